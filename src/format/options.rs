//! The two choices of a build that the header records.

use crate::error::choices::named;

/// How the table is cut into orbits. Every method gives the same answers, at different speeds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Decomposition {
    /// Follows the predecessor with most states upstream: the least possible mean descents.
    #[default]
    Heavy = 1,
    /// Follows the predecessor of highest Strahler rank: the least possible worst case.
    Shallow = 2,
    /// Tsaban's: the longest orbit first, ties to the least start.
    Greedy = 3,
    /// Tsaban's: the orbit of the least unused state first.
    Ordered = 4,
}

/// Which of the sections that only buy speed are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Layout {
    /// The five arrays, and shortcuts where they help.
    #[default]
    Fast = 1,
    /// The five arrays.
    Plain = 2,
    /// No `i`: a query searches `s`.
    Compact = 3,
}

named!(Decomposition, "decomposition": Heavy "heavy", Shallow "shallow", Greedy "greedy", Ordered "ordered");
named!(Layout, "layout": Fast "fast", Plain "plain", Compact "compact");
