//! The sections for sums over m steps: each stored value as running sums in the order of positions.
//!
//! A value is counted in whole units, so no sum is rounded and none depends on its order. The unit
//! is the largest power of two that divides all values, unless 16 bytes cannot hold so many.

use zerocopy::{FromZeros, IntoBytes};

use super::sink::Sink;
use crate::error::human::Counted;
use crate::error::{Error, ErrorKind, Message, Result};
use crate::exec::{Partitioning, ScratchFolder, Shuffle};
use crate::format::{CatalogueEntry, Section, U64, ValueKind};
use crate::os::{CHUNK, JobContext, ZeroedArray, prefetch};
use crate::table::{AlignedValues, Ids, MISSING, StateIds, Table, Values};

/// Values that are fit to be stored, and how they will be counted.
pub(crate) struct PreparedValues<'a> {
    values: AlignedValues<'a>,
    entry: CatalogueEntry,
    is_float: bool,
    /// Says so if any is rounded to the unit.
    pub notice: Option<Message>,
}

/// A value as a whole number and a power of two to multiply it by.
#[inline(always)]
fn split(bits: u64, is_float: bool) -> (i64, i32) {
    if !is_float {
        return (bits.cast_signed(), 0);
    }
    let biased = (bits >> 52 & 0x7ff) as i32;
    let fraction = (bits & ((1 << 52) - 1)) as i64;
    let size = fraction | i64::from(biased > 0) << 52;
    (if bits >> 63 == 1 { -size } else { size }, biased.max(1) - 1075)
}

impl<'a> PreparedValues<'a> {
    /// Takes a pass over each of `named`, to refuse now what cannot be stored.
    pub fn prepare(
        named: &[(String, &'a Values<'_>)],
        table: &Table<'_>,
        context: &JobContext<'_>,
    ) -> Result<Vec<Self>> {
        let mut all = Vec::new();
        let mut offset = 0;
        for (number, (name, values)) in named.iter().enumerate() {
            let longest = CatalogueEntry::NAME_BYTES;
            let problem =
                if name.is_empty() || name.len() > longest || name.contains(char::is_control) {
                    format!("a name has 1 to {longest} bytes, and no control character")
                } else if named[..number].iter().any(|(earlier, _)| earlier == name) {
                    "that name is taken; give each its own".into()
                } else if number == CatalogueEntry::MOST {
                    format!("an index keeps at most {number} kinds of value")
                } else {
                    let mut stored = Self::measure(name, values, table, context)?;
                    stored.entry.offset.set(offset);
                    offset += u64::from(stored.entry.width) * (table.states + 1);
                    all.push(stored);
                    continue;
                };
            let message = format!("cannot store values as {name:?}: {problem}");
            return Err(Error::new(ErrorKind::BadArgument, message));
        }
        Ok(all)
    }

    fn measure(
        name: &str,
        given: &'a Values<'_>,
        table: &Table<'_>,
        context: &JobContext<'_>,
    ) -> Result<Self> {
        let states = table.states;
        let mut id_of = table.ids.reader();
        let mut names =
            if let Ids::Named(names) = &table.ids { Some(names.cursor()) } else { None };
        let mut name_of = names.as_mut().map(|names| {
            |state, name: &mut Vec<u8>| names.text_of(state).map(|text| text.clone_into(name))
        });
        let values = given.aligned(StateIds {
            owner: &table.name(),
            states,
            shape: table.raster().map(|raster| [raster.height, raster.width]),
            id_of: &mut |state| {
                if state.is_multiple_of(CHUNK as u64) {
                    context.poll_cancel()?;
                }
                id_of(state)
            },
            name_of: name_of.as_mut().map(|it| it as _),
            shown: &|id| table.ids.shown(id),
        })?;
        // Every value is a multiple of 2^low, and less than 2^high.
        let is_float = given.kind == ValueKind::Float;
        let mut low = 1023;
        let mut high = -1074;
        let mut missing = 0;
        let mut first_missing = None;
        // The power of two just above the least value but 0, and its state.
        let mut least = (i32::MAX, 0);
        for_each_run(&values, 0..states, context, &mut |first, run| {
            for (&bits, state) in run.iter().zip(first..) {
                let (whole, power) = split(bits, is_float);
                if bits == MISSING {
                    (missing, first_missing) = (missing + 1, first_missing.or(Some(state)));
                } else if whole != 0 {
                    low = low.min(power + whole.trailing_zeros() as i32);
                    let above = power + whole.unsigned_abs().ilog2() as i32 + 1;
                    (high, least) = (high.max(above), least.min((above, state)));
                }
            }
            Ok(())
        })?;
        if let Some(state) = first_missing {
            let source = &given.name;
            let count = Counted(missing, "state");
            let id = id_of(state)?;
            let shown = table.ids.shown(id)?;
            let message = format!(
                "cannot store {name:?}: {source} has no finite value for {count}, such as {shown}; \
                 give every state one, be it 0, and so a row to each root"
            );
            return Err(Error::new(ErrorKind::BadTable, message).about_id(id));
        }
        let low = if is_float { low } else { 0 };
        let bits = |width| CatalogueEntry::value_bits(width, states);
        let width = if high - low <= bits(8) { 8 } else { 16 };
        let exponent = low.max(high - bits(16));
        if exponent > low && least.0 - exponent < f32::MANTISSA_DIGITS as i32 {
            let source = &given.name;
            let id = id_of(least.1)?;
            let shown = table.ids.shown(id)?;
            let message = format!(
                "cannot store {name:?}: in {source} the value of {shown} is too small to count \
                 beside the greatest; make it 0, or replace any huge value that only marks a gap"
            );
            return Err(Error::new(ErrorKind::BadTable, message).about_id(id));
        }
        let mut entry = CatalogueEntry { kind: given.kind as u8, width, ..FromZeros::new_zeroed() };
        entry.name[..name.len()].copy_from_slice(name.as_bytes());
        entry.exponent.set(exponent);
        let notice = (exponent > low).then(|| {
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

    pub fn held_bytes(&self) -> u64 {
        self.values.held_bytes()
    }

    /// The nearest whole number of them.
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

/// Shows `visit` the values of `states` in runs, each with its first state.
fn for_each_run(
    values: &AlignedValues<'_>,
    states: std::ops::Range<u64>,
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
    let mut bytes = stored.iter().flat_map(|it| it.entry.as_bytes());
    sink.section(Section::Catalogue, |sink| bytes.try_for_each(|&byte| sink.push(byte)))
}

/// Adds one array to section `sums`. `positions` is σ⁻¹, and `partitioning` says how many of them fit
/// in memory.
pub(super) fn write_array(
    sink: &mut Sink<'_>,
    stored: &PreparedValues<'_>,
    positions: &mut dyn Iterator<Item = u64>,
    (partitioning, folder): (Partitioning, &std::path::Path),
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
                places.get(at + 32).inspect(|&&coming| prefetch(cells, coming as usize));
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
    (0..blocks).try_for_each(|block| {
        let range = partitioning.range(block);
        let inbox = shuffle.inbox(channel, 0..blocks, block)?;
        inbox.place(cells).and_then(|()| add(&cells[..(range.end - range.start) as usize]))
    })
}
