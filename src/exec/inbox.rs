//! Receiving records. A task decodes the pieces that a [`Fetcher`] brings: on a thread of its own,
//! if the channel is worth one, and then from the moment that the inbox is opened.

use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, Sender};

use super::channel::{Channel, GROUP};
use super::fetcher::{Fetcher, Loaded, read_failed};
use super::io_thread::IoThread;
use crate::error::Result;
use crate::os::{JobContext, prefetch};

/// The bytes of the pieces that a thread fetches before they are asked for.
const FETCHED_AHEAD: usize = 1 << 18;

/// The records sent to one bin, sender by sender, each in the order of sending.
pub(crate) struct Inbox<'a, const K: usize> {
    folder: &'a Path,
    channel: Channel<K>,
    source: Source<K>,
    /// The last piece loaded, with slack, and the bytes of it that are left.
    buffer: Vec<u8>,
    unread: Range<usize>,
    context: &'a JobContext<'a>,
}

enum Source<const K: usize> {
    Here(Fetcher<K>),
    IoThread {
        /// The bytes of all pieces, which the thread tells once it knows.
        total: Receiver<usize>,
        known_total: Option<usize>,
        fetched: Receiver<Result<Loaded>>,
        used: Sender<Vec<u8>>,
        _thread: IoThread,
    },
}

impl<const K: usize> Source<K> {
    fn beside(
        open: impl FnOnce() -> Result<Fetcher<K>> + Send + 'static,
        ahead: usize,
    ) -> Option<Self> {
        let (tell_total, total) = mpsc::channel();
        let (used, buffers) = mpsc::channel();
        let (deliver, fetched) = mpsc::sync_channel(ahead);
        let thread = IoThread::start(Box::new(move || {
            let fetch_all = || {
                let mut fetcher = open()?;
                let _ = tell_total.send(fetcher.total());
                while let Some(loaded) = fetcher.next(buffers.try_recv().unwrap_or_default())?
                    && deliver.send(Ok(loaded)).is_ok()
                {}
                Ok(())
            };
            let _ = fetch_all().map_err(|error| deliver.send(Err(error)));
        }))?;
        Some(Self::IoThread { total, known_total: None, fetched, used, _thread: thread })
    }
}

impl<'a, const K: usize> Inbox<'a, K> {
    /// `window` is the bytes to have the disk read ahead, beyond one piece.
    pub(super) fn open(
        folder: &'a Path,
        channel: Channel<K>,
        senders: impl IntoIterator<Item = usize>,
        bin: usize,
        window: usize,
        context: &'a JobContext<'a>,
    ) -> Result<Self> {
        Self::open_listed(folder, channel, senders.into_iter().collect(), bin, window, context)
    }

    fn open_listed(
        folder: &'a Path,
        channel: Channel<K>,
        senders: Vec<usize>,
        bin: usize,
        window: usize,
        context: &'a JobContext<'a>,
    ) -> Result<Self> {
        let is_worth_a_thread = channel.has_threads && context.threads > 1 && window > 0;
        let owned = folder.to_owned();
        let open = move || Fetcher::open(owned, channel, &senders, bin, window);
        let ahead = (FETCHED_AHEAD / channel.piece_bytes).clamp(1, 16);
        let beside = is_worth_a_thread.then(|| Source::beside(open.clone(), ahead)).flatten();
        let source = beside.map_or_else(|| open().map(Source::Here), Ok)?;
        Ok(Self { folder, channel, source, buffer: Vec::new(), unread: 0..0, context })
    }

    /// All its records, read or not.
    pub fn count(&mut self) -> Result<usize> {
        let bytes = match &mut self.source {
            Source::Here(fetcher) => fetcher.total(),
            Source::IoThread { total, known_total, .. } => {
                match known_total.or_else(|| total.recv().ok()) {
                    Some(bytes) => *known_total.insert(bytes),
                    // The thread has failed, and its error comes in place of a piece.
                    None => return self.expect().map(|_| 0),
                }
            }
        };
        Ok(bytes / self.channel.record_bytes)
    }

    #[inline(always)]
    pub fn read(&mut self) -> Result<Option<[u64; K]>> {
        if self.unread.is_empty() && self.load()?.is_none() {
            return Ok(None);
        }
        let record = self.channel.decode(&self.buffer[self.unread.start..]);
        self.unread.start += self.channel.record_bytes;
        Ok(Some(record))
    }

    /// The next record, where one is due.
    #[inline(always)]
    pub fn expect(&mut self) -> Result<[u64; K]> {
        self.read()?.ok_or_else(|| read_failed(self.folder, io::ErrorKind::UnexpectedEof.into()))
    }

    /// Visits each record, with its sender.
    #[inline(always)]
    pub fn for_each(self, mut visit: impl FnMut(usize, [u64; K]) -> Result<()>) -> Result<()> {
        self.for_rows(&mut [(); 0], |_, sender, record| visit(sender, record))
    }

    /// Visits each record, with its sender and with `rows`. A record's first field is the row that
    /// it is about, which is prefetched.
    #[inline(always)]
    pub fn for_rows<T>(
        mut self,
        rows: &mut [T],
        mut visit: impl FnMut(&mut [T], usize, [u64; K]) -> Result<()>,
    ) -> Result<()> {
        let mut group = [[0; K]; GROUP];
        while let Some(sender) = self.load()? {
            while !self.unread.is_empty() {
                let records = self.decode_group(&mut group);
                if !rows.is_empty() {
                    records.iter().for_each(|record| prefetch(rows, record[0] as usize));
                }
                for &record in records {
                    visit(rows, sender, record)?;
                }
            }
        }
        Ok(())
    }

    /// Sets the row that each record's first field names to its last field.
    pub fn place(self, rows: &mut [u64]) -> Result<()> {
        self.for_rows(rows, |rows, _, record| {
            rows[record[0] as usize] = record[K - 1];
            Ok(())
        })
    }

    #[inline(never)]
    fn decode_group<'b>(&mut self, group: &'b mut [[u64; K]; GROUP]) -> &'b [[u64; K]] {
        let channel = self.channel;
        let bytes = &self.buffer[self.unread.start..];
        let records = &mut group[..GROUP.min(self.unread.len() / channel.record_bytes)];
        for (number, record) in records.iter_mut().enumerate() {
            *record = channel.decode(&bytes[number * channel.record_bytes..]);
        }
        self.unread.start += records.len() * channel.record_bytes;
        records
    }

    /// Brings in the next piece, and returns its sender.
    #[cold]
    fn load(&mut self) -> Result<Option<usize>> {
        self.context.poll_cancel()?;
        let spent = std::mem::take(&mut self.buffer);
        let loaded = match &mut self.source {
            Source::Here(fetcher) => fetcher.next(spent)?,
            Source::IoThread { fetched, used, .. } => {
                let _ = used.send(spent);
                fetched.recv().ok().transpose()?
            }
        };
        Ok(loaded.map(|Loaded { sender, bytes, buffer }| {
            (self.buffer, self.unread) = (buffer, 0..bytes);
            sender
        }))
    }
}

/// The answers to one task's questions. It asks them again, in the same order, and takes each
/// answer from the bin that the question went to.
pub(crate) struct Answers<'a, const K: usize>(pub(super) Vec<Inbox<'a, K>>);

impl<const K: usize> Answers<'_, K> {
    #[inline(always)]
    pub fn next_from(&mut self, bin: usize) -> Result<[u64; K]> {
        let inbox = &mut self.0[bin];
        // The processor follows only a few streams by itself.
        prefetch(&inbox.buffer, inbox.unread.start + 128);
        inbox.expect()
    }
}
