//! Opens an index from a path or from bytes.
//!
//! The reader works on any slice of bytes. Opening a path maps the file, or reads it into memory
//! if it cannot be mapped.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use memmap2::{Mmap, MmapMut};
use zerocopy::FromZeros;

use super::contents::{Contents, read_header};
use super::handle::{FileBytes, Index};
use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::format::{BLOCK_BYTES, Header};
use crate::os::available_memory;
#[cfg(feature = "remote")]
use crate::storage::remote::RemoteOptions;
use crate::storage::{Access, Pager, as_url};

/// How to open an index.
///
/// ```no_run
/// use ffidx::{Access, OpenOptions};
///
/// let index = OpenOptions::new().checked(true).access(Access::Preload).open("map.ffidx")?;
/// # Ok::<(), ffidx::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct OpenOptions {
    checked: bool,
    access: Access,
    allows_names: bool,
    #[cfg(feature = "remote")]
    remote: RemoteOptions,
}

impl OpenOptions {
    /// The defaults: unchecked, with [`Access::Auto`].
    pub fn new() -> Self {
        Self::default()
    }

    /// Verifies each block's CRC the first time that a query reads from it. A damaged file then
    /// gives the right answer or an error, never a wrong answer.
    pub fn checked(self, checked: bool) -> Self {
        Self { checked, ..self }
    }

    /// Sets how the file is brought into memory.
    pub fn access(self, access: Access) -> Self {
        Self { access, ..self }
    }

    /// Allows an index whose states have names. Every call then takes and gives the rank of a name
    /// for its id, and [`rank_of`](Index::rank_of) and [`name_of`](Index::name_of) convert.
    ///
    /// Without this option, opening such a file fails with
    /// [`BadArgument`](ErrorKind::BadArgument), so that no program mistakes ranks for its own ids.
    pub fn names(self, allows_names: bool) -> Self {
        Self { allows_names, ..self }
    }

    /// Sets the cache, the keys and the other options for a URL.
    #[cfg(feature = "remote")]
    pub fn remote(self, remote: RemoteOptions) -> Self {
        Self { remote, ..self }
    }

    /// Maps the file and reads its header, at the same cost for any N. What cannot be mapped,
    /// such as a pipe, is read into memory.
    ///
    /// Replacing or deleting the file is safe: the index keeps the old one. Changing it in place
    /// is not: answers may be wrong, even if checked, and cutting it short kills the process with
    /// SIGBUS. [`Access::Memory`] protects against both.
    ///
    /// With the feature `remote`, `path` may be an `http://`, `https://`, `s3://`, `gs://` or
    /// `az://` URL. Questions then fetch and cache the blocks that they need, and always check them.
    ///
    /// # Errors
    ///
    /// [`Io`](ErrorKind::Io), [`NotAnIndex`](ErrorKind::NotAnIndex),
    /// [`Damaged`](ErrorKind::Damaged), [`Newer`](ErrorKind::Newer), and
    /// [`NoRoom`](ErrorKind::NoRoom) if the process may not map that much, or it must be read
    /// into memory and does not fit.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Index> {
        let path = path.as_ref();
        if let Some(url) = as_url(path) {
            return self.open_url(url);
        }
        let file = File::open(path).map_err(|error| Error::io("open", path, error))?;
        let mapped = if self.access == Access::Memory { None } else { map(&file, path)? };
        let (len, map, pager) = match mapped {
            Some(map) => (map.len(), map.clone(), Some(Pager::new(map, self.access))),
            None => load(&file, path, self.access).map(|(map, len)| (len, Arc::new(map), None))?,
        };
        let bytes = FileBytes {
            map,
            len,
            path: std::path::absolute(path).unwrap_or_else(|_| path.to_owned()),
            #[cfg(feature = "remote")]
            url: None,
        };
        let index = self.finish(path.display().to_string(), bytes, pager)?;
        if let Some(pager) = index.pager.as_ref().filter(|_| self.access == Access::Preload) {
            pager.preload();
        }
        Ok(index)
    }

    #[cfg(feature = "remote")]
    fn open_url(&self, url: &str) -> Result<Index> {
        let index = super::remote::open_url(url, &self.remote)?;
        self.check_names(&index.contents)?;
        if matches!(self.access, Access::Preload | Access::Memory) {
            index.download()?;
        }
        Ok(index)
    }

    #[cfg(not(feature = "remote"))]
    fn open_url(&self, url: &str) -> Result<Index> {
        let url = crate::storage::without_secrets(url);
        let message = format!("cannot open {url}: build ffidx with the Cargo feature `remote`");
        Err(Error::new(ErrorKind::BadArgument, message))
    }

    /// Reads an index from bytes at any address, owned or borrowed, without copying them.
    /// Fails as [`open`](Self::open) does.
    pub fn open_bytes<B: AsRef<[u8]>>(&self, bytes: B) -> Result<Index<B>> {
        self.finish("the buffer".into(), bytes, None)
    }

    /// As [`open_bytes`](Self::open_bytes), for an index that messages call `name`.
    #[cfg(feature = "input")]
    pub(crate) fn open_bytes_as(&self, name: &str, bytes: Vec<u8>) -> Result<Index<Vec<u8>>> {
        self.finish(name.into(), bytes, None)
    }

    /// Validates the header of `bytes` and builds the index. Messages will call it `name`.
    fn finish<B: AsRef<[u8]>>(
        &self,
        name: String,
        bytes: B,
        pager: Option<Pager>,
    ) -> Result<Index<B>> {
        let contents = Contents::read(name, bytes.as_ref())?;
        self.check_names(&contents)?;
        // The system maps zeroed pages on first use, so a large bitmap costs nothing to create.
        let words = contents.body.end.div_ceil(64 * BLOCK_BYTES);
        let verified =
            self.checked.then(|| <[AtomicU64]>::new_box_zeroed_with_elems(words)).transpose();
        let verified =
            verified.map_err(|_| out_of_address_space(&contents.name, 8 * words as u64))?;
        let index = Index { bytes, contents, verified, pager, cache: None };
        index.verify_parsed_sections()?;
        Ok(index)
    }

    fn check_names(&self, contents: &Contents) -> Result<()> {
        if contents.info.has_names && !self.allows_names {
            let name = &contents.name;
            let names = Setting::Names.with_value(true);
            let message =
                format!("{name} has names for ids; open it with {names}, and ask in ranks");
            return Err(Error::new(ErrorKind::BadArgument, message));
        }
        Ok(())
    }
}

impl Index {
    /// Opens a file with the default [`OpenOptions`]; see [`OpenOptions::open`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        OpenOptions::new().open(path)
    }

    /// The absolute path from which the index was opened, or its URL without any user, password
    /// or query.
    pub fn path(&self) -> &Path {
        &self.bytes.path
    }

    /// Whether the path or URL now holds another index. Reads only that file's header, and fails as
    /// [`open`](Self::open) does.
    pub fn is_replaced(&self) -> Result<bool> {
        #[cfg(feature = "remote")]
        if let Some(url) = &self.bytes.url {
            return Ok(super::remote::current_fingerprint(url)? != self.info().fingerprint);
        }
        let path = self.path();
        let file = File::open(path).map_err(|error| Error::io("open", path, error))?;
        Ok(read_start(&file, path)?.0.fingerprint != self.info().fingerprint)
    }
}

impl<B: AsRef<[u8]>> Index<B> {
    /// Reads bytes with the default [`OpenOptions`]; see [`OpenOptions::open_bytes`].
    pub fn from_bytes(bytes: B) -> Result<Self> {
        OpenOptions::new().open_bytes(bytes)
    }
}

/// Maps the file. Returns `None` for a pipe, an empty file, or a file system that cannot map.
#[allow(unsafe_code)]
fn map(file: &File, path: &Path) -> Result<Option<Arc<Mmap>>> {
    let Some(len) = length_of(file).filter(|&len| len > 0) else { return Ok(None) };
    // SAFETY: ffidx never changes an index in place, and `open` tells its callers not to. No
    // read depends for its bounds on an earlier read of the same bytes.
    match unsafe { Mmap::map(file) } {
        Err(error) if error.kind() == io::ErrorKind::OutOfMemory => {
            // If the file is not an index at all, report that and not the lack of address space.
            read_start(file, path)?;
            Err(out_of_address_space(path.display(), len))
        }
        mapped => Ok(mapped.ok().map(Arc::new)),
    }
}

/// The length of a regular file, or `None` for anything else, such as a pipe.
fn length_of(file: &File) -> Option<u64> {
    file.metadata().ok().filter(|found| found.is_file()).map(|found| found.len())
}

fn out_of_address_space(name: impl Display, bytes: u64) -> Error {
    let message = format!(
        "cannot open {name}: the system refused {} of address space; \
         raise this process's limit, such as `ulimit -v`",
        Size(bytes)
    );
    Error::new(ErrorKind::NoRoom, message)
}

/// Reads and validates the header. Also returns the bytes that were consumed, since a pipe cannot
/// be read again.
fn read_start(file: &File, path: &Path) -> Result<(Header, Vec<u8>)> {
    let mut start = Vec::new();
    file.take(u16::MAX.into())
        .read_to_end(&mut start)
        .map_err(|error| Error::io("read", path, error))?;
    Ok((read_header(&path.display().to_string(), &start)?, start))
}

/// Reads the file into anonymous memory. Returns that memory and the number of bytes read.
fn load(file: &File, path: &Path, access: Access) -> Result<(Mmap, usize)> {
    let (header, start) = read_start(file, path)?;
    let file_len = length_of(file);
    // A stream's length is unknown. Reading one byte more than the header declares reveals a stream
    // that is too long.
    let bytes =
        file_len.unwrap_or(header.file_bytes.get().saturating_add(1)).max(start.len() as u64);
    let too_large = || {
        let advice = match access {
            Access::Memory if file_len.is_some() => {
                format!("map it with {}", Setting::Access.with_value("auto"))
            }
            _ => "it cannot be mapped where it is, so copy it to a local disk".into(),
        };
        let name = path.display();
        let size = Size(bytes);
        let message = format!("{name} is too large to read into memory, at {size}; {advice}");
        Error::new(ErrorKind::NoRoom, message)
    };
    if available_memory().is_some_and(|free| free < bytes) {
        return Err(too_large());
    }
    let mut map = usize::try_from(bytes)
        .ok()
        .and_then(|bytes| MmapMut::map_anon(bytes).ok())
        .ok_or_else(too_large)?;
    #[cfg(target_os = "linux")]
    let _ = map.advise(memmap2::Advice::HugePage);
    let failed = |error| Error::io("read", path, error);
    let read = io::copy(&mut start.chain(file).take(bytes), &mut &mut map[..]).map_err(failed)?;
    map.make_read_only().map(|map| (map, read as usize)).map_err(failed)
}
