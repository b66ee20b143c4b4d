//! A sequence that grows in memory up to a limit, and from there on in a file.
//!
//! The file has no name, so it goes when the spool is dropped or the process is killed. It is cut
//! into pages, each followed by a checksum of its number and its bytes, so any part can be read
//! and proved by itself.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::fetcher::read_failed;
use super::file_writer::{MOST_UNWRITTEN, write_failed};
use crate::error::Result;
use crate::os::{DiskInfo, available_memory, read_ahead, write_behind};

const PAGE_BYTES: usize = 4 << 10;
const CRC_BYTES: usize = 4;
/// What is written or read at once.
pub(super) const BUFFER_BYTES: usize = 64 << 10;

/// What a spool can hold: plain bytes.
pub(crate) trait Record: Copy + FromBytes + IntoBytes + Immutable {}

impl<T: Copy + FromBytes + IntoBytes + Immutable> Record for T {}

pub(crate) struct Spool<T> {
    /// The records after those in the file.
    tail: Vec<T>,
    most_held: usize,
    folder: PathBuf,
    file: Option<Mutex<File>>,
    /// The records in the file, which fill whole pages.
    stored: usize,
    /// Those at the start that no longer count.
    skipped: usize,
}

impl<T: Record> Spool<T> {
    const PAGE: usize = PAGE_BYTES / size_of::<T>();
    const PAGE_ON_DISK: usize = Self::PAGE * size_of::<T>() + CRC_BYTES;
    const BUFFER: usize = BUFFER_BYTES / PAGE_BYTES * Self::PAGE;

    /// Beyond `bytes`, and a page at least, it moves into `folder`.
    pub fn new(folder: &Path, bytes: usize) -> Self {
        let most_held = (bytes / size_of::<T>()).max(Self::PAGE);
        Self { most_held, folder: folder.into(), ..Vec::new().into() }
    }

    /// An empty spool with the same limit and folder.
    pub fn like<U: Record>(&self) -> Spool<U> {
        Spool::new(&self.folder, self.most_held.saturating_mul(size_of::<T>()))
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.stored + self.tail.len() - self.skipped
    }

    /// The memory that it takes.
    pub fn held_bytes(&self) -> u64 {
        size_of_val(&self.tail[..]) as u64
    }

    #[inline]
    pub fn push(&mut self, record: T) -> Result<()> {
        if self.tail.len() == self.tail.capacity() {
            self.make_room()?;
        }
        self.tail.push(record);
        Ok(())
    }

    pub fn extend(&mut self, mut records: &[T]) -> Result<()> {
        while !records.is_empty() {
            if self.tail.len() == self.tail.capacity() {
                self.make_room()?;
            }
            let room = (self.tail.capacity() - self.tail.len()).clamp(1, records.len());
            self.tail.extend_from_slice(&records[..room]);
            records = &records[room..];
        }
        Ok(())
    }

    pub fn remove_first(&mut self) {
        self.skipped += 1;
    }

    /// The records of `range`: where they lie, or else read into `buffer`.
    pub fn part<'a>(&'a self, range: Range<usize>, buffer: &'a mut Vec<T>) -> Result<&'a [T]> {
        let start = range.start + self.skipped;
        let end = range.end + self.skipped;
        let Some(file) = self.file.as_ref().filter(|_| start < self.stored) else {
            return Ok(&self.tail[start - self.stored..end - self.stored]);
        };
        let pages = start / Self::PAGE..end.min(self.stored).div_ceil(Self::PAGE);
        Self::load(file, pages, buffer).map_err(|error| read_failed(&self.folder, error))?;
        buffer.extend_from_slice(&self.tail[..end.saturating_sub(self.stored)]);
        Ok(&buffer[start % Self::PAGE..][..range.len()])
    }

    pub fn cursor(&self) -> Cursor<'_, T> {
        Cursor { spool: self, start: 0, window: Vec::new() }
    }

    /// Visits the first record and every `stride`-th after it.
    pub fn for_each(&self, stride: usize, mut visit: impl FnMut(T) -> Result<()>) -> Result<()> {
        let mut cursor = self.cursor();
        (0..self.len()).step_by(stride).try_for_each(|at| visit(cursor.at(at)?))
    }

    #[cold]
    fn make_room(&mut self) -> Result<()> {
        // Small steps, so that little of the limit is lost to slack.
        let held = self.tail.len();
        let step = (held / 8).max(Self::PAGE).min(self.most_held.saturating_sub(held));
        if step > 0 && self.tail.try_reserve_exact(step).is_ok() {
            return Ok(());
        }
        self.store().map_err(|error| write_failed(&self.folder, error))?;
        self.most_held = self.most_held.min(Self::BUFFER);
        self.tail.shrink_to(self.most_held);
        Ok(())
    }

    /// Moves the whole pages of the tail into the file.
    fn store(&mut self) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(Mutex::new(tempfile::tempfile_in(&self.folder)?)),
        };
        let file = file.get_mut().unwrap_or_else(PoisonError::into_inner);
        let whole = self.tail.len() / Self::PAGE * Self::PAGE;
        let mut page = self.stored / Self::PAGE;
        let mut bytes = Vec::new();
        for records in self.tail[..whole].chunks(Self::BUFFER) {
            let offset = file.seek(SeekFrom::Start(page as u64 * Self::PAGE_ON_DISK as u64))?;
            bytes.clear();
            for records in records.chunks(Self::PAGE) {
                bytes.extend_from_slice(records.as_bytes());
                bytes.extend(checksum(page, records.as_bytes()));
                page += 1;
            }
            file.write_all(&bytes)?;
            if offset / MOST_UNWRITTEN != (offset + bytes.len() as u64) / MOST_UNWRITTEN {
                write_behind(file);
                check_real_disk(file)?;
            }
        }
        self.tail.drain(..whole);
        self.stored += whole;
        Ok(())
    }

    fn load(file: &Mutex<File>, pages: Range<usize>, records: &mut Vec<T>) -> io::Result<()> {
        let mut bytes = vec![0; pages.len() * Self::PAGE_ON_DISK];
        let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(pages.start as u64 * Self::PAGE_ON_DISK as u64))?;
        file.read_exact(&mut bytes)?;
        drop(file);
        records.resize(pages.len() * Self::PAGE, T::new_zeroed());
        let places = records.chunks_mut(Self::PAGE);
        for ((page, bytes), place) in pages.zip(bytes.chunks(Self::PAGE_ON_DISK)).zip(places) {
            let (bytes, crc) = bytes.split_at(bytes.len() - CRC_BYTES);
            if checksum(page, bytes) != crc {
                return Err(io::ErrorKind::InvalidData.into());
            }
            place.as_mut_bytes().copy_from_slice(bytes);
        }
        Ok(())
    }

    /// The system cannot guess what comes next where a merge reads many parts of one file.
    fn announce(&self, first: usize) {
        if let Some(Ok(file)) = self.file.as_ref().map(Mutex::lock) {
            let offset = ((first + self.skipped) / Self::PAGE) as u64 * Self::PAGE_ON_DISK as u64;
            read_ahead(&file, offset, (BUFFER_BYTES + 2 * PAGE_BYTES) as u64);
        }
    }
}

/// A spool that stays in memory.
impl<T> From<Vec<T>> for Spool<T> {
    fn from(tail: Vec<T>) -> Self {
        let folder = PathBuf::new();
        Self { tail, most_held: usize::MAX, folder, file: None, stored: 0, skipped: 0 }
    }
}

#[cfg(test)]
impl<T> FromIterator<T> for Spool<T> {
    fn from_iter<I: IntoIterator<Item = T>>(records: I) -> Self {
        Vec::from_iter(records).into()
    }
}

fn checksum(page: usize, bytes: &[u8]) -> [u8; CRC_BYTES] {
    let mut hasher = crc32fast::Hasher::new_with_initial(page as u32);
    hasher.update(bytes);
    hasher.finalize().to_le_bytes()
}

/// A folder that is itself in memory must not grow until the process is killed.
fn check_real_disk(file: &File) -> io::Result<()> {
    let is_tight = || available_memory().is_some_and(|free| free < 8 * MOST_UNWRITTEN);
    match DiskInfo::of(file).is_in_memory && is_tight() {
        true => Err(io::Error::new(io::ErrorKind::StorageFull, "it is in memory, which is full")),
        false => Ok(()),
    }
}

/// Reads any record, and is quick for those that follow the last one read.
pub(crate) struct Cursor<'a, T> {
    spool: &'a Spool<T>,
    start: usize,
    window: Vec<T>,
}

impl<T: Record> Cursor<'_, T> {
    /// `None` past the end.
    #[inline]
    pub fn get(&mut self, at: usize) -> Result<Option<T>> {
        if at < self.spool.len() { self.at(at).map(Some) } else { Ok(None) }
    }

    /// `at` must be less than the spool's length.
    #[inline]
    pub fn at(&mut self, at: usize) -> Result<T> {
        let Spool { tail, stored, skipped, .. } = self.spool;
        match (self.window.get(at.wrapping_sub(self.start)), (at + skipped).checked_sub(*stored)) {
            (Some(&record), _) => Ok(record),
            (_, Some(in_tail)) => Ok(tail[in_tail]),
            _ => self.slide_to(at),
        }
    }

    #[cold]
    fn slide_to(&mut self, at: usize) -> Result<T> {
        let end = self.spool.len().min(at + Spool::<T>::BUFFER);
        self.window.clear();
        self.window.extend_from_slice(self.spool.part(at..end, &mut Vec::new())?);
        self.start = at;
        self.spool.announce(end);
        Ok(self.window[0])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn squares() -> (Spool<u64>, File) {
        let mut spool = Spool::new(&std::env::temp_dir(), 0);
        (0..3000).for_each(|x| spool.push(x * x).unwrap());
        let file = spool.file.as_ref().unwrap().lock().unwrap().try_clone().unwrap();
        (spool, file)
    }

    #[test]
    fn any_part_comes_back() {
        let (mut spool, _) = squares();
        spool.remove_first();
        for range in [0..2999, 510..512, 511..511, 2558..2560, 2559..2999] {
            let want = Vec::from_iter(range.clone().map(|at| (at as u64 + 1).pow(2)));
            assert_eq!(spool.part(range, &mut Vec::new()).unwrap(), want);
        }
    }

    #[test]
    fn a_file_that_is_changed_moved_about_or_cut_is_an_error() {
        let damages: [fn(&mut File) -> io::Result<()>; 3] = [
            |file| file.write_all(b"x"),
            |file| {
                let mut page = [0; Spool::<u64>::PAGE_ON_DISK];
                file.read_exact(&mut page).and_then(|()| file.write_all(&page))
            },
            |file| file.set_len(9000),
        ];
        for damage in damages {
            let (spool, mut file) = squares();
            file.rewind().and_then(|()| damage(&mut file)).unwrap();
            let error = spool.for_each(1, |_| Ok(())).unwrap_err();
            assert!(error.to_string().contains("damaged or cut short"), "{error}");
        }
    }
}
