//! Intact indexes for the tests to damage, and an assertion about the errors that result.

use std::fmt::Debug;
use std::ops::Range;

use ffidx::{BuildOptions, ErrorKind, Index, Layout, ReadOptions, Result};

/// The example of seven states in Tsaban's paper.
pub const PAPER: [u64; 7] = [5, 6, 3, 5, 2, 2, 1];

/// A function that gives the id of each state. The three below make an index store its ids in no
/// section, in `id_base`, and in `ids`.
pub type IdScheme = fn(u64) -> u64;
pub const DENSE: IdScheme = |x| x;
pub const SHIFTED: IdScheme = |x| x + 1000;
pub const SPARSE: IdScheme = |x| 3 * x * x + 5;

/// A binary tree. Its index has a trunk from 100 states on, and the section `ends` from 2,100.
pub fn tree(states: u64) -> Vec<u64> {
    (0..states).map(|x| x / 2).collect()
}

/// The successors of a random map. It is the same in every run.
pub fn random(states: u64) -> Vec<u64> {
    (0..states).map(|x| ffidx::generate::uniform(1, x, states)).collect()
}

/// The bytes of an index of `f`.
pub fn build(f: &[u64], id: IdScheme, layout: Layout, word_bytes: u8) -> Vec<u8> {
    let ids: Vec<u64> = (0..f.len() as u64).map(id).collect();
    let successors: Vec<u64> = f.iter().copied().map(id).collect();
    let table = ReadOptions::new().rows(&ids, &successors).unwrap().table;
    BuildOptions::new().layout(layout).word_bytes(word_bytes).to_bytes(&table).unwrap()
}

/// The bytes of an index of [`PAPER`].
pub fn paper() -> Vec<u8> {
    build(&PAPER, DENSE, Layout::Fast, 4)
}

/// The byte range of the section `name` in `file`.
pub fn range_of(file: &[u8], name: &str) -> Range<usize> {
    let index = Index::from_bytes(file).unwrap();
    let section = index.info().sections.iter().find(|section| section.name == name).expect(name);
    section.offset as usize..(section.offset + section.bytes) as usize
}

/// Checks that `result` is an error of the given kind whose text contains `message`.
#[track_caller]
pub fn assert_error(result: Result<impl Debug>, kind: ErrorKind, message: &str) {
    let error = result.expect_err(message);
    assert!(
        error.kind() == kind && error.to_string().contains(message),
        "{error:?} lacks {message:?}"
    );
}
