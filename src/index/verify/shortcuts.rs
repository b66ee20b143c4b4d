//! Checks the trunk and the shortcuts.
//!
//! Both checks are inductions. A stop is right if it agrees with the stop below it, and a shortcut
//! is right if it agrees with that of the state's successor. So no path is walked twice.

use super::error::{PREFETCH_DISTANCE, VerifyResult, report_progress, require};
use crate::format::{Section, Span, Word};
use crate::index::fault::Fault;
use crate::index::guard::Unchecked;
use crate::index::view::{View, to_index};
use crate::os::{JobContext, prefetch};

/// Checks that the stops are in order of position, and that each records its position's fate.
pub(super) fn trunk<W: Word>(
    view: &View<'_, W, Unchecked>,
    context: &JobContext<'_>,
) -> VerifyResult {
    let mut earliest = 0;
    for (stop, number) in view.trunk.iter().zip(0..) {
        report_progress(context, number, view.states())?;
        let position = stop.position.value();
        require(
            (earliest..view.states()).contains(&position),
            Section::Trunk,
            number,
            "is out of order",
        )?;
        earliest = position + 1;
        let span @ Span { end, back, .. } = view.span_at(position)?;
        // The fields are in the order of `stored` below.
        let expected = if span.is_rho() {
            [back.saturating_sub(position), back.max(position), back, end - back, end, back, 0]
        } else {
            let below = view.record(view.trunk, stop.below.value())?;
            // That stop must lie in the orbit that this one descends into, at or after the descent,
            // and not past the entry of the cycle.
            let into = view.span_at(back)?;
            let last = if into.is_rho() { into.back.max(back) } else { into.end - 1 };
            require(
                (back..=last).contains(&below.position.value()),
                Section::Trunk,
                number,
                "names the wrong stop below it",
            )?;
            let depth = (end - position) + (below.position.value() - back) + below.depth.value();
            [
                depth,
                below.entry.value(),
                below.cycle.value(),
                below.period.value(),
                end,
                back,
                stop.below.value(),
            ]
        };
        let stored =
            [stop.depth, stop.entry, stop.cycle, stop.period, stop.end, stop.back, stop.below];
        require(
            stored.map(Word::value) == expected,
            Section::Trunk,
            number,
            "is not the fate of its position",
        )?;
    }
    Ok(())
}

/// Checks the packed shortcut of every state. One of no steps must start at its stop. Any other
/// must start off a cycle, and be the successor's shortcut with one step more.
pub(super) fn codes<W: Word>(
    view: &View<'_, W, Unchecked>,
    context: &JobContext<'_>,
    codes: &[impl Word],
) -> VerifyResult {
    if codes.is_empty() {
        return Ok(());
    }
    let trunk = view.trunk.len() as u64;
    let shortcut = |position| {
        Ok::<_, Fault>(view.split.unpack(view.word(codes, view.word(view.sigma, position)?)?))
    };
    let prefetch_code = |position: usize| {
        prefetch(codes, view.sigma.get(position).map_or(0, |state| to_index(state.value())))
    };
    for orbit in 0..view.s.len() as u64 {
        let Span { start, end, back } = view.span(orbit)?;
        let back_of = |ahead: usize| {
            view.p.get(to_index(orbit) + ahead).map_or(0, |back| to_index(back.value()))
        };
        // The shortcut at the end of a descent takes two dependent reads. Prefetch σ for a distant
        // orbit, and for a nearer one, whose σ has arrived, the shortcut.
        prefetch(view.sigma, back_of(PREFETCH_DISTANCE));
        prefetch_code(back_of(PREFETCH_DISTANCE / 2));
        for position in start..end {
            report_progress(context, position, view.states())?;
            prefetch_code(to_index(position) + PREFETCH_DISTANCE);
            let holds = match shortcut(position)? {
                // The state has no shortcut.
                (stop, _) if stop >= trunk => true,
                (stop, 0) => view.record(view.trunk, stop)?.position.value() == position,
                (stop, steps) => {
                    let is_off_cycle = back < start || position < back;
                    let successor = if position + 1 < end { position + 1 } else { back };
                    is_off_cycle && shortcut(successor)? == (stop, steps - 1)
                }
            };
            require(
                holds,
                Section::Shortcuts,
                view.word(view.sigma, position)?,
                "does not lead where f does",
            )?;
        }
    }
    Ok(())
}
