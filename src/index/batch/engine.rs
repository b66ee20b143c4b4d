//! The batch loop. Every read is prefetched well before it is made.
//!
//! A stream answers the queries that need one or two misses. The rest wait in lanes, and advance
//! in rounds by one descent of the paper's loop.

use zerocopy::IntoBytes;

use super::lanes::Lanes;
use super::questions::{Input, Question};
use super::streams::{by_few_orbits, by_shortcuts};
use crate::format::{FEW_ORBITS, Section, U64, Word};
use crate::index::fault::Found;
use crate::index::guard::Guard;
use crate::index::view::{View, slot};
use crate::os::prefetch;

/// Sparse ids that are looked up at a time; few enough for the stack.
const SPARSE_STRETCH: usize = 4096;
/// Queries for which a sample of their m decides whether shortcuts are worth their miss.
const DECIDED_TOGETHER: usize = 4096;
/// A checked batch may verify one block that it does not need for this many queries.
const QUERIES_PER_SPARE_BLOCK: usize = 1024;

/// Answers `question` for each of `ids`.
pub(super) fn answer<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    ids: &[u64],
    question: &mut impl Question,
) -> Found<()> {
    match view.contents.info.sparse_ids {
        false => run(view, Input { xs: ids, first: 0, minus: view.id_base }, question),
        true => answer_sparse(view, ids, question),
    }
}

#[inline(never)]
fn answer_sparse<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    ids: &[u64],
    question: &mut impl Question,
) -> Found<()> {
    let mut states = [0; SPARSE_STRETCH];
    for (ids, first) in ids.chunks(SPARSE_STRETCH).zip((0..).step_by(SPARSE_STRETCH)) {
        view.find_sparse(ids, &mut states[..ids.len()])?;
        answer_states(view, &states[..ids.len()], first, question)?;
    }
    Ok(())
}

/// Answers the queries from number `first` on, whose states are known.
pub(super) fn answer_states<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    states: &[u64],
    first: usize,
    question: &mut impl Question,
) -> Found<()> {
    run(view, Input { xs: states, first, minus: 0 }, question)?;
    if view.contents.info.sparse_ids {
        let (ids, end) = (view.section::<U64>(Section::Ids), first + states.len());
        for k in first..end {
            question.states_in((k + 32).min(end - 1)).for_each(|state| prefetch(ids, slot(*state)));
            for state in question.states_in(k) {
                *state = view.word(ids, *state)?;
            }
        }
    }
    Ok(())
}

fn run<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    input: Input<'_>,
    question: &mut impl Question,
) -> Found<()> {
    // A stream is so lean that checking each read would show. Once all that it can read has
    // passed, it runs unchecked.
    let has_passed = |sections: &[Section], sigma: &[W]| {
        let sections = sections.iter().chain(&[Section::Cycles, Section::Basins]);
        let parts = sections.map(|&section| view.section::<u8>(section)).chain([sigma.as_bytes()]);
        let spare = input.xs.len() / QUERIES_PER_SPARE_BLOCK;
        spare > 0 && view.guard.vouches_for(parts, spare)
    };
    if view.s.len() <= FEW_ORBITS && view.trunk.is_empty() {
        return match has_passed(&[Section::SigmaInv, Section::S, Section::P], view.sigma) {
            true => by_few_orbits(&view.unchecked(), input, question),
            false => by_few_orbits(view, input, question),
        };
    }
    // Read unchecked, but it counts only if the trunk passes.
    let trunk_end = view.trunk.last().map_or(0, |stop| slot(stop.end.value()));
    let trunk_states = view.sigma.get(..trunk_end).unwrap_or_default();
    let mut unchecked = None;

    let mut lanes = Lanes::new();
    let (mut admitted, mut decided, mut takes_shortcuts) = (0, 0, false);
    while admitted < input.xs.len() || !lanes.is_empty() {
        if admitted == decided {
            decided = input.xs.len().min(admitted + DECIDED_TOGETHER);
            let is_long =
                |at: &usize| question.budget(input.first + at) >= view.contents.shortcuts_from;
            let samples = (admitted..decided).step_by(DECIDED_TOGETHER / 16);
            takes_shortcuts = !view.trunk.is_empty()
                && 4 * samples.clone().filter(is_long).count() >= samples.len();
        }
        let waiting = admitted..decided;
        let read = &[Section::Shortcuts, Section::Trunk];
        admitted = if !takes_shortcuts {
            lanes.admit(view, input, waiting, question)?
        } else if let Some(view) = unchecked
            .get_or_insert_with(|| has_passed(read, trunk_states).then(|| view.unchecked()))
        {
            by_shortcuts(view, input, waiting, question, &mut lanes)?
        } else {
            by_shortcuts(view, input, waiting, question, &mut lanes)?
        };
        lanes.round(view, input, question)?;
    }
    Ok(())
}
