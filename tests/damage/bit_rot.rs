//! Damage that checksums can see: a short copy, a flipped bit, a bad block.

use ffidx::{Access, ErrorKind, Index, Layout, OpenOptions, Result};

use crate::checksums::BLOCK_BYTES;
use crate::questions::{ask_in_batches, ask_singly, assert_never_wrong};
use crate::samples::{self, DENSE, IdScheme, PAPER, SHIFTED, SPARSE, assert_error, range_of};

fn open(file: &[u8], checked: bool) -> Result<Index<&[u8]>> {
    OpenOptions::new().checked(checked).open_bytes(file)
}

#[test]
fn every_shorter_length_is_refused() {
    let file = samples::build(&samples::tree(130), SPARSE, Layout::Fast, 4);
    assert_error(open(&[], false), ErrorKind::NotAnIndex, "it is empty");
    for length in 1..file.len() {
        assert_error(open(&file[..length], false), ErrorKind::Damaged, "is cut short");
    }
}

#[test]
fn a_file_of_the_wrong_length_is_refused_however_it_is_accessed() {
    let file = samples::paper();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("f.ffidx");
    let longer = [&file[..], &[0]].concat();
    let cases = [
        (&file[..100], "f.ffidx is cut short: it ends inside its header, after 100 bytes"),
        (&file[..file.len() - 1], "f.ffidx is cut short by 1 "),
        (&longer, "bytes but its header says"),
    ];
    for (bytes, message) in cases {
        std::fs::write(&path, bytes).unwrap();
        for &access in Access::ALL {
            let opened = OpenOptions::new().access(access).open(&path);
            assert_error(opened, ErrorKind::Damaged, message);
        }
    }
}

fn flip_a_bit_in_every_byte(f: &[u64], id: IdScheme, layout: Layout, word_bytes: u8) {
    let intact = samples::build(f, id, layout, word_bytes);
    let ids: Vec<u64> = (0..f.len() as u64).rev().step_by(f.len().div_ceil(12)).map(id).collect();
    let ask = |file: &[u8], checked| {
        let mut answers = ask_singly(&open(file, checked).unwrap(), &ids);
        answers.extend(ask_in_batches(|| open(file, checked).unwrap(), &ids));
        answers
    };
    let correct = ask(&intact, true);
    let body = range_of(&intact, "sigma").start;
    for at in 0..intact.len() {
        let mut file = intact.clone();
        file[at] ^= 1 << ((at + at / 8) % 8);
        let Ok(unchecked) = open(&file, false) else {
            assert!(at < body || id(0) == SHIFTED(0), "byte {at} is no part of opening");
            continue;
        };
        assert!(at >= body, "the header's byte {at} is not covered");
        assert_error(unchecked.verify(), ErrorKind::Damaged, "in section");
        // These may be wrong, but must come back.
        ask(&file, false);
        let _ = unchecked.draw("");
        if open(&file, true).is_ok() {
            assert_never_wrong(&ask(&file, true), &correct, &format!("byte {at}"));
        }
    }
}

#[test]
fn a_flipped_bit_in_the_papers_example() {
    flip_a_bit_in_every_byte(&PAPER, DENSE, Layout::Fast, 4);
    flip_a_bit_in_every_byte(&PAPER, SHIFTED, Layout::Plain, 8);
    flip_a_bit_in_every_byte(&PAPER, SPARSE, Layout::Compact, 4);
}

#[test]
fn a_flipped_bit_in_a_permutation() {
    flip_a_bit_in_every_byte(&[1, 2, 0, 4, 3, 5], DENSE, Layout::Fast, 4);
}

#[test]
fn a_flipped_bit_in_a_tree_with_shortcuts() {
    flip_a_bit_in_every_byte(&samples::tree(130), SPARSE, Layout::Fast, 4);
}

/// Batches this large verify ahead and then read unchecked, which must not let damage through.
fn damage_a_block_of_each_section(f: &[u64], id: IdScheme, layout: Layout) {
    let intact = samples::build(f, id, layout, 4);
    let many: Vec<u64> = (0..110_000).map(|k| id(k * 7919 % f.len() as u64)).collect();
    let ask = |file: &[u8], checked| {
        let mut answers = ask_in_batches(|| open(file, checked).unwrap(), &many);
        answers.extend(ask_in_batches(|| open(file, checked).unwrap(), &many[..50]));
        answers.extend(ask_singly(&open(file, checked).unwrap(), &many[..100]));
        answers
    };
    let correct = ask(&intact, true);
    let mut harmful = 0;
    for section in &open(&intact, false).unwrap().info().sections {
        let range = range_of(&intact, &section.name);
        let block = range.start.midpoint(range.end) / BLOCK_BYTES * BLOCK_BYTES;
        let mut file = intact.clone();
        // The low bit of each word, so that most entries stay in range and look right.
        for at in (block.max(range.start)..range.end.min(block + BLOCK_BYTES)).step_by(4) {
            file[at] ^= 1;
        }
        assert_never_wrong(&ask(&file, true), &correct, &section.name);
        let misled = ask(&file, false).into_iter().zip(&correct).any(|pair| match pair {
            (Ok(answer), Ok(expected)) => answer != *expected,
            _ => false,
        });
        harmful += usize::from(misled);
    }
    assert!(harmful >= 2, "the damage would not have misled an unchecked reader");
}

#[test]
fn a_bad_block_in_a_random_map() {
    damage_a_block_of_each_section(&samples::random(50_000), DENSE, Layout::Fast);
}

#[test]
fn a_bad_block_among_sparse_ids() {
    damage_a_block_of_each_section(&samples::tree(50_000), SPARSE, Layout::Fast);
}

#[test]
fn a_bad_block_in_a_compact_index() {
    damage_a_block_of_each_section(&samples::tree(30_000), DENSE, Layout::Compact);
}

#[test]
fn a_bad_block_in_a_large_permutation() {
    let f: Vec<u64> = (0..50_021).map(|x| x * 3 % 50_021).collect();
    damage_a_block_of_each_section(&f, DENSE, Layout::Fast);
}

#[test]
fn checked_reading_still_answers_from_whole_blocks() {
    let f = samples::tree(50_000);
    let mut file = samples::build(&f, DENSE, Layout::Plain, 4);
    let entry = range_of(&file, "sigma_inv").start + 4 * 25_000;
    file[entry] ^= 1;
    let index = open(&file, true).unwrap();
    for _ in 0..2 {
        assert_error(index.iterate(25_000, 1), ErrorKind::Damaged, "in section sigma_inv,");
        assert_eq!(index.iterate(10_000, 1).unwrap(), 5_000);
    }
}

#[test]
fn verify_names_the_section_and_the_range() {
    let intact = samples::build(&samples::tree(50_000), SPARSE, Layout::Fast, 4);
    let verify = |places: &[usize]| {
        let mut file = intact.clone();
        places.iter().for_each(|&at| file[at] ^= 0x10);
        open(&file, false).unwrap().verify()
    };
    for name in ["sigma", "sigma_inv", "s", "p", "i", "ids", "shortcuts"] {
        let start = range_of(&intact, name).start.next_multiple_of(BLOCK_BYTES);
        let message =
            format!("bytes {start} to {}, in section {name}, fail", start + BLOCK_BYTES - 1);
        assert_error(verify(&[start + 9]), ErrorKind::Damaged, &message);
    }
    let message = "16384 to 49151, in section sigma, fail their checksum, as do 2 later blocks";
    assert_error(
        verify(&[1, 2, 5, 9].map(|block| block * BLOCK_BYTES)),
        ErrorKind::Damaged,
        message,
    );
    assert_error(verify(&[intact.len() - 1]), ErrorKind::Damaged, "in section checksums");
}
