//! Writing the sections from the arrays in memory, on all threads.
//!
//! A section is cut where the huge pages of the file start, and each thread encodes, checksums and
//! writes one such window after another.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::error::Result;
use crate::os::{JobContext, in_parallel, run_both};
use crate::writer::sections::{Array, HUGE_PAGE_BYTES, RangeWriter, Sink, WrittenRange};

/// The buffers of so many threads fit the memory that is set aside for any build.
const ALWAYS_AFFORDABLE_WRITERS: u64 = 8;

/// Adds a range of a section's items to a writer, which stands at the first of them.
pub(super) type Fill<'a> = dyn Fn(&mut RangeWriter<'_>, Range<u64>) -> Result<()> + Sync + 'a;

/// Writes the part with this number.
type WritePart<'a> = dyn Fn(&mut RangeWriter<'_>, usize) -> Result<()> + Sync + 'a;

/// The items of an array that start in one huge page of the file.
struct Window<'a> {
    array: Array,
    items: Range<u64>,
    fill: &'a Fill<'a>,
}

impl Window<'_> {
    fn write(&self, writer: &mut RangeWriter<'_>) -> Result<()> {
        self.array.seek(writer, self.items.start)?;
        (self.fill)(writer, self.items.clone())
    }
}

/// Cuts those of `arrays` that the index has into windows.
fn windows_of<'a>(arrays: &[(Option<Array>, &'a Fill<'a>)]) -> Vec<Window<'a>> {
    let mut windows = Vec::new();
    for &(array, fill) in arrays {
        let Some(array) = array else { continue };
        let mut first = 0;
        while first < array.items {
            let offset = array.offset + first * array.item_bytes;
            let bytes = (offset + 1).next_multiple_of(HUGE_PAGE_BYTES as u64) - offset;
            let end = array.items.min(first + bytes.div_ceil(array.item_bytes));
            windows.push(Window { array, items: first..end, fill });
            first = end;
        }
    }
    windows
}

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

    /// Writes all of `array`, if the index has it.
    pub fn write(&mut self, array: Option<Array>, fill: &Fill<'_>) -> Result<()> {
        let windows = windows_of(&[(array, fill)]);
        self.write_parts(windows.len(), &|writer, window| windows[window].write(writer))
    }

    /// Writes `arrays` with half of the writers, while `work` runs with the others. Those help with
    /// the rest afterwards. Most file systems let only one thread write to a file at a time, so
    /// writing alone would leave the other threads idle.
    pub fn write_beside<R>(
        &mut self,
        arrays: &[(Option<Array>, &Fill<'_>)],
        work: impl FnOnce(&mut Self) -> Result<R>,
    ) -> Result<R> {
        let windows = windows_of(arrays);
        let next_window = AtomicUsize::new(0);
        let write_rest = |writers: &mut Self| {
            writers.take_parts(&next_window, windows.len(), &|writer, at| windows[at].write(writer))
        };
        let writers = self.writers.split_off(self.writers.len().div_ceil(2));
        let mut other = Self { writers, written: Vec::new(), context: self.context };
        let in_foreground = |writers: &mut Self| {
            let result = work(writers).and_then(|result| write_rest(writers).map(|()| result));
            // After a failure, this stops the other writers too.
            next_window.store(windows.len(), Relaxed);
            result
        };
        if other.writers.is_empty() {
            return in_foreground(self);
        }
        let (result, written) = run_both(|| in_foreground(self), || write_rest(&mut other));
        self.writers.append(&mut other.writers);
        self.written.append(&mut other.written);
        written.and(result)
    }

    /// Calls `write` once for each number below `parts`, on all threads.
    pub fn write_parts(&mut self, parts: usize, write: &WritePart<'_>) -> Result<()> {
        self.take_parts(&AtomicUsize::new(0), parts, write)
    }

    fn take_parts(
        &mut self,
        next: &AtomicUsize,
        parts: usize,
        write: &WritePart<'_>,
    ) -> Result<()> {
        let threads = self.writers.len().min(parts);
        let context = self.context;
        let results = in_parallel(&mut self.writers[..threads], |writer| {
            loop {
                let part = next.fetch_add(1, Relaxed);
                if part >= parts {
                    return writer.flush();
                }
                context.report_progress(part, parts)?;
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
