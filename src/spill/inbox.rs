//! Receiving records: one bin's pieces from many files, announced ahead and checked on arrival.
//!
//! No file stays open between two pieces, so a task may hold thousands of inboxes.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use zerocopy::{FromZeros, IntoBytes};

use super::channel::{Channel, GROUP, Listing, Piece};
use crate::error::human::Size;
use crate::error::{Error, Result};
use crate::os::{Crew, no_memory, prefetch, read_ahead};

/// A field is read as 8 bytes, whatever its width, so a buffer needs this much past its records.
const SLACK: usize = 8;

/// The records sent to one bin, sender by sender, each in the order of sending.
pub(crate) struct Inbox<'a, const K: usize> {
    folder: &'a Path,
    channel: Channel<K>,
    /// Each with its sender.
    pieces: Vec<(usize, Piece)>,
    loaded: usize,
    announced: usize,
    /// The bytes announced and not yet loaded, and how many to aim at.
    in_flight: usize,
    window: usize,
    /// The last piece loaded, with slack, and the bytes of it that are left.
    buffer: Vec<u8>,
    unread: Range<usize>,
    crew: &'a Crew<'a>,
}

impl<'a, const K: usize> Inbox<'a, K> {
    pub(super) fn open(
        folder: &'a Path,
        channel: Channel<K>,
        senders: impl IntoIterator<Item = usize>,
        bin: usize,
        window: usize,
        crew: &'a Crew<'a>,
    ) -> Result<Self> {
        let mut pieces = Vec::new();
        for sender in senders {
            let path = channel.file(folder, sender);
            let listed = list(&path, &channel, sender, bin);
            let listed = listed.map_err(|error| read_failed(&path, error))?;
            pieces.extend(listed.into_iter().map(|piece| (sender, piece)));
        }
        let (loaded, announced, in_flight, buffer, unread) = (0, 0, 0, Vec::new(), 0..0);
        let mut inbox = Self {
            folder,
            channel,
            pieces,
            loaded,
            announced,
            in_flight,
            window,
            buffer,
            unread,
            crew,
        };
        inbox.announce();
        Ok(inbox)
    }

    /// All its records, read or not.
    pub fn count(&self) -> usize {
        let bytes = self.pieces.iter().map(|(_, piece)| piece.bytes.get() as usize);
        bytes.sum::<usize>() / self.channel.record_bytes
    }

    #[inline(always)]
    pub fn read(&mut self) -> Result<Option<[u64; K]>> {
        if self.unread.is_empty() && self.load()?.is_none() {
            return Ok(None);
        }
        let record = self.channel.decode(&self.buffer[self.unread.start..]);
        self.unread.start += self.channel.record_bytes;
        Ok(Some(record))
    }

    /// The next record, where one is due.
    #[inline(always)]
    pub fn expect(&mut self) -> Result<[u64; K]> {
        self.read()?.ok_or_else(|| read_failed(self.folder, io::ErrorKind::UnexpectedEof.into()))
    }

    /// Visits each record, with its sender.
    #[inline(always)]
    pub fn for_each(self, mut visit: impl FnMut(usize, [u64; K]) -> Result<()>) -> Result<()> {
        self.for_rows(&mut [(); 0], |_, sender, record| visit(sender, record))
    }

    /// Visits each record, with its sender and with `rows`. A record's first field is the row that
    /// it is about, which is prefetched.
    #[inline(always)]
    pub fn for_rows<T>(
        mut self,
        rows: &mut [T],
        mut visit: impl FnMut(&mut [T], usize, [u64; K]) -> Result<()>,
    ) -> Result<()> {
        let mut group = [[0; K]; GROUP];
        while let Some(sender) = self.load()? {
            while !self.unread.is_empty() {
                let records = self.decode_group(&mut group);
                if !rows.is_empty() {
                    records.iter().for_each(|record| prefetch(rows, record[0] as usize));
                }
                for &record in records {
                    visit(rows, sender, record)?;
                }
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn decode_group<'b>(&mut self, group: &'b mut [[u64; K]; GROUP]) -> &'b [[u64; K]] {
        let (channel, bytes) = (self.channel, &self.buffer[self.unread.start..]);
        let records = &mut group[..GROUP.min(self.unread.len() / channel.record_bytes)];
        for (number, record) in records.iter_mut().enumerate() {
            *record = channel.decode(&bytes[number * channel.record_bytes..]);
        }
        self.unread.start += records.len() * channel.record_bytes;
        records
    }

    /// Brings in the next piece, and returns its sender.
    #[cold]
    fn load(&mut self) -> Result<Option<usize>> {
        let Some(&(sender, piece)) = self.pieces.get(self.loaded) else { return Ok(None) };
        self.crew.pulse()?;
        let bytes = piece.bytes.get() as usize;
        (self.loaded, self.in_flight) = (self.loaded + 1, self.in_flight - bytes);
        self.announce();
        let more = (bytes + SLACK).saturating_sub(self.buffer.len());
        self.buffer.try_reserve_exact(more).map_err(|_| no_memory(Size(bytes as u64)))?;
        self.buffer.resize(self.buffer.len() + more, 0);
        self.unread = 0..bytes;
        let path = self.channel.file(self.folder, sender);
        fetch(&path, piece, &mut self.buffer[..bytes])
            .map_err(|error| read_failed(&path, error))?;
        Ok(Some(sender))
    }

    /// Keeps the disk busy with what comes next: at least one piece.
    fn announce(&mut self) {
        while let Some((sender, piece)) = self.pieces.get(self.announced)
            && self.in_flight <= self.window
        {
            if let Ok(file) = File::open(self.channel.file(self.folder, *sender)) {
                read_ahead(&file, piece.offset.get(), piece.bytes.get().into());
            }
            self.in_flight += piece.bytes.get() as usize;
            self.announced += 1;
        }
    }
}

/// The answers to one task's questions. It asks them again, in the same order, and takes each
/// answer from the bin that the question went to.
pub(crate) struct Answers<'a, const K: usize>(pub(super) Vec<Inbox<'a, K>>);

impl<const K: usize> Answers<'_, K> {
    #[inline(always)]
    pub fn next_from(&mut self, bin: usize) -> Result<[u64; K]> {
        let inbox = &mut self.0[bin];
        // The processor follows only a few streams by itself.
        prefetch(&inbox.buffer, inbox.unread.start + 128);
        inbox.expect()
    }
}

fn list<const K: usize>(
    path: &Path,
    channel: &Channel<K>,
    sender: usize,
    bin: usize,
) -> io::Result<Vec<Piece>> {
    let (mut file, mut listing) = (File::open(path)?, Listing::new_zeroed());
    let from_end = ((channel.bins - bin) * size_of::<Listing>()) as u64;
    let at = file.metadata()?.len().checked_sub(from_end).ok_or(io::ErrorKind::UnexpectedEof)?;
    read_at(&mut file, at, listing.as_mut_bytes())?;
    let (offset, count) = (listing.offset.get(), listing.pieces.get() as usize);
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
