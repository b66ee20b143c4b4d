//! Writes one answer for each state as CSV rows, each of which starts with the state's id.

use std::io::Write;
use std::path::Path;

use super::datum::Datum;
use crate::error::{Error, ErrorKind, Result};
use crate::format::is_like_formula;
use crate::os::AtomicFile;

/// The header of a file that can be read back as a table.
const TABLE_HEADER: &[u8] = b"id,next\n";
/// The number of rows from which a reader judges whether the ids are names.
const SAMPLE_ROWS: usize = 999;
/// The buffer is written to the file once it holds this many bytes.
const FLUSH_BYTES: usize = 1 << 20;

/// A CSV file with two columns: `id` and an answer.
///
/// Rows go to a temporary file through a buffer of about 1 MiB. That file replaces `path` on
/// [`commit`](Self::commit), and is deleted if the `RowsFile` is dropped first.
#[derive(Debug)]
pub struct RowsFile {
    file: AtomicFile,
    buffer: Vec<u8>,
    is_verbatim: bool,
    /// Decides whether the header quotes `"id"`. It is `None` once the header is written, and if
    /// the second column is not `next`.
    sample: Option<NameSample>,
}

/// Counts the first names, and those among them that could be read as numbers.
#[derive(Debug, Default)]
struct NameSample {
    names: usize,
    like_numbers: usize,
}

impl RowsFile {
    /// Starts a file with the header `id,next`, which can be read back as a table with the same
    /// ids. If the ids are names that mostly look like numbers, the header says so by quoting
    /// `"id"`. Fails as [`AtomicFile::create`] does.
    pub fn create(path: &Path, inputs: &[&Path]) -> Result<Self> {
        Self::with_column(path, inputs, "next")
    }

    /// As [`create`](Self::create), but the second column is called `name`. Fails with
    /// [`BadArgument`](ErrorKind::BadArgument) unless that is all letters, digits and underscores.
    pub fn with_column(path: &Path, inputs: &[&Path], name: &str) -> Result<Self> {
        if !name.chars().all(|character| character.is_alphanumeric() || character == '_') {
            let message = format!("{name:?} cannot name a column; use letters, digits and _");
            return Err(Error::new(ErrorKind::BadArgument, message));
        }
        let buffer = format!("id,{name}\n").into_bytes();
        let sample = (buffer == TABLE_HEADER).then(NameSample::default);
        Ok(Self { file: AtomicFile::create(path, inputs)?, buffer, is_verbatim: false, sample })
    }

    /// Sets whether names are written unchanged. By default, a name that a spreadsheet would run as
    /// a formula gets an apostrophe (`'=a`), which is dropped when the file is read as a table.
    #[must_use]
    pub fn verbatim(self, is_verbatim: bool) -> Self {
        Self { is_verbatim, ..self }
    }

    /// Appends a row. Fails with [`Io`](ErrorKind::Io).
    pub fn push(&mut self, id: u64, next: u64) -> Result<()> {
        self.push_row(Datum::Id(id), Datum::Id(next))
    }

    /// As [`push`](Self::push), for cells of any type. [`Datum::None`] gives an empty cell. A float
    /// gets the fewest digits that read back as the same number, and always a point or an exponent.
    pub fn push_row(&mut self, id: Datum<'_>, answer: Datum<'_>) -> Result<()> {
        if let (Datum::Name(name), Some(sample)) = (id, &mut self.sample)
            && sample.names < SAMPLE_ROWS
        {
            sample.names += 1;
            sample.like_numbers += usize::from(may_pass_for_number(name));
        }
        for (datum, end) in [(id, b','), (answer, b'\n')] {
            let written = match datum {
                Datum::None => Ok(()),
                Datum::Id(number) => write!(self.buffer, "{number}"),
                Datum::Integer(number) => write!(self.buffer, "{number}"),
                Datum::Float(number) => write!(self.buffer, "{number:?}"),
                Datum::Name(name) => write_name(&mut self.buffer, name, self.is_verbatim),
            };
            written.expect("writing to a vector cannot fail");
            self.buffer.push(end);
        }
        if self.buffer.len() >= FLUSH_BYTES {
            self.flush()?;
        }
        Ok(())
    }

    /// Syncs the file to the disk and renames it to its path. Fails with [`Io`](ErrorKind::Io).
    pub fn commit(mut self) -> Result<()> {
        self.flush()?;
        self.file.commit()
    }

    fn flush(&mut self) -> Result<()> {
        if let Some(NameSample { names, like_numbers }) = self.sample.take()
            && names > 0
            && 2 * like_numbers >= names
        {
            // Other programs read the same header with or without the quotes.
            self.buffer.splice(.."id".len(), *b"\"id\"");
        }
        self.file.write(&self.buffer)?;
        self.buffer.clear();
        Ok(())
    }
}

/// Whether a reader could take `name` for a number or an empty cell. In doubt, it returns true.
fn may_pass_for_number(name: &str) -> bool {
    let is_padding = |c: char| c.is_whitespace() || "'\"+-−.,".contains(c);
    let text = name.split(" #").next().unwrap_or(name).trim_matches(is_padding);
    // The letters are those of exponents, radixes and type suffixes such as `usize`.
    let is_number_part =
        |c: char| c.is_ascii_digit() || is_padding(c) || "_’eEbouUlLisz".contains(c);
    let has_inner_dash = || text.replace("e-", "").replace("E-", "").contains('-');
    text.is_empty()
        || text.starts_with("0x")
        || text.starts_with("0X")
        || text.starts_with(|c: char| c.is_ascii_digit())
            && text.chars().all(is_number_part)
            && !has_inner_dash()
}

/// Appends `name` as a CSV field, in quotes if it would not be read back unchanged without them.
fn write_name(out: &mut Vec<u8>, name: &str, is_verbatim: bool) -> std::io::Result<()> {
    let guard = if !is_verbatim && is_like_formula(name.as_bytes()) { "'" } else { "" };
    // Readers trim an unquoted field, and skip lines that look like comments or, as `(5 rows)` and
    // `...` do, like parts of a printed data frame.
    let needs_quotes = name.contains(['"', ',', ';', '\t', '\n', '\r'])
        || name.starts_with(['#', '%', '/', '`', '(', '[', '.', '…', '·', '⋮'])
        || name.trim_ascii() != name;
    if needs_quotes {
        write!(out, "\"{guard}{}\"", name.replace('"', "\"\""))
    } else {
        write!(out, "{guard}{name}")
    }
}
