//! Reads one bin's pieces from the files of many senders, and verifies their checksums.
//!
//! No file stays open between two calls, so a task can have thousands of inboxes without running
//! out of file descriptors.

use std::collections::VecDeque;
use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::{io, vec};

use zerocopy::{FromZeros, IntoBytes};

use super::channel::{Listing, Piece, listing_crc};
use super::listings::ListingCache;
use super::packing::PADDING;
use crate::error::{Error, Result};
use crate::os::{DirectRead, PAGE_BYTES, read_ahead, read_exact_at};

/// Reads the pieces of one bin in order, and has the disk read the next ones meanwhile.
pub(super) struct Fetcher<'a> {
    /// The number and the file of each sender.
    senders: Vec<(usize, PathBuf)>,
    bin: usize,
    /// How many of `senders` have had their lists of pieces read.
    listed: usize,
    /// The pieces of the last of those that have not been requested from the disk yet.
    waiting: vec::IntoIter<Piece>,
    requested: VecDeque<Requested>,
    /// The memory of the requested pieces.
    bytes_in_flight: usize,
    /// More pieces are requested as long as `bytes_in_flight` is at most this.
    read_ahead_bytes: usize,
    bypasses_cache: bool,
    listings: Option<&'a ListingCache>,
}

/// A piece that the disk is reading, either into the page cache or directly into a buffer.
struct Requested {
    /// Its file's index in `senders`.
    index: usize,
    piece: Piece,
    direct: Option<DirectRead>,
}

impl<'a> Fetcher<'a> {
    pub fn open(
        senders: Vec<(usize, PathBuf)>,
        bin: usize,
        read_ahead_bytes: usize,
        bypasses_cache: bool,
        listings: Option<&'a ListingCache>,
    ) -> Result<Self> {
        let mut fetcher = Self {
            senders,
            bin,
            listed: 0,
            waiting: Vec::new().into_iter(),
            requested: VecDeque::new(),
            bytes_in_flight: 0,
            read_ahead_bytes,
            bypasses_cache,
            listings,
        };
        fetcher.request_ahead().map(|()| fetcher)
    }

    /// Whether all pieces have been read.
    pub fn is_at_end(&self) -> bool {
        self.requested.is_empty()
    }

    /// Puts the next piece into `buffer`, with padding after it. Returns the piece's sender and its
    /// place in `buffer`, or `None` after the last.
    pub fn next(&mut self, buffer: &mut Vec<u8>) -> Result<Option<(usize, Range<usize>)>> {
        let Some(Requested { index, piece, direct }) = self.requested.pop_front() else {
            return Ok(None);
        };
        let bytes = piece.bytes.get() as usize;
        self.bytes_in_flight -= memory_of(piece);
        // Requests cost less in batches.
        if self.bytes_in_flight <= self.read_ahead_bytes / 2 {
            self.request_ahead()?;
        }
        let (sender, path) = &self.senders[index];
        let failed = |error| read_failed(path, error);
        let mut place = 0..bytes;
        if let Some(filled) = direct.and_then(DirectRead::finish) {
            (*buffer, place) = filled;
        } else {
            buffer.resize(buffer.len().max(bytes + PADDING), 0);
            read_exact_at(&*open_file(path)?, &mut buffer[..bytes], piece.offset.get())
                .map_err(failed)?;
        }
        if crc32fast::hash(&buffer[place.clone()]) != piece.crc.get() {
            return Err(failed(io::ErrorKind::InvalidData.into()));
        }
        Ok(Some((*sender, place)))
    }

    /// Keeps the disk busy with the coming pieces. At least one is always requested.
    fn request_ahead(&mut self) -> Result<()> {
        // The file of the `waiting` pieces, once this call has opened it.
        let mut open: Option<Rc<File>> = None;
        while self.bytes_in_flight <= self.read_ahead_bytes {
            if let Some(piece) = self.waiting.next() {
                let index = self.listed - 1;
                let file = open.take().map_or_else(|| open_file(&self.senders[index].1), Ok)?;
                self.request(&file, index, piece);
                open = Some(file);
                continue;
            }
            let Some((_, path)) = self.senders.get(self.listed) else { break };
            open = None;
            let pieces = match self.listings.and_then(|cache| cache.get(path, self.bin)) {
                Some(pieces) => pieces,
                None => read_piece_list(open.insert(open_file(path)?), path, self.bin)
                    .map_err(|error| read_failed(path, error))?,
            };
            self.waiting = pieces.into_iter();
            self.listed += 1;
        }
        if let Some(Requested { direct: Some(last), .. }) = self.requested.back() {
            last.start();
        }
        Ok(())
    }

    fn request(&mut self, file: &Rc<File>, index: usize, piece: Piece) {
        let offset = piece.offset.get();
        let bytes = piece.bytes.get() as usize;
        let direct = if self.bypasses_cache {
            DirectRead::queue(file, offset, bytes, PADDING)
        } else {
            None
        };
        if direct.is_none() {
            read_ahead(file, offset, bytes as u64);
        }
        self.bytes_in_flight += memory_of(piece);
        self.requested.push_back(Requested { index, piece, direct });
    }
}

fn open_file(path: &Path) -> Result<Rc<File>> {
    File::open(path).map(Rc::new).map_err(|error| read_failed(path, error))
}

/// The memory that reading a piece takes, allowing for the pages at its two ends.
fn memory_of(piece: Piece) -> usize {
    piece.bytes.get() as usize + 2 * PAGE_BYTES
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
