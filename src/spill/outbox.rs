//! Sending records: a buffer for each bin, written out as a piece when full.
//!
//! Records first queue up in order. That keeps the stores to scattered buffers, whose addresses
//! come late, out of the caller's loop, and lets it send or not without a branch.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;
use zerocopy::IntoBytes;

use super::channel::{Channel, GROUP, Listing, Piece};
use crate::error::human::Size;
use crate::error::{Error, Result, Setting};
use crate::os::{Crew, no_memory, prefetch, write_behind};

/// Bytes between requests to put the file on the disk. Pages that wait for that count against a
/// container's memory, and cannot be reclaimed.
pub(super) const MOST_UNWRITTEN: u64 = 2 << 20;

/// One sender's file on one channel. It appears with [`finish`](Self::finish), or not at all.
pub(crate) struct Outbox<'a, const K: usize> {
    channel: Channel<K>,
    sender: usize,
    queue: [(usize, [u64; K]); GROUP],
    queued: usize,
    bins: Vec<Bin>,
    file: NamedTempFile,
    path: PathBuf,
    written: u64,
    crew: &'a Crew<'a>,
}

#[derive(Clone, Default)]
struct Bin {
    /// Takes no memory until the first record.
    buffer: Vec<u8>,
    pieces: Vec<Piece>,
}

impl<'a, const K: usize> Outbox<'a, K> {
    pub(super) fn create(
        folder: &Path,
        channel: Channel<K>,
        sender: usize,
        crew: &'a Crew<'a>,
    ) -> Result<Self> {
        let path = channel.file(folder, sender);
        let file = NamedTempFile::new_in(folder).map_err(|error| write_failed(&path, error))?;
        let bins = vec![Bin::default(); channel.bins];
        let queue = [(0, [0; K]); GROUP];
        Ok(Self { channel, sender, queue, queued: 0, bins, file, path, written: 0, crew })
    }

    #[inline(always)]
    pub fn push(&mut self, bin: usize, record: [u64; K]) -> Result<()> {
        self.push_if(true, bin, record)
    }

    /// If `wanted` is false, the other arguments may be anything.
    #[inline(always)]
    pub fn push_if(&mut self, wanted: bool, bin: usize, record: [u64; K]) -> Result<()> {
        self.queue[self.queued % GROUP] = (bin, record);
        self.queued += usize::from(wanted);
        if self.queued == GROUP { self.sort_queue() } else { Ok(()) }
    }

    pub fn finish(mut self) -> Result<()> {
        self.sort_queue()?;
        (0..self.bins.len()).try_for_each(|bin| self.write_piece(bin))?;
        let (mut lists, mut listings) = (Vec::new(), Vec::new());
        for (bin, Bin { pieces, .. }) in self.bins.into_iter().enumerate() {
            listings.push(Listing {
                offset: (self.written + lists.len() as u64).into(),
                pieces: (pieces.len() as u32).into(),
                crc: self.channel.listing_crc(self.sender, bin, &pieces),
            });
            lists.extend_from_slice(pieces.as_bytes());
        }
        lists.extend_from_slice(listings.as_bytes());
        let failed = |error| write_failed(&self.path, error);
        self.file.as_file().write_all(&lists).map_err(failed)?;
        write_behind(self.file.as_file());
        self.file.persist(&self.path).map(drop).map_err(|refused| failed(refused.error))
    }

    #[inline(never)]
    fn sort_queue(&mut self) -> Result<()> {
        let (channel, queued) = (self.channel, std::mem::take(&mut self.queued));
        let mut group = [[[0; 8]; K]; GROUP];
        for ((_, record), encoded) in self.queue[..queued].iter().zip(&mut group) {
            channel.encode(record, encoded);
        }
        for (at, encoded) in group[..queued].iter().enumerate() {
            let (bin, encoded) = (self.queue[at].0, encoded.as_flattened());
            let buffer = &self.bins[bin].buffer;
            if buffer.len() + encoded.len() >= buffer.capacity() {
                self.make_room(bin)?;
            }
            let buffer = &mut self.bins[bin].buffer;
            let end = buffer.len() + channel.record_bytes;
            // The processor follows only a few streams by itself.
            prefetch(buffer, end + 128);
            // A copy of a fixed length is a few instructions, and one of any length a call.
            buffer.extend_from_slice(encoded);
            buffer.truncate(end);
        }
        Ok(())
    }

    #[cold]
    fn make_room(&mut self, bin: usize) -> Result<()> {
        self.write_piece(bin)?;
        let bytes = self.channel.piece_bytes + size_of::<[u64; K]>();
        self.bins[bin].buffer.try_reserve_exact(bytes).map_err(|_| no_memory(Size(bytes as u64)))
    }

    fn write_piece(&mut self, bin: usize) -> Result<()> {
        let Bin { buffer: bytes, pieces } = &mut self.bins[bin];
        if bytes.is_empty() {
            return Ok(());
        }
        self.file.as_file().write_all(bytes).map_err(|error| write_failed(&self.path, error))?;
        let (offset, crc) = (self.written, crc32fast::hash(bytes).into());
        pieces.push(Piece { offset: offset.into(), bytes: (bytes.len() as u32).into(), crc });
        self.written += bytes.len() as u64;
        bytes.clear();
        if offset / MOST_UNWRITTEN != self.written / MOST_UNWRITTEN {
            write_behind(self.file.as_file());
        }
        self.crew.pulse()
    }
}

pub(super) fn write_failed(path: &Path, error: io::Error) -> Error {
    let other_disk = Setting::Scratch.at("FOLDER");
    let way_out = format!("nothing was replaced; make room there, or give {other_disk}");
    Error::io("write", path, error).with_advice(&way_out)
}
