//! Writes one shuffle file: it distributes records among the bins' buffers, and appends each buffer
//! to the file as a piece when it is full. The layout is described in `channel.rs`.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;
use zerocopy::IntoBytes;

use super::channel::{Channel, GROUP, Listing, Piece};
use crate::error::{Error, Result, Setting};
use crate::os::{ZeroedArray, close, prefetch, write_behind};

/// After this many bytes, the kernel is asked to write a scratch file out. Dirty pages count
/// against a container's memory limit, and cannot be reclaimed until they are written.
pub(super) const WRITE_BEHIND_BYTES: u64 = 2 << 20;

/// Writes one sender's file on one channel. The file has a temporary name until it is finished.
pub(super) struct FileWriter<const K: usize> {
    channel: Channel<K>,
    sender: usize,
    /// One buffer for each bin, each [`stride`](Self::stride) bytes long.
    buffers: ZeroedArray<u8>,
    /// For each bin, the number of bytes in its buffer.
    filled: Vec<usize>,
    /// For each bin, the pieces that are already in the file.
    pieces: Vec<Vec<Piece>>,
    file: NamedTempFile,
    /// The name that the file gets when it is finished.
    path: PathBuf,
    /// The number of bytes in the file so far.
    written: u64,
}

impl<const K: usize> FileWriter<K> {
    pub fn create(folder: &Path, channel: Channel<K>, sender: usize) -> Result<Self> {
        let path = channel.file(folder, sender);
        let file = NamedTempFile::new_in(folder).map_err(|error| write_failed(&path, error))?;
        let buffers = ZeroedArray::new(channel.bins * Self::stride(&channel))?;
        let filled = vec![0; channel.bins];
        let pieces = vec![Vec::new(); channel.bins];
        Ok(Self { channel, sender, buffers, filled, pieces, file, path, written: 0 })
    }

    /// The size of a bin's buffer. It has padding after the piece, because every record is copied
    /// as `K` whole words.
    fn stride(channel: &Channel<K>) -> usize {
        channel.piece_bytes + size_of::<[u64; K]>()
    }

    /// Adds the records of an outbox's queue, in which each takes `K + 1` words: its bin, and then
    /// its fields.
    #[inline(never)]
    pub fn write_queue(&mut self, queue: &[u64]) -> Result<()> {
        let channel = self.channel;
        let stride = Self::stride(&self.channel);
        let mut group = [[[0; 8]; K]; GROUP];
        for entries in queue.chunks(GROUP * (K + 1)).map(|entries| entries.chunks_exact(K + 1)) {
            for (entry, encoded) in entries.clone().zip(&mut group) {
                channel.encode(&std::array::from_fn(|field| entry[1 + field]), encoded);
            }
            let mut buffers = self.buffers.items();
            for (entry, encoded) in entries.zip(&group) {
                let bin = entry[0] as usize;
                let encoded = encoded.as_flattened();
                let at = bin * stride + self.filled[bin];
                // The hardware prefetcher tracks only a few streams, and each bin is one.
                prefetch(buffers, at + 128);
                // A copy of constant length compiles to a few moves, where one of `record_bytes`
                // would call `memcpy`. The next record overwrites the surplus.
                buffers[at..][..encoded.len()].copy_from_slice(encoded);
                self.filled[bin] += channel.record_bytes;
                if self.filled[bin] == channel.piece_bytes {
                    self.write_piece(bin)?;
                    buffers = self.buffers.items();
                }
            }
        }
        Ok(())
    }

    /// Writes the remaining records and the lists of pieces, and gives the file its name.
    pub fn finish(self) -> Result<()> {
        self.finish_with(close)
    }

    /// `close` is a parameter so that a test can make it fail.
    fn finish_with(mut self, close: fn(File) -> io::Result<()>) -> Result<()> {
        (0..self.channel.bins).try_for_each(|bin| self.write_piece(bin))?;
        let mut footer = Vec::new();
        let mut listings = Vec::new();
        for (bin, pieces) in self.pieces.iter().enumerate() {
            listings.push(Listing {
                offset: (self.written + footer.len() as u64).into(),
                pieces: (pieces.len() as u32).into(),
                crc: self.channel.listing_crc(self.sender, bin, pieces),
            });
            footer.extend_from_slice(pieces.as_bytes());
        }
        footer.extend_from_slice(listings.as_bytes());
        let failed = |error| write_failed(&self.path, error);
        self.file.as_file().write_all(&footer).map_err(failed)?;
        write_behind(self.file.as_file());
        // Only a file that closed without error may get its name, since readers trust the name.
        let (file, temporary_name) = self.file.into_parts();
        close(file).map_err(failed)?;
        temporary_name.persist(&self.path).map_err(|failure| failed(failure.error))
    }

    /// Appends the buffer of `bin` to the file, unless it is empty.
    #[cold]
    fn write_piece(&mut self, bin: usize) -> Result<()> {
        let start = bin * Self::stride(&self.channel);
        let len = std::mem::take(&mut self.filled[bin]);
        if len == 0 {
            return Ok(());
        }
        let bytes = &self.buffers.items()[start..][..len];
        self.file.as_file().write_all(bytes).map_err(|error| write_failed(&self.path, error))?;
        let offset = self.written;
        let crc = crc32fast::hash(bytes).into();
        self.pieces[bin].push(Piece { offset: offset.into(), bytes: (len as u32).into(), crc });
        self.written += len as u64;
        if offset / WRITE_BEHIND_BYTES != self.written / WRITE_BEHIND_BYTES {
            write_behind(self.file.as_file());
        }
        Ok(())
    }
}

/// The error for a scratch file that could not be written.
pub(super) fn write_failed(path: &Path, error: io::Error) -> Error {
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
        let channel = Channel::new("test", [1], 1, 8);
        let mut writer = FileWriter::create(folder.path(), channel, 0).unwrap();
        writer.write_queue(&[0, 7]).unwrap();
        let error = writer.finish_with(|_| Err(io::ErrorKind::QuotaExceeded.into())).unwrap_err();
        let (path, cause) = error.io_error().unwrap();
        assert_eq!(path, folder.path().join("test-0"));
        assert_eq!(cause.kind(), io::ErrorKind::QuotaExceeded);
        assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
    }
}
