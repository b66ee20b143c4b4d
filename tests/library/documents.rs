//! Checks the examples in the documents against what the library does.

use ffidx::{BuildOptions, Decomposition, Table};

use crate::blocks::blocks;
use crate::tables::PAPER;

/// Each line of the dump has an offset, some bytes, and a comment after a `|`. The bytes that no
/// line shows are 0.
#[test]
fn the_hex_dump_in_the_specification_is_the_papers_example() {
    let mut dumped = Vec::new();
    for line in blocks("format-spec.md", "hexdump").concat().lines() {
        let mut numbers = line.split('|').next().unwrap().split_whitespace();
        let offset = usize::from_str_radix(numbers.next().unwrap(), 16).unwrap();
        assert!(offset >= dumped.len(), "{line}");
        dumped.resize(offset, 0);
        dumped.extend(
            numbers
                .flat_map(|group| group.as_bytes().chunks(2))
                .map(|byte| u8::from_str_radix(str::from_utf8(byte).unwrap(), 16).unwrap()),
        );
    }
    assert_eq!(
        dumped,
        BuildOptions::new()
            .decomposition(Decomposition::Ordered)
            .to_bytes(&Table::from_slice(&PAPER))
            .unwrap()
    );
}
