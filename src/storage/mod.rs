//! Where the bytes of an index come from: memory, a mapped file, or ranges of a URL.
//!
//! The reader always sees the whole file as one slice. For a URL that slice starts out empty, and
//! the check that verifies a block on its first read fetches the block instead. So every question
//! runs unchanged on all three, and a local query pays nothing for the others.
//!
//! | File or folder | Its job |
//! |---|---|
//! | `handle` | [`Storage`], through which the reader reaches any of the three |
//! | `paging`, `residency` | read-ahead for a mapped file, and whether batches find it cached |
//! | `cache` | the blocks of a URL that are in memory |
//! | `source` | what the cache needs from the network, as a trait |
//! | `remote` | that trait for HTTP and object stores, and downloads and uploads of whole files |
//!
//! Only `remote` needs the Cargo feature of that name, and any further crates.

// Without that feature nothing creates a cache.
#[cfg_attr(not(feature = "remote"), allow(dead_code))]
mod cache;
mod handle;
mod paging;
#[cfg(feature = "remote")]
pub(crate) mod remote;
mod residency;
#[cfg_attr(not(feature = "remote"), allow(dead_code))]
mod source;
mod url;

#[cfg(feature = "remote")]
pub(crate) use cache::BlockBuffer;
pub(crate) use cache::{BlockCache, BlockStream, Lease, LoadError, OnMiss};
pub(crate) use handle::Storage;
pub use paging::Access;
pub(crate) use paging::{Pager, ReadAheadGuard};
pub(crate) use residency::CacheResidency;
pub(crate) use source::StopCheck;
pub use url::{as_url, without_secrets};
