//! Counts how often each code occurs in a raster. That alone rules out most schemes.

use super::scheme::{CODES, Family, Meaning, SLOTS, Scheme, slot};

/// How often one code occurs, and where it first does.
#[derive(Clone, Copy, Default)]
struct Occurrences {
    count: u64,
    first_cell: u64,
}

/// The cells that have one meaning in some scheme.
pub struct MatchingCells {
    pub count: u64,
    /// The id and the code of the first of them.
    pub first: Option<(u64, i16)>,
}

/// The occurrences of each code, indexed by [`slot`].
pub struct Histogram(Box<[Occurrences; SLOTS]>);

impl Histogram {
    pub fn new() -> Self {
        Self(Box::new([Occurrences::default(); SLOTS]))
    }

    #[inline]
    pub fn add(&mut self, code: i16, cell: u64) {
        let occurrences = &mut self.0[slot(code)];
        if occurrences.count == 0 {
            occurrences.first_cell = cell;
        }
        occurrences.count += 1;
    }

    pub fn count(&self, code: i16) -> u64 {
        self.0[slot(code)].count
    }

    /// The codes that occur, apart from that of the cells with no data.
    pub fn codes(&self) -> impl Iterator<Item = i16> + Clone {
        CODES.filter(|&code| self.count(code) > 0)
    }

    /// The cells whose meaning in `scheme` passes the test `is_wanted`.
    pub fn cells_with(&self, scheme: &Scheme, is_wanted: fn(Meaning) -> bool) -> MatchingCells {
        let codes = self.codes().filter(|&code| is_wanted(scheme.meaning(code)));
        MatchingCells {
            count: codes.clone().map(|code| self.count(code)).sum(),
            first: codes.map(|code| (self.0[slot(code)].first_cell, code)).min(),
        }
    }

    pub fn invalid(&self, scheme: &Scheme) -> MatchingCells {
        self.cells_with(scheme, |meaning| meaning == Meaning::Invalid)
    }

    pub fn undefined(&self, scheme: &Scheme) -> MatchingCells {
        self.cells_with(scheme, |meaning| meaning == Meaning::Undefined)
    }

    /// The number of cells that speak against `scheme`. Nearly any byte is a sum of direction bits,
    /// so such sums count too.
    pub fn misfits(&self, scheme: &Scheme) -> u64 {
        let sums = if scheme.family == Family::Bits { self.undefined(scheme).count } else { 0 };
        self.invalid(scheme).count + sums
    }

    /// The number of cells with the rarer of the two directions next to one that never occurs,
    /// summed over all such gaps.
    pub fn flows_beside_gap(&self, scheme: &Scheme) -> u64 {
        let counts = scheme.codes.map(|code| self.count(code));
        let gaps = (0..8).filter(|&at| counts[at] == 0);
        gaps.map(|gap| counts[(gap + 1) % 8].min(counts[(gap + 7) % 8])).sum()
    }

    /// Whether some two cells flow in opposite directions. If none do, the raster is one slope,
    /// which has no loops however it is turned.
    pub fn has_opposite_flows(&self, scheme: &Scheme) -> bool {
        let steps = Vec::from_iter(self.codes().filter_map(|code| scheme.step(code)));
        steps.iter().any(|&[down, across]| steps.contains(&[-down, -across]))
    }
}
