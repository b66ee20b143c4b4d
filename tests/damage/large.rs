//! Indexes that are larger than 4 GiB, or have 2³² states and more.
//!
//! Building one would take too long. So each is written here as a sparse file that holds only the
//! entries that the test reads, for a table so regular that a formula gives every answer.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::os::unix::fs::FileExt;

use ffidx::{ErrorKind, Fate, Index, OpenOptions, Steps};

use crate::checksums::{self, BLOCK_BYTES};
use crate::samples::{self, assert_error};
use crate::sections::{FIXED_HEADER_BYTES, lay_out, put};

/// A table with one basin and one or two orbits, described in positions.
///
/// The ρ-orbit covers the positions `0..split`, and its cycle is `cycle..split`. If `split` is less
/// than `states`, a second orbit covers `split..states` and descends to `join`.
#[derive(Clone, Copy)]
struct LargeTable {
    states: u64,
    /// The first position of the cycle.
    cycle: u64,
    /// The position after the end of the ρ-orbit.
    split: u64,
    /// The position, before the cycle, into which the second orbit descends.
    join: u64,
}

/// A section of words, of which only some are written to the file. The others read as 0.
struct SparseSection {
    /// The length in words.
    len: usize,
    /// The index and the value of each word that is written.
    entries: Vec<(u64, u64)>,
}

/// The values of m that are tried. Most lie at the limits of 32 and 64 bits.
const STEP_COUNTS: [u128; 9] =
    [0, 1, 2, (1 << 32) - 1, 1 << 32, (1 << 32) + 1, 1 << 63, u64::MAX as u128, 1 << 100];

impl LargeTable {
    /// σ, the state at a position. It is its own inverse, so it also gives a state's position.
    fn mirror(self, at: u64) -> u64 {
        (self.states - at) % self.states
    }

    fn period(self) -> u64 {
        self.split - self.cycle
    }

    /// The number of steps from `position` to the cycle.
    fn depth(self, position: u64) -> u64 {
        if position < self.split {
            self.cycle.saturating_sub(position)
        } else {
            self.states - position + self.cycle - self.join
        }
    }

    /// The position that is m steps after `position`. This is the oracle.
    fn advance(self, position: u64, m: u128) -> u64 {
        let ahead = u128::from(position) + m;
        let cycle = u128::from(self.cycle);
        match (position < self.split, ahead.checked_sub(self.states.into())) {
            (false, Some(rest)) => self.advance(self.join, rest),
            (true, _) if ahead >= cycle => {
                self.cycle + ((ahead - cycle) % u128::from(self.period())) as u64
            }
            _ => ahead as u64,
        }
    }

    fn least_on_cycle(self) -> u64 {
        self.mirror(self.cycle).min(self.mirror(self.split - 1))
    }

    /// The positions to query: those near the ends of the orbits and near large powers of two.
    fn test_positions(self) -> BTreeSet<u64> {
        let marks = [0, self.join, self.cycle, self.split, 1 << 30, 1 << 31, 1 << 32, self.states];
        let near = marks.into_iter().flat_map(|mark| mark.saturating_sub(2)..mark + 2);
        near.filter(|&position| position < self.states).collect()
    }

    /// The fixed part of the header, for words of `word` bytes.
    fn header(self, word: usize) -> Vec<u8> {
        let mut header_bytes = samples::paper()[..FIXED_HEADER_BYTES].to_vec();
        let branch = self.states - self.split;
        let branches = u64::from(branch > 0);
        let deepest = self.depth(self.split % self.states).max(self.cycle);
        // These are the fields from `states` to `max_descents`, which start at offset 40.
        let figures =
            [self.states, 1 + branches, 1, self.period(), 2 * branches, deepest, branches];
        for (figure, at) in figures.into_iter().zip((40..).step_by(8)) {
            put(&mut header_bytes, at, 8, figure.into());
        }
        let [tail, branch, join] = [self.cycle, branch, self.join].map(u128::from);
        let depths = tail * (tail + 1) / 2 + branch * (branch + 1) / 2 + branch * (tail - join);
        put(&mut header_bytes, 96, 16, depths);
        put(&mut header_bytes, 112, 16, branch);
        header_bytes[20] = word as u8;
        header_bytes
    }

    /// Writes the index with words of `word` bytes. `with_i` adds the optional section `i`.
    fn write(self, file: &File, word: usize, with_i: bool) {
        let Self { states, cycle, split, join } = self;
        let reached = |from| STEP_COUNTS.map(|m| self.advance(from, m));
        let known = Vec::from_iter(self.test_positions().into_iter().flat_map(reached));
        let array = |entry: &dyn Fn(u64) -> (u64, u64)| SparseSection {
            len: states as usize,
            entries: known.iter().map(|&position| entry(position)).collect(),
        };
        let list = |words: &[u64]| SparseSection {
            len: words.len(),
            entries: (0..).zip(words.to_vec()).collect(),
        };
        let mut header_bytes = self.header(word);
        let orbits = if split < states { 2 } else { 1 };
        let mut sections = vec![
            ("sigma", array(&|at| (at, self.mirror(at)))),
            ("sigma_inv", array(&|at| (self.mirror(at), at))),
            ("s", list(&[0, split][..orbits])),
            ("p", list(&[cycle, join][..orbits])),
            ("weights", list(&[0, states - 1])),
        ];
        if with_i {
            sections.push(("i", array(&|at| (at, u64::from(at >= split)))));
        }
        if cycle > 0 {
            sections.extend([
                ("cycles", list(&[cycle, split - 1, self.least_on_cycle()])),
                ("basins", list(&[states - 1])),
                ("depths", list(&[self.depth(split).max(cycle)])),
            ]);
        }

        let sizes =
            Vec::from_iter(sections.iter().map(|(name, section)| (*name, 0, section.len * word)));
        let offsets = lay_out(&mut header_bytes, &sizes);
        let body_end = offsets[sections.len()];
        // Only the blocks that hold an entry are written, and the first and last, which are not
        // covered whole by their checksums. All others have the checksum of a block of zeros.
        let mut blocks =
            BTreeMap::from([0, (body_end - 1) / BLOCK_BYTES].map(|at| (at, vec![0; BLOCK_BYTES])));
        for ((_, section), offset) in sections.iter().zip(offsets) {
            for &(entry, value) in &section.entries {
                let at = offset + entry as usize * word;
                let block = blocks.entry(at / BLOCK_BYTES).or_insert_with(|| vec![0; BLOCK_BYTES]);
                put(block, at % BLOCK_BYTES, word, value.into());
            }
        }
        let mut checksums =
            crc32fast::hash(&[0; BLOCK_BYTES]).to_le_bytes().repeat(body_end.div_ceil(BLOCK_BYTES));
        for (number, block) in blocks {
            let start = number * BLOCK_BYTES;
            let from = header_bytes.len().saturating_sub(start);
            let covered = &block[from..BLOCK_BYTES.min(body_end - start)];
            put(&mut checksums, 4 * number, 4, crc32fast::hash(covered).into());
            file.write_all_at(covered, (start + from) as u64).unwrap();
        }
        checksums::repair_fingerprint(&mut header_bytes, &checksums).unwrap();
        file.write_all_at(&header_bytes, 0).unwrap();
        file.write_all_at(&checksums, body_end as u64).unwrap();
    }

    /// Writes the index with and without the section `i`, and queries it checked and unchecked.
    fn check(self, word: usize) {
        for with_i in [false, true] {
            let file = tempfile::NamedTempFile::new().unwrap();
            self.write(file.as_file(), word, with_i);
            for checked in [false, true] {
                let index = OpenOptions::new().checked(checked).open(file.path()).unwrap();
                assert!(index.info().file_bytes > 1 << 32);
                self.check_steps(&index);
                self.check_fates(&index);
                self.check_pairs(&index);
            }
        }
    }

    fn check_steps(self, index: &Index) {
        let xs = Vec::from_iter(self.test_positions().into_iter().map(|at| self.mirror(at)));
        let mut out = vec![0; xs.len()];
        for m in STEP_COUNTS {
            let image = |x| self.mirror(self.advance(self.mirror(x), m));
            let expected = Vec::from_iter(xs.iter().copied().map(image));
            let steps = Steps::from(m);
            let single_answers = xs.iter().map(|&x| index.iterate_by(x, &steps).unwrap());
            assert_eq!(Vec::from_iter(single_answers), expected, "m = {m}");
            index.batch().iterate_by(&xs, &steps, &mut out).unwrap();
            assert_eq!(out, expected, "m = {m}");
            if let Ok(m) = u64::try_from(m) {
                assert_eq!(index.iterate(xs[1], m).unwrap(), expected[1]);
                index.batch().iterate_each(&xs, &vec![m; xs.len()], &mut out).unwrap();
                assert_eq!(out, expected, "m = {m}");
            }
            index.batch().power(&steps, self.states - 1, &mut out[..1]).unwrap();
            assert_eq!(out[0], image(self.states - 1));
        }
        let before_entry = index.iterate_by(self.mirror(self.cycle), &Steps::from(-1i128));
        assert_eq!(before_entry.unwrap(), self.mirror(self.split - 1));
        let message = format!("it has states 0 to {}", self.states - 1);
        assert_error(index.iterate(self.states, 0), ErrorKind::UnknownState, &message);
        let past_the_end = index.batch().iterate(&[self.states], 0, &mut out[..1]);
        assert_error(past_the_end, ErrorKind::UnknownState, &message);
    }

    fn check_fates(self, index: &Index) {
        let cycle_summary = (self.least_on_cycle(), self.period(), self.states);
        for position in self.test_positions() {
            let x = self.mirror(position);
            let depth = self.depth(position);
            let fate = index.fate(x).unwrap();
            let mut batched = [Fate::default()];
            let entry = self.mirror(self.advance(position, depth.into()));
            assert_eq!((fate.depth, fate.entry), (depth, entry));
            assert_eq!((fate.cycle, fate.period, fate.basin), cycle_summary);
            index.batch().fate(&[x], &mut batched).unwrap();
            assert_eq!(batched, [fate]);
            let orbit = index.orbit(x).unwrap().take(3).map(Result::unwrap);
            assert!(orbit.eq((0..3).map(|m| self.mirror(self.advance(position, m)))));
            assert_eq!(index.first_step(x, |_| false).unwrap(), None);
        }
        let cycles = index.cycles().map(Result::unwrap);
        let cycles = cycles.map(|cycle| (cycle.cycle, cycle.length, cycle.basin));
        assert_eq!(Vec::from_iter(cycles), [cycle_summary]);
        assert!(index.draw("large").unwrap().contains("</svg>"));
    }

    fn check_pairs(self, index: &Index) {
        let last = self.mirror(self.split - 1);
        for position in self.test_positions() {
            let x = self.mirror(position);
            let depth = self.depth(position);
            let steps = depth + (self.split - 1 - self.advance(position, depth.into()));
            assert_eq!(index.distance(x, last).unwrap(), Some(steps));
            let meeting = index.meet(last, x).unwrap().unwrap();
            assert_eq!((meeting.state, meeting.steps_x, meeting.steps_y), (last, 0, steps));
        }
    }
}

/// One cycle through all states.
fn ring(states: u64) -> LargeTable {
    LargeTable { states, cycle: 0, split: states, join: 0 }
}

#[test]
fn file_offsets_may_exceed_4_gib() {
    LargeTable { states: 700_000_001, cycle: 1000, split: 600_000_000, join: 10 }.check(4);
}

#[test]
fn a_cycle_of_2_to_the_32_states_fits_4_byte_words() {
    ring(1 << 32).check(4);
}

#[test]
fn a_basin_of_2_to_the_32_states_fits_4_byte_words() {
    LargeTable { states: 1 << 32, cycle: (1 << 32) - 20, split: (1 << 32) - 9, join: 5 }.check(4);
}

#[test]
fn a_period_may_exceed_32_bits() {
    ring((1 << 32) + 7).check(8);
}

#[test]
fn a_depth_may_exceed_32_bits() {
    LargeTable { states: (1 << 32) + 900, cycle: (1 << 32) + 50, split: (1 << 32) + 99, join: 5 }
        .check(8);
}
