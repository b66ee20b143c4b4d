//! Putting the ranks back into their rows, and the successors into the order of the states.

use super::job::{RankJob, StoredRows};
use super::number::{RANKS, REPEATS, Rank};
use crate::error::Result;
use crate::exec::{Arena, Channel, Partitioning, Spool, Stage, wire_struct};

/// `[offset of a state in its block, Rank of its successor, row]`, for each row of a state.
pub const EDGES: Channel<3> = Channel::new("edges");

/// Sends each row of one partition to the block of its state.
pub struct Pair {
    pub rows: StoredRows,
    /// For each bucket, the states and the absent keys of all earlier ones.
    pub before: Vec<(u64, u64)>,
    pub blocks: Partitioning,
}

wire_struct!(Pair { rows, before, blocks });

impl Stage<RankJob<'_>> for Pair {
    const NAME: &'static str = "pair-ranks";
    type Report = ();

    fn run(&self, job: &RankJob<'_>, partition: usize, mut arena: Arena<'_>) -> Result<()> {
        let shuffle = job.shuffle;
        let ranks = shuffle.inbox(RANKS, 0..self.before.len(), partition)?;
        let cells = arena.zeroed::<u64>(2 * self.rows.partitions[partition].rows as usize);
        ranks.for_rows(cells, |cells, bucket, [cell, rank]| {
            cells[cell as usize] = Rank(rank).after(self.before[bucket]).0;
            Ok(())
        })?;
        let rows = cells.as_chunks_mut().0;
        shuffle.stored(REPEATS, partition)?.for_each(|[row, earlier_row]| {
            rows[row as usize][1] = rows[earlier_row as usize][1];
            Ok(())
        })?;
        let mut edges = shuffle.outbox(EDGES, partition, self.blocks.count())?;
        for (&[id, next], row) in rows.iter().zip(self.rows.first_rows[partition]..) {
            if let Some(state) = Rank(id).state() {
                let (block, offset) = self.blocks.locate(state);
                // A state with no successor becomes a root, just as one that leads to itself.
                let is_root = Rank(next) == Rank::NONE && !job.settings.drops_missing;
                edges.push(block, [offset, if is_root { id } else { next }, row])?;
            }
        }
        edges.finish()
    }
}

/// Saves the successors of one block of states.
pub struct Link {
    pub partitions: usize,
    pub blocks: Partitioning,
}

pub struct LinkReport {
    pub successors: Spool<u64>,
    /// The number of states that become roots because their successors are left out.
    pub orphaned: u64,
    /// The first row that disagrees with an earlier row of its id.
    pub conflict: Option<u64>,
}

wire_struct!(Link { partitions, blocks });
wire_struct!(LinkReport { successors, orphaned, conflict });

impl Stage<RankJob<'_>> for Link {
    const NAME: &'static str = "link-states";
    type Report = LinkReport;

    fn run(&self, job: &RankJob<'_>, block: usize, mut arena: Arena<'_>) -> Result<LinkReport> {
        let edges = job.shuffle.inbox(EDGES, 0..self.partitions, block)?;
        let successors = arena.zeroed::<u64>(self.blocks.len_of(block));
        let mut conflict = None;
        // The rows arrive in order, and the first of a state never has `Rank::NONE`: `Pair` has
        // made that a step to itself, or else the state is left out.
        edges.for_rows(successors, |successors, _, [offset, rank, row]| {
            let known = &mut successors[offset as usize];
            if Rank(*known) == Rank::NONE {
                *known = rank;
            } else if *known != rank {
                conflict.get_or_insert(row);
            }
            Ok(())
        })?;
        let mut orphaned = 0;
        for (successor, state) in successors.iter_mut().zip(self.blocks.range(block)) {
            orphaned += u64::from(Rank(*successor).is_absent());
            *successor = Rank(*successor).state().unwrap_or(state);
        }
        let path = job.shuffle.folder.join(format!("successors-{block}"));
        Ok(LinkReport { successors: Spool::of_saved(successors, &path)?, orphaned, conflict })
    }
}
