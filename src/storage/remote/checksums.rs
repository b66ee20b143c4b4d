//! Fetches the section `checksums` in pages, as blocks need them.
//!
//! A page can be trusted only after the header has been read again, which costs a round trip. The
//! whole section can be trusted at once, since the fingerprint covers it, but it has 5 MB for a file
//! of 22 GB. So the first queries fetch pages, and each such fetch raises the size up to which the
//! next one takes the whole section instead.
//!
//! A CDN may keep each range on its own, and so serve the old header beside new pages. Only the
//! ETag tells those apart. So only the whole section is trusted if there is no usable ETag, and also
//! if blocks go to a cache folder, where a wrong one would outlast the process.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use futures_util::future::try_join_all;

use super::runtime::Fetched;
use super::version::Version;
use crate::format::BLOCK_BYTES;

const CHECKSUM_BYTES: usize = 4;
/// A page covers 64 MiB of the file.
const PAGE_BYTES: usize = 16 << 10;
const BLOCKS_PER_PAGE: usize = PAGE_BYTES / CHECKSUM_BYTES;
/// A section up to this size is fetched whole the first time.
const FIRST_WHOLE_BYTES: usize = 64 << 10;
/// The factor by which that size grows with each fetch of pages.
const GROWTH: usize = 4;

/// Which checksums are worth having.
#[derive(Clone)]
pub(super) struct ChecksumPlan {
    /// Offsets in the file that most queries read near. Their pages come with the first fetch.
    pub hot_offsets: Vec<usize>,
    /// The most memory for pages.
    pub max_bytes: usize,
    /// Whether only the whole section may be trusted.
    pub needs_whole: bool,
}

pub(super) struct Checksums {
    plan: ChecksumPlan,
    pages: Mutex<Pages>,
    /// Held during a fetch. The requests that wait for it then share the next one.
    fetching: tokio::sync::Mutex<()>,
}

struct Pages {
    /// The pages that are known to be of the opened version, by their number.
    trusted: HashMap<usize, Bytes>,
    /// The pages that the next fetch should get.
    wanted: BTreeSet<usize>,
    /// The next fetch takes the whole section if that has at most this many bytes.
    whole_up_to: usize,
    /// Whether `trusted` is the whole section, and matches the fingerprint.
    is_proven: bool,
}

impl Checksums {
    pub fn new(plan: ChecksumPlan) -> Self {
        let page_of = |offset: &usize| offset / BLOCK_BYTES / BLOCKS_PER_PAGE;
        let wanted = plan.hot_offsets.iter().map(page_of).collect();
        let trusted = HashMap::new();
        let pages = Pages { trusted, wanted, whole_up_to: FIRST_WHOLE_BYTES, is_proven: false };
        Self { plan, pages: Mutex::new(pages), fetching: tokio::sync::Mutex::new(()) }
    }

    fn lock(&self) -> MutexGuard<'_, Pages> {
        self.pages.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The checksum of each of `blocks`.
    pub async fn of(&self, version: &Version, blocks: Range<usize>) -> Fetched<Vec<u32>> {
        if let Some(found) = self.find_or_want(blocks.clone()) {
            return Ok(found);
        }
        let _fetching = self.fetching.lock().await;
        loop {
            if let Some(found) = self.find_or_want(blocks.clone()) {
                return Ok(found);
            }
            self.fetch_wanted(version).await?;
        }
    }

    /// Drops the page of a block that has failed its checksum, since the page may be what is wrong.
    pub fn distrust(&self, block: usize) {
        let mut pages = self.lock();
        if !pages.is_proven {
            pages.trusted.remove(&(block / BLOCKS_PER_PAGE));
        }
    }

    /// Returns the checksums if their pages are here, and otherwise notes that they are wanted.
    fn find_or_want(&self, blocks: Range<usize>) -> Option<Vec<u32>> {
        let mut pages = self.lock();
        let checksum_of = |block: usize| {
            let page = pages.trusted.get(&(block / BLOCKS_PER_PAGE))?;
            Some(u32::from_le_bytes(page.as_chunks().0[block % BLOCKS_PER_PAGE]))
        };
        let found: Option<Vec<u32>> = blocks.clone().map(checksum_of).collect();
        if found.is_none() {
            pages.wanted.extend(blocks.map(|block| block / BLOCKS_PER_PAGE));
        }
        found
    }

    async fn fetch_wanted(&self, version: &Version) -> Fetched<()> {
        let section = version.checksums_range();
        let max_bytes = self.plan.max_bytes;
        let is_small = section.len() <= self.lock().whole_up_to.min(max_bytes);
        if self.plan.needs_whole || version.ignores_etag() || is_small {
            return self.fetch_whole(version).await;
        }
        let wanted = std::mem::take(&mut self.lock().wanted);
        let read_page = |&page: &usize| {
            let start = section.start + page * PAGE_BYTES;
            version.read(start..section.end.min(start + PAGE_BYTES))
        };
        let fetched = try_join_all(wanted.iter().map(read_page)).await?;
        if version.ignores_etag() {
            return self.fetch_whole(version).await;
        }
        version.confirm().await?;
        let mut pages = self.lock();
        if (pages.trusted.len() + wanted.len()) * PAGE_BYTES > max_bytes {
            pages.trusted.clear();
        }
        pages.wanted.retain(|page| !wanted.contains(page));
        pages.trusted.extend(wanted.into_iter().zip(fetched));
        pages.whole_up_to = pages.whole_up_to.saturating_mul(GROWTH);
        Ok(())
    }

    async fn fetch_whole(&self, version: &Version) -> Fetched<()> {
        let whole = version.read_checksums().await?;
        let numbered = whole.chunks(PAGE_BYTES).map(|page| whole.slice_ref(page)).enumerate();
        let mut pages = self.lock();
        pages.trusted = numbered.collect();
        pages.is_proven = true;
        Ok(())
    }
}
