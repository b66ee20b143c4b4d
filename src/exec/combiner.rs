//! Small caches that keep one popular key from sending all the work to a single task.
//!
//! In a star every state has the same successor. Without these, the task of that state's block
//! would receive a record from each of the N states. With them it receives one from each block.

use super::outbox::Outbox;
use crate::error::Result;

const SLOT_BITS: u32 = 8;
const SLOTS: usize = 1 << SLOT_BITS;
/// The key of an unused slot.
const EMPTY: u64 = u64::MAX;

#[inline(always)]
fn slot_of(key: u64) -> usize {
    (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - SLOT_BITS)) as usize
}

/// An outbox that merges recent records with the same first field, their *key*.
///
/// A record waits in a slot until one with another key takes its place. So records may change
/// their order, and the receiver must still merge those that were not.
pub(crate) struct Combiner<'a, const K: usize, Route, Merge> {
    slots: Box<[[u64; K]; SLOTS]>,
    outbox: Outbox<'a, K>,
    route: Route,
    merge: Merge,
}

impl<'a, const K: usize, Route, Merge> Combiner<'a, K, Route, Merge>
where
    Route: Fn(u64) -> usize,
    Merge: Fn([u64; K], [u64; K]) -> [u64; K],
{
    /// `route` returns the bin of a key.
    pub fn new(outbox: Outbox<'a, K>, route: Route, merge: Merge) -> Self {
        Self { slots: Box::new([[EMPTY; K]; SLOTS]), outbox, route, merge }
    }

    #[inline(always)]
    pub fn push(&mut self, record: [u64; K]) -> Result<()> {
        let slot = &mut self.slots[slot_of(record[0])];
        if slot[0] == record[0] {
            *slot = (self.merge)(*slot, record);
            return Ok(());
        }
        match std::mem::replace(slot, record) {
            evicted if evicted[0] == EMPTY => Ok(()),
            evicted => self.outbox.push((self.route)(evicted[0]), evicted),
        }
    }

    /// Sends a record that must not be merged with any other.
    #[inline(always)]
    pub fn push_alone(&mut self, record: [u64; K]) -> Result<()> {
        self.outbox.push((self.route)(record[0]), record)
    }

    pub fn finish(mut self) -> Result<()> {
        for &record in self.slots.iter().filter(|record| record[0] != EMPTY) {
            self.outbox.push((self.route)(record[0]), record)?;
        }
        self.outbox.finish()
    }
}

/// Remembers the replies to recent requests, so that a request is not repeated.
///
/// A task sends its requests through one of these, and later reads the replies through another.
/// Both see the same keys in the same order, so they skip the same ones.
pub(crate) struct RecentRequests<Reply>(Box<[(u64, Reply); SLOTS]>);

impl<Reply: Copy> RecentRequests<Reply> {
    /// `filler` is any reply. It is never returned.
    pub fn new(filler: Reply) -> Self {
        Self(Box::new([(EMPTY, filler); SLOTS]))
    }

    /// Returns the reply for `key`. It calls `request` unless it remembers one.
    #[inline(always)]
    pub fn get(&mut self, key: u64, request: impl FnOnce() -> Result<Reply>) -> Result<Reply> {
        let slot = &mut self.0[slot_of(key)];
        if slot.0 != key {
            *slot = (key, request()?);
        }
        Ok(slot.1)
    }
}
