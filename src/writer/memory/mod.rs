//! The builder in memory, which takes three words a state and does no I/O apart from the index.
//!
//! The build is a chain of passes. Each consumes the result of the one before, and reuses its
//! memory under new names. Every pass knows the addresses that it will need next and prefetches
//! them, since a cache miss costs far more than the work on a state.
//!
//! | Module | Result | What is known afterwards |
//! |---|---|---|
//! | `count` | `LoadedTable` | f, and the number of predecessors of each state |
//! | `peel` | `PeeledGraph` | each state's key (see `rules`), and which states are on cycles |
//! | `choose` | `ChosenEdges` | for each state, the predecessor whose orbit goes on through it |
//! | `cycles`, `cutter` | `CutGraph` | where each cycle is cut, and so all the orbits |
//! | `walk` | `WalkedOrbits` | each state's distance from its *head*, its orbit's first state |
//! | `place` | `SortedOrbits`, `PlacedOrbits` | where each orbit starts; then σ, σ⁻¹ and p |
//! | `upstream`, `shortcuts` | `Weights`, `PathMaxima`, `Shortcuts` | the other sections |
//!
//! All threads share each pass, and then write the index together (`feed`, `ids`, `output`).
//!
//! σ is the state at each position, and σ⁻¹ the position of each state. i is the orbit of each
//! position. For each orbit, s is its first position and p the position that follows its end.
//!
//! No value of a word is reserved as a marker, so words of b bits serve up to 2^b states.
//!
//! # Example
//!
//! This table has the cycle 1 → 6 → 9 → 8 → 1, with a tree of three states on 8 and another on 9.
//! The rule is `heavy`.
//!
//! ```text
//!          state          0  1  2  3  4  5  6  7  8  9
//! count    f              3  6  5  8  3  9  9  5  1  8
//!          predecessors   0  1  0  2  0  2  1  0  2  2
//! peel     key            0  0  0  2  0  2  0  0  3  3
//!          on a cycle        x              x     x  x
//! choose   chosen                  0     2        3  5
//!          ends an orbit              x        x
//! cycles   ends an orbit              x  x     x     x
//! walk     head           0  0  2  0  4  2  0  7  0  0
//!          distance       0  3  0  1  0  1  4  0  2  5
//! place    σ⁻¹            0  3  6  1  8  7  4  9  2  5
//! ```
//!
//! 1. `peel` starts at the leaves 0, 2, 4 and 7. A key counts the states upstream, off the cycle.
//!    The states 1, 6, 8 and 9 never hear from all their predecessors, so they are on a cycle.
//! 2. `choose`: 0 and 4 both lead to 3 and have equal keys, so the smaller wins, and 4 ends an
//!    orbit. Likewise 2 beats 7.
//! 3. `cycles`: a cycle keeps only one of its tails. 3 beats 5, so 5 ends an orbit. The winning
//!    tail enters at 8, so the ρ-orbit ends just before 8, at 9.
//! 4. `walk` follows the orbits 0 3 8 1 6 9, 2 5, 4 and 7. Their weights are 10, 3, 1 and 1, which
//!    gives the classes 3, 1, 0 and 0.
//! 5. `place` lays them out by decreasing class, so they start at 0, 6, 8 and 9. A state's position
//!    is the start of its orbit plus its distance. An orbit's p is the position of the successor of
//!    its last state.
//!
//! With σ⁻¹ above, these are the five arrays:
//!
//! ```text
//! position   0  1  2  3  4  5 | 6  7 | 8 | 9
//! σ          0  3  8  1  6  9 | 2  5 | 4 | 7
//! i          0  0  0  0  0  0 | 1  1 | 2 | 3
//! s          0                | 6    | 8 | 9
//! p                         2 |    5 | 1 | 7
//! ```

mod bit_set;
mod cells;
mod choose;
mod count;
mod cutter;
mod cycles;
mod directory;
mod feed;
mod ids;
mod orbits;
mod output;
mod peel;
mod place;
mod scheduler;
mod shortcuts;
mod sums;
mod tributaries;
mod upstream;
mod walk;

use cells::{AtomicCell, SingleColumn};
use count::LoadedTable;
use orbits::to_u64_span;
use place::PlacedOrbits;
use scheduler::WalkScheduler;

use super::forest::check_forest;
use super::job::{BuildJob, TableCounts};
use super::rules::{Greedy, Heavy, Ordered, Rule, Shallow};
use super::sections::{FormatOptions, Target};
use crate::error::Result;
use crate::format::Decomposition;
use crate::os::{JobContext, ZeroedArray};

/// Returns the bytes that the builder's arrays take. Small buffers come on top.
pub(super) fn memory_needed(states: u64, format: FormatOptions) -> u64 {
    let cells = if format.decomposition == Decomposition::Greedy { 4 } else { 3 };
    // The bit sets and the arrays of the `WalkScheduler` together take under a byte a state. Later,
    // one bit set and the trunk may take an eighth of a byte more.
    states.saturating_mul(cells * u64::from(format.word_bytes) + 1).saturating_add(states / 8)
}

/// Builds the index of `job`, working in cells of type `C`.
pub(super) fn build<C: AtomicCell>(job: &BuildJob<'_>, target: Target<'_>) -> Result<()> {
    let BuildJob { table, format, .. } = *job;
    let states = usize::try_from(table.states).unwrap_or(usize::MAX);
    let mut cells = ZeroedArray::<C>::new(states.saturating_mul(3))?;
    // The context comes after the cells, so that if the address space is limited, the number of
    // threads is chosen from what the cells leave.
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
    if job.forest {
        let orbits = &mut placed.orbits.spans().map(to_u64_span);
        let state_at = &mut |position| placed.sigma[position as usize].get() as u64;
        check_forest(table, orbits, state_at, &context)?;
    }
    placed.write(job, leaves, target.output())
}

/// Cuts the table into orbits by `rule`, and gives every state its position.
fn decompose<'a, C: AtomicCell, R: Rule>(
    loaded: LoadedTable<'a, C>,
    rule: &R,
    context: &'a JobContext<'a>,
) -> Result<PlacedOrbits<'a, C>> {
    let mut scheduler = WalkScheduler::new(loaded.next, context);
    let peeled = loaded.peel(rule, &mut scheduler, context)?;
    let chosen = peeled.choose(rule, context)?;
    let cut = chosen.cut_cycles(rule, &mut scheduler, context)?;
    let walked = cut.walk(scheduler, context)?;
    let sorted = walked.sort(R::CLASS, R::DESCENDS_TO_HIGHER_CLASS, context)?;
    sorted.place(context)
}
