//! Reads that bypass the page cache, and run while the thread does other work.
//!
//! If files are far larger than the free memory, the cache never has what is read. Filling and
//! evicting its pages then takes more time than all the work on their contents.
//!
//! This uses Linux's asynchronous I/O, since containers often forbid `io_uring`. Wherever that is
//! refused or fails, a read gives `None`, and the caller reads in the usual way.

mod linux;

use std::cell::RefCell;
use std::collections::HashMap;
use std::fs::File;
use std::ops::Range;
use std::rc::{Rc, Weak};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The offset, the length and the address of a direct read must be multiples of this.
const ALIGNMENT: usize = 4096;
/// Reads are handed to the kernel in batches. Until then each keeps its file open, so a thread
/// starts its batch once all threads together have queued this many.
const MAX_QUEUED: usize = 32;

static QUEUED: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static QUEUE: RefCell<Weak<RefCell<Queue>>> = const { RefCell::new(Weak::new()) };
}

/// One read that has been queued or started.
pub(crate) struct DirectRead {
    queue: Rc<RefCell<Queue>>,
    id: u64,
}

impl DirectRead {
    /// Queues a read of `len` bytes. Other reads of `file` are direct too from now on, so they fail
    /// unless they are aligned. The buffer gets `padding` more bytes after those that are read.
    pub fn queue(file: &Rc<File>, offset: u64, len: usize, padding: usize) -> Option<Self> {
        linux::make_direct(file)?;
        let shared = QUEUE.with_borrow_mut(|current| {
            let queue = current.upgrade().or_else(|| Some(Rc::new(RefCell::new(Queue::new()?))))?;
            *current = Rc::downgrade(&queue);
            Some(queue)
        })?;
        let skipped = (offset % ALIGNMENT as u64) as usize;
        let aligned_len = (skipped + len).next_multiple_of(ALIGNMENT);
        let mut buffer = vec![0; aligned_len + ALIGNMENT + padding];
        let start = buffer.as_ptr().addr().wrapping_neg() % ALIGNMENT;
        let target = &mut buffer[start..start + aligned_len];

        let mut queue = shared.borrow_mut();
        queue.last_id += 1;
        let id = queue.last_id;
        let request = linux::Request::read(id, file, target, offset - skipped as u64);
        let wanted = start + skipped..start + skipped + len;
        queue.reads.insert(id, Read { buffer, start, wanted, bytes_read: None });
        queue.batch.push((request, Rc::clone(file)));
        if QUEUED.fetch_add(1, Relaxed) + 1 >= MAX_QUEUED {
            queue.submit();
        }
        drop(queue);
        Some(Self { queue: shared, id })
    }

    /// Starts this read, and all others that this thread has queued.
    pub fn start(&self) {
        self.queue.borrow_mut().submit();
    }

    /// Waits for the read. Returns its buffer, and where the bytes lie in that.
    pub fn finish(self) -> Option<(Vec<u8>, Range<usize>)> {
        let Read { buffer, start, wanted, bytes_read } = self.queue.borrow_mut().take(self.id)?;
        (start + bytes_read? >= wanted.end).then_some((buffer, wanted))
    }
}

impl Drop for DirectRead {
    fn drop(&mut self) {
        self.queue.borrow_mut().take(self.id);
    }
}

/// The buffer of a read, and its outcome.
struct Read {
    buffer: Vec<u8>,
    /// Where the aligned part of `buffer` starts.
    start: usize,
    wanted: Range<usize>,
    /// This is `None` while the kernel may write to the buffer, and 0 after a failure.
    bytes_read: Option<usize>,
}

/// All the unfinished reads of one thread.
struct Queue {
    context: linux::Context,
    reads: HashMap<u64, Read>,
    /// The reads that the kernel has not been given yet.
    batch: Vec<(linux::Request, Rc<File>)>,
    running: usize,
    last_id: u64,
}

impl Queue {
    fn new() -> Option<Self> {
        let context = linux::Context::new()?;
        Some(Self { context, reads: HashMap::new(), batch: Vec::new(), running: 0, last_id: 0 })
    }

    #[allow(unsafe_code)]
    fn submit(&mut self) {
        if self.batch.is_empty() {
            return;
        }
        while self.running + self.batch.len() > linux::MAX_RUNNING && self.wait_for_some() {}
        let requests = Vec::from_iter(self.batch.iter().map(|(request, _)| request));
        // SAFETY: each buffer stays in `reads`, untouched, until `take` has seen its read end.
        let accepted = unsafe { self.context.submit(&requests) };
        self.running += accepted;
        QUEUED.fetch_sub(self.batch.len(), Relaxed);
        for (request, _) in self.batch.drain(..).skip(accepted) {
            self.reads.entry(request.id).and_modify(|read| read.bytes_read = Some(0));
        }
    }

    /// Waits until at least one read has ended. Returns false if the kernel refuses to say.
    fn wait_for_some(&mut self) -> bool {
        self.context.wait(&mut |id, bytes| {
            self.running -= 1;
            self.reads.entry(id).and_modify(|read| read.bytes_read = Some(bytes));
        })
    }

    /// Waits for a read to end, and removes it.
    fn take(&mut self, id: u64) -> Option<Read> {
        self.submit();
        while self.reads.get(&id)?.bytes_read.is_none() {
            if !self.wait_for_some() {
                // The kernel might still write to the buffer, so it must never be freed.
                std::mem::forget(self.reads.remove(&id));
            }
        }
        self.reads.remove(&id)
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        if self.running == 0 {
            self.context.release();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    /// More reads than a context can run at once, of which some are dropped while they run.
    #[test]
    fn reads_at_any_offset_give_the_bytes_of_the_file() {
        let bytes = Vec::from_iter((0..300_001u32).map(|at| (at * 31 / 7) as u8));
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&bytes).unwrap();
        let file = Rc::new(file);
        let queue =
            |range: &Range<usize>| DirectRead::queue(&file, range.start as u64, range.len(), 8);
        let ranges = Vec::from_iter((0..400).map(|k| k * 701..k * 701 + 1 + k * k % 20_000));
        let reads = Vec::from_iter(ranges.iter().chain([&(299_990..300_001)]).map(queue));
        if reads[0].is_none() {
            return eprintln!("skipped: the temporary folder or the kernel has no direct I/O");
        }
        let all = ranges.into_iter().chain(std::iter::once(299_990..300_001));
        for (read, range) in reads.into_iter().zip(all).step_by(2) {
            let (buffer, place) = read.unwrap().finish().unwrap();
            assert!(buffer.len() >= place.end + 8 && buffer[place] == bytes[range]);
        }
        assert!(queue(&(299_990..300_002)).unwrap().finish().is_none());
    }

    #[test]
    fn all_threads_together_keep_few_files_open() {
        const THREADS: usize = 16;
        let all_queued = std::sync::Barrier::new(THREADS);
        let open_files = crate::os::in_parallel(0..THREADS, |_| {
            let file = Rc::new(tempfile::tempfile().unwrap());
            let _reads = Vec::from_iter((0..20).map(|_| DirectRead::queue(&file, 0, 1, 0)));
            all_queued.wait();
            Rc::strong_count(&file) - 1
        });
        assert!(open_files.iter().sum::<usize>() <= MAX_QUEUED, "{open_files:?}");
    }
}
