//! Measures how unlike water a raster flows when it is read in some scheme.
//!
//! Water that takes the steepest way down never does any of these:
//!
//! ```text
//! a loop     a crossing     a sharp turn
//!  → ←          ↘ ↙            → ↙
//!               . .            ↓ .
//! ```
//!
//! Real rasters have some of each, in sinks and on flats, and each program has its own habits. But
//! in the right scheme at least one such count is usually near 0, while a turn of 45° makes it
//! large. So schemes are compared by the logarithms of their counts.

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
    flows_from_roots: u64,
    /// The cells that flow along a row or a column.
    straight_steps: u64,
    /// The pairs of those that flow side by side. There are none if each cell flows to its lowest
    /// neighbour, because each of the two can reach the other's successor.
    parallel_steps: u64,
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
    /// The weights were fitted on 650 rasters of 6 to 300 cells a side: clips of the Rhine and of
    /// NHDPlus, and terrain that pyflwdir, steepest descent and priority floods had routed. On
    /// those, no wrong scheme beat the right one by more than about 1.2.
    pub fn cost(&self) -> f64 {
        let log = |count: u64| (count as f64).ln_1p();
        // Reversing all flows exchanges exits and entries. Few exits are the more usual.
        let edges = log(self.exits).min(log(self.entries) + 1.4);
        let lowest_neighbour = if self.parallel_steps == 0 { self.straight_steps } else { 0 };
        1.15 * log(self.loops)
            + log(self.crossings)
            + 0.45 * log(self.sharp_turns)
            + 0.8 * edges
            + 0.75 * log(self.flows_from_roots)
            - 0.9 * (lowest_neighbour as f64 / 6.0).ln_1p()
    }

    /// Adds `count` windows with these four cells.
    fn add_window(&mut self, cells: [Meaning; 4], count: u64) {
        // Each cell of the raster is the first of exactly one window.
        if let Meaning::Step(step) = cells[0] {
            self.steps += count;
            self.straight_steps += if step.contains(&0) { count } else { 0 };
        }
        for [first, second] in PAIRS {
            let offset = offset_between(first, second);
            self.add_flow(cells[first], cells[second], offset, count);
            self.add_flow(cells[second], cells[first], reversed(offset), count);
            match (cells[first], cells[second]) {
                (Meaning::Step(step), Meaning::Step(back))
                    if step == offset && back == reversed(offset) =>
                {
                    self.loops += count;
                }
                (Meaning::Step(step), Meaning::Step(beside))
                    if step == beside && step.contains(&0) && dot(step, offset) == 0 =>
                {
                    self.parallel_steps += count;
                }
                _ => {}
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

    /// Adds what the flow of `cell` does to its `neighbour`, which lies at `offset` from it.
    fn add_flow(&mut self, cell: Meaning, neighbour: Meaning, offset: [i8; 2], count: u64) {
        let Meaning::Step(step) = cell else { return };
        if step == offset {
            match neighbour {
                Meaning::Absent => self.exits += count,
                Meaning::Step(next) if dot(step, next) < 0 && next != reversed(step) => {
                    self.sharp_turns += count;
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
        assert_eq!([slope.steps, slope.exits, slope.entries, slope.parallel_steps], [6, 3, 3, 4]);
        assert_eq!(esri(&[16, 0, 1], 3).flows_from_roots, 2);
    }
}
