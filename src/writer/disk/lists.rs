//! Finding each state's position, by parallel list ranking. The orbits are linked lists by now.
//!
//! Each level splices states out of the lists, as `trees` does. A state's position is that of its
//! predecessor plus the steps between them. A *head*, the first state of an orbit, stays until it
//! is alone. It then knows the length and the class of its orbit, and [`SortHeads`] gives it its
//! position. The expansion passes that on to all the others.

use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use super::choose::{
    CHOSEN, CUT_KINDS, CUTS, ENTRY, NO_LINK, RHO_END, TAIL, WEIGHTS, WINNERS, follow_link, is_leaf,
};
use super::contraction::{self, Expand, Removals, SEEDS, for_rows_where, receive_redirects};
use super::job::{DiskJob, NEXT};
use super::levels::{Level, Members, Source};
use crate::error::Result;
use crate::exec::{Arena, Channel, Executor, RecentRequests, Stage, U48, wire_struct};
use crate::writer::rules::{heavy_class, promoted_weight};

/// The number of classes. A class is the logarithm of a 64-bit weight.
const CLASSES: u64 = 64;

/// `[state, its three fields]` for each survivor, in order. The round is the level that reads it.
const SURVIVORS: Channel<4> = Channel::new("list-nodes");
/// `[state, new back link, steps to add]`, for a state in another part. See [`Source`].
const UPDATES: Channel<3> = Channel::new("list-updates");
/// `[row of the head, its slot, class, length]`, for each orbit that the level of the round has
/// finished. There is a bin for each block of the part.
const HEADS: Channel<4> = Channel::new("heads");
/// `[row of x, f(x), weight of the orbit, 1 + least state of its cycle or else 0]`, for the last
/// state x of each orbit.
pub(super) const ENDS: Channel<4> = Channel::new("ends");
/// `[f(x)]`, which asks for its position, for those x of `ENDS` whose successor is in another
/// block.
pub(super) const LANDING_REQUESTS: Channel<1> = Channel::new("landing-requests");

/// A state that has survived so far.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
pub(super) struct Node {
    /// The link to the previous survivor of its orbit, or `NO_LINK` for a head.
    back_link: u64,
    /// The next survivor of its orbit. If there is none, this is a mark: N, plus the orbit's class,
    /// plus `CLASSES` for each removed state that follows.
    next: u64,
    /// The steps from the previous survivor. It is set to 0 when the state is removed.
    steps: u64,
}

/// Ranks the lists, and expands them again up to level 0, whose expansion it returns.
pub(super) fn rank(
    job: &DiskJob<'_>,
    executor: &mut Executor<'_>,
    tasks_at_once: usize,
) -> Result<Expand> {
    let all = || job.blocks.all();
    // For each block and each class, the total length of the orbits whose heads are there.
    let mut lengths = vec![vec![0; CLASSES as usize]; job.blocks.count()];
    let progress = ("walking orbits", 0.46..0.63);
    let levels =
        contraction::contract(job, executor, tasks_at_once, progress, &mut |executor, level| {
            let reports =
                executor.run_waves(job, &ContractLists { level: level.clone() }, &level.waves())?;
            if level.number == 0 {
                [NEXT, WEIGHTS, CHOSEN, WINNERS]
                    .into_iter()
                    .for_each(|old| executor.discard(old, all()));
                executor.discard(CUTS, all());
            }
            executor.discard(SURVIVORS.round(level.number), level.all_inputs());
            executor.discard(UPDATES.round(level.number), level.all_inputs());
            let finished = reports.iter().flat_map(|report| &report.lengths);
            for (total, length) in lengths.iter_mut().flatten().zip(finished) {
                *total += length;
            }
            Ok(reports.iter().map(|report| report.survivors).collect())
        })?;
    let last = &levels[levels.len() - 1];
    executor.discard(SURVIVORS.round(levels.len()), last.parts());
    executor.discard(UPDATES.round(levels.len()), last.parts());

    // The orbits are laid out by decreasing class, and within a class by increasing head.
    let mut starts = lengths;
    let mut placed = 0;
    for class in (0..CLASSES as usize).rev() {
        for of_block in &mut starts {
            placed += std::mem::replace(&mut of_block[class], placed);
        }
    }
    job.shuffle.context.begin_stage("ordering orbits", 0.65);
    let sort = SortHeads { levels, starts };
    executor.run(job, &sort, all())?;
    for level in &sort.levels {
        executor.discard(HEADS.round(level.number), level.parts());
    }
    job.shuffle.context.begin_stage("numbering positions", 0.68);
    contraction::expand(job, executor, sort.levels, true)
}

/// One level of the contraction.
pub(super) struct ContractLists {
    level: Level,
}

pub(super) struct ListReport {
    survivors: usize,
    /// For each block of the part and each class, the total length of the finished orbits.
    lengths: Vec<u64>,
}

wire_struct!(ContractLists { level });
wire_struct!(ListReport { survivors, lengths });

impl Stage<DiskJob<'_>> for ContractLists {
    const NAME: &'static str = "contract-lists";
    type Report = ListReport;

    fn run(&self, job: &DiskJob<'_>, part: usize, mut arena: Arena<'_>) -> Result<ListReport> {
        let DiskJob { blocks, shuffle, .. } = *job;
        let level = &self.level;
        let mut removals = Removals::new(job, level, part)?;
        let nodes = arena.uncleared::<Node>(level.len_of(part));
        let members = &if level.number == 0 {
            link_block(job, part, nodes, arena)?;
            Members::of_block(blocks, part)
        } else {
            self.load(job, part, nodes, arena)?
        };
        for Source { round, senders, bin } in level.sources(part).filter(|source| source.round > 0)
        {
            shuffle.inbox(UPDATES.round(round), senders, bin)?.for_keys(
                nodes,
                |state| members.slot(state),
                |nodes, _, [slot, back_link, steps]| {
                    nodes[slot as usize].back_link = back_link;
                    nodes[slot as usize].steps += steps;
                    Ok(())
                },
            )?;
        }
        receive_redirects(&mut removals, members, nodes, |node, next| node.next = next)?;
        self.splice(job, part, members, nodes, &mut removals)?;
        removals.finish()?;

        let covered = level.blocks_of(part);
        let lengths = vec![0; covered.len() * CLASSES as usize];
        let mut report = ListReport { survivors: 0, lengths };
        let mut heads = shuffle.outbox(HEADS.round(level.number), part, covered.len())?;
        let is_alone = |node: &Node| (node.back_link == NO_LINK) & (node.next >= job.states());
        for_rows_where(nodes, is_alone, |nodes, slot| {
            let (block, row) = blocks.locate(members.state(slot));
            let mark = nodes[slot].next - job.states();
            let class = mark % CLASSES;
            let length = 1 + mark / CLASSES;
            nodes[slot].steps = 0;
            report.lengths[(block - covered.start) * CLASSES as usize + class as usize] += length;
            heads.push(block - covered.start, [row, slot as u64, class, length])
        })?;
        heads.finish()?;
        let mut survivors = shuffle.outbox(SURVIVORS.round(level.number + 1), part, 1)?;
        for_rows_where(
            nodes,
            |node| node.steps > 0,
            |nodes, slot| {
                let Node { back_link, next, steps } = nodes[slot];
                report.survivors += 1;
                survivors.push(0, [members.state(slot), back_link, next, steps])
            },
        )?;
        survivors.finish().map(|()| report)
    }
}

/// Makes the nodes of level 0 from the choices of `choose`, and lists the ends of the orbits.
fn link_block(
    job: &DiskJob<'_>,
    block: usize,
    nodes: &mut [Node],
    mut arena: Arena<'_>,
) -> Result<()> {
    let DiskJob { blocks, shuffle, .. } = *job;
    let states = job.states();
    let first = blocks.range(block).start;
    let row_of = |state: u64| (state - first) as usize;
    let cuts = |kind| shuffle.inbox(CUTS, blocks.all(), CUT_KINDS * block + kind);
    // Each state starts with its successor and its weight. The weight is replaced by 0 as soon as
    // the state is known to be linked to that successor.
    let weights = arena.uncleared::<u64>(nodes.len());
    shuffle.stored(WEIGHTS, block)?.read_into(weights)?;
    let mut next = shuffle.stored(NEXT, block)?;
    for node in &mut *nodes {
        *node = Node { back_link: NO_LINK, next: next.read_exact()?[0], steps: 1 };
    }
    let winners = shuffle.inbox(WINNERS, blocks.all(), block)?;
    let mut chosen = shuffle.stored(CHOSEN, block)?;
    // A weight of 0 must not hide a leaf, so the links are all read before any is followed.
    for_rows_where(
        weights,
        |&weight| !is_leaf(weight, states),
        |_, row| {
            [nodes[row].back_link] = chosen.read_exact()?;
            Ok(())
        },
    )?;
    cuts(ENTRY)?.for_each(|[entry, link, _]| {
        nodes[row_of(entry)].back_link = link;
        Ok(())
    })?;
    for node in &*nodes {
        let before = (node.back_link / 2).wrapping_sub(1 + first);
        if before < weights.len() as u64 {
            weights[before as usize] = 0;
        }
    }
    winners.for_keys(weights, row_of, |weights, _, [row]| {
        weights[row as usize] = 0;
        Ok(())
    })?;
    cuts(TAIL)?.for_each(|[tail, ..]| {
        weights[row_of(tail)] = 0;
        Ok(())
    })?;

    let mut ends = shuffle.outbox(ENDS, block, 1)?;
    let mut requests = shuffle.outbox(LANDING_REQUESTS, block, blocks.count())?;
    let mut recent = RecentRequests::new(());
    let mut end_orbit = |row: usize, weight: u64, class_weight: u64, cycle: u64| {
        let mark = states + u64::from(heavy_class(class_weight));
        let y = std::mem::replace(&mut nodes[row].next, mark);
        if blocks.block_of(y) != block {
            recent.get(y, || requests.push(blocks.block_of(y), [y]))?;
        }
        ends.push(0, [row as u64, y, weight, cycle])
    };
    cuts(RHO_END)?.for_each(|[last, basin, least]| {
        weights[row_of(last)] = 0;
        end_orbit(row_of(last), basin, promoted_weight(basin, states), 1 + least)
    })?;
    for_rows_where(
        weights,
        |&weight| weight > 0,
        |weights, row| end_orbit(row, weights[row], weights[row], 0),
    )?;
    ends.finish()?;
    requests.finish()
}

impl ContractLists {
    /// Fills `nodes` with the states of `part`, at a level after the first.
    #[inline(always)]
    fn load<'a>(
        &self,
        job: &DiskJob<'_>,
        part: usize,
        nodes: &mut [Node],
        mut arena: Arena<'a>,
    ) -> Result<Members<'a>> {
        let level = &self.level;
        let states = arena.uncleared::<U48>(nodes.len());
        let mut survivors =
            job.shuffle.inbox(SURVIVORS.round(level.number), level.inputs_of(part), 0)?;
        for (state, node) in states.iter_mut().zip(&mut *nodes) {
            let [x, back_link, next, steps] = survivors.read_exact()?;
            state.set(x);
            *node = Node { back_link, next, steps };
        }
        Ok(Members::of_survivors(job.blocks, level.blocks_of(part), states, &mut arena))
    }

    /// Splices out each state that has a higher priority than those of its neighbours that are
    /// rivals. A head is never spliced, so it does not compete.
    #[inline(always)]
    fn splice(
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
        let mut updates =
            job.shuffle.outbox(UPDATES.round(level.number + 1), part, level.parts().len())?;
        for_rows_where(
            nodes,
            |node| node.back_link != NO_LINK,
            |nodes, slot| {
                let Node { back_link, mut next, steps } = nodes[slot];
                let (before, follows_head) = follow_link(back_link);
                let priority = level.priority(members.state(slot));
                let beats = |other| !is_rival(other) | (level.priority(other) < priority);
                if !((follows_head | beats(before)) & beats(next)) {
                    return Ok(());
                }
                nodes[slot].steps = 0;
                if members.contains(next) {
                    let following = &mut nodes[members.slot(next)];
                    following.back_link = back_link;
                    following.steps += steps;
                } else if next >= job.states() {
                    next += CLASSES * steps;
                } else {
                    updates.push(part_of(next), [next, back_link, steps])?;
                }
                if !members.contains(before) {
                    return removals.splice_outer(slot, steps, part_of(before), [before, next]);
                }
                let predecessor = members.slot(before);
                nodes[predecessor].next = next;
                removals.splice_inner(slot, steps, predecessor)
            },
        )?;
        updates.finish()
    }
}

/// Gives a position to each head of a block, at whichever level its orbit was finished.
pub(super) struct SortHeads {
    levels: Vec<Level>,
    /// For each block and each class, the position of the first of those heads.
    starts: Vec<Vec<u64>>,
}

wire_struct!(SortHeads { levels, starts });

/// A row that may be a head.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
struct Head {
    /// The length of its orbit, or 0 if the row is no head.
    length: u64,
    slot: u32,
    level: u16,
    class: u16,
}

impl Stage<DiskJob<'_>> for SortHeads {
    const NAME: &'static str = "sort-heads";
    type Report = ();

    fn run(&self, job: &DiskJob<'_>, block: usize, mut arena: Arena<'_>) -> Result<()> {
        let rows = arena.zeroed::<Head>(job.blocks.len_of(block));
        for level in &self.levels {
            let part = level.part_containing(block);
            let bin = block - level.blocks_of(part).start;
            let heads = job.shuffle.inbox(HEADS.round(level.number), [part], bin)?;
            heads.for_each(|[row, slot, class, length]| {
                let level = level.number as u16;
                rows[row as usize] = Head { length, slot: slot as u32, level, class: class as u16 };
                Ok(())
            })?;
        }
        let mut starts = self.starts[block].clone();
        let mut seeds = job.shuffle.outbox(SEEDS, block, self.levels.len())?;
        for_rows_where(
            rows,
            |head| head.length > 0,
            |rows, row| {
                let Head { length, slot, level, class } = rows[row];
                let start = &mut starts[usize::from(class)];
                *start += length;
                seeds.push(level.into(), [slot.into(), *start - length])
            },
        )?;
        seeds.finish()
    }
}
