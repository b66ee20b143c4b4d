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

    /// Sets each bit of `range` to what `member` returns for it, and returns how many are set.
    ///
    /// `range` must start at a multiple of 64. Whole words are stored, without atomic operations.
    #[inline(always)]
    pub fn fill(&self, range: Range<usize>, mut member: impl FnMut(usize) -> bool) -> usize {
        let mut count = 0;
        for first in range.clone().step_by(64) {
            let group = first..range.end.min(first + 64);
            let word = group.fold(0, |word, at| word | u64::from(member(at)) << (at % 64));
            self.0[first / 64].store(word, Relaxed);
            count += word.count_ones() as usize;
        }
        count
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
