//! The cache on disk: one sparse file of slots, which processes share without locks.
//!
//! A slot holds one block of some index, after a label that says which and a CRC of both. A block
//! has one possible slot, and overwrites whatever is there. So the file never outgrows its size,
//! and a slot that is stale, damaged or half written just fails its check and is fetched again.
//!
//! The blocks of one index take consecutive slots, from one that its fingerprint chooses. So they
//! never displace each other if the index fits.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::error::{Error, Result};
use crate::format::BLOCK_BYTES;

/// The number in the name changes whenever the layout of a slot does.
const FILE_NAME: &str = "ffidx-blocks-1";
const SLOT_BYTES: u64 = (size_of::<Label>() + BLOCK_BYTES) as u64;

#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Label {
    fingerprint: U64,
    file_bytes: U64,
    block: U64,
    block_bytes: U32,
    /// The CRC-32 of the fields before it, and of the block.
    crc: U32,
}

/// The view that one index has of the file.
pub(super) struct FolderCache {
    file: File,
    slots: u64,
    fingerprint: u64,
    file_bytes: u64,
}

impl FolderCache {
    /// Opens the cache of `bytes` in `folder`, for the index with this fingerprint and length.
    pub fn open(folder: &Path, bytes: u64, fingerprint: u64, file_bytes: u64) -> Result<Self> {
        let open = || {
            fs::create_dir_all(folder)?;
            let path = folder.join(FILE_NAME);
            File::options().read(true).write(true).create(true).truncate(false).open(path)
        };
        let file = open().map_err(|error| Error::io("keep a cache in", folder, error))?;
        Ok(Self { file, slots: (bytes / SLOT_BYTES).max(1), fingerprint, file_bytes })
    }

    /// The `len` bytes of a block, if its slot holds it.
    pub fn get(&self, block: usize, len: usize) -> Option<Vec<u8>> {
        let mut slot = vec![0; size_of::<Label>() + len];
        let read = read_at(&self.file, &mut slot, self.offset_of(block)).ok()?;
        let (label, bytes) = slot.split_at(size_of::<Label>());
        (read == slot.len() && label == self.label(block, bytes).as_bytes()).then(|| bytes.into())
    }

    /// Stores a verified block. A failure, such as a full disk, only means a later miss.
    pub fn put(&self, block: usize, bytes: &[u8]) {
        let slot = [self.label(block, bytes).as_bytes(), bytes].concat();
        let _ = write_at(&self.file, &slot, self.offset_of(block));
    }

    fn offset_of(&self, block: usize) -> u64 {
        (self.fingerprint % self.slots + block as u64) % self.slots * SLOT_BYTES
    }

    fn label(&self, block: usize, bytes: &[u8]) -> Label {
        let mut label = Label {
            fingerprint: self.fingerprint.into(),
            file_bytes: self.file_bytes.into(),
            block: (block as u64).into(),
            block_bytes: (bytes.len() as u32).into(),
            crc: 0.into(),
        };
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(&label.as_bytes()[..std::mem::offset_of!(Label, crc)]);
        hasher.update(bytes);
        label.crc = hasher.finalize().into();
        label
    }
}

fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<usize> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::read_at(file, bytes, offset);
    #[cfg(windows)]
    return std::os::windows::fs::FileExt::seek_read(file, bytes, offset);
}

fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<usize> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::write_at(file, bytes, offset);
    #[cfg(windows)]
    return std::os::windows::fs::FileExt::seek_write(file, bytes, offset);
}
