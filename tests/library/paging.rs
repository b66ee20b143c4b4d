//! How an index file that is not in the page cache is read from the disk.
//!
//! The test needs a file system whose pages can be evicted, and a kernel that counts major page
//! faults. Where either is missing it fails and says so, since it could check nothing.

#![allow(unsafe_code)]

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use ffidx::generate::{self, uniform};
use ffidx::{Access, ErrorKind, Index, OpenOptions, Steps};
use tempfile::TempDir;

use crate::oracle::power;
use crate::tables::successors_of;

const STATES: u64 = 1 << 21;

/// The number of times that this thread has waited for the disk at a page fault.
fn major_faults() -> u64 {
    let stat = fs::read_to_string("/proc/thread-self/stat").expect("this test needs /proc");
    // The count is the tenth field after the thread's name, which ends with a parenthesis.
    stat.rsplit(") ").next().unwrap().split(' ').nth(9).unwrap().parse().unwrap()
}

/// How many bytes of a file are in the page cache. Asking reads none of them.
fn cached_bytes(path: &Path) -> u64 {
    // SAFETY: nothing changes the file while it is mapped, and the mapping is never read.
    let map = unsafe { memmap2::Mmap::map(&File::open(path).unwrap()) }.unwrap();
    // SAFETY: `sysconf` has no preconditions.
    let page_bytes = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
    let mut pages = vec![0u8; map.len().div_ceil(page_bytes)];
    // SAFETY: the range is one whole mapping, and `pages` has a byte for each of its pages.
    let status = unsafe { libc::mincore(map.as_ptr() as *mut _, map.len(), pages.as_mut_ptr()) };
    assert_eq!(status, 0, "this test needs mincore: {}", std::io::Error::last_os_error());
    (pages.iter().filter(|&&flags| flags & 1 == 1).count() * page_bytes) as u64
}

/// Drops a file from the page cache, and returns whether all of it is gone.
fn evict(path: &Path) -> bool {
    let file = File::open(path).unwrap();
    // The kernel keeps pages that are dirty, or that read-ahead is still filling. So the file is
    // synced first, and the request is repeated for up to two seconds.
    file.sync_all().unwrap();
    for _ in 0..100 {
        rustix::fs::fadvise(&file, 0, None, rustix::fs::Advice::DontNeed).unwrap();
        if cached_bytes(path) == 0 {
            return true;
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    false
}

/// A temporary folder whose files can be evicted. Cargo's target folder may be on a tmpfs, which
/// keeps every file in memory, so `/var/tmp` is tried next.
fn folder_on_disk() -> TempDir {
    let parents = [env!("CARGO_TARGET_TMPDIR"), "/var/tmp"];
    for folder in parents.iter().filter_map(|parent| tempfile::tempdir_in(parent).ok()) {
        let probe = folder.path().join("probe");
        fs::write(&probe, vec![1; 1 << 16]).unwrap();
        if evict(&probe) {
            return folder;
        }
    }
    panic!(
        "this test needs a folder whose files can be evicted from the page cache, and none of \
         {parents:?} is one; set CARGO_TARGET_DIR to a folder on a disk"
    );
}

/// What some work on an uncached file took.
struct Cost {
    /// The bytes of the file that it brought into the page cache.
    bytes_read: u64,
    /// The major page faults of the calling thread, which takes a share of every batch.
    faults: u64,
}

/// An index file that is evicted from the page cache before each measurement.
struct ColdFile {
    path: PathBuf,
}

impl ColdFile {
    /// Evicts the file, opens it, and measures `work`. The opening is not counted.
    fn cost(&self, options: OpenOptions, work: impl FnOnce(&Index)) -> Cost {
        assert!(evict(&self.path), "the kernel keeps {:?} in the page cache", self.path);
        let index = options.open(&self.path).unwrap();
        let bytes_before = cached_bytes(&self.path);
        let faults_before = major_faults();
        work(&index);
        let faults = major_faults() - faults_before;
        Cost { bytes_read: cached_bytes(&self.path).saturating_sub(bytes_before), faults }
    }
}

#[test]
fn an_uncached_file_is_read_by_pages_for_few_queries_and_ahead_for_many() {
    let folder = folder_on_disk();
    let file = ColdFile { path: folder.path().join("map.ffidx") };
    let table = generate::random(STATES, 1);
    ffidx::build(&table, &file.path).unwrap();
    let default_access = OpenOptions::new;
    let random_access = || OpenOptions::new().access(Access::Random);
    let fifth_power = power(&successors_of(&table), 5);
    let xs: Vec<u64> = (0..40_000).map(|k| uniform(1, k, STATES)).collect();
    let ask_singly = |index: &Index, count: usize| {
        for &x in &xs[..count] {
            assert_eq!(index.iterate(x, 5).unwrap(), fifth_power[x as usize]);
        }
    };

    // A few queries read only the pages that they need.
    let Cost { bytes_read, faults } = file.cost(default_access(), |index| ask_singly(index, 10));
    assert!((1..1 << 20).contains(&bytes_read), "ten queries read {bytes_read} bytes");
    // Every limit below would hold if the count of faults stayed at 0.
    assert!(faults > 0, "this test needs a kernel that counts major page faults");

    // Many single queries make the default access turn on read-ahead.
    let by_pages = file.cost(random_access(), |index| ask_singly(index, 3000)).faults;
    let reading_ahead = file.cost(default_access(), |index| ask_singly(index, 3000)).faults;
    assert!(2 * reading_ahead < by_pages, "{reading_ahead} faults against {by_pages}");

    // No batch waits for its pages one by one, whether it is small or large, checked or not.
    for (count, checked, threads) in
        [(300, false, 1), (300, true, 1), (40_000, false, 2), (40_000, true, 1)]
    {
        let Cost { faults, .. } = file.cost(random_access().checked(checked), |index| {
            let mut out = vec![0; count];
            index.batch().threads(threads).iterate(&xs[..count], 5, &mut out).unwrap();
            assert!(xs.iter().zip(out).all(|(&x, y)| fifth_power[x as usize] == y));
            assert!(index.batch().best_len() >= 1 << 14);
        });
        assert!(faults < 200, "{count} queries, checked {checked}: {faults} faults");
    }

    // A pass over a whole section, or over all states, reads many pages for each fault.
    let section_pages = 4 * STATES / 4096;
    let Cost { faults, .. } = file.cost(default_access(), |index| {
        let sigma = index.section("sigma").unwrap().unwrap().as_chunks().0;
        let sum: u64 = sigma.iter().map(|&word| u64::from(u32::from_le_bytes(word))).sum();
        assert_eq!(sum, STATES * (STATES - 1) / 2);
    });
    assert!(faults < section_pages / 8, "a pass over a section took {faults} faults");

    let Cost { faults, .. } = file.cost(random_access(), |index| {
        let mut out = vec![0; STATES as usize];
        index.batch().power(&Steps::from(5), 0, &mut out).unwrap();
        assert!(out == fifth_power);
    });
    assert!(faults < section_pages / 4, "a power took {faults} faults");

    // A checked pass reads as far ahead as an unchecked one, and not one block at a time.
    let [unchecked, checked] = [false, true].map(|checked| {
        let cost = file.cost(random_access().checked(checked), |index| {
            let far = Steps::from(u64::MAX);
            index.batch().power(&far, STATES / 4, &mut vec![0; 1 << 14]).unwrap();
        });
        cost.bytes_read
    });
    assert!(4 * checked > unchecked, "{checked} bytes against {unchecked}");
}

/// The sections of this file are long enough for other threads to read ahead in them.
#[test]
fn threads_that_read_ahead_report_only_damage_that_a_query_meets_and_stop_with_the_batch() {
    let folder = folder_on_disk();
    let file = ColdFile { path: folder.path().join("map.ffidx") };
    let states = 2 * STATES;
    let table = generate::random(states, 2);
    ffidx::build(&table, &file.path).unwrap();
    let successors = successors_of(&table);

    // Damage the position of one state, in the middle of its section.
    let damaged_state = states / 2;
    let mut bytes = fs::read(&file.path).unwrap();
    let index = Index::from_bytes(&bytes[..]).unwrap();
    let positions = index.section("sigma_inv").unwrap().unwrap();
    let at = positions.as_ptr().addr() - bytes.as_ptr().addr() + 4 * damaged_state as usize;
    drop(index);
    bytes[at] ^= 1;
    fs::write(&file.path, bytes).unwrap();

    let options = || OpenOptions::new().access(Access::Random).checked(true);
    let all = (0..150_000).map(|k| uniform(3, k, states));
    let mut xs = Vec::from_iter(all.filter(|x| x.abs_diff(damaged_state) > 4096));
    let mut out = vec![0; xs.len()];
    file.cost(options(), |index| index.batch().threads(2).iterate(&xs, 1, &mut out).unwrap());
    assert!(xs.iter().zip(&out).all(|(&x, &y)| successors[x as usize] == y));

    file.cost(options(), |index| {
        let checks = AtomicU32::new(0);
        let in_first_round = || checks.fetch_add(1, Relaxed) >= 8;
        let stopped = index.batch().threads(2).stop_when(&in_first_round).iterate(&xs, 1, &mut out);
        assert_eq!(stopped.unwrap_err().kind(), ErrorKind::Cancelled);
    });

    *xs.last_mut().unwrap() = damaged_state;
    file.cost(options(), |index| {
        let failed = index.batch().threads(2).iterate(&xs, 1, &mut out);
        assert_eq!(failed.unwrap_err().kind(), ErrorKind::Damaged);
    });
}
