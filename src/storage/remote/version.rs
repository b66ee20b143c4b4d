//! Reads ranges of the version of an index that was opened, and notices when that is gone.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bytes::Bytes;

use super::object::Object;
use super::runtime::Fetched;
use crate::storage::source::FetchError;

/// What identifies a version.
#[derive(Clone)]
pub(super) struct Identity {
    /// The header, which holds the fingerprint.
    pub header: Bytes,
    pub len: u64,
    pub etag: Option<String>,
}

pub(super) struct Version {
    object: Object,
    pub identity: Identity,
    /// Set once the same header has come with another ETag, as after a second upload of the same
    /// file, or from another server behind a load balancer. The checksums alone then decide.
    ignores_etag: AtomicBool,
}

impl Version {
    pub fn new(object: Object, identity: Identity) -> Self {
        Self { object, identity, ignores_etag: false.into() }
    }

    /// Fetches a range of the file. The bytes may yet be those of another version that has the same
    /// length and ETag.
    pub async fn read(&self, range: Range<usize>) -> Fetched<Bytes> {
        let etag = self.identity.etag.as_deref().filter(|_| !self.ignores_etag.load(Relaxed));
        match self.read_with(range.clone(), etag).await {
            Err(FetchError::Changed) => {
                self.confirm().await?;
                self.ignores_etag.store(true, Relaxed);
                self.read_with(range, None).await
            }
            result => result,
        }
    }

    /// Fails with [`FetchError::Replaced`] unless the object still starts with the same header.
    pub async fn confirm(&self) -> Fetched<()> {
        let header = &self.identity.header;
        // The second attempt keeps one garbled response from being taken for a new version.
        for _ in 0..2 {
            match self.read_with(0..header.len(), None).await {
                Ok(found) if found == header => return Ok(()),
                Ok(_) | Err(FetchError::Changed) => {}
                Err(error) => return Err(error),
            }
        }
        Err(FetchError::Replaced)
    }

    async fn read_with(&self, range: Range<usize>, etag: Option<&str>) -> Fetched<Bytes> {
        let piece = self.object.read(range.start as u64..range.end as u64, etag).await?;
        if piece.total == self.identity.len { Ok(piece.bytes) } else { Err(FetchError::Changed) }
    }
}
