//! Picking the heaviest orbits, which the section `weights` lists for drawings.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Returns how many orbits are listed, if the table has so many.
pub(super) fn listed_orbits(states: u64) -> u64 {
    (states / 256).clamp(1024, 4096)
}

/// Takes pairs of orbit number and weight by increasing number, and returns the heaviest in the
/// same order. Of two equal weights the earlier orbit wins.
///
/// So the orbits can be taken in parts, and the results of all parts passed to one more call.
pub(crate) fn heaviest(states: u64, orbits: impl Iterator<Item = (u64, u64)>) -> Vec<(u64, u64)> {
    let wanted = listed_orbits(states) as usize;
    // The top of this heap is the lightest orbit so far.
    let mut kept = BinaryHeap::new();
    let mut to_beat = 0;
    for (orbit, weight) in orbits {
        if weight > to_beat {
            kept.push((Reverse(weight), orbit));
            if kept.len() > wanted {
                to_beat = kept.pop().map_or(0, |(Reverse(weight), _)| weight);
            }
        }
    }
    let mut kept: Vec<_> =
        kept.into_iter().map(|(Reverse(weight), orbit)| (orbit, weight)).collect();
    kept.sort_unstable();
    kept
}
