//! An append-only vector that moves to a temporary file when it outgrows a memory limit.
//!
//! The file has no name, so it disappears when the spool is dropped or the process is killed. It
//! consists of pages, each followed by a checksum of its number and its bytes. So any part can be
//! read and verified by itself.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::fetcher::read_failed;
use super::file_writer::{WRITE_BEHIND_BYTES, write_failed};
use crate::error::Result;
use crate::os::{DiskInfo, available_memory, read_ahead, write_behind};

const PAGE_BYTES: usize = 4 << 10;
const CRC_BYTES: usize = 4;
/// How much is written or read at once.
pub(super) const BUFFER_BYTES: usize = 64 << 10;

/// A type that a spool can hold, because it can be written to a file as plain bytes.
pub(crate) trait Record: Copy + FromBytes + IntoBytes + Immutable {}

impl<T: Copy + FromBytes + IntoBytes + Immutable> Record for T {}

/// A sequence of records. The first ones may be in a file, and the rest are in memory.
pub(crate) struct Spool<T> {
    /// The records that follow those in the file.
    tail: Vec<T>,
    /// When `tail` has this many records, they move to the file.
    max_tail_len: usize,
    /// The folder in which the file is created.
    folder: PathBuf,
    file: Option<Mutex<File>>,
    /// The number of records in the file. They fill whole pages.
    stored: usize,
    /// The number of records that [`remove_first`](Self::remove_first) has hidden.
    skipped: usize,
}

impl<T: Record> Spool<T> {
    const PAGE_RECORDS: usize = PAGE_BYTES / size_of::<T>();
    const PAGE_BYTES_ON_DISK: usize = Self::PAGE_RECORDS * size_of::<T>() + CRC_BYTES;
    const BUFFER_RECORDS: usize = BUFFER_BYTES / PAGE_BYTES * Self::PAGE_RECORDS;

    /// An empty spool that moves to a file in `folder` once it exceeds `max_bytes`, or one page if
    /// that is more.
    pub fn new(folder: &Path, max_bytes: usize) -> Self {
        let max_tail_len = (max_bytes / size_of::<T>()).max(Self::PAGE_RECORDS);
        Self { max_tail_len, folder: folder.into(), ..Vec::new().into() }
    }

    /// An empty spool with the same memory limit and folder as this one.
    pub fn empty_like<U: Record>(&self) -> Spool<U> {
        Spool::new(&self.folder, self.max_tail_len.saturating_mul(size_of::<T>()))
    }

    /// The most bytes that it keeps in memory, and the folder for what exceeds them.
    pub(super) fn limit(&self) -> (usize, PathBuf) {
        let has_folder = !self.folder.as_os_str().is_empty();
        let folder = if has_folder { self.folder.clone() } else { std::env::temp_dir() };
        (self.max_tail_len.saturating_mul(size_of::<T>()), folder)
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.stored + self.tail.len() - self.skipped
    }

    /// The size of the records that are in memory.
    pub fn memory_bytes(&self) -> u64 {
        size_of_val(&self.tail[..]) as u64
    }

    #[inline]
    pub fn push(&mut self, record: T) -> Result<()> {
        if self.tail.len() == self.tail.capacity() {
            self.grow_or_spill()?;
        }
        self.tail.push(record);
        Ok(())
    }

    #[inline]
    pub fn extend(&mut self, records: &[T]) -> Result<()> {
        if records.len() > self.tail.capacity() - self.tail.len() {
            return self.extend_past_capacity(records);
        }
        self.tail.extend_from_slice(records);
        Ok(())
    }

    fn extend_past_capacity(&mut self, mut records: &[T]) -> Result<()> {
        while !records.is_empty() {
            if self.tail.len() == self.tail.capacity() {
                self.grow_or_spill()?;
            }
            let count = (self.tail.capacity() - self.tail.len()).clamp(1, records.len());
            self.tail.extend_from_slice(&records[..count]);
            records = &records[count..];
        }
        Ok(())
    }

    /// Drops the first record, so that the second has the index 0. The spool must not be empty.
    pub fn remove_first(&mut self) {
        self.skipped += 1;
    }

    /// The records of `range`. They are borrowed if all are in memory, and read into `buffer` if
    /// not.
    pub fn read_range<'a>(
        &'a self,
        range: Range<usize>,
        buffer: &'a mut Vec<T>,
    ) -> Result<&'a [T]> {
        let start = range.start + self.skipped;
        let end = range.end + self.skipped;
        let Some(file) = self.file.as_ref().filter(|_| start < self.stored) else {
            return Ok(&self.tail[start - self.stored..end - self.stored]);
        };
        let pages = start / Self::PAGE_RECORDS..end.min(self.stored).div_ceil(Self::PAGE_RECORDS);
        Self::load(file, pages, buffer).map_err(|error| read_failed(&self.folder, error))?;
        buffer.extend_from_slice(&self.tail[..end.saturating_sub(self.stored)]);
        Ok(&buffer[start % Self::PAGE_RECORDS..][..range.len()])
    }

    pub fn cursor(&self) -> Cursor<'_, T> {
        Cursor { spool: self, start: 0, buffer: Vec::new() }
    }

    /// Calls `visit` with the records 0, `stride`, 2 × `stride` and so on.
    pub fn for_each(&self, stride: usize, mut visit: impl FnMut(T) -> Result<()>) -> Result<()> {
        let mut cursor = self.cursor();
        (0..self.len()).step_by(stride).try_for_each(|at| visit(cursor.at(at)?))
    }

    /// Makes space in `tail`, by growing it if the limit and the allocator allow that, and
    /// otherwise by moving its records to the file.
    #[cold]
    fn grow_or_spill(&mut self) -> Result<()> {
        // It grows by an eighth and does not double, so that little memory is unused capacity.
        let len = self.tail.len();
        let step = (len / 8).max(Self::PAGE_RECORDS).min(self.max_tail_len.saturating_sub(len));
        if step > 0 && self.tail.try_reserve_exact(step).is_ok() {
            return Ok(());
        }
        self.spill().map_err(|error| write_failed(&self.folder, error))?;
        // A spool that has a file needs only a write buffer, so the rest of its memory is freed.
        self.max_tail_len = self.max_tail_len.min(Self::BUFFER_RECORDS);
        self.tail.shrink_to(self.max_tail_len);
        Ok(())
    }

    /// Moves as many whole pages as there are from `tail` to the file.
    fn spill(&mut self) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(Mutex::new(tempfile::tempfile_in(&self.folder)?)),
        };
        let file = file.get_mut().unwrap_or_else(PoisonError::into_inner);
        let count = self.tail.len() / Self::PAGE_RECORDS * Self::PAGE_RECORDS;
        let mut page = self.stored / Self::PAGE_RECORDS;
        let mut bytes = Vec::new();
        for batch in self.tail[..count].chunks(Self::BUFFER_RECORDS) {
            let offset = file.seek(SeekFrom::Start(Self::offset_of(page)))?;
            bytes.clear();
            for records in batch.chunks(Self::PAGE_RECORDS) {
                bytes.extend_from_slice(records.as_bytes());
                bytes.extend(checksum(page, records.as_bytes()));
                page += 1;
            }
            file.write_all(&bytes)?;
            if offset / WRITE_BEHIND_BYTES != (offset + bytes.len() as u64) / WRITE_BEHIND_BYTES {
                write_behind(file);
                check_tmpfs_not_full(file)?;
            }
        }
        self.tail.drain(..count);
        self.stored += count;
        Ok(())
    }

    /// Where a page starts in the file.
    fn offset_of(page: usize) -> u64 {
        page as u64 * Self::PAGE_BYTES_ON_DISK as u64
    }

    /// Replaces `records` with those of `pages`, and verifies each page's checksum.
    fn load(file: &Mutex<File>, pages: Range<usize>, records: &mut Vec<T>) -> io::Result<()> {
        let mut bytes = vec![0; pages.len() * Self::PAGE_BYTES_ON_DISK];
        let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(Self::offset_of(pages.start)))?;
        file.read_exact(&mut bytes)?;
        drop(file);
        records.resize(pages.len() * Self::PAGE_RECORDS, T::new_zeroed());
        let sources = bytes.chunks(Self::PAGE_BYTES_ON_DISK);
        let targets = records.chunks_mut(Self::PAGE_RECORDS);
        for ((page, source), target) in pages.zip(sources).zip(targets) {
            let (data, crc) = source.split_at(source.len() - CRC_BYTES);
            if checksum(page, data) != crc {
                return Err(io::ErrorKind::InvalidData.into());
            }
            target.as_mut_bytes().copy_from_slice(data);
        }
        Ok(())
    }

    /// Asks the kernel to read a buffer of records from `first` on. Its own read-ahead does not
    /// help when a merge alternates between many parts of one file.
    fn read_ahead_from(&self, first: usize) {
        if let Some(Ok(file)) = self.file.as_ref().map(Mutex::lock) {
            let offset = Self::offset_of((first + self.skipped) / Self::PAGE_RECORDS);
            read_ahead(&file, offset, (BUFFER_BYTES + 2 * PAGE_BYTES) as u64);
        }
    }
}

/// A spool without a memory limit.
impl<T> From<Vec<T>> for Spool<T> {
    fn from(tail: Vec<T>) -> Self {
        let folder = PathBuf::new();
        Self { tail, max_tail_len: usize::MAX, folder, file: None, stored: 0, skipped: 0 }
    }
}

#[cfg(test)]
impl<T> Spool<T> {
    /// Flips one bit in the file, at a `fraction` of its length.
    pub(super) fn damage(&self, fraction: f64) {
        let mut file = self.file.as_ref().expect("the spool has a file").lock().unwrap();
        let offset = SeekFrom::Start((file.metadata().unwrap().len() as f64 * fraction) as u64);
        let mut byte = [0];
        file.seek(offset).and_then(|_| file.read_exact(&mut byte)).unwrap();
        file.seek(offset).and_then(|_| file.write_all(&[byte[0] ^ 1])).unwrap();
    }
}

#[cfg(test)]
impl<T> FromIterator<T> for Spool<T> {
    fn from_iter<I: IntoIterator<Item = T>>(records: I) -> Self {
        Vec::from_iter(records).into()
    }
}

/// The page's number seeds the checksum, so a page in the wrong place fails the check.
fn checksum(page: usize, bytes: &[u8]) -> [u8; CRC_BYTES] {
    let mut hasher = crc32fast::Hasher::new_with_initial(page as u32);
    hasher.update(bytes);
    hasher.finalize().to_le_bytes()
}

/// Fails if the file is on a tmpfs and memory is nearly used up. Writing on would get the process
/// killed instead of giving an error.
fn check_tmpfs_not_full(file: &File) -> io::Result<()> {
    if DiskInfo::of(file).is_in_memory
        && available_memory().is_some_and(|free| free < 8 * WRITE_BEHIND_BYTES)
    {
        return Err(io::Error::new(io::ErrorKind::StorageFull, "it is in memory, which is full"));
    }
    Ok(())
}

/// A buffered reader for a spool. It can read any record, and is fast for increasing indexes.
pub(crate) struct Cursor<'a, T> {
    spool: &'a Spool<T>,
    /// The index of the first record in `buffer`.
    start: usize,
    buffer: Vec<T>,
}

impl<T: Record> Cursor<'_, T> {
    /// The record with this index, or `None` past the end.
    #[inline]
    pub fn get(&mut self, index: usize) -> Result<Option<T>> {
        if index < self.spool.len() { self.at(index).map(Some) } else { Ok(None) }
    }

    /// The record with this index, which must be less than the spool's length.
    #[inline]
    pub fn at(&mut self, index: usize) -> Result<T> {
        if let Some(&record) = self.buffer.get(index.wrapping_sub(self.start)) {
            return Ok(record);
        }
        match (index + self.spool.skipped).checked_sub(self.spool.stored) {
            Some(index_in_tail) => Ok(self.spool.tail[index_in_tail]),
            None => self.refill_from(index),
        }
    }

    /// Fills the buffer with the records from `index` on, and returns the first of them.
    #[cold]
    fn refill_from(&mut self, index: usize) -> Result<T> {
        let end = self.spool.len().min(index + Spool::<T>::BUFFER_RECORDS);
        self.buffer.clear();
        self.buffer.extend_from_slice(self.spool.read_range(index..end, &mut Vec::new())?);
        self.start = index;
        self.spool.read_ahead_from(end);
        Ok(self.buffer[0])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A spool of the first 3,000 squares that has moved to a file, and a handle to that file.
    fn squares() -> (Spool<u64>, File) {
        let mut spool = Spool::new(&std::env::temp_dir(), 0);
        (0..3000).for_each(|x| spool.push(x * x).unwrap());
        let file = spool.file.as_ref().unwrap().lock().unwrap().try_clone().unwrap();
        (spool, file)
    }

    #[test]
    fn any_range_is_read_back_from_the_file_or_from_memory() {
        let (mut spool, _) = squares();
        spool.remove_first();
        for range in [0..2999, 510..512, 511..511, 2558..2560, 2559..2999] {
            let expected = Vec::from_iter(range.clone().map(|at| (at as u64 + 1).pow(2)));
            assert_eq!(spool.read_range(range, &mut Vec::new()).unwrap(), expected);
        }
    }

    #[test]
    fn a_changed_byte_a_misplaced_page_or_a_truncated_file_is_an_error() {
        let damages: [fn(&mut File) -> io::Result<()>; 3] = [
            |file| file.write_all(b"x"),
            |file| {
                let mut page = [0; Spool::<u64>::PAGE_BYTES_ON_DISK];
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
