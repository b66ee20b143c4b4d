//! Finding each state's weight, and which states are on cycles, by parallel tree contraction.
//!
//! A state's *weight* is the number of states that reach it, itself included. At each level a task
//! removes what it can of its part, in three ways:
//!
//! | A state with | is | Its weight is |
//! |---|---|---|
//! | no predecessor | *raked* into its successor | what it has collected |
//! | one predecessor | *spliced* out of its path | that, plus the weight of the predecessor |
//! | only itself as predecessor | what is left of a cycle | the mark N + itself |
//!
//! A removed state hands what it has collected to its successor. The mark of a cycle passes to all
//! its states in the expansion, and the state that it names is the cycle's *representative*.
//!
//! Within a part, states are removed one after another, so of a river grid only the borders of the
//! blocks survive. But the two ends of an edge between parts of one wave must not go at once. Each
//! such edge is *owned* by one end, which a hash picks, and a state goes only if it owns all of
//! them that it has. That removes at least about a third of any graph at each level.
//! `ARCHITECTURE.md` has a worked example.

use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use super::contraction::{self, Expand, GROUP, Removals, for_rows_where, receive_redirects};
use super::job::{DiskJob, NEXT};
use super::levels::{Level, Members, Source};
use crate::error::Result;
use crate::exec::{Arena, Channel, Combiner, Executor, Stage, U48, wire_struct};

/// `[state, its four fields]` for each survivor, in order. The round is the level that reads it.
const SURVIVORS: Channel<5> = Channel::new("tree-nodes");
/// `[state, change of predecessors, weight to add, change of degree]`, for a state in another part.
/// See [`Source`] for the round. The degree rises in round 0, and falls in the others.
const UPDATES: Channel<4> = Channel::new("tree-updates");

/// A state that has survived so far.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
pub(super) struct Node {
    successor: U48,
    /// 1, plus what removed states have handed to it. It is set to 0 when the state is removed.
    collected: U48,
    /// The exclusive or of its predecessors. So if it has one, this is that one.
    predecessors: U48,
    /// The number of its predecessors.
    degree: U48,
}

impl Node {
    /// Applies a record of [`UPDATES`]. `degree_change` wraps round to subtract.
    #[inline(always)]
    fn update(&mut self, predecessors: u64, weight: u64, degree_change: u64) {
        self.predecessors.set(self.predecessors.get() ^ predecessors);
        self.collected.add(weight);
        self.degree.set(self.degree.get().wrapping_add(degree_change));
    }
}

#[inline(always)]
fn merge_updates(a: [u64; 4], b: [u64; 4]) -> [u64; 4] {
    [a[0], a[1] ^ b[1], a[2] + b[2], a[3] + b[3]]
}

/// Tells the states of other blocks about their predecessors in `block`, whose successors are
/// `next`.
pub(super) fn announce(job: &DiskJob<'_>, block: usize, next: &[u64]) -> Result<()> {
    let blocks = job.blocks;
    let outbox = job.shuffle.outbox(UPDATES, block, blocks.count())?;
    let mut updates = Combiner::new(outbox, |y| blocks.block_of(y), merge_updates);
    for (&y, x) in next.iter().zip(blocks.range(block)) {
        if blocks.block_of(y) != block {
            updates.push([y, x, 0, 1])?;
        }
    }
    updates.finish()
}

/// Contracts the graph, and expands it again up to level 0, whose expansion it returns.
pub(super) fn weigh(
    job: &DiskJob<'_>,
    executor: &mut Executor<'_>,
    tasks_at_once: usize,
) -> Result<Expand> {
    let progress = ("weighing trees", 0.05..0.3);
    let levels =
        contraction::contract(job, executor, tasks_at_once, progress, &mut |executor, level| {
            let survivors =
                executor.run_waves(job, &ContractTrees { level: level.clone() }, &level.waves())?;
            executor.discard(SURVIVORS.round(level.number), level.all_inputs());
            executor.discard(UPDATES.round(level.number), level.all_inputs());
            Ok(survivors)
        })?;
    let last = &levels[levels.len() - 1];
    executor.discard(SURVIVORS.round(levels.len()), last.parts());
    executor.discard(UPDATES.round(levels.len()), last.parts());
    job.shuffle.context.begin_stage("weighing trees", 0.34);
    contraction::expand(job, executor, levels, false)
}

/// One level of the contraction.
pub(super) struct ContractTrees {
    level: Level,
}

wire_struct!(ContractTrees { level });

impl Stage<DiskJob<'_>> for ContractTrees {
    const NAME: &'static str = "contract-trees";
    /// The number of survivors.
    type Report = usize;

    fn run(&self, job: &DiskJob<'_>, part: usize, mut arena: Arena<'_>) -> Result<usize> {
        let level = &self.level;
        let mut removals = Removals::new(job, level, part)?;
        let nodes = arena.uncleared::<Node>(level.len_of(part));
        let members = &self.load(job, part, nodes, &mut arena)?;
        for Source { round, senders, bin } in level.sources(part) {
            let sign = if round == 0 { 1 } else { u64::MAX };
            job.shuffle.inbox(UPDATES.round(round), senders, bin)?.for_keys(
                nodes,
                |state| members.slot(state),
                |nodes, _, [slot, xor, weight, degree]| {
                    nodes[slot as usize].update(xor, weight, degree.wrapping_mul(sign));
                    Ok(())
                },
            )?;
        }
        receive_redirects(&mut removals, members, nodes, |node, next| node.successor.set(next))?;
        self.remove(job, part, members, nodes, &mut removals)?;
        removals.finish()?;

        let mut survivors = job.shuffle.outbox(SURVIVORS.round(level.number + 1), part, 1)?;
        let mut count = 0;
        for_rows_where(
            nodes,
            |node| node.collected.get() > 0,
            |nodes, slot| {
                let Node { successor, collected, predecessors, degree } = nodes[slot];
                let fields = [successor, collected, predecessors, degree].map(U48::get);
                count += 1;
                survivors.push(0, [members.state(slot), fields[0], fields[1], fields[2], fields[3]])
            },
        )?;
        survivors.finish().map(|()| count)
    }
}

impl ContractTrees {
    /// Fills `nodes` with the states of `part`, as they were before other parts sent their changes.
    fn load<'a>(
        &self,
        job: &DiskJob<'_>,
        part: usize,
        nodes: &mut [Node],
        arena: &mut Arena<'a>,
    ) -> Result<Members<'a>> {
        let level = &self.level;
        let node = |fields: [u64; 4]| {
            let [successor, collected, predecessors, degree] = fields.map(U48::new);
            Node { successor, collected, predecessors, degree }
        };
        if level.number == 0 {
            let members = Members::of_block(job.blocks, part);
            let mut next = job.shuffle.stored(NEXT, part)?;
            for slot in &mut *nodes {
                *slot = node([next.read_exact()?[0], 1, 0, 0]);
            }
            for slot in 0..nodes.len() {
                let successor = nodes[slot].successor.get();
                if members.contains(successor) {
                    nodes[members.slot(successor)].update(members.state(slot), 0, 1);
                }
            }
            return Ok(members);
        }
        let states = arena.uncleared::<U48>(nodes.len());
        let mut survivors =
            job.shuffle.inbox(SURVIVORS.round(level.number), level.inputs_of(part), 0)?;
        for (state, slot) in states.iter_mut().zip(nodes) {
            let [x, fields @ ..] = survivors.read_exact()?;
            state.set(x);
            *slot = node(fields);
        }
        Ok(Members::of_survivors(job.blocks, level.blocks_of(part), states, arena))
    }

    /// Whether the edge from `x` to its successor `y`, which are rivals, is owned by `x`.
    ///
    /// A rake needs one edge and a splice two, so most edges are given to their start. The test is
    /// unpredictable, and has no branch.
    #[inline(always)]
    fn start_owns(&self, x: u64, y: u64) -> bool {
        let of_end = self.level.priority(y);
        (of_end < self.level.priority(x)) | (of_end < u64::MAX / 2)
    }

    /// Rakes all that it can, and then splices all that it can.
    #[inline(always)]
    fn remove(
        &self,
        job: &DiskJob<'_>,
        part: usize,
        members: &Members<'_>,
        nodes: &mut [Node],
        removals: &mut Removals<'_>,
    ) -> Result<()> {
        let level = &self.level;
        let part_of = level.router(job.blocks);
        let is_rival = level.rivals_of(part, job.blocks);
        let outbox =
            job.shuffle.outbox(UPDATES.round(level.number + 1), part, level.parts().len())?;
        let mut updates = Combiner::new(outbox, &part_of, merge_updates);
        let is_leaf = |node: &Node| (node.degree.get() == 0) & (node.collected.get() > 0);
        // The last leaf that was seen with a successor in another part, and that successor.
        let mut previous = [u64::MAX; 2];
        for_rows_where(nodes, is_leaf, |nodes, mut slot| {
            // The scan will find any later leaf by itself, without waiting for one miss after
            // another.
            let tested_end = slot + GROUP;
            while slot < tested_end && is_leaf(&nodes[slot]) {
                let x = members.state(slot);
                let y = nodes[slot].successor.get();
                let weight = nodes[slot].collected.get();
                let is_inner = members.contains(y);
                if !is_inner {
                    // A state with two predecessors here cannot go at this level, so it has no use
                    // for its edges. That lets a star go at once.
                    let has_sibling = (previous[0] != x) & (previous[1] == y);
                    previous = [x, y];
                    if is_rival(y) & !has_sibling & !self.start_owns(x, y) {
                        break;
                    }
                    updates.push([y, x, weight, 1])?;
                }
                removals.known(slot, weight)?;
                nodes[slot].collected.set(0);
                if is_inner {
                    slot = members.slot(y);
                    nodes[slot].update(x, weight, u64::MAX);
                }
            }
            Ok(())
        })?;

        // A splice changes no degree.
        for_rows_where(
            nodes,
            |node| node.degree.get() == 1,
            |nodes, slot| {
                let x = members.state(slot);
                let y = nodes[slot].successor.get();
                let weight = nodes[slot].collected.get();
                let before = nodes[slot].predecessors.get();
                let owns_in = !is_rival(before) | !self.start_owns(before, x);
                let owns_out = !is_rival(y) | self.start_owns(x, y);
                if !(owns_in & owns_out) {
                    return Ok(());
                }
                nodes[slot].collected.set(0);
                if y == x {
                    return removals.known(slot, job.states() + x);
                }
                if members.contains(before) {
                    let predecessor = members.slot(before);
                    nodes[predecessor].successor.set(y);
                    removals.splice_inner(slot, weight, predecessor)?;
                } else {
                    removals.splice_outer(slot, weight, part_of(before), [before, y])?;
                }
                if members.contains(y) {
                    nodes[members.slot(y)].update(x ^ before, weight, 0);
                    return Ok(());
                }
                updates.push([y, x ^ before, weight, 0])
            },
        )?;
        updates.finish()
    }
}
