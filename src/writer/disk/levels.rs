//! The levels of a contraction, and how each is cut into tasks.
//!
//! Level 0 has every state, and each later level has the *survivors* of the one before. A task
//! works on a *part* of a level: a range of blocks whose survivors fit in memory together. So as
//! the graph shrinks, parts merge and more of their edges lie inside them. The last level is a
//! single part, of which nothing survives.
//!
//! The parts of a level run in a few *waves*, one after another. A task has heard from all earlier
//! waves, so it only has to allow for what the other tasks of its own wave may do. With 16 waves
//! a level of a random map keeps a fifth of its states, and with one wave two thirds.

use std::ops::Range;

use crate::exec::{Arena, Partitioning, U48, wire_struct};

/// The most memory that [`Members`] takes for each row of a block.
pub(super) const MEMBER_BYTES: u64 = 12;
/// Parts are merged only up to an equal share for each task that can run at once. But a task
/// should have at least this fraction of a block to work on.
const MIN_PART_FRACTION: u64 = 4;
/// More waves than this would remove hardly any more states.
const MAX_WAVES: usize = 16;

/// One level of a contraction.
#[derive(Clone)]
pub(super) struct Level {
    pub number: usize,
    /// The parts of the level before, which are its *inputs*. Those of level 0 are the blocks.
    pub inputs: Vec<Input>,
    /// For each part, the inputs that it is made of.
    parts: Vec<Range<usize>>,
    /// The number of parts in a wave, at this level and at the one before.
    wave_len: usize,
    input_wave_len: usize,
}

/// One of the inboxes through which a part hears of changes in other parts.
pub(super) struct Source {
    /// The level after that of the senders.
    pub round: usize,
    pub senders: Range<usize>,
    pub bin: usize,
}

/// Returns the length of a wave for so many `parts`. The number of waves and the tasks that each
/// has for one thread grow together, since threads wait for each other at the end of a wave.
fn wave_len(parts: usize, tasks_at_once: usize) -> usize {
    let waves = (4 * parts / tasks_at_once).isqrt().clamp(1, MAX_WAVES);
    parts.div_ceil(waves).next_multiple_of(tasks_at_once)
}

/// A part of the previous level.
#[derive(Clone)]
pub(super) struct Input {
    blocks: Range<usize>,
    pub survivors: usize,
}

wire_struct!(Level { number, inputs, parts, wave_len, input_wave_len });
wire_struct!(Input { blocks, survivors });

impl Level {
    pub fn first(blocks: Partitioning, tasks_at_once: usize) -> Self {
        let input = |block| Input { blocks: block..block + 1, survivors: blocks.len_of(block) };
        Self {
            number: 0,
            inputs: blocks.all().map(input).collect(),
            parts: blocks.all().map(|block| block..block + 1).collect(),
            wave_len: wave_len(blocks.count(), tasks_at_once),
            input_wave_len: blocks.count(),
        }
    }

    /// Plans the next level, given the `survivors` of each part of this one.
    pub fn next(&self, survivors: &[usize], blocks: Partitioning, tasks_at_once: usize) -> Self {
        let input = |(part, &survivors)| Input { blocks: self.blocks_of(part), survivors };
        let total = survivors.iter().sum::<usize>() as u64;
        let block_len = blocks.block_len();
        let share = (total / tasks_at_once as u64).clamp(block_len / MIN_PART_FRACTION, block_len);
        let capacity = if total <= block_len / 2 { block_len } else { share } as usize;
        let mut parts: Vec<Range<usize>> = Vec::new();
        let mut filled = 0;
        for (input, &count) in survivors.iter().enumerate() {
            match parts.last_mut() {
                Some(part) if filled + count <= capacity => part.end += 1,
                _ => {
                    parts.push(input..input + 1);
                    filled = 0;
                }
            }
            filled += count;
        }
        Self {
            number: self.number + 1,
            inputs: survivors.iter().enumerate().map(input).collect(),
            wave_len: wave_len(parts.len(), tasks_at_once),
            input_wave_len: self.wave_len,
            parts,
        }
    }

    /// The parts of each wave, in order.
    pub fn waves(&self) -> Vec<Range<usize>> {
        self.parts().step_by(self.wave_len).map(|part| self.wave_of(part)).collect()
    }

    /// The parts that run at the same time as `part`, itself included.
    pub fn wave_of(&self, part: usize) -> Range<usize> {
        let start = part / self.wave_len * self.wave_len;
        start..self.parts.len().min(start + self.wave_len)
    }

    /// Returns a test of whether a state lies in another part of the same wave, whose task may be
    /// removing it.
    pub fn rivals_of(&self, part: usize, blocks: Partitioning) -> impl Fn(u64) -> bool + use<> {
        let states_of = |parts: Range<usize>| {
            let start = blocks.range(self.blocks_of(parts.start).start).start;
            start..blocks.range(self.blocks_of(parts.end - 1).end - 1).end
        };
        let wave = states_of(self.wave_of(part));
        let own = states_of(part..part + 1);
        // A single comparison has no branch.
        let is_in =
            |range: &Range<u64>, x: u64| x.wrapping_sub(range.start) < range.end - range.start;
        #[inline(always)]
        move |state| is_in(&wave, state) & !is_in(&own, state)
    }

    /// Lists where `part` finds all changes since its states were last loaded, oldest first. There
    /// is a source for each input, and a last one for the earlier waves of this level.
    pub fn sources(&self, part: usize) -> impl Iterator<Item = Source> {
        let of_input = |input| {
            let first_sender = input / self.input_wave_len * self.input_wave_len;
            Source { round: self.number, senders: first_sender..self.inputs.len(), bin: input }
        };
        let senders = 0..self.wave_of(part).start;
        self.inputs_of(part).map(of_input).chain([Source {
            round: self.number + 1,
            senders,
            bin: part,
        }])
    }

    /// The numbers of all its parts.
    pub fn parts(&self) -> Range<usize> {
        0..self.parts.len()
    }

    /// The numbers of all its inputs.
    pub fn all_inputs(&self) -> Range<usize> {
        0..self.inputs.len()
    }

    pub fn inputs_of(&self, part: usize) -> Range<usize> {
        self.parts[part].clone()
    }

    pub fn blocks_of(&self, part: usize) -> Range<usize> {
        let inputs = &self.inputs[self.inputs_of(part)];
        inputs[0].blocks.start..inputs[inputs.len() - 1].blocks.end
    }

    /// The number of states in `part`.
    pub fn len_of(&self, part: usize) -> usize {
        self.inputs[self.inputs_of(part)].iter().map(|input| input.survivors).sum()
    }

    /// The number of states in the whole level.
    pub fn len(&self) -> usize {
        self.inputs.iter().map(|input| input.survivors).sum()
    }

    /// Returns the part that contains `block`.
    pub fn part_containing(&self, block: usize) -> usize {
        self.parts.partition_point(|inputs| self.inputs[inputs.end - 1].blocks.end <= block)
    }

    /// Returns a function from a state to its part.
    pub fn router(&self, blocks: Partitioning) -> impl Fn(u64) -> usize + use<> {
        let of_blocks = |part| self.blocks_of(part).map(move |_| part as u32);
        let parts = Vec::from_iter(self.parts().flat_map(of_blocks));
        #[inline(always)]
        move |state| parts[blocks.block_of(state)] as usize
    }

    /// A pseudo-random number for each state, which changes from level to level. No two states have
    /// the same. Of two neighbours that are rivals, it decides which may be removed.
    #[inline(always)]
    pub fn priority(&self, state: u64) -> u64 {
        let mixed = (state ^ (self.number as u64) << 48).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (mixed ^ mixed >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93)
    }
}

/// The states of one part. Each has a *slot*: its rank among them.
pub(super) struct Members<'a> {
    /// The states of the part's blocks, whether they have survived or not.
    first: u64,
    span: u64,
    /// The state in each slot. This is empty at level 0, where the slot is the row.
    states: &'a [U48],
    lookup: SlotLookup<'a>,
}

/// The way from a state to its slot.
enum SlotLookup<'a> {
    Row,
    /// For each 32 states: a bit for each member in the low half, and the number of earlier
    /// members in the high half.
    Bitmap(&'a [u64]),
    /// For each 2^`shift` states, the number of earlier members. This serves a sparse part.
    Directory {
        starts: &'a [u32],
        shift: u32,
    },
}

impl<'a> Members<'a> {
    /// The members of `block` at level 0.
    pub fn of_block(blocks: Partitioning, block: usize) -> Self {
        let Range { start, end } = blocks.range(block);
        Self { first: start, span: end - start, states: &[], lookup: SlotLookup::Row }
    }

    /// The members `states`, in increasing order, of a part that covers the blocks `covered`.
    pub fn of_survivors(
        blocks: Partitioning,
        covered: Range<usize>,
        states: &'a [U48],
        arena: &mut Arena<'a>,
    ) -> Self {
        let first = blocks.range(covered.start).start;
        let span = blocks.range(covered.end - 1).end - first;
        let offsets = states.iter().map(|state| state.get() - first);
        let lookup_bytes = (MEMBER_BYTES - size_of::<U48>() as u64) * blocks.block_len();
        let lookup = if span.div_ceil(32) * 8 <= lookup_bytes {
            let words = arena.zeroed::<u64>(span.div_ceil(32) as usize);
            offsets.for_each(|offset| words[offset as usize / 32] |= 1 << (offset % 32));
            let mut earlier = 0;
            for word in &mut *words {
                let members = u64::from(word.count_ones());
                *word |= earlier << 32;
                earlier += members;
            }
            SlotLookup::Bitmap(words)
        } else {
            let shift = span.div_ceil(states.len().max(1) as u64).next_power_of_two().ilog2();
            let starts = arena.zeroed::<u32>((span >> shift) as usize + 2);
            offsets.for_each(|offset| starts[(offset >> shift) as usize + 1] += 1);
            (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
            SlotLookup::Directory { starts, shift }
        };
        Self { first, span, states, lookup }
    }

    #[inline(always)]
    pub fn state(&self, slot: usize) -> u64 {
        self.states.get(slot).map_or(self.first + slot as u64, |state| state.get())
    }

    /// Whether `state`, which has survived to this level, lies in this part. A number of N or more
    /// lies in none.
    #[inline(always)]
    pub fn contains(&self, state: u64) -> bool {
        state.wrapping_sub(self.first) < self.span
    }

    /// The slot of a member.
    #[inline(always)]
    pub fn slot(&self, state: u64) -> usize {
        let offset = (state - self.first) as usize;
        match self.lookup {
            SlotLookup::Row => offset,
            SlotLookup::Bitmap(words) => {
                let word = words[offset / 32];
                ((word >> 32) as u32 + (word as u32 & ((1 << (offset % 32)) - 1)).count_ones())
                    as usize
            }
            SlotLookup::Directory { starts, shift } => {
                let start = starts[offset >> shift] as usize;
                let end = starts[(offset >> shift) + 1] as usize;
                start + self.states[start..end].partition_point(|member| member.get() < state)
            }
        }
    }
}
