//! Writing the sections from the arrays in memory, on all threads.
//!
//! A section is cut where the huge pages of the file start, and each thread encodes, checksums and
//! writes one such window after another.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::error::Result;
use crate::os::{JobContext, in_parallel, run_both};
use crate::writer::sections::{Array, HUGE_PAGE_BYTES, RangeWriter, Sink, WrittenRange};

/// The buffers of so many threads fit the memory that is set aside for any build.
const ALWAYS_AFFORDABLE_WRITERS: u64 = 8;

/// Adds a range of a section's items to a writer, which stands at the first of them.
type Fill<'a> = dyn Fn(&mut RangeWriter<'_>, Range<u64>) -> Result<()> + Sync + 'a;

/// A writer for each thread, and the ranges that they have written.
pub(super) struct Writers<'a> {
    writers: Vec<RangeWriter<'a>>,
    written: Vec<WrittenRange>,
    context: &'a JobContext<'a>,
}

impl<'a> Writers<'a> {
    /// The buffers of further threads may take `spare_memory`.
    pub fn new(sink: &Sink<'a>, spare_memory: u64, context: &'a JobContext<'a>) -> Result<Self> {
        let affordable = ALWAYS_AFFORDABLE_WRITERS + spare_memory / HUGE_PAGE_BYTES as u64;
        let writers = (0..affordable.min(context.threads as u64)).map(|_| sink.writer());
        Ok(Self { writers: writers.collect::<Result<_>>()?, written: Vec::new(), context })
    }

    /// Runs `background` beside `foreground`, each with half of the writers. Most file systems let
    /// only one thread write to a file at a time, so writing alone would leave the others idle.
    pub fn beside<R>(
        &mut self,
        background: impl FnOnce(&mut Self) -> Result<()> + Send,
        foreground: impl FnOnce(&mut Self) -> Result<R>,
    ) -> Result<R> {
        if self.writers.len() == 1 {
            background(self)?;
            return foreground(self);
        }
        let writers = self.writers.split_off(self.writers.len() / 2);
        let mut other = Self { writers, written: Vec::new(), context: self.context };
        let (result, written) = run_both(|| foreground(self), || background(&mut other));
        self.writers.append(&mut other.writers);
        self.written.append(&mut other.written);
        written.and(result)
    }

    /// Writes all of `array`, if the index has it.
    pub fn write(&mut self, array: Option<Array>, fill: &Fill<'_>) -> Result<()> {
        let Some(array) = array else { return Ok(()) };
        let window_bytes = HUGE_PAGE_BYTES as u64;
        let first_window = array.offset / window_bytes;
        let first_item = |window: u64| {
            let offset = ((first_window + window) * window_bytes).saturating_sub(array.offset);
            offset.div_ceil(array.item_bytes).min(array.items)
        };
        let end = array.offset + array.items * array.item_bytes;
        self.write_parts(end.div_ceil(window_bytes) - first_window, &|writer, window| {
            let items = first_item(window)..first_item(window + 1);
            array.seek(writer, items.start)?;
            if items.is_empty() { Ok(()) } else { fill(writer, items) }
        })
    }

    /// Calls `write` once for each number below `parts`, on all threads.
    pub fn write_parts(
        &mut self,
        parts: u64,
        write: &(dyn Fn(&mut RangeWriter<'_>, u64) -> Result<()> + Sync),
    ) -> Result<()> {
        let threads = self.writers.len().min(parts as usize);
        let next_part = AtomicU64::new(0);
        let context = self.context;
        let results = in_parallel(&mut self.writers[..threads], |writer| {
            loop {
                let part = next_part.fetch_add(1, Relaxed);
                if part >= parts {
                    return writer.flush();
                }
                context.report_progress(part as usize, parts as usize)?;
                write(writer, part)?;
            }
        });
        for written in results {
            self.written.extend(written?);
        }
        Ok(())
    }

    /// Returns the ranges that have been written, for the [`Sink`].
    pub fn finish(self) -> Vec<WrittenRange> {
        self.written
    }
}
