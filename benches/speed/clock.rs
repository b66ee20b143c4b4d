//! Timing in lookups. The machine drifts, so the unit is timed again beside every measurement.

use std::cell::RefCell;
use std::hint::black_box;
use std::time::Instant;

use ffidx::generate::uniform;

pub const QUERIES: usize = 1 << 22;
const ROUNDS: usize = 7;

pub struct Clock<'a> {
    pub table: &'a [u32],
    pub xs: Vec<u64>,
    out: RefCell<Vec<u64>>,
}

/// Seconds for one call.
pub fn seconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median over several rounds of the time of `a` against that of `b`.
pub fn ratio(mut a: impl FnMut(), mut b: impl FnMut()) -> f64 {
    median((0..ROUNDS).map(|_| seconds(&mut a) / seconds(&mut b)).collect())
}

impl<'a> Clock<'a> {
    pub fn new(table: &'a [u32]) -> Self {
        let xs: Vec<_> = (0..QUERIES as u64).map(|k| uniform(2, k, table.len() as u64)).collect();
        Self { table, out: RefCell::new(xs.clone()), xs }
    }

    /// Seconds for one lookup, just now.
    pub fn lookup(&self) -> f64 {
        let mut out = self.out.borrow_mut();
        let table = self.table;
        let all = seconds(|| {
            out.iter_mut().zip(&self.xs).for_each(|(out, &x)| *out = table[x as usize].into())
        });
        black_box(&mut *out);
        all / QUERIES as f64
    }

    /// Prints the median cost of each of the `count` things that `work` does.
    pub fn row(&self, name: &str, count: usize, note: &str, mut work: impl FnMut()) {
        let warm_up = seconds(&mut work);
        self.print_row(
            name,
            count,
            note,
            (0..if warm_up > 0.5 { 3 } else { ROUNDS })
                .map(|_| (self.lookup(), seconds(&mut work)))
                .collect(),
        );
    }

    /// Each round is the seconds of one lookup and of the work.
    pub fn print_row(&self, name: &str, count: usize, note: &str, rounds: Vec<(f64, f64)>) {
        let each = median(rounds.iter().map(|round| round.1 / count as f64).collect());
        let lookups = median(rounds.iter().map(|round| round.1 / count as f64 / round.0).collect());
        println!("| {name} | {:.1} | {lookups:.2} | {note} |", each * 1e9);
    }
}
