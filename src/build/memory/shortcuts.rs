//! The trunk, and each state's shortcut to it.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::upstream::weight;
use crate::build::memory::{AHEAD, Cell, Orbits, Span};
use crate::build::sections::sink::Sink;
use crate::error::Result;
use crate::format::{Section, ShortcutSplit, Stop, U32, U64, Word};
use crate::os::{in_parallel, prefetch};

/// One state in this many may lose its shortcut for the sake of a shorter trunk or a smaller code.
const SPARED: usize = 64;
/// Positions from one stop to the next, off the cycles. Few stops stay in cache.
const STOP_EVERY: usize = 128;

/// The trunk's stops, and whether codes of 4 bytes will do.
pub(crate) struct Shortcuts {
    stops: Vec<Stop>,
    narrow: bool,
}

/// The positions that shortcuts lead to, and how many of them are stops.
#[derive(Clone, Copy)]
pub(crate) struct Trunk {
    end: usize,
    stops: usize,
}

/// The positions of a trunk orbit that are stops: all of a cycle, so that each entry is one, and
/// of the rest the last and every `STOP_EVERY`-th before it.
fn stops_of(span: Span) -> impl Iterator<Item = usize> {
    let tail_end = if span.is_rho() { span.back } else { span.end };
    let first = span.start + (tail_end - span.start).saturating_sub(1) % STOP_EVERY;
    (first..tail_end).step_by(STOP_EVERY).chain(tail_end..span.end)
}

/// After `weigh`: the trunk, or `None` if shortcuts would not help.
pub(crate) fn choose_trunk<C: Cell>(orbits: &Orbits<'_, C>, total_descents: u128) -> Option<Trunk> {
    let states = orbits.states();
    if total_descents < states.div_ceil(4) as u128 {
        return None;
    }
    // At most a byte a state, or a few kilobytes.
    let most_stops = (states / size_of::<Stop>()).clamp((states / 4).min(256), 1 << 26);
    // Each way to end the trunk, with the states that would reach it.
    let choices = || {
        let grow = |(trunk, served): &mut (Trunk, usize), span: Span| {
            *trunk = Trunk { end: span.end, stops: trunk.stops + stops_of(span).size_hint().0 };
            *served += if span.is_rho() { weight(orbits, span) } else { 0 };
            (trunk.stops <= most_stops && u32::try_from(trunk.end).is_ok())
                .then_some((*trunk, *served))
        };
        orbits.spans().scan((Trunk { end: 0, stops: 0 }, 0), grow)
    };
    let most_served = choices().last().filter(|&(_, served)| served >= states.div_ceil(2))?.1;
    let shortest = choices().find(|&(_, served)| served >= most_served - states / SPARED)?.0;
    // Longer, so that most queries cover their shortcut, as long as the stops stay in cache.
    let spare_stops = (states / 512).clamp(64, 1 << 14);
    let fits = |trunk: &Trunk| {
        trunk.end <= shortest.end + 96 * states.isqrt()
            && trunk.stops <= shortest.stops + spare_stops
    };
    choices().map(|(trunk, _)| trunk).take_while(fits).last()
}

/// Finds the first stop on the way of each position, in place of p, and the steps to it, in place
/// of σ. The number of stops stands for "none".
pub(crate) fn find_shortcuts<C: Cell>(orbits: &Orbits<'_, C>, trunk: Trunk) -> Result<Shortcuts> {
    let steps = orbits.sigma;
    let narrow_limit = 1 << (32 - ShortcutSplit::for_trunk(trunk.stops as u64).stop_bits);
    let (mut stops, mut too_far) = (Vec::with_capacity(trunk.stops), 0);
    // Leads `positions` to `stop`, which is `further` steps from the last of them.
    let mut lead = |positions: Range<usize>, stop: usize, further: usize| {
        for (position, distance) in positions.rev().zip(further..) {
            orbits.back_cell(position).set(stop);
            steps[position].set(distance);
            too_far += usize::from((distance >= narrow_limit) & (stop < trunk.stops));
        }
    };
    let coming = |back| {
        prefetch(steps, back);
        orbits.prefetch_back_cell(back);
    };
    orbits.downwards(coming, |span @ Span { start, end, back }| {
        let below = (!span.is_rho()).then(|| orbits.back_cell(back).get());
        if end > trunk.end {
            return lead(
                start..end,
                below.unwrap_or(trunk.stops),
                below.map_or(0, |_| steps[back].get() + 1),
            );
        }
        stops_of(span).fold(start, |unled, position| {
            lead(unled..position + 1, stops.len(), 0);
            stops.push(stop_at(position, span, below.map(|below| (below, stops[below]))));
            position + 1
        });
    })?;
    Ok(Shortcuts { stops, narrow: too_far <= orbits.states() / SPARED })
}

/// `below` is the first stop after the orbit's descent, with its number.
fn stop_at(position: usize, Span { end, back, .. }: Span, below: Option<(usize, Stop)>) -> Stop {
    let word = |value: usize| U32::of(value as u64);
    let here = Stop {
        depth: word(back.saturating_sub(position)),
        entry: word(back.max(position)),
        cycle: word(back),
        period: word(end - back),
        position: word(position),
        end: word(end),
        back: word(back),
        below: word(0),
    };
    below.map_or(here, |(number, below)| Stop {
        depth: word(end - position) + (below.position - here.back) + below.depth,
        entry: below.entry,
        cycle: below.cycle,
        period: below.period,
        below: word(number),
        ..here
    })
}

pub(crate) fn write_shortcuts<C: Cell>(
    sink: &mut Sink<'_>,
    orbits: &Orbits<'_, C>,
    Shortcuts { stops, narrow }: &Shortcuts,
) -> Result<()> {
    sink.section(Section::Trunk, |sink| stops.iter().try_for_each(|&stop| sink.push(stop)))?;
    sink.section(Section::Shortcuts, |sink| match narrow {
        true => write_codes::<C, U32>(sink, orbits, stops.len()),
        false => write_codes::<C, U64>(sink, orbits, stops.len()),
    })
}

fn write_codes<C: Cell, Code: Word>(
    sink: &mut Sink<'_>,
    orbits: &Orbits<'_, C>,
    stops: usize,
) -> Result<()> {
    let split = ShortcutSplit::for_trunk(stops as u64);
    let none = u64::MAX >> (64 - 8 * size_of::<Code>());
    let cells = orbits.sigma;
    let code_at = |position: usize| {
        let (reached, steps) = (orbits.back_cell(position).get(), cells[position].get() as u64);
        let fits = (reached < stops) & (steps <= none >> split.stop_bits);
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
