//! The lists of pieces of shuffle files, in memory, for a job whose tasks all run in this process.
//!
//! Every task reads its list from the file of every sender, even if that has nothing for it.
//! Without room in the page cache, those small reads take a tenth of a job's time.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::channel::Piece;

/// Keeps the lists of as many files as fit. Those of any other are read from the file.
pub(crate) struct ListingCache(Mutex<Files>);

struct Files {
    by_path: HashMap<PathBuf, FileListing>,
    free_bytes: usize,
}

struct FileListing {
    /// The pieces of all bins, and where each bin starts among them.
    pieces: Vec<Piece>,
    starts: Vec<u32>,
}

impl FileListing {
    fn bytes(&self) -> usize {
        /// The path and the entry of the map.
        const OVERHEAD_BYTES: usize = 256;
        OVERHEAD_BYTES + size_of_val(&self.pieces[..]) + size_of_val(&self.starts[..])
    }
}

impl ListingCache {
    pub fn new(max_bytes: usize) -> Self {
        Self(Mutex::new(Files { by_path: HashMap::new(), free_bytes: max_bytes }))
    }

    fn lock(&self) -> MutexGuard<'_, Files> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn insert(&self, path: PathBuf, by_bin: &[Vec<Piece>]) {
        let mut starts = vec![0];
        by_bin
            .iter()
            .for_each(|pieces| starts.push(starts[starts.len() - 1] + pieces.len() as u32));
        let listing = FileListing { pieces: by_bin.concat(), starts };
        let mut files = self.lock();
        if let Some(left) = files.free_bytes.checked_sub(listing.bytes()) {
            files.free_bytes = left;
            files.by_path.insert(path, listing);
        }
    }

    pub(super) fn get(&self, path: &Path, bin: usize) -> Option<Vec<Piece>> {
        let files = self.lock();
        let FileListing { pieces, starts } = files.by_path.get(path)?;
        Some(pieces[*starts.get(bin)? as usize..*starts.get(bin + 1)? as usize].to_vec())
    }

    pub(super) fn remove(&self, path: &Path) {
        let mut files = self.lock();
        files.free_bytes += files.by_path.remove(path).map_or(0, |listing| listing.bytes());
    }
}
