//! A file of states or steps, streamed in constant memory.

use std::io;
use std::path::Path;

use super::bytes::Inlet;
use super::detect::detect;
use super::forms::{ArrayReader, Values, open_values};
use super::options::ReadOptions;
use super::plan::{Decoding, ListPlan, Purpose};
use super::refusal::{bad_entry, bad_line};
use super::syntax::element::{ForType, RawType, Stored};
use crate::error::Result;

/// The whole numbers of a list in any form. Only an array in Fortran order is copied first.
pub struct Numbers {
    name: String,
    source: NumberSource,
    /// How many values came before the last fill, and in all.
    before: u64,
    taken: u64,
}

enum NumberSource {
    Array(ArrayReader<'static>),
    Text(TextNumbers),
}

struct TextNumbers {
    values: Box<dyn Values>,
    /// The line of each value of the last fill.
    lines: Vec<u64>,
    /// The first value stands where a count of the others would.
    counted: bool,
    first: Option<(i128, u64)>,
}

impl Numbers {
    /// Opens a list; the path `-` is stdin. With `raw`, it is an array of that type with no header.
    ///
    /// Reads up to a megabyte to tell the form. Fails if the file cannot be read or is no list.
    pub fn open(path: impl AsRef<Path>, raw: Option<RawType>) -> Result<Self> {
        let input = match path.as_ref() {
            path if path == Path::new("-") => Inlet::new(io::stdin(), "stdin", None),
            path => Inlet::open(path, None)?,
        };
        let name = input.name();
        let options = ReadOptions { raw, ..ReadOptions::new() };
        let (input, plan) = detect(input, &options, Purpose::Query)?;
        let source = match plan.decoding {
            Decoding::Array(array) => {
                NumberSource::Array(ArrayReader::new(input, array, plan.offset, &options)?)
            }
            _ => {
                let counted =
                    matches!(plan.decoding, Decoding::List(ListPlan { counted: true, .. }));
                let values = open_values(input.stream, plan)?;
                NumberSource::Text(TextNumbers { values, lines: Vec::new(), counted, first: None })
            }
        };
        Ok(Self { name, source, before: 0, taken: 0 })
    }

    /// The shape that a NumPy array declares. Its values come in C order.
    pub fn shape(&self) -> Option<&[u64]> {
        match &self.source {
            NumberSource::Array(array) => array.shape.as_deref(),
            NumberSource::Text(_) => None,
        }
    }

    /// Fills `out` and returns how many values came, which is fewer only at the end.
    ///
    /// Fails at a value that is missing or no whole number, with its line or entry.
    /// Damage at the end of a file shows only in the call that reaches the end.
    pub fn fill(&mut self, out: &mut [i128]) -> Result<usize> {
        self.before = self.taken;
        let count = match &mut self.source {
            NumberSource::Array(array) => {
                array.raw.dispatch(Fill { array, out, first: self.before })?
            }
            NumberSource::Text(text) => text.fill(out, self.before, &self.name)?,
        };
        self.taken += count as u64;
        Ok(count)
    }

    /// The file and the line or entry of value `k` of the last fill.
    pub fn place(&self, k: usize) -> String {
        match &self.source {
            NumberSource::Text(text) if k < text.lines.len() => {
                format!("{}, line {}", self.name, text.lines[k])
            }
            _ => format!("{}, entry {}", self.name, self.before + k as u64),
        }
    }
}

const MISSING: &str = "a value is missing";

impl TextNumbers {
    fn fill(&mut self, out: &mut [i128], before: u64, name: &str) -> Result<usize> {
        self.lines.clear();
        for slot in out {
            let Some(cell) = self.values.next()? else {
                self.check_count(before + self.lines.len() as u64, name)?;
                break;
            };
            let line = self.values.line();
            *slot = cell.ok_or_else(|| bad_line(name, line, MISSING))?;
            self.first.get_or_insert((*slot, line));
            self.lines.push(line);
        }
        Ok(self.lines.len())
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
