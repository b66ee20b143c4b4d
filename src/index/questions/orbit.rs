//! Lists the states on a state's path, one by one or as slices of σ.
//!
//! A path consists of the rest of each orbit that it enters, and then the part of the cycle that
//! lies before its entry. Each of those is contiguous in σ, so it is borrowed, not copied.

use std::fmt;
use std::iter::FusedIterator;
use std::ops::Range;

use byteorder::{ByteOrder, LittleEndian};

use crate::error::Result;
use crate::format::{BLOCK_BYTES, Section, Word};
use crate::index::cancel::CancelCheck;
use crate::index::fault::{Fault, QueryResult};
use crate::index::guard::Guard;
use crate::index::handle::Index;
use crate::index::list_order::LIST_GROUP;
use crate::index::reader::{Reader, with_view};
use crate::index::view::{View, to_index};

impl<B: AsRef<[u8]>> Index<B> {
    /// x, f(x), f²(x), … up to the first repeat, lazily. To start from step m, pass f^m(x).
    pub fn orbit(&self, x: u64) -> Result<Orbit<'_>> {
        Ok(Orbit {
            runs: self.runs(x)?,
            rest: Run { bytes: &[], word_bytes: 4 },
            copied: Vec::new(),
            returned: 0,
        })
    }

    /// The states of [`orbit`](Self::orbit) as slices of the file's σ, at the cost of the
    /// descents alone. Checked reading splits them into slices of at most 16 KiB, so that it
    /// verifies only what is used.
    ///
    /// For a URL, those slices stay in memory until the index is closed, beyond the bound of the
    /// cache. [`orbit`](Self::orbit) avoids that.
    pub fn runs(&self, x: u64) -> Result<Runs<'_>> {
        let reader = self.reader();
        let position = reader.report(reader.position_of_id(x))?;
        Ok(Runs { reader, rest: 0..0, next_run: NextRun::Enter(position), endless: false })
    }
}

/// States that follow each other under f, borrowed from the file's σ.
///
/// These are states, not ids. They differ if the ids do not run from 0 without gaps; then
/// [`Index::id_of`] converts, or use [`Orbit`].
#[derive(Clone, Copy, Debug)]
pub struct Run<'a> {
    bytes: &'a [u8],
    word_bytes: usize,
}

impl<'a> Run<'a> {
    /// The states as little-endian words of [`Info::word_bytes`](crate::Info::word_bytes) bytes.
    pub fn as_bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The states as numbers.
    pub fn states(&self) -> impl ExactSizeIterator<Item = u64> + use<'a> {
        self.bytes
            .chunks_exact(self.word_bytes)
            .map(|word| LittleEndian::read_uint(word, word.len()))
    }
}

/// Where a path goes after the positions in `Runs::rest`.
#[derive(Clone)]
enum NextRun {
    /// It enters an orbit at this position.
    Enter(u64),
    /// It wraps round to the start of its `cycle`. `unseen` are the positions from there up to the
    /// entry, and are empty once they have been visited.
    Cycle {
        unseen: Range<u64>,
        cycle: Range<u64>,
    },
    Stop,
}

/// The iterator of [`Index::runs`]. It ends after an error.
#[derive(Clone)]
pub struct Runs<'a> {
    reader: Reader<'a>,
    /// The positions of the current run that have not been returned yet.
    rest: Range<u64>,
    next_run: NextRun,
    endless: bool,
}

impl<'a> Runs<'a> {
    /// Goes round the cycle for ever instead of stopping at the first repeat.
    #[must_use]
    pub fn endless(self) -> Self {
        Self { endless: true, ..self }
    }

    /// Returns the next positions of the path, at most `longest` of them, or `None` at its end.
    fn next_positions<W: Word, G: Guard>(
        &mut self,
        view: &View<'_, W, G>,
        longest: u64,
    ) -> QueryResult<Option<Range<u64>>> {
        while self.rest.is_empty() {
            match self.next_run.clone() {
                NextRun::Enter(position) => {
                    let span = view.span_at(position)?;
                    self.rest = position..span.end;
                    self.next_run = if span.is_rho() {
                        let unseen = span.back..position.max(span.back);
                        NextRun::Cycle { unseen, cycle: span.back..span.end }
                    } else {
                        NextRun::Enter(span.back)
                    };
                }
                NextRun::Cycle { unseen, cycle } if !unseen.is_empty() => {
                    self.next_run = NextRun::Cycle { unseen: unseen.end..unseen.end, cycle };
                    self.rest = unseen;
                }
                NextRun::Cycle { unseen, cycle } if self.endless => {
                    // Starts another lap, from the entry.
                    self.rest = unseen.start..cycle.end;
                    self.next_run = NextRun::Cycle { unseen: cycle.start..unseen.start, cycle };
                }
                NextRun::Cycle { .. } | NextRun::Stop => return Ok(None),
            }
        }
        let end = self.rest.end.min(self.rest.start.saturating_add(longest));
        Ok(Some(std::mem::replace(&mut self.rest.start, end)..end))
    }

    /// Appends the ids of the next states to the empty `ids`, at most `longest` of them. Unlike a
    /// run, they borrow nothing.
    fn copy_ids(&mut self, longest: u64, ids: &mut Vec<u64>) -> QueryResult<()> {
        self.reader.leased(|reader| {
            let positions = with_view!(reader, |view| self.next_positions(view, longest))?;
            // This read makes a long run use the cache's read-ahead.
            let states = reader.words(Section::Sigma, positions.unwrap_or_default())?;
            ids.extend((0..states.len()).map(|at| states.at(at)));
            reader.replace_states_by_ids(ids, &CancelCheck::never())
        })
    }

    fn stop(&mut self) {
        self.rest = 0..0;
        self.next_run = NextRun::Stop;
    }

    /// Returns the next run, or `None` at the end of the path.
    fn advance<W: Word, G: Guard>(
        &mut self,
        view: &View<'a, W, G>,
    ) -> QueryResult<Option<Run<'a>>> {
        let longest = if G::CHECKS { (BLOCK_BYTES / size_of::<W>()) as u64 } else { u64::MAX };
        let Some(Range { start, end }) = self.next_positions(view, longest)? else {
            return Ok(None);
        };
        let words = view.sigma.get(to_index(start)..to_index(end)).ok_or(Fault::Inconsistent)?;
        // One read for each page of 4 KiB.
        self.reader.expect_reads(size_of_val(words) as u64 >> 12);
        view.guard.check_slice(words)?;
        Ok(Some(Run { bytes: zerocopy::IntoBytes::as_bytes(words), word_bytes: size_of::<W>() }))
    }
}

impl<'a> Iterator for Runs<'a> {
    type Item = Result<Run<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        let run = with_view!(self.reader, |view| self.advance(view));
        if !matches!(run, Ok(Some(_))) {
            self.stop();
        }
        self.reader.report(run).transpose()
    }
}

impl FusedIterator for Runs<'_> {}

impl fmt::Debug for Runs<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Runs").field("endless", &self.endless).finish_non_exhaustive()
    }
}

/// The iterator of [`Index::orbit`], over ids.
#[derive(Clone, Debug)]
pub struct Orbit<'a> {
    runs: Runs<'a>,
    /// The states of the current run that have not been returned yet.
    rest: Run<'a>,
    /// For a URL, the next ids in reverse order, in place of `rest`.
    copied: Vec<u64>,
    /// For a URL, how many ids have been returned.
    returned: u64,
}

impl Orbit<'_> {
    /// Goes round the cycle for ever instead of stopping at the first repeat.
    #[must_use]
    pub fn endless(self) -> Self {
        Self { runs: self.runs.endless(), ..self }
    }

    /// Ids with gaps each take a read. So they are fetched in groups, which double in length.
    #[cold]
    fn next_from_url(&mut self) -> Option<Result<u64>> {
        if self.copied.is_empty() {
            let longest = self.returned.clamp(16, 64 * LIST_GROUP as u64);
            if let Err(fault) = self.runs.copy_ids(longest, &mut self.copied) {
                self.runs.stop();
                self.copied.clear();
                return Some(Err(self.runs.reader.explain(fault)));
            }
            self.copied.reverse();
        }
        self.returned += 1;
        self.copied.pop().map(Ok)
    }
}

impl Iterator for Orbit<'_> {
    type Item = Result<u64>;

    fn next(&mut self) -> Option<Result<u64>> {
        if self.rest.bytes.is_empty() {
            if self.runs.reader.is_remote() {
                return self.next_from_url();
            }
            self.rest = match self.runs.next()? {
                Ok(run) => run,
                Err(error) => return Some(Err(error)),
            };
        }
        let state = self.rest.states().next()?;
        self.rest.bytes = &self.rest.bytes[self.rest.word_bytes..];
        let reader = self.runs.reader;
        if reader.contents.info.sparse_ids {
            return Some(reader.report(reader.id_of(state)));
        }
        Some(Ok(state.wrapping_add(reader.contents.id_base)))
    }
}

impl FusedIterator for Orbit<'_> {}
