//! Checks section `id_hash` in the order of the file, by sorting the hashes of all ids first.

use crate::error::Result;
use crate::exec::{ExternalSorter, MemoryBudget, Shuffle};
use crate::index::dictionary::Dictionary;
use crate::index::verify::error::{VerifyError, report_progress};
use crate::index::verify::id_hash::{HashCheck, hashes};

/// The scratch space for each state. A merge may hold every record twice.
pub(super) const SCRATCH_BYTES: u64 = 32;

/// Checks the table within `memory`, if the file has one.
pub(super) fn prove(dictionary: &Dictionary<'_>, memory: u64, shuffle: Shuffle<'_>) -> Result<()> {
    let Some(mut check) = HashCheck::new(dictionary) else { return Ok(()) };
    let explain = |error: VerifyError| error.into_error(&dictionary.contents.name);
    let states = dictionary.states();
    let mut sorter = ExternalSorter::<2>::new(&MemoryBudget::for_sorting(memory, shuffle.folder))?;
    for (hash, state) in hashes(dictionary).map_err(explain)?.zip(0..) {
        report_progress(shuffle.context, state, states).map_err(explain)?;
        sorter.push([hash, state])?;
    }
    // Home buckets increase with the hash, so this reads the table from start to end.
    let mut checked = 0;
    sorter.drain(|[hash, state]| {
        checked += 1;
        report_progress(shuffle.context, checked, states).map_err(explain)?;
        check.follow_probes(hash, state).map_err(explain)
    })?;
    check.finish(shuffle.context).map_err(explain)
}
