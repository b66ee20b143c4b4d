//! Times work and prints it in *lookups*. A lookup is the time of one random read from the table.
//!
//! The speed of a shared machine drifts, so the lookup is timed again next to every measurement.

use std::cell::RefCell;
use std::hint::black_box;
use std::time::Instant;

use ffidx::generate::uniform;

/// The number of queries in a batch.
pub const QUERIES: usize = 1 << 22;
/// Each figure is the median of this many rounds, unless the work is slow.
const ROUNDS: usize = 7;

/// Times work against lookups in one table, and prints rows of a Markdown table.
pub struct Clock<'a> {
    pub table: &'a [u32],
    /// The random states that are read to time a lookup.
    pub xs: Vec<u64>,
    /// Receives the values that are read, so that the reads cannot be optimised away.
    out: RefCell<Vec<u64>>,
}

/// The times of one round, in seconds.
pub struct Round {
    /// One lookup, timed just before the work.
    pub lookup: f64,
    pub work: f64,
}

/// Runs `work` once, and returns the seconds that it took.
pub fn seconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The time of `a` divided by the time of `b`, as the median of rounds in which they alternate.
pub fn ratio(mut a: impl FnMut(), mut b: impl FnMut()) -> f64 {
    median((0..ROUNDS).map(|_| seconds(&mut a) / seconds(&mut b)).collect())
}

impl<'a> Clock<'a> {
    pub fn new(table: &'a [u32]) -> Self {
        let xs: Vec<_> = (0..QUERIES as u64).map(|k| uniform(2, k, table.len() as u64)).collect();
        Self { table, out: RefCell::new(xs.clone()), xs }
    }

    /// Times a batch of lookups, and returns the seconds for one.
    pub fn lookup(&self) -> f64 {
        let mut out = self.out.borrow_mut();
        let table = self.table;
        let all = seconds(|| {
            out.iter_mut().zip(&self.xs).for_each(|(out, &x)| *out = table[x as usize].into())
        });
        black_box(&mut *out);
        all / QUERIES as f64
    }

    /// Times `work`, which does `count` operations, and prints a row with the cost of one. After a
    /// warm-up run there are `ROUNDS` rounds, or 3 if that run took over half a second.
    pub fn row(&self, name: &str, count: usize, note: &str, mut work: impl FnMut()) {
        let warm_up = seconds(&mut work);
        let rounds = (0..if warm_up > 0.5 { 3 } else { ROUNDS })
            .map(|_| Round { lookup: self.lookup(), work: seconds(&mut work) })
            .collect();
        self.print_row(name, count, note, rounds);
    }

    /// Prints the median cost of one of `count` operations, in nanoseconds and in lookups.
    pub fn print_row(&self, name: &str, count: usize, note: &str, rounds: Vec<Round>) {
        let each = median(rounds.iter().map(|round| round.work / count as f64).collect());
        let lookups =
            median(rounds.iter().map(|round| round.work / count as f64 / round.lookup).collect());
        println!("| {name} | {:.1} | {lookups:.2} | {note} |", each * 1e9);
    }
}
