//! The encoders of `catalogue` and `sums`, which store values as running sums in the order of the
//! positions. The sum along any part of an orbit is then the difference of two entries.
//!
//! Values are stored as whole numbers of a *unit*, so no sum is rounded or depends on the order of
//! addition. For floats, the unit is the largest power of two that divides all the values: 0.5, 3
//! and 1.25 are stored as 2, 12 and 5 units of 2⁻². A larger unit is used only if the sums would
//! otherwise not fit 16 bytes.

use std::ops::Range;

use zerocopy::{FromZeros, IntoBytes};

use super::array::Array;
use super::range_writer::RangeWriter;
use super::sink::Sink;
use crate::error::human::Counted;
use crate::error::{Error, ErrorKind, Message, Result};
use crate::exec::wire_struct;
use crate::format::{CatalogueEntry, Section, ValueKind};
use crate::os::{CHUNK, JobContext};
use crate::table::{AlignedValues, Ids, MISSING, StateIds, Table, Values};

/// One set of values that has been checked for storing, with the unit and the width of its sums.
pub(crate) struct PreparedValues<'a> {
    values: AlignedValues<'a>,
    entry: CatalogueEntry,
    is_float: bool,
    /// A message for the user, if some values have to be rounded to the unit.
    pub notice: Option<Message>,
}

/// Splits the `bits` of an `i64` or an `f64` into w and e, such that the value is w × 2^e.
#[inline(always)]
fn split(bits: u64, is_float: bool) -> (i64, i32) {
    if !is_float {
        return (bits.cast_signed(), 0);
    }
    let biased = (bits >> 52 & 0x7ff) as i32;
    let fraction = (bits & ((1 << 52) - 1)) as i64;
    // All but subnormal floats have an implicit leading 1.
    let magnitude = fraction | i64::from(biased > 0) << 52;
    (if bits >> 63 == 1 { -magnitude } else { magnitude }, biased.max(1) - 1075)
}

/// What one pass over a set of values finds. Zeros play no part in it.
struct ValueRange {
    /// Every value is a multiple of 2^`low`.
    low: i32,
    /// Every value is less than 2^`high` in magnitude.
    high: i32,
    /// The value of the least magnitude is below 2^`smallest_high`, and belongs to
    /// `smallest_state`.
    smallest_high: i32,
    smallest_state: u64,
    /// The number of states that have no finite value.
    missing: u64,
    first_missing: Option<u64>,
}

impl ValueRange {
    fn of(
        values: &AlignedValues<'_>,
        states: u64,
        is_float: bool,
        context: &JobContext<'_>,
    ) -> Result<Self> {
        // The bounds start at the opposite extremes of what an `f64` can hold.
        let mut range = Self {
            low: 1023,
            high: -1074,
            smallest_high: i32::MAX,
            smallest_state: 0,
            missing: 0,
            first_missing: None,
        };
        for_each_run(values, 0..states, context, &mut |first, run| {
            for (&bits, state) in run.iter().zip(first..) {
                let (whole, power) = split(bits, is_float);
                if bits == MISSING {
                    range.missing += 1;
                    range.first_missing.get_or_insert(state);
                } else if whole != 0 {
                    let high = power + whole.unsigned_abs().ilog2() as i32 + 1;
                    range.low = range.low.min(power + whole.trailing_zeros() as i32);
                    range.high = range.high.max(high);
                    if high < range.smallest_high {
                        range.smallest_high = high;
                        range.smallest_state = state;
                    }
                }
            }
            Ok(())
        })?;
        Ok(range)
    }
}

/// Fails unless `name` can be given to one more set of values, after the `earlier` ones.
fn check_name(name: &str, earlier: &[(String, &Values<'_>)]) -> Result<()> {
    let max_bytes = CatalogueEntry::NAME_BYTES;
    let problem = if name.is_empty() || name.len() > max_bytes || name.contains(char::is_control) {
        format!("a name has 1 to {max_bytes} bytes, and no control character")
    } else if earlier.iter().any(|(taken, _)| taken == name) {
        "that name is taken; give each its own".into()
    } else if earlier.len() == CatalogueEntry::MAX_ENTRIES {
        format!("an index keeps at most {} kinds of value", earlier.len())
    } else {
        return Ok(());
    };
    Err(Error::new(ErrorKind::BadArgument, format!("cannot store values as {name:?}: {problem}")))
}

impl<'a> PreparedValues<'a> {
    /// Reads each of the `named` sets of values once, so that one which cannot be stored fails the
    /// build before the table is decomposed.
    pub fn prepare(
        named: &[(String, &'a Values<'_>)],
        table: &Table<'_>,
        context: &JobContext<'_>,
    ) -> Result<Vec<Self>> {
        let mut all = Vec::new();
        let mut offset = 0;
        for (number, (name, values)) in named.iter().enumerate() {
            check_name(name, &named[..number])?;
            let mut prepared = Self::measure(name, values, table, context)?;
            prepared.entry.offset.set(offset);
            offset += u64::from(prepared.entry.width) * (table.states + 1);
            all.push(prepared);
        }
        Ok(all)
    }

    /// Matches the `given` values with the states, and chooses their unit and width.
    fn measure(
        name: &str,
        given: &'a Values<'_>,
        table: &Table<'_>,
        context: &JobContext<'_>,
    ) -> Result<Self> {
        let states = table.states;
        let mut id_of = table.ids.reader();
        let mut names =
            if let Ids::Named(names, _) = &table.ids { Some(names.cursor()) } else { None };
        let mut name_of = names.as_mut().map(|names| {
            |state, name: &mut Vec<u8>| names.text_of(state).map(|text| text.clone_into(name))
        });
        let values = given.aligned(StateIds {
            owner: &table.name(),
            has_uuids: table.name_type().is_some_and(|name_type| name_type.is_uuid()),
            states,
            shape: table.raster().map(|raster| [raster.height, raster.width]),
            id_of: &mut |state| {
                if state.is_multiple_of(CHUNK as u64) {
                    context.poll_cancel()?;
                }
                id_of(state)
            },
            name_of: name_of.as_mut().map(|name_of| name_of as _),
            format_id: &|id| table.ids.format_id(id),
            has_same_rows: given.path.is_some() && given.path == table.path,
        })?;
        let is_float = given.kind == ValueKind::Float;
        let range = ValueRange::of(&values, states, is_float, context)?;
        if let Some(state) = range.first_missing {
            let source = &given.name;
            let count = Counted(range.missing, "state");
            let id = id_of(state)?;
            let shown = table.ids.format_id(id)?;
            let message = format!(
                "cannot store {name:?}: {source} has no finite value for {count}, such as {shown}; \
                 give every state a value, even if it is 0, and give each root a row too"
            );
            return Err(Error::new(ErrorKind::BadTable, message).about_id(id));
        }
        let low = if is_float { range.low } else { 0 };
        let value_bits = |width| CatalogueEntry::value_bits(width, states);
        let width = if range.high - low <= value_bits(8) { 8 } else { 16 };
        let exponent = low.max(range.high - value_bits(16));
        let is_rounded = exponent > low;
        // Rounding is accepted only while the smallest value keeps the precision of an `f32`.
        if is_rounded && range.smallest_high - exponent < f32::MANTISSA_DIGITS as i32 {
            let source = &given.name;
            let id = id_of(range.smallest_state)?;
            let shown = table.ids.format_id(id)?;
            let message = format!(
                "cannot store {name:?}: in {source} the value of {shown} is too small to count \
                 beside the greatest; make it 0, or replace any huge value that only marks a gap"
            );
            return Err(Error::new(ErrorKind::BadTable, message).about_id(id));
        }
        let mut entry = CatalogueEntry { kind: given.kind as u8, width, ..FromZeros::new_zeroed() };
        entry.name[..name.len()].copy_from_slice(name.as_bytes());
        entry.exponent.set(exponent);
        let notice = is_rounded.then(|| {
            Message::new(&format!(
                "the values of {name:?} differ so much in size that the least are rounded, \
                 to multiples of 2^{exponent}"
            ))
        });
        Ok(Self { values, entry, is_float, notice })
    }

    pub fn bytes_per_state(&self) -> u64 {
        self.entry.width.into()
    }

    /// Returns the memory that the values take on top of the [`Values`] that they were made from.
    pub fn memory_bytes(&self) -> u64 {
        self.values.memory_bytes()
    }

    pub fn unit(&self) -> Unit {
        Unit { is_float: self.is_float, exponent: self.entry.exponent.get() }
    }

    /// Calls `visit` with the values of `states`, a run at a time, and with the first state of each
    /// run.
    pub fn for_each_run(
        &self,
        states: Range<u64>,
        context: &JobContext<'_>,
        visit: Visit<'_>,
    ) -> Result<()> {
        for_each_run(&self.values, states, context, visit)
    }
}

/// The unit of one set of values.
#[derive(Clone, Copy)]
pub(crate) struct Unit {
    is_float: bool,
    exponent: i32,
}

wire_struct!(Unit { is_float, exponent });

impl Unit {
    /// Converts the `bits` of a value to the nearest whole number of units. Ties round away from 0.
    /// The result is in two's complement, so sums of these must wrap.
    #[inline(always)]
    pub fn count(self, bits: u64) -> u128 {
        let (whole, power) = split(bits, self.is_float);
        let units = match power - self.exponent {
            up @ 0.. => i128::from(whole).unbounded_shl(up as u32),
            down => {
                let halves = whole.unsigned_abs().unbounded_shr(down.unsigned_abs() - 1);
                i128::from(halves.div_ceil(2)) * i128::from(whole.signum())
            }
        };
        units.cast_unsigned()
    }

    /// Adds one entry to `array` for each of `values`, which are those of consecutive positions.
    /// `sum` is the total of all earlier positions.
    pub fn write_sums(
        self,
        writer: &mut RangeWriter<'_>,
        array: Array,
        mut sum: u128,
        values: impl Iterator<Item = u64>,
    ) -> Result<()> {
        for bits in values {
            sum = sum.wrapping_add(self.count(bits));
            if array.item_bytes == 16 {
                writer.push(sum.to_le_bytes())?;
            } else {
                writer.push((sum as u64).to_le_bytes())?;
            }
        }
        Ok(())
    }
}

type Visit<'a> = &'a mut dyn FnMut(u64, &[u64]) -> Result<()>;

fn for_each_run(
    values: &AlignedValues<'_>,
    states: Range<u64>,
    context: &JobContext<'_>,
    visit: Visit<'_>,
) -> Result<()> {
    let mut run = Vec::new();
    states.clone().step_by(CHUNK).try_for_each(|first| {
        context.poll_cancel()?;
        run.resize(CHUNK.min((states.end - first) as usize), 0);
        values.read(first, &mut run)?;
        visit(first, &run)
    })
}

/// Writes `catalogue`, and makes space for `sums`. Each array starts with a 0, which is written
/// here. Returns the places of the N entries after that.
pub(super) fn reserve(
    sink: &mut Sink<'_>,
    stored: &[PreparedValues<'_>],
    states: u64,
) -> Result<Vec<Array>> {
    sink.section(Section::Catalogue, |writer| {
        stored.iter().try_for_each(|values| writer.extend(values.entry.as_bytes()))
    })?;
    let bytes_per_entry: u64 = stored.iter().map(PreparedValues::bytes_per_state).sum();
    let offset = sink.reserve(Section::Sums, bytes_per_entry * (states + 1))?;
    let mut writer = sink.writer()?;
    let mut arrays = Vec::new();
    for values in stored {
        let item_bytes = values.bytes_per_state();
        writer.seek(offset + values.entry.offset.get())?;
        writer.extend(&[0; 16][..item_bytes as usize])?;
        arrays.push(Array { offset: writer.offset(), items: states, item_bytes });
    }
    sink.record(writer.flush()?);
    Ok(arrays)
}
