//! The proof of the tributaries without random reads: the orbits' claims are sorted into the order
//! that the list must have.

use crate::error::{Error, Result};
use crate::exec::{ExternalSorter, MemoryBudget, Shuffle};
use crate::format::{Section, Word};
use crate::index::guard::Unchecked;
use crate::index::verify::flaw::{Flaw, reached};
use crate::index::verify::tributaries::{Audit, claim_of};
use crate::index::view::View;

/// The header's count of cycles must be proved, since the list's length rests on it.
pub(super) fn prove<W: Word>(
    view: &View<'_, W, Unchecked>,
    shuffle: Shuffle<'_>,
    memory: u64,
    explain: &dyn Fn(Flaw) -> Error,
) -> Result<()> {
    if !view.contents.has(Section::Tributaries) {
        return Ok(());
    }
    let orbits = view.s.len() as u64;
    let mut audit = Audit::default();
    let mut claims = ExternalSorter::new(&MemoryBudget::for_sorting(memory, shuffle.folder))?;
    for orbit in 0..orbits {
        let claim =
            reached(shuffle.context, orbit, 2 * orbits).and_then(|()| claim_of(view, orbit));
        claim.map_err(explain)?.map_or(Ok(()), |claim| claims.push(claim))?;
    }
    let mut done = orbits;
    claims.drain(|claim| {
        done += 1;
        reached(shuffle.context, done, 2 * orbits)
            .and_then(|()| audit.take(view, claim))
            .map_err(explain)
    })?;
    audit.finish(view).map_err(explain)
}
