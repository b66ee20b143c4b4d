//! The file from which the workers of a cluster read the index that they sweep.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use crate::error::{Error, ErrorKind, Result};
use crate::exec::{Shuffle, wire_struct, write_failed};
use crate::index::handle::Index;
use crate::index::open::OpenOptions;
use crate::index::reader::Reader;
use crate::os::FileVersion;

/// Cancellation is checked each time so much of an index has been copied.
const COPY_BYTES: usize = 2 << 20;

/// An index, as a worker is told about it.
pub(super) struct SharedIndex {
    /// An absolute path.
    path: String,
    fingerprint: u64,
    is_checked: bool,
}

wire_struct!(SharedIndex { path, fingerprint, is_checked });

impl SharedIndex {
    /// The file that the index was opened from. Returns `None` if it came from a URL or a buffer,
    /// or if its path leads to another index by now.
    pub fn own_file(reader: Reader<'_>) -> Option<Self> {
        let shared = Self {
            path: FileVersion::of(Path::new(&reader.contents.name))?.path,
            fingerprint: reader.contents.info.fingerprint,
            is_checked: reader.verified.is_some(),
        };
        shared.open().is_ok().then_some(shared)
    }

    /// Copies the index into the scratch folder. Like any scratch file, it is checked when read.
    pub fn copy(reader: Reader<'_>, shuffle: Shuffle<'_>) -> Result<Self> {
        let path = shuffle.folder.join("index");
        let failed = |error| write_failed(&path, error);
        let mut file = File::create_new(&path).map_err(failed)?;
        for bytes in reader.bytes.chunks(COPY_BYTES) {
            shuffle.context.poll_cancel()?;
            file.write_all(bytes).map_err(failed)?;
        }
        file.sync_data().map_err(failed)?;
        let fingerprint = reader.contents.info.fingerprint;
        Ok(Self { path: path.display().to_string(), fingerprint, is_checked: true })
    }

    pub fn open(&self) -> Result<Index> {
        let options = OpenOptions::new().names(true).checked(self.is_checked);
        let advice = "every worker must see the index under the same path as the client";
        let index = options.open(&self.path).map_err(|error| error.with_advice(advice))?;
        if index.info().fingerprint == self.fingerprint {
            return Ok(index);
        }
        let message = format!(
            "on this worker, {} is not the index that is being swept; {advice}, \
             and it must not be rebuilt meanwhile",
            self.path
        );
        Err(Error::new(ErrorKind::Replaced, message))
    }
}
