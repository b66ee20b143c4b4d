//! Gathering the values of the states, from any form that can hold them.

use super::amounts::AmountReader;
use super::array::ArrayReader;
use super::cells::{CellReader, successor};
use super::json::RecordReader;
use super::text::RowReader;
use crate::error::Result;
use crate::format::ValueKind;
use crate::input::bytes::{Inlet, Stream};
use crate::input::options::ReadOptions;
use crate::input::plan::{Decoding, ListPlan, Plan, Purpose};
use crate::input::refusal::{bad, bad_entry, bad_line};
use crate::input::syntax::element::{ForType, Stored};
use crate::input::syntax::record::{is_comment, is_line_end, line_end_length, skip_line};
use crate::input::syntax::value::{LONGEST_VALUE, bare, shown};
use crate::spill::{Allowance, Sorter, Spool};
use crate::table::{MISSING, TOO_LARGE, ValueSource, Values, float_bits};

pub fn read_values(input: Inlet<'_>, plan: Plan, options: &ReadOptions) -> Result<Values<'static>> {
    let (Plan { decoding, origin, offset, line }, purpose) = (plan, Purpose::Values);
    let (name, allowance) = (&origin.name, &options.allowance(&origin.name));
    let expects_commas = matches!(decoding, Decoding::Rows(plan) if plan.separator == b';');
    let mut text = Text::new(name, expects_commas, allowance);
    match decoding {
        Decoding::Array(plan) => {
            let array = ArrayReader::new(input, plan, offset, options)?;
            return array.raw.dispatch(IntoValues(array, allowance));
        }
        Decoding::List(plan) => read_list(input.stream, line, plan, &mut text)?,
        Decoding::Rows(plan) => {
            let mut rows = RowReader::new(input.stream, line, plan, purpose);
            while let Some((id, value, line)) = rows.next_cells()? {
                id.map_or(Ok(()), |id| text.take_id(id, line))?;
                text.take_value(value, line)?;
            }
        }
        Decoding::Records(plan) => {
            let has_ids = plan.id.is_some();
            RecordReader::new(input.stream, line, plan, purpose).for_each_text(
                &mut |cell, line| match has_ids && text.id.is_none() {
                    true => text.take_id(cell, line),
                    false => text.take_value(cell, line),
                },
            )?;
        }
        Decoding::Literal(_) => return Err(bad(name, "is source code; write one value a line")),
    }
    text.finish()
}

/// Every value between separators and brackets. A line may be endless.
fn read_list(
    mut stream: Stream<'_>,
    mut line: u64,
    plan: ListPlan,
    text: &mut Text<'_>,
) -> Result<()> {
    loop {
        let window = stream.peek(LONGEST_VALUE + 1)?;
        let length = match window.first() {
            None => return Ok(()),
            Some(&byte) if is_line_end(byte) => {
                line += 1;
                line_end_length(window)
            }
            Some(&byte) if plan.ends_value(byte) || b"[]".contains(&byte) => 1,
            Some(_) if is_comment(window) => skip_line(&mut stream).map(|()| 0)?,
            Some(_) => {
                let value = &window[..plan.value_length(window)];
                let value = value.split(|&byte| byte == b']').next().unwrap_or(value);
                text.take_value(value, line).map(|()| value.len())?
            }
        };
        stream.advance(length);
    }
}

/// The values of a text so far. They are integers until one is not.
struct Text<'a> {
    name: &'a str,
    allowance: &'a Allowance,
    amounts: AmountReader,
    ids: CellReader,
    /// That of the next value.
    id: Option<u64>,
    has_floats: bool,
    listed: Spool<u64>,
    /// Each id, twice its line and one more for a float, and its value.
    keyed: Option<Sorter<3>>,
}

fn as_float(integer: u64) -> u64 {
    if integer == MISSING { MISSING } else { float_bits(integer.cast_signed() as f64) }
}

impl<'a> Text<'a> {
    fn new(name: &'a str, expects_commas: bool, allowance: &'a Allowance) -> Self {
        let (amounts, ids) =
            (AmountReader::new(name, expects_commas), CellReader::new(name, Purpose::Table));
        let listed = allowance.spool(1);
        Self { name, allowance, amounts, ids, id: None, has_floats: false, listed, keyed: None }
    }

    fn take_id(&mut self, field: &[u8], line: u64) -> Result<()> {
        self.id = successor(self.ids.read(field, line)?);
        let refusal =
            || bad_line(self.name, line, format!("{} cannot be an id", shown(bare(field))));
        self.id.map(drop).ok_or_else(refusal)
    }

    fn take_value(&mut self, field: &[u8], line: u64) -> Result<()> {
        let (bits, is_float) = self.amounts.read(field, line)?;
        if is_float && !std::mem::replace(&mut self.has_floats, true) {
            let mut floats = self.listed.like();
            self.listed.for_each(1, |integer| floats.push(as_float(integer)))?;
            self.listed = floats;
        }
        let Some(id) = self.id.take() else {
            return self.listed.push(if self.has_floats && !is_float {
                as_float(bits)
            } else {
                bits
            });
        };
        let sorter = match &mut self.keyed {
            Some(sorter) => sorter,
            none => none.insert(Sorter::new(self.allowance)?),
        };
        sorter.push([id, 2 * line + u64::from(is_float), bits])
    }

    fn finish(self) -> Result<Values<'static>> {
        self.amounts.check_marks()?;
        let kind = if self.has_floats { ValueKind::Float } else { ValueKind::Integer };
        let Some(sorter) = self.keyed else {
            return Ok(Values::new(self.name, kind, ValueSource::Listed(Box::new(self.listed))));
        };
        let mut rows = self.allowance.spool(1);
        sorter.drain(|[id, tagged, bits]| {
            let is_converted = self.has_floats && tagged % 2 == 0;
            rows.push([id, tagged / 2, if is_converted { as_float(bits) } else { bits }])
        })?;
        Ok(Values::new(self.name, kind, ValueSource::Keyed { rows, in_lines: true }))
    }
}

struct IntoValues<'r, 'a>(ArrayReader<'r>, &'a Allowance);

impl ForType for IntoValues<'_, '_> {
    type Output = Result<Values<'static>>;

    fn run<E: Stored>(self) -> Self::Output {
        let (Self(mut array, allowance), mut run) = (self, Vec::new());
        let (name, mut listed) = (&array.input.name(), allowance.spool(1));
        while let entries @ [_, ..] = array.entries()? {
            run.clear();
            run.extend(E::slice(entries).iter().map_while(|entry| entry.amount()));
            if let Some(entry) = E::slice(entries).get(run.len()) {
                let at = (listed.len() + run.len()) as u64;
                return Err(bad_entry(name, at, format!("{entry} {TOO_LARGE}")));
            }
            listed.extend(&run)?;
            array.advance(run.len() * size_of::<E>());
        }
        let kind = if E::NAME.starts_with('f') { ValueKind::Float } else { ValueKind::Integer };
        Ok(Values::new(name, kind, ValueSource::Listed(Box::new(listed))))
    }
}
