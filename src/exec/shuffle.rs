//! A task's way into the scratch folder: it opens outboxes and inboxes, and heeds cancelling.

use std::cell::RefCell;
use std::fs;
use std::path::Path;

use super::channel::Channel;
use super::inbox::{Answers, Inbox};
use super::outbox::Outbox;
use crate::error::{Error, Result};
use crate::os::JobContext;

/// The bytes that an inbox has the disk read ahead.
const WINDOW: usize = 2 << 20;

#[derive(Clone, Copy)]
pub(crate) struct Shuffle<'a> {
    pub folder: &'a Path,
    /// Pulsed with each piece.
    pub context: &'a JobContext<'a>,
}

impl<'a> Shuffle<'a> {
    pub fn outbox<const K: usize>(
        self,
        channel: Channel<K>,
        sender: usize,
    ) -> Result<Outbox<'a, K>> {
        Outbox::create(self.folder, channel, sender, self.context)
    }

    /// Writes a whole file of records for bin 0.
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

    /// Every one of `senders` must have finished its file.
    pub fn inbox<const K: usize>(
        self,
        channel: Channel<K>,
        senders: impl IntoIterator<Item = usize>,
        bin: usize,
    ) -> Result<Inbox<'a, K>> {
        Inbox::open(self.folder, channel, senders, bin, WINDOW, self.context)
    }

    /// `sources` gives, for each bin that questions could go to, the sender and the bin of its
    /// answers, or `None` if no question went there.
    pub fn answers<const K: usize>(
        self,
        channel: Channel<K>,
        sources: impl Iterator<Item = Option<(usize, usize)>>,
    ) -> Result<Answers<'a, K>> {
        let open = |source: Option<(usize, usize)>| {
            let (sender, bin) = source.unzip();
            Inbox::open(self.folder, channel, sender, bin.unwrap_or(0), 0, self.context)
        };
        sources.map(open).collect::<Result<_>>().map(Answers)
    }

    /// Frees the disk early. What cannot be removed now goes with the folder.
    pub fn remove<const K: usize>(
        self,
        channel: Channel<K>,
        senders: impl IntoIterator<Item = usize>,
    ) {
        for sender in senders {
            let _ = fs::remove_file(channel.file(self.folder, sender));
        }
    }

    /// Runs `work`, which reads files as plain iterators. After a failure they all end early, and
    /// that failure takes the place of whatever `work` made of them.
    pub fn streaming<R>(self, work: impl FnOnce(&Streams<'a>) -> Result<R>) -> Result<R> {
        let streams = Streams { shuffle: self, failure: RefCell::new(None) };
        let result = work(&streams);
        streams.failure.into_inner().map_or(result, Err)
    }
}

/// See [`Shuffle::streaming`].
pub(crate) struct Streams<'a> {
    shuffle: Shuffle<'a>,
    failure: RefCell<Option<Error>>,
}

impl Streams<'_> {
    /// The records in bin 0 of the first `senders` files.
    pub fn of<const K: usize>(
        &self,
        channel: Channel<K>,
        senders: usize,
    ) -> impl Iterator<Item = [u64; K]> {
        let fail = |error| _ = self.failure.borrow_mut().get_or_insert(error);
        let senders = if self.failure.borrow().is_some() { 0 } else { senders };
        let mut inbox = self.shuffle.inbox(channel, 0..senders, 0).map_err(fail).ok();
        std::iter::from_fn(move || {
            inbox.as_mut()?.read().unwrap_or_else(|error| {
                fail(error);
                inbox = None;
                None
            })
        })
    }
}
