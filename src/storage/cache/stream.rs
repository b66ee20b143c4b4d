//! Loads the blocks of one round of a batch, in order and with many requests in flight.
//!
//! For example, a round that needs the blocks 3, 5, 6, 40 and 90 makes three requests at once: for
//! the blocks 3 to 6, for 40 and for 90. Its caller answers the reads of the first while the others
//! are on their way, and each request that ends makes room for the next.

use std::collections::VecDeque;

use super::lease::{Lease, LoadError, Pending, WhenFull};

/// Blocks with at most this many between them are fetched together. That is less than 64 KiB, which
/// takes less time to receive than another request takes.
const MAX_GAP: usize = 3;
const REQUESTS_IN_FLIGHT: usize = 64;
/// The most blocks that are requested ahead of those being read, which is 64 MiB.
const MAX_BLOCKS_AHEAD: usize = 4096;

/// Makes a sorted list of blocks readable, one group after another.
pub(crate) struct BlockStream<'a> {
    lease: &'a Lease<'a>,
    /// The blocks that have not been requested yet.
    unrequested: &'a [usize],
    /// The groups that have been requested and not yet returned.
    requested: VecDeque<(&'a [usize], Pending)>,
    /// How many blocks those groups span.
    blocks_ahead: usize,
    /// How many of those groups had to be fetched.
    in_flight: usize,
}

impl<'a> BlockStream<'a> {
    pub fn new(lease: &'a Lease<'a>, blocks: &'a [usize]) -> Self {
        Self {
            lease,
            unrequested: blocks,
            requested: VecDeque::new(),
            blocks_ahead: 0,
            in_flight: 0,
        }
    }

    /// Waits for the next group, and returns its last block, or `None` at the end.
    ///
    /// This renews the lease so that earlier groups can be evicted, and the holder must therefore
    /// keep no reference into any block across the call.
    pub fn next_group(&mut self) -> Result<Option<usize>, LoadError> {
        self.lease.renew();
        self.lease.notify_others();
        self.request_ahead();
        if self.requested.is_empty() {
            // The attempt has retired blocks, which a lease that starts after that allows to free.
            self.lease.renew();
            self.request_ahead();
        }
        while self.requested.is_empty() && !self.unrequested.is_empty() {
            self.lease.wait_for_room()?;
            self.request_ahead();
        }
        let Some((group, pending)) = self.requested.pop_front() else { return Ok(None) };
        self.blocks_ahead -= span_of(group);
        self.in_flight -= usize::from(!pending.is_empty());
        self.lease.wait(group, pending)?;
        Ok(group.last().copied())
    }

    /// Requests groups until one of the limits is reached.
    fn request_ahead(&mut self) {
        let cache = self.lease.cache;
        // A block that is requested further ahead might be evicted before it is read.
        let max_ahead = (cache.capacity / 2).min(MAX_BLOCKS_AHEAD);
        while self.in_flight < REQUESTS_IN_FLIGHT && !self.unrequested.is_empty() {
            let group = first_group(self.unrequested, cache.request_blocks());
            if self.blocks_ahead + span_of(group) > max_ahead {
                return;
            }
            let Some(pending) = self.lease.request(group, WhenFull::Decline) else { return };
            self.unrequested = &self.unrequested[group.len()..];
            self.blocks_ahead += span_of(group);
            self.in_flight += usize::from(!pending.is_empty());
            self.requested.push_back((group, pending));
        }
    }
}

/// The leading `blocks` that are close enough for one request of at most `max_span` blocks.
fn first_group(blocks: &[usize], max_span: usize) -> &[usize] {
    let joins =
        |pair: &&[usize]| pair[1] - pair[0] <= MAX_GAP + 1 && pair[1] - blocks[0] < max_span;
    &blocks[..1 + blocks.windows(2).take_while(joins).count()]
}

fn span_of(group: &[usize]) -> usize {
    group[group.len() - 1] - group[0] + 1
}
