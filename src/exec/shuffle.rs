//! A task's access to the shuffle files in a scratch folder.

use std::cell::RefCell;
use std::fs;
use std::path::Path;

use super::channel::Channel;
use super::inbox::{Inbox, Replies};
use super::outbox::Outbox;
use crate::error::{Error, Result};
use crate::os::JobContext;

/// How far an inbox has the disk read ahead.
const READ_AHEAD_BYTES: usize = 2 << 20;

/// Opens the outboxes and inboxes of a task.
#[derive(Clone, Copy)]
pub(crate) struct Shuffle<'a> {
    /// The scratch folder that holds the files.
    pub folder: &'a Path,
    /// This is checked for cancellation after each buffer is read or written.
    pub context: &'a JobContext<'a>,
}

impl<'a> Shuffle<'a> {
    /// Starts the file of `sender` on `channel`.
    pub fn outbox<const K: usize>(
        self,
        channel: Channel<K>,
        sender: usize,
    ) -> Result<Outbox<'a, K>> {
        Outbox::create(self.folder, channel, sender, self.context)
    }

    /// Writes the whole file of `sender`, with all `records` in bin 0.
    pub fn store<const K: usize>(
        self,
        channel: Channel<K>,
        sender: usize,
        records: impl IntoIterator<Item = [u64; K]>,
    ) -> Result<()> {
        let mut outbox = self.outbox(channel, sender)?;
        records.into_iter().try_for_each(|record| outbox.push(0, record))?;
        outbox.finish()
    }

    /// Reads what `senders` sent to `bin`. Each of them must have finished its file.
    pub fn inbox<const K: usize>(
        self,
        channel: Channel<K>,
        senders: impl IntoIterator<Item = usize>,
        bin: usize,
    ) -> Result<Inbox<'a, K>> {
        let senders = senders.into_iter().collect();
        Inbox::open(self.folder, channel, senders, bin, READ_AHEAD_BYTES, self.context)
    }

    /// Opens the replies to a task's requests. `sources` has an item for each bin that a request
    /// could go to: the sender and the bin of the replies, or `None` if no request went there.
    pub fn replies<const K: usize>(
        self,
        channel: Channel<K>,
        sources: impl Iterator<Item = Option<(usize, usize)>>,
    ) -> Result<Replies<'a, K>> {
        let open = |source: Option<(usize, usize)>| {
            let (senders, bin) = match source {
                Some((sender, bin)) => (vec![sender], bin),
                None => (Vec::new(), 0),
            };
            // There may be thousands of these inboxes, so each reads only one piece ahead.
            Inbox::open(self.folder, channel, senders, bin, 0, self.context)
        };
        sources.map(open).collect::<Result<_>>().map(Replies)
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
