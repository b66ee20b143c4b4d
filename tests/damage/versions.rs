//! Files written by a newer release, and files that were corrupted by being copied as text.

use ffidx::{ErrorKind, Index, OpenOptions};

use crate::checksums;
use crate::samples::{self, PAPER, assert_error, range_of};
use crate::sections::{REQUIRED, RawSection, with_edited_sections};

/// Opens `file`, and checks that it encodes the table [`PAPER`].
fn assert_reads_as_the_paper(file: &[u8]) -> Index<&[u8]> {
    let index = OpenOptions::new().checked(true).open_bytes(file).unwrap();
    index.verify_table(&ffidx::Table::from_slice(&PAPER)).unwrap();
    index
}

#[test]
fn an_unknown_optional_section_is_skipped_but_verified() {
    let unknown = RawSection::new("colours", 0, vec![7; 40_001]);
    let mut file = with_edited_sections(&samples::paper(), |sections| sections.insert(1, unknown));
    assert_reads_as_the_paper(&file);
    let middle = range_of(&file, "colours").start + 20_000;
    file[middle] ^= 1;
    let verified = Index::from_bytes(file).unwrap().verify();
    assert_error(verified, ErrorKind::Damaged, "in section colours,");
}

#[test]
fn an_unknown_required_section_is_refused_by_name() {
    for (name, shown) in [("twelve_bytes", "twelve_bytes"), ("\x1b[2J", "\\x1b[2J")] {
        let unknown = RawSection::new(name, REQUIRED, vec![7]);
        let file = with_edited_sections(&samples::paper(), |sections| sections.push(unknown));
        let message = format!("required section \"{shown}\"");
        assert_error(Index::from_bytes(file), ErrorKind::Newer, &message);
    }
}

#[test]
fn a_newer_major_version_is_distinguished_from_a_flipped_bit() {
    let mut file = samples::paper();
    file[8] = 3;
    assert_error(Index::from_bytes(&file), ErrorKind::Damaged, "fails its checksum");
    checksums::repair_header(&mut file).unwrap();
    assert_error(Index::from_bytes(&file), ErrorKind::Newer, "format version 3.0, newer than");
    // A future format keeps only the magic number and the version in place, so the rest may differ.
    file[12..].fill(0xff);
    assert_error(Index::from_bytes(&file), ErrorKind::Newer, "format version 3.0, newer than");
}

#[test]
fn a_newer_minor_version_is_read_despite_an_unknown_decomposition_and_layout() {
    let mut file = samples::paper();
    file[10] = 9; // the minor version
    file[21] = 200; // the decomposition
    file[22] = 200; // the layout
    file[23] = 1; // a reserved byte
    checksums::repair_header(&mut file).unwrap();
    let index = assert_reads_as_the_paper(&file);
    let info = index.info();
    assert_eq!((info.version, info.decomposition, info.layout), ((1, 9), None, None));
}

#[test]
fn a_copy_in_text_mode_is_recognised() {
    let file = samples::paper();
    let lines = || file.split(|&byte| byte == b'\n');
    // The copies have LF turned into CRLF, CR removed, the high bit cleared, and invalid UTF-8
    // replaced.
    let copies = [
        lines().collect::<Vec<_>>().join(&b"\r\n"[..]),
        file.iter().copied().filter(|&byte| byte != b'\r').collect(),
        file.iter().map(|byte| byte & 0x7f).collect(),
        String::from_utf8_lossy(&file).into_owned().into_bytes(),
    ];
    for copy in copies {
        assert_error(Index::from_bytes(copy), ErrorKind::NotAnIndex, "a copy in text mode");
    }
}
