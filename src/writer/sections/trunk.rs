//! Where the trunk ends, which of its positions are stops, and how a shortcut is coded.
//!
//! Most ways run through the first few orbits. A far query that can jump to a stop there, whose
//! fate is stored, needs no descent at all.

use std::hint::select_unpredictable;

use zerocopy::{FromBytes, IntoBytes};

use crate::format::{ShortcutSplit, Span, Stop, U32, Word};

/// One state in this many may lose its shortcut for the sake of a shorter trunk or a smaller code.
const UNSERVED_RATIO: u64 = 64;
/// Positions from one stop to the next, off the cycles. Few stops stay in cache.
const STOP_EVERY: u64 = 128;

/// The positions that shortcuts lead to, and how many of them are stops.
#[derive(Clone, Copy, Default)]
pub(crate) struct Trunk {
    pub end: u64,
    pub stops: u64,
}

impl Trunk {
    /// `None` if shortcuts would not help. `weighted_orbits` gives the orbits in order, each with its
    /// weight, as often as asked.
    pub fn choose<I: Iterator<Item = (Span, u64)>>(
        states: u64,
        total_descents: u128,
        weighted_orbits: impl Fn() -> I,
    ) -> Option<Self> {
        if total_descents < states.div_ceil(4).into() {
            return None;
        }
        // At most a byte a state, or a few kilobytes.
        let max_stops = (states / size_of::<Stop>() as u64).clamp((states / 4).min(256), 1 << 26);
        // Each way to end the trunk, with the states that would reach it.
        let choices = || {
            let grow = |(trunk, served): &mut (Self, u64), (span, weight): (Span, u64)| {
                *trunk = Self { end: span.end, stops: trunk.stops + stop_count(span) };
                *served += if span.is_rho() { weight } else { 0 };
                (trunk.stops <= max_stops && u32::try_from(trunk.end).is_ok())
                    .then_some((*trunk, *served))
            };
            weighted_orbits().scan((Self::default(), 0), grow)
        };
        let max_served = choices().last().filter(|&(_, served)| served >= states.div_ceil(2))?.1;
        let shortest =
            choices().find(|&(_, served)| served >= max_served - states / UNSERVED_RATIO)?.0;
        // Longer, so that most queries cover their shortcut, as long as the stops stay in cache.
        let spare_stops = (states / 512).clamp(64, 1 << 14);
        let fits = |trunk: &Self| {
            trunk.end <= shortest.end + 96 * states.isqrt()
                && trunk.stops <= shortest.stops + spare_stops
        };
        choices().map(|(trunk, _)| trunk).take_while(fits).last()
    }
}

/// The positions of a trunk orbit that are stops: all of a cycle, so that each entry is one, and
/// of the rest the last and every `STOP_EVERY`-th before it.
pub(crate) fn stops_of(span: Span) -> impl Iterator<Item = u64> {
    let tail_end = span.tail_end();
    let first = span.start + (tail_end - span.start).saturating_sub(1) % STOP_EVERY;
    (first..tail_end).step_by(STOP_EVERY as usize).chain(tail_end..span.end)
}

pub(crate) fn stop_count(span: Span) -> u64 {
    (span.tail_end() - span.start).div_ceil(STOP_EVERY) + (span.end - span.tail_end())
}

/// From a position in a trunk orbit: how many of that orbit's stops lie before it, and the steps to
/// the first that does not.
#[inline(always)]
pub(crate) fn first_stop(span: Span, position: u64) -> (u64, u64) {
    let in_tail = (span.tail_end() - span.start).div_ceil(STOP_EVERY);
    match span.tail_end().checked_sub(position + 1) {
        Some(to_last) => (in_tail - 1 - to_last / STOP_EVERY, to_last % STOP_EVERY),
        None => (in_tail + (position - span.tail_end()), 0),
    }
}

/// The position that a trunk orbit descends into: its fate, and the first stop from there on.
#[derive(Clone, Copy, FromBytes, IntoBytes)]
#[repr(C)]
pub(crate) struct Landing {
    pub stop: u32,
    pub depth: u32,
    pub entry: u32,
    pub cycle: u32,
    pub period: u32,
}

impl Landing {
    /// At `position`, from which `stop`, the `number`-th, is the first on the way.
    pub fn before(stop: &Stop, number: u64, position: u64) -> Self {
        Self {
            stop: number as u32,
            depth: stop.position.get() - position as u32 + stop.depth.get(),
            entry: stop.entry.get(),
            cycle: stop.cycle.get(),
            period: stop.period.get(),
        }
    }
}

/// The record of a stop in the orbit `span`, which has a `landing` unless it is a ρ-orbit.
pub(crate) fn stop_at(position: u64, span: Span, landing: Option<Landing>) -> Stop {
    let Span { end, back, .. } = span;
    let on_rho = Stop {
        depth: U32::of(back.saturating_sub(position)),
        entry: U32::of(back.max(position)),
        cycle: U32::of(back),
        period: U32::of(end - back),
        position: U32::of(position),
        end: U32::of(end),
        back: U32::of(back),
        below: U32::of(0),
    };
    landing.map_or(on_rho, |landing| Stop {
        depth: U32::of(end - position + u64::from(landing.depth)),
        entry: landing.entry.into(),
        cycle: landing.cycle.into(),
        period: landing.period.into(),
        below: landing.stop.into(),
        ..on_rho
    })
}

/// Whether codes of 4 bytes will do, if so many states are [too far](ShortcutCodes::is_too_far).
pub(crate) fn fits_narrow_codes(too_far: u64, states: u64) -> bool {
    too_far <= states / UNSERVED_RATIO
}

/// Codes shortcuts. A shortcut is the number of a stop and the steps to it; the number of stops
/// stands for "none".
#[derive(Clone, Copy)]
pub(crate) struct ShortcutCodes {
    stops: u64,
    split: ShortcutSplit,
}

impl ShortcutCodes {
    pub fn new(trunk: Trunk) -> Self {
        Self { stops: trunk.stops, split: ShortcutSplit::for_trunk(trunk.stops) }
    }

    /// Whether a code of 4 bytes would lose this shortcut.
    #[inline(always)]
    pub fn is_too_far(&self, stop: u64, steps: u64) -> bool {
        (steps >> (32 - self.split.stop_bits) != 0) & (stop < self.stops)
    }

    #[inline(always)]
    pub fn code<Code: Word>(&self, stop: u64, steps: u64) -> u64 {
        let none = u64::MAX >> (64 - 8 * size_of::<Code>());
        let fits = (stop < self.stops) & (steps <= none >> self.split.stop_bits);
        select_unpredictable(fits, self.split.pack(stop, steps), none)
    }
}
