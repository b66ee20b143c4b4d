//! Where the bytes go. A file is written, and flushed, on threads of its own where there are any,
//! so that the encoders wait neither for the copy nor for the disk.

use std::sync::mpsc;
use std::thread;

use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result};
use crate::os::{AtomicFile, joined, out_of_memory, try_spawn};

/// Buffers written between requests to start flushing, so the last `fsync` has little to do.
const FLUSH_EVERY: usize = 32;

pub(crate) enum Target<'a> {
    /// With `evict`, what is on the disk leaves the page cache.
    File {
        file: &'a AtomicFile,
        evict: bool,
    },
    Memory(&'a mut Vec<u8>),
}

/// Takes a full buffer and gives one to fill next.
pub(super) type BufferSwap<'a> = dyn FnMut(Vec<u8>) -> Result<Vec<u8>> + 'a;

impl Target<'_> {
    /// `send` passes the whole file through the exchange, and returns what replaces its start.
    pub(super) fn receive(
        self,
        threaded: bool,
        send: impl FnOnce(&mut BufferSwap<'_>) -> Result<Vec<u8>>,
    ) -> Result<()> {
        match self {
            Self::Memory(bytes) => {
                let start = send(&mut |full| append(bytes, full))?;
                bytes[..start.len()].copy_from_slice(&start);
                Ok(())
            }
            Self::File { file, evict } => file.rewrite_start(&write(file, evict, threaded, send)?),
        }
    }
}

fn append(bytes: &mut Vec<u8>, full: Vec<u8>) -> Result<Vec<u8>> {
    let grown = bytes.try_reserve(full.len()).or_else(|_| bytes.try_reserve_exact(full.len()));
    grown.map_err(|_| out_of_memory(Size((bytes.len() + full.len()) as u64)))?;
    bytes.extend_from_slice(&full);
    Ok(full)
}

fn write(
    file: &AtomicFile,
    evict: bool,
    threaded: bool,
    send: impl FnOnce(&mut BufferSwap<'_>) -> Result<Vec<u8>>,
) -> Result<Vec<u8>> {
    thread::scope(|scope| {
        // A job that gets no thread is dropped with its receiver, and sending to it then fails.
        let (ask_flush, flushes) = mpsc::sync_channel(1);
        let flush_all = move || flushes.iter().try_for_each(|()| file.flush(evict));
        let flusher = threaded.then(|| try_spawn(scope, flush_all)).flatten();

        let mut count = 0usize;
        let mut write_one = move |buffer: &[u8]| {
            file.write(buffer)?;
            count += 1;
            match count.is_multiple_of(FLUSH_EVERY) && ask_flush.send(()).is_err() && evict {
                true => file.flush(evict),
                false => Ok(()),
            }
        };
        let (send_full, full) = mpsc::sync_channel::<Vec<u8>>(2);
        let (send_empty, empty) = mpsc::channel();
        let mut write_beside = write_one.clone();
        let write_all = move || {
            full.iter().try_for_each(|buffer| {
                write_beside(&buffer)?;
                // This fails only if the other side is done, and its own result says why.
                let _ = send_empty.send(buffer);
                Ok(())
            })
        };
        let writer = threaded.then(|| try_spawn(scope, write_all)).flatten();

        let has_writer = writer.is_some();
        let mut hand_over = move |buffer| match send_full.send(buffer) {
            Ok(()) => Ok(empty.try_recv().unwrap_or_default()),
            Err(_) if has_writer => {
                Err(Error::new(ErrorKind::Io, "the writer's own error takes the place of this"))
            }
            Err(mpsc::SendError(buffer)) => write_one(&buffer).map(|()| buffer),
        };
        let start = send(&mut hand_over);
        drop(hand_over);
        // A failed flush is reported once only, so its error must not be dropped.
        [writer, flusher].into_iter().flatten().try_for_each(joined)?;
        start
    })
}
