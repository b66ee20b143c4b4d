//! Reads tables, values and questions from files, streams and arrays in memory.
//!
//! ```text
//! bytes -> detect -> Plan -> forms -> resolve -> Table
//! ```
//!
//! - `bytes` turns a file or a pipe into a plain stream: it waits for slow input, decompresses it
//!   and converts its text encoding.
//! - `parts` joins several files, or those in a folder, into one input.
//! - `detect` looks at a sample from the start and decides what form the input has. The caller's
//!   [`ReadOptions`] override its guesses. The result is a `Plan`; read `plan` first.
//! - `forms` has a decoder for each form. It turns bytes into values as the plan says.
//! - `raster` reads the cells and the georeference of a raster, from one file or from tiles.
//! - `resolve` decides what depends on all the values: which ids there are, and which states have
//!   no successor.
//! - `syntax` holds the rules for numbers, fields and comments that `detect` and `forms` share.
//!
//! This file has the entry points for tables. Those for files of values are in `values`, for lists
//! of states in `numbers`, and for lines of questions in `questions`.

mod bytes;
mod detect;
mod directions;
mod errors;
mod forms;
mod frame;
mod numbers;
mod options;
mod parts;
mod plan;
mod questions;
#[cfg(feature = "raster")]
mod raster;
mod reading;
mod resolve;
mod row_collector;
mod syntax;
mod tasks;
#[cfg(test)]
mod tests;
mod values;
#[cfg(feature = "parquet")]
pub(crate) mod whole_rows;

use std::io::{Read, Seek};
use std::path::Path;

pub(crate) use resolve::RANK_JOB;
pub(crate) use tasks::run_rank_task;

pub use directions::{Directions, Numbering};
pub use frame::ChosenColumns;
pub use numbers::Numbers;
pub use options::{Form, IdKind, Missing, ReadOptions};
pub use parts::list_parts;
pub use questions::{Asking, QuestionLines, Questions};
pub use reading::Reading;
pub use row_collector::RowCollector;
pub use syntax::element::{Number, RawType};
pub use syntax::value::parse_integer;

#[cfg(doc)]
use crate::error::ErrorKind;
use crate::error::{Error, Result};
use crate::table::{InputPaths, Table};
use bytes::InputStream;
use options::FormOption;
use parts::Source;
use plan::{InputInfo, Pass, Purpose};
use reading::Outcome;

impl Table<'static> {
    /// Reads a table file in any form, as [`ReadOptions::open`] does with the default options. Any
    /// warnings are dropped, so call that method if you want to see them.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Ok(ReadOptions::new().open(path)?.table)
    }
}

impl ReadOptions {
    /// Reads a table from a file or a named pipe. The form is detected from the content. A folder
    /// is read as [`open_all`](Self::open_all) reads it.
    ///
    /// An uncompressed `.npy` or raw file in C order is checked in one pass and then memory-mapped,
    /// so it must not change while the table exists. Any other input is copied, at 4 bytes a state
    /// if the values fit in 32 bits. The copy goes to disk if it outgrows [`memory`](Self::memory).
    ///
    /// Fails with [`ErrorKind::BadTable`] if the file is malformed or ambiguous, or if an option
    /// does not apply to it. Fails with [`ErrorKind::Io`] if reading or writing fails, and with
    /// [`ErrorKind::NoRoom`] if there is too little memory or disk space.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Reading<'static>> {
        self.open_paths(&[path.as_ref()])
    }

    /// Reads one table from several files or folders, whose parts [`list_parts`] finds.
    ///
    /// The parts must all be Parquet or all be text, and have the same columns. Each may be
    /// compressed or empty. Either every part of text has the header row, or none does. An error
    /// names the part, and gives the line or the entry within it. GeoTIFFs and ASCII grids are read
    /// as the tiles of one raster, each in the place that its georeference gives.
    ///
    /// Fails as [`open`](Self::open) does, and with [`ErrorKind::BadTable`] if two parts disagree.
    ///
    /// ```
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let [a, b] = ["a.csv", "b.csv"].map(|name| folder.path().join(name));
    /// std::fs::write(&a, "id,parent\n10,\n20,10\n").unwrap();
    /// std::fs::write(&b, "id,parent\n35,20\n").unwrap();
    /// assert_eq!(ffidx::ReadOptions::new().open_all(&[a, b])?.table.states(), 3);
    /// # Ok::<(), ffidx::Error>(())
    /// ```
    pub fn open_all(&self, paths: &[impl AsRef<Path>]) -> Result<Reading<'static>> {
        self.open_paths(&Vec::from_iter(paths.iter().map(AsRef::as_ref)))
    }

    fn open_paths(&self, paths: &[&Path]) -> Result<Reading<'static>> {
        let mut files = list_parts(paths)?;
        let mut options = self.for_one_input();
        #[cfg(feature = "raster")]
        if raster::keep_tiles(paths, &mut files) && files.len() > 1 {
            return raster::tiles_as_table(paths, files, &options);
        }
        let source = Source::new(paths, &files, &mut options, Purpose::Table)?;
        let mut reading = options.read_source(&source).map_err(|error| source.relocate(error))?;
        // A VRT has recorded the files that it lists.
        files.extend(reading.table.path.iter().flat_map(InputPaths::all).cloned());
        reading.table.path = Some(InputPaths::new(paths, files));
        Ok(reading)
    }

    /// Makes as many passes over `source` as its table needs.
    fn read_source(&self, source: &Source) -> Result<Reading<'static>> {
        let mut input = source.open(self)?;
        let name = input.name();
        let failed = |error| Error::io("read", name.as_ref(), error);
        // Later passes use a second handle, because by then the path may name another file.
        let file = input.file.as_ref().map(|file| file.try_clone()).transpose().map_err(failed)?;
        let mut pass =
            if file.is_some() || source.is_in_parts() { Pass::First } else { Pass::Only };
        loop {
            let (data, plan) = source.detect(input, self)?;
            match forms::read_table(data, plan, pass, self)? {
                Outcome::Done(reading) => return Ok(reading),
                Outcome::ReadAgain(next_pass) => pass = next_pass,
            }
            input = match &file {
                Some(file) => {
                    let mut file = file.try_clone().map_err(failed)?;
                    file.rewind().map_err(failed)?;
                    InputStream::new(file, &name, self.progress.clone())
                }
                None => source.open(self)?,
            };
        }
    }

    /// Reads a table from a stream, to its end, as [`open`](Self::open) reads a file. Messages call
    /// the stream `name`.
    ///
    /// If the stream is non-blocking and has no data ready, this waits for it.
    pub fn read(&self, reader: impl Read, name: &str) -> Result<Reading<'static>> {
        let options = self.for_one_input();
        let input = InputStream::new(reader, name, options.progress.clone());
        let (input, plan) = detect::detect(input, &options, Purpose::Table)?;
        match forms::read_table(input, plan, Pass::Only, &options)? {
            Outcome::Done(reading) => Ok(reading),
            Outcome::ReadAgain(_) => unreachable!("the only pass asks for no other"),
        }
    }

    /// Makes a table from a list of successors in memory. The rules for ids and missing values are
    /// those for a file. The values are checked in one pass and then borrowed. They are copied only
    /// if [`Missing::Absent`] leaves states out.
    ///
    /// Fails with [`ErrorKind::BadTable`] at a value that is not a state. The error gives its
    /// [entry](Error::entry).
    pub fn list<'a, T: Number>(&self, values: &'a [T]) -> Result<Reading<'a>> {
        let info = self
            .frame_info
            .clone()
            .unwrap_or(InputInfo::new("the table", format!("array of {}", T::NAME)));
        self.check_applicable(&[FormOption::List], &info.name, &info.form)?;
        resolve::List::new(resolve::SliceEntries(values), info).resolve(self)
    }

    /// Makes a table from rows in any order, in which the state `ids[k]` leads to `successors[k]`.
    /// Both slices are copied.
    ///
    /// Fails with [`ErrorKind::BadTable`] if the lengths differ or an id has two successors.
    pub fn rows<I: Number, T: Number>(
        &self,
        ids: &[I],
        successors: &[T],
    ) -> Result<Reading<'static>> {
        let info = self.info_for_rows_of_numbers()?;
        if ids.len() != successors.len() {
            let problem = format!("has {} ids but {} successors", ids.len(), successors.len());
            return Err(errors::bad_input(&info.name, problem));
        }
        let mut rows = resolve::Rows::new(info, &[T::GREATEST], self);
        ids.iter().zip(successors).try_for_each(|(&id, &next)| rows.push_entries(id, next))?;
        rows.resolve(self)
    }

    /// As [`rows`](Self::rows), from pairs of an id and its successor, if it has one. The greatest
    /// integer of 32 or 64 bits also means "no successor", unless a row has it as its id.
    ///
    /// ```
    /// let rows = [(10, None), (20, Some(10))];
    /// assert_eq!(ffidx::ReadOptions::new().nullable_rows(rows)?.table.states(), 2);
    /// # Ok::<(), ffidx::Error>(())
    /// ```
    pub fn nullable_rows(
        &self,
        rows: impl IntoIterator<Item = (u64, Option<u64>)>,
    ) -> Result<Reading<'static>> {
        let info = self.info_for_rows_of_numbers()?;
        let mut collected = resolve::Rows::new(info, &resolve::NONE_VALUES_IN_TEXT, self);
        rows.into_iter().try_for_each(|(id, next)| collected.push(id, next))?;
        collected.resolve(self)
    }

    /// Describes rows of numbers that come from memory. Fails if an option does not apply to them.
    fn info_for_rows_of_numbers(&self) -> Result<InputInfo> {
        let info = self
            .frame_info
            .clone()
            .unwrap_or(InputInfo::new("the table", "rows of id and successor"));
        self.check_applicable(&[FormOption::Rows], &info.name, &info.form)?;
        Ok(info)
    }

    /// Makes a table from pairs of names, each an id and its successor, in any order. An empty
    /// successor means that the state has none. So does a word such as `NA`, unless a row has it as
    /// its id. The names are copied and sorted, on disk if they outgrow [`memory`](Self::memory).
    ///
    /// Fails with [`ErrorKind::BadTable`] if an id is empty or has two successors, or if a name is
    /// longer than 65,535 bytes.
    ///
    /// ```
    /// let rows = [("Latin", ""), ("French", "Latin"), ("Italian", "Latin")];
    /// assert!(ffidx::ReadOptions::new().named_rows(rows)?.table.has_names());
    /// # Ok::<(), ffidx::Error>(())
    /// ```
    pub fn named_rows(
        &self,
        rows: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
    ) -> Result<Reading<'static>> {
        let mut named = resolve::NamedRows::new(self.info_for_rows_of_text()?, self)?;
        for (id, next) in rows {
            named.push(id.as_ref().as_bytes(), next.as_ref().as_bytes(), None)?;
        }
        named.resolve(self)
    }
}
