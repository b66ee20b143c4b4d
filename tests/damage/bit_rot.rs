//! Damage that the file's length or its checksums reveal: truncation, flipped bits and bad blocks.

use ffidx::{Access, ErrorKind, Index, Layout, OpenOptions, Result};

use crate::checksums::BLOCK_BYTES;
use crate::questions::{ask_in_batches, ask_singly, assert_never_wrong};
use crate::samples::{self, DENSE, IdScheme, PAPER, SHIFTED, SPARSE, assert_error, range_of};

fn open(file: &[u8], checked: bool) -> Result<Index<&[u8]>> {
    OpenOptions::new().checked(checked).open_bytes(file)
}

#[test]
fn a_file_truncated_to_any_length_is_rejected() {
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

/// Flips one bit in each byte of an index of `f`, one byte at a time. Opening must detect damage to
/// the header, and `verify` all other damage. A checked reader must never give a wrong answer.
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
            assert!(at < body, "unchecked opening failed on byte {at}, which is after the header");
            continue;
        };
        assert!(at >= body, "opening did not detect the damage to byte {at} of the header");
        assert_error(unchecked.verify(), ErrorKind::Damaged, "in section");
        // Unchecked answers may be wrong, but the calls must neither panic nor hang.
        ask(&file, false);
        let _ = unchecked.draw("");
        // Checked opening verifies the block of the section `id_base`, and no other.
        match open(&file, true) {
            Ok(_) => assert_never_wrong(&ask(&file, true), &correct, &format!("byte {at}")),
            Err(error) => {
                assert!(id(0) == SHIFTED(0), "checked opening failed on byte {at}: {error}");
                assert_eq!(error.kind(), ErrorKind::Damaged, "byte {at}");
            }
        }
    }
}

#[test]
fn a_flipped_bit_in_the_papers_example_is_detected() {
    flip_a_bit_in_every_byte(&PAPER, DENSE, Layout::Fast, 4);
    flip_a_bit_in_every_byte(&PAPER, SHIFTED, Layout::Plain, 8);
    flip_a_bit_in_every_byte(&PAPER, SPARSE, Layout::Compact, 4);
}

#[test]
fn a_flipped_bit_in_a_permutation_is_detected() {
    flip_a_bit_in_every_byte(&[1, 2, 0, 4, 3, 5], DENSE, Layout::Fast, 4);
}

#[test]
fn a_flipped_bit_in_a_tree_with_shortcuts_is_detected() {
    flip_a_bit_in_every_byte(&samples::tree(130), SPARSE, Layout::Fast, 4);
}

/// Damages the middle block of each section in turn, and checks that a checked reader never gives a
/// wrong answer. A batch as large as `many` verifies blocks in advance and then reads them without
/// checks, so that path is covered too.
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
        // Only the low bit of each word is flipped, so that most entries stay in range.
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
fn a_bad_block_in_a_random_map_gives_no_wrong_answer() {
    damage_a_block_of_each_section(&samples::random(50_000), DENSE, Layout::Fast);
}

#[test]
fn a_bad_block_in_an_index_with_sparse_ids_gives_no_wrong_answer() {
    damage_a_block_of_each_section(&samples::tree(50_000), SPARSE, Layout::Fast);
}

#[test]
fn a_bad_block_in_a_compact_index_gives_no_wrong_answer() {
    damage_a_block_of_each_section(&samples::tree(30_000), DENSE, Layout::Compact);
}

#[test]
fn a_bad_block_in_a_large_permutation_gives_no_wrong_answer() {
    let f: Vec<u64> = (0..50_021).map(|x| x * 3 % 50_021).collect();
    damage_a_block_of_each_section(&f, DENSE, Layout::Fast);
}

#[test]
fn checked_reading_still_answers_from_undamaged_blocks() {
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
        for &at in places {
            file[at] ^= 0x10;
        }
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
