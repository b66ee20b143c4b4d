//! Questions about two states: `distance` and `meet`.
//!
//! Descents lead to earlier positions. So of two positions in different orbits, the later cannot be
//! on the way of the earlier, and it is the one to descend. Each question is written for a slice
//! of pairs and any [`Driver`]; a single pair is a slice of one.

use std::hint::select_unpredictable;

use crate::error::Result;
use crate::format::{Span, Word};
use crate::index::answers::Meeting;
use crate::index::cursor::{Descent, Driver};
use crate::index::fault::{Fault, Found};
use crate::index::guard::Guard;
use crate::index::handle::Index;
use crate::index::reader::{Reader, with_view};
use crate::index::view::View;

impl<B: AsRef<[u8]>> Index<B> {
    /// The least m with f^m(x) = y, if there is one. Costs the descents of x.
    pub fn distance(&self, x: u64, y: u64) -> Result<Option<u64>> {
        self.reader().relate::<Pursuit>(x, y)
    }

    /// Where the ways of x and y join, if they share a basin. Costs the descents of both.
    pub fn meet(&self, x: u64, y: u64) -> Result<Option<Meeting>> {
        self.reader().relate::<Encounter>(x, y)
    }
}

impl Reader<'_> {
    fn relate<R: Relation>(self, x: u64, y: u64) -> Result<Option<R::Answer>> {
        self.expect_reads(1);
        let mut out = [None];
        self.report(with_view!(self, |view| R::answer(
            &InTurn(view),
            &mut [R::new(x, y)],
            &mut out
        )))?;
        Ok(out[0])
    }
}

/// The work on one pair.
pub(in crate::index) trait Relation: Copy {
    type Answer: Copy + Send;

    /// From two ids.
    fn new(x: u64, y: u64) -> Self;

    fn answer<W: Word, G: Guard>(
        driver: &impl Driver<W, G>,
        pairs: &mut [Self],
        out: &mut [Option<Self::Answer>],
    ) -> Found<()>;
}

/// How far a state has come.
#[derive(Clone, Copy, Default)]
struct Way {
    position: u64,
    steps: u64,
}

impl Way {
    /// Leaves `span` by its descent if `descends`. That cannot be predicted, so it is no branch.
    #[inline(always)]
    fn leave_if(&mut self, descends: bool, span: Span) {
        let steps = self.steps.wrapping_add(span.end - self.position);
        self.steps = select_unpredictable(descends, steps, self.steps);
        self.position = select_unpredictable(descends, span.back, self.position);
    }

    /// The steps from its start to a position of its present orbit, if it gets there.
    #[inline(always)]
    fn steps_to(self, target: u64, span: Span) -> Option<u64> {
        let is_ahead = target >= self.position;
        let round = select_unpredictable(is_ahead, 0, span.end - span.back);
        let steps = self.steps.wrapping_add(target.wrapping_sub(self.position)).wrapping_add(round);
        (span.holds(target) & (is_ahead | (span.is_rho() & (target >= span.back)))).then_some(steps)
    }
}

/// A way that descends until it has passed no orbit after that of `target`, or is on a ρ-orbit.
#[derive(Clone, Copy, Default)]
pub(in crate::index) struct Pursuit {
    way: Way,
    target: u64,
    /// The last orbit that it saw.
    span: Span,
}

impl Descent for Pursuit {
    #[inline(always)]
    fn position(&self) -> u64 {
        self.way.position
    }

    #[inline(always)]
    fn cross(&mut self, span: Span) -> bool {
        let descends = (self.target < span.start) & !span.is_rho();
        self.way.leave_if(descends, span);
        self.span = span;
        descends
    }
}

impl Relation for Pursuit {
    type Answer = u64;

    #[inline(always)]
    fn new(x: u64, y: u64) -> Self {
        Self { way: Way { position: x, steps: 0 }, target: y, span: Span::default() }
    }

    #[inline(always)]
    fn answer<W: Word, G: Guard>(
        driver: &impl Driver<W, G>,
        pairs: &mut [Self],
        out: &mut [Option<u64>],
    ) -> Found<()> {
        find_positions(driver, pairs, |pair| &mut pair.way.position)?;
        find_positions(driver, pairs, |pair| &mut pair.target)?;
        driver.descend(pairs, |pair| pair)?;
        for (pair, out) in pairs.iter().zip(out) {
            *out = pair.way.steps_to(pair.target, pair.span);
        }
        Ok(())
    }
}

/// Two ways, of which the later descends until they share an orbit or it is on a ρ-orbit.
#[derive(Clone, Copy)]
struct Approach {
    ways: [Way; 2],
    /// The last orbit that the later saw.
    span: Span,
}

impl Descent for Approach {
    #[inline(always)]
    fn position(&self) -> u64 {
        self.ways[0].position.max(self.ways[1].position)
    }

    #[inline(always)]
    fn cross(&mut self, span: Span) -> bool {
        let [x, y] = self.ways.map(|way| way.position);
        let descends = (x.min(y) < span.start) & !span.is_rho();
        self.ways[usize::from(y > x)].leave_if(descends, span);
        self.span = span;
        descends
    }
}

#[derive(Clone, Copy)]
pub(in crate::index) struct Encounter {
    approach: Approach,
    /// From the meeting on to the cycle.
    onwards: Pursuit,
    /// The position of the meeting, then its state, then its id.
    place: u64,
}

impl Encounter {
    /// After the approach: the steps of each way to where they join. It sets `place`, and starts
    /// `onwards` if they come there out of step.
    #[inline(always)]
    fn join(&mut self) -> Found<Option<(u64, u64)>> {
        let Approach { ways: [x, y], span } = self.approach;
        if x.position.min(y.position) < span.start {
            return Ok(None);
        }
        // On a cycle, y comes round to the states behind it.
        let first_of_y = if span.is_rho() { y.position.min(span.back) } else { y.position };
        self.place = x.position.max(first_of_y);
        let steps = x.steps_to(self.place, span).zip(y.steps_to(self.place, span));
        let (steps_x, steps_y) = steps.ok_or(Fault::Broken)?;
        if steps_x != steps_y {
            // They can only coincide once both are on the cycle, so follow the later to get there.
            let join = if span.is_rho() { span.back } else { span.end };
            let at_join = |way: Way| way.steps.wrapping_add(join.saturating_sub(way.position));
            self.onwards.way = Way { position: span.back, steps: at_join(x).max(at_join(y)) };
        }
        Ok(Some((steps_x, steps_y)))
    }

    /// Out of step, they coincide only if they are whole turns apart.
    #[inline(always)]
    fn together_at(&self, steps_x: u64, steps_y: u64) -> Option<u64> {
        if steps_x == steps_y {
            return Some(steps_x);
        }
        let Pursuit { way, span, .. } = self.onwards;
        let (apart, period) = (steps_x.abs_diff(steps_y), span.end - span.back);
        let both_on_cycle = way.steps.wrapping_add(span.back.saturating_sub(way.position));
        (apart >= period && apart.is_multiple_of(period)).then_some(both_on_cycle)
    }
}

impl Relation for Encounter {
    type Answer = Meeting;

    #[inline(always)]
    fn new(x: u64, y: u64) -> Self {
        let ways = [x, y].map(|position| Way { position, steps: 0 });
        let approach = Approach { ways, span: Span::default() };
        Self { approach, onwards: Pursuit::default(), place: 0 }
    }

    #[inline(always)]
    fn answer<W: Word, G: Guard>(
        driver: &impl Driver<W, G>,
        pairs: &mut [Self],
        out: &mut [Option<Meeting>],
    ) -> Found<()> {
        for side in 0..2 {
            find_positions(driver, pairs, |pair| &mut pair.approach.ways[side].position)?;
        }
        driver.descend(pairs, |pair| &mut pair.approach)?;
        for (pair, out) in pairs.iter_mut().zip(&mut *out) {
            let meeting =
                |(steps_x, steps_y)| Meeting { state: 0, steps_x, steps_y, together_at: None };
            *out = pair.join()?.map(meeting);
        }
        driver.descend(pairs, |pair| &mut pair.onwards)?;
        driver.gather(driver.view().sigma, pairs, |pair| &mut pair.place)?;
        driver.find_ids(pairs, |pair| &mut pair.place)?;
        for (pair, out) in pairs.iter().zip(out) {
            if let Some(meeting) = out {
                meeting.state = pair.place;
                meeting.together_at = pair.together_at(meeting.steps_x, meeting.steps_y);
            }
        }
        Ok(())
    }
}

/// Turns ids into positions.
#[inline(always)]
fn find_positions<W: Word, G: Guard, T>(
    driver: &impl Driver<W, G>,
    pairs: &mut [T],
    part: impl Fn(&mut T) -> &mut u64 + Copy,
) -> Found<()> {
    driver.find_states(pairs, part)?;
    driver.gather(driver.view().sigma_inv, pairs, part)
}

/// Makes each read as it comes.
struct InTurn<'a, W, G>(&'a View<'a, W, G>);

impl<W: Word, G: Guard> Driver<W, G> for InTurn<'_, W, G> {
    fn view(&self) -> &View<'_, W, G> {
        self.0
    }

    fn find_sparse<T>(&self, items: &mut [T], part: impl Fn(&mut T) -> &mut u64) -> Found<()> {
        items.iter_mut().map(part).try_for_each(|id| self.0.state_of(*id).map(|state| *id = state))
    }

    fn gather<T>(
        &self,
        words: &[impl Word],
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut u64,
    ) -> Found<()> {
        items.iter_mut().map(part).try_for_each(|at| self.0.word(words, *at).map(|word| *at = word))
    }

    fn descend<T, D: Descent>(
        &self,
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut D,
    ) -> Found<()> {
        for descent in items.iter_mut().map(part) {
            while descent.cross(self.0.span_at(descent.position())?) {}
        }
        Ok(())
    }
}
