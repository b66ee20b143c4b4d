//! Sending records. A task only queues them, without a branch on whether they are wanted, and a
//! [`Writer`] takes whole queues: on a thread of its own, if the channel is worth one.

use std::path::Path;
use std::sync::mpsc::{self, Receiver, SyncSender};

use super::channel::{Channel, GROUP};
use super::file_writer::Writer;
use super::io_thread::IoThread;
use crate::error::Result;
use crate::os::JobContext;

/// Queues that may wait while the writer's thread is in the kernel.
const WAITING: usize = 5;
/// The words in such a queue. With fewer, waking the thread costs more than it saves.
const FEWEST_WORDS: usize = 1 << 12;
const MOST_WORDS: usize = 1 << 15;

/// One sender's file on one channel. It appears with [`finish`](Self::finish), or not at all.
pub(crate) struct Outbox<'a, const K: usize> {
    /// Each record's bin and then its fields.
    queue: Vec<u64>,
    queued: usize,
    taker: Taker<K>,
    context: &'a JobContext<'a>,
}

enum Taker<const K: usize> {
    Here(Box<Writer<K>>),
    IoThread {
        /// `None` asks it to finish.
        full: SyncSender<Option<Vec<u64>>>,
        /// Each queue that it is done with, and last its outcome as an empty one.
        emptied: Receiver<Result<Vec<u64>>>,
        _thread: IoThread,
    },
}

impl<'a, const K: usize> Outbox<'a, K> {
    pub(super) fn create(
        folder: &Path,
        channel: Channel<K>,
        sender: usize,
        context: &'a JobContext<'a>,
    ) -> Result<Self> {
        let create = || Writer::create(folder, channel, sender);
        // All queues together take an eighth as much as the pieces.
        let words = (channel.bins * channel.piece_bytes / 512).min(MOST_WORDS);
        let is_worth_a_thread = channel.has_threads && context.threads > 1 && words >= FEWEST_WORDS;
        let (taker, records) =
            match is_worth_a_thread.then(create).transpose()?.and_then(Taker::beside) {
                Some(taker) => (taker, words / (K + 1)),
                None => (Taker::Here(Box::new(create()?)), 4 * GROUP),
            };
        Ok(Self { queue: vec![0; records * (K + 1)], queued: 0, taker, context })
    }

    #[inline(always)]
    pub fn push(&mut self, bin: usize, record: [u64; K]) -> Result<()> {
        self.push_if(true, bin, record)
    }

    /// If `wanted` is false, the other arguments may be anything.
    #[inline(always)]
    pub fn push_if(&mut self, wanted: bool, bin: usize, record: [u64; K]) -> Result<()> {
        let entry = &mut self.queue[self.queued..][..K + 1];
        entry[0] = bin as u64;
        entry[1..].copy_from_slice(&record);
        self.queued += (K + 1) * usize::from(wanted);
        if self.queued == self.queue.len() { self.hand_over() } else { Ok(()) }
    }

    pub fn finish(mut self) -> Result<()> {
        self.queue.truncate(self.queued);
        self.hand_over()?;
        match self.taker {
            Taker::Here(writer) => writer.finish(),
            Taker::IoThread { ref full, ref emptied, .. } => {
                let _ = full.send(None);
                emptied.iter().try_for_each(|queue| queue.map(drop))
            }
        }
    }

    #[inline(never)]
    fn hand_over(&mut self) -> Result<()> {
        let words = std::mem::take(&mut self.queued);
        match &mut self.taker {
            Taker::Here(writer) => writer.sort(&self.queue)?,
            Taker::IoThread { full, emptied, .. } => {
                // This fails only after the thread has sent its error.
                let _ = full.send(Some(std::mem::take(&mut self.queue)));
                self.queue = emptied.try_recv().unwrap_or(Ok(Vec::new()))?;
                self.queue.resize(words, 0);
            }
        }
        self.context.poll_cancel()
    }
}

impl<const K: usize> Taker<K> {
    fn beside(mut writer: Writer<K>) -> Option<Self> {
        let (full, queues) = mpsc::sync_channel::<Option<Vec<u64>>>(WAITING);
        let (give_back, emptied) = mpsc::channel();
        let thread = IoThread::start(Box::new(move || {
            for queue in queues {
                let Some(queue) = queue else {
                    return drop(give_back.send(writer.finish().map(|()| Vec::new())));
                };
                if let Err(error) = writer.sort(&queue) {
                    return drop(give_back.send(Err(error)));
                }
                let _ = give_back.send(Ok(queue));
            }
        }))?;
        Some(Self::IoThread { full, emptied, _thread: thread })
    }
}
