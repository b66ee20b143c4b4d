//! Lends a batch's threads to its caller, for the work before and after the queries.

use super::calls::Batch;
use crate::os::{in_parallel, thread_count};

impl Batch<'_> {
    /// The most threads that the batch uses. That is what [`threads`](Self::threads) asked for, or
    /// fewer under a limit on the address space. It reads a few system files, so keep the result.
    pub fn thread_count(&self) -> usize {
        thread_count(self.threads)
    }

    /// Calls `work` for all of `parts` at once, for a caller that parses its queries or formats
    /// their answers. The first part runs on this thread, and each other on a thread of its own, or
    /// on this one too if the system refuses another.
    pub fn for_each_part<P: Send>(&self, parts: &mut [P], work: &(dyn Fn(&mut P) + Sync)) {
        match parts {
            [only] => work(only),
            _ => drop(in_parallel(parts, work)),
        }
    }
}
