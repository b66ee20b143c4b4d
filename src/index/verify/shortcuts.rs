//! The trunk and the shortcuts. Each is proved by induction, from what lies one step further on.

use super::flaw::{AHEAD, Proof, reached, require};
use crate::format::{Section, Span, Word};
use crate::index::fault::Fault;
use crate::index::guard::Unchecked;
use crate::index::view::{View, slot};
use crate::os::JobContext;
use crate::os::prefetch;

pub(super) fn trunk<W: Word>(view: &View<'_, W, Unchecked>, context: &JobContext<'_>) -> Proof {
    let mut earliest = 0;
    for (stop, number) in view.trunk.iter().zip(0..) {
        reached(context, number, view.states())?;
        let position = stop.position.value();
        require(
            (earliest..view.states()).contains(&position),
            Section::Trunk,
            number,
            "is out of order",
        )?;
        earliest = position + 1;
        let span @ Span { end, back, .. } = view.span_at(position)?;
        let due = if span.is_rho() {
            [back.saturating_sub(position), back.max(position), back, end - back, end, back, 0]
        } else {
            let below = view.record(view.trunk, stop.below.value())?;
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
        let held =
            [stop.depth, stop.entry, stop.cycle, stop.period, stop.end, stop.back, stop.below];
        require(
            held.map(Word::value) == due,
            Section::Trunk,
            number,
            "is not the fate of its position",
        )?;
    }
    Ok(())
}

/// By induction: a shortcut is right if it is its successor's with one step more.
pub(super) fn codes<W: Word>(
    view: &View<'_, W, Unchecked>,
    context: &JobContext<'_>,
    codes: &[impl Word],
) -> Proof {
    if codes.is_empty() {
        return Ok(());
    }
    let trunk = view.trunk.len() as u64;
    let shortcut = |position| {
        Ok::<_, Fault>(view.split.unpack(view.word(codes, view.word(view.sigma, position)?)?))
    };
    let coming = |position: usize| {
        prefetch(codes, view.sigma.get(position).map_or(0, |state| slot(state.value())))
    };
    for orbit in 0..view.s.len() as u64 {
        let Span { start, end, back } = view.span(orbit)?;
        let back_of =
            |ahead: usize| view.p.get(slot(orbit) + ahead).map_or(0, |back| slot(back.value()));
        prefetch(view.sigma, back_of(AHEAD));
        coming(back_of(AHEAD / 2));
        for position in start..end {
            reached(context, position, view.states())?;
            coming(slot(position) + AHEAD);
            let holds = match shortcut(position)? {
                (stop, _) if stop >= trunk => true,
                (stop, 0) => view.record(view.trunk, stop)?.position.value() == position,
                (stop, steps) => {
                    (back < start || position < back)
                        && shortcut(if position + 1 < end { position + 1 } else { back })?
                            == (stop, steps - 1)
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
