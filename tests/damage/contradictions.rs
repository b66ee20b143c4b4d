//! Files whose checksums are valid but whose contents contradict each other or the table.

use ffidx::{ErrorKind, Index, Layout, ReadOptions, Result, Table};

use crate::checksums;
use crate::questions::{ask_in_batches, ask_singly, same_answers};
use crate::samples::{self, DENSE, PAPER, SHIFTED, SPARSE, assert_error, range_of};
use crate::sections::put;

/// Repairs the checksums, so that only a check of the contents can find the damage, and runs it.
fn verify_deep(mut file: Vec<u8>) -> Result<()> {
    checksums::repair_all(&mut file).unwrap();
    let index = Index::from_bytes(file).unwrap();
    index.verify().unwrap();
    index.verify_deep()
}

#[test]
fn verify_deep_names_the_wrong_section_and_entry() {
    let intact = samples::build(&samples::tree(2500), SPARSE, Layout::Fast, 4);
    // Each case has a section, an offset in it, the bits to flip there, and the expected message.
    let cases = [
        ("sigma", 3, 0x80, "entry 0 of section sigma is not a state"),
        ("sigma_inv", 20, 1, "entry 5 of section sigma_inv does not invert sigma"),
        ("s", 7, 0x80, "entry 1 of section s breaks the rise from 0 to N"),
        ("s", 0, 1, "entry 0 of section s breaks the rise from 0 to N"),
        ("p", 7, 0x80, "entry 1 of section p points past its orbit"),
        ("i", 12, 1, "entry 3 of section i is not the orbit that s gives"),
        ("ends", 16, 1, "entry 1 of section ends disagrees with s"),
        ("ends", 26, 1, "entry 1 of section ends disagrees with s"),
        ("ids", 15, 0x80, "entry 2 of section ids does not rise"),
        ("id_tree", 8, 1, "entry 1 of section id_tree is not the id that it samples"),
        ("cycles", 8, 1, "entry 0 of section cycles does not match its cycle"),
        ("basins", 0, 1, "entry 0 of section basins does not match its basin"),
        ("depths", 0, 1, "entry 0 of section depths does not match its basin"),
        ("weights", 4, 1, "entry 0 of section weights is not its orbit's weight"),
        ("weights", 3, 0x80, "entry 0 of section weights is out of order"),
        ("trunk", 0, 1, "of section trunk is not the fate of its position"),
        ("trunk", 19, 0x80, "of section trunk is out of order"),
        ("shortcuts", 4 * 2499 + 3, 1, "entry 2499 of section shortcuts does not lead where"),
    ];
    for (section, at, bits, message) in cases {
        let mut file = intact.clone();
        file[range_of(&intact, section).start + at] ^= bits;
        assert_error(verify_deep(file), ErrorKind::Damaged, message);
    }
}

#[test]
fn verify_deep_names_a_wrong_statistic_in_the_header() {
    let intact = samples::build(&samples::random(500), DENSE, Layout::Fast, 4);
    // Each field has its offset in the header, as in `format-spec.md`.
    let fields = [
        (64, "cyclic_states"),
        (72, "leaves"),
        (80, "max_depth"),
        (88, "max_descents"),
        (96, "total_depth"),
        (112, "total_descents"),
    ];
    for (at, field) in fields {
        let mut file = intact.clone();
        let expected = u64::from_le_bytes(*intact[at..].first_chunk().unwrap());
        put(&mut file, at, 8, (expected - 1).into());
        let message =
            format!("header's {field} is {}, but the arrays give {expected}", expected - 1);
        assert_error(verify_deep(file), ErrorKind::Damaged, &message);
    }
}

#[test]
fn a_permutations_cycle_must_start_at_its_least_state() {
    let mut file = samples::build(&[1, 0], DENSE, Layout::Fast, 4);
    for section in ["sigma", "sigma_inv"] {
        let range = range_of(&file, section);
        file[range].rotate_left(4);
    }
    assert_error(verify_deep(file), ErrorKind::Damaged, "is not its least state");
}

#[test]
fn a_changed_file_that_passes_verify_table_gives_only_correct_answers() {
    let f = samples::random(130);
    let intact = samples::build(&f, DENSE, Layout::Fast, 4);
    let ids = Vec::from_iter(0..130);
    let ask = |file: &[u8]| {
        let mut answers = ask_singly(&Index::from_bytes(file).unwrap(), &ids);
        answers.extend(ask_in_batches(|| Index::from_bytes(file).unwrap(), &ids));
        answers
    };
    let correct = ask(&intact);
    let mut passed = 0;
    let mut wrong_files = 0;
    for at in (range_of(&intact, "sigma").start..range_of(&intact, "checksums").start).step_by(4) {
        let mut file = intact.clone();
        file[at] ^= 1 << (at / 4 % 3);
        checksums::repair_all(&mut file).unwrap();
        let answers = ask(&file);
        let is_correct = same_answers(&answers, &correct);
        let passes = Index::from_bytes(&file).unwrap().verify_table(&Table::from_slice(&f)).is_ok();
        assert!(is_correct || !passes, "byte {at}");
        passed += usize::from(passes);
        wrong_files += usize::from(!is_correct);
    }
    // Both outcomes must occur: a change to padding passes, and most others give a wrong answer.
    assert!(passed > 0 && wrong_files > 300, "{passed} passed and {wrong_files} misled");
}

#[test]
fn verify_table_says_how_another_table_differs() {
    let index = Index::from_bytes(samples::paper()).unwrap();
    index.verify_table(&Table::from_slice(&PAPER)).unwrap();
    let shifted = ReadOptions::new().rows(&[0, 1, 2, 3, 4, 5, 6].map(SHIFTED), &PAPER.map(SHIFTED));
    let cases = [
        (Table::from_slice(&[0u8, 0]), "the index has 7 states and the table 2"),
        (Table::from_slice(&[5u8, 6, 3, 5, 2, 2, 0]), "6 leads to 1 in the index and to 0 in"),
        (shifted.unwrap().table, "the index has the id 0 where the table has 1000"),
    ];
    for (table, message) in cases {
        assert_error(index.verify_table(&table), ErrorKind::BadTable, message);
    }
}
