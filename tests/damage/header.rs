//! Headers and section directories that are invalid although the header's CRC is correct.

use ffidx::{ErrorKind, Index, Layout};

use crate::checksums;
use crate::samples::{self, PAPER, SHIFTED, SPARSE, assert_error, range_of};
use crate::sections::{
    ENTRY_BYTES, FIXED_HEADER_BYTES, REQUIRED, RawSection, put, with_edited_sections,
};

/// The paper's index with `width` bytes at offset `at` set to `value`, and the CRC repaired.
fn with_field(at: usize, width: usize, value: u128) -> Vec<u8> {
    let mut file = samples::paper();
    put(&mut file, at, width, value);
    checksums::repair_header(&mut file).unwrap();
    file
}

#[test]
fn opening_names_each_invalid_header_field() {
    const MAX: u128 = u64::MAX as u128;
    // Each case has a field's offset and width as in `format-spec.md`, the value to write there,
    // and the expected message. The last four change the first entry of the directory.
    let cases = [
        (8, 2, 0, "there is no format version 0"),
        (16, 2, 64, "a header cannot have 64 bytes"),
        (16, 2, 200, "a header cannot have 200 bytes"),
        (16, 2, 128, "sections do not fit the header"),
        (18, 2, 0, "section checksums does not end the file"),
        (18, 2, 2, "section checksums does not end the file"),
        (18, 2, 65_535, "65535 sections do not fit the header"),
        (20, 1, 0, "words of 0 bytes cannot serve 7 states"),
        (20, 1, 8, "section sigma has 28 bytes where 56 are expected"),
        (24, 8, 5, "bytes but its header says 5"),
        (24, 8, MAX, "is cut short by"),
        (40, 8, 0, "its header says 0 states"),
        (40, 8, 8, "section sigma has 28 bytes where 32 are expected"),
        (40, 8, (1 << 32) + 1, "words of 4 bytes cannot serve 4294967297 states"),
        (40, 8, MAX, "words of 4 bytes cannot serve"),
        (48, 8, 0, "orbits is 0, outside 1 to 7"),
        (48, 8, 8, "orbits is 8, outside 1 to 7"),
        (48, 8, 4, "section s has 12 bytes where 16 are expected"),
        (56, 8, 0, "cycles is 0, outside 1 to 3"),
        (56, 8, 1, "section cycles has 24 bytes where 12 are expected"),
        (64, 8, 1, "cyclic_states is 1, outside 2 to 7"),
        (64, 8, MAX, "cyclic_states is 18446744073709551615, outside"),
        (72, 8, 0, "leaves is 0, outside 1 to 2"),
        (80, 8, 3, "max_depth is 3, outside 1 to 2"),
        (88, 8, 2, "max_descents is 2, outside 0 to 1"),
        (96, 16, 0, "total_depth is 0, outside 1 to 7"),
        (112, 16, u128::MAX, "total_descents is 340282366920938463463374607431768211455"),
        (FIXED_HEADER_BYTES + 16, 8, 0, "section sigma starts at byte 0 but should"),
        (FIXED_HEADER_BYTES + 16, 8, MAX, "section sigma starts at byte 18446744073709551615"),
        (FIXED_HEADER_BYTES + 24, 8, 24, "section sigma has 24 bytes where 28 are expected"),
        (FIXED_HEADER_BYTES + 24, 8, MAX, "section sigma runs past the end of the file"),
    ];
    for (at, width, value, message) in cases {
        assert_error(Index::from_bytes(with_field(at, width, value)), ErrorKind::Damaged, message);
    }
}

#[test]
fn a_wrong_magic_crc_or_fingerprint_is_named() {
    let message = "run `ffidx::build` on it first";
    assert_error(Index::from_bytes(with_field(0, 8, 0)), ErrorKind::NotAnIndex, message);
    let mut file = samples::paper();
    file[12] ^= 1;
    assert_error(Index::from_bytes(file), ErrorKind::Damaged, "the header, bytes 0 to");
    let verified = Index::from_bytes(with_field(32, 8, 1)).unwrap().verify();
    assert_error(verified, ErrorKind::Damaged, "do not match the header's fingerprint");
}

#[test]
fn a_section_that_is_missing_doubled_or_of_the_wrong_size_is_named() {
    let intact = samples::build(&samples::tree(2500), SPARSE, Layout::Fast, 4);
    assert!(
        Index::from_bytes(with_edited_sections(&intact, |_| {})).unwrap().verify_deep().is_ok()
    );
    let sections = Index::from_bytes(&intact).unwrap().info().sections.clone();
    assert_eq!(sections.len(), 16, "all that a table of wide ids has");
    for (at, section) in sections[..sections.len() - 1].iter().enumerate() {
        let refused = |file: Vec<u8>, problem: &str| {
            let message = format!("section {} {problem}", section.name);
            assert_error(Index::from_bytes(file), ErrorKind::Damaged, &message);
        };
        let edited = |edit: &dyn Fn(&mut Vec<RawSection>)| with_edited_sections(&intact, edit);
        refused(edited(&|sections| sections.push(sections[at].clone())), "is listed twice");
        refused(edited(&|sections| sections[at].bytes.push(0)), "has");
        refused(edited(&|sections| sections[at].bytes.clear()), "has 0 bytes");
        let without = edited(&|sections| drop(sections.remove(at)));
        match &section.name[..] {
            // These only make queries faster, so a file without them is valid.
            "i" | "ends" | "id_hash" => Index::from_bytes(without).unwrap().verify_deep().unwrap(),
            _ => refused(without, "is missing"),
        }
    }
}

#[test]
fn the_checksums_must_come_last() {
    let last = Index::from_bytes(samples::paper()).unwrap().info().sections.len() - 1;
    let file = with_field(FIXED_HEADER_BYTES + ENTRY_BYTES * last, 1, b'x'.into());
    assert_error(Index::from_bytes(file), ErrorKind::Damaged, "checksums does not end the file");
}

#[test]
fn ids_must_be_of_one_kind_and_fit_64_bits() {
    let sparse = samples::build(&PAPER, SPARSE, Layout::Fast, 4);
    let id_base = RawSection::new("id_base", REQUIRED, vec![0; 8]);
    let both = with_edited_sections(&sparse, |sections| sections.push(id_base));
    assert_error(Index::from_bytes(both), ErrorKind::Damaged, "both sections id_base and ids");

    let mut file = samples::build(&PAPER, SHIFTED, Layout::Fast, 4);
    let base = range_of(&file, "id_base").start;
    put(&mut file, base, 8, (u64::MAX - 6).into());
    assert_eq!(Index::from_bytes(&file).unwrap().iterate(u64::MAX, 2).unwrap(), u64::MAX);
    put(&mut file, base, 8, (u64::MAX - 5).into());
    assert_error(Index::from_bytes(&file), ErrorKind::Damaged, "in section id_base pass 2^64");
}
