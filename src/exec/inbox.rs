//! The receiving side of a shuffle.
//!
//! A [`Fetcher`] reads the pieces, and the task decodes their records. On a large channel the
//! fetcher runs on an I/O thread, which starts reading as soon as the inbox is opened.

use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, Sender};

use super::channel::{Channel, GROUP};
use super::fetcher::{Fetcher, LoadedPiece, read_failed};
use super::io_thread::IoThread;
use crate::error::Result;
use crate::os::{JobContext, prefetch};

/// An I/O thread holds about this many bytes of pieces that the task has not asked for yet.
const QUEUED_BYTES: usize = 1 << 18;

/// Reads the records that were sent to one bin. They come sender by sender, and each sender's in
/// the order in which it sent them.
pub(crate) struct Inbox<'a, const K: usize> {
    folder: &'a Path,
    channel: Channel<K>,
    source: PieceSource<K>,
    /// The current piece, followed by padding.
    buffer: Vec<u8>,
    /// The part of `buffer` that holds records which are not yet read.
    unread: Range<usize>,
    context: &'a JobContext<'a>,
}

/// Where an inbox's fetcher runs.
enum PieceSource<const K: usize> {
    /// On the task's own thread.
    Inline(Fetcher<K>),
    /// On an I/O thread.
    Background {
        /// The thread sends the size of all pieces once, after it has read their lists.
        total_bytes: Receiver<usize>,
        /// That size, once it has been received.
        known_total_bytes: Option<usize>,
        pieces: Receiver<Result<LoadedPiece>>,
        /// Returns used buffers to the thread.
        recycle: Sender<Vec<u8>>,
        /// This comes last, because the thread ends only when the channels above are dropped.
        _thread: IoThread,
    },
}

impl<const K: usize> PieceSource<K> {
    /// Starts a thread that keeps up to `queued_pieces` ready. Returns `None` if it cannot start.
    fn in_background(
        open: impl FnOnce() -> Result<Fetcher<K>> + Send + 'static,
        queued_pieces: usize,
    ) -> Option<Self> {
        let (total_sender, total_bytes) = mpsc::channel();
        let (recycle, used_buffers) = mpsc::channel();
        let (piece_sender, pieces) = mpsc::sync_channel(queued_pieces);
        let thread = IoThread::start(Box::new(move || {
            let fetch_all = || {
                let mut fetcher = open()?;
                let _ = total_sender.send(fetcher.total_bytes());
                while let Some(piece) = fetcher.next(used_buffers.try_recv().unwrap_or_default())? {
                    if piece_sender.send(Ok(piece)).is_err() {
                        // The inbox has been dropped.
                        break;
                    }
                }
                Ok(())
            };
            if let Err(error) = fetch_all() {
                let _ = piece_sender.send(Err(error));
            }
        }))?;
        Some(Self::Background {
            total_bytes,
            known_total_bytes: None,
            pieces,
            recycle,
            _thread: thread,
        })
    }
}

impl<'a, const K: usize> Inbox<'a, K> {
    /// The disk is asked to read one piece ahead, and `read_ahead_bytes` more.
    pub(super) fn open(
        folder: &'a Path,
        channel: Channel<K>,
        senders: Vec<usize>,
        bin: usize,
        read_ahead_bytes: usize,
        context: &'a JobContext<'a>,
    ) -> Result<Self> {
        let uses_thread = channel.has_threads && context.threads > 1 && read_ahead_bytes > 0;
        let owned_folder = folder.to_owned();
        let open = move || Fetcher::open(owned_folder, channel, &senders, bin, read_ahead_bytes);
        let queued_pieces = (QUEUED_BYTES / channel.piece_bytes).clamp(1, 16);
        let source = if uses_thread
            && let Some(source) = PieceSource::in_background(open.clone(), queued_pieces)
        {
            source
        } else {
            PieceSource::Inline(open()?)
        };
        Ok(Self { folder, channel, source, buffer: Vec::new(), unread: 0..0, context })
    }

    /// The number of records in the bin, including those that were already read.
    pub fn count(&mut self) -> Result<usize> {
        let bytes = match &mut self.source {
            PieceSource::Inline(fetcher) => fetcher.total_bytes(),
            PieceSource::Background { total_bytes, known_total_bytes, .. } => {
                match known_total_bytes.or_else(|| total_bytes.recv().ok()) {
                    Some(bytes) => *known_total_bytes.insert(bytes),
                    // The thread has failed, and has sent its error in place of the first piece.
                    None => return self.read_exact().map(|_| 0),
                }
            }
        };
        Ok(bytes / self.channel.record_bytes)
    }

    /// The next record, or `None` after the last.
    #[inline(always)]
    pub fn read(&mut self) -> Result<Option<[u64; K]>> {
        if self.unread.is_empty() && self.load()?.is_none() {
            return Ok(None);
        }
        let record = self.channel.decode(&self.buffer[self.unread.start..]);
        self.unread.start += self.channel.record_bytes;
        Ok(Some(record))
    }

    /// The next record, for a caller who knows that there is one. Fails if there is not.
    #[inline(always)]
    pub fn read_exact(&mut self) -> Result<[u64; K]> {
        self.read()?.ok_or_else(|| read_failed(self.folder, io::ErrorKind::UnexpectedEof.into()))
    }

    /// Calls `visit` with the sender and the fields of each record.
    #[inline(always)]
    pub fn for_each(self, mut visit: impl FnMut(usize, [u64; K]) -> Result<()>) -> Result<()> {
        self.for_rows(&mut [(); 0], |_, sender, record| visit(sender, record))
    }

    /// Like [`for_each`](Self::for_each), for records whose first field is an index into `rows`.
    /// The rows of a whole group of records are prefetched first, so their cache misses overlap.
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
                    for record in records {
                        prefetch(rows, record[0] as usize);
                    }
                }
                for &record in records {
                    visit(rows, sender, record)?;
                }
            }
        }
        Ok(())
    }

    /// For each record, sets `rows[first field]` to the last field.
    pub fn scatter(self, rows: &mut [u64]) -> Result<()> {
        self.for_rows(rows, |rows, _, record| {
            rows[record[0] as usize] = record[K - 1];
            Ok(())
        })
    }

    /// Decodes up to a group of records from the current piece.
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

    /// Loads the next piece and returns its sender, or `None` after the last piece.
    #[cold]
    fn load(&mut self) -> Result<Option<usize>> {
        self.context.poll_cancel()?;
        let used_buffer = std::mem::take(&mut self.buffer);
        let piece = match &mut self.source {
            PieceSource::Inline(fetcher) => fetcher.next(used_buffer)?,
            PieceSource::Background { pieces, recycle, .. } => {
                let _ = recycle.send(used_buffer);
                pieces.recv().ok().transpose()?
            }
        };
        let Some(LoadedPiece { sender, bytes, buffer }) = piece else { return Ok(None) };
        self.buffer = buffer;
        self.unread = 0..bytes;
        Ok(Some(sender))
    }
}

/// Reads the replies to the requests that a task sent in an earlier stage. It has one inbox for
/// each bin that a request could go to.
///
/// Replies carry no key. The task goes through its requests again in the same order, and takes
/// the next reply from the bin that each request went to.
pub(crate) struct Replies<'a, const K: usize>(pub(super) Vec<Inbox<'a, K>>);

impl<const K: usize> Replies<'_, K> {
    /// The reply to the next request that was sent to `bin`.
    #[inline(always)]
    pub fn next_from(&mut self, bin: usize) -> Result<[u64; K]> {
        let inbox = &mut self.0[bin];
        // The hardware prefetcher tracks only a few streams, and each inbox is one.
        prefetch(&inbox.buffer, inbox.unread.start + 128);
        inbox.read_exact()
    }
}
