//! The loops for far queries, which reach their cycle by their shortcut. Every instruction shows.
//!
//! On a small file it is fastest to prefetch each shortcut amid the arithmetic of earlier queries.
//! On a large one, bare loops gather the shortcuts before the arithmetic and the states after it.

use super::gathers::MAX_STATES;
use super::shortcuts::STOPS_AHEAD;
use crate::format::{Section, U32, Word};
use crate::index::batch::chunks::MAX_CHUNK;
use crate::index::batch::walks::PlainAnswers;
use crate::index::count::Budgets;
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::view::{View, slot};
use crate::os::prefetch;

/// The most stops for which shortcuts are prefetched, and how many queries ahead.
const MAX_STOPS: usize = 1 << 16;
const SHORTCUTS_AHEAD: usize = 48;
const STATES_AHEAD: usize = 32;

/// Queries that turned out not to be far, by their number in the run. One state in 64 may have no
/// shortcut, and with many more than that, the passes that take every case are faster.
pub(super) struct Skipped {
    numbers: [u16; MAX_CHUNK / 48],
    len: usize,
}

impl Skipped {
    pub fn new() -> Self {
        Self { numbers: [0; _], len: 0 }
    }

    #[cold]
    fn try_add(&mut self, at: usize) -> bool {
        let Some((place, at)) = self.numbers.get_mut(self.len).zip(at.try_into().ok()) else {
            return false;
        };
        (*place, self.len) = (at, self.len + 1);
        true
    }

    /// Rising.
    pub fn numbers(&self) -> &[u16] {
        &self.numbers[..self.len]
    }
}

/// Whether [`answer`] reads the shortcuts itself. If not, it expects them in the place of the answers.
pub(super) fn reads_shortcuts<W: Word, G: Guard>(view: &View<'_, W, G>) -> bool {
    view.has_narrow_shortcuts() && view.states() <= MAX_STATES && view.trunk.len() <= MAX_STOPS
}

/// Answers the queries about the states `xs[at] - base`, but for those `skipped`. Returns how far
/// it came, and leaves the rest as they were.
pub(super) fn answer<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    states: (&[u64], u64),
    budgets: Budgets<'_>,
    PlainAnswers { out, exact_below }: PlainAnswers<'_>,
    skipped: &mut Skipped,
) -> QueryResult<usize> {
    // Low enough that a budget which falls short of the cycle wraps round to above it.
    let limit = exact_below.min(u64::MAX << 60);
    match budgets {
        Budgets::Shared(budget) => answer_by(view, states, |_| budget, limit, out, skipped),
        Budgets::Each(budgets) => answer_by(view, states, |at| budgets[at], limit, out, skipped),
    }
}

#[inline(never)]
fn answer_by<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    (xs, base): (&[u64], u64),
    budget: impl Fn(usize) -> u64,
    limit: u64,
    out: &mut [u64],
    skipped: &mut Skipped,
) -> QueryResult<usize> {
    let xs = &xs[..out.len()];
    let narrow = view.section::<U32>(Section::Shortcuts);
    let id_at = |position| Ok(view.word(view.sigma, position)?.wrapping_add(view.id_base));
    if reads_shortcuts(view) {
        let start = |x: &u64| prefetch(narrow, slot(x.wrapping_sub(base)));
        xs.iter().take(SHORTCUTS_AHEAD).for_each(start);
        for at in 0..out.len() {
            xs.get(at + SHORTCUTS_AHEAD).inspect(|x| start(x));
            match end(view, view.word_of_state(narrow, xs[at], base)?, budget(at), limit) {
                Some(position) => out[at] = id_at(position)?,
                None if skipped.try_add(at) => {}
                None => return Ok(at),
            }
        }
        return Ok(out.len());
    }

    let mut reached = out.len();
    for at in 0..out.len() {
        if let Some(&coming) = out.get(at + STOPS_AHEAD) {
            prefetch(view.trunk, slot(view.split.unpack(coming).0));
        }
        out[at] = match end(view, out[at], budget(at), limit) {
            Some(position) => position,
            // Any position will do, since it is answered again.
            None if skipped.try_add(at) => 0,
            None => {
                reached = at;
                break;
            }
        };
    }
    let positions = &mut out[..reached];
    for at in 0..positions.len() {
        positions.get(at + STATES_AHEAD).inspect(|&&coming| prefetch(view.sigma, slot(coming)));
        positions[at] = id_at(positions[at])?;
    }
    Ok(reached)
}

/// The position where a far query ends. `None` leaves it, and any fault, to other passes.
#[inline(always)]
fn end<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    code: u64,
    budget: u64,
    limit: u64,
) -> Option<u64> {
    let (number, steps) = view.split.unpack(code);
    let stop = view.record(view.trunk, number).ok()?;
    let left = budget.wrapping_sub(steps).wrapping_sub(stop.depth.value());
    let entry = u64::from(stop.entry.get().wrapping_sub(stop.cycle.get()));
    let turn = (left < limit).then(|| left + entry)?.checked_rem(stop.period.value())?;
    Some(stop.cycle.value() + turn)
}
