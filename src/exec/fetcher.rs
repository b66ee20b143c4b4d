//! Reads one bin's pieces from the files of many senders, and verifies their checksums.
//!
//! No file stays open between two pieces, so a task can have thousands of inboxes without running
//! out of file descriptors.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use zerocopy::{FromZeros, IntoBytes};

use super::channel::{Channel, Listing, Piece};
use crate::error::human::Size;
use crate::error::{Error, Result};
use crate::os::{out_of_memory, read_ahead};

/// [`Channel::decode`] loads every field as 8 bytes, so a buffer has this many after its records.
const PADDING: usize = 8;

/// A piece that has been read into memory.
#[derive(Default)]
pub(super) struct LoadedPiece {
    pub sender: usize,
    /// The size of the piece, which fills the start of `buffer`.
    pub bytes: usize,
    pub buffer: Vec<u8>,
}

/// Reads the pieces of one bin in order, and has the kernel read the next ones ahead.
pub(super) struct Fetcher<const K: usize> {
    folder: PathBuf,
    channel: Channel<K>,
    /// Every piece of the bin, with the number of its sender.
    pieces: Vec<(usize, Piece)>,
    /// How many of `pieces` have been read.
    loaded: usize,
    /// How many of `pieces` the kernel has been asked to read ahead.
    requested: usize,
    /// The size of the pieces that are requested and not yet read.
    bytes_in_flight: usize,
    /// More pieces are requested as long as `bytes_in_flight` is at most this.
    read_ahead_bytes: usize,
}

impl<const K: usize> Fetcher<K> {
    /// Reads the list of the bin's pieces from each sender's file.
    pub fn open(
        folder: PathBuf,
        channel: Channel<K>,
        senders: &[usize],
        bin: usize,
        read_ahead_bytes: usize,
    ) -> Result<Self> {
        let mut pieces = Vec::new();
        for &sender in senders {
            let path = channel.file(&folder, sender);
            let listed = read_piece_list(&path, &channel, sender, bin)
                .map_err(|error| read_failed(&path, error))?;
            pieces.extend(listed.into_iter().map(|piece| (sender, piece)));
        }
        let mut fetcher = Self {
            folder,
            channel,
            pieces,
            loaded: 0,
            requested: 0,
            bytes_in_flight: 0,
            read_ahead_bytes,
        };
        fetcher.request_ahead();
        Ok(fetcher)
    }

    /// The size of all the bin's pieces together.
    pub fn total_bytes(&self) -> usize {
        self.pieces.iter().map(|(_, piece)| piece.bytes.get() as usize).sum()
    }

    /// Reads the next piece into `buffer`, which is reused to save an allocation.
    pub fn next(&mut self, mut buffer: Vec<u8>) -> Result<Option<LoadedPiece>> {
        let Some(&(sender, piece)) = self.pieces.get(self.loaded) else { return Ok(None) };
        let bytes = piece.bytes.get() as usize;
        self.loaded += 1;
        self.bytes_in_flight -= bytes;
        self.request_ahead();
        let growth = (bytes + PADDING).saturating_sub(buffer.len());
        buffer.try_reserve_exact(growth).map_err(|_| out_of_memory(Size(bytes as u64)))?;
        buffer.resize(buffer.len() + growth, 0);
        let path = self.channel.file(&self.folder, sender);
        read_piece(&path, piece, &mut buffer[..bytes])
            .map_err(|error| read_failed(&path, error))?;
        Ok(Some(LoadedPiece { sender, bytes, buffer }))
    }

    /// Keeps the disk busy with the coming pieces. At least one is always requested.
    fn request_ahead(&mut self) {
        while let Some((sender, piece)) = self.pieces.get(self.requested)
            && self.bytes_in_flight <= self.read_ahead_bytes
        {
            if let Ok(file) = File::open(self.channel.file(&self.folder, *sender)) {
                read_ahead(&file, piece.offset.get(), piece.bytes.get().into());
            }
            self.bytes_in_flight += piece.bytes.get() as usize;
            self.requested += 1;
        }
    }
}

/// Reads and verifies the list of one bin's pieces in one sender's file.
fn read_piece_list<const K: usize>(
    path: &Path,
    channel: &Channel<K>,
    sender: usize,
    bin: usize,
) -> io::Result<Vec<Piece>> {
    let mut file = File::open(path)?;
    let mut listing = Listing::new_zeroed();
    let from_end = ((channel.bins - bin) * size_of::<Listing>()) as u64;
    let listing_offset =
        file.metadata()?.len().checked_sub(from_end).ok_or(io::ErrorKind::UnexpectedEof)?;
    read_at(&mut file, listing_offset, listing.as_mut_bytes())?;
    let offset = listing.offset.get();
    let count = listing.pieces.get() as usize;
    // The listing is not verified yet, so its count must not cause a huge allocation.
    if offset.saturating_add(count as u64 * size_of::<Piece>() as u64) > listing_offset {
        return Err(io::ErrorKind::InvalidData.into());
    }
    let mut pieces = vec![Piece::new_zeroed(); count];
    read_at(&mut file, offset, pieces.as_mut_bytes())?;
    let is_intact = channel.listing_crc(sender, bin, &pieces) == listing.crc;
    if is_intact { Ok(pieces) } else { Err(io::ErrorKind::InvalidData.into()) }
}

fn read_piece(path: &Path, piece: Piece, bytes: &mut [u8]) -> io::Result<()> {
    read_at(&mut File::open(path)?, piece.offset.get(), bytes)?;
    let is_intact = crc32fast::hash(bytes) == piece.crc.get();
    if is_intact { Ok(()) } else { Err(io::ErrorKind::InvalidData.into()) }
}

fn read_at(file: &mut File, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(offset))?;
    file.read_exact(bytes)
}

/// The error for a scratch file that could not be read, or that failed its checksum.
#[cold]
pub(super) fn read_failed(path: &Path, error: io::Error) -> Error {
    let error = match error.kind() {
        kind @ (io::ErrorKind::InvalidData | io::ErrorKind::UnexpectedEof) => {
            io::Error::new(kind, "this scratch file is damaged or cut short")
        }
        _ => error,
    };
    Error::io("read", path, error)
        .with_advice("nothing was replaced; check that disk and run again")
}
