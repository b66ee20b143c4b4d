//! Damage to the sections that hold the names of states and the cells of a raster.

use ffidx::{BuildOptions, Directions, ErrorKind, Index, Layout, OpenOptions, ReadOptions, Table};

use crate::checksums;
use crate::questions::{self, Answer, assert_never_wrong, same_answers};
use crate::samples::{self, assert_error};
use crate::sections::{REQUIRED, with_edited_sections};

/// This many states give the search tree of names three levels, and `cell_samples` two entries.
const STATES: u64 = 300;

fn name(state: u64) -> String {
    format!("é{state:03}")
}

/// A table with names and a raster, each with the sections that hold its ids.
fn tables() -> [(Table<'static>, &'static [&'static str]); 2] {
    let rows = (0..STATES).map(name).zip(samples::random(STATES).into_iter().map(name));
    // The code 247 means "no data", so a quarter of the 400 cells are not states.
    let codes =
        Vec::from_iter((0..400).map(|cell| if cell % 4 == 1 { 247 } else { 1 << (cell % 3) }));
    let cells = ReadOptions::new().directions(Directions::Esri).grid(&codes, 20);
    [
        (ReadOptions::new().named_rows(rows).unwrap().table, &["names", "name_blocks"]),
        (cells.unwrap().table, &["raster", "cells", "cell_samples"]),
    ]
}

fn open(file: &[u8], checked: bool) -> ffidx::Result<Index<&[u8]>> {
    OpenOptions::new().names(true).checked(checked).open_bytes(file)
}

/// Runs the batch queries, and converts every state to its id and name and back.
fn ask(file: &[u8], checked: bool) -> Vec<Answer> {
    let index = open(file, checked).unwrap();
    let ids = Vec::from_iter((0..STATES).step_by(4));
    let mut answers = questions::ask_in_batches(|| open(file, checked).unwrap(), &ids);
    for state in 0..STATES {
        answers.push(index.id_of(state).and_then(|id| Ok(vec![id, index.state_of(id)?])));
        answers.push(index.rank_of(&name(state)).map(|rank| vec![rank]));
        answers.push(index.name_of(state).map(|name| name.bytes().map(u64::from).collect()));
    }
    answers
}

#[test]
fn a_flipped_bit_never_gives_a_wrong_checked_answer_and_never_passes_as_the_table() {
    for (table, sections) in tables() {
        // Without a hash table, every name is searched for in the tree.
        let intact = BuildOptions::new().layout(Layout::Plain).to_bytes(&table).unwrap();
        let correct = ask(&intact, true);
        let index = open(&intact, true).unwrap();
        let mut wrong_files = 0;
        index.verify_table(&table).unwrap();
        let mut offsets = Vec::new();
        for name in sections {
            let section = index.info().sections.iter().find(|section| section.name == *name);
            let section = section.expect(name);
            // Up to 150 bytes of each section are damaged, one at a time.
            let stride = 1 + section.bytes as usize / 150;
            offsets.extend((section.offset..section.offset + section.bytes).step_by(stride));
        }
        for at in offsets {
            let mut file = intact.clone();
            file[at as usize] ^= 1 << (at % 7);
            assert_never_wrong(&ask(&file, true), &correct, &format!("byte {at}"));
            let is_correct = same_answers(&ask(&file, false), &correct);
            checksums::repair_all(&mut file).unwrap();
            assert!(
                is_correct || open(&file, false).unwrap().verify_table(&table).is_err(),
                "byte {at}"
            );
            wrong_files += usize::from(!is_correct);
        }
        assert!(wrong_files > 50, "{wrong_files}");
    }
}

#[test]
fn opening_needs_the_names_option_and_every_section_of_names_or_cells() {
    let [named, cells] = tables().map(|(table, _)| BuildOptions::new().to_bytes(&table).unwrap());
    assert_error(Index::from_bytes(&named), ErrorKind::BadArgument, ".names(true)");
    for (file, section) in [
        (&named, "names"),
        (&named, "name_blocks"),
        (&cells, "raster"),
        (&cells, "cells"),
        (&cells, "cell_samples"),
    ] {
        let without = with_edited_sections(file, |sections| {
            let at = sections.iter().position(|other| other.name == section).unwrap();
            // A section that changes the ids is marked as required, so that a reader of format 1.0
            // rejects the file.
            let is_required = sections.remove(at).flags == REQUIRED;
            assert_eq!(is_required, ["names", "cells"].contains(&section));
        });
        assert_error(open(&without, false), ErrorKind::Damaged, &format!("{section} is missing"));
    }
}
