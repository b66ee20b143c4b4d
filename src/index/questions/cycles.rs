//! Lists the cycles, in the order of the file or by the size of their basins.

use std::cmp::Reverse;
use std::ops::Range;

use crate::error::Result;
use crate::format::{Section, Span, Word};
use crate::index::answers::Cycle;
use crate::index::cancel::CancelCheck;
use crate::index::fault::{Fault, QueryResult};
use crate::index::guard::Guard;
use crate::index::handle::Index;
use crate::index::list_order::{LIST_GROUP, ListOrder};
use crate::index::reader::{Reader, with_view};
use crate::index::view::View;
use crate::os::{PAGE_BYTES, available_memory, try_vec};

/// Up to this many cycles are read without asking for read-ahead or checking the free memory.
const FEW_CYCLES: u64 = 1 << 14;

impl<B: AsRef<[u8]>> Index<B> {
    /// Every cycle, in the order of the file. Each costs a few sequential reads.
    pub fn cycles(&self) -> impl Iterator<Item = Result<Cycle>> {
        let reader = self.reader();
        reader.with_ids(reader.cycles())
    }

    /// The `top` cycles with the largest basins. The largest comes first, and ties are ordered by
    /// their least state.
    ///
    /// It reads every cycle. If `top` of them do not fit in memory, it makes several such passes,
    /// and each finds as many as do fit.
    pub fn largest_cycles(&self, top: u64) -> impl Iterator<Item = Result<Cycle>> {
        let top = top.min(self.info().cycles);
        let free = (top > FEW_CYCLES).then(available_memory).flatten();
        // A pass buffers twice as many cycles as it returns, and may use a quarter of the memory.
        let per_pass = free.map_or(u64::MAX, |free| free / 8 / size_of::<Cycle>() as u64);
        self.reader().largest_cycles(top, per_pass.max(FEW_CYCLES))
    }
}

/// Orders cycles by decreasing basin, and then by increasing least state.
type SortKey = (Reverse<u64>, u64);

fn sort_key(cycle: &Cycle) -> SortKey {
    (Reverse(cycle.basin), cycle.cycle)
}

impl Reader<'_> {
    /// Every cycle, named by its least state. [`with_ids`](Self::with_ids) turns that into an id.
    fn cycles(self) -> impl Iterator<Item = QueryResult<Cycle>> {
        let info = &self.contents.info;
        let sections = if self.contents.has(Section::Cycles) {
            [Section::Cycles, Section::Basins, Section::Depths]
        } else {
            [Section::S, Section::P, Section::Sigma]
        };
        if self.contents.has(Section::Cycles) {
            self.announce_pass(&sections);
        }
        let read_ahead = sections.map(|section| {
            let range = self.contents.range(section);
            // Read-ahead pays if the cycles touch at least one page in 64.
            let is_dense = info.cycles > FEW_CYCLES.max((range.len() / (64 * PAGE_BYTES)) as u64);
            is_dense.then(|| self.read_ahead(range))
        });
        (0..info.cycles).map(move |number| {
            // Moves the guards into the closure, so that they live as long as the iterator.
            let _read_ahead = &read_ahead;
            if self.is_remote() && number.is_multiple_of(LIST_GROUP as u64) {
                self.fetch_least_states(number..info.cycles.min(number + LIST_GROUP as u64))?;
            }
            self.cycle(number)
        })
    }

    /// In a permutation the least states of the cycles are scattered over σ. This fetches those of
    /// some cycles from a URL together.
    fn fetch_least_states(self, numbers: Range<u64>) -> QueryResult<()> {
        if self.contents.has(Section::Cycles) {
            return Ok(());
        }
        self.leased(|reader| {
            let starts = reader.words(Section::S, numbers)?;
            let mut positions = Vec::from_iter((0..starts.len()).map(|at| starts.at(at)));
            let cancel = CancelCheck::never();
            with_view!(reader, |view| ListOrder::new(reader, &cancel).for_each(
                &mut positions,
                |&position| view.offset(view.sigma, position),
                |_| Ok(()),
            ))
        })
    }

    /// This is not generic, so the crates that use the iterator do not compile it again.
    fn cycle(self, number: u64) -> QueryResult<Cycle> {
        self.leased(|reader| with_view!(reader, |view| cycle(view, number)))
    }

    /// Replaces the least state of each cycle by its id.
    fn with_ids(
        self,
        mut cycles: impl Iterator<Item = QueryResult<Cycle>>,
    ) -> impl Iterator<Item = Result<Cycle>> {
        let mut ready = Vec::new().into_iter();
        std::iter::from_fn(move || {
            if !(self.is_remote() && self.contents.info.sparse_ids) {
                return cycles.next().map(|cycle| self.with_id(cycle));
            }
            if ready.len() == 0 {
                ready = self.with_ids_together(&mut cycles).into_iter();
            }
            ready.next()
        })
    }

    /// Takes the next group of `cycles`, and fetches their ids from a URL together.
    fn with_ids_together(
        self,
        cycles: &mut dyn Iterator<Item = QueryResult<Cycle>>,
    ) -> Vec<Result<Cycle>> {
        let group = cycles.take(LIST_GROUP).collect::<QueryResult<Vec<_>>>();
        let named = group.and_then(|group| {
            let mut ids = Vec::from_iter(group.iter().map(|found| found.cycle));
            self.replace_states_by_ids(&mut ids, &CancelCheck::never())?;
            Ok(group
                .into_iter()
                .zip(ids)
                .map(|(found, cycle)| Ok(Cycle { cycle, ..found }))
                .collect())
        });
        named.unwrap_or_else(|fault| vec![Err(self.explain(fault))])
    }

    fn with_id(self, cycle: QueryResult<Cycle>) -> Result<Cycle> {
        if self.contents.info.sparse_ids {
            self.expect_reads(1);
        }
        self.report(cycle.and_then(|found| Ok(Cycle { cycle: self.id_of(found.cycle)?, ..found })))
    }

    /// Finds the `top` largest cycles, `per_pass` of them in each pass over all cycles.
    pub(in crate::index) fn largest_cycles(
        self,
        top: u64,
        per_pass: u64,
    ) -> impl Iterator<Item = Result<Cycle>> {
        let mut left = top;
        let mut last = None;
        let mut ready = Vec::new().into_iter();
        self.with_ids(std::iter::from_fn(move || {
            if ready.len() == 0 && left > 0 {
                let count = left.min(per_pass);
                left -= count;
                // Frees the results of the last pass before the next one allocates.
                ready = Vec::new().into_iter();
                match self.largest_after(last, count) {
                    Ok(cycles) => {
                        last = cycles.last().map(sort_key);
                        ready = cycles.into_iter();
                    }
                    Err(fault) => {
                        left = 0;
                        return Some(Err(fault));
                    }
                }
            }
            ready.next().map(Ok)
        }))
    }

    /// The first `count` cycles that sort after `last`. Whenever the buffer fills up, it is cut
    /// back to the best `count`, which takes linear time overall.
    fn largest_after(self, last: Option<SortKey>, count: u64) -> QueryResult<Vec<Cycle>> {
        let capacity = count.saturating_mul(2).max(1024).min(self.contents.info.cycles);
        let mut kept = try_vec(capacity).map_err(|bytes| Fault::NoMemory(bytes.0))?;
        for cycle in self.cycles() {
            let cycle = cycle?;
            if kept.len() as u64 == capacity {
                kept.select_nth_unstable_by_key(count as usize, sort_key);
                kept.truncate(count as usize);
            }
            if Some(sort_key(&cycle)) > last {
                kept.push(cycle);
            }
        }
        kept.sort_unstable_by_key(sort_key);
        kept.truncate(count as usize);
        Ok(kept)
    }
}

/// The cycle of the `number`-th ρ-orbit.
fn cycle<W: Word, G: Guard>(view: &View<'_, W, G>, number: u64) -> QueryResult<Cycle> {
    let word = |section, at| view.word(view.section::<W>(section), at);
    if !view.contents.has(Section::Cycles) {
        // In a permutation each orbit is a whole cycle, and starts at its least state.
        let Span { start, end, .. } = view.span(number)?;
        let cycle = view.word(view.sigma, start)?;
        let length = end - start;
        return Ok(Cycle { cycle, length, basin: length, max_depth: 0 });
    }
    let field = |at| word(Section::Cycles, 3 * number + at);
    let first = field(0)?;
    let last = field(1)?;
    let basin = word(Section::Basins, number)?;
    if first > last || last >= view.states() || basin >= view.states() {
        return Err(Fault::Inconsistent);
    }
    let max_depth = word(Section::Depths, number)?;
    Ok(Cycle { cycle: field(2)?, length: last - first + 1, basin: basin + 1, max_depth })
}
