//! The encoders of `catalogue` and `sums`, which store values as running sums in the order of the
//! positions. The sum along any part of an orbit is then the difference of two entries.
//!
//! Values are stored as whole numbers of a *unit*, so no sum is rounded or depends on the order of
//! addition. For floats, the unit is the largest power of two that divides all the values: 0.5, 3
//! and 1.25 are stored as 2, 12 and 5 units of 2⁻². A larger unit is used only if the sums would
//! otherwise not fit 16 bytes.

use std::ops::Range;
use std::path::Path;

use zerocopy::{FromZeros, IntoBytes};

use super::sink::Sink;
use crate::error::human::Counted;
use crate::error::{Error, ErrorKind, Message, Result};
use crate::exec::{Partitioning, ScratchFolder, Shuffle};
use crate::format::{CatalogueEntry, Section, U64, ValueKind};
use crate::os::{CHUNK, JobContext, ZeroedArray, prefetch};
use crate::table::{AlignedValues, Ids, MISSING, StateIds, Table, Values};

/// How many values ahead the cell for a value is prefetched.
const PREFETCH_DISTANCE: usize = 32;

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

    /// Converts the `bits` of a value to the nearest whole number of units. Ties round away from 0.
    #[inline(always)]
    fn units(&self, bits: u64) -> i128 {
        let (whole, power) = split(bits, self.is_float);
        match power - self.entry.exponent.get() {
            up @ 0.. => i128::from(whole).unbounded_shl(up as u32),
            down => {
                let halves = whole.unsigned_abs().unbounded_shr(down.unsigned_abs() - 1);
                i128::from(halves.div_ceil(2)) * i128::from(whole.signum())
            }
        }
    }
}

type Visit<'a> = &'a mut dyn FnMut(u64, &[u64]) -> Result<()>;

/// Calls `visit` with the values of `states`, a run at a time, and with the first state of each
/// run.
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

pub(super) fn write_catalogue(sink: &mut Sink<'_>, stored: &[PreparedValues<'_>]) -> Result<()> {
    let mut bytes = stored.iter().flat_map(|values| values.entry.as_bytes());
    sink.section(Section::Catalogue, |sink| bytes.try_for_each(|&byte| sink.push(byte)))
}

/// Adds the running sums of one set of values to the section `sums`.
///
/// The values come in the order of the states, and `positions`, which is σ⁻¹, says where each
/// belongs. If `partitioning` has one block, they are reordered in memory. Otherwise each is first
/// sent to the block of its position, through scratch files in `folder`.
pub(super) fn write_array(
    sink: &mut Sink<'_>,
    stored: &PreparedValues<'_>,
    positions: &mut dyn Iterator<Item = u64>,
    partitioning: Partitioning,
    folder: &Path,
    context: &JobContext<'_>,
) -> Result<()> {
    let mut push = |sum: i128| {
        sink.push(U64::new(sum as u64))?;
        if stored.entry.width == 16 { sink.push(U64::new((sum >> 64) as u64)) } else { Ok(()) }
    };
    let mut sum = 0i128;
    push(sum)?;
    let mut add = |values: &[u64]| {
        values.iter().try_for_each(|&bits| {
            sum = sum.wrapping_add(stored.units(bits));
            push(sum)
        })
    };
    let mut memory = ZeroedArray::<u64>::new(partitioning.range(0).end as usize)?;
    let cells = memory.items();
    let blocks = partitioning.count();
    if blocks == 1 {
        let mut places = Vec::new();
        for_each_run(&stored.values, partitioning.range(0), context, &mut |_, run| {
            places.splice(.., (&mut *positions).take(run.len()));
            for (at, (&place, &bits)) in places.iter().zip(run).enumerate() {
                if let Some(&upcoming) = places.get(at + PREFETCH_DISTANCE) {
                    prefetch(cells, upcoming as usize);
                }
                cells[place as usize] = bits;
            }
            Ok(())
        })?;
        return add(cells);
    }

    let channel = partitioning.channel("values", [partitioning.row_bytes(), 8]);
    let bytes = partitioning.items * (partitioning.row_bytes() as u64 + 8);
    let scratch = ScratchFolder::with_free_space(folder, bytes, "storing values")?;
    let shuffle = Shuffle { folder: scratch.path(), context };
    for block in 0..blocks {
        let mut outbox = shuffle.outbox(channel, block)?;
        for_each_run(&stored.values, partitioning.range(block), context, &mut |_, run| {
            run.iter().zip(&mut *positions).try_for_each(|(&bits, position)| {
                let (bin, row) = partitioning.locate(position);
                outbox.push(bin, [row, bits])
            })
        })?;
        outbox.finish()?;
    }
    for block in 0..blocks {
        shuffle.inbox(channel, 0..blocks, block)?.scatter(cells)?;
        add(&cells[..partitioning.len_of(block)])?;
    }
    Ok(())
}
