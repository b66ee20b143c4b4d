//! One build of an index, and how the server holds it.

use std::path::Path;
use std::sync::OnceLock;

use axum::http::HeaderValue;
use ffidx::remote::as_url;
use ffidx::{Access, ErrorKind, Index, OpenOptions};

use super::lanes::Residency;
use crate::commands::info::CycleStats;
use crate::remote::flag_options;
use crate::terminal::with_flags;

/// With `--access auto`, a file of up to this size is copied into memory. Its queries then never
/// wait for a disk, and overwriting the file in place cannot harm the server. A URL is copied
/// to a temporary file if it also fits in `--cache`.
const MAX_COPIED_BYTES: u64 = 256 << 20;

/// One build of an index.
pub struct Version {
    pub index: Index,
    /// The fingerprint, in quotes.
    pub etag: HeaderValue,
    pub residency: Residency,
    /// These statistics take a pass over the cycles, so they are computed only when a request first
    /// asks for them.
    pub cycle_stats: OnceLock<CycleStats>,
}

impl Version {
    pub fn open(path: &Path, access: Access) -> ffidx::Result<Self> {
        let is_small = path.metadata().is_ok_and(|file| file.len() <= MAX_COPIED_BYTES);
        let access = if access == Access::Auto && is_small { Access::Memory } else { access };
        let is_url = as_url(path).is_some();
        let remote = flag_options().notices(|message| tracing::info!("{}", with_flags(message)));
        let max_copied_bytes = MAX_COPIED_BYTES.min(remote.cache_bytes());
        let index = OpenOptions::new()
            .names(true)
            .checked(true)
            .access(access)
            .remote(remote)
            .open(path)?;
        if is_url && access == Access::Auto && index.info().file_bytes <= max_copied_bytes {
            match index.download() {
                // Without room for the copy, the index can still be read through the cache.
                Err(error) if error.kind() == ErrorKind::NoRoom => {
                    tracing::warn!(error = with_flags(error.message()), "cannot copy an index");
                }
                downloaded => downloaded?,
            }
        }
        let etag = format!("\"{:016x}\"", index.info().fingerprint);
        Ok(Self {
            etag: etag.try_into().expect("hexadecimal digits"),
            residency: Residency::new(access == Access::Memory && !is_url, index.is_remote()),
            cycle_stats: OnceLock::new(),
            index,
        })
    }
}

/// The fingerprint of the build that is behind `url` now. This downloads nothing but its header.
pub fn fingerprint_at(url: &Path) -> ffidx::Result<u64> {
    let index = OpenOptions::new().names(true).remote(flag_options()).open(url)?;
    Ok(index.info().fingerprint)
}
