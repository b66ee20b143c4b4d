//! Forces small files through the disk path and through the loops meant for large files, and
//! compares the answers with each other and with stepping through the table.

use super::cache::Thresholds;
use super::calls::Batch;
use super::chunks::MAX_CHUNK;
use super::conversions::{Converting, StatesOf};
use super::cursor_query::{sum_job, upstream_count_job};
use super::jobs::{Fates, Iterations, Job, Pairs};
use super::paths::{IdsAtPositions, PathPositions};
use super::schedule::Schedule;
use super::walks::Starts;
use crate::error::{ErrorKind, Result};
use crate::format::{BLOCK_BYTES, Layout};
use crate::index::cancel::CancelCheck;
use crate::index::count::StepCounts;
use crate::index::questions::pairs::{DistanceQuery, MeetQuery};
use crate::index::questions::sum::SumSteps;
use crate::index::{Index, OpenOptions, Steps};
use crate::table::generate::{self, uniform};
use crate::table::{Ids, Table, Values};
use crate::writer::BuildOptions;

/// With these, a table of 12,000 states counts as large, and a batch of 90,000 pregathers four
/// times.
const LOWERED: Thresholds = Thresholds { max_small_states: 10_000, max_pregather: 3 * MAX_CHUNK };

/// The path that a test makes a batch take.
#[derive(Clone, Copy, Debug)]
enum Route {
    Disk,
    Cache(Thresholds),
}

/// The cache path as users run it.
const CACHE: Route = Route::Cache(Thresholds::DEFAULT);

/// Tables of `n` states: a random map, a permutation, a chain, a star, a bushy tree, a comb, many
/// small basins, and many cycles.
fn shapes(n: u64) -> Vec<Vec<u64>> {
    let listed = |table: Table<'_>| {
        let mut f = vec![0; n as usize];
        table.successors(0, &mut f).unwrap();
        f
    };
    let by = |f: &dyn Fn(u64) -> u64| (0..n).map(f).collect();
    vec![
        listed(generate::random(n, 1)),
        listed(generate::permutation(n, 1).unwrap()),
        listed(generate::chain(n, 1).unwrap()),
        by(&|_| 3),
        by(&|x| uniform(1, x, x)),
        by(&|x| x.saturating_sub(1) / 2 * 2),
        by(&|x| x / 5 * 5 + uniform(1, x, 5)),
        by(&|x| x ^ 1),
    ]
}

/// Ways to give a state its id: the state itself, with a base, and with gaps.
const ID_SCHEMES: [fn(u64) -> u64; 3] = [|x| x, |x| x + 1000, |x| 3 * x * x + 5];

/// The bytes of an index of `f`, with the ids of `ID_SCHEMES[scheme]`.
fn built(f: &[u64], scheme: usize, layout: Layout, word_bytes: u8) -> Vec<u8> {
    let mut table = Table::from_slice(f);
    let id = ID_SCHEMES[scheme];
    table.ids = match scheme {
        2 => Ids::Sparse((0..f.len() as u64).map(id).collect()),
        _ => Ids::Dense { base: id(0) },
    };
    BuildOptions::new().layout(layout).word_bytes(word_bytes).to_bytes(&table).unwrap()
}

/// Opens `bytes` as a mapped file, so that the advice to the kernel runs too.
fn opened(bytes: &[u8], checked: bool) -> Index {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    OpenOptions::new().checked(checked).open(&file).unwrap()
}

/// Runs the first `count` queries of `job`. The answers are returned as text, so that those of all
/// jobs have one type.
fn ask<J: Job>(index: &Index, job: &J, count: usize, route: Route) -> Result<Vec<String>>
where
    J::Answer: Clone + Default + std::fmt::Debug,
{
    let reader = index.reader();
    let cancel = &CancelCheck::new(None);
    let schedule = Schedule { reader, job, threads: 1, cancel };
    let mut out = vec![J::Answer::default(); count];
    if matches!(route, Route::Disk) {
        // Use two parts, so that one of them does not start at query 0.
        let (front, back) = out.split_at_mut(count / 3);
        for (first, part) in [(0, front), (count / 3, back)] {
            assert_eq!(reader.report(schedule.on_disk(first, part))?, part.len());
        }
    } else {
        reader.report(schedule.answer(0, &mut out))?;
    }
    Ok(out.iter().map(|answer| format!("{answer:?}")).collect())
}

/// Runs every kind of walk and pair query. The first result is for the step counts of [`steps`].
fn ask_all(index: &Index, xs: &[u64], ys: &[u64], route: Route) -> Vec<Result<Vec<String>>> {
    let thresholds = match route {
        Route::Cache(thresholds) => thresholds,
        Route::Disk => Thresholds::DEFAULT,
    };
    let starts = Starts::Ids(xs);
    let count = xs.len();
    let ms = steps(xs.len());
    let huge = Steps::from(1u128 << 100);
    let negative = Steps::from(-3);
    let iterate =
        |starts, counts| ask(index, &Iterations { starts, counts, thresholds }, count, route);
    vec![
        iterate(starts, StepCounts::each(&ms)),
        iterate(starts, StepCounts::shared(&huge)),
        iterate(starts, StepCounts::shared(&negative)),
        iterate(Starts::StatesFrom(7), StepCounts::shared(&huge)),
        ask(index, &Fates { ids: xs, thresholds }, count, route),
        ask(index, &Pairs::<DistanceQuery>::new(xs, ys), count, route),
        ask(index, &Pairs::<MeetQuery>::new(xs, ys), count, route),
    ]
}

/// Random step counts of mixed sizes, below 512.
fn steps(count: usize) -> Vec<u64> {
    (0..count as u64).map(|k| uniform(2, k, 1 << (k % 10))).collect()
}

fn walk(f: &[u64], x: u64, m: u64) -> u64 {
    (0..m).fold(x, |x, _| f[x as usize])
}

/// Random pairs, in which every other y lies on the path of its x. Returns the ids of the xs, the
/// ids of the ys, and the states of the xs.
fn pairs(f: &[u64], scheme: usize, count: u64) -> (Vec<u64>, Vec<u64>, Vec<u64>) {
    let any = |seed, k| uniform(seed, k, f.len() as u64);
    let states: Vec<u64> = (0..count).map(|k| any(3, k)).collect();
    let partner = |(k, &x)| if k % 2 == 0 { walk(f, x, k % 50) } else { any(4, k) };
    let ys = (0..).zip(&states).map(partner).map(ID_SCHEMES[scheme]).collect();
    (states.iter().copied().map(ID_SCHEMES[scheme]).collect(), ys, states)
}

/// Replaces each error by its kind, so that results can be compared.
fn kinds(answers: Vec<Result<Vec<String>>>) -> Vec<std::result::Result<Vec<String>, ErrorKind>> {
    answers.into_iter().map(|answer| answer.map_err(|error| error.kind())).collect()
}

#[test]
fn both_paths_agree_on_every_shape_layout_and_kind_of_id() {
    for (shape, f) in shapes(6000).iter().enumerate() {
        for (number, &layout) in Layout::ALL.iter().enumerate() {
            for (scheme, id_of) in ID_SCHEMES.iter().enumerate() {
                let case = shape + number + scheme;
                let index = opened(&built(f, scheme, layout, [4, 8][case % 2]), case / 2 % 2 == 0);
                let (xs, ys, states) = pairs(f, scheme, 900);
                let cold = kinds(ask_all(&index, &xs, &ys, Route::Disk));
                let warm = kinds(ask_all(&index, &xs, &ys, CACHE));
                assert!(cold == warm, "shape {shape}, {layout}, naming {scheme}");
                let walked = states.iter().zip(steps(900)).map(|(&x, m)| walk(f, x, m));
                assert_eq!(cold[0], Ok(walked.map(|y| id_of(y).to_string()).collect()));
            }
        }
    }
}

#[test]
fn the_loops_for_small_and_for_large_files_agree_with_the_disk_path() {
    for (shape, f) in shapes(12_000).iter().enumerate().take(3) {
        let index = opened(&built(f, 1, Layout::Fast, 4), shape == 1);
        let (xs, ys, _) = pairs(f, 1, 2500);
        let cold = kinds(ask_all(&index, &xs, &ys, Route::Disk));
        for route in [CACHE, Route::Cache(LOWERED)] {
            let warm = kinds(ask_all(&index, &xs, &ys, route));
            assert!(cold == warm && cold[0].is_ok(), "shape {shape}, {route:?}");
        }
    }
}

/// Step counts in runs of `run` queries. The runs rotate among four kinds: far, mixed, short, and
/// far with a few short ones among them.
fn steps_in_runs(count: u64, run: u64) -> Vec<u64> {
    let steps = |k| match k / run % 4 {
        1 => uniform(2, k, 1 << (k % 10)),
        2 => k % 3,
        3 if k % 32 == 5 => 1,
        _ => 15_000 + k,
    };
    (0..count).map(steps).collect()
}

#[test]
fn pregathered_batches_agree_with_walking() {
    for (shape, f) in shapes(12_000).iter().enumerate() {
        // `powers[bit]` is the table of f^(2^bit), so `jump` finds f^m(x) without the index.
        let doubled = |f: &Vec<u64>| Some(f.iter().map(|&y| f[y as usize]).collect());
        let powers: Vec<_> = std::iter::successors(Some(f.clone()), doubled).take(17).collect();
        let jump = |x: u64, m: u64| {
            (0..17).filter(|bit| m >> bit & 1 == 1).fold(x, |x, bit| powers[bit][x as usize])
        };
        let index = opened(&built(f, 1, Layout::Fast, [4, 8][shape / 2 % 2]), shape % 2 == 0);
        let (xs, _, states) = pairs(f, 1, 90_000);
        for run in [90_000, 19_000, 3000] {
            let ms = steps_in_runs(90_000, run);
            let expected: Vec<_> =
                states.iter().zip(&ms).map(|(&x, &m)| ID_SCHEMES[1](jump(x, m))).collect();
            for (thresholds, threads) in [(Thresholds::DEFAULT, 1), (LOWERED, 1), (LOWERED, 3)] {
                let mut out = vec![0; 90_000];
                Batch { thresholds, threads, ..index.batch() }
                    .iterate_each(&xs, &ms, &mut out)
                    .unwrap();
                assert!(out == expected, "shape {shape}, runs of {run}, {thresholds:?}, {threads}");
            }
        }
    }
}

#[test]
fn pregathering_reports_an_unknown_id_in_a_later_chunk() {
    let f = &shapes(12_000)[1];
    let index = opened(&built(f, 1, Layout::Fast, 4), false);
    let (mut xs, ..) = pairs(f, 1, 30_000);
    xs[20_000] = 999;
    for thresholds in [Thresholds::DEFAULT, LOWERED] {
        let batch = Batch { thresholds, ..index.batch() };
        let error = batch.iterate(&xs, 5, &mut vec![0; 30_000]).unwrap_err();
        assert_eq!((error.kind(), error.id()), (ErrorKind::UnknownState, Some(999)));
    }
}

#[test]
fn rounds_with_both_dense_and_sparse_regions_agree_with_the_cache_path() {
    let f = &shapes(1 << 20)[0];
    let (xs, ys, _) = pairs(f, 0, 3000);
    for checked in [false, true] {
        let index = opened(&built(f, 0, Layout::Fast, 8), checked);
        let cold = kinds(ask_all(&index, &xs, &ys, Route::Disk));
        for route in [CACHE, Route::Cache(LOWERED)] {
            assert!(cold == kinds(ask_all(&index, &xs, &ys, route)), "{route:?}");
        }
    }
}

#[test]
fn an_unknown_id_fails_on_the_disk_path() {
    for (scheme, id_of) in ID_SCHEMES.iter().enumerate() {
        let index = opened(&built(&shapes(100)[0], scheme, Layout::Fast, 4), true);
        let mut xs: Vec<u64> = (0..30).map(id_of).collect();
        xs[20] = 999;
        let errors = ask_all(&index, &xs, &xs, Route::Disk).into_iter().filter_map(Result::err);
        assert!(errors.filter(|error| error.id() == Some(999)).count() >= 5);
    }
}

#[test]
fn damage_in_any_section_is_caught_when_checked_and_survived_when_not() {
    let corruptions: [fn(&mut [u8]); 3] = [
        |bytes| bytes.iter_mut().step_by(4).for_each(|byte| *byte ^= 1),
        |bytes| bytes.fill(0),
        |bytes| bytes.fill(0xff),
    ];
    let all = shapes(12_000);
    let mut caught = 0;
    for (shape, scheme, layout) in
        [(0, 0, Layout::Fast), (4, 2, Layout::Fast), (6, 0, Layout::Plain), (7, 2, Layout::Compact)]
    {
        let whole = built(&all[shape], scheme, layout, 4);
        let (xs, ys, _) = pairs(&all[shape], scheme, 200);
        let index = opened(&whole, true);
        let truth = kinds(ask_all(&index, &xs, &ys, CACHE));
        assert!(truth == kinds(ask_all(&index, &xs, &ys, Route::Cache(LOWERED))));
        let sections = index.info().sections.iter();
        for (section, corrupt) in
            sections.flat_map(|section| corruptions.map(|corrupt| (section, corrupt)))
        {
            let mut file = whole.clone();
            let start = section.offset as usize;
            corrupt(&mut file[start..start + BLOCK_BYTES.min(section.bytes as usize)]);
            ask_all(&opened(&file, false), &xs, &ys, Route::Disk);
            for (answer, expected) in
                kinds(ask_all(&opened(&file, true), &xs, &ys, Route::Disk)).iter().zip(&truth)
            {
                assert!(
                    answer == expected || *answer == Err(ErrorKind::Damaged),
                    "{}",
                    section.name
                );
                caught += usize::from(answer != expected);
            }
        }
    }
    assert!(caught > 100, "only {caught} batches met the damage");
}

#[test]
fn ranking_cycles_in_several_passes_gives_the_same_order_as_in_one() {
    let index = opened(&built(&shapes(6000)[6], 2, Layout::Fast, 4), true);
    let mut expected: Vec<_> = index.cycles().map(Result::unwrap).collect();
    expected.sort_by_key(|cycle| (std::cmp::Reverse(cycle.basin), cycle.cycle));
    assert!(expected.len() > 1500);
    for at_once in [100, 700, 5000] {
        let ranked = index.reader().largest_cycles(expected.len() as u64, at_once);
        assert!(ranked.map(Result::unwrap).eq(expected.iter().copied()));
    }
}

#[test]
fn paths_on_the_disk_path_agree_with_walking() {
    for (f, scheme) in shapes(3000).iter().zip((0..3).cycle()) {
        let index = opened(&built(f, scheme, Layout::ALL[scheme], 4), scheme == 1);
        let reader = index.reader();
        let cancel = &CancelCheck::new(None);
        let (xs, _, states) = pairs(f, scheme, 300);
        let offsets = index.batch().paths(&xs, Some(60)).unwrap().offsets;
        let mut paths = Vec::from_iter(offsets.windows(2).map(|at| vec![0; at[1] - at[0]]));
        let mut slots = Vec::from_iter(paths.iter_mut().map(Vec::as_mut_slice));
        let job = &PathPositions::new(&xs);
        for (first, part) in (0..).step_by(100).zip(slots.chunks_mut(100)) {
            Schedule { reader, job, threads: 1, cancel }.on_disk(first, part).unwrap();
        }
        let mut ids = paths.concat();
        Schedule { reader, job: &IdsAtPositions, threads: 1, cancel }.on_disk(0, &mut ids).unwrap();
        let walked = states.iter().zip(&paths).flat_map(|(&x, path)| {
            (0..path.len() as u64).map(move |m| ID_SCHEMES[scheme](walk(f, x, m)))
        });
        assert!(walked.eq(ids), "naming {scheme}");
    }
}

#[test]
fn cursor_queries_agree_on_both_paths() {
    for (f, scheme) in shapes(3000).iter().zip((0..3).cycle()) {
        let mut table = Table::from_slice(f);
        let id = ID_SCHEMES[scheme];
        let values = Values::from_slice(f);
        table.ids = Ids::Sparse((0..f.len() as u64).map(id).collect());
        let options = BuildOptions::new().layout(Layout::ALL[scheme]).upstream(true);
        let index = opened(&options.store("next", &values).to_bytes(&table).unwrap(), scheme == 1);
        let (xs, ..) = pairs(f, scheme, 500);
        let ms = steps(500);
        let near = Vec::from_iter(xs.iter().zip(&ms).map(|(x, m)| x + m % 2));
        let sums = index.reader().prefix_sums("next").unwrap();
        let length = &|k: usize| SumSteps::Word(ms[k]);
        let [found, expected] = [Route::Disk, CACHE].map(|route| {
            kinds(vec![
                ask(&index, &Converting(StatesOf(&near)), 500, route),
                ask(&index, &upstream_count_job(&xs), 500, route),
                ask(&index, &sum_job(&xs, sums, length), 500, route),
            ])
        });
        assert!(found == expected && expected.iter().all(|answers| answers.is_ok()));
    }
}
