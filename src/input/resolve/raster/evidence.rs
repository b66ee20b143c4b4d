//! Measures how unlike water a raster flows when it is read in some scheme.
//!
//! Water that takes the steepest way down seldom or never does any of these:
//!
//! ```text
//! a loop     a crossing     a sharp turn     a shear
//!  → ←          ↘ ↙            → ↙            ↑ ↓
//!               . .            ↓ .
//! ```
//!
//! Real rasters have some of each, in sinks and on flats, and each program has its own habits. But
//! in the right scheme at least one such count is usually near 0, while a turn of 45° makes it
//! large. So schemes are compared by the logarithms of their counts. On smooth terrain several
//! schemes may have none of them, and then the habits of water decide: it converges, it cuts
//! corners, and it leaves the map in few places.

use super::scheme::{Meaning, Scheme};
use super::windows::Window;

/// The row and the column of each cell of a window.
const PLACES: [[i8; 2]; 4] = [[0, 0], [0, 1], [1, 0], [1, 1]];
/// The pairs of a window's cells that it counts. Its right and bottom pairs are counted by the next
/// windows, as their left and top pairs.
const PAIRS: [[usize; 2]; 4] = [[0, 1], [0, 2], [0, 3], [1, 2]];

/// What a whole raster shows in one scheme.
#[derive(Clone, Copy, Default)]
pub struct Evidence {
    /// The cells that have a direction.
    pub steps: u64,
    /// The loops that fit in a window, which nearly all do.
    pub loops: u64,
    /// The pairs of diagonal flows that cross.
    crossings: u64,
    /// The flows that turn by 135°.
    sharp_turns: u64,
    /// The flows into no data or off the grid. A whole basin has one at most.
    exits: u64,
    /// The flows straight away from no data or from the edge. There are none on an island, or if a
    /// program makes the whole edge flow outward.
    entries: u64,
    /// The flows straight away from a root. There are none around a real pit.
    pub flows_from_roots: u64,
    /// The pairs of cells that flow past each other in opposite directions.
    shears: u64,
    /// The flows that turn from a row into a column or the reverse, where a diagonal is shorter.
    corners: u64,
    /// The pairs of cells that flow into the same cell, along a row and along a column.
    confluences: u64,
    /// The pairs of diagonal flows that run side by side.
    parallel_diagonals: u64,
}

impl Evidence {
    pub fn new(windows: &[Window], scheme: &Scheme) -> Self {
        let mut evidence = Self::default();
        for &Window { codes, count } in windows {
            let cells = codes.map(|code| code.map_or(Meaning::Root, |code| scheme.meaning(code)));
            evidence.add_window(cells, count);
        }
        evidence
    }

    /// The number of loops, crossings and sharp turns.
    pub fn faults(&self) -> u64 {
        self.loops + self.crossings + self.sharp_turns
    }

    /// Lower is more like water. Only the difference between two schemes means anything.
    ///
    /// The weights were fitted on 2,500 rasters of 3 to 800 cells a side: clips of the Rhine and of
    /// NHDPlus, and twelve kinds of terrain as pyflwdir, steepest descent and priority floods route
    /// them. On about one such raster in a thousand, a wrong scheme costs 4 less than the right one.
    pub fn cost(&self) -> f64 {
        let log = |count: u64| (count as f64).ln_1p();
        // Reversing all flows exchanges exits and entries. Few exits are the more usual.
        let edges = log(self.exits).min(log(self.entries) + 1.4);
        2.4 * log(self.loops)
            + 4.2 * log(self.crossings)
            + 1.7 * log(self.sharp_turns)
            + 1.7 * log(self.shears)
            + 2.2 * log(self.corners)
            + 2.0 * edges
            + 0.3 * log(self.flows_from_roots)
            - 1.9 * log(self.confluences)
            - log(self.parallel_diagonals)
    }

    /// Adds `count` windows with these four cells.
    fn add_window(&mut self, cells: [Meaning; 4], count: u64) {
        // Each cell of the raster is the first of exactly one window.
        if let Meaning::Step(_) = cells[0] {
            self.steps += count;
        }
        for [first, second] in PAIRS {
            let offset = offset_between(first, second);
            self.add_flow(cells[first], cells[second], offset, count);
            self.add_flow(cells[second], cells[first], reversed(offset), count);
            if let (Meaning::Step(step), Meaning::Step(other)) = (cells[first], cells[second]) {
                self.add_pair(step, other, offset, count);
            }
        }
        let next: [Option<usize>; 4] = std::array::from_fn(|from| {
            (0..4).find(|&to| cells[from] == Meaning::Step(offset_between(from, to)))
        });
        let are_linked =
            |one: usize, other: usize| next[one] == Some(other) || next[other] == Some(one);
        if are_linked(0, 3) && are_linked(1, 2) {
            self.crossings += count;
        }
        // A loop of three or four cells passes through the top row.
        let loop_length = |start: usize| {
            let path = std::iter::successors(next[start], |&cell| next[cell]);
            path.take(4).position(|cell| cell == start).map_or(0, |steps| steps + 1)
        };
        if loop_length(0).max(loop_length(1)) > 2 {
            self.loops += count;
        }
    }

    /// Adds how the `step` of a cell relates to the `other` of its neighbour at `offset`.
    fn add_pair(&mut self, step: [i8; 2], other: [i8; 2], offset: [i8; 2], count: u64) {
        let is_opposite = other == reversed(step);
        let is_beside = dot(step, offset) == 0;
        let is_diagonal = !offset.contains(&0);
        if is_opposite && step == offset {
            self.loops += count;
        } else if is_opposite && is_beside {
            self.shears += count;
        } else if is_diagonal && is_beside && step == other {
            self.parallel_diagonals += count;
        } else if is_diagonal && step == [offset[0] + other[0], offset[1] + other[1]] {
            self.confluences += count;
        }
    }

    /// Adds what the flow of `cell` does to its `neighbour`, which lies at `offset` from it.
    fn add_flow(&mut self, cell: Meaning, neighbour: Meaning, offset: [i8; 2], count: u64) {
        let Meaning::Step(step) = cell else { return };
        if step == offset {
            match neighbour {
                Meaning::Absent => self.exits += count,
                Meaning::Step(next) if dot(step, next) < 0 && next != reversed(step) => {
                    self.sharp_turns += count;
                }
                Meaning::Step(next) if dot(step, next) == 0 && step.contains(&0) => {
                    self.corners += count;
                }
                _ => {}
            }
        } else if step == reversed(offset) {
            match neighbour {
                Meaning::Absent => self.entries += count,
                Meaning::Step(_) => {}
                _ => self.flows_from_roots += count,
            }
        }
    }
}

fn offset_between(from: usize, to: usize) -> [i8; 2] {
    [PLACES[to][0] - PLACES[from][0], PLACES[to][1] - PLACES[from][1]]
}

fn reversed([down, across]: [i8; 2]) -> [i8; 2] {
    [-down, -across]
}

fn dot(first: [i8; 2], second: [i8; 2]) -> i8 {
    first[0] * second[0] + first[1] * second[1]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::directions::{Directions, Numbering};
    use crate::input::options::ReadOptions;
    use crate::input::resolve::raster::windows::count_windows;

    fn esri(codes: &[i16], width: usize) -> Evidence {
        let schemes = [Scheme::new(Numbering::Named(Directions::Esri), false)];
        let budget = ReadOptions::new().budget("grid");
        let occurring = [0, 1, 2, 4, 8, 16, 32, 64, 128];
        let windows = count_windows(&codes.to_vec().into(), width, &occurring, &schemes, &budget);
        Evidence::new(&windows.unwrap(), &schemes[0])
    }

    #[test]
    fn each_pattern_is_counted_once() {
        assert_eq!(esri(&[1, 16, 1, 16], 2).loops, 2);
        assert_eq!(esri(&[1, 4, 64, 16], 2).loops, 1);
        let triangle = esri(&[0, 4, 128, 16], 2);
        assert_eq!([triangle.loops, triangle.sharp_turns], [1, 2]);
        assert_eq!(esri(&[2, 8, 0, 0], 2).crossings, 1);
        let slope = esri(&[4; 6], 3);
        assert_eq!([slope.steps, slope.exits, slope.entries], [6, 3, 3]);
        assert_eq!(esri(&[64, 4], 2).shears, 1);
        assert_eq!(esri(&[1, 4, 0, 0], 2).corners, 1);
        assert_eq!(esri(&[1, 0, 0, 64], 2).confluences, 1);
        assert_eq!(esri(&[2; 4], 2).parallel_diagonals, 1);
        assert_eq!(esri(&[16, 0, 1], 3).flows_from_roots, 2);
    }
}
