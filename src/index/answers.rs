//! What the questions return. States are given as the user's ids.

use crate::format::{Decomposition, Layout};

/// The shape of a map and of its file, all from the header.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Info {
    /// N.
    pub states: u64,
    /// States with no predecessor.
    pub leaves: u64,
    /// Paths in the decomposition.
    pub orbits: u64,
    /// Cycles, fixed points included.
    pub cycles: u64,
    /// States on cycles.
    pub cyclic_states: u64,
    /// The most steps from a state to its cycle.
    pub max_depth: u64,
    /// The mean of that over all states.
    pub mean_depth: f64,
    /// The most descents from a state to a ρ-orbit.
    pub max_descents: u64,
    /// The mean of that over all states.
    pub mean_descents: f64,
    /// Whether the ids have gaps, as those of a raster with absent cells do.
    pub sparse_ids: bool,
    /// Whether the states have names, whose ranks stand for their ids.
    pub has_names: bool,
    /// Whether the states are the cells of a [raster](crate::Index::raster).
    pub is_raster: bool,
    /// `None` for a method newer than this library, which can read the file all the same.
    pub decomposition: Option<Decomposition>,
    /// `None` for a layout newer than this library, which can read the file all the same.
    pub layout: Option<Layout>,
    /// 4 or 8.
    pub word_bytes: u8,
    /// The format's major and minor version.
    pub version: (u16, u16),
    /// The length of the file.
    pub file_bytes: u64,
    /// A hash of the contents, which tells two indexes apart. It is no defence against forgery.
    pub fingerprint: u64,
    /// In the order of the file.
    pub sections: Vec<SectionInfo>,
}

impl Info {
    /// Whether every state is on a cycle.
    pub fn is_permutation(&self) -> bool {
        self.leaves == 0
    }
}

/// One section of the file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SectionInfo {
    /// As in `format-spec.md`.
    pub name: String,
    /// From the start of the file; a multiple of 64.
    pub offset: u64,
    /// Without padding.
    pub bytes: u64,
}

/// Where a state ends up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fate {
    /// Steps to its cycle.
    pub depth: u64,
    /// The first state that it meets there.
    pub entry: u64,
    /// The length of the cycle.
    pub period: u64,
    /// The least state of the cycle.
    pub cycle: u64,
    /// How many states end in that cycle, its own included.
    pub basin: u64,
}

/// A cycle and its basin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cycle {
    /// Its least state.
    pub cycle: u64,
    /// How many states are on it.
    pub length: u64,
    /// How many states end in it, its own included.
    pub basin: u64,
    /// The greatest depth among those.
    pub max_depth: u64,
}

/// Where the ways of two states join.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Meeting {
    /// The first state on x's way that y also reaches.
    pub state: u64,
    /// The least steps from x to it.
    pub steps_x: u64,
    /// The least steps from y to it.
    pub steps_y: u64,
    /// The least t with f^t(x) = f^t(y); `None` if they circle for ever out of step.
    pub together_at: Option<u64>,
}
