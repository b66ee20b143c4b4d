//! Reads a value for each state, from any input form that can hold values.

use super::amounts::AmountReader;
use super::array::ArrayReader;
use super::cells::{CellReader, successor};
use super::collector::{Key, ValueCollector};
use super::named::{decode_name, for_each_text};
use super::spellings::{Role, SpellingCheck};
use super::text::{RowReader, for_each_value};
use crate::error::human::Grouped;
use crate::error::{Error, ErrorKind, Message, Result};
use crate::exec::MemoryBudget;
use crate::format::ValueKind;
use crate::input::bytes::InputStream;
use crate::input::errors::{bad_entry, bad_input, bad_line, holds_text};
use crate::input::options::ReadOptions;
use crate::input::plan::{ArrayPlan, Decoding, Plan, Purpose};
use crate::input::resolve::visit_raw;
use crate::input::syntax::element::{Stored, TypeVisitor};
use crate::input::syntax::label::name_in_field;
use crate::input::syntax::value::{display_field, trim_field, unquoted};
use crate::table::{TOO_LARGE, ValueSource, Values};

/// Reads the values as `plan` says. A list that is far longer than `max_values` of the
/// options fails before its
/// end is read. Rows with ids have no such limit, since they may repeat or be skipped.
pub fn read_values(
    input: InputStream<'_>,
    plan: Plan,
    options: &ReadOptions,
) -> Result<Values<'static>> {
    let name = &plan.info.name.clone();
    // A raster joins these warnings with those about its cells.
    let is_raster = plan.decoding.is_raster();
    let warning = plan.info.warnings.first().cloned().filter(|_| !is_raster);
    let limit = LengthLimit { name, max_values: options.max_values.unwrap_or(u64::MAX) };
    let mut values = read_any_form(input, plan, options, limit)?;
    if let Some(warning) = warning {
        values.warning = Some(Message::new(&format!("{name}: {warning}")));
    }
    Ok(values)
}

/// Stops the reading of a list that cannot belong to the table.
#[derive(Clone, Copy)]
struct LengthLimit<'a> {
    name: &'a str,
    max_values: u64,
}

impl LengthLimit<'_> {
    /// Fails if `length` is far above the limit. A list that is only somewhat too long is read to
    /// its end, so that the later error can give its exact length or shape.
    #[inline]
    fn check(self, length: u64) -> Result<()> {
        const MIN_EXCESS: u64 = 1 << 16;
        let tolerated = self.max_values.saturating_add(self.max_values.max(MIN_EXCESS));
        if length <= tolerated {
            return Ok(());
        }
        let message = format!(
            "{} has more than {} values, but at most {} can be used; \
             give one for each state, in the order of the ids",
            self.name,
            Grouped(tolerated),
            Grouped(self.max_values)
        );
        Err(Error::new(ErrorKind::BadArgument, message))
    }
}

fn read_any_form(
    input: InputStream<'_>,
    plan: Plan,
    options: &ReadOptions,
    limit: LengthLimit<'_>,
) -> Result<Values<'static>> {
    let Plan { decoding, info, offset, line } = plan;
    let name = &info.name;
    let budget = &options.budget(&info.name);
    let expects_commas = matches!(decoding, Decoding::Rows(plan) if plan.separator == b';');
    let mut amounts = AmountReader::new(name, expects_commas);
    let mut collector = ValueCollector::new(name, budget);
    let mut take = |key, field: &[u8], line| {
        collector.push(key, amounts.read(field, line)?, line)?;
        limit.check(collector.list_len())
    };
    let mut ids = CellReader::new(name, Purpose::Table);
    let mut spellings = SpellingCheck::for_values("line", &options.places, budget);
    let mut id_in = |field: &[u8], line| {
        let error = || {
            bad_line(name, line, format!("{} cannot be an id", display_field(trim_field(field))))
        };
        let id = successor(ids.read(field, line)?).ok_or_else(error)?;
        let text = field.trim_ascii();
        spellings.add(Role::Id, id, unquoted(text).unwrap_or(text), line)?;
        Result::Ok(Key::Id(id))
    };
    let of_array = |input, plan: ArrayPlan| {
        let axes = plan.shape.iter().flatten();
        limit.check(axes.fold(1, |entries, &axis| axis.saturating_mul(entries)))?;
        read_array(ArrayReader::new(input, plan, offset, options)?, budget)
    };
    let mut shape = None;
    let mut header_line = None;
    match decoding {
        Decoding::Array(plan) => return of_array(input, plan),
        Decoding::List(plan) => {
            let mut lines = LineLengths::default();
            for_each_value(input.stream, line, plan, |value, line| {
                lines.count(line);
                take(Key::Next, value, line)
            })?;
            shape = lines.shape();
        }
        Decoding::Rows(plan) => {
            let rows = RowReader::new(input.stream, line, plan, Purpose::Values);
            let mut rows = rows.with_names(info.has_names).with_header(&info.header);
            while let Some((id, value, line)) = rows.next_cells()? {
                header_line = header_line.or(plan.may_have_header.then_some(line));
                let key = match id {
                    Some(id) if info.has_names => Key::Name(name_in_field(id).into_owned()),
                    Some(id) => id_in(id, line)?,
                    None => Key::Next,
                };
                take(key, value, line)?;
            }
        }
        Decoding::Records(_) | Decoding::NamePairs { .. } => {
            let has_ids = decoding.has_ids();
            // Ids and values alternate. This is the id whose value comes next.
            let mut pending = None;
            for_each_text(input.stream, line, decoding, &mut |cell, line| {
                match pending.take() {
                    None if info.has_names => {
                        pending = Some(Key::Name(decode_name(cell, name, line)?.into_owned()));
                    }
                    None if has_ids => pending = Some(id_in(cell, line)?),
                    key => take(key.unwrap_or(Key::Next), cell, line)?,
                }
                Ok(())
            })?;
        }
        Decoding::StringArray { .. } | Decoding::Words => return Err(holds_text(name)),
        Decoding::Literal(_) => {
            return Err(bad_input(name, "is source code; write one value a line"));
        }
        #[cfg(feature = "parquet")]
        Decoding::Parquet(plan) => {
            if plan.id.is_none() {
                limit.check(plan.file.rows())?;
            }
            return super::parquet::into_values(&plan, &info, options);
        }
        #[cfg(feature = "raster")]
        Decoding::Raster(plan) => {
            limit.check(plan.raster.height.saturating_mul(plan.raster.width))?;
            return crate::input::raster::read_values(input, *plan, line, info.clone(), options);
        }
    }
    amounts.check_separators(&options.places)?;
    let mut values = collector.finish(true)?;
    values.warning = spellings.warning(name)?.or(amounts.rounding.warning(name));
    values.shape = shape;
    values.header_line = header_line;
    Ok(values)
}

/// Finds out whether all lines of a text have the same number of values, and so form a grid.
#[derive(Default)]
struct LineLengths {
    last_line: u64,
    lines: u64,
    values: u64,
    /// The number of values on the first line.
    width: u64,
    is_uneven: bool,
}

impl LineLengths {
    /// Counts one value, which stands on `line`.
    fn count(&mut self, line: u64) {
        if line != self.last_line {
            self.last_line = line;
            self.is_uneven |= self.values != self.lines * self.width;
            self.lines += 1;
        }
        self.values += 1;
        self.width += u64::from(self.lines == 1);
    }

    /// The height and the width, if the values form a grid.
    fn shape(&self) -> Option<[u64; 2]> {
        (!self.is_uneven && self.values == self.lines * self.width)
            .then_some([self.lines, self.width])
    }
}

/// Copies the entries of a binary array as values.
fn read_array(mut array: ArrayReader<'_>, budget: &MemoryBudget) -> Result<Values<'static>> {
    let name = &array.input.name();
    let raw = array.raw;
    let is_float = raw.to_string().starts_with('f');
    let mut listed = budget.spool(1);
    let mut chunk = Vec::new();
    while let bytes @ [_, ..] = array.entries()? {
        chunk.clear();
        raw.dispatch(ToValues { bytes, out: &mut chunk });
        let taken = chunk.len() * raw.width();
        if taken < bytes.len() {
            let at = (listed.len() + chunk.len()) as u64;
            visit_raw(raw, &bytes[taken..], &mut |rest| {
                Err(bad_entry(name, at, format!("{} {TOO_LARGE}", rest.entry(0).shown)))
            })?;
        }
        listed.extend(&chunk)?;
        array.advance(taken);
    }
    let kind = if is_float { ValueKind::Float } else { ValueKind::Integer };
    let mut values = Values::new(name, kind, ValueSource::Listed(Box::new(listed)));
    values.shape = array.shape.and_then(|axes| axes.try_into().ok());
    Ok(values)
}

/// Converts entries to the stored form of values, up to the first that is too large. Only this loop
/// is compiled for each number type.
struct ToValues<'a> {
    bytes: &'a [u8],
    out: &'a mut Vec<u64>,
}

impl TypeVisitor for ToValues<'_> {
    type Output = ();

    fn run<E: Stored>(self) {
        self.out.extend(E::slice(self.bytes).iter().map_while(|entry| entry.amount()));
    }
}
