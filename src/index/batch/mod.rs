//! Many questions at once.

mod engine;
mod lanes;
mod questions;
mod streams;

use std::fmt;

use questions::{Each, FateOf, Iterate, Question, Same};

use super::fault::Found;
use super::reader::{Reader, with_view};
use super::steps::{Count, Remembered};
use super::{Fate, Index, Steps};
use crate::error::{Error, ErrorKind, Result};
use crate::os::{in_parallel, thread_count};

/// With fewer queries than this, a thread costs more than it saves.
const FEWEST_PER_THREAD: usize = 1 << 14;

/// States that `power` lists at a time.
const POWER_STRETCH: usize = 1 << 15;

/// Answers many questions with many cache misses in flight. Made by [`Index::batch`].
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
/// Each call fails as its single form does, and with [`BadArgument`](ErrorKind::BadArgument) if
/// the slices differ in length. After an error, `out` holds no answers to rely on.
#[derive(Clone, Copy)]
#[must_use]
pub struct Batch<'a> {
    reader: Reader<'a>,
    threads: usize,
}

impl<B: AsRef<[u8]>> Index<B> {
    /// Questions in batches, on one thread unless more are asked for.
    pub fn batch(&self) -> Batch<'_> {
        Batch { reader: self.reader(), threads: 1 }
    }
}

impl Batch<'_> {
    /// The most threads to use, or 0 for one per core. Small batches use fewer.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// `out[k]` = f^m(`xs[k]`).
    pub fn iterate(&self, xs: &[u64], m: u64, out: &mut [u64]) -> Result<()> {
        self.share(xs, out, |_, xs, out| self.ask(xs, Iterate { counts: Same(m), out }))
    }

    /// `out[k]` = f^m(`xs[k]`), for an m of any size or sign.
    pub fn iterate_by(&self, xs: &[u64], m: &Steps, out: &mut [u64]) -> Result<()> {
        if let Some(m) = m.to_u64() {
            return self.iterate(xs, m, out);
        }
        self.share(xs, out, |_, xs, out| {
            self.ask(xs, Iterate { counts: Same(&Remembered::new(m)), out })
        })
    }

    /// `out[k]` = f^`ms[k]`(`xs[k]`).
    pub fn iterate_each(&self, xs: &[u64], ms: &[u64], out: &mut [u64]) -> Result<()> {
        self.each(xs, ms, out)
    }

    /// As [`iterate_each`](Self::iterate_each), where a negative m steps back along a cycle.
    pub fn iterate_each_signed(&self, xs: &[u64], ms: &[i64], out: &mut [u64]) -> Result<()> {
        self.each(xs, ms, out)
    }

    /// `out[k]` = the fate of `xs[k]`.
    pub fn fate(&self, xs: &[u64], out: &mut [Fate]) -> Result<()> {
        self.share(xs, out, |_, xs, out| self.ask(xs, FateOf(out)))
    }

    /// A stretch of the table of f^m: `out[k]` = the id that the (`first` + k)-th smallest id
    /// reaches, counting from 0. For a far m this reads the file almost in order.
    pub fn power(&self, m: &Steps, first: u64, out: &mut [u64]) -> Result<()> {
        let (reader, states) = (self.reader, self.reader.contents.info.states);
        if first.checked_add(out.len() as u64).is_none_or(|end| end > states) {
            let message =
                format!("{} entries from {first} on pass the table's end, at {states}", out.len());
            return Err(Error::new(ErrorKind::BadArgument, message));
        }
        let found = self.split(out, |offset, out| {
            let (counts, mut states) = (Remembered::new(m), Vec::new());
            for (out, first) in
                out.chunks_mut(POWER_STRETCH).zip((first + offset as u64..).step_by(POWER_STRETCH))
            {
                states.clear();
                states.extend(first..first + out.len() as u64);
                let mut question = Iterate { counts: Same(&counts), out };
                with_view!(reader, |view| engine::answer_states(view, &states, 0, &mut question))?;
            }
            Ok(())
        });
        reader.report(found)
    }

    fn each<M: Count + Sync>(&self, xs: &[u64], ms: &[M], out: &mut [u64]) -> Result<()> {
        same_length(xs, ms, "numbers of steps")?;
        self.share(xs, out, |first, xs, out| {
            self.ask(xs, Iterate { counts: Each(&ms[first..first + xs.len()]), out })
        })
    }

    fn ask(&self, xs: &[u64], mut question: impl Question) -> Found<()> {
        with_view!(self.reader, |view| engine::answer(view, xs, &mut question))
    }

    fn share<T: Send>(
        &self,
        xs: &[u64],
        out: &mut [T],
        work: impl Fn(usize, &[u64], &mut [T]) -> Found<()> + Sync,
    ) -> Result<()> {
        same_length(xs, out, "places for answers")?;
        self.reader
            .report(self.split(out, |first, out| work(first, &xs[first..first + out.len()], out)))
    }

    /// Divides `out` among the threads. `work` gets each part with the number of its first entry.
    fn split<T: Send>(
        &self,
        out: &mut [T],
        work: impl Fn(usize, &mut [T]) -> Found<()> + Sync,
    ) -> Found<()> {
        self.reader.expect_reads(out.len() as u64);
        let most = out.len() / FEWEST_PER_THREAD;
        if self.threads == 1 || most < 2 {
            return work(0, out);
        }
        let share = out.len().div_ceil(thread_count(self.threads).min(most));
        in_parallel(out.chunks_mut(share).enumerate(), |(part, out)| work(part * share, out))
            .into_iter()
            .collect()
    }
}

fn same_length<T>(xs: &[u64], other: &[T], what: &str) -> Result<()> {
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
