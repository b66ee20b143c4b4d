//! Collects values as they are read, with or without ids.
//!
//! The values are integers until the first float, which turns all of them into floats.

use crate::error::Result;
use crate::error::human::quoted;
use crate::exec::{ExternalSorter, MemoryBudget, Spool, TextSorter, TextSpool};
use crate::format::{MAX_NAME_BYTES, ValueKind};
use crate::input::errors::bad_input;
use crate::table::{MISSING, ValueSource, Values, float_bits};

/// Which state a value belongs to.
pub enum Key {
    /// The next state in the order of the ids.
    Next,
    Id(u64),
    Name(Vec<u8>),
}

/// The values read so far. All keys of one input are of the same kind, so only one of `listed`,
/// `keyed` and `named` is used.
pub struct ValueCollector<'a> {
    name: &'a str,
    budget: &'a MemoryBudget,
    has_floats: bool,
    listed: Spool<u64>,
    /// Records of `[id, tagged position, value]`. A tagged position is twice the position, plus 1
    /// if the value is a float.
    keyed: Option<ExternalSorter<3>>,
    /// Records of a name and `[tagged position, value]`.
    named: Option<TextSorter<2>>,
}

/// Converts the stored form of an integer to that of a float.
fn as_float(integer: u64) -> u64 {
    if integer == MISSING { MISSING } else { float_bits(integer.cast_signed() as f64) }
}

impl<'a> ValueCollector<'a> {
    pub fn new(name: &'a str, budget: &'a MemoryBudget) -> Self {
        let listed = budget.spool(1);
        Self { name, budget, has_floats: false, listed, keyed: None, named: None }
    }

    /// The number of values that came without an id or a name.
    pub fn list_len(&self) -> u64 {
        self.listed.len() as u64
    }

    /// Adds a value in its stored form. `position` is the number of its line or its entry.
    pub fn push(&mut self, key: Key, (bits, is_float): (u64, bool), position: u64) -> Result<()> {
        if is_float && !self.has_floats {
            self.has_floats = true;
            let mut floats = self.listed.empty_like();
            self.listed.for_each(|integer| floats.push(as_float(integer)))?;
            self.listed = floats;
        }
        let tagged = 2 * position + u64::from(is_float);
        match (key, &mut self.keyed, &mut self.named) {
            (Key::Next, ..) if self.has_floats && !is_float => self.listed.push(as_float(bits)),
            (Key::Next, ..) => self.listed.push(bits),
            (Key::Id(id), Some(sorter), _) => sorter.push([id, tagged, bits]),
            (Key::Id(id), none, _) => {
                none.insert(ExternalSorter::new(self.budget)?).push([id, tagged, bits])
            }
            (Key::Name(name), ..) if name.len() > MAX_NAME_BYTES => Err(bad_input(
                self.name,
                format!("has the name {}, of over {MAX_NAME_BYTES} bytes", quoted(&name)),
            )),
            (Key::Name(name), _, Some(sorter)) => sorter.push(&name, [tagged, bits]),
            (Key::Name(name), _, none) => {
                none.insert(TextSorter::new(self.budget)?).push(&name, [tagged, bits])
            }
        }
    }

    /// Sorts the values by their keys. `in_lines` says whether the positions were line numbers.
    pub fn finish(self, in_lines: bool) -> Result<Values<'static>> {
        let has_floats = self.has_floats;
        // Returns `[position, value]`, with an integer converted if any value was a float.
        let untag = |tagged: u64, bits| {
            [tagged / 2, if has_floats && tagged.is_multiple_of(2) { as_float(bits) } else { bits }]
        };
        let source = if let Some(sorter) = self.keyed {
            let mut rows = self.budget.spool(1);
            sorter.drain(|[id, tagged, bits]| {
                let [position, bits] = untag(tagged, bits);
                rows.push([id, position, bits])
            })?;
            ValueSource::Keyed { rows, in_lines }
        } else if let Some(sorter) = self.named {
            let mut rows = TextSpool::new(self.budget.spool(1));
            sorter.drain(&mut |name, [tagged, bits]| rows.push(name, untag(tagged, bits)))?;
            ValueSource::Named { rows, in_lines }
        } else {
            ValueSource::Listed(Box::new(self.listed))
        };
        let kind = if has_floats { ValueKind::Float } else { ValueKind::Integer };
        Ok(Values::new(self.name, kind, source))
    }
}
