//! A table that outgrows memory must read as it does in memory, with the same words.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};

use proptest::prelude::*;

use super::*;
use crate::index::Index;
use crate::writer::BuildOptions;

/// Enough for several runs of a sort, and for merges of merges.
const STATES: u64 = 20_000;

type Outcome = std::result::Result<(Vec<(u64, u64)>, String, Vec<Message>), String>;

fn outcome(reading: Result<Reading<'_>>) -> Outcome {
    let told = |error: Error| format!("{error} {:?}", (error.id(), error.line(), error.entry()));
    reading.map(|it| (pairs(&it.table), it.summary, it.warnings)).map_err(told)
}

/// What `bytes` give, which must not depend on the memory.
#[track_caller]
fn both_ways(options: &ReadOptions, name: &str, bytes: &[u8]) -> Outcome {
    let held = outcome(options.read(bytes, name));
    for memory in [0, 100_000] {
        let spilled = outcome(options.clone().memory(memory).read(bytes, name));
        assert!(spilled == held, "{:?} and {:?}", spilled.map(|it| it.1), held.map(|it| it.1));
    }
    held
}

fn scrambled(x: u64) -> u64 {
    x.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 8
}

fn successor(x: u64) -> u64 {
    scrambled(x * x) % STATES
}

fn sparse_rows() -> String {
    let row = |x| format!("{},{}\n", scrambled(x), scrambled(successor(x)));
    format!("id,next\n{}", (0..STATES).map(row).collect::<String>())
}

proptest! {
    #![proptest_config(seeded(400))]

    /// Few ids, so that rows repeat, disagree, lack, and meet 0 and the marks for none.
    #[test]
    fn any_rows_give_the_same_table_errors_and_warnings(
        rows in prop::collection::vec((0..9usize, 0..10usize, any::<bool>()), 1..7),
        header in prop::sample::select(&["id,next", ",next", "from,to", "id,next_down"][..]),
        ids in prop::sample::select(vec![
            [0, 1, 2, 3, 0, 1, 2, 3, 4],
            [1, 2, 3, 1, 2, 3, 1, 2, 0],
            [0, 1, 5, 9, 77, 1 << 40, u32::MAX.into(), u64::MAX - 1, u64::MAX],
        ]),
        base in prop::option::weighted(0.3, 0..2u64),
        missing in prop::sample::select(&[Missing::Root, Missing::Absent][..]),
    ) {
        let line = |&(id, next, gap): &(usize, usize, bool)| {
            let next = ids.get(next).map_or(String::new(), u64::to_string);
            format!("{},{next}\n{}", ids[id], if gap { "\n" } else { "" })
        };
        let text = format!("{header}\n{}", rows.iter().map(line).collect::<String>());
        let options = base.into_iter().fold(options().missing(missing), ReadOptions::base);
        drop(both_ways(&options, "t", text.as_bytes()));
    }
}

#[test]
fn sparse_rows_are_joined_on_disk_and_build_the_same_bytes() {
    let text = sparse_rows();
    let mut want: Vec<_> = (0..STATES).map(|x| (scrambled(x), scrambled(successor(x)))).collect();
    want.sort_unstable();
    assert!(both_ways(&options(), "t", text.as_bytes()).unwrap().0 == want);

    let folder = tempfile::tempdir().unwrap();
    let read = |options: ReadOptions| options.read(text.as_bytes(), "t").unwrap().table;
    let held = read(options());
    let spilled = read(options().memory(0).scratch(folder.path()));
    assert!(held.held_bytes() == 12 * STATES && spilled.held_bytes() < 10_000);
    let bytes = BuildOptions::new().to_bytes(&spilled).unwrap();
    assert!(bytes == BuildOptions::new().to_bytes(&held).unwrap());
    Index::from_bytes(bytes).unwrap().verify_table(&spilled).unwrap();
    drop(spilled);
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);

    let twice = format!("{text}\n{0},7\n{1},7\n", scrambled(9), scrambled(1));
    let error = both_ways(&options(), "t", twice.as_bytes()).unwrap_err();
    assert!(error.contains("line 20003") && error.contains("on line 11"), "{error}");
    let cut = &text[..=text[..text.len() / 2].rfind('\n').unwrap()];
    let (.., warnings) = both_ways(&options(), "t", cut.as_bytes()).unwrap();
    assert!(said(&warnings[0]).contains("there is no row for"));
}

#[test]
fn lists_and_arrays_are_kept_on_disk() {
    let table: Vec<u64> = (0..STATES).map(successor).collect();
    let lines = lined(&table, 16, |value| format!("{value} ")).join("\n");
    let narrow = |values: &mut dyn Iterator<Item = u64>| -> Vec<u8> {
        values.flat_map(|value| (value as u16).to_be_bytes()).collect()
    };
    let by_columns = (0..STATES).map(|at| successor(at % 20 * 1000 + at / 20 % 25 * 40 + at / 500));
    let header =
        String::from_utf8_lossy(&npy_header(">u2", &[20, 25, 40])[10..]).replace("False", "True ");
    let fortran = [&npy_header(">u2", &[20, 25, 40])[..10], header.as_bytes()].concat();
    let in_pairs = narrow(&mut (0..STATES).rev().flat_map(|x| [x, successor(x)]));
    let two_lines = format!("[{:?},\n{table:?}]", Vec::from_iter(0..STATES));
    let as_rows = options().form(Form::Rows);
    for (options, bytes) in [
        (options(), lines.clone().into_bytes()),
        (options(), format!("{STATES}\n{lines}").into_bytes()),
        (options(), gzip(&npy(">u2", &[STATES], narrow(&mut table.iter().copied())))),
        (options(), npy("<u8", &[STATES], table.iter().flat_map(|value| value.to_le_bytes()))),
        (options(), [fortran, narrow(&mut by_columns.into_iter())].concat()),
        (as_rows.clone(), npy(">u2", &[STATES, 2], in_pairs)),
        (as_rows, two_lines.into_bytes()),
    ] {
        assert!(both_ways(&options, "t", &bytes).unwrap().0 == from(0, &table));
    }

    // A mark that needs 64 bits comes after the first values have gone to the disk.
    let marked = format!("{lines} {}", i64::MAX);
    assert_eq!(
        both_ways(&options(), "t", marked.as_bytes()).unwrap().0.last(),
        Some(&(STATES, STATES))
    );
    let error = both_ways(&options(), "t", format!("{lines} 77777").as_bytes()).unwrap_err();
    assert!(error.contains("line 1250: successor 77777 is not a state"), "{error}");
}

#[test]
fn absent_states_of_a_list_are_left_out_on_disk() {
    let is_absent = |x: u64| x % 7 == 3;
    let list: Vec<i64> =
        (0..STATES).map(|x| if is_absent(x) { -1 } else { successor(x) as i64 }).collect();
    let kept = |x| (x, if is_absent(successor(x)) { x } else { successor(x) });
    let want: Vec<_> = (0..STATES).filter(|&x| !is_absent(x)).map(kept).collect();
    let options = options().missing(Missing::Absent);
    assert!(both_ways(&options, "t", format!("{list:?}").as_bytes()).unwrap().0 == want);
    assert!(outcome(options.memory(0).list(&list)).unwrap().0 == want);
}

#[test]
fn a_sort_can_be_cancelled_and_a_bad_folder_is_named() {
    let text = sparse_rows();
    let has_ended = AtomicBool::new(false);
    let length = text.len() as u64;
    // The first report of all the bytes is that of the input's end.
    let stopping = options().memory(0).progress(move |done| {
        match done == length && has_ended.swap(true, Ordering::Relaxed) {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    });
    assert_eq!(stopping.read(text.as_bytes(), "t").unwrap_err().kind(), ErrorKind::Cancelled);
    let error = options().memory(0).scratch("no/such").read(text.as_bytes(), "t").unwrap_err();
    let words = said(error.message());
    assert!(words.contains("no/such") && words.contains("--scratch"), "{words}");
}
