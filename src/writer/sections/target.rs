//! The destination of an index: a file, or a vector in memory.

use std::fs::File;
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::error::Result;
use crate::error::human::Size;
use crate::os::{self, AtomicFile, out_of_memory, start_writing, write_all_at, write_failed};

/// After a write, this much of the file before it is evicted. Most of that is on the disk by then.
const EVICTED_BYTES: u64 = 32 << 20;

/// Where the caller wants the index.
#[derive(Clone, Copy)]
pub(crate) enum Target<'a> {
    File {
        file: &'a AtomicFile,
        /// Whether pages are evicted from the page cache once they are on the disk.
        evict: bool,
    },
    Memory(&'a Mutex<Vec<u8>>),
}

impl<'a> Target<'a> {
    pub fn output(self) -> Output<'a> {
        match self {
            Self::File { file, evict } => {
                Output::File { file: file.as_file(), path: file.path(), evict }
            }
            Self::Memory(bytes) => Output::Memory(bytes),
        }
    }
}

/// Bytes that many threads can write at once, each at its own offsets. What none writes is 0.
#[derive(Clone, Copy)]
pub(crate) enum Output<'a> {
    File {
        file: &'a File,
        /// What messages call the file.
        path: &'a Path,
        evict: bool,
    },
    Memory(&'a Mutex<Vec<u8>>),
}

impl Output<'_> {
    /// Writes `bytes`, and has the kernel start moving them to the disk. So the final `fsync` has
    /// little to do, and few dirty pages count against a container's memory.
    pub fn write_at(self, bytes: &[u8], offset: u64) -> Result<()> {
        let len = bytes.len() as u64;
        match self {
            Self::File { file, path, evict } => {
                write_all_at(file, bytes, offset).map_err(|error| write_failed(path, error))?;
                start_writing(file, offset, len);
                if evict {
                    os::evict(file, offset.saturating_sub(EVICTED_BYTES), EVICTED_BYTES);
                }
            }
            Self::Memory(all) => {
                grown(all, offset + len)?[offset as usize..][..bytes.len()].copy_from_slice(bytes);
            }
        }
        Ok(())
    }

    /// Extends the output to `len` bytes. It must not be longer already.
    pub fn extend_to(self, len: u64) -> Result<()> {
        match self {
            Self::File { file, path, .. } => {
                file.set_len(len).map_err(|error| write_failed(path, error))
            }
            Self::Memory(all) => grown(all, len).map(drop),
        }
    }
}

/// Locks `all`, and pads it with zeros to at least `len` bytes.
fn grown(all: &Mutex<Vec<u8>>, len: u64) -> Result<MutexGuard<'_, Vec<u8>>> {
    let mut all = all.lock().unwrap_or_else(PoisonError::into_inner);
    let more = usize::try_from(len).unwrap_or(usize::MAX).saturating_sub(all.len());
    // If there is no memory to double the vector, there may still be enough for this much.
    let reserved = all.try_reserve(more).or_else(|_| all.try_reserve_exact(more));
    reserved.map_err(|_| out_of_memory(Size(len)))?;
    let len = all.len() + more;
    all.resize(len, 0);
    Ok(all)
}
