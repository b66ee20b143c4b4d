//! One orbit, as the arrays `s` and `p` describe it.

/// One orbit: the positions `start..end`, after which f leads to the position `back`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Span<P = u64> {
    pub start: P,
    pub end: P,
    pub back: P,
}

impl<P: Copy + Ord> Span<P> {
    /// Whether it runs back into itself, and so closes a cycle.
    #[inline(always)]
    pub fn is_rho(&self) -> bool {
        self.back >= self.start
    }

    /// Where its positions off the cycle end.
    #[cfg(feature = "build")]
    #[inline(always)]
    pub fn tail_end(&self) -> P {
        if self.is_rho() { self.back } else { self.end }
    }

    #[inline(always)]
    pub fn holds(&self, position: P) -> bool {
        (self.start..self.end).contains(&position)
    }
}
