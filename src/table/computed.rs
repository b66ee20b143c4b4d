//! Tables from slices, closures and spools.

use std::fmt::Display;

use super::{Ids, Successors, Table, not_a_state};
use crate::error::Result;
use crate::exec::Spool;

impl<'a> Table<'a> {
    /// The table with f(x) = `successors[x]`. The slice is borrowed, not copied.
    ///
    /// A value outside `0..successors.len()` fails the build.
    pub fn from_slice<T>(successors: &'a [T]) -> Self
    where
        T: Copy + Display + Sync + TryInto<u64>,
    {
        Self::from_source(successors.len() as u64, Slice(successors))
    }

    /// The table of `f` on `0..states`. A build calls `f` once for each state, on many threads.
    ///
    /// A value outside `0..states` fails the build.
    pub fn from_fn(states: u64, f: impl Fn(u64) -> u64 + Send + Sync + 'a) -> Self {
        Self::from_source(states, Closure(f))
    }

    /// A table with the ids 0 to `states` − 1.
    pub(super) fn from_source(states: u64, source: impl Successors + 'a) -> Self {
        Self { states, successors: Box::new(source), ids: Ids::Dense { base: 0 }, path: None }
    }
}

struct Slice<'a, T>(&'a [T]);

impl<T: Copy + Display + Sync + TryInto<u64>> Successors for Slice<'_, T> {
    fn read(&self, first: u64, out: &mut [u64]) -> Result<()> {
        for ((next, &value), x) in out.iter_mut().zip(&self.0[first as usize..]).zip(first..) {
            *next =
                value.try_into().map_err(|_| not_a_state(None, x, value, self.0.len() as u64))?;
        }
        Ok(())
    }
}

struct Closure<F>(F);

impl<F: Fn(u64) -> u64 + Send + Sync> Successors for Closure<F> {
    fn read(&self, first: u64, out: &mut [u64]) -> Result<()> {
        for (next, x) in out.iter_mut().zip(first..) {
            *next = self.0(x);
        }
        Ok(())
    }
}

impl Successors for Spool<u32> {
    fn read(&self, first: u64, out: &mut [u64]) -> Result<()> {
        let mut buffer = Vec::new();
        let states = self.read_range(first as usize..first as usize + out.len(), &mut buffer)?;
        out.iter_mut().zip(states).for_each(|(next, &state)| *next = state.into());
        Ok(())
    }

    fn memory_bytes(&self) -> u64 {
        self.memory_bytes()
    }
}

impl Successors for Spool<u64> {
    fn read(&self, first: u64, out: &mut [u64]) -> Result<()> {
        self.read_into(first as usize, out)
    }

    fn memory_bytes(&self) -> u64 {
        self.memory_bytes()
    }

    fn on_cluster(&self) -> Option<Self> {
        self.as_shared()
    }
}
