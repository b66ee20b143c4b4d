//! A file of states or steps, streamed in constant memory.

use std::io;
use std::path::Path;

use super::bytes::InputStream;
#[cfg(feature = "parquet")]
use super::bytes::parquet::Column;
use super::detect::detect;
use super::forms::{ArrayReader, Values, Words, open_values};
use super::options::{IdKind, ReadOptions};
use super::plan::{Decoding, ListPlan, Purpose};
use super::refusal::{bad, bad_entry, bad_line};
use super::syntax::element::{ForType, RawType, Stored};
use crate::error::Result;

/// The whole numbers of a list in any form. Only an array in Fortran order is copied first.
pub struct Numbers {
    name: String,
    source: NumberSource,
    shape: Option<Vec<u64>>,
    /// How many values came before the last fill, and in all.
    before: u64,
    taken: u64,
    /// The line of each value of the last fill, if they have lines.
    lines: Vec<u64>,
    /// The words in it that were no ids, by their places.
    unknown: Vec<(usize, String)>,
}

enum NumberSource {
    Array(ArrayReader<'static>),
    Text(TextNumbers),
    Words(Words),
    #[cfg(feature = "parquet")]
    Parquet(Box<Column>),
}

struct TextNumbers {
    values: Box<dyn Values>,
    /// The first value stands where a count of the others would.
    counted: bool,
    first: Option<(i128, u64)>,
}

impl Numbers {
    /// Opens a list; the path `-` is stdin. With `raw`, it is an array of that type with no header.
    ///
    /// Reads up to a megabyte to tell the form. Fails if the file cannot be read or is no list.
    pub fn open(path: impl AsRef<Path>, raw: Option<RawType>) -> Result<Self> {
        Self::open_with(path.as_ref(), &ReadOptions { raw, ..ReadOptions::new() })
    }

    /// As [`open`](Self::open), for a list of ids that [`fill_ids`](Self::fill_ids) reads. Names
    /// stand one a line, or in a column, an array or JSON. Numbers may be cells such as `r21c57`.
    pub fn open_ids(path: impl AsRef<Path>, raw: Option<RawType>, kind: IdKind) -> Result<Self> {
        Self::open_with(path.as_ref(), &ReadOptions { raw, ..ReadOptions::new().ids(kind) })
    }

    fn open_with(path: &Path, options: &ReadOptions) -> Result<Self> {
        let input = match path == Path::new("-") {
            true => InputStream::new(io::stdin(), "stdin", None),
            false => InputStream::open(path, None)?,
        };
        let name = input.name();
        let are_names = options.wants_names();
        let mut shape = None;
        let (input, plan) = detect(input, options, Purpose::Query)?;
        let source = match plan.decoding {
            Decoding::Array(_) if are_names => {
                return Err(bad(
                    &name,
                    "holds numbers, but the states are names; write one name a line",
                ));
            }
            Decoding::Array(array) => {
                shape.clone_from(&array.shape);
                NumberSource::Array(ArrayReader::new(input, array, plan.offset, options)?)
            }
            Decoding::Words => NumberSource::Words(Words::of_text(input, are_names)?),
            Decoding::Texts { shape: axes, letters } if options.ids.is_some() => {
                let entries =
                    shape.insert(axes).iter().fold(1u64, |all, &axis| all.saturating_mul(axis));
                NumberSource::Words(Words::Array { stream: input.stream, entries, letters })
            }
            #[cfg(feature = "parquet")]
            Decoding::Parquet(plan) => {
                let column = Box::new(plan.file.column(plan.next)?);
                if are_names {
                    NumberSource::Words(Words::Parquet(column))
                } else {
                    NumberSource::Parquet(column)
                }
            }
            _ => {
                let counted =
                    matches!(plan.decoding, Decoding::List(ListPlan { counted: true, .. }));
                let values = open_values(input.stream, plan)?;
                NumberSource::Text(TextNumbers { values, counted, first: None })
            }
        };
        Ok(Self {
            name,
            source,
            shape,
            before: 0,
            taken: 0,
            lines: Vec::new(),
            unknown: Vec::new(),
        })
    }

    /// The shape that a NumPy array declares. Its values come in C order.
    pub fn shape(&self) -> Option<&[u64]> {
        self.shape.as_deref()
    }

    /// Fills `out` and returns how many values came, which is fewer only at the end.
    ///
    /// Fails at a value that is missing or no whole number, with its line or entry.
    /// Damage at the end of a file shows only in the call that reaches the end.
    pub fn fill(&mut self, out: &mut [i128]) -> Result<usize> {
        self.fill_ids(out, &|_| None)
    }

    /// As [`fill`](Self::fill), with `id_of` to turn a name or a cell into its id. Where that has
    /// none, `out` gets −1, and [`word`](Self::word) tells what stood there.
    pub fn fill_ids(
        &mut self,
        out: &mut [i128],
        id_of: &dyn Fn(&str) -> Option<u64>,
    ) -> Result<usize> {
        self.before = self.taken;
        self.lines.clear();
        self.unknown.clear();
        let name = &self.name;
        let first = self.before;
        let mut count = 0;
        match &mut self.source {
            NumberSource::Array(array) => count = array.raw.dispatch(Fill { array, out, first })?,
            NumberSource::Text(text) => count = text.fill(out, &mut self.lines, first, name)?,
            NumberSource::Words(words) => {
                while count < out.len()
                    && let Some((word, line)) =
                        words.next(&|it| id_of(it).is_some(), name, first + count as u64)?
                {
                    out[count] = id_of(&word).map_or(-1, i128::from);
                    self.unknown.extend((out[count] < 0).then_some((count, word)));
                    self.lines.extend(line);
                    count += 1;
                }
            }
            #[cfg(feature = "parquet")]
            NumberSource::Parquet(column) => {
                while count < out.len()
                    && let Some(cell) = column.next()?
                {
                    let value =
                        super::forms::parquet::whole(&cell).and_then(|it| it.ok_or(MISSING.into()));
                    out[count] =
                        value.map_err(|problem| bad_entry(name, first + count as u64, problem))?;
                    count += 1;
                }
            }
        }
        self.taken += count as u64;
        Ok(count)
    }

    /// What stood for value `k` of the last fill, if that was a word with no id.
    pub fn word(&self, k: usize) -> Option<&str> {
        self.unknown.binary_search_by_key(&k, |it| it.0).ok().map(|at| self.unknown[at].1.as_str())
    }

    /// The file and the line or entry of value `k` of the last fill.
    pub fn place(&self, k: usize) -> String {
        match self.lines.get(k) {
            Some(line) => format!("{}, line {line}", self.name),
            None => format!("{}, entry {}", self.name, self.before + k as u64),
        }
    }
}

const MISSING: &str = "a value is missing";

impl TextNumbers {
    fn fill(
        &mut self,
        out: &mut [i128],
        lines: &mut Vec<u64>,
        before: u64,
        name: &str,
    ) -> Result<usize> {
        for slot in out {
            let Some(cell) = self.values.next()? else {
                self.check_count(before + lines.len() as u64, name)?;
                break;
            };
            let line = self.values.line();
            *slot = cell.ok_or_else(|| bad_line(name, line, MISSING))?;
            self.first.get_or_insert((*slot, line));
            lines.push(line);
        }
        Ok(lines.len())
    }

    /// A table's first line may count its entries, but here that line could as well be a state.
    fn check_count(&self, total: u64, name: &str) -> Result<()> {
        match self.first {
            Some((first, line)) if self.counted && first == i128::from(total) - 1 => {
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

struct Fill<'a> {
    array: &'a mut ArrayReader<'static>,
    out: &'a mut [i128],
    first: u64,
}

impl ForType for Fill<'_> {
    type Output = Result<usize>;

    fn run<E: Stored>(self) -> Result<usize> {
        let name = self.array.input.name();
        let mut filled = 0;
        while filled < self.out.len()
            && let entries @ [_, ..] = E::slice(self.array.entries()?)
        {
            let before = filled;
            for (slot, &entry) in self.out[filled..].iter_mut().zip(entries) {
                let fail = |problem| bad_entry(&name, self.first + filled as u64, problem);
                let value = entry.value().map_err(|flaw| fail(flaw.explain(entry)))?;
                *slot = value.ok_or_else(|| fail(format!("{MISSING} ({entry})")))?;
                filled += 1;
            }
            self.array.advance((filled - before) * size_of::<E>());
        }
        Ok(filled)
    }
}
