//! Sums of stored values, in batches.

use super::calls::{Batch, same_length};
use super::cursor_query::sum_job;
use crate::error::Result;
use crate::index::questions::sum::{Sum, SumSteps};
use crate::index::steps::Steps;

impl Batch<'_> {
    /// `out[k]` = the [sum](crate::Index::sum_by) of the values `name` over m steps from `xs[k]`.
    pub fn sum(&self, name: &str, xs: &[u64], m: &Steps, out: &mut [Sum]) -> Result<()> {
        let length = SumSteps::of(m)?;
        self.add_up(name, xs, &|_| length, out)
    }

    /// Like [`sum`](Self::sum), with `ms[k]` steps for query k.
    pub fn sum_each(&self, name: &str, xs: &[u64], ms: &[u64], out: &mut [Sum]) -> Result<()> {
        same_length(xs, ms, "numbers of steps")?;
        self.add_up(name, xs, &|k| SumSteps::Word(ms[k]), out)
    }

    /// Like [`sum_each`](Self::sum_each), for ms of any size. It allocates 16 bytes a query.
    pub fn sum_each_by(&self, name: &str, xs: &[u64], ms: &[Steps], out: &mut [Sum]) -> Result<()> {
        same_length(xs, ms, "numbers of steps")?;
        let length = |(m, entry)| SumSteps::of(m).map_err(|error| error.at_entry(entry));
        let lengths = ms.iter().zip(0..).map(length).collect::<Result<Vec<_>>>()?;
        self.add_up(name, xs, &|k| lengths[k], out)
    }

    /// Runs a batch in which query k takes `length_of(k)` steps, and fails if any sum overflows.
    fn add_up<'m>(
        &self,
        name: &str,
        xs: &[u64],
        length_of: &(dyn Fn(usize) -> SumSteps<'m> + Sync),
        out: &mut [Sum],
    ) -> Result<()> {
        same_length(xs, out, "places for answers")?;
        let sums = self.reader.prefix_sums(name)?;
        self.run(&sum_job(xs, sums, &|k| length_of(k)), out)?;
        out.iter().zip(0..).try_for_each(|(sum, k)| sum.check().map_err(|error| error.at_entry(k)))
    }
}
