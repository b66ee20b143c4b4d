//! Decodes the cells of one raster file, from binary numbers or from text, as codes or as values.

use std::io::Read;

use super::no_data::{NoData, is_float};
use super::plan::{Cells, RasterPlan};
use crate::error::Result;
use crate::exec::MemoryBudget;
use crate::format::{Raster, ValueKind};
use crate::input::bytes::{InputStream, Stream, failure};
use crate::input::errors::{bad_entry, bad_input, bad_line};
use crate::input::forms::{AmountReader, ArrayReader, Key, ValueCollector, for_each_value};
use crate::input::options::ReadOptions;
use crate::input::plan::{ArrayPlan, ListPlan};
use crate::input::resolve::{ABSENT, CodeConverter};
use crate::input::syntax::element::{RawType, Stored, TypeVisitor};
use crate::input::syntax::value::{display_field, is_missing, plain_digits, trim_field};
use crate::table::{MISSING, TOO_LARGE, ValueSource};

/// The most cells that are passed on at once.
pub const CHUNK_CELLS: usize = 1 << 12;

/// Takes the next cells of a raster, in the order of their ids.
pub type Sink<'a, T> = &'a mut dyn FnMut(&[T]) -> Result<()>;
/// Takes the next values of a raster in their stored form. All of one raster are of the same kind.
pub type ValueSink<'a> = &'a mut dyn FnMut(ValueKind, &[u64]) -> Result<()>;

/// A raster file whose cells are next to be read.
pub struct Band<'r> {
    pub input: InputStream<'r>,
    pub plan: RasterPlan,
    /// The line on which the cells of a text start.
    pub line: u64,
}

impl Band<'_> {
    /// Passes the direction code of each cell to `sink`. Fails at a cell that can have none.
    pub fn read_codes(self, options: &ReadOptions, sink: Sink<'_, i16>) -> Result<()> {
        /// From 2²⁴ on, an `f32` cannot hold every integer. No direction code is that large, so
        /// such a cell can only be a value for no data.
        const HUGE: f64 = (1 << 24) as f64;
        let name = &self.input.name();
        let width = self.plan.raster.width;
        let converter = CodeConverter::new(options);
        let mut codes = Vec::new();
        let mut cells_passed = 0;
        let Cells::Binary { raw, .. } = self.plan.cells else {
            self.for_each_text(&mut |text, line| {
                let code = match number_in(text) {
                    Some(number) => converter.convert(number).ok_or_else(|| {
                        let cell = cells_passed + codes.len() as u64;
                        CodeConverter::not_a_code(name, cell, width, &number)
                    })?,
                    None if is_missing(trim_field(text)) => ABSENT,
                    None => {
                        let problem = format!("{} is no code of a direction", display_field(text));
                        return Err(bad_line(name, line, problem));
                    }
                };
                codes.push(code);
                if codes.len() == CHUNK_CELLS {
                    sink(&codes)?;
                    cells_passed += CHUNK_CELLS as u64;
                    codes.clear();
                }
                Ok(())
            })?;
            return sink(&codes);
        };
        let has_floats = is_float(raw);
        self.for_each_chunk(options, Overflow::IsNoData, &mut |cells| {
            codes.clear();
            codes.extend(cells.iter().map_while(|&bits| match f64::from_bits(bits) {
                _ if bits == MISSING => Some(ABSENT),
                _ if !has_floats => converter.convert(bits.cast_signed()),
                float if float.abs() >= HUGE => Some(ABSENT),
                float => converter.convert(float),
            }));
            cells_passed += codes.len() as u64;
            match cells.get(codes.len()) {
                Some(&bits) => {
                    let kind = if has_floats { ValueKind::Float } else { ValueKind::Integer };
                    Err(CodeConverter::not_a_code(name, cells_passed, width, &shown(kind, bits)))
                }
                None => sink(&codes),
            }
        })
    }

    /// Passes the value of each cell to `sink`. Those of a text are floats if any of them is one.
    pub fn read_values(self, options: &ReadOptions, sink: ValueSink<'_>) -> Result<()> {
        if let Cells::Binary { raw, .. } = self.plan.cells {
            let kind = if is_float(raw) { ValueKind::Float } else { ValueKind::Integer };
            return self.for_each_chunk(options, Overflow::IsError, &mut |cells| sink(kind, cells));
        }
        let name = &self.input.name();
        let budget = options.budget(name);
        let budget = MemoryBudget { spool_bytes: budget.spool_bytes / 8, ..budget };
        let mut amounts = AmountReader::new(name, false);
        let mut collector = ValueCollector::new(name, &budget);
        self.for_each_text(&mut |text, line| {
            collector.push(Key::Next, amounts.read(text, line)?, line)
        })?;
        amounts.check_separators(&options.places)?;
        let values = collector.finish(true)?;
        let ValueSource::Listed(listed) = &values.source else { unreachable!("no cell has a key") };
        let mut cells = Vec::new();
        for first in (0..listed.len()).step_by(CHUNK_CELLS) {
            cells.resize(CHUNK_CELLS.min((listed.len() - first) as usize), 0);
            listed.read(first, &mut cells)?;
            sink(values.kind, &cells)?;
        }
        Ok(())
    }

    /// Passes binary cells to `sink` in the stored form of values, with [`MISSING`] for no data.
    fn for_each_chunk(
        self,
        options: &ReadOptions,
        overflow: Overflow,
        sink: Sink<'_, u64>,
    ) -> Result<()> {
        let RasterPlan { raster, cells, no_data, mut mask, .. } = self.plan;
        let Cells::Binary { raw, is_fortran_order } = cells else {
            unreachable!("cells are binary")
        };
        let name = &self.input.name();
        let shape = Some(vec![raster.height, raster.width]);
        let mut array =
            ArrayReader::new(self.input, ArrayPlan { raw, shape, is_fortran_order }, 0, options)?;
        let has_floats = is_float(raw);
        let may_overflow = matches!(raw, RawType::U64Le | RawType::U64Be);
        let absent_bits =
            Vec::from_iter(no_data.iter().filter_map(|value| value.integer_bits(raw)));
        let mut cells = Vec::new();
        let mut has_data = Vec::new();
        let mut cells_passed = 0;
        while let bytes @ [_, ..] = array.entries()? {
            let bytes = &bytes[..bytes.len().min(CHUNK_CELLS * raw.width())];
            cells.clear();
            raw.dispatch(Widen { bytes, out: &mut cells });
            has_data.clear();
            has_data.resize(cells.len(), 1);
            if let Some(mask) = &mut mask {
                mask.read_exact(&mut has_data).map_err(|error| failure(name, error))?;
            }
            if has_floats {
                mark_absent_floats(&cells, &no_data, &mut has_data);
            } else {
                for &absent in &absent_bits {
                    for (flag, &bits) in has_data.iter_mut().zip(&cells) {
                        *flag = if bits == absent { 0 } else { *flag };
                    }
                }
            }
            if may_overflow {
                for at in (0..cells.len()).filter(|&at| cells[at].cast_signed() < 0) {
                    if has_data[at] != 0 && overflow == Overflow::IsError {
                        let problem = format!("{} {TOO_LARGE}", cells[at]);
                        return Err(bad_entry(name, cells_passed + at as u64, problem));
                    }
                    has_data[at] = 0;
                }
            }
            for (bits, &flag) in cells.iter_mut().zip(&has_data) {
                *bits = if flag == 0 { MISSING } else { *bits };
            }
            sink(&cells)?;
            cells_passed += cells.len() as u64;
            array.advance(cells.len() * raw.width());
        }
        Ok(())
    }

    /// Calls `visit` with each cell of a text and its line. A cell with no data is passed as empty
    /// text. If the plan has a height of 0, the text has no header, and each line must be one row.
    fn for_each_text(self, visit: &mut dyn FnMut(&[u8], u64) -> Result<()>) -> Result<()> {
        let name = &self.input.name();
        let RasterPlan { raster: Raster { height, width, .. }, no_data, mut mask, .. } = self.plan;
        let uneven = |line| {
            let problem = format!("the row does not have {width} cells, as the first has");
            bad_line(name, line, format!("{problem}; write NA for no data"))
        };
        let mut count = 0u64;
        let mut last_line = 0;
        for_each_value(self.input.stream, self.line, ListPlan::default(), |cell, line| {
            // Without a header, a new line must start exactly where a new row does.
            if height == 0 && (line != last_line) != count.is_multiple_of(width) {
                return Err(uneven(last_line));
            }
            count += 1;
            last_line = line;
            let is_tagged = |number| no_data.iter().any(|value| value.matches_text(number));
            let is_absent = is_masked(&mut mask)?
                || cell == b"*"
                || !no_data.is_empty() && number_in(cell).is_some_and(is_tagged);
            visit(if is_absent { b"" } else { cell }, line)
        })?;
        match height {
            0 if count.is_multiple_of(width) && count > 0 => Ok(()),
            0 => Err(uneven(last_line)),
            _ if count == height * width => Ok(()),
            _ => Err(bad_input(
                name,
                format!(
                    "holds {count} cells, but its header says {height} rows of {width}; \
                     it is cut short or damaged"
                ),
            )),
        }
    }
}

/// What an unsigned integer above `i64::MAX` means.
#[derive(Clone, Copy, PartialEq)]
enum Overflow {
    IsNoData,
    IsError,
}

/// Clears the flag in `has_data` of each float that means no data.
fn mark_absent_floats(cells: &[u64], no_data: &[NoData], has_data: &mut [u8]) {
    for (flag, &bits) in has_data.iter_mut().zip(cells) {
        let cell = f64::from_bits(bits);
        // The extremes of `f32` always mean no data, since a tag may give them with too few digits
        // to match.
        if cell.abs() > 3.4e38 || no_data.iter().any(|value| value.matches_float(cell)) {
            *flag = 0;
        }
    }
}

/// Takes the next cell of a mask, and returns whether it says that there is no data.
fn is_masked(mask: &mut Option<Stream<'_>>) -> Result<bool> {
    let Some(mask) = mask else { return Ok(false) };
    let Some(&flag) = mask.peek(1)?.first() else { return Ok(false) };
    mask.advance(1);
    Ok(flag == 0)
}

#[inline]
fn number_in(cell: &[u8]) -> Option<f64> {
    match plain_digits(cell) {
        Some(number) => Some(number as f64),
        None => str::from_utf8(trim_field(cell)).ok()?.parse().ok(),
    }
}

/// A value in its stored form, as a message shows it.
pub fn shown(kind: ValueKind, bits: u64) -> String {
    let float = f64::from_bits(bits);
    match kind {
        // A number that came from an `f32` is shown with only the digits that it had.
        ValueKind::Float if f64::from(float as f32) == float => (float as f32).to_string(),
        ValueKind::Float => float.to_string(),
        _ => bits.cast_signed().to_string(),
    }
}

/// Widens entries to the 64 bits of an integer or of a float. Only this loop is compiled for each
/// number type.
struct Widen<'a> {
    bytes: &'a [u8],
    out: &'a mut Vec<u64>,
}

impl TypeVisitor for Widen<'_> {
    type Output = ();

    fn run<E: Stored>(self) {
        // `amount` fails only for an unsigned integer above `i64::MAX`, whose bits are then kept as
        // they are.
        let widen =
            |entry: &E| entry.amount().or_else(|| entry.successor().ok()?).unwrap_or(MISSING);
        self.out.extend(E::slice(self.bytes).iter().map(widen));
    }
}
