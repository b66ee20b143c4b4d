//! The upward pass, which gives each orbit a total over all the states upstream of it.
//!
//! An orbit descends only into an earlier one. So if the orbits are taken from the last to the
//! first, each has heard from all its tributaries before its own total is computed.
//!
//! Here the pass counts states, so each total is the orbit's weight:
//!
//! | Orbit | Positions | p | Received | Total | Then |
//! |---|---|---|---|---|---|
//! | 3 | 9 | 7 | nothing | 1 | passes 1 to position 7 |
//! | 2 | 8 | 1 | nothing | 1 | passes 1 to position 1 |
//! | 1 | 6 to 7 | 5 | 1 | 3 | passes 3 to position 5 |
//! | 0 | 0 to 5 | 2 | 1 + 3 | 10 | closes its cycle, whose basin has 10 states |

use crate::format::Span;

/// What one upward pass computes, and where it keeps its numbers.
///
/// Storage is left to the implementation because each user has different limits: a sweep keeps an
/// answer for each position, the builder in memory shares its cells among threads, and the builder
/// on disk can afford only a record for each orbit. The methods run once for each orbit, so they
/// should be `#[inline(always)]`.
pub(crate) trait UpwardPass {
    /// How the pass refers to an orbit, such as by its number.
    type Orbit: Copy;
    type Total;
    type Error;

    /// Looks up the positions of `orbit`. This is also the place to prefetch for later orbits.
    fn span(&self, orbit: Self::Orbit) -> Result<Span, Self::Error>;

    /// Combines the orbit's own states with all that its tributaries have passed to it.
    fn total(&mut self, orbit: Self::Orbit, span: Span) -> Result<Self::Total, Self::Error>;

    /// Finishes a ρ-orbit, which passes its total to no other orbit.
    fn close_cycle(&mut self, span: Span, total: Self::Total) -> Result<(), Self::Error>;

    /// Passes the total of any other orbit on to the position `span.back`.
    fn descend(&mut self, span: Span, total: Self::Total) -> Result<(), Self::Error>;
}

/// Runs `pass` over `orbits`, which must come from the last to the first.
///
/// A long list of orbits may be split over several calls, the last part first.
#[inline(always)]
pub(crate) fn run_upward<P: UpwardPass>(
    pass: &mut P,
    orbits: impl Iterator<Item = P::Orbit>,
) -> Result<(), P::Error> {
    for orbit in orbits {
        let span = pass.span(orbit)?;
        let total = pass.total(orbit, span)?;
        if span.is_rho() {
            pass.close_cycle(span, total)?;
        } else {
            pass.descend(span, total)?;
        }
    }
    Ok(())
}
