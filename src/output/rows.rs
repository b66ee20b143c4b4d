//! An answer for each state as rows of CSV, which keep the ids.

use std::io::Write;
use std::path::Path;

use super::datum::Datum;
use crate::error::{Error, ErrorKind, Result};
use crate::format::is_like_formula;
use crate::os::AtomicFile;

/// The header above a table.
const TABLE_HEADER: &[u8] = b"id,next\n";
/// The number of rows from which a reader judges whether the ids are names.
const SAMPLE_ROWS: usize = 999;

/// A CSV file with the column `id` and one more. It takes the
/// place of `path` on [`commit`](Self::commit), and vanishes if dropped.
#[derive(Debug)]
pub struct RowsFile {
    file: AtomicFile,
    buffer: Vec<u8>,
    is_verbatim: bool,
    /// Until the header is written: how the first ids look, if they are the names of a table.
    sample: Option<NameSample>,
}

/// Counts the first names, and those among them that could be read as numbers.
#[derive(Debug, Default)]
struct NameSample {
    names: usize,
    like_numbers: usize,
}

impl RowsFile {
    /// With the column `next`, so that it builds again into the same ids. If those are names that
    /// mostly look like numbers, the header says so by quoting `"id"`. Fails as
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
        let buffer = format!("id,{name}\n").into_bytes();
        let sample = (buffer == TABLE_HEADER).then(NameSample::default);
        Ok(Self { file: AtomicFile::create(path, inputs)?, buffer, is_verbatim: false, sample })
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
            written.expect("a vector takes any write");
            self.buffer.push(end);
        }
        if self.buffer.len() >= 1 << 20 {
            self.flush()?;
        }
        Ok(())
    }

    /// Puts the file on the disk, then in its place. Fails with [`Io`](ErrorKind::Io).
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

/// Whether a reader could take `name` for a number or an empty cell. It errs towards yes.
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
