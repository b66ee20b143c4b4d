//! The builder in memory: three words a state, and no I/O but the index.
//!
//! Each phase is a type, which a pass turns into the next in the same memory. Every pass knows its
//! next addresses and prefetches them.
//!
//! | Phase | Knows |
//! |---|---|
//! | `LoadedTable` | f, and the number of each state's predecessors |
//! | `PeeledGraph` | each state's key, and the states on cycles |
//! | `ChosenEdges` | the predecessor that each state continues |
//! | `CutGraph` | each cycle's tail and last state, and so all orbits |
//! | `WalkedOrbits` | each state's head, and its steps from there |
//! | `SortedOrbits` | where each orbit starts |
//! | `PlacedOrbits` | σ, σ⁻¹ and p |
//! | `Weights`, `PathMaxima`, `Shortcuts` | the other sections, one after another in the place of σ |
//!
//! No value is kept as a marker, so a word of b bits serves up to 2^b states.

mod bit_set;
mod cells;
mod choose;
mod count;
mod cycles;
mod feed;
mod orbits;
mod peel;
mod place;
mod scheduler;
mod shortcuts;
mod upstream;
mod walk;

use cells::{AtomicCell, SingleColumn};
use count::LoadedTable;
use place::PlacedOrbits;
use scheduler::WalkScheduler;

use super::job::{BuildJob, TableCounts};
use super::rules::{Greedy, Heavy, Ordered, Rule, Shallow};
use super::sections::{FormatOptions, Target, write_index};
use crate::error::Result;
use crate::format::{Decomposition, Word};
use crate::os::{JobContext, ZeroedArray};

/// The memory that it takes, beside small buffers.
pub(super) fn memory_needed(states: u64, format: FormatOptions) -> u64 {
    let cells = if format.decomposition == Decomposition::Greedy { 4 } else { 3 };
    // The bitmaps and the runner's hops take under a byte; later a bitmap and the trunk a bit more.
    states.saturating_mul(cells * u64::from(format.word_bytes) + 1).saturating_add(states / 8)
}

/// Builds with cells `C`, and writes words `W`.
pub(super) fn build<C: AtomicCell, W: Word>(job: &BuildJob<'_>, target: Target<'_>) -> Result<()> {
    let BuildJob { table, format, .. } = *job;
    let states = usize::try_from(table.states).unwrap_or(usize::MAX);
    let mut cells = ZeroedArray::<C>::new(states.saturating_mul(3))?;
    // After the cells, so that under a limit on addresses the threads share only what is left.
    let context = job.context();
    let loaded = LoadedTable::load(table, cells.items(), &context)?;
    let keys = loaded.keys;
    let leaves = loaded.leaf_count;
    (job.check_space)(TableCounts { leaves, fixed_points: 0 })?;
    let placed = match format.decomposition {
        Decomposition::Heavy => decompose(loaded, &Heavy(keys), &context),
        Decomposition::Shallow => decompose(loaded, &Shallow(keys), &context),
        Decomposition::Ordered => decompose(loaded, &Ordered::new(keys, states), &context),
        Decomposition::Greedy => {
            let mut starts = ZeroedArray::<C>::new(states)?;
            decompose(
                loaded,
                &Greedy { heights: keys, starts: SingleColumn::of(starts.items()) },
                &context,
            )
        }
    }?;
    write_index::<W>(target, (format, job.extras), (table.states, leaves), &context, |encoder| {
        placed.feed(encoder, format, &table.ids)
    })
}

fn decompose<'a, C: AtomicCell, R: Rule>(
    loaded: LoadedTable<'a, C>,
    rule: &R,
    context: &'a JobContext<'a>,
) -> Result<PlacedOrbits<'a, C>> {
    let mut scheduler = WalkScheduler::new(loaded.next, context);
    let chosen = loaded.peel(rule, &mut scheduler, context)?.choose(rule, context)?;
    let cut = chosen.cut_cycles(rule, &mut scheduler, context)?;
    cut.walk::<R>(scheduler, context)?.sort(R::DESCENDS_TO_HIGHER_CLASS, context)?.place(context)
}
