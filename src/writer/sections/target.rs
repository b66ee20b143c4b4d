//! The destination of an index: a file, or a vector in memory.
//!
//! If the build may use threads, one writes the file and another flushes it, so that the encoders
//! wait neither for the copy into the page cache nor for the disk.

use std::sync::mpsc;
use std::thread;

use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result};
use crate::os::{AtomicFile, join_thread, out_of_memory, try_spawn};

/// A flush is started after every 32 buffers (64 MiB), so that the final `fsync` has little to do.
const FLUSH_EVERY: usize = 32;

/// Where the bytes of an index go.
pub(crate) enum Target<'a> {
    File {
        file: &'a AtomicFile,
        /// Whether pages are evicted from the page cache once they are on the disk.
        evict: bool,
    },
    Memory(&'a mut Vec<u8>),
}

/// Takes a full buffer to be written, and returns a buffer to fill next, which it may have
/// recycled.
pub(super) type BufferSwap<'a> = dyn FnMut(Vec<u8>) -> Result<Vec<u8>> + 'a;

/// Passes a whole file through a [`BufferSwap`], and returns the header that overwrites its start.
/// It is boxed so that the code for the threads is compiled only once.
type Producer<'a> = Box<dyn FnOnce(&mut BufferSwap<'_>) -> Result<Vec<u8>> + 'a>;

impl Target<'_> {
    /// Writes all that `produce` produces.
    pub(super) fn write(self, use_threads: bool, produce: Producer<'_>) -> Result<()> {
        match self {
            Self::Memory(bytes) => {
                let header = produce(&mut |full| append(bytes, full))?;
                bytes[..header.len()].copy_from_slice(&header);
                Ok(())
            }
            Self::File { file, evict } => {
                file.rewrite_start(&write_file(file, evict, use_threads, produce)?)
            }
        }
    }
}

/// Appends the buffer `full` to `bytes`, and returns it for reuse.
fn append(bytes: &mut Vec<u8>, full: Vec<u8>) -> Result<Vec<u8>> {
    // If there is no memory to double the vector, there may still be enough for this buffer.
    let grown = bytes.try_reserve(full.len()).or_else(|_| bytes.try_reserve_exact(full.len()));
    grown.map_err(|_| out_of_memory(Size((bytes.len() + full.len()) as u64)))?;
    bytes.extend_from_slice(&full);
    Ok(full)
}

/// Writes the buffers of `produce` to `file`, and returns the header.
///
/// If a thread is not wanted or cannot start, its closure is dropped, and with it the receiver of
/// its channel. Sending to that channel then fails, and the sender does the work itself.
fn write_file(
    file: &AtomicFile,
    evict: bool,
    use_threads: bool,
    produce: Producer<'_>,
) -> Result<Vec<u8>> {
    thread::scope(|scope| {
        let (request_flush, flush_requests) = mpsc::sync_channel(1);
        let flush_all = move || flush_requests.iter().try_for_each(|()| file.flush(evict));
        let flusher = use_threads.then(|| try_spawn(scope, flush_all)).flatten();

        let mut written = 0usize;
        let mut write_one = move |buffer: &[u8]| {
            file.write(buffer)?;
            written += 1;
            if written.is_multiple_of(FLUSH_EVERY) {
                let has_flusher = request_flush.send(()).is_ok();
                // Without a thread for it, a flush is worth the wait only to evict the pages.
                if !has_flusher && evict {
                    file.flush(evict)?;
                }
            }
            Ok(())
        };
        let (send_full, full) = mpsc::sync_channel::<Vec<u8>>(2);
        let (send_empty, empty) = mpsc::channel();
        let mut write_on_thread = write_one.clone();
        let write_all = move || {
            full.iter().try_for_each(|buffer| {
                write_on_thread(&buffer)?;
                // This fails only if the producer has stopped, and its own result says why.
                let _ = send_empty.send(buffer);
                Ok(())
            })
        };
        let writer = use_threads.then(|| try_spawn(scope, write_all)).flatten();

        let has_writer = writer.is_some();
        let mut swap_buffer = move |buffer| match send_full.send(buffer) {
            Ok(()) => Ok(empty.try_recv().unwrap_or_default()),
            // The writing thread has failed. Its own error replaces this one when it is joined.
            Err(_) if has_writer => {
                Err(Error::new(ErrorKind::Io, "the writing thread has stopped"))
            }
            Err(mpsc::SendError(buffer)) => write_one(&buffer).map(|()| buffer),
        };
        let header = produce(&mut swap_buffer);
        // This closes the channels, which ends both threads.
        drop(swap_buffer);
        // The system reports a failed flush only once, so the flusher's error must not be dropped.
        [writer, flusher].into_iter().flatten().try_for_each(join_thread)?;
        header
    })
}
