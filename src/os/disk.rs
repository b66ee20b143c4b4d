//! What a disk has room for, and advice that keeps it busy. Advice is never needed for a right
//! result, so its failures are ignored.

use std::fs::File;

/// The file system that a file is on. `None` is what the system does not tell.
#[derive(Clone, Copy, Default)]
pub(crate) struct DiskInfo {
    pub free: Option<u64>,
    /// Its files take memory, as on a tmpfs.
    pub is_in_memory: bool,
    pub device: Option<u64>,
}

impl DiskInfo {
    #[cfg(unix)]
    pub fn of(file: &File) -> Self {
        #[cfg(target_os = "linux")]
        let is_in_memory = {
            const TMPFS_MAGIC: rustix::fs::FsWord = 0x0102_1994;
            rustix::fs::fstatfs(file).is_ok_and(|disk| disk.f_type == TMPFS_MAGIC)
        };
        #[cfg(not(target_os = "linux"))]
        let is_in_memory = false;
        // Some network file systems report no blocks at all.
        let blocks = rustix::fs::fstatvfs(file).ok().filter(|disk| disk.f_blocks > 0);
        Self {
            free: blocks.map(|disk| disk.f_bavail.saturating_mul(disk.f_frsize)),
            is_in_memory,
            device: file.metadata().ok().map(|found| std::os::unix::fs::MetadataExt::dev(&found)),
        }
    }

    #[cfg(not(unix))]
    pub fn of(_file: &File) -> Self {
        Self::default()
    }
}

/// Starts reading these bytes into the page cache.
pub(crate) fn read_ahead(file: &File, offset: u64, bytes: u64) {
    #[cfg(target_os = "linux")]
    let _ = rustix::fs::fadvise(file, offset, bytes.try_into().ok(), rustix::fs::Advice::WillNeed);
    #[cfg(not(target_os = "linux"))]
    let _ = (file, offset, bytes);
}

/// Starts writing the file to the disk, and drops from the page cache what is there already.
pub(crate) fn write_behind(file: &File) {
    #[cfg(target_os = "linux")]
    let _ = rustix::fs::fadvise(file, 0, None, rustix::fs::Advice::DontNeed);
    #[cfg(not(target_os = "linux"))]
    let _ = file;
}
