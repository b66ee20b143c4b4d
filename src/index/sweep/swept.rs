//! The answers of a finished sweep, which the caller takes in the order of the ids.

use std::fmt;
use std::sync::Arc;

use zerocopy::{FromBytes, IntoBytes};

use super::arrays::CHUNK_LEN;
use super::in_memory;
use super::on_disk::SpilledAnswers;
use super::task::CellEncoding;
use crate::error::{Error, ErrorKind, Message, Result};
use crate::format::{Section, ValueKind};
use crate::index::reader::Reader;
use crate::os::{JobContext, ProgressCallback, ZeroedArray, in_parallel};

/// The fraction of the progress that the sweep itself takes. The rest is collecting the answers.
pub(super) const SWEEP_PROGRESS_SHARE: f64 = 0.7;

/// A type that the answers of a sweep can have: `i64`, `f64`, or `u64` for ids.
///
/// The trait is sealed.
pub trait Answer: Typed {}

/// The kind of value that a type of answer holds. It is `pub` only to seal [`Answer`].
pub trait Typed: Copy + Default + FromBytes + IntoBytes {
    const KIND: ValueKind;
}

macro_rules! answer_types {
    ($($number:ty: $kind:ident),+) => {$(
        impl Answer for $number {}

        impl Typed for $number {
            const KIND: ValueKind = ValueKind::$kind;
        }
    )+};
}
answer_types!(i64: Integer, f64: Float, u64: Id);

/// An answer for each state, to be taken in the order of the ids. Made by a
/// [`Sweeper`](crate::Sweeper), whose memory or scratch files it holds until it is dropped.
pub struct Swept<'a> {
    pub(super) reader: Reader<'a>,
    pub(super) threads: usize,
    pub(super) on_progress: Option<Arc<ProgressCallback<'a>>>,
    pub(super) encoding: CellEncoding,
    pub(super) may_lack: bool,
    pub(super) warning: Option<Message>,
    /// The cell of each position. After a sweep on disk, the cells of one block of states instead.
    pub(super) cells: ZeroedArray<u64>,
    pub(super) on_disk: Option<SpilledAnswers>,
    /// After a sweep on disk, the block that `cells` holds.
    pub(super) loaded_block: Option<usize>,
    /// How many answers have been returned, which is also the next state.
    pub(super) taken: u64,
}

impl Swept<'_> {
    /// Which type the answers have.
    pub fn kind(&self) -> ValueKind {
        self.encoding.kind()
    }

    /// Whether some state may have no answer.
    pub fn may_lack(&self) -> bool {
        self.may_lack
    }

    /// A message for the user that says how many values were skipped as missing, if any were.
    pub fn warning(&self) -> Option<&Message> {
        self.warning.as_ref()
    }

    /// Fills `out` with the next answers, and returns their number, which is less than `out.len()`
    /// only at the end. Each costs a random read in memory, or a few bytes read from the disk.
    ///
    /// For a state with no answer, `out` gets the type's greatest integer or NaN. Unless `none` is
    /// empty, it is set to true for those states and to false for the others.
    ///
    /// Fails with [`BadArgument`](ErrorKind::BadArgument) unless `T` is of its [`kind`](Self::kind)
    /// and `none` is empty or as long as `out`; otherwise as the sweep does. A call that fails
    /// takes no answers, so the next one starts at the same state.
    pub fn fill<T: Answer>(&mut self, out: &mut [T], none: &mut [bool]) -> Result<usize> {
        let problem = if T::KIND != self.kind() {
            format!("these answers are of the kind {}, not {}", self.kind(), T::KIND)
        } else if !none.is_empty() && none.len() != out.len() {
            format!("{} places for answers but {} for their absence", out.len(), none.len())
        } else {
            let out = <[u64]>::mut_from_bytes(out.as_mut_bytes()).expect("words, like any answer");
            return self.fill_bits(out, none);
        };
        Err(Error::new(ErrorKind::BadArgument, problem))
    }

    /// All remaining answers, at 16 bytes each. Fails as [`fill`](Self::fill) does.
    pub fn into_vec<T: Answer>(mut self) -> Result<Vec<Option<T>>> {
        let mut out = vec![T::default(); CHUNK_LEN as usize];
        let mut none = vec![false; CHUNK_LEN as usize];
        let mut all = Vec::new();
        while let count @ 1.. = self.fill(&mut out, &mut none)? {
            let answers = out[..count].iter().zip(&none);
            all.extend(answers.map(|(&answer, is_none)| (!is_none).then_some(answer)));
        }
        Ok(all)
    }

    fn fill_bits(&mut self, out: &mut [u64], mut none: &mut [bool]) -> Result<usize> {
        let Self { reader, encoding, taken: first, .. } = *self;
        let states = reader.contents.info.states;
        let count = out.len().min((states - first).try_into().unwrap_or(usize::MAX));
        if count == 0 {
            return Ok(0);
        }
        let context = JobContext::new(self.threads, count as u64, self.on_progress.as_deref());
        // Each call has a context of its own, whose progress starts where the sweep's ended.
        context.begin_stage("", SWEEP_PROGRESS_SHARE);
        context.begin_stage("collecting answers", 1.0);
        let mut out = &mut out[..count];
        let cells = self.cells.items();
        if let Some(answers) = &self.on_disk {
            let mut state = first;
            while !out.is_empty() {
                context.report_progress(state as usize, states as usize)?;
                let (block, row) = answers.blocks.locate(state);
                if self.loaded_block != Some(block) {
                    // A failure leaves the cells half overwritten.
                    self.loaded_block = None;
                    answers.load(block, cells, &context)?;
                    self.loaded_block = Some(block);
                }
                let cells = &cells[row as usize..];
                let part = out.split_off_mut(..cells.len().min(out.len())).unwrap_or_default();
                part.copy_from_slice(&cells[..part.len()]);
                encoding.decode(part, none.split_off_mut(..part.len()).unwrap_or_default());
                state += part.len() as u64;
            }
        } else {
            let _read_ahead = reader.read_ahead(reader.contents.range(Section::SigmaInv));
            let share = count.div_ceil(context.threads);
            let cells = &*cells;
            let shares = out.chunks_mut(share).zip((first..).step_by(share)).map(|(out, from)| {
                let none = none.split_off_mut(..out.len()).unwrap_or_default();
                (from, out, none)
            });
            let collected = in_parallel(shares, |(from, out, mut none)| {
                for (part, done) in
                    out.chunks_mut(CHUNK_LEN as usize).zip((0..).step_by(CHUNK_LEN as usize))
                {
                    context.report_progress(
                        (first + done * context.threads as u64) as usize,
                        states as usize,
                    )?;
                    let none = none.split_off_mut(..part.len()).unwrap_or_default();
                    reader.report(in_memory::collect(
                        reader,
                        cells,
                        encoding,
                        from + done,
                        part,
                        none,
                    ))?;
                }
                Ok(())
            });
            collected.into_iter().collect::<Result<()>>()?;
        }
        context.report_progress(first as usize + count, states as usize)?;
        self.taken += count as u64;
        Ok(count)
    }
}

impl fmt::Debug for Swept<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct("Swept");
        shown.field("kind", &self.kind()).field("taken", &self.taken).finish_non_exhaustive()
    }
}
