//! Compares upstream queries, sweeps and sums with walking the table, for every shape of table,
//! layout and kind of id.

use std::ops::ControlFlow;
use std::sync::Mutex;

use ffidx::generate::uniform;
use ffidx::{
    BuildOptions, ErrorKind, Index, OpenOptions, Operation, ReadOptions, Sum, Swept, Table, Values,
};

use crate::oracle::StatePath;
use crate::tables::{PAPER, SHAPES, all_options, shape};

/// Functions that give the id of state x in a table of n states. The last one uses 0, `u64::MAX`
/// and the numbers around 2⁶³.
const ID_SCHEMES: [fn(u64, u64) -> u64; 4] = [
    |x, _| x,
    |x, _| x + 1000,
    |x, _| 3 * x * x + 5,
    |x, n| match x {
        0 => 0,
        _ if x + 1 == n => u64::MAX,
        _ => (1 << 63) + x - n / 2,
    },
];

/// One table, with the oracle's path for each state and two indexes to compare with it.
struct Case {
    paths: Vec<StatePath>,
    ids: Vec<u64>,
    /// A value for each state. They are small, so that their quarters add up exactly as floats.
    values: Vec<i64>,
    /// The first index has the sections for upstream queries and stored values. The second has not.
    indexes: [Index<Vec<u8>>; 2],
    /// Describes the case in the message of a failed assertion.
    name: String,
}

impl Case {
    fn new(f: &[u64], id_scheme: usize, options: BuildOptions<'_>) -> Self {
        let n = f.len() as u64;
        let id = |x: u64| ID_SCHEMES[id_scheme](x, n);
        let ids = Vec::from_iter((0..n).map(id));
        let next = Vec::from_iter(f.iter().map(|&y| id(y)));
        let table = ReadOptions::new().rows(&ids, &next).unwrap().table;
        let values = Vec::from_iter((0..n).map(|x| uniform(n, x, 2001) as i64 - 1000));
        let quarters = Vec::from_iter(values.iter().map(|&value| value as f64 / 4.0));
        let whole = Values::from_slice(&values);
        let quarters = Values::from_slice(&quarters);
        let full =
            options.clone().upstream(true).store("whole", &whole).store("quarter", &quarters);
        let indexes = [&full, &options].map(|options| {
            let bytes = options.to_bytes(&table).unwrap();
            OpenOptions::new().checked(n % 2 == 1).open_bytes(bytes).unwrap()
        });
        let name = format!("{n} states, {full:?}");
        let paths = (0..n).map(|x| StatePath::from(f, x)).collect();
        indexes[0].verify_table(&table).expect(&name);
        Self { paths, ids, values: values.clone(), indexes, name }
    }

    /// For each state, the states upstream of it in increasing order.
    fn upstreams(&self) -> Vec<Vec<usize>> {
        let mut all = vec![Vec::new(); self.paths.len()];
        for (x, path) in self.paths.iter().enumerate() {
            for &y in &path.states {
                all[y as usize].push(x);
            }
        }
        all
    }

    fn sum(&self, states: impl IntoIterator<Item = u64>) -> i64 {
        states.into_iter().map(|x| self.values[x as usize]).sum()
    }
}

/// Calls `check` for each shape of table with each set of options, varying the size and the kind of
/// id. The last case is large enough to have the section `ends`.
fn for_each_case(check: impl Fn(&Case)) {
    for kind in 0..SHAPES {
        for (number, options) in all_options().enumerate() {
            let states = [1, 2, 3, 17, 64, 65, 90][(number + kind) % 7];
            check(&Case::new(
                &shape(kind, states, number as u64 / 4),
                (number + number / 4) % 4,
                options,
            ));
        }
    }
    check(&Case::new(&shape(4, 3000, 1), 2, BuildOptions::new()));
}

#[test]
fn preimages_upstream_and_counts_match_walking_with_and_without_their_sections() {
    for_each_case(|case| {
        let Case { ids, name, paths, .. } = case;
        let upstreams = case.upstreams();
        let counts = Vec::from_iter(upstreams.iter().map(|all| all.len() as u64));
        for (index, has_sections) in case.indexes.iter().zip([true, false]) {
            assert_eq!(index.has_upstream(), has_sections);
            assert_eq!(index.upstream_advice().is_none(), has_sections);
            // Enough ids with gaps get a section of format 1.2.
            let finds_ids = |name| index.section(name).unwrap().is_some();
            let is_newest = finds_ids("id_hash") || finds_ids("id_bitmap");
            assert_eq!(index.info().version, (1, if is_newest { 2 } else { has_sections.into() }));
            for (x, all) in upstreams.iter().enumerate().step_by(ids.len().div_ceil(100)) {
                let before = all.iter().filter(|&&y| paths[y].at(1) == Some(x as u64));
                assert_eq!(
                    index.preimages(ids[x]).unwrap(),
                    Vec::from_iter(before.map(|&y| ids[y])),
                    "{name}"
                );
                let mut found = Vec::from_iter(index.upstream(ids[x]).unwrap().map(Result::unwrap));
                found.sort_unstable();
                assert_eq!(found, Vec::from_iter(all.iter().map(|&y| ids[y])), "{name}");
                assert_eq!(index.upstream_count(ids[x]).unwrap(), counts[x], "{name}");
            }
            let mut found = vec![0; ids.len()];
            index.batch().upstream_count(ids, &mut found).unwrap();
            assert_eq!(found, counts, "{name}");
        }
    });
}

#[test]
fn sweeps_match_walking() {
    for_each_case(|case| {
        let Case { ids, name, paths, values, .. } = case;
        let sweeper = case.indexes[1].sweeper();
        let quarters = Vec::from_iter(values.iter().map(|&value| value as f32 / 4.0));
        let whole = Values::from_slice(values);
        let quarters = Values::from_slice(&quarters);
        // Checks a sweep over the integers, and the same sweep over their quarters as floats.
        let agree = |[integers, floats]: [ffidx::Result<Swept<'_>>; 2],
                     expected: Vec<Option<i64>>| {
            assert_eq!(integers.unwrap().into_vec::<i64>().unwrap(), expected, "{name}");
            let expected =
                Vec::from_iter(expected.iter().map(|sum| sum.map(|sum| sum as f64 / 4.0)));
            assert_eq!(floats.unwrap().into_vec::<f64>().unwrap(), expected, "{name}");
        };
        let both = [Some(&whole), Some(&quarters)];
        for operation in [Operation::Sum, Operation::Min, Operation::Max] {
            let over = |all: Vec<usize>| {
                let all = all.into_iter().map(|x| values[x]);
                match operation {
                    Operation::Sum => Some(all.sum()),
                    Operation::Min => all.min(),
                    _ => all.max(),
                }
            };
            agree(
                both.map(|values| sweeper.accumulate(values, operation)),
                case.upstreams().into_iter().map(over).collect(),
            );
        }
        let before =
            |path: &StatePath, steps: usize| case.sum(path.states[..steps].iter().copied());
        agree(
            both.map(|values| sweeper.along(values)),
            paths.iter().map(|path| Some(before(path, path.depth as usize))).collect(),
        );
        let depths = Vec::from_iter(paths.iter().map(|path| Some(path.depth as i64)));
        assert_eq!(sweeper.along(None).unwrap().into_vec::<i64>().unwrap(), depths, "{name}");

        // Every state is marked, then fewer and fewer, then none. Each mark is passed twice.
        for one_in in [1, 4, 30, u64::MAX] {
            let is_marked = |x: u64| uniform(one_in, x, one_in) == 0;
            let marks = || (0..ids.len()).rev().filter(|&x| is_marked(x as u64)).map(|x| ids[x]);
            let steps = |path: &StatePath| path.states.iter().position(|&x| is_marked(x));
            let firsts =
                paths.iter().map(|path| steps(path).map(|at| ids[path.states[at] as usize]));
            let found = sweeper.first(marks().chain(marks())).unwrap().into_vec::<u64>().unwrap();
            assert_eq!(found, Vec::from_iter(firsts), "{name}");
            let expected = paths.iter().map(|path| steps(path).map(|steps| before(path, steps)));
            agree(both.map(|values| sweeper.along_until(values, marks())), expected.collect());
        }
    });
}

#[test]
fn sums_meetings_of_lists_and_id_lookups_match_walking() {
    for_each_case(|case| {
        let Case { ids, name, paths, .. } = case;
        let index = &case.indexes[0];
        let n = ids.len() as u64;
        let ms = Vec::from_iter((0..n).map(|x| uniform(7, x, 1 << (x % 9))));
        let mut whole = vec![Sum::default(); ms.len()];
        let mut quarter = vec![Sum::default(); ms.len()];
        index.batch().sum_each("whole", ids, &ms, &mut whole).unwrap();
        index.batch().sum_each("quarter", ids, &ms, &mut quarter).unwrap();
        for (x, (path, &m)) in paths.iter().zip(&ms).enumerate() {
            let expected = case.sum((0..m).map(|step| path.at(step).unwrap()));
            assert_eq!(
                (&whole[x], &quarter[x]),
                (&Sum::Integer(expected.into()), &Sum::Float(expected as f64 / 4.0)),
                "{name}"
            );
            assert_eq!(index.sum("whole", ids[x], m).unwrap(), whole[x], "{name}");
        }

        let list = |k| Vec::from_iter((0..1 + k % 4).map(|at| uniform(k, at, n) as usize));
        let expected = (0..12).map(list).map(|xs| {
            let all_reach = |&&y: &&u64| xs.iter().all(|&x| paths[x].steps_to(y).is_some());
            paths[xs[0]].states.iter().find(all_reach).map(|&y| ids[y as usize])
        });
        let lists =
            Vec::from_iter((0..12).map(|k| Vec::from_iter(list(k).iter().map(|&x| ids[x]))));
        let mut found = vec![None; lists.len()];
        index.batch().meet_lists(&lists, &mut found).unwrap();
        assert_eq!(found, Vec::from_iter(expected), "{name}");
        for (list, found) in lists.iter().zip(found) {
            assert_eq!(
                [index.meet_all(list).unwrap(), index.batch().meet_all(list).unwrap()],
                [found; 2]
            );
        }

        let near =
            Vec::from_iter(ids.iter().flat_map(|id| [id.wrapping_sub(1), *id, id.wrapping_add(1)]));
        let mut states = vec![None; near.len()];
        index.batch().states_of(&near, &mut states).unwrap();
        let expected = near.iter().map(|id| ids.binary_search(id).ok().map(|state| state as u64));
        assert_eq!(states, Vec::from_iter(expected), "{name}");
    });
}

fn index_of(table: &Table<'_>) -> Index<Vec<u8>> {
    Index::from_bytes(BuildOptions::new().to_bytes(table).unwrap()).unwrap()
}

#[test]
fn a_missing_value_is_skipped_and_counted() {
    // The table is 2 → 1 → 0 ← 3. States 2 and 3 have no value: `i64::MIN` stands for none.
    let index = index_of(&Table::from_slice(&[0, 0, 1, 0]));
    let floats = [1.5, -0.0, f64::NAN, f64::NEG_INFINITY];
    let integers = [3, 0, i64::MIN, i64::MIN];
    let sweep = |values: &Values<'_>, operation| {
        let swept = index.sweeper().accumulate(Some(values), operation).unwrap();
        let warning = swept.warning().unwrap().to_string();
        assert!(warning.contains("no finite value for 2 states, such as 2;"), "{warning}");
        assert_eq!(swept.may_lack(), operation != Operation::Sum);
        swept
    };
    let floats = Values::from_slice(&floats);
    let integers = Values::from_slice(&integers);
    assert_eq!(sweep(&floats, Operation::Sum).into_vec().unwrap(), [1.5, 0.0, 0.0, 0.0].map(Some));
    assert_eq!(
        sweep(&floats, Operation::Min).into_vec().unwrap(),
        [Some(0.0), Some(0.0), None, None]
    );
    let mut out = [0; 5];
    assert_eq!(sweep(&integers, Operation::Max).fill(&mut out, &mut []).unwrap(), 4);
    assert_eq!(out, [3, 0, i64::MAX, i64::MAX, 0]);
}

#[test]
fn a_sweep_rejects_overflow_and_bad_input_and_names_the_place() {
    let index = index_of(&Table::from_slice(&PAPER));
    let sweeper = index.sweeper();
    let sum = |values: Values<'_>| sweeper.accumulate(Some(&values), Operation::Sum);
    let keyed = |ids: &[u64]| Values::from_slice(&[1, 2]).with_ids(ids).unwrap();
    let cases = [
        (
            sum(Values::from_slice(&[0, i64::MAX, 0, 0, 0, 0, 1])),
            ErrorKind::Overflow,
            "the sum at state 6",
        ),
        (
            sum(Values::from_slice(&[0, i64::MIN + 1, 0, 0, 0, 0, -1])),
            ErrorKind::Overflow,
            "does not fit",
        ),
        (sum(Values::from_slice(&[f64::MAX; 7])), ErrorKind::Overflow, "does not fit 64 bits"),
        (
            sweeper.along_until(Some(&Values::from_slice(&[i64::MAX; 7])), [3]),
            ErrorKind::Overflow,
            "fit",
        ),
        (
            sum(Values::from_slice(&[u64::MAX; 7])),
            ErrorKind::Overflow,
            "entry 0: 18446744073709551615",
        ),
        (
            sum(Values::from_slice(&[1; 6])),
            ErrorKind::BadArgument,
            "has 6 values, but the buffer has 7",
        ),
        (sum(keyed(&[3, 9])), ErrorKind::UnknownState, "entry 1: 9 is not a state"),
        (sum(keyed(&[3, 3])), ErrorKind::BadTable, "entry 1: 3 has had another value"),
        (sweeper.first([2, 7]), ErrorKind::UnknownState, "7 is not a state"),
        (sweeper.clone().memory(10).along(None), ErrorKind::NoRoom, "give `.memory(1M)`"),
    ];
    for (result, kind, message) in cases {
        let error = result.expect_err(message);
        assert!(
            error.kind() == kind && error.to_string().contains(message),
            "{error:?} lacks {message:?}"
        );
    }
    let skipped = sum(keyed(&[9, 4]).skip_unknown(true)).unwrap().into_vec::<i64>().unwrap();
    assert_eq!(skipped, [0, 0, 2, 2, 2, 2, 0].map(Some));
    assert_eq!(
        sweeper.along(None).unwrap().into_vec::<f64>().unwrap_err().kind(),
        ErrorKind::BadArgument
    );
}

#[test]
fn a_sweep_is_the_same_on_any_threads_reports_progress_and_can_be_cancelled() {
    const STATES: u64 = 300_000;
    let index = index_of(&ffidx::generate::random(STATES, 1));
    let values = Vec::from_iter((0..STATES).map(|x| 1.0 / (x + 1) as f64));
    let values = Values::from_slice(&values);
    let run = |threads, stop_at| {
        let seen = Mutex::new(vec![0.0]);
        let sweeper = index.sweeper().threads(threads).progress(|progress| {
            seen.lock().unwrap().push(progress.fraction);
            if progress.fraction >= stop_at {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        let mut out = vec![0.0; STATES as usize];
        sweeper.along_until(Some(&values), (0..STATES).step_by(9))?.fill(&mut out, &mut [])?;
        assert!(seen.lock().unwrap().is_sorted() && seen.lock().unwrap().last() == Some(&1.0));
        Ok::<_, ffidx::Error>(Vec::from_iter(out.into_iter().map(f64::to_bits)))
    };
    assert!(run(1, 2.0).unwrap() == run(3, 2.0).unwrap());
    for stop_at in [0.0, 0.4, 0.8] {
        assert_eq!(run(2, stop_at).unwrap_err().kind(), ErrorKind::Cancelled);
    }
    let batch = index.batch().stop_when(&|| true);
    let stopped = [
        batch.preimages(index.fate(0).unwrap().entry).map(drop),
        batch.upstream(0).unwrap().next().unwrap().map(drop),
        batch.upstream_count(&[0; 9], &mut [0; 9]),
    ];
    for result in stopped {
        assert_eq!(result.unwrap_err().kind(), ErrorKind::Cancelled);
    }
}
