//! Reads ranges of the version of an index that was opened, and notices when that is gone.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bytes::Bytes;
use zerocopy::FromBytes;

use super::object::Object;
use super::runtime::Fetched;
use crate::format::{Header, fingerprint, header_crc};
use crate::storage::source::FetchError;

/// How often bytes are fetched before a wrong checksum counts as damage.
pub(crate) const ATTEMPTS: usize = 3;

/// What identifies a version.
#[derive(Clone)]
pub(super) struct Identity {
    pub header: Bytes,
    pub fingerprint: u64,
    /// The bytes between the header and the checksums, which end the file.
    pub body: Range<usize>,
    pub len: u64,
    pub etag: Option<String>,
}

pub(super) struct Version {
    object: Object,
    pub identity: Identity,
    /// Set once the same header has come with another ETag, as after a second upload of the same
    /// file, or from another server behind a load balancer. The fingerprint alone then decides.
    ignores_etag: AtomicBool,
}

impl Version {
    pub fn new(object: Object, identity: Identity) -> Self {
        Self { object, identity, ignores_etag: false.into() }
    }

    /// Whether the object has changed its ETag since it was opened.
    pub fn ignores_etag(&self) -> bool {
        self.ignores_etag.load(Relaxed)
    }

    /// Where the section `checksums` is.
    pub fn checksums_range(&self) -> Range<usize> {
        self.identity.body.end..self.identity.len as usize
    }

    /// Fetches all checksums, and proves by the fingerprint that they are of this version.
    pub async fn read_checksums(&self) -> Fetched<Bytes> {
        for _ in 0..ATTEMPTS {
            let checksums = self.read(self.checksums_range()).await?;
            if fingerprint(&self.identity.header, &checksums) == self.identity.fingerprint {
                return Ok(checksums);
            }
            self.confirm().await?;
        }
        Err(FetchError::Damaged)
    }

    /// Fetches a range of the file. The bytes may yet be those of another version that has the same
    /// length and ETag.
    pub async fn read(&self, range: Range<usize>) -> Fetched<Bytes> {
        let etag = self.identity.etag.as_deref().filter(|_| !self.ignores_etag());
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
        for _ in 0..ATTEMPTS {
            match self.read_with(0..header.len(), None).await {
                Ok(found) if found == header => return Ok(()),
                Ok(found) if is_garbled(&found) => {}
                Ok(_) | Err(FetchError::Changed) => return Err(FetchError::Replaced),
                Err(error) => return Err(error),
            }
        }
        Err(FetchError::Damaged)
    }

    async fn read_with(&self, range: Range<usize>, etag: Option<&str>) -> Fetched<Bytes> {
        let piece = self.object.read(range.start as u64..range.end as u64, etag).await?;
        if piece.total == self.identity.len { Ok(piece.bytes) } else { Err(FetchError::Changed) }
    }
}

/// Whether `bytes` claim to be exactly one header, and fail its checksum.
fn is_garbled(bytes: &[u8]) -> bool {
    Header::read_from_prefix(bytes).is_ok_and(|(header, _)| {
        usize::from(header.header_bytes.get()) == bytes.len()
            && header_crc(bytes) != header.crc.get()
    })
}
