//! Checks section `tributaries` without random reads. It computes the expected entry of each orbit,
//! sorts those on disk into the order that the list must have, and compares the two.

use crate::error::Result;
use crate::exec::{ExternalSorter, MemoryBudget, Shuffle};
use crate::format::{Section, Word};
use crate::index::guard::Unchecked;
use crate::index::verify::error::{VerifyError, report_progress};
use crate::index::verify::tributaries::{ExpectedEntry, ListChecker, expected_entry};
use crate::index::view::View;

/// The header's count of cycles must have been checked, since the length of the list depends on it.
/// The sort may use `memory` bytes.
pub(super) fn prove<W: Word>(
    view: &View<'_, W, Unchecked>,
    shuffle: Shuffle<'_>,
    memory: u64,
) -> Result<()> {
    if !view.contents.has(Section::Tributaries) {
        return Ok(());
    }
    let explain = |error: VerifyError| error.into_error(&view.contents.name);
    let orbits = view.s.len() as u64;
    let mut sorter = ExternalSorter::new(&MemoryBudget::for_sorting(memory, shuffle.folder))?;
    for orbit in 0..orbits {
        report_progress(shuffle.context, orbit, 2 * orbits).map_err(explain)?;
        if let Some(entry) = expected_entry(view, orbit).map_err(explain)? {
            sorter.push([entry.back, entry.orbit, entry.weight])?;
        }
    }
    let mut checker = ListChecker::default();
    let mut done = orbits;
    sorter.drain(|[back, orbit, weight]| {
        done += 1;
        report_progress(shuffle.context, done, 2 * orbits).map_err(explain)?;
        checker.check_next(view, ExpectedEntry { back, orbit, weight }).map_err(explain)
    })?;
    checker.finish(view).map_err(explain)
}
