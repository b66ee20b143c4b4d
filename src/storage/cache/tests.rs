//! Runs the cache on a source in memory, in which every byte of block b is b modulo 251, plus 1.

use std::ops::Range;
use std::sync::atomic::Ordering::Acquire;
use std::sync::{Arc, Mutex};

use super::blocks::BlockCache;
use super::buffer::BlockBuffer;
use super::lease::{Lease, LoadError, OnMiss};
use super::stream::BlockStream;
use crate::error::Result;
use crate::format::BLOCK_BYTES;
use crate::storage::source::{BlockSink, BlockSource, FetchError, StopCheck};

const BLOCKS: usize = 4000;
/// The one block that never arrives.
const DAMAGED: usize = 3999;
const FETCH: OnMiss<'static> = OnMiss::Fetch(&|| false);

type Requests = Arc<Mutex<Vec<Range<usize>>>>;

struct Source(Requests);

impl BlockSource for Source {
    fn fetch(&self, blocks: Range<usize>, mut sink: Box<dyn BlockSink>) {
        self.0.lock().unwrap().push(blocks.clone());
        std::thread::spawn(move || {
            for block in blocks {
                match block {
                    DAMAGED => sink.fail(FetchError::Damaged),
                    _ => sink.put(block, &[byte_of(block); BLOCK_BYTES]),
                }
            }
        });
    }

    fn download(&self, _: &StopCheck<'_>) -> Result<memmap2::Mmap> {
        unreachable!("these tests read blocks")
    }

    fn should_stop(&self) -> bool {
        false
    }

    fn announce(&self, _: u64) {}
}

fn byte_of(block: usize) -> u8 {
    (block % 251) as u8 + 1
}

fn cache_of(capacity: usize) -> (BlockCache, Requests) {
    let mut buffer = BlockBuffer::new(BLOCKS * BLOCK_BYTES, &[]).unwrap();
    buffer.set_body(0..BLOCKS * BLOCK_BYTES);
    let requests = Requests::default();
    let source = Box::new(Source(requests.clone()));
    (BlockCache::new("url".into(), buffer, source, (capacity * BLOCK_BYTES) as u64), requests)
}

fn assert_intact(cache: &BlockCache, block: usize) {
    assert_eq!(cache.bytes()[block * BLOCK_BYTES + 5000], byte_of(block), "block {block}");
}

/// Reads a block as a query does: it loads the block only if its bit is clear.
fn read(lease: &Lease<'_>, block: usize) {
    if lease.cache.readable()[block / 64].load(Acquire) >> (block % 64) & 1 == 0 {
        lease.load(block..block + 1).unwrap();
    }
    assert_intact(lease.cache, block);
}

fn stream(cache: &BlockCache, blocks: &[usize]) {
    let lease = Lease::new(cache, FETCH);
    let mut stream = BlockStream::new(&lease, blocks);
    let mut left = blocks.iter().peekable();
    while let Some(last) = stream.next_group().unwrap() {
        while let Some(&block) = left.next_if(|&&block| block <= last) {
            read(&lease, block);
        }
    }
    assert_eq!(left.next(), None);
}

#[test]
fn near_blocks_share_a_request_and_cached_ones_need_none() {
    let (cache, requests) = cache_of(1000);
    stream(&cache, &[3, 5, 6, 10, 15, 90]);
    stream(&cache, &[4, 15, 90, 91]);
    assert_eq!(*requests.lock().unwrap(), [3..11, 15..16, 90..91, 91..92]);
}

#[test]
fn a_pass_in_either_direction_reads_ahead() {
    for is_backwards in [false, true] {
        let (cache, requests) = cache_of(1000);
        for step in 0..3000 {
            read(&Lease::new(&cache, FETCH), if is_backwards { 3000 - step } else { step });
        }
        assert!(requests.lock().unwrap().len() < 150);
    }
}

#[test]
fn a_block_in_use_stays_while_the_others_keep_to_the_bound() {
    let (cache, requests) = cache_of(64);
    for block in (10..3900).step_by(5) {
        let lease = Lease::new(&cache, FETCH);
        read(&lease, 0);
        read(&lease, block);
        assert!(cache.buffer.lock().table.used() <= 64);
    }
    assert_eq!(requests.lock().unwrap().iter().filter(|blocks| blocks.start == 0).count(), 1);
    assert_eq!(Lease::new(&cache, OnMiss::Fail).load(10..11), Err(LoadError::NotCached));
    if cfg!(target_os = "linux") {
        assert_eq!(cache.bytes()[10 * BLOCK_BYTES], 0, "its memory was given back");
    }
}

#[test]
fn leased_and_pinned_blocks_outlast_any_eviction() {
    let (cache, _) = cache_of(16);
    Lease::new(&cache, FETCH).pin(7..8).unwrap();
    let old = Lease::new(&cache, FETCH);
    read(&old, 0);
    (10..400).step_by(5).for_each(|block| read(&Lease::new(&cache, FETCH), block));
    assert_intact(&cache, 0);
    drop(old);
    stream(&cache, &Vec::from_iter(1000..1200));
    assert_intact(&cache, 7);
    assert!(cache.buffer.lock().table.used() <= 16);
}

#[test]
fn threads_that_evict_each_others_blocks_read_the_right_bytes() {
    let (cache, _) = &cache_of(32);
    std::thread::scope(|scope| {
        for stride in [1, 3, 7] {
            scope.spawn(move || stream(cache, &Vec::from_iter((0..1500).step_by(stride))));
            scope.spawn(move || {
                (0..500).for_each(|k| read(&Lease::new(cache, FETCH), k * k * stride % 97));
            });
        }
    });
}

#[test]
fn a_damaged_block_fails_alone() {
    let (cache, _) = cache_of(1000);
    let lease = Lease::new(&cache, FETCH);
    assert_eq!(lease.load(DAMAGED - 2..DAMAGED + 1), Err(LoadError::Damaged(DAMAGED)));
    assert_eq!(Lease::new(&cache, OnMiss::Fail).load(DAMAGED - 2..DAMAGED), Ok(()));
}
