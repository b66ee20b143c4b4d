//! The reader: answers from an index's bytes, without copying them.

mod answers;
mod batch;
mod contents;
mod fault;
mod guard;
mod ids;
mod open;
mod orbit;
pub(crate) mod outline;
mod paging;
mod reader;
mod relate;
mod steps;
mod verify;
mod view;
mod walk;

use std::fmt;
use std::sync::atomic::AtomicU64;

pub use answers::{Cycle, Fate, Info, Meeting, SectionInfo};
pub use batch::Batch;
use contents::Contents;
pub use open::{FileBytes, OpenOptions};
pub use orbit::{Orbit, Run, Runs};
pub use paging::Access;
use paging::Pager;
use reader::Reader;
pub use steps::Steps;

use crate::error::{Error, ErrorKind, Result};
use crate::format::Section;

/// An open index. It is `Send` and `Sync`, and a query allocates nothing.
///
/// Every call takes and gives states by the ids that the table had.
///
/// # Errors
///
/// Every question fails with [`UnknownState`](ErrorKind::UnknownState) for an id that is not in
/// the table, and with [`Damaged`](ErrorKind::Damaged) if it notices damage. Only
/// [checked](OpenOptions::checked) reading is sure to notice; unchecked, a damaged file may
/// give wrong answers, though never a panic or an endless loop.
pub struct Index<B = FileBytes> {
    bytes: B,
    contents: Contents,
    passed: Option<Box<[AtomicU64]>>,
    pager: Option<Pager>,
}

impl<B: AsRef<[u8]>> Index<B> {
    #[inline(always)]
    fn reader(&self) -> Reader<'_> {
        Reader {
            bytes: self.bytes.as_ref(),
            contents: &self.contents,
            passed: self.passed.as_deref(),
            pager: self.pager.as_ref(),
        }
    }

    #[inline(always)]
    fn report<T>(&self, found: fault::Found<T>) -> Result<T> {
        found.map_err(|fault| self.reader().explain(fault))
    }

    /// The header's figures. Costs nothing.
    pub fn info(&self) -> &Info {
        &self.contents.info
    }

    /// f^m(x). Costs one cache miss if m covers the state's shortcut, two on a permutation,
    /// and otherwise about three for each descent. [`batch`](Self::batch) is many times faster.
    #[inline]
    pub fn iterate(&self, x: u64, m: u64) -> Result<u64> {
        self.report(self.reader().iterate(x, m))
    }

    /// f^m(x) for an m of any size or sign, at the cost of one reduction more.
    ///
    /// A negative m steps back along a cycle, and fails with [`OffCycle`](ErrorKind::OffCycle)
    /// if x is on none.
    pub fn iterate_by(&self, x: u64, m: &Steps) -> Result<u64> {
        self.report(self.reader().iterate_by(x, m))
    }

    /// Where x ends up. Costs about one far query.
    pub fn fate(&self, x: u64) -> Result<Fate> {
        self.report(self.reader().fate(x))
    }

    /// The least m with f^m(x) = y, if there is one. Costs the descents of x.
    pub fn distance(&self, x: u64, y: u64) -> Result<Option<u64>> {
        self.report(self.reader().distance(x, y))
    }

    /// Where the ways of x and y join, if they share a basin. Costs the descents of both.
    pub fn meet(&self, x: u64, y: u64) -> Result<Option<Meeting>> {
        self.report(self.reader().meet(x, y))
    }

    /// The least m for which `test(f^m(x))` holds, if there is one, in about log₂(depth + period)
    /// queries. `test` must stay true, once it is, along [`orbit(x)`](Self::orbit).
    pub fn first_step(&self, x: u64, mut test: impl FnMut(u64) -> bool) -> Result<Option<u64>> {
        let Fate { depth, period, .. } = self.fate(x)?;
        let distinct = depth.saturating_add(period);
        // The most states that can be passed with all of them failing.
        let failing = view::search(distinct.saturating_add(1), |count| {
            Ok::<_, Error>(!test(self.iterate(x, count - 1)?))
        })?;
        Ok((failing < distinct).then_some(failing))
    }

    /// Every cycle, in the order of the file. Each costs a few sequential reads.
    pub fn cycles(&self) -> impl Iterator<Item = Result<Cycle>> {
        let (reader, cycles) = (self.reader(), self.info().cycles);
        (0..cycles).map(move |number| {
            if number.is_multiple_of(4096) {
                reader.expect_reads(16);
            }
            reader.report(reader.cycle(number))
        })
    }

    /// The state that has this id: its rank among the ids, and its number in the file's arrays.
    pub fn state_of(&self, id: u64) -> Result<u64> {
        self.report(self.reader().state_of(id))
    }

    /// The id of a state in `0..N`; so `id_of(0)` is the least id.
    pub fn id_of(&self, state: u64) -> Result<u64> {
        if state >= self.info().states {
            let message = format!(
                "{} has no state number {state}; it has {} states",
                self.contents.name,
                self.info().states
            );
            return Err(Error::new(ErrorKind::UnknownState, message));
        }
        self.report(self.reader().id_of(state))
    }

    /// The bytes of a section that `format-spec.md` names, if the file has it. Checked reading
    /// verifies the whole section first.
    pub fn section(&self, name: &str) -> Result<Option<&[u8]>> {
        let Some(section) = Section::named(name).filter(|&section| self.contents.has(section))
        else {
            return Ok(None);
        };
        let reader = self.reader();
        if reader.passed.is_some() {
            reader.expect_reads(self.contents.range(section).len() as u64 >> 12);
        }
        self.report(reader.section(section)).map(Some)
    }

    /// The id that `text` spells, in any way that [`Steps`] can be written. It reads nothing, so
    /// the id may still be no state.
    ///
    /// Fails with [`BadArgument`](ErrorKind::BadArgument) for what is no whole number, and with
    /// [`UnknownState`](ErrorKind::UnknownState) for a number that no id can be, such as −1.
    pub fn parse_id(&self, text: &str) -> Result<u64> {
        let shown: String = text.trim().chars().take(40).collect();
        let Ok(number) = text.parse::<Steps>() else {
            let message = format!("{shown:?} is not a state; ids are whole numbers");
            return Err(Error::new(ErrorKind::BadArgument, message));
        };
        let unknown = || Error::new(ErrorKind::UnknownState, self.reader().not_a_state(shown));
        number.to_u64().ok_or_else(unknown)
    }

    /// The `top` cycles with the largest basins, the largest first and ties by least state.
    ///
    /// It reads every cycle, and holds twice `top` of them. Fails with
    /// [`NoRoom`](ErrorKind::NoRoom) if those do not fit in memory.
    pub fn largest_cycles(&self, top: u64) -> Result<Vec<Cycle>> {
        let room = top.saturating_mul(2).max(1024).min(self.info().cycles);
        let mut kept = crate::os::try_vec(room).map_err(|bytes| {
            let (name, top) = (&self.contents.name, crate::error::Setting::Top.at("K"));
            let message = format!(
                "sorting that many cycles of {name} needs {bytes} of memory; ask for fewer with {top}"
            );
            Error::new(ErrorKind::NoRoom, message)
        })?;
        let top = top.min(room) as usize;
        let rank = |cycle: &Cycle| (std::cmp::Reverse(cycle.basin), cycle.cycle);
        for cycle in self.cycles() {
            if kept.len() as u64 == room {
                kept.select_nth_unstable_by_key(top, rank);
                kept.truncate(top);
            }
            kept.push(cycle?);
        }
        kept.sort_unstable_by_key(rank);
        kept.truncate(top);
        Ok(kept)
    }
}

impl<B> fmt::Debug for Index<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Index")
            .field("name", &self.contents.name)
            .field("states", &self.contents.info.states)
            .field("checked", &self.passed.is_some())
            .finish_non_exhaustive()
    }
}
