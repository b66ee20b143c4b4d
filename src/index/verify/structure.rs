//! Checks the invariants of `format-spec.md` in memory, from the file alone.

use std::ops::Range;

use super::error::{PREFETCH_DISTANCE, VerifyResult, report_progress, require};
use super::figures::{self, OrbitInflow};
use super::{id_hash, ids, shortcuts, sums, tributaries};
use crate::error::{Error, ErrorKind, Result};
use crate::format::{Ends, Section, Span, U32, U64, Word};
use crate::index::guard::Unchecked;
use crate::index::reader::Reader;
use crate::index::view::{Bounds, View, to_index};
use crate::os::{JobContext, prefetch, try_vec};

/// Runs all checks of the structure. `until` is the fraction of the job's progress that is reached
/// at the end.
pub(super) fn prove(reader: Reader<'_>, context: &JobContext<'_>, until: f64) -> Result<()> {
    let Reader { bytes, contents, .. } = reader;
    let name = &contents.name;
    let orbits = contents.info.orbits;
    let mut inflows = try_vec(orbits).map_err(|needed| {
        let message = format!(
            "proving the structure of {name} needs {needed} of memory; verify its checksums alone"
        );
        Error::new(ErrorKind::NoRoom, message)
    })?;
    inflows.resize(orbits as usize, OrbitInflow::default());
    reader.expect_reads(u64::MAX);
    let proof = match contents.info.word_bytes {
        4 => prove_all(
            &View::<U32, _>::new(bytes, contents, Unchecked),
            context,
            until,
            &mut inflows,
        ),
        _ => prove_all(
            &View::<U64, _>::new(bytes, contents, Unchecked),
            context,
            until,
            &mut inflows,
        ),
    };
    proof.map_err(|error| error.into_error(name))
}

/// Each check may rely on what those before it have shown.
fn prove_all<W: Word>(
    view: &View<'_, W, Unchecked>,
    context: &JobContext<'_>,
    until: f64,
    inflows: &mut [OrbitInflow],
) -> VerifyResult {
    let stage = |share: f64| context.begin_stage("proving the structure", share * until);
    stage(0.17);
    orbits(view, context, 0..view.s.len() as u64)?;
    stage(0.3);
    ends(view, context, 0..view.states())?;
    stage(0.5);
    inverse(view, context)?;
    ids::prove(view, context)?;
    id_hash::prove(&view.dictionary(), context)?;
    stage(0.75);
    figures::prove(view, context, inflows)?;
    stage(0.8);
    tributaries::prove(view, context)?;
    sums::prove(view, context)?;
    stage(1.0);
    shortcuts::trunk(view, context)?;
    if view.has_narrow_shortcuts() {
        shortcuts::codes(view, context, view.section::<U32>(Section::Shortcuts))
    } else {
        shortcuts::codes(view, context, view.section::<U64>(Section::Shortcuts))
    }
}

/// Checks that `s` increases from 0, that no `p` points past its own orbit, and that `i`, if the
/// file has it, gives each position's orbit. It looks at the orbits with these `numbers`.
pub(super) fn orbits<W: Word>(
    view: &View<'_, W, Unchecked>,
    context: &JobContext<'_>,
    numbers: Range<u64>,
) -> VerifyResult {
    let i = view.section::<W>(Section::I);
    for orbit in numbers {
        report_progress(context, orbit, view.s.len() as u64)?;
        let start = view.word(view.s, orbit)?;
        let end = view.s.get(to_index(orbit + 1)).map_or(view.states(), |start| start.value());
        require(
            start < end && (start == 0) == (orbit == 0),
            Section::S,
            orbit,
            "breaks the rise from 0 to N",
        )?;
        require(view.word(view.p, orbit)? < end, Section::P, orbit, "points past its orbit")?;
        for (number, position) in
            i.get(to_index(start)..to_index(end)).unwrap_or_default().iter().zip(start..)
        {
            require(
                number.value() == orbit,
                Section::I,
                position,
                "is not the orbit that s gives",
            )?;
        }
    }
    Ok(())
}

/// Checks section `ends`, if the file has it, by looking up these `positions` as a query would.
pub(super) fn ends<W: Word>(
    view: &View<'_, W, Unchecked>,
    context: &JobContext<'_>,
    positions: Range<u64>,
) -> VerifyResult {
    if view.ends.is_empty() {
        return Ok(());
    }
    let starts_before = |position| view.s.partition_point(|start| start.value() < position) as u64;
    for orbit in starts_before(positions.start + 1) - 1..starts_before(positions.end) {
        let Span { start, end, .. } = view.span(orbit)?;
        for position in start.max(positions.start)..end.min(positions.end) {
            report_progress(context, position, view.states())?;
            let expected = Bounds { orbit, start, end };
            let agrees = view.bounds_by_ends(position).is_ok_and(|found| found == expected);
            require(agrees, Section::Ends, position / Ends::GROUP, "disagrees with s")?;
        }
    }
    Ok(())
}

/// Checks that σ⁻¹ inverts σ at every position, which makes both permutations.
fn inverse<W: Word>(view: &View<'_, W, Unchecked>, context: &JobContext<'_>) -> VerifyResult {
    for (position, state) in view.sigma.iter().map(|state| state.value()).enumerate() {
        prefetch(
            view.sigma_inv,
            view.sigma.get(position + PREFETCH_DISTANCE).map_or(0, |state| to_index(state.value())),
        );
        report_progress(context, position as u64, view.states())?;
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
