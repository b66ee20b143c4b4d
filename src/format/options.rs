//! The two build options that the header records.

use crate::error::choices::named;

/// How the table is cut into orbits. Every method gives the same answers, at different speeds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Decomposition {
    /// Each state continues the orbit of its predecessor with the most states upstream. This gives
    /// the least possible mean number of descents.
    #[default]
    Heavy = 1,
    /// Each state continues the orbit of its predecessor with the highest Strahler rank. This gives
    /// the least possible number of descents in the worst case.
    Shallow = 2,
    /// From Tsaban's paper: the longest remaining orbit comes next, and of equally long ones the
    /// one that starts at the least state.
    Greedy = 3,
    /// From Tsaban's paper: the orbit of the least unused state comes next.
    Ordered = 4,
}

/// Which optional sections are written. They make queries faster and the file larger, and never
/// change an answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Layout {
    /// The five arrays σ, σ⁻¹, s, p and i, and shortcuts where those make queries faster.
    #[default]
    Fast = 1,
    /// Only the five arrays.
    Plain = 2,
    /// The arrays without i. A query finds its orbit by a binary search in s.
    Compact = 3,
}

named!(Decomposition, "decomposition": Heavy "heavy", Shallow "shallow", Greedy "greedy", Ordered "ordered");
named!(Layout, "layout": Fast "fast", Plain "plain", Compact "compact");
