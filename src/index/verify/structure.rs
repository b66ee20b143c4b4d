//! The invariants of `format-spec.md`, proved from the file alone and without the writer's code.

use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result};
use crate::format::Span;
use crate::format::{Ends, Section, U32, U64, Word, id_tree_levels};
use crate::index::contents::damaged;
use crate::index::fault::Fault;
use crate::index::guard::Unchecked;
use crate::index::view::{View, slot};
use crate::os::{available_memory, prefetch};

const AHEAD: usize = 64;

/// What does not hold, in words.
struct Flaw(String);
type Proof = std::result::Result<(), Flaw>;

impl From<Fault> for Flaw {
    fn from(_: Fault) -> Self {
        Self("an entry points outside its array".into())
    }
}

#[inline(always)]
fn require(holds: bool, section: Section, entry: u64, problem: &str) -> Proof {
    if holds {
        Ok(())
    } else {
        Err(Flaw(format!("entry {entry} of section {} {problem}", section.name())))
    }
}

/// What reaches one orbit's end, or its cycle, from the orbits that descend into it.
#[derive(Clone, Copy, Default)]
struct Upstream {
    states: u64,
    farthest: u64,
    descents: u64,
}

pub(super) fn prove<W: Word>(view: &View<'_, W, Unchecked>) -> Result<()> {
    let name = &view.contents.name;
    let needed = (view.s.len() as u64).saturating_mul(size_of::<Upstream>() as u64 + 1);
    let mut upstream = Vec::new();
    if available_memory().is_some_and(|free| free < needed)
        || upstream.try_reserve_exact(view.s.len()).is_err()
    {
        let message = format!(
            "proving the structure of {name} needs {} of memory; verify its checksums alone",
            Size(needed)
        );
        return Err(Error::new(ErrorKind::NoRoom, message));
    }
    upstream.resize(view.s.len(), Upstream::default());
    let mut proof = || {
        orbits(view)?;
        ends(view)?;
        inverse(view)?;
        ids(view)?;
        figures(view, &mut upstream)?;
        trunk(view)?;
        match view.has_narrow_shortcuts() {
            true => shortcuts(view, view.section::<U32>(Section::Shortcuts)),
            false => shortcuts(view, view.section::<U64>(Section::Shortcuts)),
        }
    };
    proof().map_err(|Flaw(problem)| damaged(name, problem))
}

fn orbits<W: Word>(view: &View<'_, W, Unchecked>) -> Proof {
    let (i, mut end) = (view.section::<W>(Section::I), view.states());
    for orbit in (0..view.s.len() as u64).rev() {
        let start = view.word(view.s, orbit)?;
        require(
            start < end && (start == 0) == (orbit == 0),
            Section::S,
            orbit,
            "breaks the rise from 0 to N",
        )?;
        require(view.word(view.p, orbit)? < end, Section::P, orbit, "points past its orbit")?;
        for (number, position) in
            i.get(slot(start)..slot(end)).unwrap_or_default().iter().zip(start..)
        {
            require(
                number.value() == orbit,
                Section::I,
                position,
                "is not the orbit that s gives",
            )?;
        }
        end = start;
    }
    Ok(())
}

/// By what a reader makes of each group, since the writer's way of making them is not proof.
fn ends<W: Word>(view: &View<'_, W, Unchecked>) -> Proof {
    let ends = view.section::<Ends>(Section::Ends);
    for orbit in 0..if ends.is_empty() { 0 } else { view.s.len() as u64 } {
        let Span { start, end, .. } = view.span(orbit)?;
        for position in start..end {
            let agrees =
                view.bounds_at(ends, position).is_ok_and(|bounds| bounds == (orbit, start, end));
            require(agrees, Section::Ends, position / Ends::GROUP, "disagrees with s")?;
        }
    }
    Ok(())
}

fn inverse<W: Word>(view: &View<'_, W, Unchecked>) -> Proof {
    for (position, state) in view.sigma.iter().map(|state| state.value()).enumerate() {
        prefetch(
            view.sigma_inv,
            view.sigma.get(position + AHEAD).map_or(0, |state| slot(state.value())),
        );
        require(state < view.states(), Section::Sigma, position as u64, "is not a state")?;
        require(
            view.word(view.sigma_inv, state)? == position as u64,
            Section::SigmaInv,
            state,
            "does not invert sigma",
        )?;
    }
    Ok(())
}

fn ids<W: Word>(view: &View<'_, W, Unchecked>) -> Proof {
    let ids = view.section::<U64>(Section::Ids);
    for (pair, state) in ids.windows(2).zip(1..) {
        require(pair[0].get() < pair[1].get(), Section::Ids, state, "does not rise")?;
    }
    let due = id_tree_levels(ids.len() as u64).flat_map(|stride| ids.iter().step_by(slot(stride)));
    for ((node, due), entry) in view.section::<U64>(Section::IdTree).iter().zip(due).zip(0..) {
        require(node == due, Section::IdTree, entry, "is not the id that it samples")?;
    }
    Ok(())
}

/// The header's figures, the cycles and the weights, gathered from the last orbit to the first.
fn figures<W: Word>(view: &View<'_, W, Unchecked>, upstream: &mut [Upstream]) -> Proof {
    let header = &view.contents.header;
    let mut weights = view.section::<W>(Section::Weights).as_chunks::<2>().0;
    let mut start_is_reached = vec![false; upstream.len()];
    let [mut cycles, mut cyclic, mut leaves, mut max_depth, mut max_descents] = [0u64; 5];
    let [mut total_depth, mut total_descents] = [0u128; 2];
    let tail_end = |span: Span| if span.is_rho() { span.back } else { span.end };

    for orbit in (0..upstream.len()).rev() {
        let (span, inflow) = (view.span(orbit as u64)?, upstream[orbit]);
        let tail = tail_end(span) - span.start;
        let (weight, farthest) =
            (inflow.states + (span.end - span.start), inflow.farthest.max(tail));
        total_depth += u128::from(tail) * u128::from(tail + 1) / 2;
        leaves += u64::from(tail > 0 && !start_is_reached[orbit]);
        if let Some(([_, listed], earlier)) =
            weights.split_last().filter(|(last, _)| last[0].value() == orbit as u64)
        {
            require(
                listed.value() == weight - 1,
                Section::Weights,
                earlier.len() as u64,
                "is not its orbit's weight",
            )?;
            weights = earlier;
        }
        if span.is_rho() {
            (cycles, cyclic) = (cycles + 1, cyclic + (span.end - span.back));
            (max_depth, max_descents) =
                (max_depth.max(farthest), max_descents.max(inflow.descents));
            // Kept for `listed_cycles`.
            upstream[orbit] = Upstream { states: weight, farthest, descents: 0 };
            continue;
        }
        let below = view.orbit_at(span.back)?;
        let into = view.span_holding(below, span.back)?;
        let onwards = tail_end(into).saturating_sub(span.back);
        start_is_reached[slot(below)] |= span.back == into.start;
        total_depth += u128::from(weight) * u128::from(onwards);
        total_descents += u128::from(weight);
        let below = &mut upstream[slot(below)];
        below.states += weight;
        below.farthest = below.farthest.max(farthest + onwards);
        below.descents = below.descents.max(inflow.descents + 1);
    }
    require(
        weights.is_empty(),
        Section::Weights,
        weights.len().saturating_sub(1) as u64,
        "is out of order",
    )?;

    let figures: [(&str, u128, u128); 7] = [
        ("cycles", header.cycles.get().into(), cycles.into()),
        ("cyclic_states", header.cyclic_states.get().into(), cyclic.into()),
        ("leaves", header.leaves.get().into(), leaves.into()),
        ("max_depth", header.max_depth.get().into(), max_depth.into()),
        ("max_descents", header.max_descents.get().into(), max_descents.into()),
        ("total_depth", header.total_depth.get(), total_depth),
        ("total_descents", header.total_descents.get(), total_descents),
    ];
    match figures.into_iter().find(|&(_, said, found)| said != found) {
        Some((field, said, found)) => {
            Err(Flaw(format!("its header's {field} is {said}, but the arrays give {found}")))
        }
        None => listed_cycles(view, upstream),
    }
}

fn listed_cycles<W: Word>(view: &View<'_, W, Unchecked>, upstream: &[Upstream]) -> Proof {
    let records = view.section::<W>(Section::Cycles);
    let mut number = 0;
    for (orbit, basin) in (0..).zip(upstream) {
        let span = view.span(orbit)?;
        if !span.is_rho() {
            continue;
        }
        let least = view.sigma[slot(span.back)..slot(span.end)]
            .iter()
            .map(|state| state.value())
            .fold(u64::MAX, u64::min);
        if records.is_empty() {
            require(
                view.word(view.sigma, span.start)? == least,
                Section::Sigma,
                span.start,
                "starts a cycle but is not its least state",
            )?;
            continue;
        }
        for (due, field) in [span.back, span.end - 1, least].into_iter().zip(3 * number..) {
            require(
                view.word(records, field)? == due,
                Section::Cycles,
                number,
                "does not match its cycle",
            )?;
        }
        for (section, due) in
            [(Section::Basins, basin.states - 1), (Section::Depths, basin.farthest)]
        {
            require(
                view.word(view.section::<W>(section), number)? == due,
                section,
                number,
                "does not match its basin",
            )?;
        }
        number += 1;
    }
    Ok(())
}

fn trunk<W: Word>(view: &View<'_, W, Unchecked>) -> Proof {
    let mut earliest = 0;
    for (stop, number) in view.trunk.iter().zip(0..) {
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
            let (below, into) = (view.record(view.trunk, stop.below.value())?, view.span_at(back)?);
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
fn shortcuts<W: Word>(view: &View<'_, W, Unchecked>, codes: &[impl Word]) -> Proof {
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
            coming(slot(position) + AHEAD);
            let holds = match shortcut(position)? {
                (reached, _) if reached >= trunk => true,
                (reached, 0) => view.record(view.trunk, reached)?.position.value() == position,
                (reached, steps) => {
                    (back < start || position < back)
                        && shortcut(if position + 1 < end { position + 1 } else { back })?
                            == (reached, steps - 1)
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
