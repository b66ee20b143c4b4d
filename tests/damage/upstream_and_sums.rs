//! Damage to the sections that serve upstream queries and sums of stored values.

use ffidx::{
    BuildOptions, ErrorKind, Index, OpenOptions, Operation, Result, Steps, Sum, Table, Values,
};

use crate::checksums;
use crate::questions::{Answer, assert_never_wrong, same_answers};
use crate::samples::{self, assert_error, range_of};
use crate::sections::with_edited_sections;

const STATES: u64 = 40;

/// An undamaged index with the upstream sections, integers stored as "a" and floats as "b".
fn intact() -> Vec<u8> {
    let counts = Vec::from_iter(0..STATES);
    let thirds = Vec::from_iter((0..STATES).map(|x| x as f64 / 3.0));
    let counts = Values::from_slice(&counts);
    let thirds = Values::from_slice(&thirds);
    let options = BuildOptions::new().upstream(true).store("a", &counts).store("b", &thirds);
    options.to_bytes(&Table::from_slice(&samples::random(STATES))).unwrap()
}

/// Returns the answers to all upstream queries, and the answers to all sums.
fn ask(file: &[u8], checked: bool) -> [Vec<Answer>; 2] {
    let index = OpenOptions::new().checked(checked).open_bytes(file).unwrap();
    let ids = Vec::from_iter(0..STATES);
    let mut counts = vec![0; STATES as usize];
    let mut upstream = vec![index.batch().upstream_count(&ids, &mut counts).map(|()| counts)];
    let swept =
        index.sweeper().accumulate(None, Operation::Sum).and_then(|swept| swept.into_vec::<i64>());
    upstream.push(swept.map(|all| all.into_iter().flatten().map(i64::cast_unsigned).collect()));
    let mut sums = Vec::new();
    let text = |sum: Sum| sum.to_string().bytes().map(u64::from).collect();
    for x in ids {
        upstream.push(index.preimages(x));
        upstream.push(index.upstream(x).and_then(Iterator::collect));
        sums.push(index.sum("a", x, x).map(text));
        sums.push(index.sum_by("b", x, &Steps::from(1u128 << 100)).map(text));
    }
    [upstream, sums]
}

/// Repairs the checksums, so that only a check of the contents can find the damage, and runs it.
fn verify_deep(mut file: Vec<u8>) -> Result<()> {
    checksums::repair_all(&mut file).unwrap();
    Index::from_bytes(file)?.verify_deep()
}

#[test]
fn a_flipped_bit_never_gives_a_wrong_checked_answer_and_never_passes_as_the_table() {
    let intact = intact();
    let correct = ask(&intact, true);
    let mut wrong_files = 0;
    for at in (range_of(&intact, "sigma").start..range_of(&intact, "checksums").start).step_by(3) {
        let mut file = intact.clone();
        file[at] ^= 1 << (at % 7);
        assert_error(Index::from_bytes(&file).unwrap().verify(), ErrorKind::Damaged, "in section");
        for (answers, correct) in ask(&file, true).iter().zip(&correct) {
            assert_never_wrong(answers, correct, &format!("byte {at}"));
        }
        let [upstream, _] = ask(&file, false);
        // Only these answers are compared: a changed value is still valid, so `verify_table`
        // cannot know that a sum is wrong.
        let is_correct = same_answers(&upstream, &correct[0]);
        checksums::repair_all(&mut file).unwrap();
        let table = samples::random(STATES);
        let passes =
            Index::from_bytes(file).unwrap().verify_table(&Table::from_slice(&table)).is_ok();
        assert!(is_correct || !passes, "byte {at}");
        wrong_files += usize::from(!is_correct);
    }
    assert!(wrong_files > 100, "{wrong_files}");
}

#[test]
fn the_error_names_the_section_that_is_wrong_missing_or_too_long() {
    let intact = intact();
    // Each case has a section, an offset in it, the bits to flip there, and the expected message.
    let cases = [
        ("tributaries", 3, 0x80, "entry 0 of section tributaries is no orbit that descends"),
        ("tributaries", 4, 0x40, "entry 0 of section tributaries does not add its orbit's weight"),
        ("inflows", 0, 1, "entry 0 of section inflows does not count the tributaries before"),
        ("catalogue", 128, 3, "entry 1 of section catalogue has no name of its own"),
        ("catalogue", 112, 8, "entry 0 of section catalogue does not start where"),
        ("catalogue", 124, 4, "entry 0 of section catalogue has a kind, unit or width"),
        ("catalogue", 253, 24, "entry 1 of section catalogue does not fit section sums"),
        ("sums", 0, 1, "entry 0 of section sums is too far from the one before"),
        ("sums", 31, 0x40, "entry 3 of section sums is too far from the one before"),
    ];
    for (section, at, bits, message) in cases {
        let mut file = intact.clone();
        file[range_of(&intact, section).start + at] ^= bits;
        assert_error(verify_deep(file), ErrorKind::Damaged, message);
    }
    for name in ["tributaries", "inflows", "catalogue", "sums"] {
        let without = with_edited_sections(&intact, |sections| {
            sections.retain(|section| section.name != name)
        });
        assert_error(Index::from_bytes(without), ErrorKind::Damaged, &format!("{name} is missing"));
        let longer = with_edited_sections(&intact, |sections| {
            let section = sections.iter_mut().find(|section| section.name == name).unwrap();
            section.bytes.extend([0; 8]);
        });
        assert_error(Index::from_bytes(longer), ErrorKind::Damaged, &format!("section {name} has"));
    }
}
