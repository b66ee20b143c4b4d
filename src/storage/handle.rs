//! The reader's reference to whatever holds its bytes.

use super::cache::{BlockCache, Lease};
use super::paging::Pager;
use super::residency::CacheResidency;

/// Says what has to happen before a block of the file can be read.
#[derive(Clone, Copy)]
pub(crate) enum Storage<'a> {
    /// Nothing, since the bytes are in memory.
    Memory,
    /// The kernel reads it from a mapped file, with advice from the pager.
    Mapped(&'a Pager),
    /// It is fetched from a URL, and then stays in memory until the index is closed. This suits an
    /// answer that borrows from the file.
    Pinning(&'a BlockCache),
    /// It is fetched from a URL, and may be evicted once the lease has ended.
    Leased(&'a Lease<'a>),
}

impl<'a> Storage<'a> {
    /// The pager, if this is a mapped file.
    #[inline(always)]
    pub fn pager(self) -> Option<&'a Pager> {
        if let Self::Mapped(pager) = self { Some(pager) } else { None }
    }

    /// The cache, if this is a URL.
    #[inline(always)]
    pub fn cache(self) -> Option<&'a BlockCache> {
        match self {
            Self::Memory | Self::Mapped(_) => None,
            Self::Pinning(cache) => Some(cache),
            Self::Leased(lease) => Some(lease.cache),
        }
    }

    /// What batches have learnt about whether they have to wait, unless the bytes are in memory.
    #[inline]
    pub fn residency(self) -> Option<&'a CacheResidency> {
        match self {
            Self::Mapped(pager) => Some(&pager.residency),
            _ => self.cache().map(|cache| &cache.residency),
        }
    }
}
