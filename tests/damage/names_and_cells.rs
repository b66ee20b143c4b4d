//! Damage to the sections of names and of cells.

use ffidx::{BuildOptions, Directions, ErrorKind, Index, OpenOptions, ReadOptions, Table};

use crate::checksums;
use crate::questions::{self, Answer, assert_never_wrong};
use crate::samples::{self, assert_error};
use crate::sections::with_edited_sections;

/// Enough for three levels of names, and for two samples of cells.
const STATES: u64 = 300;

fn name(state: u64) -> String {
    format!("é{state:03}")
}

fn tables() -> [(Table<'static>, &'static [&'static str]); 2] {
    let rows = (0..STATES).map(name).zip(samples::random(STATES).into_iter().map(name));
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
fn a_flipped_bit_gives_the_right_answer_or_an_error_and_no_proof_passes_a_wrong_one() {
    for (table, sections) in tables() {
        let intact = BuildOptions::new().to_bytes(&table).unwrap();
        let correct = ask(&intact, true);
        let index = open(&intact, true).unwrap();
        let mut wrong_files = 0;
        index.verify_table(&table).unwrap();
        let own = index.info().sections.iter().filter(|it| sections.contains(&it.name.as_str()));
        for at in own
            .flat_map(|it| (it.offset..it.offset + it.bytes).step_by(1 + it.bytes as usize / 150))
        {
            let mut file = intact.clone();
            file[at as usize] ^= 1 << (at % 7);
            assert_never_wrong(&ask(&file, true), &correct, &format!("byte {at}"));
            let found = ask(&file, false);
            let is_correct = found
                .iter()
                .map(|it| it.as_ref().ok())
                .eq(correct.iter().map(|it| it.as_ref().ok()));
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
fn a_reader_must_ask_for_names_and_find_all_their_sections() {
    let [named, cells] = tables().map(|(table, _)| BuildOptions::new().to_bytes(&table).unwrap());
    assert_error(Index::from_bytes(&named), ErrorKind::BadArgument, ".names(true)");
    for (file, section) in [
        (&named, "names"),
        (&named, "name_blocks"),
        (&cells, "raster"),
        (&cells, "cells"),
        (&cells, "cell_samples"),
    ] {
        let without = with_edited_sections(file, |parts| {
            let at = parts.iter().position(|part| part.0 == section).unwrap();
            // A reader of 1.0 must refuse what changes the ids.
            assert_eq!(parts.remove(at).1 == 1, ["names", "cells"].contains(&section));
        });
        assert_error(open(&without, false), ErrorKind::Damaged, &format!("{section} is missing"));
    }
}
