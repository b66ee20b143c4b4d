//! Picking the orbits that section `weights` lists, in one pass and a small heap.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// From every orbit's weight, in order: the heaviest orbits and their weights, by orbit. Ties go
/// to the earlier orbit.
pub(crate) fn heaviest(states: u64, weights: impl Iterator<Item = u64>) -> Vec<(u64, u64)> {
    let wanted = (states / 256).clamp(1024, 4096) as usize;
    let mut kept = BinaryHeap::new();
    let mut to_beat = 0;
    for (weight, orbit) in weights.zip(0..) {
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
