//! The public [`Batch`] type. Each method checks its arguments and hands a job to the schedule.

use std::fmt;
use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};

use super::cache::Thresholds;
use super::disk::MAX_READS;
use super::jobs::{Fates, Iterations, Job, Pairs};
use super::schedule::Schedule;
use super::walks::Starts;
use crate::error::{Error, ErrorKind, Result};
use crate::format::Section;
use crate::index::answers::{Fate, Meeting};
use crate::index::cancel::{CancelCheck, ShouldStop};
use crate::index::count::{StepCount, StepCounts};
use crate::index::handle::Index;
use crate::index::questions::pairs::{DistanceQuery, MeetQuery, PairQuery};
use crate::index::reader::Reader;
use crate::index::steps::Steps;
use crate::os::SharedMemory;
use crate::storage::{CacheResidency, ReadAheadGuard};

/// The value of [`Batch::best_len`] while the file is in memory.
const WARM_LEN: usize = 1 << 18;

/// Answers many queries with many reads in flight. It is made by [`Index::batch`].
///
/// If the file is in memory, a batch overlaps its cache misses. On one thread it then allocates
/// nothing, except a few kilobytes for sums and upstream counts, and where a method says so.
///
/// If a batch finds that it is waiting for the disk, it sorts its reads instead, and takes up to
/// two thirds of the free memory for that. One large batch then makes fewer passes over the file
/// than several small ones.
///
/// ```
/// # use ffidx::{BuildOptions, Index, Table};
/// # let index = Index::from_bytes(BuildOptions::new().to_bytes(&Table::from_slice(&[1, 2, 0]))?)?;
/// let mut out = [0; 3];
/// index.batch().threads(2).iterate_each(&[0, 0, 2], &[1, 5, u64::MAX], &mut out)?;
/// assert_eq!(out, [1, 2, 2]);
/// # Ok::<(), ffidx::Error>(())
/// ```
///
/// # Errors
///
/// Each call fails as the same question on [`Index`] does, and with
/// [`BadArgument`](ErrorKind::BadArgument) if the slices differ in length. If a query caused the
/// error, [`Error::entry`] is its number, though an earlier query may be invalid too. After an
/// error, the contents of `out` are unspecified.
#[derive(Clone, Copy)]
#[must_use]
pub struct Batch<'a> {
    pub(super) reader: Reader<'a>,
    pub(super) threads: usize,
    pub(super) should_stop: Option<&'a ShouldStop<'a>>,
    pub(super) thresholds: Thresholds,
}

// A batch holds no state that a panic in the caller's `stop_when` function could leave
// inconsistent.
impl UnwindSafe for Batch<'_> {}
impl RefUnwindSafe for Batch<'_> {}

impl<B: AsRef<[u8]>> Index<B> {
    /// Creates a [`Batch`], which runs on one thread unless it is given more.
    pub fn batch(&self) -> Batch<'_> {
        Batch::new(self.reader())
    }
}

impl<'a> Batch<'a> {
    pub(in crate::index) fn new(reader: Reader<'a>) -> Self {
        Self { reader, threads: 1, should_stop: None, thresholds: Thresholds::DEFAULT }
    }

    /// Sets the most threads to use, or 0 for one per core. Small batches use fewer. With any
    /// number but 1, a large batch on a file that is not in memory adds three that wait for the disk.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Makes the batch reserve from `memory` what it allocates to sort its reads from a disk, to
    /// count upstream states and to list preimages. Without this, each of several batches that run
    /// at once may take two thirds of what the system has free.
    ///
    /// A batch works in smaller parts if little is left, and fails with
    /// [`NoRoom`](ErrorKind::NoRoom) if even those do not fit.
    pub fn shared_memory(self, memory: &'a SharedMemory) -> Self {
        Self { reader: Reader { shared_memory: Some(memory), ..self.reader }, ..self }
    }

    /// Makes the batch call `test` every few thousand queries, from any of its threads. Once `test`
    /// returns true, the batch fails with [`Cancelled`](ErrorKind::Cancelled).
    pub fn stop_when(self, test: &'a (dyn Fn() -> bool + Sync)) -> Self {
        Self { should_stop: Some(test), ..self }
    }

    /// `out[k]` = f^m(`xs[k]`).
    pub fn iterate(&self, xs: &[u64], m: u64, out: &mut [u64]) -> Result<()> {
        self.walk(xs, StepCounts::shared(&m.into()), out)
    }

    /// `out[k]` = f^m(`xs[k]`), for an m of any size or sign.
    pub fn iterate_by(&self, xs: &[u64], m: &Steps, out: &mut [u64]) -> Result<()> {
        self.walk(xs, StepCounts::shared(m), out)
    }

    /// `out[k]` = f^`ms[k]`(`xs[k]`).
    pub fn iterate_each(&self, xs: &[u64], ms: &[u64], out: &mut [u64]) -> Result<()> {
        same_length(xs, ms, "numbers of steps")?;
        self.walk(xs, StepCounts::each(ms), out)
    }

    /// Like [`iterate_each`](Self::iterate_each), but a negative m steps back along a cycle.
    pub fn iterate_each_signed(&self, xs: &[u64], ms: &[i64], out: &mut [u64]) -> Result<()> {
        same_length(xs, ms, "numbers of steps")?;
        self.walk(xs, StepCounts::each_signed(ms), out)
    }

    /// Like [`iterate_each`](Self::iterate_each), for ms of any size or sign. It allocates 8 bytes
    /// a query.
    pub fn iterate_each_by(&self, xs: &[u64], ms: &[Steps], out: &mut [u64]) -> Result<()> {
        same_length(xs, ms, "numbers of steps")?;
        let budgets: Vec<u64> = ms.iter().map(StepCount::budget).collect();
        self.walk(xs, StepCounts::each_by(ms, &budgets), out)
    }

    /// `out[k]` = the fate of `xs[k]`.
    pub fn fate(&self, xs: &[u64], out: &mut [Fate]) -> Result<()> {
        same_length(xs, out, "places for answers")?;
        self.run(&Fates { ids: xs, thresholds: self.thresholds }, out)
    }

    /// `out[k]` = the least m with f^m(`xs[k]`) = `ys[k]`, if there is one.
    pub fn distance(&self, xs: &[u64], ys: &[u64], out: &mut [Option<u64>]) -> Result<()> {
        self.answer_pairs::<DistanceQuery>(xs, ys, out)
    }

    /// `out[k]` = where the paths of `xs[k]` and `ys[k]` join, if they end in the same cycle.
    pub fn meet(&self, xs: &[u64], ys: &[u64], out: &mut [Option<Meeting>]) -> Result<()> {
        self.answer_pairs::<MeetQuery>(xs, ys, out)
    }

    /// Computes a range of the table of f^m: `out[k]` = f^m(x), where x is the (`first` + k)-th
    /// smallest id, counting from 0. For a large m this reads the file almost in order.
    ///
    /// Fails with [`BadArgument`](ErrorKind::BadArgument) if the range passes the end of the table.
    pub fn power(&self, m: &Steps, first: u64, out: &mut [u64]) -> Result<()> {
        let states = self.reader.contents.info.states;
        let Some(end) = first.checked_add(out.len() as u64).filter(|&end| end <= states) else {
            let message =
                format!("{} entries from {first} on pass the table's end, at {states}", out.len());
            return Err(Error::new(ErrorKind::BadArgument, message));
        };
        let _read_ahead = self.read_ahead_first_words(m, first..end);
        let starts = Starts::StatesFrom(first);
        self.run(
            &Iterations { starts, counts: StepCounts::shared(m), thresholds: self.thresholds },
            out,
        )
    }

    /// How many queries to put in the next call, for a caller that has more than fit in memory.
    ///
    /// It is 2¹⁰ before the first batch on a mapped file, and 2¹⁸ while the file is in memory.
    /// While the file is on disk or behind a URL, it is as many as the free memory allows, up to 2²².
    pub fn best_len(&self) -> usize {
        /// Enough queries to find out whether the file is in memory.
        const TRIAL_LEN: usize = 1 << 10;
        // This allows for the disk path, for the caller's own arrays and for the page cache.
        let bytes_per_query = if self.reader.contents.info.has_names { 160 } else { 120 };
        match self.reader.storage.residency().map_or(Some(false), CacheResidency::was_cold) {
            None if !self.reader.is_remote() => TRIAL_LEN,
            Some(false) => WARM_LEN,
            None | Some(true) => self.reader.free_memory().map_or(MAX_READS / 8, |free| {
                (free / bytes_per_query).clamp(1 << 14, MAX_READS as u64 / 4) as usize
            }),
        }
    }

    /// Cuts the queries `0..count` into ranges of [`best_len`](Self::best_len), and calls `ask`
    /// with each range and a buffer for its answers. This suits a caller that converts the answers
    /// to another form, and so does not want a buffer for all of them.
    ///
    /// If `ask` fails, the error's [`entry`](Error::entry) is adjusted to count from query 0.
    pub fn in_stretches<T: Clone + Default>(
        &self,
        count: usize,
        mut ask: impl FnMut(Range<usize>, &mut [T]) -> Result<()>,
    ) -> Result<()> {
        let mut first = 0;
        let mut answers = Vec::new();
        while first < count {
            // Keep a large buffer's size. `best_len` would count the buffer as used memory, and
            // shrink.
            let len = if answers.len() > WARM_LEN { answers.len() } else { self.best_len() };
            answers.resize(len.min(count - first), T::default());
            ask(first..first + answers.len(), &mut answers).map_err(|error| {
                match error.entry() {
                    Some(entry) => error.at_entry(first as u64 + entry),
                    None => error,
                }
            })?;
            first += answers.len();
        }
        Ok(())
    }

    fn walk(&self, xs: &[u64], counts: StepCounts<'_>, out: &mut [u64]) -> Result<()> {
        same_length(xs, out, "places for answers")?;
        self.run(&Iterations { starts: Starts::Ids(xs), counts, thresholds: self.thresholds }, out)
    }

    fn answer_pairs<Q: PairQuery>(
        &self,
        xs: &[u64],
        ys: &[u64],
        out: &mut [Option<Q::Answer>],
    ) -> Result<()> {
        same_length(xs, ys, "states to pair them with")?;
        same_length(xs, out, "places for answers")?;
        self.run(&Pairs::<Q>::new(xs, ys), out)
    }

    /// Turns on read-ahead for the first word that each of `states` reads, which is its shortcut or
    /// its position.
    ///
    /// Consecutive states read those words in file order. So few of the reads fault that the batch
    /// would stay on the cache path, yet each fault would read only a single page.
    fn read_ahead_first_words(&self, m: &Steps, states: Range<u64>) -> Option<ReadAheadGuard<'a>> {
        let contents = self.reader.contents;
        let is_far = m.to_u64().is_none_or(|steps| steps >= contents.min_shortcut_steps);
        let by_shortcuts = is_far && contents.has(Section::Shortcuts);
        let section =
            contents.range(if by_shortcuts { Section::Shortcuts } else { Section::SigmaInv });
        let offset = |state| {
            section.start + state as usize * (section.len() / contents.info.states as usize)
        };
        // Read-ahead covers only the huge pages that lie wholly inside the range, so add a margin.
        let margin = 4 << 20;
        let bytes = offset(states.start)..offset(states.end);
        let range = bytes.start.saturating_sub(margin)..section.end.min(bytes.end + margin);
        if bytes.len() >= 1 << 16 { self.reader.read_ahead(range) } else { None }
    }

    /// Runs `job`, and records whether it had to wait for the disk.
    pub(super) fn run<A: Send>(&self, job: &dyn Job<Answer = A>, out: &mut [A]) -> Result<()> {
        let reader = self.reader;
        let cancel = &CancelCheck::new(self.should_stop);
        reader.expect_reads(out.len() as u64);
        let was_cold = Schedule { reader, job, threads: self.threads, cancel }.answer(0, out);
        let was_cold = was_cold.map_err(|fault| match job.failed_query(fault) {
            Some(query) => reader.explain(fault).at_entry(query as u64),
            None => reader.explain(fault),
        })?;
        if let Some(residency) = reader.storage.residency() {
            residency.record(was_cold);
        }
        Ok(())
    }
}

/// Fails unless `other` is as long as `xs`. `what` names the items of `other` in the message.
pub(super) fn same_length<X, T>(xs: &[X], other: &[T], what: &str) -> Result<()> {
    if xs.len() == other.len() {
        return Ok(());
    }
    Err(Error::new(
        ErrorKind::BadArgument,
        format!("{} states but {} {what}", xs.len(), other.len()),
    ))
}

impl fmt::Debug for Batch<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batch").field("threads", &self.threads).finish_non_exhaustive()
    }
}
