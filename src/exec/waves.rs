//! Scheduling a pass over the orbits, in which some partitions must wait for others.
//!
//! An orbit descends only into an earlier one, so a partition of the positions depends only on
//! earlier partitions. Under `heavy`, orbits of one class never descend into each other, and there
//! are at most log₂ N classes. So there are about 2 log₂ N waves, however many partitions there
//! are.

use std::ops::Range;

/// Cuts the partitions into *waves*: runs in which none descends into another. `reaches` has, for
/// each partition, the last of the earlier partitions that it descends into.
///
/// A downward pass runs one wave after another, and an upward pass runs them in reverse.
pub(crate) fn waves(reaches: impl IntoIterator<Item = Option<usize>>) -> Vec<Range<usize>> {
    let mut waves: Vec<Range<usize>> = Vec::new();
    for (partition, reach) in reaches.into_iter().enumerate() {
        match waves.last_mut() {
            Some(wave) if reach < Some(wave.start) => wave.end += 1,
            _ => waves.push(partition..partition + 1),
        }
    }
    waves
}
