//! The extent of one orbit, as the arrays `s` and `p` give it.

/// An orbit occupies the positions `start..end`. From each of them f leads to the next position,
/// and from the last one to `back`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Span<P = u64> {
    pub start: P,
    pub end: P,
    /// The orbit's entry in `p`. It lies in this orbit or in an earlier one.
    pub back: P,
}

impl<P: Copy + Ord> Span<P> {
    /// Whether this is a ρ-orbit: it leads back into itself, so `back..end` is a cycle.
    #[inline(always)]
    pub fn is_rho(&self) -> bool {
        self.back >= self.start
    }

    /// The end of its positions that are not on a cycle.
    #[inline(always)]
    pub fn tail_end(&self) -> P {
        if self.is_rho() { self.back } else { self.end }
    }

    #[inline(always)]
    pub fn contains(&self, position: P) -> bool {
        (self.start..self.end).contains(&position)
    }
}
