//! Writing the sections from the arrays in memory, on all threads.
//!
//! A section is cut where the huge pages of the file start, and each thread encodes, checksums and
//! writes one such window after another.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::error::Result;
use crate::os::{JobContext, in_parallel};
use crate::writer::sections::{Array, HUGE_PAGE_BYTES, RangeWriter, Sink};

/// The buffers of so many threads fit the memory that is set aside for any build.
const ALWAYS_AFFORDABLE_WRITERS: u64 = 8;

/// Adds a range of a section's items to a writer, which stands at the first of them.
type Fill<'a> = dyn Fn(&mut RangeWriter<'_>, Range<u64>) -> Result<()> + Sync + 'a;

/// An index with a writer for each thread.
pub(super) struct ParallelSink<'a> {
    pub sink: Sink<'a>,
    writers: Vec<RangeWriter<'a>>,
    context: &'a JobContext<'a>,
}

impl<'a> ParallelSink<'a> {
    /// The buffers of further threads may take `spare_memory`.
    pub fn new(sink: Sink<'a>, spare_memory: u64, context: &'a JobContext<'a>) -> Result<Self> {
        let affordable = ALWAYS_AFFORDABLE_WRITERS + spare_memory / HUGE_PAGE_BYTES as u64;
        let writers = (0..affordable.min(context.threads as u64)).map(|_| sink.writer());
        Ok(Self { writers: writers.collect::<Result<_>>()?, sink, context })
    }

    /// Writes all of `array`, if the index has it.
    pub fn write(&mut self, array: Option<Array>, fill: &Fill<'_>) -> Result<()> {
        let Some(array) = array else { return Ok(()) };
        let window_bytes = HUGE_PAGE_BYTES as u64;
        let first_item = |window: u64| {
            let offset = (window * window_bytes).saturating_sub(array.offset);
            offset.div_ceil(array.item_bytes).min(array.items)
        };
        let end = array.offset + array.items * array.item_bytes;
        let windows = array.offset / window_bytes..end.div_ceil(window_bytes);
        let threads = self.writers.len().min((windows.end - windows.start) as usize);
        let next_window = AtomicU64::new(windows.start);
        let context = self.context;
        let results = in_parallel(&mut self.writers[..threads], |writer| {
            loop {
                let window = next_window.fetch_add(1, Relaxed);
                let items = first_item(window)..first_item(window + 1);
                if window >= windows.end {
                    return writer.flush();
                }
                context.report_progress(items.start as usize, array.items.max(1) as usize)?;
                array.seek(writer, items.start)?;
                if !items.is_empty() {
                    fill(writer, items)?;
                }
            }
        });
        for written in results {
            self.sink.record(written?);
        }
        Ok(())
    }
}
