//! The disk path, forced on small files, against the cache path and against walking.

use std::marker::PhantomData;

use super::cursor_query::{Inquiries, States, Sums, UpstreamCounts};
use super::jobs::{Fates, Iterations, Job, Pairs};
use super::schedule::Schedule;
use super::walks::Starts;
use crate::error::{ErrorKind, Result};
use crate::format::{BLOCK_BYTES, Layout};
use crate::index::cancel::CancelCheck;
use crate::index::count::Counts;
use crate::index::questions::pairs::{DistanceQuery, MeetQuery};
use crate::index::questions::sum::Length;
use crate::index::{Index, OpenOptions, Steps};
use crate::table::generate::{self, uniform};
use crate::table::{Ids, Table, Values};
use crate::writer::BuildOptions;

/// A random map, a permutation, a chain, a star, a bushy tree, a comb, small basins, many cycles.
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

const ID_SCHEMES: [fn(u64) -> u64; 3] = [|x| x, |x| x + 1000, |x| 3 * x * x + 5];

fn built(f: &[u64], scheme: usize, layout: Layout, word_bytes: u8) -> Vec<u8> {
    let mut table = Table::from_slice(f);
    let id = ID_SCHEMES[scheme];
    table.ids = match scheme {
        2 => Ids::Sparse((0..f.len() as u64).map(id).collect()),
        _ => Ids::Dense { base: id(0) },
    };
    BuildOptions::new().layout(layout).word_bytes(word_bytes).to_bytes(&table).unwrap()
}

/// Mapped, so that the advice to the kernel runs too.
fn opened(bytes: &[u8], checked: bool) -> Index {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    OpenOptions::new().checked(checked).open(&file).unwrap()
}

/// The answers as text, so that those of every job compare alike.
fn ask<J: Job>(index: &Index, job: &J, count: usize, on_disk: bool) -> Result<Vec<String>>
where
    J::Answer: Clone + Default + std::fmt::Debug,
{
    let reader = index.reader();
    let cancel = &CancelCheck::new(None);
    let schedule = Schedule { reader, job, threads: 1, cancel };
    let mut out = vec![J::Answer::default(); count];
    if on_disk {
        // In two parts, so that one does not start at query 0.
        let (front, back) = out.split_at_mut(count / 3);
        for (first, part) in [(0, front), (count / 3, back)] {
            assert_eq!(reader.report(schedule.on_disk(first, part))?, part.len());
        }
    } else {
        reader.report(schedule.answer(0, &mut out))?;
    }
    Ok(out.iter().map(|answer| format!("{answer:?}")).collect())
}

/// Every kind of batch. The first is of the `ms` of `steps`.
fn ask_all(index: &Index, xs: &[u64], ys: &[u64], on_disk: bool) -> Vec<Result<Vec<String>>> {
    let starts = Starts::Ids(xs);
    let count = xs.len();
    let ms = steps(xs.len());
    let odd = [Steps::from(1u128 << 100), Steps::from(-3)];
    let [huge, back] = odd.each_ref().map(Counts::shared);
    vec![
        ask(index, &Iterations { starts, counts: Counts::each(&ms) }, count, on_disk),
        ask(index, &Iterations { starts, counts: huge }, count, on_disk),
        ask(index, &Iterations { starts, counts: back }, count, on_disk),
        ask(index, &Iterations { starts: Starts::StatesFrom(7), counts: huge }, count, on_disk),
        ask(index, &Fates(xs), count, on_disk),
        ask(index, &Pairs::<DistanceQuery> { xs, ys, relation: PhantomData }, count, on_disk),
        ask(index, &Pairs::<MeetQuery> { xs, ys, relation: PhantomData }, count, on_disk),
    ]
}

fn steps(count: usize) -> Vec<u64> {
    (0..count as u64).map(|k| uniform(2, k, 1 << (k % 10))).collect()
}

fn walk(f: &[u64], x: u64, m: u64) -> u64 {
    (0..m).fold(x, |x, _| f[x as usize])
}

/// Random states, each paired by turns with a state on its way and with any state.
fn pairs(f: &[u64], scheme: usize, count: u64) -> (Vec<u64>, Vec<u64>, Vec<u64>) {
    let any = |seed, k| uniform(seed, k, f.len() as u64);
    let states: Vec<u64> = (0..count).map(|k| any(3, k)).collect();
    let partner = |(k, &x)| if k % 2 == 0 { walk(f, x, k % 50) } else { any(4, k) };
    let ys = (0..).zip(&states).map(partner).map(ID_SCHEMES[scheme]).collect();
    (states.iter().copied().map(ID_SCHEMES[scheme]).collect(), ys, states)
}

fn kinds(answers: Vec<Result<Vec<String>>>) -> Vec<std::result::Result<Vec<String>, ErrorKind>> {
    answers.into_iter().map(|answer| answer.map_err(|error| error.kind())).collect()
}

#[test]
fn both_paths_agree_on_every_shape_layout_and_kind_of_id() {
    for (shape, f) in shapes(6000).iter().enumerate() {
        for (number, &layout) in Layout::ALL.iter().enumerate() {
            for (scheme, id_of) in ID_SCHEMES.iter().enumerate() {
                let turn = shape + number + scheme;
                let index = opened(&built(f, scheme, layout, [4, 8][turn % 2]), turn / 2 % 2 == 0);
                let (xs, ys, states) = pairs(f, scheme, 900);
                let [cold, warm] = [true, false].map(|disk| kinds(ask_all(&index, &xs, &ys, disk)));
                assert!(cold == warm, "shape {shape}, {layout}, naming {scheme}");
                let walked = states.iter().zip(steps(900)).map(|(&x, m)| walk(f, x, m));
                assert_eq!(cold[0], Ok(walked.map(|y| id_of(y).to_string()).collect()));
            }
        }
    }
}

#[test]
fn the_loops_for_the_largest_files_agree_with_the_disk_path() {
    for (shape, f) in shapes(12_000).iter().enumerate().take(3) {
        let index = opened(&built(f, 1, Layout::Fast, 4), shape == 1);
        let (xs, ys, _) = pairs(f, 1, 2500);
        let [cold, warm] = [true, false].map(|disk| kinds(ask_all(&index, &xs, &ys, disk)));
        assert!(cold == warm && cold[0].is_ok(), "shape {shape}");
    }
}

/// Runs of `run` queries take turns at being far, of any length, short, and far but for a few.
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
        let doubled = |f: &Vec<u64>| Some(f.iter().map(|&y| f[y as usize]).collect());
        let powers: Vec<_> = std::iter::successors(Some(f.clone()), doubled).take(17).collect();
        let jump = |x: u64, m: u64| {
            (0..17).filter(|bit| m >> bit & 1 == 1).fold(x, |x, bit| powers[bit][x as usize])
        };
        let index = opened(&built(f, 1, Layout::Fast, [4, 8][shape / 2 % 2]), shape % 2 == 0);
        let (xs, _, states) = pairs(f, 1, 90_000);
        for run in [90_000, 19_000, 3000] {
            let ms = steps_in_runs(90_000, run);
            let mut out = vec![0; 90_000];
            index.batch().threads(1).iterate_each(&xs, &ms, &mut out).unwrap();
            let expected = states.iter().zip(ms).map(|(&x, m)| ID_SCHEMES[1](jump(x, m)));
            assert!(out.into_iter().eq(expected), "shape {shape}, runs of {run}");
        }
    }
}

#[test]
fn pregathering_reports_an_unknown_id_in_a_later_chunk() {
    let f = &shapes(12_000)[1];
    let index = opened(&built(f, 1, Layout::Fast, 4), false);
    let (mut xs, ..) = pairs(f, 1, 30_000);
    xs[20_000] = 999;
    let error = index.batch().threads(1).iterate(&xs, 5, &mut vec![0; 30_000]).unwrap_err();
    assert_eq!((error.kind(), error.id()), (ErrorKind::UnknownState, Some(999)));
}

#[test]
fn a_dense_region_beside_a_sparse_one_is_answered_alike() {
    let f = &shapes(1 << 20)[0];
    let (xs, ys, _) = pairs(f, 0, 3000);
    for checked in [false, true] {
        let index = opened(&built(f, 0, Layout::Fast, 8), checked);
        assert!(kinds(ask_all(&index, &xs, &ys, true)) == kinds(ask_all(&index, &xs, &ys, false)));
    }
}

#[test]
fn an_unknown_id_fails_on_the_disk_path() {
    for (scheme, id_of) in ID_SCHEMES.iter().enumerate() {
        let index = opened(&built(&shapes(100)[0], scheme, Layout::Fast, 4), true);
        let mut xs: Vec<u64> = (0..30).map(id_of).collect();
        xs[20] = 999;
        let errors = ask_all(&index, &xs, &xs, true).into_iter().filter_map(Result::err);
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
        let truth = kinds(ask_all(&index, &xs, &ys, false));
        for (section, corrupt) in
            index.info().sections.iter().flat_map(|it| corruptions.map(|s| (it, s)))
        {
            let mut file = whole.clone();
            let start = section.offset as usize;
            corrupt(&mut file[start..start + BLOCK_BYTES.min(section.bytes as usize)]);
            ask_all(&opened(&file, false), &xs, &ys, true);
            for (answer, expected) in
                kinds(ask_all(&opened(&file, true), &xs, &ys, true)).iter().zip(&truth)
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
fn cycles_ranked_in_several_passes_come_as_in_one() {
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
        let sums = index.reader().running_sums("next").unwrap();
        let length = &|k: usize| Length::Word(ms[k]);
        let [found, expected] = [true, false].map(|on_disk| {
            kinds(vec![
                ask(&index, &Inquiries(&near, States), 500, on_disk),
                ask(&index, &Inquiries(&xs, UpstreamCounts), 500, on_disk),
                ask(&index, &Inquiries(&xs, Sums(sums, length)), 500, on_disk),
            ])
        });
        assert!(found == expected && expected.iter().all(|answers| answers.is_ok()));
    }
}
