//! The flow directions of an invented island.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::shuffle::uniform;
use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result};
use crate::format::{GeoKeys, MapUnits, Raster};
use crate::os::{available_memory, out_of_memory};

/// The code of a cell of [`rivers`] that is sea.
pub const SEA: u8 = 247;
/// About the memory that [`rivers`] takes for each cell.
pub const RIVER_BYTES: u64 = 8;
/// Cells that have no code yet.
const DRY: u8 = 255;
const SHORE: u8 = 254;
/// Each neighbour as rows down and columns across, with ESRI's code of the way to it.
const NEIGHBOURS: [(isize, isize, u8); 8] = [
    (0, 1, 1),
    (1, 1, 2),
    (1, 0, 4),
    (1, -1, 8),
    (0, -1, 16),
    (-1, -1, 32),
    (-1, 0, 64),
    (-1, 1, 128),
];

/// An island of `side` by `side` cells of 30 m, and ESRI's code of each cell's flow direction, row
/// by row. It lies in UTM zone 31 north, where there is only sea.
///
/// Fails with [`BadArgument`](ErrorKind::BadArgument) unless `side` is 16 to 65,535, and with
/// [`NoRoom`](ErrorKind::NoRoom) if the cells do not fit in memory.
pub fn rivers(side: u64, seed: u64) -> Result<(Raster, Vec<u8>)> {
    if !(16..=65_535).contains(&side) {
        return Err(Error::new(
            ErrorKind::BadArgument,
            format!("an island has 16 to 65535 cells a side, not {side}"),
        ));
    }
    let needed = RIVER_BYTES * side * side;
    if available_memory().is_some_and(|free| free < needed) {
        return Err(out_of_memory(Size(needed)));
    }
    let directory =
        [[1, 1, 0, 4], [1024, 0, 1, 1], [1025, 0, 1, 1], [3072, 0, 1, 32631], [3076, 0, 1, 9001]]
            .concat();
    let raster = Raster {
        transform: Some([300_000.0, 30.0, 0.0, 300_000.0, 0.0, -30.0]),
        units: MapUnits::Lengths { metres: 1.0 },
        keys: GeoKeys { directory, ..GeoKeys::default() },
        ..Raster::unplaced(side, side)
    };
    Ok((raster, drain(side as usize, seed)))
}

/// The water rises from a corner. Each cell that it reaches drains down the steepest way to one that
/// it has reached before, so hollows have an outlet too.
fn drain(side: usize, seed: u64) -> Vec<u8> {
    let level = |cell| (height(seed, [cell / side, cell % side], side as u64) * 1e8) as i32;
    let levels = Vec::from_iter((0..side * side).map(level));
    let mut codes = vec![DRY; side * side];
    let mut shore = BinaryHeap::from([Reverse((levels[0], 0u32))]);
    while let Some(Reverse((level, cell))) = shore.pop() {
        let cell = cell as usize;
        let mut steepest = (i64::MIN, SEA);
        let mut is_coast = false;
        let within = |at: usize, by| at.checked_add_signed(by).filter(|&to| to < side);
        for (down, across, code) in NEIGHBOURS {
            let Some((row, column)) = within(cell / side, down).zip(within(cell % side, across))
            else {
                continue;
            };
            let near = row * side + column;
            match codes[near] {
                DRY => {
                    codes[near] = SHORE;
                    shore.push(Reverse((levels[near], near as u32)));
                }
                SHORE => {}
                reached => {
                    // A diagonal step is longer, by about 10 to 7.
                    let slope =
                        i64::from(level - levels[near]) * if down * across == 0 { 10 } else { 7 };
                    (steepest, is_coast) =
                        (steepest.max((slope, code)), is_coast || reached == SEA);
                }
            }
        }
        codes[cell] = if level < 0 && is_coast { SEA } else { steepest.1 };
    }
    codes
}

/// A dome that is below 0 at the edges, with hills of every size.
fn height(seed: u64, place: [usize; 2], side: u64) -> f64 {
    let [y, x] = place.map(|at| (at as f64 + 0.5) / side as f64);
    let from_middle = 4.0 * ((x - 0.5) * (x - 0.5) + (y - 0.5) * (y - 0.5));
    let mut height = 0.33 - 0.2 * from_middle - 0.45 * from_middle * from_middle * from_middle;
    let mut hills = 3;
    let mut relief = 0.45;
    while hills <= 2 * side {
        let [(row, down), (column, across)] =
            [y, x].map(|at| at * hills as f64).map(|at| (at as u64, at.fract()));
        let corner = |row: u64, column: u64| {
            uniform(seed, hills << 40 | row << 20 | column, 1 << 20) as f64 / f64::from(1 << 20)
                - 0.5
        };
        let blend = |from: f64, to: f64, share: f64| {
            from + (to - from) * share * share * (3.0 - 2.0 * share)
        };
        let along = |row| blend(corner(row, column), corner(row, column + 1), across);
        height += relief * blend(along(row), along(row + 1), down);
        (hills, relief) = (2 * hills, 0.58 * relief);
    }
    height
}
