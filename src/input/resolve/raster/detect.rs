//! Finds which scheme a raster's direction codes use, or checks the one that the caller named.
//!
//! The codes that occur rule out most families of schemes. Every rotation and mirror image of the
//! rest is a candidate, whether or not a program is known to use it, and gets a cost from its
//! [`Evidence`]. A choice gets no warning only if every other candidate costs clearly more.

use super::evidence::Evidence;
use super::histogram::Histogram;
use super::loops::{Loops, for_each_sampled_block};
use super::scheme::{Family, Meaning, Scheme};
use super::windows::{Window, count_windows};
use crate::error::human::Grouped;
use crate::error::{Error, Result, Setting};
use crate::exec::{MemoryBudget, Spool};
use crate::input::directions::{Directions, Numbering};
use crate::input::errors::bad_input;
use crate::input::plan::InputInfo;

/// A candidate is ruled out if it costs this much more than a named one, or half as much again
/// more than any other.
const CLEAR_LEAD: f64 = 6.0;
/// Candidates whose costs differ by less than this cannot be told apart.
const SLIGHT_LEAD: f64 = 2.0;
/// A scheme that the caller named is questioned if another costs this much less. A single slope
/// shows less, so there the other needs three times the lead.
const LEAD_OVER_NAMED: f64 = 4.0;
/// What a numbering costs more if no program is known to use it.
const UNKNOWN_COST: f64 = 2.0;
/// Fewer flows than this, as in a grid that was typed by hand, never speak against a named scheme.
const MIN_STEPS: u64 = 25;
/// Nor do flows in fewer directions than this. They come from a model, and not from terrain.
const MIN_DIRECTIONS: usize = 4;

/// The advice for a raster that seems to hold something other than directions.
pub const NO_DIRECTIONS: &str = "give the D8 flow directions, not heights, angles or accumulations";

/// An error about the cell with the id `cell`, which names its row and column.
pub fn bad_cell(name: &str, cell: u64, width: u64, problem: &str) -> Error {
    bad_input(&format!("{name}, row {}, column {}:", cell / width, cell % width), problem)
        .at_entry(cell)
}

/// A scheme, and what the raster shows when it is read that way.
#[derive(Clone)]
struct Candidate {
    scheme: Scheme,
    evidence: Evidence,
    cost: f64,
}

/// The codes of a whole raster, to be tested against schemes.
pub struct SchemeDetector<'a> {
    pub codes: &'a Spool<i16>,
    pub histogram: &'a Histogram,
    /// The height and the width.
    pub shape: [usize; 2],
    /// Whether the rows run from south to north. Some programs take that into account when they
    /// write directions and some do not, so a scheme is then tried both ways.
    pub is_south_up: bool,
    pub budget: &'a MemoryBudget,
}

impl SchemeDetector<'_> {
    /// Returns the `wanted` scheme, or for `Auto` the best one, and adds any warning to `info`.
    pub fn choose(&self, wanted: Numbering, info: &mut InputInfo) -> Result<Scheme> {
        let is_guess = wanted == Numbering::Named(Directions::Auto);
        let own = if is_guess { Vec::new() } else { self.readings_of(wanted) };
        let mut schemes = own.clone();
        schemes.extend(
            Directions::ALL[1..].iter().flat_map(|&name| self.readings_of(Numbering::Named(name))),
        );
        // Without a 9, the turns of the keypad would fit any slope in the codes 0 to 8 by chance.
        let may_be_turned =
            |scheme: &&Scheme| scheme.family != Family::Keypad || self.histogram.count(9) > 0;
        let families = one_of_each_family(&schemes).filter(may_be_turned);
        let turns = Vec::from_iter(families.flat_map(Scheme::turns));
        schemes.extend(turns);

        let histogram = self.histogram;
        let fit = |scheme: &&Scheme| (histogram.misfits(scheme), histogram.invalid(scheme).count);
        let closest = own.first().or_else(|| schemes.iter().min_by_key(fit)).unwrap_or(&schemes[0]);
        self.check_codes(closest, is_guess, &info.name)?;
        let max_misfits = histogram.misfits(closest);
        schemes.retain(|scheme| matches!(fit(&scheme), (misfits, 0) if misfits <= max_misfits));

        let occurring = Vec::from_iter(histogram.codes());
        let windows = count_windows(self.codes, self.shape[1], &occurring, &schemes, self.budget)?;
        let ranked = self.rank(schemes, &occurring, &windows);
        let (chosen, doubt) = if is_guess {
            self.guess(&ranked, &info.name)?
        } else {
            let own = own.into_iter().map(|scheme| self.candidate(scheme, &windows, true));
            self.confirm(own.collect(), &ranked[0])
        };
        let doubt = doubt.or_else(|| self.negative_codes_warning(&chosen));
        let loops = self.loops_warning(&chosen, &ranked[0])?;
        let is_terrain = self.steps_in(&chosen.scheme).len() >= MIN_DIRECTIONS;
        if doubt.is_none() && loops.is_none() && is_terrain {
            info.warnings.extend(self.order_warning(&chosen, &windows)?);
        }
        info.warnings.extend(doubt.into_iter().chain(loops));
        Ok(chosen.scheme)
    }

    /// The one or two ways in which the raster may use the scheme `name`, the likelier first.
    fn readings_of(&self, name: Numbering) -> Vec<Scheme> {
        let ways: &[bool] = if self.is_south_up { &[true, false] } else { &[false] };
        ways.iter().map(|&is_mirrored| Scheme::new(name, is_mirrored)).collect()
    }

    /// Fails if some code is invalid in `scheme`. A guessed scheme also fails if most cells are
    /// sums of its bits, as they are in a raster of heights.
    fn check_codes(&self, scheme: &Scheme, is_guess: bool, name: &str) -> Result<()> {
        let sums = self.histogram.undefined(scheme);
        let with_data = self.histogram.cells_with(scheme, |meaning| meaning != Meaning::Absent);
        let is_mostly_sums =
            is_guess && scheme.family == Family::Bits && 2 * sums.count > with_data.count;
        let first_invalid = self.histogram.invalid(scheme).first;
        let Some((cell, code)) = first_invalid.or(sums.first.filter(|_| is_mostly_sums)) else {
            return Ok(());
        };
        let scheme = scheme.name;
        let problem = if is_guess {
            let own_codes = Setting::Directions.with_value("E,SE,S,SW,W,NW,N,NE");
            format!(
                "{code} is no code of the scheme that fits best, {scheme}; {NO_DIRECTIONS}, \
                 name their codes with {own_codes}, or tag it if it means no data"
            )
        } else {
            let auto = Setting::Directions.with_value("auto");
            format!("{code} is no code of {scheme}; mend the cell, or give {auto}")
        };
        Err(bad_cell(name, cell, self.shape[1] as u64, &problem))
    }

    fn candidate(&self, scheme: Scheme, windows: &[Window], is_given: bool) -> Candidate {
        let evidence = Evidence::new(windows, &scheme);
        // The codes 0 to 7 also fit the schemes of 1 to 8, with roots at 0. But water does not
        // avoid one direction while it often takes those on both sides.
        // Nor does it flow straight away from a root, as it does from a cell with a direction.
        let may_be_from_zero = scheme.family == Family::FromOne && self.histogram.count(8) == 0;
        let from_roots = if may_be_from_zero { evidence.flows_from_roots } else { 0 };
        let gap = (self.histogram.flows_beside_gap(&scheme).max(from_roots) as f64).ln_1p();
        let unknown = if is_given || scheme.has_name() { 0.0 } else { UNKNOWN_COST };
        Candidate { scheme, evidence, cost: evidence.cost() + 2.5 * gap + unknown }
    }

    /// Sorts `schemes` by their cost, least first. Of those that give the same table, only the
    /// earliest is kept.
    fn rank(&self, schemes: Vec<Scheme>, occurring: &[i16], windows: &[Window]) -> Vec<Candidate> {
        let mut ranked: Vec<Candidate> = Vec::new();
        for scheme in schemes {
            let is_same = |earlier: &Candidate| {
                occurring.iter().all(|&code| earlier.scheme.step(code) == scheme.step(code))
            };
            if !ranked.iter().any(is_same) {
                ranked.push(self.candidate(scheme, windows, false));
            }
        }
        // A raster with the codes 0 to 8 nearly always has its roots at 0. That they are at 8
        // instead is considered only if it is clearly better.
        let has_roots_at_eight = |candidate: &Candidate| {
            candidate.scheme.family == Family::FromZero && self.histogram.count(8) > 0
        };
        let usual = ranked.iter().filter(|candidate| !has_roots_at_eight(candidate));
        let usual_cost = usual.map(|candidate| candidate.cost).fold(f64::INFINITY, f64::min);
        let is_better = |cost| self.histogram.count(0) > 0 && cost + CLEAR_LEAD <= usual_cost;
        let has_usual = usual_cost.is_finite();
        ranked.retain(|other| !has_roots_at_eight(other) || !has_usual || is_better(other.cost));
        ranked.sort_by(|first, second| first.cost.total_cmp(&second.cost));
        ranked
    }

    /// Returns the best candidate, and a warning unless it is clearly the best. Among several that
    /// cannot be told apart it takes the only one that has a name, and otherwise fails.
    fn guess(&self, ranked: &[Candidate], name: &str) -> Result<(Candidate, Option<String>)> {
        let best = &ranked[0];
        let within =
            |lead| &ranked[..ranked.partition_point(|other| other.cost < best.cost + lead)];
        let close = within(if best.scheme.has_name() { CLEAR_LEAD } else { 1.5 * CLEAR_LEAD });
        // A raster with no opposite flows is a single slope, which fits a rotated scheme as well as
        // the right one. So the best candidate is then never certain.
        let is_clear = close.len() == 1 && self.histogram.has_opposite_flows(&best.scheme);
        // No program is known to use a rotation of PCRaster's keypad codes, so PCRaster wins if
        // only such rotations come close.
        let is_keypad = best.scheme.name == Numbering::Named(Directions::Pcraster)
            && best.evidence.steps > self.histogram.count(5)
            && within(UNKNOWN_COST).len() == 1
            && close.iter().all(|other| other.scheme.family == Family::Keypad);
        if is_clear || is_keypad || ranked.len() == 1 {
            return Ok((best.clone(), None));
        }
        let choose = format!("choose with {}", Setting::Directions.with_value("SCHEME"));
        let tied = within(SLIGHT_LEAD);
        let named = Vec::from_iter(tied.iter().filter(|other| other.scheme.has_name()));
        let left = if named.is_empty() { tied.iter().collect() } else { named };
        if left.iter().any(|other| other.scheme.name != left[0].scheme.name) {
            let counts = left.iter().take(6).map(|Candidate { scheme, evidence, .. }| {
                format!("{} as {}", Grouped(evidence.loops), scheme.name)
            });
            let problem = format!(
                "does not show the scheme of its directions: its loops are {}, and its flows are \
                 alike in other ways too; {choose}",
                Vec::from_iter(counts).join(", ")
            );
            return Err(bad_input(name, problem));
        }
        let chosen = left[0];
        let rival = ranked.iter().find(|other| other.scheme.name != chosen.scheme.name);
        let warning = format!(
            "its flows show too little to be sure of the scheme: it was read as {}, but may be {}; \
             {choose}",
            chosen.scheme.name,
            rival.unwrap_or(best).scheme.name
        );
        Ok((chosen.clone(), Some(warning)))
    }

    /// Returns the better of the caller's `own` readings, and a warning if `best` is far better.
    fn confirm(&self, mut own: Vec<Candidate>, best: &Candidate) -> (Candidate, Option<String>) {
        if let [likelier, other] = &own[..] {
            let lead = likelier.cost - other.cost;
            let has_fewer_loops = other.evidence.loops < likelier.evidence.loops;
            if lead >= LEAD_OVER_NAMED || has_fewer_loops && lead > -LEAD_OVER_NAMED {
                own.reverse();
            }
        }
        let chosen = own.swap_remove(0);
        let wanted = chosen.scheme.name;
        let better = best.scheme.name;
        let loops = chosen.evidence.loops;
        let min_loops = best.evidence.loops;
        let factor = if self.histogram.has_opposite_flows(&chosen.scheme) { 1.0 } else { 3.0 };
        let is_beaten = chosen.cost >= best.cost + factor * LEAD_OVER_NAMED
            && self.can_speak_against(&chosen, best);
        let reason = if loops > 10 * min_loops + if is_beaten { 3 } else { 100 } {
            let loops = Grouped(loops);
            format!("as {wanted} it has at least {loops} loops, but as {better} {min_loops}")
        } else if is_beaten {
            format!("its flows are less like those of water as {wanted} than as {better}")
        } else {
            return (chosen, None);
        };
        let other = Setting::Directions.with_value(better);
        (chosen, Some(format!("{reason}; check whether {other} is meant")))
    }

    /// Whether the lower cost of `best` says anything about the scheme that the caller named.
    fn can_speak_against(&self, named: &Candidate, best: &Candidate) -> bool {
        let steps = self.steps_in(&named.scheme);
        // Water diverges on a hill, so the same flows cost less if all of them are reversed.
        let reversed = steps.iter().map(|&[down, across]| [-down, -across]);
        let is_hill = !best.scheme.has_name() && reversed.eq(self.steps_in(&best.scheme));
        let both_have_flows = named.evidence.steps.min(best.evidence.steps) >= MIN_STEPS;
        both_have_flows && steps.len() >= MIN_DIRECTIONS && !is_hill
    }

    /// The step of each code that occurs and is a direction in `scheme`.
    fn steps_in(&self, scheme: &Scheme) -> Vec<[i8; 2]> {
        self.histogram.codes().filter_map(|code| scheme.step(code)).collect()
    }

    /// A warning if most flows are negative codes, which GRASS writes only at the edge of the map.
    fn negative_codes_warning(&self, chosen: &Candidate) -> Option<String> {
        let is_root = |code: &i16| chosen.scheme.meaning(*code) == Meaning::Root;
        let roots: u64 = (-8..=-3).filter(is_root).map(|code| self.histogram.count(code)).sum();
        (roots > MIN_STEPS.max(4 * chosen.evidence.steps)).then(|| {
            let name = chosen.scheme.name;
            format!("as {name} its negative codes make most cells roots; {}", other_codes_advice())
        })
    }

    /// A warning if `chosen` fills the map with loops. `best` is the candidate with the least cost.
    fn loops_warning(&self, chosen: &Candidate, best: &Candidate) -> Result<Option<String>> {
        let Candidate { scheme, evidence, cost } = chosen;
        // Unfilled sinks are real loops, so more are tolerated if no other scheme does better.
        let cells_per_loop = if *cost <= best.cost { 100 } else { 500 };
        let mut sampled = Loops::default();
        for_each_sampled_block(self.codes, self.shape, &mut |_, block, width| {
            sampled.add_block(block, width, scheme);
            Ok(())
        })?;
        let are_many = evidence.loops > 4 + evidence.steps / cells_per_loop
            || sampled.count > 4 + sampled.steps / cells_per_loop
            || sampled.count >= 3 && 4 * sampled.cells >= sampled.steps;
        Ok(are_many.then(|| {
            format!(
                "as {} it has at least {} loops, and water does not flow in circles; \
                 unless they are sinks, {}",
                scheme.name,
                Grouped(evidence.loops.max(sampled.count)),
                other_codes_advice()
            )
        }))
    }

    /// A warning if a part of the map has another scheme than `chosen`, or if the codes seem to be
    /// in another order than round the compass.
    fn order_warning(&self, chosen: &Candidate, windows: &[Window]) -> Result<Option<String>> {
        let Candidate { scheme, evidence, .. } = chosen;
        let name = scheme.name;
        let mut odd_block = None;
        for_each_sampled_block(self.codes, self.shape, &mut |[row, column], block, width| {
            let is_part = block.len() < self.codes.len();
            if is_part && odd_block.is_none() && self.fits_another(block, width, scheme)? {
                odd_block = Some([row + block.len() / width / 2, column + width / 2]);
            }
            Ok(())
        })?;
        if let Some([row, column]) = odd_block {
            return Ok(Some(format!(
                "around row {row}, column {column} its flows fit another scheme than {name}; \
                 if it was joined from tiles, give all of them the same codes"
            )));
        }
        // In the right scheme, to exchange two codes makes more faults and not fewer.
        let mut swaps = (0..8).flat_map(|first| (0..first).map(move |second| (first, second)));
        let is_better = |(first, second)| {
            let faults = Evidence::new(windows, &scheme.with_swap(first, second)).faults();
            faults + faults / 8 + 8 < evidence.faults()
        };
        let is_out_of_order = self.histogram.has_opposite_flows(scheme) && swaps.any(is_better);
        Ok(is_out_of_order.then(|| {
            let problem = "its flows cross or turn back more than with the codes in another order";
            format!("as {name} {problem}; {}", other_codes_advice())
        }))
    }

    /// Whether a `block` of cells has many faults in `scheme`, and a turn of it fits far better.
    fn fits_another(&self, block: &[i16], width: usize, scheme: &Scheme) -> Result<bool> {
        let occurring = Vec::from_iter(self.histogram.codes());
        let schemes = std::slice::from_ref(scheme);
        let windows =
            count_windows(&block.to_vec().into(), width, &occurring, schemes, self.budget)?;
        let own = Evidence::new(&windows, scheme);
        // A lake of parallel flows costs less when it is turned, so the faults must fall too.
        let is_better = |turn| {
            let other = Evidence::new(&windows, &turn);
            other.cost() + 2.0 * CLEAR_LEAD < own.cost() && 2 * other.faults() < own.faults()
        };
        Ok(own.faults() > 3 + own.steps / 1000 && scheme.turns().any(is_better))
    }
}

fn other_codes_advice() -> String {
    let own_codes = Setting::Directions.with_value("E,SE,S,SW,W,NW,N,NE");
    format!("check the scheme, and give any other as {own_codes}")
}

/// The first of `schemes`, which may be the caller's own, and then one that numbers the directions
/// round the compass for each family that has a named scheme.
fn one_of_each_family(schemes: &[Scheme]) -> impl Iterator<Item = &Scheme> {
    let families = [Family::Bits, Family::Keypad, Family::FromOne, Family::FromZero];
    let named = families.into_iter().filter_map(|family| {
        schemes.iter().find(|scheme| scheme.family == family && scheme.has_name())
    });
    schemes.iter().take(1).filter(|scheme| !scheme.has_name()).chain(named)
}
