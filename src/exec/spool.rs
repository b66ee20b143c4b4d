//! An append-only vector that moves to a temporary file when it outgrows a memory limit.
//!
//! That file has no name, so it disappears when the spool is dropped or the process is killed. A
//! spool can also be [saved](Spool::save) under a name. Other machines can then read it, and the
//! saved spools of many tasks can be joined into one without a copy.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::fetcher::read_failed;
use super::file_writer::write_failed;
use super::pages::{PageFile, Record};
use super::scratch::ScratchFolder;
use super::wire::{Numbers, Wire};
use crate::error::Result;

/// A sequence of records. The first ones may be in files, and the rest are in memory.
pub(crate) struct Spool<T> {
    /// The records that follow those in the files.
    tail: Vec<T>,
    /// When `tail` has this many records, they move to a file.
    max_tail_len: usize,
    /// The folder in which that file is created.
    folder: PathBuf,
    /// Each file, after the index of its first record.
    files: Vec<(usize, PageFile)>,
    /// The number of records in the files.
    stored: usize,
    /// The number of records that [`remove_first`](Self::remove_first) has hidden.
    skipped: usize,
    /// Keeps the folder of saved files for as long as the spool needs them.
    _owner: Option<Arc<ScratchFolder>>,
    /// Whether the workers of a cluster can read all its files.
    is_shared: bool,
}

impl<T: Record> Spool<T> {
    /// An empty spool that moves to a file in `folder` once it exceeds `max_bytes`, or one page if
    /// that is more.
    pub fn new(folder: &Path, max_bytes: usize) -> Self {
        let max_tail_len = (max_bytes / size_of::<T>()).max(T::PER_PAGE);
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

    /// The size of the records that are in memory, and of the list of files.
    pub fn memory_bytes(&self) -> u64 {
        (size_of_val(&self.tail[..]) + size_of_val(&self.files[..])) as u64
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
        if start >= self.stored {
            return Ok(&self.tail[start - self.stored..end - self.stored]);
        }
        buffer.clear();
        for (first, file) in self.files_from(start).iter().take_while(|(first, _)| *first < end) {
            let wanted = start.saturating_sub(*first)..file.len.min(end - first);
            file.read(wanted, buffer).map_err(|error| read_failed(&file.path, error))?;
        }
        buffer.extend_from_slice(&self.tail[..end.saturating_sub(self.stored)]);
        Ok(buffer)
    }

    /// Fills `out` with the records from `first` on.
    pub fn read_into(&self, first: usize, out: &mut [T]) -> Result<()> {
        out.copy_from_slice(self.read_range(first..first + out.len(), &mut Vec::new())?);
        Ok(())
    }

    /// The file that has the record `index`, counting hidden ones, and all later files.
    fn files_from(&self, index: usize) -> &[(usize, PageFile)] {
        &self.files[self.files.partition_point(|(first, file)| first + file.len <= index)..]
    }

    pub fn cursor(&self) -> Cursor<'_, T> {
        Cursor { spool: self, start: 0, buffer: Vec::new() }
    }

    pub fn for_each(&self, mut visit: impl FnMut(T) -> Result<()>) -> Result<()> {
        let mut cursor = self.cursor();
        (0..self.len()).try_for_each(|at| visit(cursor.at(at)?))
    }

    /// Makes space in `tail`, by growing it if the limit and the allocator allow that, and
    /// otherwise by moving its records to the file.
    #[cold]
    fn grow_or_spill(&mut self) -> Result<()> {
        // It grows by an eighth and does not double, so that little memory is unused capacity.
        let len = self.tail.len();
        let step = (len / 8).max(T::PER_PAGE).min(self.max_tail_len.saturating_sub(len));
        if step > 0 && self.tail.try_reserve_exact(step).is_ok() {
            return Ok(());
        }
        self.spill().map_err(|error| write_failed(&self.folder, error))?;
        // A spool that has a file needs only a write buffer, so the rest of its memory is freed.
        self.max_tail_len = self.max_tail_len.min(T::PER_BUFFER);
        self.tail.shrink_to(self.max_tail_len);
        Ok(())
    }

    /// Moves as many whole pages as there are from `tail` to the file.
    fn spill(&mut self) -> std::io::Result<()> {
        if self.files.is_empty() {
            self.files.push((0, PageFile::unnamed(&self.folder)?));
        }
        let count = self.tail.len() / T::PER_PAGE * T::PER_PAGE;
        self.files[0].1.append(&self.tail[..count])?;
        self.tail.drain(..count);
        self.stored += count;
        Ok(())
    }
}

/// Spools in named files. No more records can be pushed to these.
impl<T: Record> Spool<T> {
    /// Copies the records to the file `path`, and returns the copy.
    pub fn save(&self, path: &Path) -> Result<Self> {
        let failed = |error| write_failed(path, error);
        let mut buffer = Vec::new();
        let copy = |file: &mut PageFile| {
            (0..self.len()).step_by(T::PER_BUFFER).try_for_each(|first| {
                let range = first..self.len().min(first + T::PER_BUFFER);
                file.append(self.read_range(range, &mut buffer)?).map_err(failed)
            })
        };
        PageFile::named(path, copy, failed).map(|file| Self::of_files(vec![file]))
    }

    /// Saves `records` in the file `path`.
    pub fn of_saved(records: &[T], path: &Path) -> Result<Self> {
        let failed = |error| write_failed(path, error);
        let file = PageFile::named(path, |file| file.append(records).map_err(failed), failed)?;
        Ok(Self::of_files(vec![file]))
    }

    fn of_files(files: Vec<PageFile>) -> Self {
        let folder = files.first().and_then(|file| file.path.parent()).unwrap_or(Path::new(""));
        let mut spool = Self::new(folder, T::PER_BUFFER * size_of::<T>());
        files.into_iter().for_each(|file| spool.add_file(file));
        spool
    }

    /// An empty spool for files that were saved in `folder`, which it keeps from being removed.
    pub fn in_folder(folder: Arc<ScratchFolder>, is_shared: bool) -> Self {
        let spool = Self::new(folder.path(), T::PER_BUFFER * size_of::<T>());
        Self { _owner: Some(folder), is_shared, ..spool }
    }

    /// Adds the records of a saved spool.
    pub fn append(&mut self, saved: Self) {
        saved.files.into_iter().for_each(|(_, file)| self.add_file(file));
    }

    fn add_file(&mut self, file: PageFile) {
        self.stored += file.len;
        self.files.push((self.stored - file.len, file));
    }

    /// Another handle to its files, if the workers of a cluster can read those.
    pub fn as_shared(&self) -> Option<Self> {
        let files = self.files.iter().map(|(_, file)| file.clone());
        self.is_shared.then(|| Self::of_files(files.collect()))
    }

    /// A spool that can be sent to workers. Unless they can read this one, it is a copy at `path`.
    pub fn share(&self, path: &Path) -> Result<Self> {
        self.as_shared().map_or_else(|| self.save(path), Ok)
    }
}

/// Only the files are sent, so the spool must be a saved one.
impl<T: Record> Wire for Spool<T> {
    fn put(&self, out: &mut Vec<u64>) {
        Vec::from_iter(self.files.iter().map(|(_, file)| file.clone())).put(out);
    }

    fn take(numbers: &mut Numbers<'_>) -> Self {
        Self::of_files(Vec::take(numbers))
    }
}

/// A spool without a memory limit.
impl<T> From<Vec<T>> for Spool<T> {
    fn from(tail: Vec<T>) -> Self {
        Self {
            tail,
            max_tail_len: usize::MAX,
            folder: PathBuf::new(),
            files: Vec::new(),
            stored: 0,
            skipped: 0,
            _owner: None,
            is_shared: false,
        }
    }
}

#[cfg(test)]
impl<T> Spool<T> {
    fn own_file(&self) -> &std::fs::File {
        self.files[0].1.unnamed.as_ref().expect("the spool has moved to a file")
    }

    /// Flips one bit in the file, at a `fraction` of its length.
    pub(super) fn damage(&self, fraction: f64) {
        let file = self.own_file();
        let offset = (file.metadata().unwrap().len() as f64 * fraction) as u64;
        let mut byte = [0];
        crate::os::read_exact_at(file, &mut byte, offset).unwrap();
        crate::os::write_all_at(file, &[byte[0] ^ 1], offset).unwrap();
    }
}

#[cfg(test)]
impl<T> FromIterator<T> for Spool<T> {
    fn from_iter<I: IntoIterator<Item = T>>(records: I) -> Self {
        Vec::from_iter(records).into()
    }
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
        let end = self.spool.len().min(index + T::PER_BUFFER);
        // If the read fails, no record of it stays in the buffer.
        let mut buffer = std::mem::take(&mut self.buffer);
        self.spool.read_range(index..end, &mut buffer)?;
        self.buffer = buffer;
        self.start = index;
        let following = end + self.spool.skipped;
        if let Some((first, file)) = self.spool.files_from(following).first() {
            file.read_ahead::<T>(following - first);
        }
        Ok(self.buffer[0])
    }
}

#[cfg(test)]
mod tests {
    use std::fs::File;
    use std::io::{self, Read, Seek, Write};

    use super::*;

    /// A spool of the first 3,000 squares that has moved to a file, and a handle to that file.
    fn squares() -> (Spool<u64>, File) {
        let mut spool = Spool::new(&std::env::temp_dir(), 0);
        (0..3000).for_each(|x| spool.push(x * x).unwrap());
        let file = spool.own_file().try_clone().unwrap();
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
    fn saved_spools_are_joined_sent_and_told_apart() {
        let folder = Arc::new(ScratchFolder::create(&std::env::temp_dir()).unwrap());
        let path = |part: u64| folder.path().join(format!("part-{part}"));
        let mut joined = Spool::in_folder(Arc::clone(&folder), true);
        for (range, part) in [0..700, 700..700, 700..1400, 1400..20_000].into_iter().zip(0..) {
            joined.append(Spool::<u64>::from_iter(range).save(&path(part)).unwrap());
        }
        let sent = Spool::<u64>::take(&mut joined.share(&path(9)).unwrap().to_numbers().iter());
        assert!(!path(9).exists());
        for range in [0..20_000, 699..701, 700..700, 1399..19_999] {
            let expected = Vec::from_iter(range.clone().map(|at| at as u64));
            assert_eq!(sent.read_range(range, &mut Vec::new()).unwrap(), expected);
        }
        std::fs::copy(path(0), path(2)).unwrap();
        let error = sent.for_each(|_| Ok(())).unwrap_err().to_string();
        assert!(error.contains("part-2: this scratch file is damaged"), "{error}");
    }

    #[test]
    fn a_changed_byte_a_misplaced_page_or_a_truncated_file_is_an_error() {
        let damages: [fn(&mut File) -> io::Result<()>; 3] = [
            |file| file.write_all(b"x"),
            |file| {
                let mut page = [0; u64::PAGE_BYTES_ON_DISK];
                file.read_exact(&mut page).and_then(|()| file.write_all(&page))
            },
            |file| file.set_len(9000),
        ];
        for damage in damages {
            let (spool, mut file) = squares();
            file.rewind().and_then(|()| damage(&mut file)).unwrap();
            let error = spool.for_each(|_| Ok(())).unwrap_err();
            assert!(error.to_string().contains("damaged or cut short"), "{error}");
        }
    }
}
