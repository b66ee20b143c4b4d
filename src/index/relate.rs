//! Questions about two states: `distance` and `meet`.

use super::Meeting;
use super::fault::Found;
use super::guard::Guard;
use super::view::View;
use crate::format::Span;
use crate::format::Word;

/// A walk from one state, orbit by orbit.
struct Way {
    position: u64,
    span: Span,
    steps: u64,
}

impl Way {
    /// The steps from the walk's start to a position of its present orbit, if it gets there.
    fn steps_to(&self, target: u64) -> Option<u64> {
        let Span { end, back, .. } = self.span;
        let more = match target.checked_sub(self.position) {
            Some(ahead) => ahead,
            None if self.span.is_rho() && target >= back => (end - self.position) + (target - back),
            None => return None,
        };
        Some(self.steps.wrapping_add(more))
    }
}

impl<W: Word, G: Guard> View<'_, W, G> {
    fn way_from(&self, x: u64) -> Found<Way> {
        let position = self.position_of(x)?;
        Ok(Way { position, span: self.span_at(position)?, steps: 0 })
    }

    /// Moves to the next orbit, or says that there is none.
    fn descend(&self, way: &mut Way) -> Found<bool> {
        let Span { end, back, .. } = way.span;
        if way.span.is_rho() {
            return Ok(false);
        }
        *way = Way {
            position: back,
            span: self.span_at(back)?,
            steps: way.steps.wrapping_add(end - way.position),
        };
        Ok(true)
    }

    pub fn distance(&self, x: u64, y: u64) -> Found<Option<u64>> {
        let (mut way, target) = (self.way_from(x)?, self.position_of(y)?);
        while target < way.span.start && self.descend(&mut way)? {}
        Ok(way.span.holds(target).then(|| way.steps_to(target)).flatten())
    }

    pub fn meet(&self, x: u64, y: u64) -> Found<Option<Meeting>> {
        let (mut from_x, mut from_y) = (self.way_from(x)?, self.way_from(y)?);
        // Descents lead to earlier orbits, so the later of two cannot be on the other's way.
        while from_x.span.start != from_y.span.start {
            let later =
                if from_x.span.start > from_y.span.start { &mut from_x } else { &mut from_y };
            if !self.descend(later)? {
                return Ok(None);
            }
        }
        let span = from_x.span;
        let first_of_y =
            if span.is_rho() { from_y.position.min(span.back) } else { from_y.position };
        let position = from_x.position.max(first_of_y);
        let Some((steps_x, steps_y)) = from_x.steps_to(position).zip(from_y.steps_to(position))
        else {
            return Err(super::fault::Fault::Broken);
        };
        let together_at = if steps_x == steps_y {
            Some(steps_x)
        } else {
            // Out of step, they can only coincide on the cycle, whole turns apart.
            let ((depth_x, landing), (depth_y, _)) = (self.land(x)?, self.land(y)?);
            steps_x.abs_diff(steps_y).is_multiple_of(landing.period).then_some(depth_x.max(depth_y))
        };
        Ok(Some(Meeting { state: self.id_at(position)?, steps_x, steps_y, together_at }))
    }
}
