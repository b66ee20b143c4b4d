//! The files of a [`Spool`](super::Spool).
//!
//! A file consists of pages, each followed by a checksum of its number and its bytes. So any part
//! can be read and verified by itself.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::file_writer::WRITE_BEHIND_BYTES;
use super::wire::{Numbers, Wire};
use crate::os::{
    DiskInfo, available_memory, close, read_ahead, read_exact_at, write_all_at, write_behind,
};

pub(super) const PAGE_BYTES: usize = 4 << 10;
const CRC_BYTES: usize = 4;
/// How much is written or read at once.
pub(super) const BUFFER_BYTES: usize = 64 << 10;

/// A type that a spool can hold, because it can be written to a file as plain bytes.
pub(crate) trait Record: Copy + FromBytes + IntoBytes + Immutable {
    const PER_PAGE: usize = PAGE_BYTES / size_of::<Self>();
    const PER_BUFFER: usize = BUFFER_BYTES / PAGE_BYTES * Self::PER_PAGE;
    const PAGE_BYTES_ON_DISK: usize = Self::PER_PAGE * size_of::<Self>() + CRC_BYTES;
}

impl<T: Copy + FromBytes + IntoBytes + Immutable> Record for T {}

/// One file of records. Its last page is padded if they do not fill it.
#[derive(Clone)]
pub(super) struct PageFile {
    /// The number of records.
    pub len: usize,
    /// The file itself if it has a name, and otherwise its folder.
    pub path: PathBuf,
    /// A named file is opened for each read, since a spool may have thousands.
    pub unnamed: Option<Arc<File>>,
}

impl PageFile {
    /// Creates a file without a name, which disappears when it is dropped or the process is killed.
    pub fn unnamed(folder: &Path) -> io::Result<Self> {
        let unnamed = Some(Arc::new(tempfile::tempfile_in(folder)?));
        Ok(Self { len: 0, path: folder.into(), unnamed })
    }

    /// Creates a file that `fill` appends to, and gives it the name `path` when it is complete.
    pub fn named<E>(
        path: &Path,
        fill: impl FnOnce(&mut Self) -> Result<(), E>,
        failed: impl Fn(io::Error) -> E,
    ) -> Result<Self, E> {
        let folder = path.parent().expect("a scratch file lies in a folder");
        let (file, temporary_name) =
            tempfile::NamedTempFile::new_in(folder).map_err(&failed)?.into_parts();
        let mut pages = Self { len: 0, path: path.into(), unnamed: Some(Arc::new(file)) };
        fill(&mut pages)?;
        let file = pages.unnamed.take().and_then(Arc::into_inner).expect("it was not cloned");
        close(file).map_err(&failed)?;
        temporary_name.persist(path).map_err(|failure| failed(failure.error))?;
        Ok(pages)
    }

    fn open(&self) -> io::Result<Arc<File>> {
        self.unnamed.clone().map_or_else(|| File::open(&self.path).map(Arc::new), Ok)
    }

    /// Adds `records`. The earlier ones must fill whole pages.
    pub fn append<T: Record>(&mut self, records: &[T]) -> io::Result<()> {
        let file = self.open()?;
        let mut bytes = Vec::new();
        for batch in records.chunks(T::PER_BUFFER) {
            let first_page = self.len / T::PER_PAGE;
            bytes.clear();
            for (records, page) in batch.chunks(T::PER_PAGE).zip(first_page..) {
                let start = bytes.len();
                bytes.extend_from_slice(records.as_bytes());
                bytes.resize(start + T::PAGE_BYTES_ON_DISK - CRC_BYTES, 0);
                bytes.extend(self.checksum(page, &bytes[start..]));
            }
            let offset = offset_of::<T>(first_page);
            write_all_at(&file, &bytes, offset)?;
            self.len += batch.len();
            if offset / WRITE_BEHIND_BYTES != (offset + bytes.len() as u64) / WRITE_BEHIND_BYTES {
                write_behind(&file);
                check_tmpfs_not_full(&file)?;
            }
        }
        Ok(())
    }

    /// Appends the records of `range` to `out`, and verifies the checksums of their pages.
    pub fn read<T: Record>(&self, range: Range<usize>, out: &mut Vec<T>) -> io::Result<()> {
        let pages = range.start / T::PER_PAGE..range.end.div_ceil(T::PER_PAGE);
        let mut bytes = vec![0; pages.len() * T::PAGE_BYTES_ON_DISK];
        read_exact_at(&*self.open()?, &mut bytes, offset_of::<T>(pages.start))?;
        for (source, page) in bytes.chunks(T::PAGE_BYTES_ON_DISK).zip(pages) {
            let (data, crc) = source.split_at(source.len() - CRC_BYTES);
            if self.checksum(page, data) != crc {
                return Err(io::ErrorKind::InvalidData.into());
            }
            let first = page * T::PER_PAGE;
            let skipped = range.start.saturating_sub(first);
            let count = T::PER_PAGE.min(range.end - first) - skipped;
            let start = out.len();
            out.resize(start + count, T::new_zeroed());
            let wanted = &data[skipped * size_of::<T>()..][..count * size_of::<T>()];
            out[start..].as_mut_bytes().copy_from_slice(wanted);
        }
        Ok(())
    }

    /// Asks the kernel to read a buffer of records from `first` on. Its own read-ahead does not
    /// help when a merge alternates between many parts of one file.
    pub fn read_ahead<T: Record>(&self, first: usize) {
        if let Ok(file) = self.open() {
            let bytes = (BUFFER_BYTES + 2 * PAGE_BYTES) as u64;
            read_ahead(&file, offset_of::<T>(first / T::PER_PAGE), bytes);
        }
    }

    /// It also covers the page's number and the file's name, so a page in the wrong place fails.
    fn checksum(&self, page: usize, bytes: &[u8]) -> [u8; CRC_BYTES] {
        let mut hasher = crc32fast::Hasher::new_with_initial(page as u32);
        hasher.update(self.path.file_name().unwrap_or_default().as_encoded_bytes());
        hasher.update(bytes);
        hasher.finalize().to_le_bytes()
    }
}

/// Only a named file can be sent.
impl Wire for PageFile {
    fn put(&self, out: &mut Vec<u64>) {
        (self.len, self.path.to_string_lossy().into_owned()).put(out);
    }

    fn take(numbers: &mut Numbers<'_>) -> Self {
        let (len, path) = <(usize, String)>::take(numbers);
        Self { len, path: path.into(), unnamed: None }
    }
}

/// Where a page starts in its file.
fn offset_of<T: Record>(page: usize) -> u64 {
    page as u64 * T::PAGE_BYTES_ON_DISK as u64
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
