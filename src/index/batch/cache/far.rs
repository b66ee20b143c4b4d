//! The loops for far queries, whose m is large enough to reach the cycle through the shortcut.
//!
//! Such a query reads its shortcut, its stop and one entry of σ, and usually only the first of
//! these misses the cache. It costs about 1.4 random reads on a random map. With so little waiting,
//! each extra instruction costs time, so these loops leave every unusual case to other passes.

use super::shortcuts::STOPS_AHEAD;
use crate::format::{Section, U32, Word};
use crate::index::batch::chunks::MAX_CHUNK;
use crate::index::batch::walks::{PlainAnswers, States};
use crate::index::count::Budgets;
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::view::{View, to_index};
use crate::os::prefetch;

/// The most stops for which [`Method::Interleaved`] is used. They take 2 MiB.
const MAX_STOPS: usize = 1 << 16;
/// How many queries ahead a shortcut is prefetched.
const SHORTCUTS_AHEAD: usize = 48;
/// How many queries ahead an entry of σ is prefetched.
const STATES_AHEAD: usize = 32;

/// The queries of a chunk that the far loop could not answer, by their index in the chunk.
///
/// The writer may leave one state in 64 without a shortcut, so this holds one query in 48. With
/// more than that, the far loop gives up, because the general passes are then faster.
pub(super) struct Skipped {
    numbers: [u16; MAX_CHUNK / 48],
    len: usize,
}

impl Skipped {
    pub fn new() -> Self {
        Self { numbers: [0; _], len: 0 }
    }

    /// Adds a query, or returns false if the list is full.
    #[cold]
    fn try_add(&mut self, at: usize) -> bool {
        let (Some(entry), Ok(at)) = (self.numbers.get_mut(self.len), at.try_into()) else {
            return false;
        };
        *entry = at;
        self.len += 1;
        true
    }

    /// The skipped queries, in increasing order.
    pub fn numbers(&self) -> &[u16] {
        &self.numbers[..self.len]
    }
}

/// How the far loop arranges its reads.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Method {
    /// One loop does everything, and prefetches each shortcut during the arithmetic of earlier
    /// queries. This is fastest if the table is small and its trunk stays in the cache.
    Interleaved,
    /// The caller has gathered the shortcuts into the output slots. One loop turns them into
    /// positions, and another turns those into ids.
    Gathered,
}

impl Method {
    pub fn choose<W: Word, G: Guard>(view: &View<'_, W, G>, is_small: bool) -> Self {
        if is_small && view.has_narrow_shortcuts() && view.trunk.len() <= MAX_STOPS {
            Self::Interleaved
        } else {
            Self::Gathered
        }
    }
}

/// Answers the queries that start from `states`, except those that it adds to
/// `skipped`. It stops early if that list fills up. Returns the number of queries that it went
/// through, and leaves the output slots of the later ones unchanged.
pub(super) fn answer<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    method: Method,
    states: States<'_>,
    budgets: Budgets<'_>,
    PlainAnswers { out, exact_below }: PlainAnswers<'_>,
    skipped: &mut Skipped,
) -> QueryResult<usize> {
    // A budget that falls short of the cycle wraps round to above 2⁶⁴ − 2⁶⁰ when the steps are
    // subtracted. So one comparison with this limit rejects both that and an inexact budget.
    let limit = exact_below.min(u64::MAX << 60);
    match budgets {
        Budgets::Shared(budget) => answer_by(view, method, states, |_| budget, limit, out, skipped),
        Budgets::Each(budgets) => {
            answer_by(view, method, states, |at| budgets[at], limit, out, skipped)
        }
    }
}

/// The body of [`answer`]. It is compiled separately for a shared budget and for one per query, so
/// that the loops do not test which they have.
#[inline(never)]
fn answer_by<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    method: Method,
    States { xs, base }: States<'_>,
    budget: impl Fn(usize) -> u64,
    limit: u64,
    out: &mut [u64],
    skipped: &mut Skipped,
) -> QueryResult<usize> {
    let xs = &xs[..out.len()];
    let narrow = view.section::<U32>(Section::Shortcuts);
    let id_at = |position| Ok(view.word(view.sigma, position)?.wrapping_add(view.id_base));
    if method == Method::Interleaved {
        let prefetch_shortcut = |x: &u64| prefetch(narrow, to_index(x.wrapping_sub(base)));
        xs.iter().take(SHORTCUTS_AHEAD).for_each(prefetch_shortcut);
        for at in 0..out.len() {
            if let Some(coming) = xs.get(at + SHORTCUTS_AHEAD) {
                prefetch_shortcut(coming);
            }
            let code = view.word_of_state(narrow, xs[at], base)?;
            match final_position(view, code, budget(at), limit) {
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
            prefetch(view.trunk, to_index(view.split.unpack(coming).0));
        }
        out[at] = match final_position(view, out[at], budget(at), limit) {
            Some(position) => position,
            // A skipped query is answered again later, so any valid position will do.
            None if skipped.try_add(at) => 0,
            None => {
                reached = at;
                break;
            }
        };
    }
    let positions = &mut out[..reached];
    for at in 0..positions.len() {
        if let Some(&coming) = positions.get(at + STATES_AHEAD) {
            prefetch(view.sigma, to_index(coming));
        }
        positions[at] = id_at(positions[at])?;
    }
    Ok(reached)
}

/// The position at which a query with the shortcut `code` ends. It is `None` if there is no
/// shortcut, if the steps left at the cycle are not below `limit`, or if the stop is damaged. The
/// general passes then answer the query or report the damage.
#[inline(always)]
fn final_position<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    code: u64,
    budget: u64,
    limit: u64,
) -> Option<u64> {
    let (number, steps) = view.split.unpack(code);
    // "No shortcut" is a stop number past the trunk, so the bounds check detects it.
    let stop = view.record(view.trunk, number).ok()?;
    let left = budget.wrapping_sub(steps).wrapping_sub(stop.depth.value());
    let entry_offset = u64::from(stop.entry.get().wrapping_sub(stop.cycle.get()));
    let offset = (left < limit).then(|| left + entry_offset)?.checked_rem(stop.period.value())?;
    Some(stop.cycle.value() + offset)
}
