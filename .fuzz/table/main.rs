//! Feeds arbitrary bytes to every parser: as a table, as values, as a list of states, as queries
//! and as a number of steps. No call may panic or hang, and a table that is accepted must build.
//!
//! An input is the content followed by one byte, which chooses the options and the file name.

#![no_main]

#[path = "../corpus.rs"]
mod corpus;
#[path = "../../tests/common/npy.rs"]
mod npy;
mod seeds;

use std::hint::black_box;
use std::io::Cursor;

use ffidx::parse_integer;
use ffidx::{Asking, Directions, IdKind, Numbers, OpenOptions, Questions};
use ffidx::{BuildOptions, Decomposition, Form, Missing, ReadOptions, Reading, Steps};

libfuzzer_sys::fuzz_target!(init: corpus::write_seeds("table", seeds::all()), |input: &[u8]| {
    let [content @ .., choice] = input else { return };
    read_and_build(content, *choice);
    read_questions(content);
    read_as_file(content, *choice);
    if let Ok(text) = str::from_utf8(content) {
        black_box(text.parse::<Steps>().map(|steps| steps.to_u64()).is_ok());
    }
});

/// The options that an input's last byte stands for.
fn options(choice: u8) -> ReadOptions {
    let plain = ReadOptions::new();
    let shaped = match choice % 16 {
        1 => plain.form(Form::List),
        2 => plain.form(Form::Column),
        3 => plain.form(Form::Rows),
        4 => plain.columns("1", "3"),
        5 => plain.columns("id", "next"),
        6 => plain.array("f"),
        12 => plain.form(Form::Cycles),
        13 => plain.ids(IdKind::Names),
        14 => plain.directions(Directions::Esri),
        raw @ 7..=11 => {
            let name = ["u32le", "u8", "i16be", "i64le", "f32le"][usize::from(raw - 7)];
            plain.raw(name.parse().unwrap())
        }
        _ => plain,
    };
    let based = match choice >> 4 & 3 {
        1 => shaped.base(0),
        2 => shaped.base(1),
        _ => shaped,
    };
    based.missing(if choice % 3 != 2 { Missing::Root } else { Missing::Absent })
}

/// Reads `content` as a table. If that succeeds, builds its index and verifies it against the
/// table.
fn read_and_build(content: &[u8], choice: u8) {
    let name = ["input", "input.c", "input.g", "input.m"][usize::from(choice >> 6)];
    let reading = options(choice).read(content, name);
    if content.len().is_multiple_of(4) {
        // With no memory to spare, the rows are sorted on disk. The result must be the same.
        let sorted = options(choice).memory(0).read(content, name);
        assert_eq!(outcome(&sorted), outcome(&reading));
    }
    let Ok(reading) = reading else { return };
    // Every warning must point to an option that deals with it, except one about a raster's cells.
    let is_about_cells =
        |warning: &ffidx::Message| warning.to_string().contains("single direction");
    for warning in &reading.warnings {
        assert!(warning.hints().count() > 0 || is_about_cells(warning));
    }
    // A few compressed bytes can expand to a table that takes seconds to build.
    if reading.table.states() > 10_000 {
        return;
    }
    let method = Decomposition::ALL[content.len() % Decomposition::ALL.len()];
    let bytes = BuildOptions::new().threads(1).decomposition(method).to_bytes(&reading.table);
    OpenOptions::new()
        .names(true)
        .open_bytes(bytes.unwrap())
        .unwrap()
        .verify_table(&reading.table)
        .unwrap();
}

/// The parts of a result that must not depend on the memory limit: the error, or else the summary,
/// the warnings and the first 10,000 successors.
fn outcome(reading: &ffidx::Result<Reading<'_>>) -> Result<(String, Vec<u64>), String> {
    let Reading { table, summary, warnings, .. } = reading.as_ref().map_err(ToString::to_string)?;
    let mut successors = vec![0; table.states().min(10_000) as usize];
    table.successors(0, &mut successors).unwrap();
    Ok((format!("{summary} {warnings:?}"), successors))
}

/// Reads `content` as lines of queries, first with numeric ids and then with names.
fn read_questions(content: &[u8]) {
    let mut questions = Questions::new(Cursor::new(content.to_vec()), "input");
    let visit = |_, fields: &[&[u8]]| {
        black_box(fields.iter().filter_map(|field| parse_integer(field)).count());
        Ok::<_, ffidx::Error>(())
    };
    while let Ok(true) = questions.next_batch(visit) {}
    let asking =
        [Asking::State, Asking::StateAndSteps, Asking::Pair, Asking::States][content.len() % 4];
    let mut questions = Questions::new(Cursor::new(content.to_vec()), "input");
    let is_known = |name: &str| name.len() % 3 == 1;
    while let Ok(true) = questions.next_batch_of_names(asking, &is_known, visit) {}
}

/// Reads `content` as values and as a list of ids. Those readers take only a path, so it is written
/// to a temporary file first.
fn read_as_file(content: &[u8], choice: u8) {
    let path = std::env::temp_dir().join(format!("ffidx-fuzz-{}", std::process::id()));
    std::fs::write(&path, content).unwrap();
    let kind = if choice % 16 == 13 { IdKind::Names } else { IdKind::Numbers };
    black_box(ReadOptions::new().ids(kind).values(&path, (choice > 127).then_some("2")).is_ok());
    if let Ok(mut list) = Numbers::open_ids(&path, None, kind) {
        let id_of = |word: &str| word.len().checked_sub(2).map(|id| id as u64);
        black_box(list.fill_ids(&mut [0; 100], &id_of).is_ok());
    }
    std::fs::remove_file(path).unwrap();
}
