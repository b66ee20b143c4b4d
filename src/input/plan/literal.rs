//! The plan for numbers in brackets, and the languages that they may be written in.

use super::info::IndexBase;

/// Numbers in brackets, as JSON, source code or an algebra system writes them.
#[derive(Clone, Copy)]
pub struct LiteralPlan {
    pub kind: LiteralKind,
    pub language: Language,
    /// The number of entries, if the declaration gives it, as `int f[3] = {1, 2, 0}` does.
    pub size: Option<i128>,
    /// Whether a leading 0 makes a number octal, so that `010` is 8.
    pub octal: bool,
    /// Set if the higher states are written as negative numbers.
    pub wraparound: Option<Wraparound>,
    /// The modulus of a signed type, if the literal continues after the sample. The reader then
    /// checks `wraparound` against all values.
    pub unchecked_modulus: Option<i128>,
}

/// What the numbers of a literal mean.
#[derive(Clone, Copy, PartialEq)]
pub enum LiteralKind {
    /// The successor of each state in turn: `[1, 2, 0]`.
    Successors,
    /// Ids and successors, either as pairs, `[(7, 3), (3, 3)]`, or as a row of ids followed by a
    /// row of successors, `[[7, 3, 5], [3, 3, 7]]`.
    Pairs,
    /// A mapping from id to successor: `{7: 3, 3: 3}`.
    Mapping,
    /// A permutation in cycle notation: `(1,3,5)(2,4)`.
    Cycles,
}

/// Describes a literal whose signed type is too narrow for its states, so that the higher states
/// wrap around to negative numbers. In a Java `byte[]` of 256 entries, −84 is the state 172.
#[derive(Clone, Copy, PartialEq)]
pub struct Wraparound {
    /// What to add to a negative number to get its state: 256 for bytes.
    pub modulus: i128,
    /// The number of states. A negative number that gives no state below this means no successor.
    pub states: i128,
}

impl Wraparound {
    /// Negative values wrap around only if the states need the sign bit, and the `least` value is
    /// far below 0. Otherwise a value such as -1 means no successor.
    pub fn of(modulus: i128, states: i128, least: i128) -> Option<Self> {
        (modulus / 2 < states && states <= modulus && least < -modulus / 4)
            .then_some(Self { modulus, states })
    }
}

/// The language of a literal. Languages whose literals are read alike share a variant.
#[derive(Clone, Copy, PartialEq)]
pub enum Language {
    /// C, C++, Java or Go, where `012` is octal: `int f[] = {1, 2, 0};`.
    C,
    /// GAP, which counts from 1, and where `(1,3,2)` is a cycle: `Transformation([2, 3, 1])`.
    Gap,
    /// MATLAB, which counts from 1, and where `...` continues a line: `f = [2 3 1];`.
    Matlab,
    /// Any other language that counts from 0, such as Python, Rust or JSON.
    OtherFromZero,
    /// Any other language that counts from 1, such as R, Julia or Lua.
    OtherFromOne,
    /// Neither the syntax nor the file's extension shows the language: `[2, 3, 1]`.
    Unknown,
}

impl Language {
    /// Whether the language numbers the entries of an array from 0 or from 1.
    pub fn index_base(self) -> IndexBase {
        match self {
            Self::C | Self::OtherFromZero => IndexBase::Zero,
            Self::Gap | Self::Matlab | Self::OtherFromOne => IndexBase::One,
            Self::Unknown => IndexBase::Unknown,
        }
    }
}
