//! The proof of the tributaries without random reads: the orbits' claims are sorted into the order
//! that the list must have.

use crate::error::{Error, Result};
use crate::exec::{ExternalSorter, MemoryBudget, Shuffle};
use crate::format::{Section, Word};
use crate::index::guard::Unchecked;
use crate::index::verify::error::{VerifyError, report_progress};
use crate::index::verify::tributaries::{ListChecker, expected_entry};
use crate::index::view::View;

/// The header's count of cycles must be proved, since the list's length rests on it.
pub(super) fn prove<W: Word>(
    view: &View<'_, W, Unchecked>,
    shuffle: Shuffle<'_>,
    memory: u64,
    explain: &dyn Fn(VerifyError) -> Error,
) -> Result<()> {
    if !view.contents.has(Section::Tributaries) {
        return Ok(());
    }
    let orbits = view.s.len() as u64;
    let mut checker = ListChecker::default();
    let mut tributary_list = ExternalSorter::new(&MemoryBudget::for_sorting(memory, shuffle.folder))?;
    for orbit in 0..orbits {
        let entry =
            report_progress(shuffle.context, orbit, 2 * orbits).and_then(|()| expected_entry(view, orbit));
        entry.map_err(explain)?.map_or(Ok(()), |entry| tributary_list.push(entry))?;
    }
    let mut done = orbits;
    tributary_list.drain(|entry| {
        done += 1;
        report_progress(shuffle.context, done, 2 * orbits)
            .and_then(|()| checker.take(view, entry))
            .map_err(explain)
    })?;
    checker.finish(view).map_err(explain)
}
