//! The `--mosaic` run: writes a raster of flow directions as many GeoTIFF tiles, builds it within a
//! limit on memory, and checks a sample of answers by walking.
//!
//! Every tile has the same cells, so they are compressed only once. A tile is an island whose sea
//! is replaced by flats that drain into the tile below, so the rivers cross the whole mosaic.

use std::collections::VecDeque;
use std::fs;
use std::io::Write;
use std::path::Path;

use ffidx::Index;
use ffidx::generate::{self, SEA, uniform};
use ffidx::human::Size;
use flate2::Compression;
use flate2::write::ZlibEncoder;

use crate::builds::{build, build_in_cgroup};
use crate::cgroup::MemoryCgroup;
use crate::clock::seconds;

/// The greatest number of cells along a side of a tile.
const MAX_TILE_SIDE: u64 = 2000;
/// The step `[rows down, columns right]` of each of ESRI's codes 1, 2, 4 and so on.
const STEPS: [[i64; 2]; 8] = [[0, 1], [1, 1], [1, 0], [1, -1], [0, -1], [-1, -1], [-1, 0], [-1, 1]];
const SOUTH: u8 = 4;

/// A square of equal square tiles.
struct Mosaic {
    /// The codes of one tile, row by row.
    codes: Vec<u8>,
    tile_side: u64,
    /// The number of cells along a side of the whole mosaic.
    side: u64,
}

/// Makes a mosaic of at least `cells` cells in a temporary folder inside `folder`, builds it within
/// `memory`, and prints what that took.
pub fn run(cells: u64, memory: Size, folder: &Path) {
    let folder = tempfile::tempdir_in(folder).unwrap();
    let tiles = folder.path().join("tiles");
    let path = folder.path().join("mosaic.ffidx");
    let mosaic = Mosaic::new(cells);
    mosaic.write_tiles(&tiles);

    // With --strict, any doubt about the scheme of the directions fails the build.
    let limit = memory.0.to_string();
    let flags = ["--strict", "--memory", &limit, "-o", path.to_str().unwrap()];
    let (time, peak, enforced) = if MemoryCgroup::new(memory.0).is_some() {
        let (time, usage) = build_in_cgroup(&tiles, &flags, memory.0);
        (time, usage.anonymous, "a control group")
    } else {
        let mut peak = 0;
        (seconds(|| peak = build(&tiles, &flags)), peak, "--memory alone")
    };
    let index = Index::open(&path).unwrap();
    let states = mosaic.side * mosaic.side;
    assert_eq!(index.info().states, states);
    let compared = mosaic.check(&index);
    println!(
        "A mosaic of {states} cells in {} tiles took {time:.1} s, or {:.0} ns a cell, and {} of \
         memory, under a limit of {memory} set by {enforced}. Its index has {}, and {compared} \
         answers agree with walking.",
        (mosaic.side / mosaic.tile_side).pow(2),
        time * 1e9 / states as f64,
        Size(peak),
        Size(index.info().file_bytes),
    );
}

impl Mosaic {
    /// A mosaic of at least `cells` cells, in at least 4 × 4 tiles.
    fn new(cells: u64) -> Self {
        let min_side = (cells as f64).sqrt().ceil() as u64;
        let tiles_across = min_side.div_ceil(MAX_TILE_SIDE).max(4);
        let tile_side = min_side.div_ceil(tiles_across).max(64);
        let (_, mut codes) = generate::rivers(tile_side, 0).unwrap();
        drain_sea(&mut codes, tile_side);
        Self { codes, tile_side, side: tiles_across * tile_side }
    }

    fn write_tiles(&self, folder: &Path) {
        fs::create_dir(folder).unwrap();
        let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
        encoder.write_all(&self.codes).unwrap();
        let strip = encoder.finish().unwrap();
        let starts = || (0..self.side).step_by(self.tile_side as usize);
        for top in starts() {
            for left in starts() {
                let file = geotiff(&strip, self.tile_side as u32, [left as f64, -(top as f64)]);
                fs::write(folder.join(format!("r{top}c{left}.tif")), file).unwrap();
            }
        }
    }

    /// The successor of a cell. One that drains off the mosaic is a root.
    fn successor(&self, cell: u64) -> u64 {
        let row = cell / self.side % self.tile_side;
        let column = cell % self.tile_side;
        let code = self.codes[(row * self.tile_side + column) as usize];
        neighbour(cell, code.ilog2() as usize, self.side).unwrap_or(cell)
    }

    /// Compares a sample of answers with walking. Returns how many it compared.
    fn check(&self, index: &Index) -> usize {
        let xs = Vec::from_iter((0..1000).map(|k| uniform(8, k, self.side * self.side)));
        let mut answers = xs.clone();
        let steps = [1, 100, 10_000, u64::MAX];
        for m in steps {
            index.batch().iterate(&xs, m, &mut answers).unwrap();
            for (&x, &answer) in xs.iter().zip(&answers) {
                let next = |&cell: &u64| Some(self.successor(cell)).filter(|&next| next != cell);
                let path = std::iter::successors(Some(x), next);
                assert_eq!(
                    path.take(m.saturating_add(1) as usize).last(),
                    Some(answer),
                    "{x}, {m}"
                );
            }
        }
        xs.len() * steps.len()
    }
}

/// The cell one step from `cell` in the direction with this position in [`STEPS`], in a square.
fn neighbour(cell: u64, direction: usize, side: u64) -> Option<u64> {
    let [down, across] = STEPS[direction];
    let moved = |at: u64, by| at.checked_add_signed(by).filter(|&to| to < side);
    Some(moved(cell / side, down)? * side + moved(cell % side, across)?)
}

/// Gives each cell of the sea the shortest way through the sea to the last row, which flows south.
fn drain_sea(codes: &mut [u8], side: u64) {
    let last_row = (side - 1) * side..side * side;
    let mut queue = VecDeque::from_iter(last_row.filter(|&cell| codes[cell as usize] == SEA));
    queue.iter().for_each(|&cell| codes[cell as usize] = SOUTH);
    while let Some(cell) = queue.pop_front() {
        for direction in [6, 0, 4, 2, 5, 7, 1, 3] {
            if let Some(near) = neighbour(cell, direction, side)
                && codes[near as usize] == SEA
            {
                codes[near as usize] = 1 << ((direction + 4) % 8);
                queue.push_back(near);
            }
        }
    }
}

/// A GeoTIFF of `side` × `side` bytes in one deflated `strip`. Its cells are one unit wide, and its
/// upper left corner is at `[x, y]`.
fn geotiff(strip: &[u8], side: u32, [x, y]: [f64; 2]) -> Vec<u8> {
    const SHORT: u16 = 3;
    const LONG: u16 = 4;
    const DOUBLE: u16 = 12;
    // The header is followed by the scale and the tie point, the strip, and the directory.
    const STRIP_AT: u32 = 8 + 9 * 8;
    let directory_at = (STRIP_AT + strip.len() as u32).next_multiple_of(2);
    let mut file = [*b"II*\0", directory_at.to_le_bytes()].concat();
    file.extend([1.0, 1.0, 0.0, 0.0, 0.0, 0.0, x, y, 0.0].into_iter().flat_map(f64::to_le_bytes));
    file.extend(strip);
    file.resize(directory_at as usize, 0);
    // Each has its tag, its type, its number of values, and its one value or the offset of them.
    let entries = [
        (256, LONG, 1, side),
        (257, LONG, 1, side),
        (258, SHORT, 1, 8),
        (259, SHORT, 1, 8),
        (262, SHORT, 1, 1),
        (273, LONG, 1, STRIP_AT),
        (278, LONG, 1, side),
        (279, LONG, 1, strip.len() as u32),
        (33550, DOUBLE, 3, 8),
        (33922, DOUBLE, 6, 8 + 3 * 8),
    ];
    file.extend((entries.len() as u16).to_le_bytes());
    for (tag, kind, count, value) in entries {
        file.extend([tag, kind].map(u16::to_le_bytes).concat());
        file.extend([count, value].map(u32::to_le_bytes).concat());
    }
    file.extend([0; 4]);
    file
}
