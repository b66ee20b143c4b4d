//! The remaining methods of [`Batch`]: upstream questions, which can be cancelled here, and
//! questions about whole lists of states.

use std::fmt;

use super::calls::{Batch, same_length};
use super::cursor_query::{position_job, upstream_count_job};
use crate::error::{ErrorKind, Result};
use crate::format::Section;
use crate::index::cancel::CancelCheck;
use crate::index::fault::{Fault, QueryResult};
use crate::index::questions::meet_all::LastMeeting;
use crate::index::questions::upstream::Upstream;
use crate::index::sweep::arrays::chunks;
use crate::index::sweep::upward::{AddIntegers, Cells, sweep_up};
use crate::index::view::to_index;
use crate::os::{Reservation, ZeroedArray};

impl<'a> Batch<'a> {
    /// Like [`Index::meet_all`](crate::Index::meet_all), but faster for many states.
    pub fn meet_all(&self, xs: &[u64]) -> Result<Option<u64>> {
        let mut last = LastMeeting::among(xs)?;
        self.in_stretches(xs.len(), |part, meetings| {
            self.meet(&vec![xs[0]; part.len()], &xs[part], meetings)?;
            meetings.iter().for_each(|&meeting| last.add(meeting));
            Ok(())
        })?;
        Ok(last.state())
    }

    /// `out[k]` = [`meet_all`](Self::meet_all) of `lists[k]`. It copies the lists for
    /// [`meet_each`](Self::meet_each), and unlike that it fails on an empty one.
    pub fn meet_lists(&self, lists: &[Vec<u64>], out: &mut [Option<u64>]) -> Result<()> {
        let mut offsets = vec![0];
        for (list, entry) in lists.iter().zip(0..) {
            LastMeeting::among(list).map_err(|error| error.at_entry(entry))?;
            offsets.push(offsets[offsets.len() - 1] + list.len());
        }
        self.meet_each(&lists.concat(), &offsets, out)
    }

    /// Like [`Index::preimages`](crate::Index::preimages), but it can be
    /// [stopped](Self::stop_when).
    pub fn preimages(&self, x: u64) -> Result<Vec<u64>> {
        let cancel = CancelCheck::new(self.should_stop);
        self.reader.preimages(x, &cancel)
    }

    /// Like [`Index::upstream`](crate::Index::upstream), but it can be [stopped](Self::stop_when).
    pub fn upstream(&self, x: u64) -> Result<Upstream<'a>> {
        self.reader.upstream(x, CancelCheck::new(self.should_stop))
    }

    /// `out[k]` = how many states reach `xs[k]`. See [`UpstreamCounter`] for what it costs.
    pub fn upstream_count(&self, xs: &[u64], out: &mut [u64]) -> Result<()> {
        self.upstream_counter().count(xs, out)
    }

    /// Creates a counter for repeated calls of [`upstream_count`](Self::upstream_count), which
    /// keeps what it has computed between them.
    pub fn upstream_counter(&self) -> UpstreamCounter<'a> {
        UpstreamCounter { batch: *self, asked: 0, by_position: None, reserved: None }
    }
}

/// Counts upstream states for one batch after another. It is made by [`Batch::upstream_counter`].
///
/// If the index was not [built for upstream questions](crate::Index::has_upstream), then after four
/// queries the counter computes the counts of all states in one sweep, and keeps them in 8 bytes a
/// state. If those do not fit in memory, each query takes a pass over the orbits.
pub struct UpstreamCounter<'a> {
    pub(super) batch: Batch<'a>,
    /// The number of queries so far.
    asked: usize,
    /// The count for the state at each position, once the sweep has run.
    by_position: Option<ZeroedArray<u64>>,
    /// The memory of those counts, if the batch has a shared limit.
    reserved: Option<Reservation>,
}

impl UpstreamCounter<'_> {
    /// `out[k]` = how many states reach `xs[k]`. Fails as any [`Batch`] does.
    pub fn count(&mut self, xs: &[u64], out: &mut [u64]) -> Result<()> {
        /// One sweep for all states costs about as much as this many single queries.
        const QUERIES_PER_SWEEP: usize = 4;
        same_length(xs, out, "places for answers")?;
        let Batch { reader, should_stop, .. } = self.batch;
        let states = self.batch.reader.contents.info.states;
        if reader.has_upstream() {
            return self.batch.run(&upstream_count_job(xs), out);
        }
        let cancel = CancelCheck::new(should_stop);
        self.asked = self.asked.saturating_add(xs.len());
        let fits = || reader.free_memory().is_none_or(|free| states.saturating_mul(10) <= free);
        if self.by_position.is_none() && self.asked > QUERIES_PER_SWEEP && fits() {
            self.reserved = reader.report(reader.reserve(8 * states))?;
            let mut counts = ZeroedArray::new(to_index(states))?;
            reader.report(self.count_all(counts.items(), &cancel))?;
            self.by_position = Some(counts);
        }
        let Some(counts) = self.by_position.as_mut().map(ZeroedArray::items) else {
            for ((&x, out), entry) in xs.iter().zip(out).zip(0..) {
                *out = reader.upstream_count(x, &cancel).map_err(|error| match error.kind() {
                    ErrorKind::UnknownState => error.at_entry(entry),
                    _ => error,
                })?;
            }
            return Ok(());
        };
        self.batch.run(&position_job(xs), out)?;
        for out in out {
            *out = *reader.report(counts.get(to_index(*out)).ok_or(Fault::Inconsistent))?;
        }
        Ok(())
    }

    /// Fills `counts` with the number of states upstream of each position. Every position starts at
    /// 1, and the orbits pass their totals on from the last to the first.
    fn count_all(&self, counts: &mut [u64], cancel: &CancelCheck<'_>) -> QueryResult<()> {
        let reader = self.batch.reader;
        let sections = [Section::S, Section::P];
        reader.announce_pass(&sections);
        let _read_ahead = sections.map(|section| reader.read_ahead(reader.contents.range(section)));
        for part in counts.chunks_mut(1 << 20) {
            cancel.check()?;
            part.fill(1);
        }
        chunks(0..reader.contents.info.orbits).rev().try_for_each(|orbits| {
            cancel.check()?;
            let cells = Cells { cells: counts, values: &[], first: 0 };
            reader.leased_until(cancel, |reader| {
                sweep_up::<AddIntegers>(reader.spans(orbits)?, cells)
            })
        })
    }
}

impl fmt::Debug for UpstreamCounter<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("UpstreamCounter").field("asked", &self.asked).finish_non_exhaustive()
    }
}
