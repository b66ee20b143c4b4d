//! The header's figures, the cycles and the weights.
//!
//! An orbit descends into an earlier one, so a pass from the last to the first has seen all that is
//! upstream of each orbit when it comes to it.

use super::error::{VerifyError, VerifyResult, report_progress, require};
use crate::format::{Section, Span, Word};
use crate::index::guard::Unchecked;
use crate::index::view::{View, slot};
use crate::os::JobContext;

/// What reaches one orbit's end, or its cycle, from the orbits that descend into it.
#[derive(Clone, Copy, Default)]
#[repr(Rust, packed)]
pub(super) struct OrbitInflow {
    states: u64,
    farthest: u64,
    descents: u64,
    start_is_reached: bool,
}

/// `upstream` has a blank entry for each orbit.
pub(super) fn prove<W: Word>(
    view: &View<'_, W, Unchecked>,
    context: &JobContext<'_>,
    upstream: &mut [OrbitInflow],
) -> VerifyResult {
    let header = &view.contents.header;
    let mut weights = view.section::<W>(Section::Weights).as_chunks::<2>().0;
    let [mut cycles, mut cyclic, mut leaves, mut max_depth, mut max_descents] = [0u64; 5];
    let [mut total_depth, mut total_descents] = [0u128; 2];
    let tail_end = |span: Span| if span.is_rho() { span.back } else { span.end };

    for orbit in (0..upstream.len()).rev() {
        report_progress(context, (upstream.len() - 1 - orbit) as u64, upstream.len() as u64)?;
        let span = view.span(orbit as u64)?;
        let inflow = upstream[orbit];
        let tail = tail_end(span) - span.start;
        let weight = inflow.states + (span.end - span.start);
        let farthest = inflow.farthest.max(tail);
        total_depth += u128::from(tail) * u128::from(tail + 1) / 2;
        leaves += u64::from(tail > 0 && !inflow.start_is_reached);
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
            upstream[orbit] = OrbitInflow { states: weight, farthest, ..OrbitInflow::default() };
            continue;
        }
        let (below, into) = view.orbit_at(span.back)?;
        let onwards = tail_end(into).saturating_sub(span.back);
        total_depth += u128::from(weight) * u128::from(onwards);
        total_descents += u128::from(weight);
        let below = &mut upstream[slot(below)];
        below.start_is_reached |= span.back == into.start;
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
    match figures.into_iter().find(|&(_, stored, found)| stored != found) {
        Some((field, stored, found)) => Err(VerifyError::Inconsistent(format!(
            "its header's {field} is {stored}, but the arrays give {found}"
        ))),
        None => listed_cycles(view, upstream),
    }
}

fn listed_cycles<W: Word>(view: &View<'_, W, Unchecked>, upstream: &[OrbitInflow]) -> VerifyResult {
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
        for (expected, field) in [span.back, span.end - 1, least].into_iter().zip(3 * number..) {
            require(
                view.word(records, field)? == expected,
                Section::Cycles,
                number,
                "does not match its cycle",
            )?;
        }
        for (section, expected) in
            [(Section::Basins, basin.states - 1), (Section::Depths, basin.farthest)]
        {
            require(
                view.word(view.section::<W>(section), number)? == expected,
                section,
                number,
                "does not match its basin",
            )?;
        }
        number += 1;
    }
    Ok(())
}
