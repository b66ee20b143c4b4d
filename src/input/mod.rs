//! Tables from the files and arrays that people have.
//!
//! ```text
//! bytes -> detect -> Plan -> forms -> resolve -> Table
//! ```
//!
//! `bytes` waits, unpacks and decodes. `detect` looks at a sample and decides, once, what the
//! input is; the options override it. The `forms` only turn bytes into values as the plan says.
//! `resolve` settles what needs every value: the ids, and the states with no successor. `syntax`
//! holds the spellings that `detect` and the forms must agree on.

mod bytes;
mod detect;
mod forms;
mod frame;
mod numbers;
mod options;
mod plan;
mod questions;
mod reading;
mod refusal;
mod resolve;
mod syntax;
#[cfg(test)]
mod tests;
mod values;

use std::io::{Read, Seek};
use std::path::Path;

pub use frame::ChosenColumns;
pub use numbers::Numbers;
pub use options::{Directions, Form, IdKind, Missing, ReadOptions};
pub use questions::{Asking, Questions};
pub use reading::Reading;
pub use syntax::element::{Number, RawType};
pub use syntax::value::parse_integer;

#[cfg(doc)]
use crate::error::ErrorKind;
use crate::error::{Error, Result};
use crate::table::Table;
use bytes::InputStream;
use options::Choice;
use plan::{IdsOf, Origin, Pass, Purpose};
use reading::Outcome;

impl Table<'static> {
    /// Reads a table file in any form, as [`ReadOptions::open`] does with no option set. That also
    /// gives the warnings, which this drops.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Ok(ReadOptions::new().open(path)?.table)
    }
}

impl ReadOptions {
    /// Reads a file or a named pipe. Its form is known by its content.
    ///
    /// An uncompressed `.npy` or raw file in C order is checked in one pass and mapped, so it must
    /// not change while the table lives. Anything else is copied, at 4 bytes a state where the
    /// values fit, and onto the disk if it outgrows the [memory](Self::memory).
    ///
    /// Fails with [`ErrorKind::BadTable`] if the file is malformed or ambiguous or an option does
    /// not apply to it, and with [`ErrorKind::Io`] or [`ErrorKind::NoRoom`] if memory or disk fail.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Reading<'static>> {
        let path = path.as_ref();
        let mut options = self.for_one_input();
        options.path = Some(path.to_owned());
        let mut input = InputStream::open(path, options.progress.clone())?;
        let name = input.name();
        let failed = |error| Error::io("read", path, error);
        let file = input.file.as_ref().map(|file| file.try_clone()).transpose().map_err(failed)?;
        let mut pass = if file.is_some() { Pass::First } else { Pass::Only };
        let mut reading = loop {
            match options.read_input(input, pass)? {
                Outcome::Done(reading) => break reading,
                Outcome::ReadAgain(next_pass) => pass = next_pass,
            }
            let file = file.as_ref().expect("only a regular file is read again");
            let mut file = file.try_clone().map_err(failed)?;
            file.rewind().map_err(failed)?;
            input = InputStream::new(file, &name, options.progress.clone());
        };
        reading.table.path = Some(path.to_owned());
        Ok(reading)
    }

    /// Reads a stream to its end, as [`open`](Self::open) reads a file. Messages call it `name`.
    ///
    /// A stream that would block is waited for.
    pub fn read(&self, reader: impl Read, name: &str) -> Result<Reading<'static>> {
        let options = self.for_one_input();
        let input = InputStream::new(reader, name, options.progress.clone());
        match options.read_input(input, Pass::Only)? {
            Outcome::Done(reading) => Ok(reading),
            Outcome::ReadAgain(_) => unreachable!("the only pass asks for no other"),
        }
    }

    /// Takes a list of successors in memory, under the same rules for ids and missing values as
    /// a file. The values are checked in one pass and borrowed; only absent states cause a copy.
    ///
    /// Fails with [`ErrorKind::BadTable`], and the entry, at a value that is no state.
    pub fn list<'a, T: Number>(&self, values: &'a [T]) -> Result<Reading<'a>> {
        let origin = self
            .chosen
            .clone()
            .unwrap_or(Origin::new("the table", format!("array of {}", T::NAME)));
        self.allow_only(&[Choice::List], &origin.name, &origin.form)?;
        resolve::List::new(resolve::InPlace(values), origin).resolve(self)
    }

    /// Takes rows in any order: the state `ids[k]` leads to `successors[k]`. Both are copied.
    ///
    /// Fails with [`ErrorKind::BadTable`] if the lengths differ or an id has two successors.
    pub fn rows<I: Number, T: Number>(
        &self,
        ids: &[I],
        successors: &[T],
    ) -> Result<Reading<'static>> {
        let origin =
            self.chosen.clone().unwrap_or(Origin::new("the table", "rows of id and successor"));
        self.allow_only(&[Choice::Rows], &origin.name, &origin.form)?;
        if ids.len() != successors.len() {
            let problem = format!("has {} ids but {} successors", ids.len(), successors.len());
            return Err(refusal::bad(&origin.name, problem));
        }
        let mut rows = resolve::Rows::new(origin, &[T::GREATEST], self);
        ids.iter().zip(successors).try_for_each(|(&id, &next)| rows.push_entries(id, next))?;
        rows.resolve(self)
    }

    /// As [`rows`](Self::rows), for names. An empty successor is none, and so is one such as `NA`
    /// that no row has as its id. They are copied and sorted, on disk if they outgrow the
    /// [memory](Self::memory).
    ///
    /// Fails with [`ErrorKind::BadTable`] at an id that is empty or has two successors, and at a
    /// name of more than 65,535 bytes.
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
        let origin =
            Origin { ids: IdsOf::Edges, ..Origin::new("the table", "rows of id and successor") };
        let origin = self.chosen.clone().unwrap_or(origin);
        self.allow_only(&[Choice::Rows, Choice::Names], &origin.name, &origin.form)?;
        let mut named = resolve::NamedRows::new(origin, self)?;
        for (id, next) in rows {
            named.push(id.as_ref().as_bytes(), next.as_ref().as_bytes(), None)?;
        }
        named.resolve(self)
    }

    /// Takes the codes of flow [directions](Self::directions), in rows of `width`. NaN means no
    /// data. They are copied.
    ///
    /// Fails with [`ErrorKind::BadTable`] if they do not fill their rows, at a value that is no
    /// code, and where the scheme cannot be told.
    #[cfg(feature = "raster")]
    pub fn grid<T: Number>(&self, codes: &[T], width: usize) -> Result<Reading<'static>> {
        let origin = Origin::new("the table", format!("array of {}", T::NAME));
        self.allow_only(&[Choice::Directions], &origin.name, "a raster")?;
        if !codes.len().is_multiple_of(width) || width == 0 {
            return Err(refusal::bad(
                &origin.name,
                format!("has {} cells, which make no rows of {width}", codes.len()),
            ));
        }
        let raster = crate::format::Raster::unplaced((codes.len() / width) as u64, width as u64);
        let mut all = resolve::Codes::new(raster, origin, self);
        codes.iter().try_for_each(|&code| all.push(code))?;
        all.resolve(self)
    }

    fn read_input(&self, input: InputStream<'_>, pass: Pass) -> Result<Outcome> {
        let (input, plan) = detect::detect(input, self, Purpose::Table)?;
        forms::read_table(input, plan, pass, self)
    }
}
