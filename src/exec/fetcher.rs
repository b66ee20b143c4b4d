//! Reads one bin's pieces from the files of many senders, and verifies their checksums.
//!
//! No file stays open between two pieces, so a task can have thousands of inboxes without running
//! out of file descriptors.

use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use zerocopy::{FromZeros, IntoBytes};

use super::channel::{Listing, Piece, listing_crc};
use super::packing::PADDING;
use crate::error::{Error, Result};
use crate::os::{read_ahead, read_exact_at};

/// Reads the pieces of one bin in order, and has the kernel read the next ones ahead.
pub(super) struct Fetcher {
    /// The number and the file of each sender.
    senders: Vec<(usize, PathBuf)>,
    bin: usize,
    /// How many of `senders` have had their lists of pieces read.
    listed: usize,
    /// The listed pieces that are not read yet, each with its index in `senders`.
    pieces: VecDeque<(usize, Piece)>,
    /// How many of `pieces` the kernel has been asked to read ahead.
    requested: usize,
    /// The size of those.
    bytes_in_flight: usize,
    /// More pieces are requested as long as `bytes_in_flight` is at most this.
    read_ahead_bytes: usize,
}

impl Fetcher {
    pub fn open(
        senders: Vec<(usize, PathBuf)>,
        bin: usize,
        read_ahead_bytes: usize,
    ) -> Result<Self> {
        let mut fetcher = Self {
            senders,
            bin,
            listed: 0,
            pieces: VecDeque::new(),
            requested: 0,
            bytes_in_flight: 0,
            read_ahead_bytes,
        };
        fetcher.request_ahead().map(|()| fetcher)
    }

    /// Whether all pieces have been read.
    pub fn is_at_end(&self) -> bool {
        self.pieces.is_empty()
    }

    /// Reads the next piece into the start of `buffer`, which gets padding after it. Returns the
    /// piece's sender and size, or `None` after the last.
    pub fn next(&mut self, buffer: &mut Vec<u8>) -> Result<Option<(usize, usize)>> {
        let Some((index, piece)) = self.pieces.pop_front() else { return Ok(None) };
        let bytes = piece.bytes.get() as usize;
        self.requested -= 1;
        self.bytes_in_flight -= bytes;
        self.request_ahead()?;
        if buffer.len() < bytes + PADDING {
            *buffer = vec![0; bytes + PADDING];
        }
        let (sender, path) = &self.senders[index];
        read_piece(path, piece, &mut buffer[..bytes]).map_err(|error| read_failed(path, error))?;
        Ok(Some((*sender, bytes)))
    }

    /// Keeps the disk busy with the coming pieces. At least one is always requested.
    fn request_ahead(&mut self) -> Result<()> {
        // The file that was opened last, with its index in `senders`.
        let mut open: Option<(usize, File)> = None;
        while self.bytes_in_flight <= self.read_ahead_bytes {
            let next = self.pieces.get(self.requested).copied();
            let index = next.map_or(self.listed, |(index, _)| index);
            let Some((_, path)) = self.senders.get(index) else { break };
            let failed = |error| read_failed(path, error);
            let file = match open.take().filter(|&(opened, _)| opened == index) {
                Some((_, file)) => file,
                None => File::open(path).map_err(failed)?,
            };
            if let Some((_, piece)) = next {
                read_ahead(&file, piece.offset.get(), piece.bytes.get().into());
                self.bytes_in_flight += piece.bytes.get() as usize;
                self.requested += 1;
            } else {
                let pieces = read_piece_list(&file, path, self.bin).map_err(failed)?;
                self.pieces.extend(pieces.into_iter().map(|piece| (index, piece)));
                self.listed += 1;
            }
            open = Some((index, file));
        }
        Ok(())
    }
}

/// Reads and verifies the list of one bin's pieces in one sender's file.
fn read_piece_list(file: &File, path: &Path, bin: usize) -> io::Result<Vec<Piece>> {
    let mut listing = Listing::new_zeroed();
    let from_end = ((bin + 1) * size_of::<Listing>()) as u64;
    let listing_offset =
        file.metadata()?.len().checked_sub(from_end).ok_or(io::ErrorKind::UnexpectedEof)?;
    read_exact_at(file, listing.as_mut_bytes(), listing_offset)?;
    let offset = listing.offset.get();
    let count = listing.pieces.get() as usize;
    // The listing is not verified yet, so its count must not cause a huge allocation.
    if offset.saturating_add(count as u64 * size_of::<Piece>() as u64) > listing_offset {
        return Err(io::ErrorKind::InvalidData.into());
    }
    let mut pieces = vec![Piece::new_zeroed(); count];
    read_exact_at(file, pieces.as_mut_bytes(), offset)?;
    let is_intact = listing_crc(path, bin, &pieces) == listing.crc;
    if is_intact { Ok(pieces) } else { Err(io::ErrorKind::InvalidData.into()) }
}

fn read_piece(path: &Path, piece: Piece, bytes: &mut [u8]) -> io::Result<()> {
    read_exact_at(&File::open(path)?, bytes, piece.offset.get())?;
    let is_intact = crc32fast::hash(bytes) == piece.crc.get();
    if is_intact { Ok(()) } else { Err(io::ErrorKind::InvalidData.into()) }
}

/// The error for a scratch file that could not be read, or that failed its checksum.
#[cold]
pub(crate) fn read_failed(path: &Path, error: io::Error) -> Error {
    let error = match error.kind() {
        kind @ (io::ErrorKind::InvalidData | io::ErrorKind::UnexpectedEof) => {
            io::Error::new(kind, "this scratch file is damaged or cut short")
        }
        _ => error,
    };
    Error::io("read", path, error)
        .with_advice("nothing was replaced; check that disk and run again")
}
