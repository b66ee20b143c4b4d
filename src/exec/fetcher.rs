//! Fetching one bin's pieces from many files, announced ahead and checked on arrival.
//!
//! No file stays open between two pieces, so a task may hold thousands of inboxes.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use zerocopy::{FromZeros, IntoBytes};

use super::channel::{Channel, Listing, Piece};
use crate::error::human::Size;
use crate::error::{Error, Result};
use crate::os::{out_of_memory, read_ahead};

/// A field is read as 8 bytes, whatever its width, so a buffer needs this much past its records.
const SLACK: usize = 8;

/// A piece in memory.
#[derive(Default)]
pub(super) struct Loaded {
    pub sender: usize,
    pub bytes: usize,
    /// The piece, and slack.
    pub buffer: Vec<u8>,
}

pub(super) struct Fetcher<const K: usize> {
    folder: PathBuf,
    channel: Channel<K>,
    /// Each with its sender.
    pieces: Vec<(usize, Piece)>,
    loaded: usize,
    announced: usize,
    /// The bytes announced and not yet loaded, and how many to aim at.
    in_flight: usize,
    window: usize,
}

impl<const K: usize> Fetcher<K> {
    pub fn open(
        folder: PathBuf,
        channel: Channel<K>,
        senders: &[usize],
        bin: usize,
        window: usize,
    ) -> Result<Self> {
        let mut pieces = Vec::new();
        for &sender in senders {
            let path = channel.file(&folder, sender);
            let listed = list(&path, &channel, sender, bin);
            let listed = listed.map_err(|error| read_failed(&path, error))?;
            pieces.extend(listed.into_iter().map(|piece| (sender, piece)));
        }
        let mut fetcher =
            Self { folder, channel, pieces, loaded: 0, announced: 0, in_flight: 0, window };
        fetcher.announce();
        Ok(fetcher)
    }

    /// The bytes of all its pieces.
    pub fn total(&self) -> usize {
        self.pieces.iter().map(|(_, piece)| piece.bytes.get() as usize).sum()
    }

    /// Brings the next piece into `buffer`.
    pub fn next(&mut self, mut buffer: Vec<u8>) -> Result<Option<Loaded>> {
        let Some(&(sender, piece)) = self.pieces.get(self.loaded) else { return Ok(None) };
        let bytes = piece.bytes.get() as usize;
        (self.loaded, self.in_flight) = (self.loaded + 1, self.in_flight - bytes);
        self.announce();
        let more = (bytes + SLACK).saturating_sub(buffer.len());
        buffer.try_reserve_exact(more).map_err(|_| out_of_memory(Size(bytes as u64)))?;
        buffer.resize(buffer.len() + more, 0);
        let path = self.channel.file(&self.folder, sender);
        fetch(&path, piece, &mut buffer[..bytes]).map_err(|error| read_failed(&path, error))?;
        Ok(Some(Loaded { sender, bytes, buffer }))
    }

    /// Keeps the disk busy with what comes next: at least one piece.
    fn announce(&mut self) {
        while let Some((sender, piece)) = self.pieces.get(self.announced)
            && self.in_flight <= self.window
        {
            if let Ok(file) = File::open(self.channel.file(&self.folder, *sender)) {
                read_ahead(&file, piece.offset.get(), piece.bytes.get().into());
            }
            self.in_flight += piece.bytes.get() as usize;
            self.announced += 1;
        }
    }
}

fn list<const K: usize>(
    path: &Path,
    channel: &Channel<K>,
    sender: usize,
    bin: usize,
) -> io::Result<Vec<Piece>> {
    let mut file = File::open(path)?;
    let mut listing = Listing::new_zeroed();
    let from_end = ((channel.bins - bin) * size_of::<Listing>()) as u64;
    let at = file.metadata()?.len().checked_sub(from_end).ok_or(io::ErrorKind::UnexpectedEof)?;
    read_at(&mut file, at, listing.as_mut_bytes())?;
    let offset = listing.offset.get();
    let count = listing.pieces.get() as usize;
    if offset.saturating_add(count as u64 * size_of::<Piece>() as u64) > at {
        return Err(io::ErrorKind::InvalidData.into());
    }
    let mut pieces = vec![Piece::new_zeroed(); count];
    read_at(&mut file, offset, pieces.as_mut_bytes())?;
    let is_whole = channel.listing_crc(sender, bin, &pieces) == listing.crc;
    if is_whole { Ok(pieces) } else { Err(io::ErrorKind::InvalidData.into()) }
}

fn fetch(path: &Path, piece: Piece, bytes: &mut [u8]) -> io::Result<()> {
    read_at(&mut File::open(path)?, piece.offset.get(), bytes)?;
    let is_whole = crc32fast::hash(bytes) == piece.crc.get();
    if is_whole { Ok(()) } else { Err(io::ErrorKind::InvalidData.into()) }
}

fn read_at(file: &mut File, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(offset))?;
    file.read_exact(bytes)
}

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
