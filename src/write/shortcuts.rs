//! The trunk, and each state's shortcut to it.

use std::hint::select_unpredictable;

use super::sink::Sink;
use super::upstream::weight;
use crate::Result;
use crate::decompose::{AHEAD, Cell, Orbits, Span};
use crate::format::{Section, ShortcutSplit, TrunkEntry, U32, U64, Word};
use crate::machine::{in_parallel, prefetch};

/// The share of all states that may lose their shortcut to a shorter trunk or a smaller code.
const SPARED: usize = 64;

/// The most positions that a trunk may have: at 16 bytes each, half a byte a state.
pub(super) fn longest_trunk(states: u64) -> u64 {
    (states / 32).clamp((states / 4).min(256), 1 << 26)
}

/// After `weigh`: how many positions the trunk gets, or `None` if shortcuts would not help.
pub(super) fn choose_trunk<C: Cell>(orbits: &Orbits<'_, C>) -> Option<usize> {
    let states = orbits.states();
    let longest = longest_trunk(states as u64) as usize;
    // Each way to end the trunk, with the states that would reach it.
    let choices = || {
        orbits.spans().take_while(|span| span.end <= longest).scan(0, |served, span| {
            *served += if span.is_rho() { weight(orbits, span) } else { 0 };
            Some((span.end, *served))
        })
    };
    let most_served = choices().last().filter(|&(_, served)| served >= states.div_ceil(2))?.1;
    let shortest = choices().find(|&(_, served)| served >= most_served - states / SPARED)?.0;
    // Long enough that most queries cover their shortcut, short enough to stay in cache, and
    // just below a power of two, so that no bit of the code is wasted.
    let aim = (24 * states.isqrt()).max(shortest + 1).next_power_of_two();
    choices().map(|(end, _)| end).take_while(|&end| end < aim).last()
}

pub(super) fn write_trunk<C: Cell>(
    sink: &mut Sink<'_>,
    orbits: &Orbits<'_, C>,
    trunk: usize,
) -> Result<()> {
    let word = |value: usize| U32::of(value as u64);
    let mut entries: Vec<TrunkEntry> = Vec::with_capacity(trunk);
    for span @ Span { start, end, back } in orbits.spans().take_while(|span| span.end <= trunk) {
        for position in start..end {
            let (depth, entry) = match span.is_rho() {
                true => (word(back.saturating_sub(position)), word(back.max(position))),
                false => (entries[back].depth + word(end - position), entries[back].entry),
            };
            entries.push(TrunkEntry { depth, entry, end: word(end), back: word(back) });
        }
    }
    sink.section(Section::Trunk, |sink| entries.into_iter().try_for_each(|entry| sink.push(entry)))
}

/// Finds where each position reaches the trunk, in place of p, and in how many steps, in place
/// of σ. `trunk` itself stands for "never". Returns whether codes of 4 bytes will do.
pub(super) fn find_shortcuts<C: Cell>(orbits: &Orbits<'_, C>, trunk: usize) -> Result<bool> {
    let steps = orbits.sigma;
    let narrow_limit = 1 << (32 - ShortcutSplit::for_trunk(trunk as u64).position_bits);
    let mut too_far = 0;
    let coming = |back| {
        prefetch(steps, back);
        orbits.prefetch_back_cell(back);
    };
    orbits.downwards(coming, |span @ Span { start, end, back }| {
        if end <= trunk || span.is_rho() {
            for (position, steps) in (start..).zip(&steps[start..end]) {
                orbits.back_cell(position).set(position.min(trunk));
                steps.set(0);
            }
            return;
        }
        let (reached, further) = (orbits.back_cell(back).get(), steps[back].get());
        for (position, steps) in (start..).zip(&steps[start..end]) {
            let distance = further + end - position;
            orbits.back_cell(position).set(reached);
            steps.set(distance);
            too_far += usize::from((distance >= narrow_limit) & (reached < trunk));
        }
    })?;
    Ok(too_far <= orbits.states() / SPARED)
}

pub(super) fn write_shortcuts<C: Cell>(
    sink: &mut Sink<'_>,
    orbits: &Orbits<'_, C>,
    trunk: usize,
    narrow: bool,
) -> Result<()> {
    sink.section(Section::Shortcuts, |sink| match narrow {
        true => write_codes::<C, U32>(sink, orbits, trunk),
        false => write_codes::<C, U64>(sink, orbits, trunk),
    })
}

fn write_codes<C: Cell, Code: Word>(
    sink: &mut Sink<'_>,
    orbits: &Orbits<'_, C>,
    trunk: usize,
) -> Result<()> {
    let split = ShortcutSplit::for_trunk(trunk as u64);
    let none = u64::MAX >> (64 - 8 * size_of::<Code>());
    let cells = orbits.sigma;
    let code_at = |position: usize| {
        let (reached, steps) = (orbits.back_cell(position).get(), cells[position].get() as u64);
        let fits = (reached < trunk) & (steps <= none >> split.position_bits);
        select_unpredictable(fits, split.pack(reached as u64, steps), none)
    };
    if size_of::<Code>() > size_of::<C>().min(size_of::<usize>()) {
        let coming = |position| {
            prefetch(cells, position);
            orbits.prefetch_back_cell(position);
        };
        return write_by_state::<C, Code>(sink, orbits, coming, code_at);
    }
    // Packing first, in order, leaves one miss a state instead of two.
    orbits.crew.for_chunks(cells.len(), |chunk| {
        chunk.for_each(|position| cells[position].set(code_at(position) as usize));
        Ok(())
    })?;
    write_by_state::<C, Code>(
        sink,
        orbits,
        |position| prefetch(cells, position),
        |position| cells[position].get() as u64,
    )
}

fn write_by_state<C: Cell, Code: Word>(
    sink: &mut Sink<'_>,
    orbits: &Orbits<'_, C>,
    coming: impl Fn(usize) + Sync,
    code_at: impl Fn(usize) -> u64 + Sync,
) -> Result<()> {
    let (states, crew) = (orbits.states(), orbits.crew);
    crew.stage("writing shortcuts", 1.0);
    sink.fill(states, |first, codes: &mut [Code]| {
        // One thread is busy writing.
        let share = codes.len().div_ceil((crew.threads - 1).clamp(1, 8));
        in_parallel(codes.chunks_mut(share).zip((first..).step_by(share)), |(codes, first)| {
            for (code, x) in codes.iter_mut().zip(first..) {
                coming(orbits.position((x + AHEAD).min(states - 1)));
                *code = Code::of(code_at(orbits.position(x)));
            }
        });
        crew.tick(first, states)
    })
}
