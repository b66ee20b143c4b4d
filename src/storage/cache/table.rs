//! The state of each cached block, and the policy that evicts them. It touches no bytes.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::sync::{Arc, OnceLock};

use crate::storage::source::FetchError;

/// Where a request leaves its error, for everyone who waits for one of its blocks.
pub(super) type Outcome = Arc<OnceLock<FetchError>>;

/// The state of a block that takes memory.
pub(super) enum BlockState {
    Loading(Outcome),
    Readable,
    /// Its bit was cleared at this time of [`BlockTable::clock`].
    Retired(u64),
    Pinned,
}

/// The blocks that [`BlockTable::make_room`] has chosen.
#[derive(Default)]
pub(super) struct Eviction {
    /// The bits of these must be cleared.
    pub retired: Vec<usize>,
    /// The memory of these can be given back.
    pub freed: Vec<usize>,
}

#[derive(Default)]
pub(super) struct BlockTable {
    states: HashMap<usize, BlockState>,
    pinned: usize,
    retired: usize,
    /// The readable blocks, oldest first. It may also list blocks that have been pinned since.
    by_age: VecDeque<usize>,
    /// The retired blocks with their times, oldest first. It may also list blocks that have been
    /// made readable again.
    by_retirement: VecDeque<(usize, u64)>,
    /// Counts the starts of leases and the retirements, to put them in one order.
    clock: u64,
    /// The times at which the current leases began.
    leases: BTreeSet<u64>,
    /// The number of threads that wait for a change of this table.
    pub waiting: usize,
}

impl BlockTable {
    pub fn state(&self, block: usize) -> Option<&BlockState> {
        self.states.get(&block)
    }

    /// Changes the state of a block, or with `None` forgets it.
    pub fn set(&mut self, block: usize, state: Option<BlockState>) {
        match state {
            Some(BlockState::Readable) => self.by_age.push_back(block),
            Some(BlockState::Retired(time)) => {
                self.by_retirement.push_back((block, time));
                self.retired += 1;
            }
            Some(BlockState::Pinned) => self.pinned += 1,
            Some(BlockState::Loading(_)) | None => {}
        }
        let previous = match state {
            Some(state) => self.states.insert(block, state),
            None => self.states.remove(&block),
        };
        match previous {
            Some(BlockState::Retired(_)) => self.retired -= 1,
            Some(BlockState::Pinned) => self.pinned -= 1,
            _ => {}
        }
    }

    /// Starts a lease, and returns its time.
    pub fn begin_lease(&mut self) -> u64 {
        self.clock += 1;
        self.leases.insert(self.clock);
        self.clock
    }

    pub fn end_lease(&mut self, began: u64) {
        self.leases.remove(&began);
    }

    /// The number of blocks that count towards the bound.
    pub fn used(&self) -> usize {
        self.states.len() - self.pinned
    }

    /// Evicts blocks so that `wanted` more fit in `capacity`, as far as the leases allow.
    pub fn make_room(&mut self, wanted: usize, capacity: usize) -> Eviction {
        let mut eviction = Eviction::default();
        let oldest_lease = self.leases.first().copied().unwrap_or(u64::MAX);
        while self.used() + wanted > capacity
            && let Some(&(block, time)) = self.by_retirement.front()
            && time < oldest_lease
        {
            self.by_retirement.pop_front();
            if matches!(self.state(block), Some(&BlockState::Retired(latest)) if latest == time) {
                self.set(block, None);
                eviction.freed.push(block);
            }
        }
        // A quarter of a full cache is kept retired, so that room can be made at once. A hit on a
        // retired block is slower, so they are retired only in step with the loads.
        let active = self.used() - self.retired;
        let excess = (active + wanted).saturating_sub(capacity - capacity / 4);
        let is_full = self.used() + wanted > capacity;
        let count = if is_full { excess } else { excess.min(2 * wanted) };
        self.clock += 1;
        while eviction.retired.len() < count
            && let Some(block) = self.by_age.pop_front()
        {
            if matches!(self.state(block), Some(BlockState::Readable)) {
                self.set(block, Some(BlockState::Retired(self.clock)));
                eviction.retired.push(block);
            }
        }
        eviction
    }
}
