//! Checks the catalogue of stored values, and their prefix sums.
//!
//! Any array is the prefix sums of some values, so the sums cannot be wrong as such. What can be
//! checked is that the arrays fill their section exactly, and that each value is so small that no
//! path can overflow the array's width.

use super::error::{VerifyResult, report_progress, require};
use crate::format::{CatalogueEntry, Section, Word};
use crate::index::guard::Unchecked;
use crate::index::questions::stored::PrefixSums;
use crate::index::view::View;
use crate::os::JobContext;

pub(super) fn prove<W: Word>(
    view: &View<'_, W, Unchecked>,
    context: &JobContext<'_>,
) -> VerifyResult {
    let entries = view.section::<CatalogueEntry>(Section::Catalogue);
    let states = view.states();
    let mut offset = 0;
    for (number, entry) in entries.iter().enumerate() {
        let holds = |holds, problem| require(holds, Section::Catalogue, number as u64, problem);
        let name = entry.name();
        let is_text = !name.is_empty() && !name.contains(&0) && str::from_utf8(name).is_ok();
        let is_new = entries[..number].iter().all(|earlier| earlier.name() != name);
        holds(is_text && is_new, "has no name of its own")?;
        holds(entry.kind().is_some(), "has a kind, unit or width that is not allowed")?;
        holds(entry.offset.get() == offset, "does not start where the one before ends")?;
        offset += u64::from(entry.width) * (states + 1);
        let section_bytes = view.contents.range(Section::Sums).len() as u64;
        let is_last = number + 1 == entries.len();
        let fits = offset <= section_bytes && is_last == (offset == section_bytes);
        holds(fits, "does not fit section sums")?;

        let sums = PrefixSums::of(view, entry)?;
        let max_value = 1 << CatalogueEntry::value_bits(entry.width, states).max(0);
        let mut before = 0;
        for position in 0..=states {
            report_progress(context, position, states)?;
            let sum = sums.before(view, position)?;
            // The first prefix sum must be 0.
            let limit = if position == 0 { 0 } else { max_value };
            let problem = "is too far from the one before";
            require(sum.abs_diff(before) <= limit, Section::Sums, position, problem)?;
            before = sum;
        }
    }
    Ok(())
}
