//! An answer for each state as rows of CSV, which keep the ids.

use std::io::Write;
use std::path::Path;

use super::datum::Datum;
use crate::error::{Error, ErrorKind, Result};
use crate::format::is_like_formula;
use crate::os::AtomicFile;

/// A CSV file with the column `id` and one more. It takes the
/// place of `path` on [`commit`](Self::commit), and vanishes if dropped.
#[derive(Debug)]
pub struct RowsFile {
    file: AtomicFile,
    buffer: Vec<u8>,
    is_verbatim: bool,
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
        Ok(Self {
            file: AtomicFile::create(path, inputs)?,
            buffer: format!("id,{name}\n").into(),
            is_verbatim: false,
        })
    }

    /// Writes names as they are. By default one that a spreadsheet would run as a formula gets an
    /// apostrophe in front, which is dropped again when the file is read as a table.
    #[must_use]
    pub fn verbatim(self, is_verbatim: bool) -> Self {
        Self { is_verbatim, ..self }
    }

    /// Appends a row. Fails with [`Io`](ErrorKind::Io).
    pub fn push(&mut self, id: u64, next: u64) -> Result<()> {
        self.push_row(Datum::Id(id), Datum::Id(next))
    }

    /// As [`push`](Self::push), for any cells. None is an empty one. A float gets the fewest digits
    /// that read back as the same, and a point or an exponent.
    pub fn push_row(&mut self, id: Datum<'_>, answer: Datum<'_>) -> Result<()> {
        for (datum, end) in [(id, b','), (answer, b'\n')] {
            let written = match datum {
                Datum::None => Ok(()),
                Datum::Id(number) => write!(self.buffer, "{number}"),
                Datum::Integer(number) => write!(self.buffer, "{number}"),
                Datum::Float(number) => write!(self.buffer, "{number:?}"),
                Datum::Name(name) => write_name(&mut self.buffer, name, self.is_verbatim),
            };
            written.expect("a vector takes any write");
            self.buffer.push(end);
        }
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

fn write_name(out: &mut Vec<u8>, name: &str, is_verbatim: bool) -> std::io::Result<()> {
    let guard = if !is_verbatim && is_like_formula(name.as_bytes()) { "'" } else { "" };
    // Readers trim what is not quoted, and skip what starts as a comment or a printed frame does.
    let needs_quotes = name.contains(['"', ',', ';', '\t', '\n', '\r'])
        || name.starts_with(['#', '%', '/', '`', '(', '[', '.', '…', '·', '⋮'])
        || name.trim_ascii() != name;
    match needs_quotes {
        true => write!(out, "\"{guard}{}\"", name.replace('"', "\"\"")),
        false => write!(out, "{guard}{name}"),
    }
}
