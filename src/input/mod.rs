//! Tables from the files and arrays that people have.
//!
//! `stream` unpacks the bytes, `binary` and `text` turn them into values, and `settle` decides
//! what the values mean: the ids, and the states with no successor.

mod binary;
mod element;
mod numbers;
mod options;
mod questions;
mod settle;
mod store;
mod stream;
#[cfg(test)]
mod tests;
mod text;
mod value;

use std::fmt::Display;
use std::io::Read;
use std::path::Path;

pub use element::{Number, RawType};
pub use numbers::Numbers;
pub use options::{Form, Missing, ReadOptions};
pub use questions::Questions;
pub use value::parse_integer;

use crate::error::{Error, ErrorKind, Result};
use crate::table::Table;
use binary::Content;
use options::Flag;
use stream::Input;

/// A table, and how its input was understood.
#[derive(Debug)]
#[non_exhaustive]
pub struct Reading<'a> {
    /// The table, ready to build.
    pub table: Table<'a>,
    /// One line for the user: the form, the number of states, the ids and the roots that were
    /// made, with the flags that would change them.
    pub summary: String,
}

impl Table<'static> {
    /// Reads a table file in any form, as [`ReadOptions::open`] does with no option set.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Ok(ReadOptions::new().open(path)?.table)
    }
}

impl ReadOptions {
    /// Reads a file or a named pipe. Its form is known by its content.
    ///
    /// An uncompressed `.npy` or raw file in C order is checked in one pass and mapped, so it must
    /// not change while the table lives. Anything else is copied, at 4 bytes a state where the
    /// values fit.
    ///
    /// Fails with [`ErrorKind::BadTable`] if the file is malformed or ambiguous or an option does
    /// not apply to it, and with [`ErrorKind::NoRoom`] if it outgrows the memory.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Reading<'static>> {
        let path = path.as_ref();
        let mut reading = self.read_input(Input::open(path, self.progress.clone())?)?;
        reading.table.path = Some(path.to_owned());
        Ok(reading)
    }

    /// Reads a stream to its end, as [`open`](Self::open) reads a file. Messages call it `name`.
    pub fn read(&self, reader: impl Read, name: &str) -> Result<Reading<'static>> {
        self.read_input(Input::new(reader, name, self.progress.clone()))
    }

    /// Takes a list of successors in memory, under the same rules for ids and missing values as
    /// a file. The values are checked in one pass and borrowed; only absent states cause a copy.
    pub fn list<'a, T: Number>(&self, values: &'a [T]) -> Result<Reading<'a>> {
        let origin = Origin::new("the table", format!("array of {}", T::NAME));
        self.allow_only(&[Flag::List], &origin)?;
        settle::List::new(values, origin).settle(self)
    }

    /// Takes rows in any order: the state `ids[k]` leads to `successors[k]`. Both are copied.
    pub fn rows<I: Number, T: Number>(
        &self,
        ids: &[I],
        successors: &[T],
    ) -> Result<Reading<'static>> {
        let origin = Origin::new("the table", "rows of id and successor");
        self.allow_only(&[Flag::Rows], &origin)?;
        settle::Rows::from_slices(ids, successors, origin)?.settle(self)
    }

    fn read_input(&self, input: Input<'_>) -> Result<Reading<'static>> {
        match binary::recognise(input, self)? {
            Content::Array(array) => array.into_table(self),
            Content::Text(stream) => text::read_table(stream, self),
        }
    }
}

/// What an input is called and which form it has, for messages and the summary.
#[derive(Clone)]
struct Origin {
    name: String,
    form: String,
}

impl Origin {
    fn new(name: &str, form: impl Into<String>) -> Self {
        Self { name: name.to_owned(), form: form.into() }
    }
}

fn bad(name: &str, problem: impl Display) -> Error {
    Error::new(ErrorKind::BadTable, format!("{name} {problem}"))
}

fn bad_line(name: &str, line: u64, problem: impl Display) -> Error {
    Error::new(ErrorKind::BadTable, format!("{name}, line {line}: {problem}")).at_line(line)
}

fn bad_entry(name: &str, entry: u64, problem: impl Display) -> Error {
    Error::new(ErrorKind::BadTable, format!("{name}, entry {entry}: {problem}")).at_entry(entry)
}

/// `1 root`, `2 roots`.
fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
