//! A task's access to the shuffle files in a scratch folder.

use std::cell::RefCell;
use std::fs;
use std::path::Path;

use super::channel::Channel;
use super::fetcher::Fetcher;
use super::file_writer::FileWriter;
use super::inbox::{Inbox, Replies};
use super::listings::ListingCache;
use super::outbox::Outbox;
use super::partitioning::Partitioning;
use crate::error::{Error, Result};
use crate::os::{JobContext, available_memory};

/// How far an inbox has the disk read ahead.
const READ_AHEAD_BYTES: usize = 1 << 20;

/// Opens the outboxes and inboxes of a task.
#[derive(Clone, Copy)]
pub(crate) struct Shuffle<'a> {
    /// The scratch folder that holds the files.
    pub folder: &'a Path,
    /// The most memory that one outbox takes for records that are not written yet.
    pub buffer_bytes: usize,
    /// Whether reads bypass the page cache, which is faster if that is too small for the files.
    pub bypasses_cache: bool,
    /// It must be `None` if a task of the job may run twice or elsewhere.
    pub listings: Option<&'a ListingCache>,
    /// This is checked for cancellation after each buffer is read or written.
    pub context: &'a JobContext<'a>,
}

impl<'a> Shuffle<'a> {
    /// Sizes the buffers for tasks that work on these `blocks`, and may have two outboxes with a
    /// bin for each block.
    pub fn new(folder: &'a Path, blocks: Partitioning, context: &'a JobContext<'a>) -> Self {
        Self::with_buffer(folder, blocks.buffer_bytes() as usize / 2, context)
    }

    pub fn with_buffer(folder: &'a Path, buffer_bytes: usize, context: &'a JobContext<'a>) -> Self {
        Self { folder, buffer_bytes, bypasses_cache: false, listings: None, context }
    }

    /// Bypasses the page cache if the free memory could not hold the files of one stage, which
    /// sends a record or more for each of so many `items`.
    pub fn for_items(self, items: u64) -> Self {
        const STAGE_BYTES_PER_ITEM: u64 = 6;
        let cacheable = available_memory().map_or(u64::MAX, |free| free / STAGE_BYTES_PER_ITEM);
        Self { bypasses_cache: cacheable < items, ..self }
    }

    /// Starts the file of `sender` on `channel`, with so many `bins`.
    pub fn outbox<const K: usize>(
        self,
        channel: Channel<K>,
        sender: usize,
        bins: usize,
    ) -> Result<Outbox<'a, K>> {
        let path = channel.file(self.folder, sender);
        Ok(Outbox::new(
            FileWriter::create(path, bins, self.buffer_bytes)?,
            self.listings,
            self.context,
        ))
    }

    /// Writes the whole file of `sender`, with all `records` in bin 0.
    pub fn store<const K: usize>(
        self,
        channel: Channel<K>,
        sender: usize,
        records: impl IntoIterator<Item = [u64; K]>,
    ) -> Result<()> {
        let mut outbox = self.outbox(channel, sender, 1)?;
        records.into_iter().try_for_each(|record| outbox.push(0, record))?;
        outbox.finish()
    }

    /// Reads what `sender` has [stored](Self::store).
    pub fn stored<const K: usize>(
        self,
        channel: Channel<K>,
        sender: usize,
    ) -> Result<Inbox<'a, K>> {
        self.inbox(channel, [sender], 0)
    }

    /// Reads what `senders` sent to `bin`. Each of them must have finished its file.
    pub fn inbox<const K: usize>(
        self,
        channel: Channel<K>,
        senders: impl IntoIterator<Item = usize>,
        bin: usize,
    ) -> Result<Inbox<'a, K>> {
        // Direct reads go into the task's own memory.
        let max_bytes = if self.bypasses_cache { self.buffer_bytes / 4 } else { usize::MAX };
        self.open(channel, &mut senders.into_iter(), bin, READ_AHEAD_BYTES.min(max_bytes))
    }

    /// Opens the replies that `senders` sent to `bin`. There are none from a sender that is `None`.
    pub fn replies<const K: usize>(
        self,
        channel: Channel<K>,
        senders: impl IntoIterator<Item = impl Into<Option<usize>>>,
        bin: usize,
    ) -> Result<Replies<'a, K>> {
        // There may be thousands of these inboxes, so each reads only one piece ahead, and leaves
        // it in the page cache.
        let cached = Self { bypasses_cache: false, ..self };
        let open = |sender: Option<usize>| cached.open(channel, &mut sender.into_iter(), bin, 0);
        senders.into_iter().map(Into::into).map(open).collect::<Result<_>>().map(Replies)
    }

    fn open<const K: usize>(
        self,
        channel: Channel<K>,
        senders: &mut dyn Iterator<Item = usize>,
        bin: usize,
        read_ahead_bytes: usize,
    ) -> Result<Inbox<'a, K>> {
        let files = senders.map(|sender| (sender, channel.file(self.folder, sender))).collect();
        let fetcher =
            Fetcher::open(files, bin, read_ahead_bytes, self.bypasses_cache, self.listings)?;
        Ok(Inbox::new(self.folder, fetcher, self.context))
    }

    /// Deletes files that no task needs any more, to free the disk early. A failure is ignored,
    /// because the whole folder is removed at the end.
    pub fn remove<const K: usize>(
        self,
        channel: Channel<K>,
        senders: impl IntoIterator<Item = usize>,
    ) {
        for sender in senders {
            let _ = fs::remove_file(channel.file(self.folder, sender));
        }
    }

    /// Runs `work`, which reads files through iterators that cannot return errors. If a read
    /// fails, the iterator ends early, and the error is returned in place of the result of `work`.
    pub fn streaming<R>(self, work: impl FnOnce(&Streams<'a>) -> Result<R>) -> Result<R> {
        let streams = Streams { shuffle: self, first_error: RefCell::new(None) };
        let result = work(&streams);
        match streams.first_error.into_inner() {
            Some(error) => Err(error),
            None => result,
        }
    }
}

/// Opens shuffle files as plain iterators, and keeps their first error. See [`Shuffle::streaming`].
pub(crate) struct Streams<'a> {
    shuffle: Shuffle<'a>,
    first_error: RefCell<Option<Error>>,
}

impl Streams<'_> {
    /// The records in bin 0 of the senders `0..senders`. After an earlier error it is empty.
    pub fn records<const K: usize>(
        &self,
        channel: Channel<K>,
        senders: usize,
    ) -> impl Iterator<Item = [u64; K]> {
        let keep_error = |error| {
            self.first_error.borrow_mut().get_or_insert(error);
        };
        let has_failed = self.first_error.borrow().is_some();
        let mut inbox = if has_failed {
            None
        } else {
            self.shuffle.inbox(channel, 0..senders, 0).map_err(keep_error).ok()
        };
        std::iter::from_fn(move || {
            inbox.as_mut()?.read().unwrap_or_else(|error| {
                keep_error(error);
                inbox = None;
                None
            })
        })
    }
}
