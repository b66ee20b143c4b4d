//! The catalogue and the running sums. Any sums are true of some values, so what is left to prove
//! is that the arrays tile their section, and that no way can add up to more than their width holds.

use super::error::{VerifyResult, report_progress, require};
use crate::format::{CatalogueEntry, Section, Word};
use crate::index::guard::Unchecked;
use crate::index::questions::stored::RunningSums;
use crate::index::view::View;
use crate::os::JobContext;

pub(super) fn prove<W: Word>(view: &View<'_, W, Unchecked>, context: &JobContext<'_>) -> VerifyResult {
    let entries = view.section::<CatalogueEntry>(Section::Catalogue);
    let states = view.states();
    let mut offset = 0;
    for (number, entry) in entries.iter().enumerate() {
        let holds = |is_so, problem| require(is_so, Section::Catalogue, number as u64, problem);
        let name = entry.name();
        let is_text = !name.is_empty() && !name.contains(&0) && str::from_utf8(name).is_ok();
        let is_new = entries[..number].iter().all(|earlier| earlier.name() != name);
        holds(is_text && is_new, "has no name of its own")?;
        holds(entry.kind().is_some(), "has a kind, unit or width that is not allowed")?;
        holds(entry.offset.get() == offset, "does not start where the one before ends")?;
        offset += u64::from(entry.width) * (states + 1);
        let stored = view.contents.range(Section::Sums).len() as u64;
        let is_last = number + 1 == entries.len();
        holds(offset <= stored && is_last == (offset == stored), "does not fit section sums")?;

        let sums = RunningSums::of(view, entry)?;
        let most = 1 << CatalogueEntry::value_bits(entry.width, states).max(0);
        let mut before = 0;
        for position in 0..=states {
            report_progress(context, position, states)?;
            let sum = sums.before(view, position)?;
            let most = if position == 0 { 0 } else { most };
            let problem = "is too far from the one before";
            require(sum.abs_diff(before) <= most, Section::Sums, position, problem)?;
            before = sum;
        }
    }
    Ok(())
}
