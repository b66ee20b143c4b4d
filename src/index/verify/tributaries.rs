//! Checks the sections `tributaries` and `inflows`, which serve the search upstream.
//!
//! An orbit's weight is its own length plus the weights of its tributaries, which the list itself
//! gives. Those tributaries are later orbits. So if the list has exactly the entries that this rule
//! expects, in order, then every weight is right, by induction from the last orbit.

use super::error::{VerifyError, VerifyResult, report_progress, require};
use crate::format::{Section, Word};
use crate::index::guard::Unchecked;
use crate::index::view::View;
use crate::os::JobContext;

/// What the list must say about one orbit that descends.
#[derive(Default)]
pub(super) struct ExpectedEntry {
    /// The position that it descends to. The list is sorted by this, and then by `orbit`.
    pub back: u64,
    pub orbit: u64,
    pub weight: u64,
}

/// Returns `None` for a ρ-orbit, which is not in the list.
pub(super) fn expected_entry<W: Word>(
    view: &View<'_, W, Unchecked>,
    orbit: u64,
) -> Result<Option<ExpectedEntry>, VerifyError> {
    let span = view.span(orbit)?;
    let numbers = view.tributaries_of(orbit);
    require(numbers.is_ok(), Section::Inflows, orbit, "is out of order")?;
    let weight = view.weight_of(numbers?)?.wrapping_add(span.end - span.start);
    Ok((!span.is_rho()).then_some(ExpectedEntry { back: span.back, orbit, weight }))
}

/// Compares the list with its expected entries, one after another, and checks `inflows` alongside.
#[derive(Default)]
pub(super) struct ListChecker {
    /// How many entries of the list have been checked.
    entries: u64,
    /// The `back` and the `orbit` of the last one.
    last: Option<[u64; 2]>,
    /// How many entries of `inflows` have been checked.
    orbits: u64,
}

impl ListChecker {
    pub fn check_next<W: Word>(
        &mut self,
        view: &View<'_, W, Unchecked>,
        ExpectedEntry { back, orbit, weight }: ExpectedEntry,
    ) -> VerifyResult {
        let section = Section::Tributaries;
        let number = self.entries;
        let is_next = view.tributary(number)? == orbit && self.last < Some([back, orbit]);
        require(is_next, section, number, "is out of order")?;
        let has_weight = view.weight_of(number..number + 1)? == weight;
        require(has_weight, section, number, "does not add its orbit's weight")?;
        self.check_inflows_up_to(view, back)?;
        self.entries += 1;
        self.last = Some([back, orbit]);
        Ok(())
    }

    /// Checks the rest of `inflows`, after the last entry of the list.
    pub fn finish<W: Word>(mut self, view: &View<'_, W, Unchecked>) -> VerifyResult {
        self.check_inflows_up_to(view, u64::MAX)
    }

    /// Checks `inflows` for the remaining orbits that start at or before `position`. The
    /// tributaries of each start at the current entry of the list.
    fn check_inflows_up_to<W: Word>(
        &mut self,
        view: &View<'_, W, Unchecked>,
        position: u64,
    ) -> VerifyResult {
        while view.word(view.s, self.orbits).is_ok_and(|start| start <= position) {
            let counted = view.word(view.section::<W>(Section::Inflows), self.orbits)?;
            let problem = "does not count the tributaries before its orbit";
            require(counted == self.entries, Section::Inflows, self.orbits, problem)?;
            self.orbits += 1;
        }
        Ok(())
    }
}

/// Checks the list in its own order, which reads the orbits at random. It has as many entries as
/// there are orbits that descend, and none twice, so it has them all.
pub(super) fn prove<W: Word>(
    view: &View<'_, W, Unchecked>,
    context: &JobContext<'_>,
) -> VerifyResult {
    if !view.contents.has(Section::Tributaries) {
        return Ok(());
    }
    let entries = view.section::<[W; 2]>(Section::Tributaries).len() as u64;
    let mut checker = ListChecker::default();
    for number in 0..entries {
        report_progress(context, number, entries)?;
        let orbit = view.tributary(number)?;
        let entry = if orbit < view.s.len() as u64 { expected_entry(view, orbit)? } else { None };
        require(entry.is_some(), Section::Tributaries, number, "is no orbit that descends")?;
        checker.check_next(view, entry.unwrap_or_default())?;
    }
    checker.finish(view)
}
