//! The types that questions return. They give each state by its id in the user's table.

use crate::format::{Decomposition, Layout, NameType};

/// Statistics of a table and of its index file. All of them come from the file's header.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Info {
    /// The number of states, N.
    pub states: u64,
    /// The number of states with no predecessor.
    pub leaves: u64,
    /// The number of orbits, which are the paths that the table is cut into.
    pub orbits: u64,
    /// The number of cycles, fixed points included.
    pub cycles: u64,
    /// The number of states that lie on a cycle.
    pub cyclic_states: u64,
    /// The greatest number of steps from a state to its cycle.
    pub max_depth: u64,
    /// The mean number of steps from a state to its cycle.
    pub mean_depth: f64,
    /// The greatest number of descents (moves from one orbit to another) from a state to the orbit
    /// that holds its cycle.
    pub max_descents: u64,
    /// The mean number of such descents over all states.
    pub mean_descents: f64,
    /// Whether the ids have gaps, as those of a raster with absent cells do.
    pub sparse_ids: bool,
    /// Whether the states have names. The id of such a state is the rank of its name.
    pub has_names: bool,
    /// The type that the names had in the table, or `None` if the ids are numbers.
    pub name_type: Option<NameType>,
    /// Whether the states are the cells of a [raster](crate::Index::raster).
    pub is_raster: bool,
    /// The method that cut the table into orbits. It is `None` if the method is newer than this
    /// library, which can still read the file.
    pub decomposition: Option<Decomposition>,
    /// The choice of optional sections. It is `None` if the layout is newer than this library,
    /// which can still read the file.
    pub layout: Option<Layout>,
    /// The size of a stored state or position: 4 or 8 bytes.
    pub word_bytes: u8,
    /// The format's major and minor version.
    pub version: (u16, u16),
    /// The length of the file.
    pub file_bytes: u64,
    /// A hash of the contents, which tells two indexes apart. It is not cryptographic.
    pub fingerprint: u64,
    /// The sections, in the order in which the file stores them.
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
    /// The section's name, as listed in `format-spec.md`.
    pub name: String,
    /// The section's offset from the start of the file, which is a multiple of 64.
    pub offset: u64,
    /// The section's length, without padding.
    pub bytes: u64,
}

/// Where a state ends up when f is applied again and again.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fate {
    /// The number of steps from the state to its cycle.
    pub depth: u64,
    /// The first state of the cycle that it reaches.
    pub entry: u64,
    /// The length of the cycle.
    pub period: u64,
    /// The least state of the cycle.
    pub cycle: u64,
    /// The number of states that end in the cycle, including those on it.
    pub basin: u64,
}

/// A cycle and its basin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cycle {
    /// The least state of the cycle, which identifies it.
    pub cycle: u64,
    /// The number of states on the cycle.
    pub length: u64,
    /// The number of states that end in the cycle, including those on it.
    pub basin: u64,
    /// The greatest number of steps that any of those states needs to reach the cycle.
    pub max_depth: u64,
}

/// Where the paths of two states x and y join.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Meeting {
    /// The first state on the path of x that y also reaches.
    pub state: u64,
    /// The least number of steps from x to that state.
    pub steps_x: u64,
    /// The least number of steps from y to that state.
    pub steps_y: u64,
    /// The least t with f^t(x) = f^t(y). It is `None` if the two go round their cycle for ever
    /// without being at the same state at the same time.
    pub together_at: Option<u64>,
}
