//! The builder in memory: three words a state, and no I/O but the index.
//!
//! Each phase is a type, which a pass turns into the next in the same memory. Every pass knows its
//! next addresses and prefetches them.
//!
//! | Phase | Knows |
//! |---|---|
//! | `Counted` | f, and the number of each state's predecessors |
//! | `Peeled` | each state's key, and the states on cycles |
//! | `Chosen` | the predecessor that each state continues |
//! | `Cut` | each cycle's tail and last state, and so all orbits |
//! | `Walked` | each state's head, and its steps from there |
//! | `Sorted` | where each orbit starts |
//! | `Placed` | σ, σ⁻¹ and p |
//! | `Weights`, `Ways`, `Shortcuts` | the other sections, one after another in the place of σ |
//!
//! No value is kept as a marker, so a word of b bits serves up to 2^b states.

mod bits;
mod cells;
mod choose;
mod count;
mod cycles;
mod feed;
mod orbits;
mod peel;
mod place;
mod runner;
mod shortcuts;
mod upstream;
mod walk;

use cells::{Alone, Cell};
use count::Counted;
use place::Placed;
use runner::Runner;

use super::job::{Census, Job};
use super::rules::{Greedy, Heavy, Ordered, Rule, Shallow};
use super::sections::{Recipe, Target, write_index};
use crate::error::Result;
use crate::format::{Decomposition, Word};
use crate::os::{JobContext, ZeroedArray};

/// The memory that it takes, beside small buffers.
pub(super) fn memory_needed(states: u64, recipe: Recipe) -> u64 {
    let cells = if recipe.decomposition == Decomposition::Greedy { 4 } else { 3 };
    // The bitmaps and the runner's hops take under a byte; later a bitmap and the trunk a bit more.
    states.saturating_mul(cells * u64::from(recipe.word_bytes) + 1).saturating_add(states / 8)
}

/// Builds with cells `C`, and writes words `W`.
pub(super) fn build<C: Cell, W: Word>(job: &Job<'_>, target: Target<'_>) -> Result<()> {
    let Job { table, recipe, .. } = *job;
    let states = usize::try_from(table.states).unwrap_or(usize::MAX);
    let mut cells = ZeroedArray::<C>::new(states.saturating_mul(3))?;
    // After the cells, so that under a limit on addresses the threads share only what is left.
    let context = job.context();
    let counted = Counted::load(table, cells.items(), &context)?;
    let keys = counted.keys;
    let leaves = counted.leaf_count;
    (job.check_room)(Census { leaves, fixed_points: 0 })?;
    let placed = match recipe.decomposition {
        Decomposition::Heavy => decompose(counted, &Heavy(keys), &context),
        Decomposition::Shallow => decompose(counted, &Shallow(keys), &context),
        Decomposition::Ordered => decompose(counted, &Ordered::new(keys, states), &context),
        Decomposition::Greedy => {
            let mut starts = ZeroedArray::<C>::new(states)?;
            decompose(
                counted,
                &Greedy { heights: keys, starts: Alone::of(starts.items()) },
                &context,
            )
        }
    }?;
    write_index::<W>(target, (recipe, job.extras), (table.states, leaves), &context, |encoder| {
        placed.feed(encoder, recipe, &table.ids)
    })
}

fn decompose<'a, C: Cell, R: Rule>(
    counted: Counted<'a, C>,
    rule: &R,
    context: &'a JobContext<'a>,
) -> Result<Placed<'a, C>> {
    let mut runner = Runner::new(counted.next, context);
    let chosen = counted.peel(rule, &mut runner, context)?.choose(rule, context)?;
    let cut = chosen.cut_cycles(rule, &mut runner, context)?;
    cut.walk::<R>(runner, context)?.sort(R::CLASSES_ARE_APART, context)?.place(context)
}
