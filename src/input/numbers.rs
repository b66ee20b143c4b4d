//! Streams a file of states or step counts in constant memory.

use std::path::Path;

#[cfg(feature = "parquet")]
use super::bytes::parquet::Column;
use super::errors::{bad_entry, bad_input, bad_line};
use super::forms::{ArrayReader, ValueReader, WordReader, open_values};
use super::options::{IdKind, ReadOptions};
use super::parts::{Source, list_parts};
use super::plan::{Decoding, ListPlan, Purpose};
use super::questions::BlankLines;
use super::syntax::element::{RawType, Stored, TypeVisitor};
use super::syntax::value::BadNumber;
use crate::error::Result;
use crate::table::Places;

/// A reader of the whole numbers in a list of any form. It takes constant memory, except that an
/// array in Fortran order is copied first.
pub struct Numbers {
    name: String,
    places: Places,
    source: NumberSource,
    shape: Option<Vec<u64>>,
    /// The number of values before those of the last fill.
    fill_start: u64,
    /// The number of values read so far.
    values_read: u64,
    /// The line of each value of the last fill. It is empty unless the input is text.
    lines: Vec<u64>,
    /// The words of the last fill that were no ids, each with its index in that fill.
    unknown: Vec<(usize, String)>,
    /// Whether a missing value is read as −1 and is not an error.
    allows_missing: bool,
    /// The blank lines, if the input is a list of ids in plain text.
    blank_lines: Option<BlankLines>,
}

enum NumberSource {
    Array(ArrayReader<'static>),
    Text(TextNumbers),
    /// Names or raster cells, which the caller turns into ids.
    Words(WordReader),
    #[cfg(feature = "parquet")]
    Parquet(Box<Column>),
}

struct TextNumbers {
    values: Box<dyn ValueReader>,
    /// Whether the first value stands alone on its line, as a count of the others would.
    may_have_count: bool,
    /// The first value and its line.
    first: Option<(i128, u64)>,
}

impl Numbers {
    /// Opens a list; the path `-` is stdin, and a folder holds the list in parts. With `raw`, it is
    /// an array of that type with no header.
    ///
    /// Reads up to a megabyte to detect the form. Fails if the file cannot be read or is no list.
    pub fn open(path: impl AsRef<Path>, raw: Option<RawType>) -> Result<Self> {
        Self::open_with(path.as_ref(), ReadOptions { raw, ..ReadOptions::new() })
    }

    /// As [`open`](Self::open), for a list of ids that [`fill_ids`](Self::fill_ids) reads. Names
    /// may be one to a line, a column, an array or JSON. Numbers may be cells such as `r21c57`.
    pub fn open_ids(path: impl AsRef<Path>, raw: Option<RawType>, kind: IdKind) -> Result<Self> {
        Self::open_with(path.as_ref(), ReadOptions { raw, ..ReadOptions::new().ids(kind) })
    }

    fn open_with(path: &Path, mut options: ReadOptions) -> Result<Self> {
        let parts = Source::new(&[path], &list_parts(&[path])?, &mut options, Purpose::Query)?;
        Self::open_parts(&parts, &options).map_err(|error| parts.relocate(error))
    }

    fn open_parts(parts: &Source, options: &ReadOptions) -> Result<Self> {
        let input = parts.open(options)?;
        let blank_lines = BlankLines::default();
        let is_watched = options.ids.is_some() && options.raw.is_none();
        let input = if is_watched { blank_lines.watch(input)? } else { input };
        let name = input.name();
        let are_names = options.wants_names();
        let mut shape = None;
        let (input, plan) = parts.detect(input, options)?;
        let is_list = matches!(plan.decoding, Decoding::List(ListPlan { width: None, .. }));
        let source = match plan.decoding {
            Decoding::Array(_) if are_names => {
                return Err(bad_input(
                    &name,
                    "holds numbers, but the states are names; write one name a line",
                ));
            }
            Decoding::Array(array) => {
                shape.clone_from(&array.shape);
                NumberSource::Array(ArrayReader::new(input, array, plan.offset, options)?)
            }
            Decoding::Words => NumberSource::Words(WordReader::from_text(input, are_names)?),
            Decoding::StringArray { shape: axes, characters } if options.ids.is_some() => {
                let entries =
                    shape.insert(axes).iter().fold(1u64, |all, &axis| all.saturating_mul(axis));
                NumberSource::Words(WordReader::Array { stream: input.stream, entries, characters })
            }
            #[cfg(feature = "parquet")]
            Decoding::Parquet(plan) => {
                let column = Box::new(plan.file.column_as(plan.next, false)?);
                if are_names {
                    NumberSource::Words(WordReader::Parquet(column))
                } else {
                    NumberSource::Parquet(column)
                }
            }
            _ => {
                let may_have_count = matches!(
                    plan.decoding,
                    Decoding::List(ListPlan { starts_with_count: true, .. })
                );
                let values = open_values(input.stream, plan)?;
                NumberSource::Text(TextNumbers { values, may_have_count, first: None })
            }
        };
        // In an array, a grid or JSON, a blank line is only layout.
        let has_lines = is_list || matches!(source, NumberSource::Words(WordReader::Lines { .. }));
        Ok(Self {
            name,
            places: options.places.clone(),
            source,
            shape,
            fill_start: 0,
            values_read: 0,
            lines: Vec::new(),
            unknown: Vec::new(),
            allows_missing: false,
            blank_lines: has_lines.then_some(blank_lines),
        })
    }

    /// Whether a missing value, such as `NA`, a null or NaN, is read as −1, which is no id. By
    /// default it is an error.
    #[must_use]
    pub fn allow_missing(self, allows_missing: bool) -> Self {
        Self { allows_missing, ..self }
    }

    /// Takes the next of the blank lines that were skipped before value `k` of the last fill, and
    /// returns its file and line. After a fill of no values, `k` = 0 stands for the end of the
    /// file.
    ///
    /// Only a list of ids in plain text, opened by [`open_ids`](Self::open_ids), has blank lines.
    #[inline]
    pub fn take_blank_line(&mut self, k: usize) -> Option<String> {
        let blank_lines = self.blank_lines.as_ref()?;
        let line = blank_lines.take_before(self.lines.get(k).copied().unwrap_or(u64::MAX))?;
        Some(self.describe("line", line))
    }

    /// The shape that a NumPy array declares. Its values come in C order.
    pub fn shape(&self) -> Option<&[u64]> {
        self.shape.as_deref()
    }

    /// Fills `out` and returns the number of values, which is less than its length only at the end.
    ///
    /// Fails at a value that is missing or no whole number, with its line or entry.
    /// Damage at the end of a file shows only in the call that reaches the end.
    pub fn fill(&mut self, out: &mut [i128]) -> Result<usize> {
        self.fill_ids(out, &|_| None)
    }

    /// As [`fill`](Self::fill), with `id_of` to turn a name or a cell into its id. Where that
    /// returns `None`, `out` gets −1, and [`word`](Self::word) returns the text.
    pub fn fill_ids(
        &mut self,
        out: &mut [i128],
        id_of: &dyn Fn(&str) -> Option<u64>,
    ) -> Result<usize> {
        self.read_chunk(out, &|word| id_of(word).is_some(), id_of)
            .map_err(|error| self.places.relocate(&self.name, error))
    }

    /// As [`fill_ids`](Self::fill_ids), for a caller that looks up all names in one batch. `out`
    /// gets −1 for every name, and [`word`](Self::word) returns it. `is_name` is asked only about
    /// the few lines that could be read in several ways, such as a header or a name in quotes.
    pub fn fill_names(
        &mut self,
        out: &mut [i128],
        is_name: &dyn Fn(&str) -> bool,
    ) -> Result<usize> {
        self.read_chunk(out, is_name, &|_| None)
            .map_err(|error| self.places.relocate(&self.name, error))
    }

    fn read_chunk(
        &mut self,
        out: &mut [i128],
        is_name: &dyn Fn(&str) -> bool,
        id_of: &dyn Fn(&str) -> Option<u64>,
    ) -> Result<usize> {
        self.fill_start = self.values_read;
        // Blank lines that the caller has not taken are dropped, so that they cannot pile up.
        if let (Some(blank_lines), Some(&last)) = (&self.blank_lines, self.lines.last()) {
            while blank_lines.take_before(last).is_some() {}
        }
        let missing = self.allows_missing.then_some(-1);
        self.lines.clear();
        self.unknown.clear();
        let name = &self.name;
        let first = self.fill_start;
        let mut count = 0;
        match &mut self.source {
            NumberSource::Array(array) => {
                count = fill_from_array(array, out, first, name, missing)?
            }
            NumberSource::Text(text) => {
                count = text.fill(out, &mut self.lines, first, name, missing)?
            }
            NumberSource::Words(words) => {
                while count < out.len()
                    && let Some((word, line)) = words.next(is_name, name, first + count as u64)?
                {
                    out[count] = id_of(&word).map_or(-1, i128::from);
                    if out[count] < 0 {
                        self.unknown.push((count, word));
                    }
                    self.lines.extend(line);
                    count += 1;
                }
            }
            #[cfg(feature = "parquet")]
            NumberSource::Parquet(column) => {
                while count < out.len()
                    && let Some(cell) = column.next()?
                {
                    let value = super::forms::parquet_rows::integer_in(&cell)
                        .and_then(|value| value.or(missing).ok_or(MISSING.into()));
                    out[count] =
                        value.map_err(|problem| bad_entry(name, first + count as u64, problem))?;
                    count += 1;
                }
            }
        }
        self.values_read += count as u64;
        Ok(count)
    }

    /// The text of value `k` of the last fill, if it was a word with no id.
    pub fn word(&self, k: usize) -> Option<&str> {
        // If every value so far is a word without an id, entry k of `unknown` is that of value k.
        let at = match self.unknown.get(k) {
            Some(&(index, _)) if index == k => k,
            _ => self.unknown.binary_search_by_key(&k, |&(index, _)| index).ok()?,
        };
        Some(&self.unknown[at].1)
    }

    /// The file and the line or entry of value `k` of the last fill.
    pub fn place(&self, k: usize) -> String {
        match self.lines.get(k) {
            Some(&line) => self.describe("line", line),
            None => self.describe("entry", self.fill_start + k as u64),
        }
    }

    fn describe(&self, unit: &str, position: u64) -> String {
        let (file, in_file) = self.places.locate(&self.name, position);
        format!("{file}, {unit} {in_file}")
    }
}

const MISSING: &str = "a value is missing";

impl TextNumbers {
    /// Fills `out`, and the empty `lines` with the line of each value. `before` is the number of
    /// values that earlier calls returned, and `missing` what a missing value is read as.
    fn fill(
        &mut self,
        out: &mut [i128],
        lines: &mut Vec<u64>,
        before: u64,
        name: &str,
        missing: Option<i128>,
    ) -> Result<usize> {
        for slot in out {
            let Some(cell) = self.values.next()? else {
                self.check_count(before + lines.len() as u64, name)?;
                break;
            };
            let line = self.values.line();
            *slot = cell.or(missing).ok_or_else(|| bad_line(name, line, MISSING))?;
            self.first.get_or_insert((*slot, line));
            lines.push(line);
        }
        Ok(lines.len())
    }

    /// Fails if the first value equals the number of the others. In a table it would be taken as a
    /// count, but here it could just as well be a state.
    fn check_count(&self, total: u64, name: &str) -> Result<()> {
        match self.first {
            Some((first, line)) if self.may_have_count && first == i128::from(total) - 1 => {
                let problem = format!(
                    "{first} may be a value or a count of the others; \
                     remove a count, or write one value a line"
                );
                Err(bad_line(name, line, problem))
            }
            _ => Ok(()),
        }
    }
}

/// Fills `out` from `array`, of which `first` entries have been read, and returns the count.
fn fill_from_array(
    array: &mut ArrayReader<'_>,
    out: &mut [i128],
    first: u64,
    name: &str,
    missing: Option<i128>,
) -> Result<usize> {
    let raw = array.raw;
    let mut filled = 0;
    while filled < out.len()
        && let bytes @ [_, ..] = array.entries()?
    {
        let count = (bytes.len() / raw.width()).min(out.len() - filled);
        if let Err((at, problem)) =
            raw.dispatch(ToIntegers { bytes, out: &mut out[filled..], missing })
        {
            return Err(bad_entry(name, first + (filled + at) as u64, problem));
        }
        filled += count;
        array.advance(count * raw.width());
    }
    Ok(filled)
}

/// Converts as many entries as `out` holds. Only this loop is compiled for each number type.
struct ToIntegers<'a> {
    bytes: &'a [u8],
    out: &'a mut [i128],
    /// What a missing value is read as, if it is allowed.
    missing: Option<i128>,
}

impl TypeVisitor for ToIntegers<'_> {
    /// The error has the index of an entry that is no whole number, and what is wrong with it.
    type Output = std::result::Result<(), (usize, String)>;

    fn run<E: Stored>(self) -> Self::Output {
        for (at, (slot, &entry)) in self.out.iter_mut().zip(E::slice(self.bytes)).enumerate() {
            match entry.value().map(|value| value.or(self.missing)) {
                Ok(Some(value)) => *slot = value,
                other => return Err((at, problem_with(other.err(), &{ entry }))),
            }
        }
        Ok(())
    }
}

/// Says what is wrong with an `entry` that has a `flaw`, or else is missing.
#[cold]
fn problem_with(flaw: Option<BadNumber>, entry: &dyn std::fmt::Display) -> String {
    match flaw {
        Some(flaw) => flaw.explain(entry),
        None => format!("{MISSING} ({entry})"),
    }
}
