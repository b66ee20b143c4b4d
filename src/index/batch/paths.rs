//! Lists the paths of many states in one buffer.
//!
//! It takes three batches. `fate` gives the length of each path, and so its place in the buffer.
//! [`PathPositions`] then goes from orbit to orbit, and writes the positions that each path visits.
//! [`IdsAtPositions`] at last replaces every position by the id of the state there. It sees only
//! the flat buffer, so its threads get equal shares however much the paths differ in length.

use std::marker::PhantomData;

use super::cache::CacheDriver;
use super::calls::Batch;
use super::chunks::ChunkScheduler;
use super::disk::{DiskDriver, READ_BYTES, Rounds, try_collect};
use super::jobs::{Job, find_unknown_id};
use crate::error::human::{Counted, Size};
use crate::error::{Error, ErrorKind, Result};
use crate::format::{Span, Word};
use crate::index::answers::Fate;
use crate::index::cursor::OrbitSearch;
use crate::index::driver::{Descent, Driver};
use crate::index::fault::{Fault, QueryResult};
use crate::index::guard::Guard;
use crate::index::reader::{Reader, with_view};
use crate::os::try_vec;

/// The most positions that one batch writes, unless a single path is longer. Writing them takes a
/// fraction of a second, which bounds the wait for a cancellation.
const MAX_POSITIONS: usize = 1 << 25;
/// The number of items that go through each pass together, while the file is in memory.
const GROUP: usize = 1 << 10;

/// The result of [`Batch::paths`]: lists of ids, laid end to end as in an Arrow list array.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Paths {
    /// The ids of all paths.
    pub ids: Vec<u64>,
    /// Path k is `ids[offsets[k]..offsets[k + 1]]`. The first offset is 0.
    pub offsets: Vec<usize>,
}

impl Paths {
    /// Each path, in the order of the queries.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u64]> {
        self.offsets.windows(2).map(|bounds| &self.ids[bounds[0]..bounds[1]])
    }
}

impl Batch<'_> {
    /// The path of each of `xs`, as [`orbit`](crate::Index::orbit) gives it: x, f(x), f²(x), … up
    /// to the root, or once round the cycle. With a `count`, only that many states of each path are
    /// listed, and a shorter path stays shorter.
    ///
    /// It costs a few reads for each descent, and at most two for each id in the result. It fails
    /// with [`NoRoom`](ErrorKind::NoRoom) if the result, at 8 bytes an id, does not fit in memory.
    ///
    /// ```
    /// # use ffidx::{BuildOptions, Index, Table};
    /// let table = Table::from_slice(&[0, 0, 1, 1]);
    /// let index = Index::from_bytes(BuildOptions::new().to_bytes(&table)?)?;
    /// let paths = index.batch().paths(&[3, 0], None)?;
    /// assert_eq!(Vec::from_iter(paths.iter()), [&[3, 1, 0][..], &[0]]);
    /// # Ok::<(), ffidx::Error>(())
    /// ```
    pub fn paths(&self, xs: &[u64], count: Option<u64>) -> Result<Paths> {
        let offsets = self.path_offsets(xs, count.unwrap_or(u64::MAX))?;
        let total = offsets[xs.len()] as u64;
        let mut ids = try_vec(total).map_err(|size| self.no_room_for_paths(xs, size))?;
        let mut first = 0;
        while first < xs.len() {
            let ends = &offsets[first + 1..];
            let fitting = ends.partition_point(|&end| end - offsets[first] <= MAX_POSITIONS);
            let end = first + fitting.clamp(1, self.best_len());
            ids.resize(offsets[end], 0);
            self.fill_paths(&xs[first..end], &offsets[first..=end], &mut ids[offsets[first]..])?;
            first = end;
        }
        Ok(Paths { ids, offsets })
    }

    /// Where each path starts, and where the last one ends, if none is longer than `max_len`.
    fn path_offsets(&self, xs: &[u64], max_len: u64) -> Result<Vec<usize>> {
        let states = self.reader.contents.info.states;
        let mut offsets =
            try_vec(xs.len() as u64 + 1).map_err(|size| self.no_room_for_paths(xs, size))?;
        let mut total = 0usize;
        offsets.push(total);
        self.in_stretches(xs.len(), |part, fates: &mut [Fate]| {
            self.fate(&xs[part], fates)?;
            for fate in fates {
                let len = fate.depth.saturating_add(fate.period);
                if len > states {
                    return Err(self.reader.explain(Fault::Inconsistent));
                }
                total = total.saturating_add(len.min(max_len) as usize);
                offsets.push(total);
            }
            Ok(())
        })?;
        Ok(offsets)
    }

    /// Writes the paths of `xs` to `ids`. The differences of `offsets` give their lengths.
    fn fill_paths(&self, xs: &[u64], offsets: &[usize], ids: &mut [u64]) -> Result<()> {
        let mut rest = &mut *ids;
        let slots = offsets.windows(2).map(|bounds| {
            rest.split_off_mut(..bounds[1] - bounds[0]).expect("the offsets lie within the buffer")
        });
        let mut slots = self.reader.report(try_collect(slots))?;
        self.run(&PathPositions::new(xs), &mut slots)?;
        self.run(&IdsAtPositions, ids)
    }

    fn no_room_for_paths(&self, xs: &[u64], size: Size) -> Error {
        let name = &self.reader.contents.name;
        let states = Counted(xs.len() as u64, "state");
        let message = format!(
            "the paths of {states} of {name} take {size}, which is more than the free memory; \
             ask for fewer at a time, or limit their length with a count"
        );
        Error::new(ErrorKind::NoRoom, message)
    }
}

/// A path that writes the positions that it visits, until its slot is full.
struct PathWriter<'a> {
    /// The next position. Before the descent it holds the starting id, and then that id's state.
    position: u64,
    /// The part of the slot that is still to be filled.
    unwritten: &'a mut [u64],
}

impl PathWriter<'_> {
    /// Writes the positions `first..end`, or as many of them as there is room for.
    #[inline(always)]
    fn write(&mut self, first: u64, end: u64) {
        let len = end.saturating_sub(first).min(self.unwritten.len() as u64) as usize;
        let (written, unwritten) = std::mem::take(&mut self.unwritten).split_at_mut(len);
        for (out, position) in written.iter_mut().zip(first..) {
            *out = position;
        }
        self.unwritten = unwritten;
    }
}

impl Descent for PathWriter<'_> {
    #[inline(always)]
    fn position(&self) -> u64 {
        self.position
    }

    #[inline(always)]
    fn visit_orbit(&mut self, span: Span) -> bool {
        self.write(self.position, span.end);
        if span.is_rho() {
            // A path that enters in the middle of its cycle goes on round it, up to its entry.
            self.write(span.back, self.position);
            return false;
        }
        self.position = span.back;
        !self.unwritten.is_empty()
    }
}

/// The job that fills slot k with the first positions on the path of `ids[k]`.
pub(super) struct PathPositions<'a, 'slot> {
    ids: &'a [u64],
    slots: PhantomData<&'slot ()>,
}

impl<'a> PathPositions<'a, '_> {
    pub fn new(ids: &'a [u64]) -> Self {
        Self { ids, slots: PhantomData }
    }

    /// Fills the slots of the queries from number `first` on.
    fn fill<W: Word, G: Guard>(
        &self,
        driver: &impl Driver<W, G>,
        first: usize,
        slots: &mut [&mut [u64]],
    ) -> QueryResult<()> {
        let queries = self.ids[first..].iter().zip(slots);
        let writers = queries.map(|(&id, slot)| PathWriter { position: id, unwritten: slot });
        let writers = &mut try_collect(writers)?;
        driver.find_states(writers, |writer| &mut writer.position)?;
        driver.gather(driver.view().sigma_inv, writers, |writer| &mut writer.position)?;
        driver.descend(writers, |writer| writer)
    }
}

impl<'slot> Job for PathPositions<'_, 'slot> {
    type Answer = &'slot mut [u64];

    fn in_cache(
        &self,
        reader: Reader<'_>,
        first: usize,
        out: &mut [Self::Answer],
        chunks: &mut ChunkScheduler<'_>,
    ) -> QueryResult<()> {
        while let Some(chunk) = chunks.next()? {
            let firsts = (first + chunk.start..).step_by(GROUP);
            for (first, slots) in firsts.zip(out[chunk].chunks_mut(GROUP)) {
                with_view!(reader, |view| self.fill(&CacheDriver(view), first, slots))?;
            }
        }
        Ok(())
    }

    fn on_disk(
        &self,
        rounds: Rounds<'_>,
        first: usize,
        out: &mut [Self::Answer],
    ) -> QueryResult<()> {
        with_view!(rounds.reader, |view| self.fill(&DiskDriver { view, rounds }, first, out))
    }

    fn memory_per_query(&self) -> usize {
        size_of::<PathWriter<'_>>() + size_of::<OrbitSearch>() + READ_BYTES
    }

    fn failed_query(&self, fault: Fault) -> Option<usize> {
        find_unknown_id(self.ids, fault)
    }
}

/// The job that replaces each position in `out` by the id of the state there.
pub(super) struct IdsAtPositions;

fn replace_by_ids<W: Word, G: Guard>(
    driver: &impl Driver<W, G>,
    positions: &mut [u64],
) -> QueryResult<()> {
    driver.gather(driver.view().sigma, positions, |position| position)?;
    driver.find_ids(positions, |state| state)
}

impl Job for IdsAtPositions {
    type Answer = u64;

    fn in_cache(
        &self,
        reader: Reader<'_>,
        _: usize,
        out: &mut [u64],
        chunks: &mut ChunkScheduler<'_>,
    ) -> QueryResult<()> {
        while let Some(chunk) = chunks.next()? {
            for group in out[chunk].chunks_mut(GROUP) {
                with_view!(reader, |view| replace_by_ids(&CacheDriver(view), group))?;
            }
        }
        Ok(())
    }

    fn on_disk(&self, rounds: Rounds<'_>, _: usize, out: &mut [u64]) -> QueryResult<()> {
        with_view!(rounds.reader, |view| replace_by_ids(&DiskDriver { view, rounds }, out))
    }

    /// The answers overwrite the queries.
    fn can_restart(&self) -> bool {
        false
    }

    fn memory_per_query(&self) -> usize {
        READ_BYTES
    }

    fn failed_query(&self, _: Fault) -> Option<usize> {
        None
    }
}
