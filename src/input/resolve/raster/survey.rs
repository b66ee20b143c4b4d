//! Tells the scheme of a raster by its codes and its loops. Water does not flow in circles, but it
//! seems to wherever the codes are read turned or mirrored.

use super::scheme::{CODES, Meaning, PLACES, Scheme, place};
use crate::error::human::Grouped;
use crate::error::{Error, Result, Setting};
use crate::exec::{MemoryBudget, Spool};
use crate::input::options::Directions;
use crate::input::plan::Origin;
use crate::input::refusal::bad;

/// Loops are looked for in bands of about so many cells, whatever the memory.
const BAND: usize = 1 << 20;

/// How often a code occurs, and where first.
#[derive(Clone, Copy, Default)]
pub struct Seen {
    pub count: u64,
    pub first: u64,
}

pub struct Survey<'a> {
    pub codes: &'a Spool<i16>,
    pub seen: &'a [Seen; PLACES],
    /// Rows and columns.
    pub shape: [usize; 2],
    pub budget: &'a MemoryBudget,
}

pub fn bad_cell(name: &str, cell: u64, width: u64, problem: &str) -> Error {
    bad(&format!("{name}, row {}, column {}:", cell / width, cell % width), problem).at_entry(cell)
}

impl Survey<'_> {
    /// The cells that have this meaning, and the first of them with its code.
    pub fn having(&self, scheme: &Scheme, meaning: Meaning) -> (u64, Option<(u64, i16)>) {
        let codes = CODES.filter(|&code| scheme.meaning(code) == meaning && self.occurs(code));
        let first = codes.clone().map(|code| (self.seen[place(code)].first, code)).min();
        (codes.map(|code| self.seen[place(code)].count).sum(), first)
    }

    fn occurs(&self, code: i16) -> bool {
        self.seen[place(code)].count > 0
    }

    /// `may_be_mirrored` if the rows run from south to north, which some programs heed and some not.
    pub fn choose(
        &self,
        wanted: Directions,
        may_be_mirrored: bool,
        origin: &mut Origin,
    ) -> Result<Scheme> {
        let is_guess = wanted == Directions::Auto;
        let names = if is_guess { &Directions::ALL[1..] } else { &[wanted] };
        let mirrors = if may_be_mirrored { &[true, false][..] } else { &[false] };
        let mut schemes = Vec::from_iter(
            names.iter().flat_map(|&name| mirrors.iter().map(move |&it| Scheme::new(name, it))),
        );
        let misfits = |scheme: &Scheme| {
            [Meaning::Foreign, Meaning::Undefined].map(|it| self.having(scheme, it))
        };
        // Sums of bits could be anything, so they count as nearly foreign.
        let badness = |scheme: &Scheme| {
            let [(foreign, _), (undefined, _)] = misfits(scheme);
            foreign + if scheme.has_bits() { undefined } else { 0 }
        };
        let least = schemes.iter().map(badness).min().unwrap_or(0);
        schemes.retain(|scheme| badness(scheme) == least);
        schemes.sort_by_key(|scheme| misfits(scheme)[0].0);
        let [(_, foreign), (undefined, sum)] = misfits(&schemes[0]);
        let with_data: u64 = CODES
            .filter(|&it| schemes[0].meaning(it) != Meaning::Absent)
            .map(|it| self.seen[place(it)].count)
            .sum();
        let is_mostly_sums = is_guess && schemes[0].has_bits() && 2 * undefined > with_data;
        if let Some((cell, code)) = foreign.or(sum.filter(|_| is_mostly_sums)) {
            let problem = match is_guess {
                true => format!(
                    "{code} is no code of the scheme that fits best, {}; {NO_DIRECTIONS}",
                    schemes[0].name
                ),
                false => format!(
                    "{code} is no code of {wanted}; mend the cell, or give {}",
                    Setting::Directions.at("auto")
                ),
            };
            return Err(bad_cell(&origin.name, cell, self.shape[1] as u64, &problem));
        }
        schemes.retain(|scheme| misfits(scheme)[0].0 == 0);
        if !is_guess {
            let others =
                Directions::ALL[1..].iter().map(|&name| Scheme::new(name, may_be_mirrored));
            let fits = |it: &Scheme| {
                it.name != wanted && it.has_bits() == schemes[0].has_bits() && badness(it) <= least
            };
            let others = Vec::from_iter(others.filter(fits));
            return self.hold_to(wanted, [schemes, others].concat(), origin);
        }
        let (mut ranked, surveyed) = self.loops(schemes)?;
        ranked.sort_by_key(|&(loops, _)| loops);
        let (fewest, best) = ranked[0].clone();
        let rival = ranked.iter().find(|(_, scheme)| scheme.name != best.name);
        let choose = format!("choose with {}", Setting::Directions.at("SCHEME"));
        if rival.is_some_and(|&(loops, _)| loops < 4 * fewest + 4) {
            let counts = ranked.iter().filter(|it| it.1.is_mirrored == best.is_mirrored);
            let counts = Vec::from_iter(
                counts.map(|(loops, it)| format!("{} as {}", Grouped(*loops), it.name)),
            );
            let problem = format!(
                "does not show the scheme of its directions: its loops are {}; {choose}",
                counts.join(", ")
            );
            return Err(bad(&origin.name, problem));
        }
        if rival.is_none() && fewest > 4 + surveyed.min(with_data) / 500 {
            let name = best.name;
            let loops = Grouped(fewest);
            origin.doubts.push(format!("its codes are those of {name}, but make {loops} loops, so the grid may be turned or flipped; if not, {choose}"));
        }
        Ok(best)
    }

    /// Takes the `wanted` one of `schemes`, and doubts it only if another is far better.
    fn hold_to(
        &self,
        wanted: Directions,
        schemes: Vec<Scheme>,
        origin: &mut Origin,
    ) -> Result<Scheme> {
        let (mut ranked, _) = self.loops(schemes)?;
        ranked.sort_by_key(|&(loops, _)| loops);
        let fewest = ranked[0].0;
        let best = ranked[0].1.name;
        let (loops, scheme) =
            ranked.swap_remove(ranked.iter().position(|it| it.1.name == wanted).unwrap_or(0));
        if loops > 10 * fewest + 100 {
            let loops = Grouped(loops);
            let other = Setting::Directions.at(best);
            origin.doubts.push(format!("as {wanted} it has at least {loops} loops, but as {best} {fewest}; check whether {other} is meant"));
        }
        Ok(scheme)
    }

    /// The loops in each scheme, and the cells that were looked at to settle which has the fewest.
    fn loops(&self, schemes: Vec<Scheme>) -> Result<(Vec<(u64, Scheme)>, u64)> {
        let mut counted = Vec::from_iter(schemes.into_iter().map(|it| (0, it)));
        let [_, width] = self.shape;
        let length = (BAND / width).max(2) * width;
        let mut buffer = Vec::new();
        let mut surveyed = 0;
        while surveyed < self.codes.len() {
            (self.budget.poll_cancel)()?;
            let band =
                self.codes.part(surveyed..self.codes.len().min(surveyed + length), &mut buffer)?;
            counted.iter_mut().for_each(|(loops, scheme)| *loops += loops_in(band, width, scheme));
            surveyed += band.len();
            let mut counts = Vec::from_iter(counted.iter().map(|it| it.0));
            counts.sort_unstable();
            if counts.get(1).is_some_and(|&second| second > 8 * counts[0] + 1000) {
                break;
            }
        }
        Ok((counted, surveyed as u64))
    }

    /// Whether most cells of this code take water from all sides, as pits do and the sea does not.
    pub fn are_pits(&self, code: i16, scheme: &Scheme) -> Result<bool> {
        let [height, width] = self.shape;
        let mut rows = [(); 3].map(|()| self.codes.cursor());
        let mut pits = 0;
        let seen = self.seen[place(code)];
        for cell in seen.first as usize..if seen.count > 0 { self.codes.len() } else { 0 } {
            if rows[1].at(cell)? != code {
                continue;
            }
            let row = cell / width;
            let column = cell % width;
            // North, south, west and east. The edge of the grid counts as a side.
            let mut sides = [row == 0, row + 1 == height, column == 0, column + 1 == width];
            for near_row in row.saturating_sub(1)..height.min(row + 2) {
                for near_column in column.saturating_sub(1)..width.min(column + 2) {
                    let near = rows[near_row + 1 - row].at(near_row * width + near_column)?;
                    if scheme.target(near, [near_row, near_column], self.shape)
                        == Some([row, column])
                    {
                        let lies = [
                            near_row < row,
                            near_row > row,
                            near_column < column,
                            near_column > column,
                        ];
                        sides = std::array::from_fn(|side| sides[side] | lies[side]);
                    }
                }
            }
            pits += u64::from(sides == [true; 4]);
        }
        Ok(pits > 0 && 2 * pits >= seen.count)
    }
}

pub const NO_DIRECTIONS: &str = "give the D8 flow directions, not heights, angles or accumulations";

/// Those that lie wholly in the band.
fn loops_in(band: &[i16], width: usize, scheme: &Scheme) -> u64 {
    // For each cell, one more than the start of the walk that came by.
    let mut walks = vec![0u32; band.len()];
    let shape = [band.len() / width, width];
    let mut loops = 0;
    for start in 0..band.len() {
        let walk = start as u32 + 1;
        let mut at = Some([start / width, start % width]);
        while let Some(place @ [row, column]) = at {
            let cell = row * width + column;
            if walks[cell] != 0 {
                loops += u64::from(walks[cell] == walk);
                break;
            }
            walks[cell] = walk;
            at = scheme.target(band[cell], place, shape);
        }
    }
    loops
}
