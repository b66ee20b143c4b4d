//! The sections for looking upstream.
//!
//! Each orbit makes a *claim*: where it lands, and its weight by its own length and the running
//! sums of its tributaries. If the list holds just those claims, in order, every weight is right,
//! by induction from the last orbit.

use super::error::{VerifyError, VerifyResult, report_progress, require};
use crate::format::{Section, Word};
use crate::index::guard::Unchecked;
use crate::index::view::View;
use crate::os::JobContext;

/// Where an orbit lands, its number and its weight.
pub(super) type ExpectedEntry = [u64; 3];

/// `None` for a ρ-orbit.
pub(super) fn expected_entry<W: Word>(
    view: &View<'_, W, Unchecked>,
    orbit: u64,
) -> Result<Option<ExpectedEntry>, VerifyError> {
    let span = view.span(orbit)?;
    let numbers = view.tributaries_of(orbit);
    require(numbers.is_ok(), Section::Inflows, orbit, "is out of order")?;
    let weight = view.weight_of(numbers?)?.wrapping_add(span.end - span.start);
    Ok((!span.is_rho()).then_some([span.back, orbit, weight]))
}

/// Takes claims for the entries of the list, one after another.
#[derive(Default)]
pub(super) struct ListChecker {
    entries: u64,
    /// Where the last landed, and its orbit.
    last: Option<[u64; 2]>,
    /// Those whose entry of `inflows` has passed.
    orbits: u64,
}

impl ListChecker {
    pub fn take<W: Word>(
        &mut self,
        view: &View<'_, W, Unchecked>,
        [back, orbit, weight]: ExpectedEntry,
    ) -> VerifyResult {
        let section = Section::Tributaries;
        let number = self.entries;
        let is_next = view.tributary(number)? == orbit && self.last < Some([back, orbit]);
        require(is_next, section, number, "is out of order")?;
        let is_true = view.weight_of(number..number + 1)? == weight;
        require(is_true, section, number, "does not add its orbit's weight")?;
        self.check_inflows_up_to(view, back)?;
        (self.entries, self.last) = (number + 1, Some([back, orbit]));
        Ok(())
    }

    /// After the last claim.
    pub fn finish<W: Word>(mut self, view: &View<'_, W, Unchecked>) -> VerifyResult {
        self.check_inflows_up_to(view, u64::MAX)
    }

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

/// Fetches each claim at random. The list has as many entries as there are orbits that descend, and
/// none twice, so it has them all.
pub(super) fn prove<W: Word>(view: &View<'_, W, Unchecked>, context: &JobContext<'_>) -> VerifyResult {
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
        checker.take(view, entry.unwrap_or_default())?;
    }
    checker.finish(view)
}
