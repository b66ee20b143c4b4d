//! Sums of stored values, in batches.

use super::calls::{Batch, same_length};
use super::cursor_query::{Inquiries, Sums};
use crate::error::Result;
use crate::index::questions::sum::{Length, Sum};
use crate::index::steps::Steps;

impl Batch<'_> {
    /// `out[k]` = the [sum](crate::Index::sum_by) of the values `name` over m steps from `xs[k]`.
    pub fn sum(&self, name: &str, xs: &[u64], m: &Steps, out: &mut [Sum]) -> Result<()> {
        let length = Length::of(m)?;
        self.add_up(name, xs, &|_| length, out)
    }

    /// `out[k]` = that over `ms[k]` steps.
    pub fn sum_each(&self, name: &str, xs: &[u64], ms: &[u64], out: &mut [Sum]) -> Result<()> {
        same_length(xs, ms, "numbers of steps")?;
        self.add_up(name, xs, &|k| Length::Word(ms[k]), out)
    }

    /// As [`sum_each`](Self::sum_each), for ms of any size. It allocates 16 bytes a query.
    pub fn sum_each_by(&self, name: &str, xs: &[u64], ms: &[Steps], out: &mut [Sum]) -> Result<()> {
        same_length(xs, ms, "numbers of steps")?;
        let length = |(m, entry)| Length::of(m).map_err(|error| error.at_entry(entry));
        let lengths = ms.iter().zip(0..).map(length).collect::<Result<Vec<_>>>()?;
        self.add_up(name, xs, &|k| lengths[k], out)
    }

    fn add_up<'m>(
        &self,
        name: &str,
        xs: &[u64],
        length_of: &(dyn Fn(usize) -> Length<'m> + Sync),
        out: &mut [Sum],
    ) -> Result<()> {
        same_length(xs, out, "places for answers")?;
        let sums = self.reader.running_sums(name)?;
        self.run(&Inquiries(xs, Sums(sums, &|k| length_of(k))), out)?;
        out.iter().zip(0..).try_for_each(|(sum, k)| sum.check().map_err(|error| error.at_entry(k)))
    }
}
