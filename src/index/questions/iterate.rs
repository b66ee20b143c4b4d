//! Computes f^m(x). It walks to the answer's position, or to the cycle and then as far round it as
//! the remaining steps go, and reads the state there from σ.

use crate::error::{Error, Result};
use crate::format::Word;
use crate::index::answers::Fate;
use crate::index::count::StepCount;
use crate::index::cursor::BinarySearch;
use crate::index::fault::{Fault, QueryResult};
use crate::index::guard::Guard;
use crate::index::handle::Index;
use crate::index::reader::{Reader, with_view};
use crate::index::steps::Steps;
use crate::index::view::View;
use crate::index::walk::Arrival;

impl<B: AsRef<[u8]>> Index<B> {
    /// f^m(x). Costs one cache miss if m covers the state's shortcut, two on a permutation,
    /// and otherwise about two for each descent. [`batch`](Self::batch) is many times faster.
    #[inline]
    pub fn iterate(&self, x: u64, m: u64) -> Result<u64> {
        self.reader().iterate(x, m)
    }

    /// f^m(x) for an m of any size or sign. It also costs one reduction of m modulo the period.
    ///
    /// A negative m steps back along a cycle, and fails with
    /// [`OffCycle`](crate::ErrorKind::OffCycle) if x is on none.
    pub fn iterate_by(&self, x: u64, m: &Steps) -> Result<u64> {
        self.reader().iterate_by(x, m)
    }

    /// The least m for which `test(f^m(x))` holds, if there is one, in about log₂(depth + period)
    /// queries. Once `test` is true it must stay true for the rest of [`orbit(x)`](Self::orbit).
    pub fn first_step(&self, x: u64, mut test: impl FnMut(u64) -> bool) -> Result<Option<u64>> {
        let Fate { depth, period, .. } = self.fate(x)?;
        let distinct = depth.saturating_add(period);
        // The number of states at the start of the path that fail the test.
        let failing = BinarySearch::over(distinct.saturating_add(1))
            .run(|count| Ok::<_, Error>(!test(self.iterate(x, count - 1)?)))?;
        Ok((failing < distinct).then_some(failing))
    }
}

impl Reader<'_> {
    fn iterate(self, x: u64, m: u64) -> Result<u64> {
        self.expect_reads(1);
        self.report(self.leased(|reader| with_view!(reader, |view| iterate(view, x, m))))
    }

    fn iterate_by(self, x: u64, m: &Steps) -> Result<u64> {
        self.expect_reads(1);
        self.report(self.leased(|reader| with_view!(reader, |view| iterate(view, x, m))))
    }
}

#[inline(always)]
fn iterate<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    x: u64,
    count: impl StepCount,
) -> QueryResult<u64> {
    let position = match view.walk(x, count.budget())? {
        Arrival::Landed(at) => {
            at.position_after(count.cycle_offset(at.left, at.period).ok_or(Fault::OffCycle(x))?)
        }
        Arrival::At(position) => position,
    };
    view.id_at(position)
}
