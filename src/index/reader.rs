//! An index without the type of its bytes, so that each question is compiled once.
//!
//! A question picks the `View` for the file's word size and checking with `with_view!`, and has
//! its `Fault`, if any, put into words by [`Reader::report`].

use std::fmt::Display;
use std::ops::Range;
use std::sync::atomic::AtomicU64;

use super::contents::{Contents, damaged};
use super::fault::{Fault, QueryResult};
use super::guard::Checked;
use super::labels::Labels;
use super::paging::{Pager, Sweep};
use crate::error::human::{Counted, Size};
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::format::{Section, block_range};

#[derive(Clone, Copy)]
pub(super) struct Reader<'a> {
    pub bytes: &'a [u8],
    pub contents: &'a Contents,
    /// For checked reading.
    pub passed: Option<&'a [AtomicU64]>,
    pub pager: Option<&'a Pager>,
}

/// Evaluates `$body` with the `View` of the reader's word size and checking.
macro_rules! with_view {
    ($reader:expr, |$view:ident| $body:expr) => {{
        use $crate::format::{U32, U64};
        use $crate::index::guard::{Checked, Unchecked};
        let $crate::index::reader::Reader { bytes, contents, passed, pager } = $reader;
        match (contents.info.word_bytes, passed) {
            (4, None) => with_view!(@ U32, Unchecked, bytes, contents, $view, $body),
            (_, None) => with_view!(@ U64, Unchecked, bytes, contents, $view, $body),
            (4, Some(passed)) => with_view!(@ U32, Checked { bytes, contents, passed, pager }, bytes, contents, $view, $body),
            (_, Some(passed)) => with_view!(@ U64, Checked { bytes, contents, passed, pager }, bytes, contents, $view, $body),
        }
    }};
    (@ $word:ty, $guard:expr, $bytes:ident, $contents:ident, $view:ident, $body:expr) => {{
        let $view = &$crate::index::view::View::<$word, _>::new($bytes, $contents, $guard);
        $body
    }};
}
pub(super) use with_view;

impl<'a> Reader<'a> {
    /// Announces about `pages` reads, so that a cold file can get read-ahead.
    #[inline]
    pub fn expect_reads(self, pages: u64) {
        self.pager.inspect(|pager| pager.expect_reads(pages, || self.parts_by_priority()));
    }

    /// First what far queries read, then what the paper's loop does, the smaller before the larger.
    #[cold]
    fn parts_by_priority(self) -> Vec<Range<usize>> {
        use Section::*;
        let range = |section| self.contents.range(section);
        let trunk_states = with_view!(self, |view| size_of_val(view.trunk_states()));
        let far =
            [Checksums, Trunk, Cycles, Basins, IdTree, CellSamples, Cells].map(range).into_iter();
        far.chain(std::iter::once(range(Sigma).start..range(Sigma).start + trunk_states))
            .chain([Shortcuts, Ids, NameBlocks, Names, Ends, P, S, SigmaInv, Sigma, I].map(range))
            .chain([Inflows, Tributaries, Sums].map(range))
            .collect()
    }

    /// Reads ahead in `range` while the result is held.
    pub fn sweep(self, range: Range<usize>) -> Option<Sweep<'a>> {
        self.pager.map(|pager| pager.read_ahead(range))
    }

    pub fn id_of(self, state: u64) -> QueryResult<u64> {
        with_view!(self, |view| view.id_of(state))
    }

    pub fn labels(self) -> Labels<'a> {
        let Self { bytes, contents, passed, pager } = self;
        Labels {
            bytes,
            contents,
            guard: passed.map(|passed| Checked { bytes, contents, passed, pager }),
        }
    }

    #[inline(always)]
    pub fn report<T>(self, found: QueryResult<T>) -> Result<T> {
        found.map_err(|fault| self.explain(fault))
    }

    #[cold]
    pub fn explain(self, fault: Fault) -> Error {
        let name = &self.contents.name;
        match fault {
            Fault::Broken => {
                let deep = Setting::Deep.mention();
                damaged(name, format!("its arrays contradict each other ({deep} says where)"))
            }
            Fault::Checksum(block) => self.failed_blocks(block as usize..block as usize + 1, 0),
            Fault::Unknown(id) => self.not_a_state(self.labels().shown(id)).about_id(id),
            Fault::OffCycle(id) => {
                let message = format!(
                    "{} is on no cycle of {name}, and off a cycle a state may have no predecessor or many; \
                     step back from its entry, or use m >= 0",
                    self.labels().shown(id)
                );
                Error::new(ErrorKind::OffCycle, message).about_id(id)
            }
            Fault::Overflow(position) => match with_view!(self, |view| view.id_at(position)) {
                Ok(id) => {
                    let message = format!(
                        "the sum at state {} of {name} does not fit 64 bits; \
                         scale the values down, or if they are integers give them as floats",
                        self.labels().shown(id)
                    );
                    Error::new(ErrorKind::Overflow, message).about_id(id)
                }
                Err(fault) => self.explain(fault),
            },
            Fault::Cancelled => Error::new(ErrorKind::Cancelled, "the batch was cancelled"),
            Fault::NoMemory(bytes) => {
                let message = format!(
                    "the system refused {} of memory for a batch on {name}; ask less at a time",
                    Size(bytes)
                );
                Error::new(ErrorKind::NoRoom, message)
            }
        }
    }

    pub fn not_a_state(self, id: impl Display) -> Error {
        let name = &self.contents.name;
        let info = &self.contents.info;
        let ids = match (self.id_of(0), self.id_of(info.states - 1)) {
            _ if info.has_names => format!(" (it has {})", Counted(info.states, "name")),
            _ if let Ok(Some([height, width])) = self.labels().shape() => format!(
                " (its states are the cells with data among r0c0 to r{}c{})",
                height - 1,
                width - 1
            ),
            (Ok(first), Ok(last)) if info.sparse_ids => format!(
                " (it has {} states, with gaps in their ids, from {first} to {last})",
                info.states
            ),
            (Ok(first), Ok(last)) => format!(" (it has states {first} to {last})"),
            _ => String::new(),
        };
        Error::new(ErrorKind::UnknownState, format!("{id} is not a state of {name}{ids}"))
    }

    /// Names the bytes and sections of a run of blocks, and counts `others` that failed.
    pub fn failed_blocks(self, blocks: Range<usize>, others: usize) -> Error {
        let contents = self.contents;
        let start = block_range(blocks.start, &contents.body).start as u64;
        let end = block_range(blocks.end - 1, &contents.body).end as u64;
        let sections = contents.info.sections.iter();
        let hit = sections
            .filter(|section| section.offset < end && start < section.offset + section.bytes);
        let names: Vec<_> = hit.map(|section| section.name.as_str()).collect();
        let mut problem = format!(
            "bytes {start} to {}, in section{} {}, fail their checksum",
            end - 1,
            if names.len() == 1 { "" } else { "s" },
            names.join(", "),
        );
        if others > 0 {
            problem += &format!(", as do {others} later blocks");
        }
        damaged(&contents.name, problem)
    }
}
