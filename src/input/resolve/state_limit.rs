//! Stops the reading of a table that has far more states than the caller can build.
//!
//! The number of rows is no guide, because rows may repeat. So this counts the distinct ids in a
//! sample: it keeps an id only if its hash falls into a fixed, small range. That takes constant
//! memory, and a few multiplications for most rows.

use std::collections::HashSet;

use crate::error::human::Grouped;
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::input::options::{Missing, ReadOptions};
use crate::table::generate::uniform;

/// The reading stops when the sample has this many ids. The estimate then has a standard error of
/// 1.6%, and the limit has a margin of 100%.
const SAMPLE_LEN: usize = 1 << 12;
/// A table that exceeds the limit by no more than this is read to its end. That takes no time, and
/// the build's error can then advise the exact memory.
const MIN_EXCESS: u64 = 1 << 16;

/// Enforces [`ReadOptions::max_states`] while the states of a table are read.
pub struct StateLimit {
    /// What messages call the table.
    name: String,
    max_states: u64,
    /// Hashes below this are in the sample. It is 0 if there is no limit.
    sampled_below: u64,
    sample: HashSet<u64>,
}

impl StateLimit {
    pub fn new(name: &str, options: &ReadOptions) -> Self {
        // Where states may be absent, no entry is known to be a state until all have been read.
        let limit = options.max_states.filter(|_| options.missing != Missing::Absent);
        let sampled_below = limit.map_or(0, |max_states| {
            let tolerated = max_states.saturating_add(max_states.max(MIN_EXCESS));
            u64::MAX / tolerated * SAMPLE_LEN as u64
        });
        let max_states = options.max_states.unwrap_or(u64::MAX);
        Self { name: name.to_owned(), max_states, sampled_below, sample: HashSet::new() }
    }

    /// Counts the state with this id. Fails once there are about twice as many as the limit allows.
    #[inline]
    pub fn add(&mut self, id: u64) -> Result<()> {
        if self.sampled_below == 0 {
            return Ok(());
        }
        let hash = uniform(0, id, u64::MAX);
        if hash < self.sampled_below { self.add_to_sample(hash) } else { Ok(()) }
    }

    /// Counts the state with this name.
    #[inline]
    pub fn add_name(&mut self, name: &[u8]) -> Result<()> {
        if self.sampled_below == 0 { Ok(()) } else { self.add(crc32fast::hash(name).into()) }
    }

    #[cold]
    fn add_to_sample(&mut self, hash: u64) -> Result<()> {
        self.sample.insert(hash);
        if self.sample.len() < SAMPLE_LEN {
            return Ok(());
        }
        // A build from disk needs memory in proportion to the square root of the states, and
        // 256 MiB is enough for 2³⁰ of them.
        let advised_mib = 256 * (self.max_states.saturating_mul(16) >> 30).max(1).isqrt();
        let message = format!(
            "not enough memory for {}: the limit allows for at most {} states, and it has far \
             more; give {}, or no limit",
            self.name,
            Grouped(self.max_states),
            Setting::Memory.with_value(format_args!("{advised_mib}M")),
        );
        Err(Error::new(ErrorKind::NoRoom, message))
    }
}
