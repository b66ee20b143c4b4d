//! Times the sweeps, which answer for all states at once, and then upstream counts and sums, which
//! need an index with extra sections.

use std::path::Path;

use ffidx::generate::uniform;
use ffidx::{Answer, BuildOptions, Operation, Sum, Swept, Table, Values};

use crate::clock::{Clock, QUERIES};
use crate::queries::open;

/// One state in this many is marked.
const MARK_INTERVAL: u64 = 1000;

/// Prints a row for each. A sweep is checked by the recurrence between a state's answer and its
/// successor's, such as depth(x) = depth(f(x)) + 1. The other queries are checked against the
/// sweeps.
pub fn measure(clock: &Clock<'_>, path: &Path) {
    let index = open(path, false);
    let f = clock.table;
    let sweeper = index.sweeper();
    let states = 0..f.len();
    let weights = Vec::from_iter(states.clone().map(|x| uniform(5, x as u64, 100) as f64));
    let values = Values::from_slice(&weights);
    let next = |x: usize| f[x] as usize;
    let marks = Vec::from_iter((0..f.len() as u64).step_by(MARK_INTERVAL as usize));

    let depths: Vec<i64> = row(clock, "along", || sweeper.along(None));
    assert_eq!(depths.iter().max(), Some(&(index.info().max_depth as i64)));
    assert!(
        states
            .clone()
            .all(|x| depths[x] == depths[next(x)] + 1 || depths[x] + depths[next(x)] == 0)
    );
    let off_cycles = || states.clone().filter(|&x| depths[x] > 0);

    let lengths: Vec<f64> = row(clock, "along, floats", || sweeper.along(Some(&values)));
    assert!(off_cycles().all(|x| lengths[x] == weights[x] + lengths[next(x)]));
    drop(lengths);
    let firsts: Vec<u64> = row(clock, "first", || sweeper.first(marks.iter().copied()));
    let first_of = |x: usize| {
        if (x as u64).is_multiple_of(MARK_INTERVAL) { x as u64 } else { firsts[next(x)] }
    };
    assert!(states.clone().all(|x| firsts[x] == first_of(x)));
    drop(firsts);
    let totals: Vec<f64> =
        row(clock, "accumulate, floats", || sweeper.accumulate(Some(&values), Operation::Sum));
    let mut expected = weights.clone();
    for x in off_cycles() {
        expected[next(x)] += totals[x];
    }
    assert!(off_cycles().all(|x| totals[x] == expected[x]));
    drop((totals, expected));
    let counts: Vec<i64> = row(clock, "accumulate", || sweeper.accumulate(None, Operation::Sum));

    let full = path.with_extension("full");
    let options = BuildOptions::new().upstream(true).store("weight", &values).keep_cached(true);
    options.build(&Table::from_slice(f), &full).unwrap();
    let larger = open(&full, false);
    let xs = &clock.xs[..QUERIES / 4];
    let added = |names: [&str; 2]| {
        let sections = larger.info().sections.iter();
        let sections = sections.filter(|section| names.contains(&section.name.as_str()));
        format!(
            "adds {:.1} bytes a state",
            sections.map(|section| section.bytes).sum::<u64>() as f64 / f.len() as f64
        )
    };
    let mut found = vec![0; xs.len()];
    let mut sums = vec![Sum::default(); xs.len()];
    clock.row("upstream count", xs.len(), &added(["tributaries", "inflows"]), || {
        larger.batch().upstream_count(xs, &mut found).unwrap();
    });
    assert!(xs.iter().zip(found).all(|(&x, count)| counts[x as usize] == count as i64));
    let ms = Vec::from_iter(xs.iter().map(|&x| depths[x as usize] as u64));
    clock.row("sum, up to the cycle", xs.len(), &added(["catalogue", "sums"]), || {
        larger.batch().sum_each("weight", xs, &ms, &mut sums).unwrap();
    });
    let lengths = sweeper.along(Some(&values)).unwrap().into_vec().unwrap();
    assert!(xs.iter().zip(sums).all(|(&x, sum)| lengths[x as usize].map(Sum::Float) == Some(sum)));
    std::fs::remove_file(full).unwrap();
}

/// Prints the time per state of a sweep on one thread, including the allocation of its output.
/// Returns its answers.
fn row<'a, T: Answer>(
    clock: &Clock<'_>,
    name: &str,
    sweep: impl Fn() -> ffidx::Result<Swept<'a>>,
) -> Vec<T> {
    let mut answers = Vec::new();
    clock.row(name, clock.table.len(), "a state", || {
        answers = vec![T::default(); clock.table.len()];
        sweep().unwrap().fill(&mut answers, &mut []).unwrap();
    });
    answers
}
