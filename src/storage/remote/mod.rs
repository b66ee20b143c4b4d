//! Reads and writes objects behind URLs. From the bottom up:
//!
//! | File | Its job |
//! |---|---|
//! | `options` | [`RemoteOptions`] |
//! | `runtime` | the threads that run requests, and waiting for them from ordinary code |
//! | `transport`, `responses` | one HTTP exchange, with TLS, timeouts, redirects and retries |
//! | `stores` | the clients of S3, Google Cloud Storage and Azure, and the choice of their keys |
//! | `object` | ranges of one object, whatever serves it |
//! | `version` | ranges of one version of an index |
//! | `checksums` | that version's checksums, fetched as they are needed |
//! | `folder` | the cache on disk |
//! | `index_source` | verified blocks for the cache in memory |
//! | `whole_copy` | the download of a whole index |
//! | `download`, `upload` | tables and outputs, which are copied whole |
//!
//! # Why two versions never mix
//!
//! Every request names the ETag that the index was opened with. That is not enough, since nginx
//! gives two files of equal size and time the same ETag, and a block of the new file passes the new
//! file's checksum. So a block is accepted only if it matches a checksum of the *opened* version.
//! Checksums are known to be of that version if all of them together match the fingerprint in its
//! header, or if that header and its ETag are still there after a part of them has been fetched.
//! The second test assumes that no two versions are served *at once* under one strong ETag.

mod checksums;
#[cfg(feature = "build")]
mod download;
mod folder;
mod index_source;
mod object;
mod options;
mod responses;
mod runtime;
mod stores;
mod transport;
#[cfg(feature = "build")]
mod upload;
mod version;
mod whole_copy;

#[cfg(feature = "build")]
pub use download::Download;
pub(crate) use index_source::{FileStart, IndexLayout, IndexUrl};
pub use options::{Credentials, RemoteOptions};
#[cfg(feature = "build")]
pub use upload::Upload;
pub(crate) use version::ATTEMPTS;
