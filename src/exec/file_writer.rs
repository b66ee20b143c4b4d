//! Sorting records into the pieces of their bins, and writing each piece when it is full.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;
use zerocopy::IntoBytes;

use super::channel::{Channel, GROUP, Listing, Piece};
use crate::error::{Error, Result, Setting};
use crate::os::{ZeroedArray, prefetch, write_behind};

/// Bytes between requests to put the file on the disk. Pages that wait for that count against a
/// container's memory, and cannot be reclaimed.
pub(super) const MOST_UNWRITTEN: u64 = 2 << 20;

/// One sender's file on one channel, under a temporary name until it is finished.
pub(super) struct Writer<const K: usize> {
    channel: Channel<K>,
    sender: usize,
    /// A piece for each bin, and room after it for a record that is copied at its full width.
    buffers: ZeroedArray<u8>,
    /// For each bin, the bytes in its buffer, and the pieces that are written.
    filled: Vec<usize>,
    pieces: Vec<Vec<Piece>>,
    file: NamedTempFile,
    path: PathBuf,
    written: u64,
}

impl<const K: usize> Writer<K> {
    pub fn create(folder: &Path, channel: Channel<K>, sender: usize) -> Result<Self> {
        let path = channel.file(folder, sender);
        let file = NamedTempFile::new_in(folder).map_err(|error| write_failed(&path, error))?;
        let buffers = ZeroedArray::new(channel.bins * Self::stride(&channel))?;
        let filled = vec![0; channel.bins];
        let pieces = vec![Vec::new(); channel.bins];
        Ok(Self { channel, sender, buffers, filled, pieces, file, path, written: 0 })
    }

    fn stride(channel: &Channel<K>) -> usize {
        channel.piece_bytes + size_of::<[u64; K]>()
    }

    /// `queue` holds each record's bin and then its fields.
    #[inline(never)]
    pub fn sort(&mut self, queue: &[u64]) -> Result<()> {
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
                // The processor follows only a few streams by itself.
                prefetch(buffers, at + 128);
                // A copy of a fixed length is a few instructions, and one of any length a call.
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

    pub fn finish(mut self) -> Result<()> {
        (0..self.channel.bins).try_for_each(|bin| self.write_piece(bin))?;
        let mut lists = Vec::new();
        let mut listings = Vec::new();
        for (bin, pieces) in self.pieces.iter().enumerate() {
            listings.push(Listing {
                offset: (self.written + lists.len() as u64).into(),
                pieces: (pieces.len() as u32).into(),
                crc: self.channel.listing_crc(self.sender, bin, pieces),
            });
            lists.extend_from_slice(pieces.as_bytes());
        }
        lists.extend_from_slice(listings.as_bytes());
        let failed = |error| write_failed(&self.path, error);
        self.file.as_file().write_all(&lists).map_err(failed)?;
        write_behind(self.file.as_file());
        self.file.persist(&self.path).map(drop).map_err(|refused| failed(refused.error))
    }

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
        if offset / MOST_UNWRITTEN != self.written / MOST_UNWRITTEN {
            write_behind(self.file.as_file());
        }
        Ok(())
    }
}

pub(super) fn write_failed(path: &Path, error: io::Error) -> Error {
    let other_disk = Setting::Scratch.at("FOLDER");
    let way_out = format!("nothing was replaced; make room there, or give {other_disk}");
    Error::io("write", path, error).with_advice(&way_out)
}
