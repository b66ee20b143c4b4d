//! Finds where the paths of many states join.
//!
//! Once y's path has met x's, y reaches every later state on x's path. So the first state that all
//! reach is the last one, along x's path, at which x meets any of the others.

use crate::error::{Error, ErrorKind, Result};
use crate::index::answers::Meeting;
use crate::index::handle::Index;

impl<B: AsRef<[u8]>> Index<B> {
    /// The first state on the path of `xs[0]` that all of `xs` reach, if they share a basin. In a
    /// tree that is their lowest common ancestor. Costs one [`meet`](Self::meet) for each state.
    ///
    /// Fails with [`BadArgument`](ErrorKind::BadArgument) if `xs` is empty.
    pub fn meet_all(&self, xs: &[u64]) -> Result<Option<u64>> {
        let mut last = LastMeeting::among(xs)?;
        for (&y, entry) in xs.iter().zip(0..) {
            last.add(self.meet(xs[0], y).map_err(|error| error.at_entry(entry))?);
        }
        Ok(last.state())
    }
}

/// Keeps the meeting that is farthest along the path of the first state, x.
pub(in crate::index) struct LastMeeting {
    /// The steps from x to that meeting.
    steps: u64,
    /// The id of the state there, or `None` once some state has not met x at all.
    state: Option<u64>,
}

impl LastMeeting {
    /// Starts at `xs[0]` itself, and fails if there is none.
    pub fn among(xs: &[u64]) -> Result<Self> {
        let empty = || Error::new(ErrorKind::BadArgument, "a meeting needs at least one state");
        Ok(Self { steps: 0, state: Some(*xs.first().ok_or_else(empty)?) })
    }

    /// Takes the result of `meet(x, y)` for one more state y.
    pub fn add(&mut self, meeting: Option<Meeting>) {
        match meeting {
            None => self.state = None,
            Some(meeting) if self.state.is_some() && meeting.steps_x > self.steps => {
                *self = Self { steps: meeting.steps_x, state: Some(meeting.state) };
            }
            Some(_) => {}
        }
    }

    pub fn state(&self) -> Option<u64> {
        self.state
    }
}
