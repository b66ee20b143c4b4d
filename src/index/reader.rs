//! A borrowed index that is not generic over the owner of its bytes, so that each question is
//! compiled once and not for each `Index<B>`.
//!
//! A question uses `with_view!` to get the `View` for the file's word size and checking. It then
//! passes its result to [`Reader::report`], which turns a `Fault` into an error with a message.
//!
//! For a URL, a new reader pins every block that it reads, because an answer may borrow from it.
//! So a question that borrows nothing runs inside [`Reader::leased`], and its blocks can be evicted.

use std::fmt::Display;
use std::ops::Range;
use std::sync::atomic::AtomicU64;

use super::cancel::CancelCheck;
use super::contents::{Contents, damaged};
use super::dictionary::Dictionary;
use super::fault::{Fault, QueryResult};
use super::guard::Checked;
use super::labels::Labels;
use crate::error::human::{Counted, Size};
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::format::{Section, block_range};
use crate::os::{Reservation, SharedMemory, available_memory};
use crate::storage::{BlockCache, Lease, OnMiss, ReadAheadGuard, StopCheck, Storage};

/// References to the parts of an open index.
#[derive(Clone, Copy)]
pub(super) struct Reader<'a> {
    pub bytes: &'a [u8],
    pub contents: &'a Contents,
    /// With checked reading, one bit for each block, set once the block has been verified.
    pub verified: Option<&'a [AtomicU64]>,
    pub storage: Storage<'a>,
    /// The limit that large allocations are reserved from, if the caller has set one.
    pub shared_memory: Option<&'a SharedMemory>,
}

/// Evaluates `$body` with `$view` bound to the `View` for the reader's word size and checking.
/// The body is compiled four times, once for each combination.
macro_rules! with_view {
    ($reader:expr, |$view:ident| $body:expr) => {{
        use $crate::format::{U32, U64};
        use $crate::index::guard::Unchecked;
        let reader: $crate::index::reader::Reader<'_> = $reader;
        match (reader.contents.info.word_bytes, reader.guard()) {
            (4, None) => with_view!(@ U32, Unchecked, reader, $view, $body),
            (_, None) => with_view!(@ U64, Unchecked, reader, $view, $body),
            (4, Some(checked)) => with_view!(@ U32, checked, reader, $view, $body),
            (_, Some(checked)) => with_view!(@ U64, checked, reader, $view, $body),
        }
    }};
    (@ $word:ty, $guard:expr, $reader:ident, $view:ident, $body:expr) => {{
        let $view =
            &$crate::index::view::View::<$word, _>::new($reader.bytes, $reader.contents, $guard);
        $body
    }};
}
pub(super) use with_view;

impl<'a> Reader<'a> {
    /// The reader of a URL, which uses the local copy once there is one.
    #[cold]
    pub fn of_url(cache: &'a BlockCache, contents: &'a Contents) -> Self {
        let (bytes, verified, storage) = match cache.local_copy() {
            Some(copy) => (&copy.map[..], &copy.verified.0[..], Storage::Mapped(&copy.pager)),
            None => (cache.bytes(), cache.pinned(), Storage::Pinning(cache)),
        };
        Self { bytes, contents, verified: Some(verified), storage, shared_memory: None }
    }

    #[inline(always)]
    pub fn is_remote(self) -> bool {
        self.storage.cache().is_some()
    }

    /// A reader whose bytes are all here. For a URL this downloads the file.
    pub fn whole_file(self, should_stop: &StopCheck<'_>) -> Result<Self> {
        let Some(cache) = self.storage.cache() else { return Ok(self) };
        cache.download(should_stop)?;
        Ok(Self { shared_memory: self.shared_memory, ..Self::of_url(cache, self.contents) })
    }

    /// Runs `work` with a reader whose blocks may be evicted afterwards. A local reader, or one that
    /// has a lease already, is passed on as it is.
    #[inline(always)]
    pub fn leased<T>(self, work: impl FnOnce(Reader<'_>) -> T) -> T {
        self.with_lease(OnMiss::Fetch(&|| false), work)
    }

    /// As [`leased`](Self::leased), and `cancel` can end a wait for the network.
    #[inline(always)]
    pub fn leased_until<T>(
        self,
        cancel: &CancelCheck<'_>,
        work: impl FnOnce(Reader<'_>) -> T,
    ) -> T {
        self.with_lease(OnMiss::Fetch(&|| cancel.check().is_err()), work)
    }

    /// As [`leased`](Self::leased), with a choice of what a block that is not cached causes.
    #[inline(always)]
    pub fn with_lease<T>(self, on_miss: OnMiss<'_>, work: impl FnOnce(Reader<'_>) -> T) -> T {
        let lease;
        let reader = match self.storage {
            Storage::Pinning(cache) => {
                lease = Lease::new(cache, on_miss);
                Reader {
                    verified: Some(cache.readable()),
                    storage: Storage::Leased(&lease),
                    ..self
                }
            }
            _ => self,
        };
        work(reader)
    }

    /// For a URL, tells the user how much a pass over these sections will fetch.
    pub fn announce_pass(self, sections: &[Section]) {
        if let Some(cache) = self.storage.cache() {
            cache.announce_pass(&Vec::from_iter(
                sections.iter().map(|&one| self.contents.range(one)),
            ));
        }
    }

    /// The guard for checked reading, or `None` if reading is unchecked.
    #[inline(always)]
    pub fn guard(self) -> Option<Checked<'a>> {
        let Self { bytes, contents, storage, .. } = self;
        self.verified.map(|verified| Checked { bytes, contents, verified, storage })
    }

    /// Tells the pager that about `pages` random reads are coming. Once there have been enough, it
    /// turns on read-ahead.
    #[inline]
    pub fn expect_reads(self, pages: u64) {
        if let Some(pager) = self.storage.pager() {
            pager.expect_reads(pages, || self.parts_by_priority());
        }
    }

    /// The parts of the file, those most worth caching first: what a query through the shortcuts
    /// reads, then what a walk from orbit to orbit reads. Within each, small parts come first.
    #[cold]
    fn parts_by_priority(self) -> Vec<Range<usize>> {
        use Section::*;
        let range = |section| self.contents.range(section);
        let trunk_states = with_view!(self, |view| view.trunk_states().map_or(0, size_of_val));
        let far = [Checksums, Trunk, Cycles, Basins, IdTree, IdBitmap, CellSamples, Cells];
        far.map(range)
            .into_iter()
            .chain(std::iter::once(range(Sigma).start..range(Sigma).start + trunk_states))
            .chain([Shortcuts, NameBlocks, NameEnds, Ids, IdHash, Names].map(range))
            .chain([Ends, P, S, SigmaInv, Sigma, I].map(range))
            .chain([Inflows, Tributaries, Sums].map(range))
            .collect()
    }

    /// The bytes that a batch may allocate now, or `None` if that is not known.
    pub fn free_memory(self) -> Option<u64> {
        available_memory().into_iter().chain(self.shared_memory.map(SharedMemory::free)).min()
    }

    /// Reserves `bytes` until the result is dropped, if the caller has set a limit.
    pub fn reserve(self, bytes: u64) -> QueryResult<Option<Reservation>> {
        let Some(mut reservation) = self.shared_memory.map(SharedMemory::reserve) else {
            return Ok(None);
        };
        if reservation.grow(bytes) { Ok(Some(reservation)) } else { Err(Fault::NoMemory(bytes)) }
    }

    /// Turns on read-ahead for `range` until the result is dropped.
    pub fn read_ahead(self, range: Range<usize>) -> Option<ReadAheadGuard<'a>> {
        self.storage.pager().map(|pager| pager.read_ahead(range))
    }

    pub fn id_of(self, state: u64) -> QueryResult<u64> {
        self.leased(|reader| with_view!(reader, |view| view.id_of(state)))
    }

    #[inline]
    pub fn dictionary(self) -> Dictionary<'a> {
        Dictionary { bytes: self.bytes, contents: self.contents, guard: self.guard() }
    }

    pub fn labels(self) -> Labels<'a> {
        Labels { dictionary: self.dictionary() }
    }

    /// Converts the result of a query into a public result.
    #[inline(always)]
    pub fn report<T>(self, result: QueryResult<T>) -> Result<T> {
        result.map_err(|fault| self.explain(fault))
    }

    /// Builds the public error for `fault`, with a message that names this index.
    #[cold]
    pub fn explain(self, fault: Fault) -> Error {
        self.leased(|reader| reader.describe_fault(fault))
    }

    fn describe_fault(self, fault: Fault) -> Error {
        let name = &self.contents.name;
        match fault {
            Fault::Unavailable if let Some(cache) = self.storage.cache() => cache.last_failure(),
            // A batch that meets `NotCached` changes to its disk path, so no caller sees that.
            Fault::Inconsistent | Fault::Unavailable | Fault::NotCached => {
                let deep = Setting::Deep.mention();
                damaged(name, format!("its arrays contradict each other ({deep} says where)"))
            }
            Fault::Checksum(block) => self.failed_blocks(block as usize..block as usize + 1, 0),
            Fault::UnknownId(id) => self.not_a_state(self.labels().format_id(id)).about_id(id),
            Fault::OffCycle(id) => {
                let message = format!(
                    "{} is on no cycle of {name}, and off a cycle a state may have no predecessor or many; \
                     step back from its entry, or use m >= 0",
                    self.labels().format_id(id)
                );
                Error::new(ErrorKind::OffCycle, message).about_id(id)
            }
            Fault::Overflow(position) => match with_view!(self, |view| view.id_at(position)) {
                Ok(id) => {
                    let message = format!(
                        "the sum at state {} of {name} does not fit 64 bits; \
                         scale the values down, or if they are integers give them as floats",
                        self.labels().format_id(id)
                    );
                    Error::new(ErrorKind::Overflow, message).about_id(id)
                }
                Err(fault) => self.explain(fault),
            },
            Fault::Cancelled => Error::new(ErrorKind::Cancelled, "the query was cancelled"),
            Fault::NoMemory(bytes) => {
                let size = Size(bytes);
                let message = match self.shared_memory {
                    Some(memory) if bytes > memory.largest_reservation() => format!(
                        "a batch on {name} needs {size}, which is more than {} allows for one; \
                         ask less at a time",
                        Setting::Memory.mention()
                    ),
                    Some(_) => format!(
                        "a batch on {name} needs {size} more memory than {} leaves; \
                         try again, or ask less at a time",
                        Setting::Memory.mention()
                    ),
                    None => format!(
                        "the system refused {size} of memory for a batch on {name}; \
                         ask less at a time"
                    ),
                };
                Error::new(ErrorKind::NoRoom, message)
            }
        }
    }

    /// The error for an unknown id. Its message says which ids the index does have.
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

    /// The error for consecutive `blocks` that fail their checksums. It names their bytes and
    /// sections, and says that `others` later blocks fail too.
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
