//! Picking the heaviest orbits, which the section `weights` lists for drawings.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Takes the weight of every orbit in order, and returns the heaviest as pairs of orbit number and
/// weight, sorted by orbit number. Of two equal weights the earlier orbit wins.
///
/// It keeps from 1,024 to 4,096 orbits, in a heap whose top is the lightest of them.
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
