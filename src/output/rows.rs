//! An answer for each state as rows of CSV, which keep the ids.

use std::fmt::Debug;
use std::io::Write;
use std::path::Path;

use crate::error::{Error, ErrorKind, Result};
use crate::os::AtomicFile;

/// A CSV file with the column `id` and one more. It takes the
/// place of `path` on [`commit`](Self::commit), and vanishes if dropped.
#[derive(Debug)]
pub struct RowsFile {
    file: AtomicFile,
    buffer: Vec<u8>,
}

impl RowsFile {
    /// With the column `next`, so that it builds again into the same ids. Fails as
    /// [`AtomicFile::create`] does.
    pub fn create(path: &Path, inputs: &[&Path]) -> Result<Self> {
        Self::with_column(path, inputs, "next")
    }

    /// As [`create`](Self::create), with a column of this name. It fails with
    /// [`BadArgument`](ErrorKind::BadArgument) unless that is letters, digits and underscores.
    pub fn with_column(path: &Path, inputs: &[&Path], name: &str) -> Result<Self> {
        if !name.chars().all(|letter| letter.is_alphanumeric() || letter == '_') {
            let message = format!("{name:?} cannot head a column; use letters, digits and _");
            return Err(Error::new(ErrorKind::BadArgument, message));
        }
        Ok(Self { file: AtomicFile::create(path, inputs)?, buffer: format!("id,{name}\n").into() })
    }

    /// Appends a row. Fails with [`Io`](ErrorKind::Io).
    pub fn push(&mut self, id: u64, next: u64) -> Result<()> {
        self.push_id(id, Some(next))
    }

    /// As [`push`](Self::push), with an empty cell for `None`.
    pub fn push_id(&mut self, id: u64, answer: Option<u64>) -> Result<()> {
        self.push_number(id, answer)
    }

    /// As [`push_id`](Self::push_id), for an integer.
    pub fn push_integer(&mut self, id: u64, answer: Option<i64>) -> Result<()> {
        self.push_number(id, answer)
    }

    /// As [`push_id`](Self::push_id), for a float. It gets the fewest digits that read back as the
    /// same, and a point or an exponent.
    pub fn push_float(&mut self, id: u64, answer: Option<f64>) -> Result<()> {
        self.push_number(id, answer)
    }

    fn push_number(&mut self, id: u64, answer: Option<impl Debug>) -> Result<()> {
        let written = match answer {
            Some(answer) => writeln!(self.buffer, "{id},{answer:?}"),
            None => writeln!(self.buffer, "{id},"),
        };
        written.expect("a vector takes any write");
        if self.buffer.len() >= 1 << 20 {
            self.file.write(&self.buffer)?;
            self.buffer.clear();
        }
        Ok(())
    }

    /// Puts the file on the disk, then in its place. Fails with [`Io`](ErrorKind::Io).
    pub fn commit(self) -> Result<()> {
        self.file.write(&self.buffer)?;
        self.file.commit()
    }
}
