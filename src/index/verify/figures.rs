//! Recomputes the header's statistics and the sections `cycles`, `basins`, `depths` and `weights`.
//!
//! An orbit descends into an earlier one. So a pass from the last orbit to the first has seen all
//! that is upstream of an orbit by the time it gets there.

use super::error::{VerifyError, VerifyResult, report_progress, require};
use crate::format::{Section, Span, Word};
use crate::index::contents::Contents;
use crate::index::guard::Unchecked;
use crate::index::view::{View, to_index};
use crate::os::JobContext;

/// What an orbit receives from the orbits that descend into it. It is packed into 25 bytes, since
/// there is one for each orbit.
#[derive(Clone, Copy, Default)]
#[repr(Rust, packed)]
pub(super) struct OrbitInflow {
    /// The total weight of those orbits.
    states: u64,
    /// The most steps from any of their states to this orbit's cycle, or past its end.
    farthest: u64,
    /// The most descents from any of their states to this orbit.
    descents: u64,
    /// Whether one descends to this orbit's first state, which is then not a leaf.
    start_is_reached: bool,
}

/// The statistics of the header, as computed from the arrays.
#[derive(Default)]
pub(super) struct Statistics {
    pub cycles: u64,
    pub cyclic_states: u64,
    pub leaves: u64,
    pub max_depth: u64,
    pub max_descents: u64,
    pub total_depth: u128,
    pub total_descents: u128,
}

impl Statistics {
    /// Fails at the first one that differs from the header's.
    pub fn compare_with_header(&self, contents: &Contents) -> VerifyResult {
        let header = &contents.header;
        let fields: [(&str, u128, u128); 7] = [
            ("cycles", header.cycles.get().into(), self.cycles.into()),
            ("cyclic_states", header.cyclic_states.get().into(), self.cyclic_states.into()),
            ("leaves", header.leaves.get().into(), self.leaves.into()),
            ("max_depth", header.max_depth.get().into(), self.max_depth.into()),
            ("max_descents", header.max_descents.get().into(), self.max_descents.into()),
            ("total_depth", header.total_depth.get(), self.total_depth),
            ("total_descents", header.total_descents.get(), self.total_descents),
        ];
        match fields.into_iter().find(|&(_, stored, computed)| stored != computed) {
            Some((field, stored, computed)) => Err(VerifyError::Inconsistent(format!(
                "its header's {field} is {stored}, but the arrays give {computed}"
            ))),
            None => Ok(()),
        }
    }
}

/// `inflows` must have a zeroed entry for each orbit.
pub(super) fn prove<W: Word>(
    view: &View<'_, W, Unchecked>,
    context: &JobContext<'_>,
    inflows: &mut [OrbitInflow],
) -> VerifyResult {
    // The entries of `weights` that have not been matched to their orbit yet.
    let mut weights = view.section::<W>(Section::Weights).as_chunks::<2>().0;
    let mut totals = Statistics::default();
    let tail_end = |span: Span| if span.is_rho() { span.back } else { span.end };

    for orbit in (0..inflows.len()).rev() {
        report_progress(context, (inflows.len() - 1 - orbit) as u64, inflows.len() as u64)?;
        let span = view.span(orbit as u64)?;
        let inflow = inflows[orbit];
        // The number of its states that are not on a cycle.
        let tail = tail_end(span) - span.start;
        let weight = inflow.states + (span.end - span.start);
        let farthest = inflow.farthest.max(tail);
        // Each orbit adds the steps that are taken inside it: here those of its own states, and
        // below, as `onwards`, those of the states that descend into it.
        totals.total_depth += u128::from(tail) * u128::from(tail + 1) / 2;
        totals.leaves += u64::from(tail > 0 && !inflow.start_is_reached);
        if let [earlier @ .., [listed_orbit, listed_weight]] = weights
            && listed_orbit.value() == orbit as u64
        {
            let matches = listed_weight.value() == weight - 1;
            require(matches, Section::Weights, earlier.len() as u64, "is not its orbit's weight")?;
            weights = earlier;
        }
        if span.is_rho() {
            totals.cycles += 1;
            totals.cyclic_states += span.end - span.back;
            totals.max_depth = totals.max_depth.max(farthest);
            totals.max_descents = totals.max_descents.max(inflow.descents);
            // `listed_cycles` needs the size and the greatest depth of the basin.
            inflows[orbit] = OrbitInflow { states: weight, farthest, ..OrbitInflow::default() };
            continue;
        }
        let (target, target_span) = view.orbit_at(span.back)?;
        let onwards = tail_end(target_span).saturating_sub(span.back);
        totals.total_depth += u128::from(weight) * u128::from(onwards);
        totals.total_descents += u128::from(weight);
        let target = &mut inflows[to_index(target)];
        target.start_is_reached |= span.back == target_span.start;
        target.states += weight;
        target.farthest = target.farthest.max(farthest + onwards);
        target.descents = target.descents.max(inflow.descents + 1);
    }
    let last_unmatched = weights.len().saturating_sub(1) as u64;
    require(weights.is_empty(), Section::Weights, last_unmatched, "is out of order")?;
    totals.compare_with_header(view.contents)?;
    listed_cycles(view, inflows)
}

/// Checks `cycles`, `basins` and `depths` against the totals that [`prove`] left for each ρ-orbit.
/// A permutation has none of those sections, and each cycle must start at its least state instead.
fn listed_cycles<W: Word>(view: &View<'_, W, Unchecked>, basins: &[OrbitInflow]) -> VerifyResult {
    let records = view.section::<W>(Section::Cycles);
    let mut number = 0;
    for (orbit, basin) in (0..).zip(basins) {
        let span = view.span(orbit)?;
        if !span.is_rho() {
            continue;
        }
        let least = view.sigma[to_index(span.back)..to_index(span.end)]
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
