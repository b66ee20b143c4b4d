//! Generates the flow directions of a random island, as an example of a river raster.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::shuffle::uniform;
use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result};
use crate::format::{GeoKeys, MapUnits, Raster};
use crate::os::{available_memory, out_of_memory};

/// The code that [`rivers`] gives to a cell in the sea. It means "no data".
pub const SEA: u8 = 247;
/// About how many bytes of memory [`rivers`] needs for each cell.
pub const RIVER_BYTES: u64 = 8;
/// In place of a code: the flood has not reached this cell.
const UNREACHED: u8 = 255;
/// In place of a code: this cell is in the flood's queue.
const QUEUED: u8 = 254;
/// For each of the eight neighbours: the rows down, the columns across, and ESRI's code for flow
/// in that direction.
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

/// Generates an island of `side` by `side` cells of 30 m. Returns its georeference, and ESRI's code
/// for each cell's flow direction, row by row. It is placed in the open sea, in UTM zone 31 north.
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
    // The GeoKeys say: projected, cells are areas, EPSG 32631, and metres.
    let directory =
        [[1, 1, 0, 4], [1024, 0, 1, 1], [1025, 0, 1, 1], [3072, 0, 1, 32631], [3076, 0, 1, 9001]]
            .concat();
    let raster = Raster {
        transform: Some([300_000.0, 30.0, 0.0, 300_000.0, 0.0, -30.0]),
        units: MapUnits::Lengths { metres: 1.0 },
        keys: GeoKeys { directory, ..GeoKeys::default() },
        ..Raster::without_georeference(side, side)
    };
    Ok((raster, flow_directions(side as usize, seed)))
}

/// Assigns directions by a priority flood, which starts in a corner and always takes the lowest
/// queued cell. Each cell drains to its steepest neighbour among those taken before it, so even a
/// hollow has an outlet.
fn flow_directions(side: usize, seed: u64) -> Vec<u8> {
    let level = |cell| (height(seed, [cell / side, cell % side], side as u64) * 1e8) as i32;
    let levels = Vec::from_iter((0..side * side).map(level));
    let mut codes = vec![UNREACHED; side * side];
    let mut queue = BinaryHeap::from([Reverse((levels[0], 0u32))]);
    while let Some(Reverse((level, cell))) = queue.pop() {
        let cell = cell as usize;
        // The greatest slope so far, and the code of its direction.
        let mut steepest = (i64::MIN, SEA);
        let mut is_coast = false;
        let step = |from: usize, by| from.checked_add_signed(by).filter(|&to| to < side);
        for (down, across, code) in NEIGHBOURS {
            let Some(row) = step(cell / side, down) else { continue };
            let Some(column) = step(cell % side, across) else { continue };
            let neighbour = row * side + column;
            match codes[neighbour] {
                UNREACHED => {
                    codes[neighbour] = QUEUED;
                    queue.push(Reverse((levels[neighbour], neighbour as u32)));
                }
                QUEUED => {}
                neighbour_code => {
                    // A diagonal step is longer than a straight one by about 10 to 7.
                    let weight = if down * across == 0 { 10 } else { 7 };
                    let slope = i64::from(level - levels[neighbour]) * weight;
                    steepest = steepest.max((slope, code));
                    is_coast |= neighbour_code == SEA;
                }
            }
        }
        codes[cell] = if level < 0 && is_coast { SEA } else { steepest.1 };
    }
    codes
}

/// The terrain's height at a row and a column. It is a dome that falls below 0 at the edges, plus
/// octaves of value noise, each with twice as many hills as the one before.
fn height(seed: u64, place: [usize; 2], side: u64) -> f64 {
    let [y, x] = place.map(|at| (at as f64 + 0.5) / side as f64);
    let from_middle = 4.0 * ((x - 0.5) * (x - 0.5) + (y - 0.5) * (y - 0.5));
    let mut height = 0.33 - 0.2 * from_middle - 0.45 * from_middle * from_middle * from_middle;
    let mut hills = 3;
    let mut relief = 0.45;
    while hills <= 2 * side {
        // The square of this octave's grid that contains the point, and the place within it.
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
        hills *= 2;
        relief *= 0.58;
    }
    height
}
