//! A set of states or positions, with one bit for each, that threads can share.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use zerocopy::FromZeros;

use crate::error::Result;
use crate::error::human::Size;
use crate::os::{out_of_memory, prefetch};

/// A set of numbers below a fixed bound. Bit b of word w stands for the number 64w + b.
pub(crate) struct BitSet(Box<[AtomicU64]>);

impl BitSet {
    /// Makes an empty set for the numbers below `len`, or fails if there is no memory for it.
    pub fn new(len: usize) -> Result<Self> {
        let words = <[AtomicU64]>::new_box_zeroed_with_elems(len.div_ceil(64));
        words.map(Self).map_err(|_| out_of_memory(Size(len as u64 / 8)))
    }

    #[inline(always)]
    pub fn get(&self, at: usize) -> bool {
        self.0[at / 64].load(Relaxed) >> (at % 64) & 1 == 1
    }

    /// Adds `at` atomically.
    #[inline(always)]
    pub fn set(&self, at: usize) {
        self.0[at / 64].fetch_or(1 << (at % 64), Relaxed);
    }

    /// Removes `at` atomically, and returns whether it was a member.
    #[inline(always)]
    pub fn take(&self, at: usize) -> bool {
        let bit = 1 << (at % 64);
        self.0[at / 64].fetch_and(!bit, Relaxed) & bit != 0
    }

    #[inline(always)]
    pub fn prefetch(&self, at: usize) {
        prefetch(&self.0, at / 64);
    }

    /// Returns the word with the bits of the 64 numbers from `first`, a multiple of 64, on.
    #[inline(always)]
    pub fn word(&self, first: usize) -> u64 {
        self.0[first / 64].load(Relaxed)
    }

    /// Replaces that word, which no other thread may be changing.
    #[inline(always)]
    pub fn set_word(&self, first: usize, word: u64) {
        self.0[first / 64].store(word, Relaxed);
    }

    /// Adds `bits` to that word atomically.
    #[inline(always)]
    pub fn add_word(&self, first: usize, bits: u64) {
        self.0[first / 64].fetch_or(bits, Relaxed);
    }

    /// Fills `range` in several `sets`. `test` returns whether a number belongs to each of them.
    ///
    /// `range` must start at a multiple of 64. Whole words are stored, without atomic operations.
    #[inline(always)]
    pub fn fill<const K: usize>(
        sets: [&Self; K],
        range: Range<usize>,
        mut test: impl FnMut(usize) -> [bool; K],
    ) {
        for first in range.clone().step_by(64) {
            let mut words = [0u64; K];
            let len = (range.end - first).min(64);
            // Doubling and adding is one instruction, and leaves the bits in reverse.
            for results in (first..first + len).map(&mut test) {
                words = std::array::from_fn(|set| 2 * words[set] + u64::from(results[set]));
            }
            for (set, word) in sets.iter().zip(words) {
                set.set_word(first, word.reverse_bits() >> (64 - len));
            }
        }
    }

    /// Returns the number of members in `range`, which must start at a multiple of 64.
    pub fn count(&self, range: Range<usize>) -> u64 {
        let mask = |first: usize| !u64::MAX.unbounded_shl((range.end - first).min(64) as u32);
        let count_at = |first| u64::from((self.word(first) & mask(first)).count_ones());
        range.clone().step_by(64).map(count_at).sum()
    }

    /// Returns the members in `range`, in increasing order.
    pub fn ones(&self, range: Range<usize>) -> Ones<'_> {
        let words = &self.0[..range.end.div_ceil(64)];
        let first = words.get(range.start / 64).map_or(0, |word| word.load(Relaxed));
        Ones { words, at: range.start / 64, rest: first & !0 << (range.start % 64), end: range.end }
    }

    /// Returns the greatest member below `end`, which must itself be below the set's bound.
    pub fn last_before(&self, end: usize) -> Option<usize> {
        let mask = |at| if at == end / 64 { !(u64::MAX << (end % 64)) } else { u64::MAX };
        let in_word = |at: usize| (self.0[at].load(Relaxed) & mask(at)).checked_ilog2();
        (0..=end / 64).rev().find_map(|at| Some(at * 64 + in_word(at)? as usize))
    }
}

/// The iterator of [`BitSet::ones`].
pub(crate) struct Ones<'a> {
    words: &'a [AtomicU64],
    /// The index of the current word.
    at: usize,
    /// The bits of that word that have not been returned yet.
    rest: u64,
    end: usize,
}

impl Iterator for Ones<'_> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        while self.rest == 0 {
            self.at += 1;
            self.rest = self.words.get(self.at)?.load(Relaxed);
        }
        let member = self.at * 64 + self.rest.trailing_zeros() as usize;
        self.rest &= self.rest - 1;
        (member < self.end).then_some(member)
    }
}
