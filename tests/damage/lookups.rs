//! Damage to the sections of format 1.2, which speed up the conversion of ids.

use ffidx::query::NameBuffer;
use ffidx::{BuildOptions, ErrorKind, Index, OpenOptions, ReadOptions, Result, Table};

use crate::checksums;
use crate::questions::{Answer, assert_never_wrong, same_answers};
use crate::samples::{self, assert_error};
use crate::sections::{RawSection, with_edited_sections};

const STATES: u64 = 60;

/// A table, the ids or names to ask about, and the new sections of its index.
struct Sample {
    table: Table<'static>,
    ids: Vec<u64>,
    names: Vec<String>,
    sections: &'static [&'static str],
}

fn numbered(id: fn(u64) -> u64, sections: &'static [&'static str]) -> Sample {
    let ids = Vec::from_iter((0..STATES).map(id));
    let successors = Vec::from_iter(samples::random(STATES).into_iter().map(id));
    let table = ReadOptions::new().rows(&ids, &successors).unwrap().table;
    let ids = ids.iter().flat_map(|&id| [id, id + 1]).collect();
    Sample { table, ids, names: Vec::new(), sections }
}

fn named(name: fn(u64) -> String, sections: &'static [&'static str]) -> Sample {
    let rows = (0..STATES).map(name).zip(samples::random(STATES).into_iter().map(name));
    let table = ReadOptions::new().named_rows(rows).unwrap().table;
    Sample { table, ids: Vec::new(), names: (0..STATES + 9).map(name).collect(), sections }
}

fn all_samples() -> [Sample; 4] {
    [
        numbered(|x| 7 * x + 100, &["id_bitmap"]),
        numbered(|x| x * x * x, &["id_hash"]),
        named(|x| format!("é{x:02}"), &["name_form", "id_hash"]),
        named(|x| format!("{}{x}", "é".repeat(1 + x as usize % 3)), &["name_ends"]),
    ]
}

fn open(file: &[u8], checked: bool) -> Result<Index<&[u8]>> {
    OpenOptions::new().names(true).checked(checked).open_bytes(file)
}

/// Converts ids, names and states in both directions. Each question opens the file afresh.
fn ask(file: &[u8], checked: bool, sample: &Sample) -> Vec<Answer> {
    let states = Vec::from_iter(0..STATES);
    let names = Vec::from_iter(sample.names.iter().map(String::as_bytes));
    let or_none = |state: Option<u64>| state.unwrap_or(u64::MAX);
    let answer = |question: &dyn Fn(Index<&[u8]>) -> Answer| open(file, checked).and_then(question);
    vec![
        answer(&|index| {
            let mut out = vec![None; sample.ids.len()];
            index.batch().states_of(&sample.ids, &mut out)?;
            Ok(out.into_iter().map(or_none).collect())
        }),
        answer(&|index| sample.ids.iter().step_by(2).map(|&id| index.iterate(id, 3)).collect()),
        answer(&|index| {
            let mut out = vec![None; names.len()];
            index.batch().ranks_of(&names, &mut out)?;
            Ok(out.into_iter().map(or_none).collect())
        }),
        answer(&|index| {
            let mut out = NameBuffer::new();
            index.batch().names_of(&states, &mut out)?;
            Ok(out.iter().flat_map(|name| name.bytes().chain([0])).map(u64::from).collect())
        }),
    ]
}

#[test]
fn damage_never_gives_a_wrong_checked_answer_and_never_passes_a_deep_verification() {
    for sample in all_samples() {
        let intact = BuildOptions::new().to_bytes(&sample.table).unwrap();
        let correct = ask(&intact, true, &sample);
        let info = open(&intact, true).unwrap().info().clone();
        for &name in sample.sections {
            let section = info.sections.iter().find(|section| section.name == name).expect(name);
            let mut range = section.offset as usize..(section.offset + section.bytes) as usize;
            if name == "name_form" {
                // Its first field is the type, and an unknown type is valid.
                range.start += 4;
            }
            let flipped = range.clone().map(|at| (at..at + 1, intact[at] ^ 1 << (at % 7)));
            let mut misleading = 0;
            for (bytes, value) in flipped.chain([(range.clone(), 0xff), (range, 1)]) {
                let damage = format!("{name}, bytes {bytes:?}");
                let mut file = intact.clone();
                file[bytes].fill(value);
                assert_never_wrong(&ask(&file, true, &sample), &correct, &damage);
                misleading += usize::from(!same_answers(&ask(&file, false, &sample), &correct));
                checksums::repair_all(&mut file).unwrap();
                let verified = open(&file, false).unwrap().verify_deep();
                assert_error(verified, ErrorKind::Damaged, &format!("section {name} "));
            }
            assert!(misleading > 2, "{name}: {misleading}");
        }
    }
}

#[test]
fn each_section_is_optional_and_has_a_checked_length() {
    for sample in all_samples() {
        let intact = BuildOptions::new().to_bytes(&sample.table).unwrap();
        for &name in sample.sections {
            let edited = |edit: fn(&mut Vec<RawSection>, usize)| {
                with_edited_sections(&intact, |sections| {
                    edit(sections, sections.iter().position(|other| other.name == name).unwrap());
                })
            };
            let without = edited(|sections, at| assert_eq!(sections.remove(at).flags, 0));
            open(&without, true).unwrap().verify_table(&sample.table).unwrap();
            assert!(same_answers(&ask(&without, true, &sample), &ask(&intact, true, &sample)));
            let short = edited(|sections, at| _ = sections[at].bytes.pop());
            assert_error(open(&short, false), ErrorKind::Damaged, &format!("section {name} has"));
        }
    }
}

#[test]
fn a_section_without_the_ids_that_it_describes_is_refused() {
    for (name, bytes, missing) in [
        ("id_bitmap", 16, "ids"),
        ("id_hash", 128, "names"),
        ("name_form", 8, "names"),
        ("name_ends", 64, "names"),
    ] {
        let stray = RawSection::new(name, 0, vec![0; bytes]);
        let file = with_edited_sections(&samples::paper(), |sections| sections.push(stray));
        assert_error(open(&file, false), ErrorKind::Damaged, &format!("{missing} is missing"));
    }
}

#[test]
fn a_newer_type_of_name_is_read_as_text_and_a_false_one_is_detected() {
    let [_, _, sample, _] = all_samples();
    let intact = BuildOptions::new().to_bytes(&sample.table).unwrap();
    let with_type = |kind: u8| {
        with_edited_sections(&intact, |sections| {
            sections.iter_mut().find(|section| section.name == "name_form").unwrap().bytes[0] =
                kind;
        })
    };
    let newer = with_type(200);
    open(&newer, true).unwrap().verify_table(&sample.table).unwrap();
    assert!(same_answers(&ask(&newer, true, &sample), &ask(&intact, true, &sample)));
    let verified = open(&with_type(3), true).unwrap().verify_deep();
    assert_error(verified, ErrorKind::Damaged, "name_form is not true of every name");
}
