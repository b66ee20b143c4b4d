//! Tests that a table which outgrows memory gives the same pairs, summary, warnings and errors as
//! it does in memory.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};

use proptest::prelude::*;

use super::*;
use crate::index::Index;
use crate::writer::BuildOptions;

/// Enough states for an external sort to write several runs and to merge them in several levels.
const STATES: u64 = 20_000;

/// Everything that a successful reading returns, in a form that can be compared.
#[derive(Debug, PartialEq)]
struct Success {
    pairs: Vec<(u64, u64)>,
    summary: String,
    warnings: Vec<Message>,
}

/// The result of a reading. An error is given as its message, its id, its line and its entry.
type Outcome = std::result::Result<Success, String>;

fn outcome(reading: Result<Reading<'_>>) -> Outcome {
    match reading {
        Ok(Reading { table, summary, warnings, .. }) => {
            Ok(Success { pairs: pairs(&table), summary, warnings })
        }
        Err(error) => Err(format!("{error} {:?}", (error.id(), error.line(), error.entry()))),
    }
}

/// Reads `bytes` in memory and under two low memory limits. Asserts that all three outcomes are
/// equal, and returns one of them.
#[track_caller]
fn read_both_ways(options: &ReadOptions, name: &str, bytes: &[u8]) -> Outcome {
    let summary = |outcome: Outcome| outcome.map(|success| success.summary);
    let in_memory = outcome(options.read(bytes, name));
    for memory in [0, 100_000] {
        let spilled = outcome(options.clone().memory(memory).read(bytes, name));
        assert!(spilled == in_memory, "{:?} and {:?}", summary(spilled), summary(in_memory));
    }
    in_memory
}

/// Hashes `x` to 56 bits, which gives ids with large gaps and in no order.
fn scrambled(x: u64) -> u64 {
    x.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 8
}

fn successor(x: u64) -> u64 {
    scrambled(x * x) % STATES
}

/// Returns the table of [`successor`] as CSV, with scrambled ids.
fn sparse_rows() -> String {
    let row = |x| format!("{},{}\n", scrambled(x), scrambled(successor(x)));
    format!("id,next\n{}", (0..STATES).map(row).collect::<String>())
}

proptest! {
    #![proptest_config(proptest_config(400))]

    /// The ids come from a small set, so that rows often repeat, conflict or are missing. The set
    /// includes 0 and the greatest integers, which can also mean "no successor".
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
        let mut options = options().missing(missing);
        if let Some(base) = base {
            options = options.base(base);
        }
        drop(read_both_ways(&options, "t", text.as_bytes()));
    }
}

#[test]
fn sparse_rows_are_joined_on_disk_and_build_the_same_bytes() {
    let text = sparse_rows();
    let mut want: Vec<_> = (0..STATES).map(|x| (scrambled(x), scrambled(successor(x)))).collect();
    want.sort_unstable();
    assert!(read_both_ways(&options(), "t", text.as_bytes()).unwrap().pairs == want);

    let folder = tempfile::tempdir().unwrap();
    let read = |options: ReadOptions| options.read(text.as_bytes(), "t").unwrap().table;
    let in_memory = read(options());
    let spilled = read(options().memory(0).scratch(folder.path()));
    assert!(in_memory.memory_bytes() == 12 * STATES && spilled.memory_bytes() < 10_000);
    let bytes = BuildOptions::new().to_bytes(&spilled).unwrap();
    assert!(bytes == BuildOptions::new().to_bytes(&in_memory).unwrap());
    Index::from_bytes(bytes).unwrap().verify_table(&spilled).unwrap();
    drop(spilled);
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);

    let twice = format!("{text}\n{0},7\n{1},7\n", scrambled(9), scrambled(1));
    let error = read_both_ways(&options(), "t", twice.as_bytes()).unwrap_err();
    assert!(error.contains("line 20003") && error.contains("on line 11"), "{error}");
    let cut = &text[..=text[..text.len() / 2].rfind('\n').unwrap()];
    let warnings = read_both_ways(&options(), "t", cut.as_bytes()).unwrap().warnings;
    assert!(with_flags(&warnings[0]).contains("there is no row for"));
}

#[test]
fn lists_and_arrays_are_kept_on_disk() {
    let table: Vec<u64> = (0..STATES).map(successor).collect();
    let lines = format_lines(&table, 16, |value| format!("{value} ")).join("\n");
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
        assert!(read_both_ways(&options, "t", &bytes).unwrap().pairs == pairs_from(0, &table));
    }

    // The value for "no successor" needs 64 bits, and comes after narrower values are on disk.
    let marked = format!("{lines} {}", i64::MAX);
    assert_eq!(
        read_both_ways(&options(), "t", marked.as_bytes()).unwrap().pairs.last(),
        Some(&(STATES, STATES))
    );
    let error = read_both_ways(&options(), "t", format!("{lines} 77777").as_bytes()).unwrap_err();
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
    assert!(read_both_ways(&options, "t", format!("{list:?}").as_bytes()).unwrap().pairs == want);
    assert!(outcome(options.memory(0).list(&list)).unwrap().pairs == want);
}

#[test]
fn a_sort_can_be_cancelled_and_a_bad_folder_is_named() {
    let text = sparse_rows();
    let has_ended = AtomicBool::new(false);
    let length = text.len() as u64;
    // The first report of the full length comes at the end of the input. Any later one comes from
    // the sort, which is what this cancels.
    let stopping = options().memory(0).progress(move |done| {
        if done == length && has_ended.swap(true, Ordering::Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    });
    assert_eq!(stopping.read(text.as_bytes(), "t").unwrap_err().kind(), ErrorKind::Cancelled);
    let error = options().memory(0).scratch("no/such").read(text.as_bytes(), "t").unwrap_err();
    let words = with_flags(error.message());
    assert!(words.contains("no/such") && words.contains("--scratch"), "{words}");
}
