//! Where the ways of many states join.
//!
//! The states on x's way that y reaches are all those from their meeting on. So the first that all
//! reach is the last of the meetings of x with each.

use crate::error::{Error, ErrorKind, Result};
use crate::index::answers::Meeting;
use crate::index::handle::Index;

impl<B: AsRef<[u8]>> Index<B> {
    /// The first state on the way of `xs[0]` that all of `xs` reach, if they share a basin: in a
    /// tree, their common ancestor. Costs a [`meet`](Self::meet) for each.
    ///
    /// Fails with [`BadArgument`](ErrorKind::BadArgument) if there are none.
    pub fn meet_all(&self, xs: &[u64]) -> Result<Option<u64>> {
        let mut last = LastMeeting::among(xs)?;
        for (&y, entry) in xs.iter().zip(0..) {
            last.add(self.meet(xs[0], y).map_err(|error| error.at_entry(entry))?);
        }
        Ok(last.state())
    }
}

/// The steps from x to it, and its id.
pub(in crate::index) struct LastMeeting(Option<(u64, u64)>);

impl LastMeeting {
    pub fn among(xs: &[u64]) -> Result<Self> {
        let none = || Error::new(ErrorKind::BadArgument, "a meeting needs at least one state");
        Ok(Self(Some((0, *xs.first().ok_or_else(none)?))))
    }

    pub fn add(&mut self, meeting: Option<Meeting>) {
        self.0 = self.0.zip(meeting).map(|(last, at)| last.max((at.steps_x, at.state)));
    }

    pub fn state(self) -> Option<u64> {
        self.0.map(|(_, state)| state)
    }
}
