//! Writes one shuffle file, whose layout `channel.rs` describes.
//!
//! Packed groups of all bins collect in one buffer. When it is full, they are written bin by bin.
//! So a bin that gets many records gets long pieces, and one that gets none takes no memory.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;
use zerocopy::IntoBytes;

use super::channel::{Listing, Piece, listing_crc};
use super::listings::ListingCache;
use crate::error::human::Size;
use crate::error::{Error, Result, Setting};
use crate::os::{close, out_of_memory, write_behind};

/// After this many bytes, the kernel is asked to write a scratch file out. Dirty pages count
/// against a container's memory limit, and cannot be reclaimed until they are written.
pub(super) const WRITE_BEHIND_BYTES: u64 = 2 << 20;
/// Reading or writing more than this at once makes the disk no faster.
const MAX_PIECE_BYTES: usize = 128 << 10;
/// A buffer must hold the largest group.
const MIN_BUFFER_BYTES: usize = 8 << 10;

/// Where a packed group lies in the buffer.
#[derive(Clone, Copy)]
struct Group {
    start: u32,
    bytes: u32,
}

/// Writes one sender's file on one channel. The file has a temporary name until it is finished.
pub(super) struct FileWriter {
    /// It grows up to its capacity, so that a small file takes little memory.
    buffer: Vec<u8>,
    /// The number of bytes of `buffer` that hold groups.
    filled: usize,
    /// For each bin, its groups in `buffer`.
    groups: Vec<Vec<Group>>,
    /// For each bin, the pieces that are already in the file or in `pending`.
    pieces: Vec<Vec<Piece>>,
    /// A piece ends once it has this size. A reader may hold a piece of every sender at once.
    piece_bytes: usize,
    /// The bytes that follow those in the file.
    pending: Vec<u8>,
    file: NamedTempFile,
    /// The name that the file gets when it is finished.
    path: PathBuf,
    /// The number of bytes in the file so far.
    written: u64,
}

impl FileWriter {
    pub fn create(path: PathBuf, bins: usize, buffer_bytes: usize) -> Result<Self> {
        let folder = path.parent().expect("a shuffle file lies in a folder");
        let file = NamedTempFile::new_in(folder).map_err(|error| write_failed(&path, error))?;
        let capacity = buffer_bytes.min(bins * MAX_PIECE_BYTES).clamp(MIN_BUFFER_BYTES, 1 << 31);
        let mut buffer = Vec::new();
        buffer.try_reserve_exact(capacity).map_err(|_| out_of_memory(Size(capacity as u64)))?;
        Ok(Self {
            buffer,
            filled: 0,
            groups: vec![Vec::new(); bins],
            pieces: vec![Vec::new(); bins],
            piece_bytes: (2 * capacity / bins.max(1)).min(MAX_PIECE_BYTES),
            pending: Vec::new(),
            file,
            path,
            written: 0,
        })
    }

    pub fn bins(&self) -> usize {
        self.groups.len()
    }

    /// Makes [`space`](Self::space) at least `bytes` long. Returns whether that took a write.
    #[inline]
    pub fn make_space(&mut self, bytes: usize) -> Result<bool> {
        let is_full = self.filled + bytes > self.buffer.capacity();
        if is_full {
            self.write_groups()?;
        }
        if self.buffer.len() < self.filled + bytes {
            self.buffer.resize(self.filled + bytes, 0);
        }
        Ok(is_full)
    }

    /// The free part of the buffer, into which the next group is packed.
    #[inline]
    pub fn space(&mut self) -> &mut [u8] {
        &mut self.buffer[self.filled..]
    }

    /// Takes the first `bytes` of [`space`](Self::space) as a group for `bin`.
    #[inline]
    pub fn add_group(&mut self, bin: usize, bytes: usize) {
        self.groups[bin].push(Group { start: self.filled as u32, bytes: bytes as u32 });
        // Well-packed groups are tiny, so their entries in `groups` are counted as well.
        self.filled += bytes.max(4 * size_of::<Group>());
    }

    /// Writes the remaining groups and the lists of pieces, and gives the file its name.
    pub fn finish(self, cache: Option<&ListingCache>) -> Result<()> {
        self.finish_with(cache, close)
    }

    /// `close` is a parameter so that a test can make it fail.
    fn finish_with(
        mut self,
        cache: Option<&ListingCache>,
        close: fn(File) -> io::Result<()>,
    ) -> Result<()> {
        self.write_groups()?;
        let mut listings = Vec::new();
        for (bin, pieces) in self.pieces.iter().enumerate().rev() {
            listings.push(Listing {
                offset: (self.written + self.pending.len() as u64).into(),
                pieces: (pieces.len() as u32).into(),
                crc: listing_crc(&self.path, bin, pieces),
            });
            self.pending.extend_from_slice(pieces.as_bytes());
        }
        self.pending.extend_from_slice(listings.as_bytes());
        self.write_pending()?;
        // A small file is often removed before the kernel would have written it.
        if self.written > MAX_PIECE_BYTES as u64 {
            write_behind(self.file.as_file());
        }
        // Only a file that closed without error may get its name, since readers trust the name.
        let failed = |error| write_failed(&self.path, error);
        let (file, temporary_name) = self.file.into_parts();
        close(file).map_err(failed)?;
        temporary_name.persist(&self.path).map_err(|failure| failed(failure.error))?;
        if let Some(cache) = cache {
            cache.insert(self.path, &self.pieces);
        }
        Ok(())
    }

    /// Turns the groups of each bin into pieces, and empties the buffer.
    #[cold]
    fn write_groups(&mut self) -> Result<()> {
        for bin in 0..self.bins() {
            let mut groups = std::mem::take(&mut self.groups[bin]).into_iter();
            while groups.len() > 0 {
                let start = self.pending.len();
                while self.pending.len() - start < self.piece_bytes.max(1)
                    && let Some(group) = groups.next()
                {
                    let bytes = &self.buffer[group.start as usize..][..group.bytes as usize];
                    self.pending.extend_from_slice(bytes);
                }
                self.pieces[bin].push(Piece {
                    offset: (self.written + start as u64).into(),
                    bytes: ((self.pending.len() - start) as u32).into(),
                    crc: crc32fast::hash(&self.pending[start..]).into(),
                });
                if self.pending.len() >= MAX_PIECE_BYTES {
                    self.write_pending()?;
                }
            }
        }
        self.filled = 0;
        Ok(())
    }

    fn write_pending(&mut self) -> Result<()> {
        let mut file = self.file.as_file();
        file.write_all(&self.pending).map_err(|error| write_failed(&self.path, error))?;
        let before = self.written;
        self.written += self.pending.len() as u64;
        self.pending.clear();
        if before / WRITE_BEHIND_BYTES != self.written / WRITE_BEHIND_BYTES {
            write_behind(file);
        }
        Ok(())
    }
}

/// The error for a scratch file that could not be written.
pub(crate) fn write_failed(path: &Path, error: io::Error) -> Error {
    let other_disk = Setting::Scratch.with_value("FOLDER");
    let advice = format!("nothing was replaced; make room there, or give {other_disk}");
    Error::io("write", path, error).with_advice(&advice)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_fails_to_close_is_an_error_and_is_removed() {
        let folder = tempfile::tempdir().unwrap();
        let writer = FileWriter::create(folder.path().join("test-0"), 1, 8).unwrap();
        let error =
            writer.finish_with(None, |_| Err(io::ErrorKind::QuotaExceeded.into())).unwrap_err();
        let (path, cause) = error.io_error().unwrap();
        assert_eq!(path, folder.path().join("test-0"));
        assert_eq!(cause.kind(), io::ErrorKind::QuotaExceeded);
        assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
    }
}
