//! Facts about a file system, a checked `close`, and hints that make the kernel read ahead or
//! write early. A hint affects only speed, so its failure is ignored.

use std::fs::File;
use std::io;

/// The file system that a file is on. A field is `None` where the system does not report it.
#[derive(Clone, Copy, Default)]
pub(crate) struct DiskInfo {
    /// The bytes that this user can still write.
    pub free: Option<u64>,
    /// Whether its files take memory, as on a tmpfs.
    pub is_in_memory: bool,
    /// Two files are on the same file system if this number is the same.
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
        // Some network file systems report a size of 0, which means that they do not know.
        let usage = rustix::fs::fstatvfs(file).ok().filter(|usage| usage.f_blocks > 0);
        Self {
            free: usage.map(|usage| usage.f_bavail.saturating_mul(usage.f_frsize)),
            is_in_memory,
            device: file.metadata().ok().as_ref().map(std::os::unix::fs::MetadataExt::dev),
        }
    }

    #[cfg(not(unix))]
    pub fn of(_file: &File) -> Self {
        Self::default()
    }
}

/// Closes a file that was written, and returns the error that dropping it would discard. NFS and
/// other network file systems may report a full disk or a failed write only at this point.
#[cfg(unix)]
#[allow(unsafe_code)]
pub(crate) fn close(file: File) -> io::Result<()> {
    let descriptor = std::os::fd::IntoRawFd::into_raw_fd(file);
    // SAFETY: `into_raw_fd` gave up the only owner of the descriptor, so nothing uses it again.
    if unsafe { libc::close(descriptor) } == 0 {
        return Ok(());
    }
    // The descriptor is released even if a signal interrupts the call, and that is no write error.
    let error = io::Error::last_os_error();
    if error.kind() == io::ErrorKind::Interrupted { Ok(()) } else { Err(error) }
}

#[cfg(not(unix))]
pub(crate) fn close(file: File) -> io::Result<()> {
    drop(file);
    Ok(())
}

/// Fills `bytes` from `offset` in the file. Threads may do this to one file at once.
pub(crate) fn read_exact_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<()> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::read_exact_at(file, bytes, offset);
    #[cfg(windows)]
    return transfer_all(bytes.len(), io::ErrorKind::UnexpectedEof, |done| {
        std::os::windows::fs::FileExt::seek_read(file, &mut bytes[done..], offset + done as u64)
    });
}

/// Writes `bytes` at `offset` in the file. Threads may do this to one file at once.
pub(crate) fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::write_all_at(file, bytes, offset);
    #[cfg(windows)]
    return transfer_all(bytes.len(), io::ErrorKind::WriteZero, |done| {
        std::os::windows::fs::FileExt::seek_write(file, &bytes[done..], offset + done as u64)
    });
}

/// Calls `transfer` with the number of bytes that are done, until they are `len`.
#[cfg(windows)]
fn transfer_all(
    len: usize,
    if_stuck: io::ErrorKind,
    mut transfer: impl FnMut(usize) -> io::Result<usize>,
) -> io::Result<()> {
    let mut done = 0;
    while done < len {
        match transfer(done)? {
            0 => return Err(if_stuck.into()),
            bytes => done += bytes,
        }
    }
    Ok(())
}

/// Asks the kernel to start writing these bytes to the disk, and to keep them in the page cache.
#[allow(unsafe_code)]
pub(crate) fn start_writing(file: &File, offset: u64, bytes: u64) {
    #[cfg(target_os = "linux")]
    // SAFETY: the descriptor is open, and the call touches no memory of this process.
    unsafe {
        let descriptor = std::os::fd::AsRawFd::as_raw_fd(file);
        libc::sync_file_range(descriptor, offset as _, bytes as _, libc::SYNC_FILE_RANGE_WRITE);
    }
    #[cfg(not(target_os = "linux"))]
    let _ = (file, offset, bytes);
}

/// Asks the kernel to drop these bytes from the page cache, as far as they are on the disk.
pub(crate) fn evict(file: &File, offset: u64, bytes: u64) {
    #[cfg(target_os = "linux")]
    let _ = rustix::fs::fadvise(file, offset, bytes.try_into().ok(), rustix::fs::Advice::DontNeed);
    #[cfg(not(target_os = "linux"))]
    let _ = (file, offset, bytes);
}

/// Asks the kernel to start reading these bytes into the page cache, without waiting for them.
pub(crate) fn read_ahead(file: &File, offset: u64, bytes: u64) {
    #[cfg(target_os = "linux")]
    let _ = rustix::fs::fadvise(file, offset, bytes.try_into().ok(), rustix::fs::Advice::WillNeed);
    #[cfg(not(target_os = "linux"))]
    let _ = (file, offset, bytes);
}

/// Asks the kernel to start writing the file to the disk, and to drop from the page cache those of
/// its pages that are already written.
pub(crate) fn write_behind(file: &File) {
    // A length of 0 means the whole file.
    evict(file, 0, 0);
}
