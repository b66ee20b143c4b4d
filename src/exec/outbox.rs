//! The sending side of a shuffle.
//!
//! The task only appends records to a queue, which keeps its own loop short and free of branches.
//! A [`FileWriter`] takes each full queue. On a large channel it runs on an I/O thread.

use std::path::Path;
use std::sync::mpsc::{self, Receiver, SyncSender};

use super::channel::{Channel, GROUP};
use super::file_writer::FileWriter;
use super::io_thread::IoThread;
use crate::error::Result;
use crate::os::JobContext;

/// How many full queues may wait while the I/O thread is busy in the kernel.
const MAX_WAITING_QUEUES: usize = 5;
/// With a queue of fewer words than this, waking an I/O thread costs more than the thread saves.
const MIN_QUEUE_WORDS: usize = 1 << 12;
const MAX_QUEUE_WORDS: usize = 1 << 15;

/// Sends one task's records on one channel. The file appears on [`finish`](Self::finish). If the
/// outbox is dropped before that, no file appears.
pub(crate) struct Outbox<'a, const K: usize> {
    /// Each record takes `K + 1` words: its bin, and then its fields.
    queue: Vec<u64>,
    /// The number of words of `queue` that are in use.
    queued: usize,
    consumer: Consumer<K>,
    context: &'a JobContext<'a>,
}

/// Where the [`FileWriter`] that takes the full queues runs.
enum Consumer<const K: usize> {
    /// On the task's own thread.
    Inline(Box<FileWriter<K>>),
    /// On an I/O thread.
    Background {
        commands: SyncSender<Command>,
        /// The thread returns each queue for reuse, or else its error.
        results: Receiver<Result<Vec<u64>>>,
        /// This comes last, because the thread ends only when the channels above are dropped.
        _thread: IoThread,
    },
}

/// What an outbox asks of its I/O thread.
enum Command {
    Write(Vec<u64>),
    Finish,
}

impl<'a, const K: usize> Outbox<'a, K> {
    pub(super) fn create(
        folder: &Path,
        channel: Channel<K>,
        sender: usize,
        context: &'a JobContext<'a>,
    ) -> Result<Self> {
        let create_writer = || FileWriter::create(folder, channel, sender);
        // Up to eight queues exist at once. Together they take an eighth as much memory as the
        // writer's buffers.
        let queue_words = (channel.bins * channel.piece_bytes / 512).min(MAX_QUEUE_WORDS);
        let uses_thread =
            channel.has_threads && context.threads > 1 && queue_words >= MIN_QUEUE_WORDS;
        let (consumer, queue_records) =
            if uses_thread && let Some(consumer) = Consumer::in_background(create_writer()?) {
                (consumer, queue_words / (K + 1))
            } else {
                (Consumer::Inline(Box::new(create_writer()?)), 4 * GROUP)
            };
        Ok(Self { queue: vec![0; queue_records * (K + 1)], queued: 0, consumer, context })
    }

    #[inline(always)]
    pub fn push(&mut self, bin: usize, record: [u64; K]) -> Result<()> {
        self.push_if(true, bin, record)
    }

    /// Sends the record only if `wanted` is true. Otherwise `bin` and `record` may be anything.
    ///
    /// The record is always stored, and only the queue's length depends on `wanted`. That avoids a
    /// branch which the processor could not predict.
    #[inline(always)]
    pub fn push_if(&mut self, wanted: bool, bin: usize, record: [u64; K]) -> Result<()> {
        let entry = &mut self.queue[self.queued..][..K + 1];
        entry[0] = bin as u64;
        entry[1..].copy_from_slice(&record);
        self.queued += (K + 1) * usize::from(wanted);
        if self.queued == self.queue.len() { self.flush_queue() } else { Ok(()) }
    }

    /// Writes the remaining records, and gives the file its name.
    pub fn finish(mut self) -> Result<()> {
        self.queue.truncate(self.queued);
        self.flush_queue()?;
        match self.consumer {
            Consumer::Inline(writer) => writer.finish(),
            Consumer::Background { ref commands, ref results, .. } => {
                let _ = commands.send(Command::Finish);
                // The iterator ends when the thread does.
                results.iter().try_for_each(|result| result.map(drop))
            }
        }
    }

    /// Passes the whole queue to the writer, and starts an empty one.
    #[inline(never)]
    fn flush_queue(&mut self) -> Result<()> {
        let words = std::mem::take(&mut self.queued);
        match &mut self.consumer {
            Consumer::Inline(writer) => writer.write_queue(&self.queue)?,
            Consumer::Background { commands, results, .. } => {
                // Sending fails only after the thread has put its error into `results`.
                let _ = commands.send(Command::Write(std::mem::take(&mut self.queue)));
                self.queue = results.try_recv().unwrap_or(Ok(Vec::new()))?;
                self.queue.resize(words, 0);
            }
        }
        self.context.poll_cancel()
    }
}

impl<const K: usize> Consumer<K> {
    /// Moves `writer` to a new thread. Returns `None` if the thread cannot start.
    fn in_background(mut writer: FileWriter<K>) -> Option<Self> {
        let (commands, received) = mpsc::sync_channel(MAX_WAITING_QUEUES);
        let (result_sender, results) = mpsc::channel();
        let thread = IoThread::start(Box::new(move || {
            let write_all = || {
                for command in received {
                    match command {
                        Command::Write(queue) => {
                            writer.write_queue(&queue)?;
                            let _ = result_sender.send(Ok(queue));
                        }
                        Command::Finish => return writer.finish(),
                    }
                }
                Ok(())
            };
            if let Err(error) = write_all() {
                let _ = result_sender.send(Err(error));
            }
        }))?;
        Some(Self::Background { commands, results, _thread: thread })
    }
}
