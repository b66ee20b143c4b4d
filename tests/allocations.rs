//! Checks that queries allocate no memory. Counting allocations means replacing the process's
//! allocator, so this test is a binary of its own.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use ffidx::generate;
use ffidx::{Access, BuildOptions, Fate, OpenOptions, Steps};

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

/// The system allocator, with a count of each thread's allocations in `ALLOCATIONS`.
struct CountingAllocator;

// SAFETY: every call is forwarded to the system allocator.
unsafe impl GlobalAlloc for CountingAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller upholds the contract of `alloc`, and the argument is unchanged.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller upholds the contract of `dealloc`, and the arguments are unchanged.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator;

#[test]
fn queries_allocate_nothing() {
    let bytes = BuildOptions::new().to_bytes(&generate::random(20_000, 1)).unwrap();
    let xs: Vec<u64> = (0..20_000).collect();
    let huge: Steps = "2^256".parse().unwrap();
    let mut out = xs.clone();
    let mut fates = vec![Fate::default(); xs.len()];
    let mut distances = vec![None; xs.len()];
    let mut meetings = vec![None; xs.len()];
    // The index is a mapped file, so that batches also run their code that detects disk reads.
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    for checked in [false, true] {
        let index =
            OpenOptions::new().checked(checked).access(Access::Preload).open(&file).unwrap();
        let before = ALLOCATIONS.get();
        assert!(before > 0, "the allocator must be the counting one");
        for x in 0..100 {
            index.iterate(x, x * x).unwrap();
            index.iterate_by(x, &huge).unwrap();
            index.fate(x).unwrap();
            index.distance(x, 7).unwrap();
            index.meet(x, 7).unwrap();
            index.orbit(x).unwrap().for_each(|id| _ = id.unwrap());
        }
        assert_eq!(ALLOCATIONS.get(), before);
        // A batch may allocate if the system has just evicted pages, so it gets three attempts.
        let mut batches_allocate_nothing = || {
            let before = ALLOCATIONS.get();
            index.batch().iterate(&xs, u64::MAX, &mut out).unwrap();
            index.batch().iterate_each(&xs, &xs, &mut out).unwrap();
            index.batch().fate(&xs, &mut fates).unwrap();
            index.batch().distance(&xs, &out, &mut distances).unwrap();
            index.batch().meet(&xs, &out, &mut meetings).unwrap();
            ALLOCATIONS.get() == before
        };
        assert!((0..3).any(|_| batches_allocate_nothing()));
    }
}
