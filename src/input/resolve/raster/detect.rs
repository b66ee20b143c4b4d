//! Finds which scheme a raster's direction codes use.
//!
//! The codes that occur rule out most schemes. Among the rest, the right one has the fewest loops:
//! water does not flow in circles, but it often seems to if the directions are read rotated or
//! mirrored.

use super::scheme::{CODES, Meaning, SLOTS, Scheme, slot};
use crate::error::human::Grouped;
use crate::error::{Error, Result, Setting};
use crate::exec::{MemoryBudget, Spool};
use crate::input::errors::bad_input;
use crate::input::options::Directions;
use crate::input::plan::InputInfo;

/// Loops are counted in rectangles of at most this many cells, at 6 bytes a cell. The size does not
/// depend on the memory limit, so neither does the chosen scheme.
const BLOCK_CELLS: usize = 1 << 20;

/// The advice for a raster that seems to hold something other than directions.
pub const NO_DIRECTIONS: &str = "give the D8 flow directions, not heights, angles or accumulations";

/// How often one code occurs, and where it first does.
#[derive(Clone, Copy, Default)]
pub struct Occurrences {
    pub count: u64,
    pub first_cell: u64,
}

/// The cells that have one meaning in some scheme.
pub struct MatchingCells {
    pub count: u64,
    /// The id and the code of the first of them.
    pub first: Option<(u64, i16)>,
}

/// A scheme, and the number of loops that the raster has when it is read that way.
struct Candidate {
    scheme: Scheme,
    loops: u64,
}

/// The codes of a whole raster, to be tested against schemes.
pub struct SchemeDetector<'a> {
    pub codes: &'a Spool<i16>,
    /// A histogram of the codes, indexed by [`slot`].
    pub occurrences: &'a [Occurrences; SLOTS],
    /// The height and the width.
    pub shape: [usize; 2],
    pub budget: &'a MemoryBudget,
}

/// An error about the cell with the id `cell`, which names its row and column.
pub fn bad_cell(name: &str, cell: u64, width: u64, problem: &str) -> Error {
    bad_input(&format!("{name}, row {}, column {}:", cell / width, cell % width), problem)
        .at_entry(cell)
}

impl SchemeDetector<'_> {
    /// The cells whose code has `meaning` in `scheme`. This reads only the histogram.
    pub fn cells_with(&self, scheme: &Scheme, meaning: Meaning) -> MatchingCells {
        let codes = CODES
            .map(|code| (code, self.occurrences[slot(code)]))
            .filter(|&(code, found)| scheme.meaning(code) == meaning && found.count > 0);
        MatchingCells {
            count: codes.clone().map(|(_, found)| found.count).sum(),
            first: codes.map(|(code, found)| (found.first_cell, code)).min(),
        }
    }

    /// The number of cells that speak against `scheme`. Nearly any byte is a sum of direction bits,
    /// so such sums count too.
    fn misfits(&self, scheme: &Scheme) -> u64 {
        let count = |meaning| self.cells_with(scheme, meaning).count;
        count(Meaning::Invalid) + if scheme.has_bits() { count(Meaning::Undefined) } else { 0 }
    }

    fn count_with_data(&self, scheme: &Scheme) -> u64 {
        let codes = CODES.filter(|&code| scheme.meaning(code) != Meaning::Absent);
        codes.map(|code| self.occurrences[slot(code)].count).sum()
    }

    /// Returns the `wanted` scheme, or for `Auto` the best one, and adds any warning to `info`.
    ///
    /// `may_be_mirrored` says that the rows run from south to north. Some programs take that into
    /// account when they write directions and some do not, so both readings are tried.
    pub fn choose(
        &self,
        wanted: Directions,
        may_be_mirrored: bool,
        info: &mut InputInfo,
    ) -> Result<Scheme> {
        let all_names = &Directions::ALL[1..];
        let names = if wanted == Directions::Auto { all_names } else { &[wanted] };
        let mut schemes = Vec::new();
        for &name in names {
            if may_be_mirrored {
                schemes.push(Scheme::new(name, true));
            }
            schemes.push(Scheme::new(name, false));
        }
        let invalid = |scheme: &Scheme| self.cells_with(scheme, Meaning::Invalid).count;
        let min_misfits = schemes.iter().map(|scheme| self.misfits(scheme)).min().unwrap_or(0);
        schemes.retain(|scheme| self.misfits(scheme) == min_misfits);
        let closest = schemes.iter().min_by_key(|scheme| invalid(scheme)).unwrap_or(&schemes[0]);
        self.check_codes(closest, wanted, &info.name)?;
        schemes.retain(|scheme| invalid(scheme) == 0);
        if wanted == Directions::Auto {
            return self.guess(schemes, info);
        }
        // The schemes that fit the codes equally well are tried too, for a warning.
        let has_bits = schemes[0].has_bits();
        let others = all_names.iter().filter(|&&name| name != wanted);
        schemes.extend(
            others
                .map(|&name| Scheme::new(name, may_be_mirrored))
                .filter(|other| other.has_bits() == has_bits && self.misfits(other) <= min_misfits),
        );
        self.confirm(wanted, schemes, info)
    }

    /// Fails if some code is invalid in `scheme`. A guessed scheme also fails if most cells are
    /// sums of its bits, as they are in a raster of heights.
    fn check_codes(&self, scheme: &Scheme, wanted: Directions, name: &str) -> Result<()> {
        let is_guess = wanted == Directions::Auto;
        let sums = self.cells_with(scheme, Meaning::Undefined);
        let is_mostly_sums =
            is_guess && scheme.has_bits() && 2 * sums.count > self.count_with_data(scheme);
        let first_invalid = self.cells_with(scheme, Meaning::Invalid).first;
        let Some((cell, code)) = first_invalid.or(sums.first.filter(|_| is_mostly_sums)) else {
            return Ok(());
        };
        let problem = if is_guess {
            let best = scheme.name;
            format!("{code} is no code of the scheme that fits best, {best}; {NO_DIRECTIONS}")
        } else {
            let auto = Setting::Directions.with_value("auto");
            format!("{code} is no code of {wanted}; mend the cell, or give {auto}")
        };
        Err(bad_cell(name, cell, self.shape[1] as u64, &problem))
    }

    /// Returns the scheme with the fewest loops. Fails unless the next best has four times as many.
    fn guess(&self, schemes: Vec<Scheme>, info: &mut InputInfo) -> Result<Scheme> {
        let with_data = self.count_with_data(&schemes[0]);
        let (ranked, cells_read) = self.rank_by_loops(schemes)?;
        let Candidate { scheme: best, loops: min_loops } = &ranked[0];
        let rival = ranked.iter().find(|other| other.scheme.name != best.name);
        let choose = format!("choose with {}", Setting::Directions.with_value("SCHEME"));
        if rival.is_some_and(|rival| rival.loops < 4 * min_loops + 4) {
            let counts: Vec<String> = ranked
                .iter()
                .filter(|other| other.scheme.is_mirrored == best.is_mirrored)
                .map(|other| format!("{} as {}", Grouped(other.loops), other.scheme.name))
                .collect();
            let problem = format!(
                "does not show the scheme of its directions: its loops are {}; {choose}",
                counts.join(", ")
            );
            return Err(bad_input(&info.name, problem));
        }
        // With no other scheme to compare with, more than one loop in 500 cells is suspicious.
        if rival.is_none() && *min_loops > 4 + cells_read.min(with_data) / 500 {
            let name = best.name;
            let loops = Grouped(*min_loops);
            info.warnings.push(format!(
                "its codes are those of {name}, but make {loops} loops, \
                 so the grid may be turned or flipped; if not, {choose}"
            ));
        }
        Ok(best.clone())
    }

    /// Returns the `wanted` one of `schemes`, with a warning if another has a tenth of its loops.
    fn confirm(
        &self,
        wanted: Directions,
        schemes: Vec<Scheme>,
        info: &mut InputInfo,
    ) -> Result<Scheme> {
        let (ranked, _) = self.rank_by_loops(schemes)?;
        let min_loops = ranked[0].loops;
        let best = ranked[0].scheme.name;
        let chosen = ranked.iter().find(|other| other.scheme.name == wanted).unwrap_or(&ranked[0]);
        if chosen.loops > 10 * min_loops + 100 {
            let loops = Grouped(chosen.loops);
            let other = Setting::Directions.with_value(best);
            info.warnings.push(format!(
                "as {wanted} it has at least {loops} loops, but as {best} {min_loops}; \
                 check whether {other} is meant"
            ));
        }
        Ok(chosen.scheme.clone())
    }

    /// Sorts `schemes` by their number of loops, fewest first. The counting stops as soon as one
    /// scheme is far ahead, so this also returns how many cells were read.
    fn rank_by_loops(&self, schemes: Vec<Scheme>) -> Result<(Vec<Candidate>, u64)> {
        let mut candidates: Vec<Candidate> =
            schemes.into_iter().map(|scheme| Candidate { scheme, loops: 0 }).collect();
        let [height, width] = self.shape;
        // A block has whole rows if two of them fit. With one row it would miss most loops.
        let block_width = width.min(BLOCK_CELLS / 2);
        let block_height = BLOCK_CELLS / block_width;
        let mut cursor = self.codes.cursor();
        let mut block = Vec::with_capacity(BLOCK_CELLS.min(self.codes.len()));
        let mut cells_read = 0;
        'blocks: for top in (0..height).step_by(block_height) {
            for left in (0..width).step_by(block_width) {
                (self.budget.poll_cancel)()?;
                let columns = left..width.min(left + block_width);
                block.clear();
                for row in top..height.min(top + block_height) {
                    for column in columns.clone() {
                        block.push(cursor.at(row * width + column)?);
                    }
                }
                cells_read += block.len() as u64;
                for candidate in &mut candidates {
                    candidate.loops += count_loops(&block, columns.len(), &candidate.scheme);
                }
                let mut loops = Vec::from_iter(candidates.iter().map(|candidate| candidate.loops));
                loops.sort_unstable();
                if loops.get(1).is_some_and(|&second| second > 8 * loops[0] + 1000) {
                    break 'blocks;
                }
            }
        }
        candidates.sort_by_key(|candidate| candidate.loops);
        Ok((candidates, cells_read))
    }

    /// Whether at least half of the cells with `code` receive water from all four sides. Pits do,
    /// and cells of the sea do not.
    pub fn are_pits(&self, code: i16, scheme: &Scheme) -> Result<bool> {
        let Occurrences { count, first_cell } = self.occurrences[slot(code)];
        if count == 0 {
            return Ok(false);
        }
        let [height, width] = self.shape;
        // One cursor each for the row above, the cell's own row and the row below.
        let mut rows = [(); 3].map(|()| self.codes.cursor());
        let mut pits = 0;
        for cell in first_cell as usize..self.codes.len() {
            if rows[1].at(cell)? != code {
                continue;
            }
            let row = cell / width;
            let column = cell % width;
            // North, south, west and east. A side at the edge of the grid counts as having inflow.
            let mut inflow = [row == 0, row + 1 == height, column == 0, column + 1 == width];
            for near_row in row.saturating_sub(1)..height.min(row + 2) {
                for near_column in column.saturating_sub(1)..width.min(column + 2) {
                    let near = rows[near_row + 1 - row].at(near_row * width + near_column)?;
                    let target = scheme.target(near, [near_row, near_column], self.shape);
                    if target == Some([row, column]) {
                        inflow[0] |= near_row < row;
                        inflow[1] |= near_row > row;
                        inflow[2] |= near_column < column;
                        inflow[3] |= near_column > column;
                    }
                }
            }
            pits += u64::from(inflow == [true; 4]);
        }
        Ok(2 * pits >= count)
    }
}

/// Counts the loops that lie wholly within `block`, which has rows of `width` cells.
///
/// A walk starts from each cell, and stops at the first cell that was visited before. It has found
/// a new loop if that visit was its own.
fn count_loops(block: &[i16], width: usize, scheme: &Scheme) -> u64 {
    // For each cell, the number of the walk that visited it, counting from 1.
    let mut visited_by = vec![0u32; block.len()];
    let shape = [block.len() / width, width];
    let mut loops = 0;
    for start in 0..block.len() {
        let walk = start as u32 + 1;
        let mut next = Some([start / width, start % width]);
        while let Some([row, column]) = next {
            let cell = row * width + column;
            if visited_by[cell] != 0 {
                loops += u64::from(visited_by[cell] == walk);
                break;
            }
            visited_by[cell] = walk;
            next = scheme.target(block[cell], [row, column], shape);
        }
    }
    loops
}
