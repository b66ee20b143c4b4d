//! Questions about two states: `distance` and `meet`.
//!
//! A descent always leads to an earlier position. So if two positions are in different orbits, the
//! earlier one can never reach the later one, and it is the later that must descend. Each question
//! is written for a slice of pairs and any [`Driver`]. A single pair is a slice of one.
//!
//! A batch in memory first tries to jump to the trunk by the shortcuts, since its stops describe
//! the same orbits with far fewer cache misses. It falls back on descending if the answer may lie
//! in the part of a path that the jump skipped.

use std::hint::select_unpredictable;

use crate::error::Result;
use crate::format::{Span, Stop, Word};
use crate::index::answers::Meeting;
use crate::index::driver::{Descent, DirectDriver, Driver};
use crate::index::fault::{Fault, QueryResult};
use crate::index::guard::Guard;
use crate::index::handle::Index;
use crate::index::reader::{Reader, with_view};
use crate::index::view::View;

impl<B: AsRef<[u8]>> Index<B> {
    /// The least m with f^m(x) = y, if there is one. It costs a few reads for each descent of x.
    pub fn distance(&self, x: u64, y: u64) -> Result<Option<u64>> {
        self.reader().answer_pair::<DistanceQuery>(x, y)
    }

    /// Whether y is on the path of x. In a hierarchy, that is whether x lies under y or is y. It
    /// costs as much as [`distance`](Self::distance).
    pub fn reaches(&self, x: u64, y: u64) -> Result<bool> {
        Ok(self.distance(x, y)?.is_some())
    }

    /// Where the paths of x and y join, if they end in the same cycle. It costs a few reads for
    /// each descent of either.
    pub fn meet(&self, x: u64, y: u64) -> Result<Option<Meeting>> {
        self.reader().answer_pair::<MeetQuery>(x, y)
    }
}

impl Reader<'_> {
    fn answer_pair<Q: PairQuery>(self, x: u64, y: u64) -> Result<Option<Q::Answer>> {
        self.expect_reads(1);
        let pair = &mut [Q::new(x, y)];
        let mut out = [None];
        let result = self.leased(|reader| {
            with_view!(reader, |view| answer_by_descents(&DirectDriver(view), pair, &mut out))
        });
        self.report(result)?;
        Ok(out[0])
    }
}

/// The progress of one query about two states, x and y.
pub(in crate::index) trait PairQuery: Copy {
    type Answer: Copy + Send;

    /// Starts a query about the states with these ids.
    fn new(x: u64, y: u64) -> Self;

    /// The field that holds x (side 0) or y (side 1). It holds an id at first. [`find_states`]
    /// replaces that by a state, and [`find_positions`] by a position.
    fn side(&mut self, side: usize) -> &mut u64;

    /// Follows the paths from their positions, orbit by orbit, until the answers are determined.
    fn follow<W: Word, G: Guard>(driver: &impl Driver<W, G>, pairs: &mut [Self])
    -> QueryResult<()>;

    /// Does the work of `follow` for one pair, using only the trunk and the `shortcuts` of x and y.
    /// If that cannot determine the answer, it changes nothing and returns false.
    fn follow_by_trunk<W: Word, G: Guard>(
        &mut self,
        view: &View<'_, W, G>,
        shortcuts: [u64; 2],
    ) -> QueryResult<bool>;

    /// Writes the answers of pairs that have been followed.
    fn write_answers<W: Word, G: Guard>(
        driver: &impl Driver<W, G>,
        pairs: &mut [Self],
        out: &mut [Option<Self::Answer>],
    ) -> QueryResult<()>;
}

/// Answers new queries from start to finish, without using the shortcuts.
#[inline(always)]
pub(in crate::index) fn answer_by_descents<Q: PairQuery, W: Word, G: Guard>(
    driver: &impl Driver<W, G>,
    pairs: &mut [Q],
    out: &mut [Option<Q::Answer>],
) -> QueryResult<()> {
    find_states(driver, pairs)?;
    find_positions(driver, pairs)?;
    Q::follow(driver, pairs)?;
    Q::write_answers(driver, pairs, out)
}

/// Replaces both ids of each pair by their states.
pub(in crate::index) fn find_states<W: Word, G: Guard>(
    driver: &impl Driver<W, G>,
    pairs: &mut [impl PairQuery],
) -> QueryResult<()> {
    (0..2).try_for_each(|side| driver.find_states(pairs, |pair| pair.side(side)))
}

/// Replaces both states of each pair by their positions.
pub(in crate::index) fn find_positions<W: Word, G: Guard>(
    driver: &impl Driver<W, G>,
    pairs: &mut [impl PairQuery],
) -> QueryResult<()> {
    let sigma_inv = driver.view().sigma_inv;
    (0..2).try_for_each(|side| driver.gather(sigma_inv, pairs, |pair| pair.side(side)))
}

/// Where a path enters the trunk by its shortcut.
#[derive(Clone, Copy)]
struct TrunkEntry<'a> {
    /// The path at its first stop, or at its start if that is in the stop's own orbit.
    path: PathPoint,
    stop: &'a Stop,
    /// The number of steps from the start of the path to its cycle.
    depth: u64,
}

impl<'a> TrunkEntry<'a> {
    /// Follows the `shortcut` of the state at `position`. Returns `None` if it has no shortcut.
    #[inline(always)]
    fn new<W: Word, G: Guard>(
        view: &View<'a, W, G>,
        position: u64,
        shortcut: u64,
    ) -> QueryResult<Option<Self>> {
        let (number, steps) = view.split.unpack(shortcut);
        if number >= view.trunk.len() as u64 {
            return Ok(None);
        }
        let stop = view.record(view.trunk, number)?;
        let path = select_unpredictable(
            position.wrapping_add(steps) == stop.position.value(),
            PathPoint { position, steps: 0 },
            PathPoint { position: stop.position.value(), steps },
        );
        Ok(Some(Self { path, stop, depth: steps.wrapping_add(stop.depth.value()) }))
    }
}

/// The orbit of `stop`, for paths that are in it at positions from `first` to `last`.
///
/// A stop does not record where its orbit starts. So the span starts at the earliest position that
/// those paths can still visit, which is all that the queries need.
#[inline(always)]
fn span_of(stop: &Stop, first: u64, last: u64) -> QueryResult<Span> {
    let end = stop.end.value();
    let back = stop.back.value();
    let is_rho = end == stop.cycle.value() + stop.period.value();
    let is_valid = (last < end) & (back < select_unpredictable(is_rho, end, first));
    let start = select_unpredictable(is_rho, first.min(back), first);
    if is_valid { Ok(Span { start, end, back }) } else { Err(Fault::Inconsistent) }
}

/// A point on the path of a state.
#[derive(Clone, Copy, Default)]
struct PathPoint {
    position: u64,
    /// The number of steps from the start of the path to `position`.
    steps: u64,
}

impl PathPoint {
    /// If `descends`, moves past the end of the orbit `span` into the next orbit. The condition
    /// cannot be predicted, so this uses conditional moves and no branch.
    #[inline(always)]
    fn descend_if(&mut self, descends: bool, span: Span) {
        let steps = self.steps.wrapping_add(span.end - self.position);
        self.steps = select_unpredictable(descends, steps, self.steps);
        self.position = select_unpredictable(descends, span.back, self.position);
    }

    /// The number of steps from the start of the path to the position `target`, or `None` if the
    /// path does not visit it within its current orbit, `span`.
    #[inline(always)]
    fn steps_to(self, target: u64, span: Span) -> Option<u64> {
        let is_ahead = target >= self.position;
        // A target behind the path can be reached only by going round the cycle.
        let lap = select_unpredictable(is_ahead, 0, span.end - span.back);
        let steps = self.steps.wrapping_add(target.wrapping_sub(self.position)).wrapping_add(lap);
        (span.contains(target) & (is_ahead | (span.is_rho() & (target >= span.back))))
            .then_some(steps)
    }
}

/// A `distance` query. The path of x descends while `target` is in an earlier orbit, and stops at a
/// ρ-orbit in any case.
#[derive(Clone, Copy, Default)]
pub(in crate::index) struct DistanceQuery {
    path: PathPoint,
    /// The position of y.
    target: u64,
    /// The last orbit visited. Once the query has ended, the path is in it.
    span: Span,
}

impl Descent for DistanceQuery {
    #[inline(always)]
    fn position(&self) -> u64 {
        self.path.position
    }

    #[inline(always)]
    fn visit_orbit(&mut self, span: Span) -> bool {
        let descends = (self.target < span.start) & !span.is_rho();
        self.path.descend_if(descends, span);
        self.span = span;
        descends
    }
}

impl PairQuery for DistanceQuery {
    type Answer = u64;

    #[inline(always)]
    fn new(x: u64, y: u64) -> Self {
        Self { path: PathPoint { position: x, steps: 0 }, target: y, span: Span::default() }
    }

    #[inline(always)]
    fn side(&mut self, side: usize) -> &mut u64 {
        if side == 0 { &mut self.path.position } else { &mut self.target }
    }

    fn follow<W: Word, G: Guard>(
        driver: &impl Driver<W, G>,
        pairs: &mut [Self],
    ) -> QueryResult<()> {
        driver.descend(pairs, |pair| pair)
    }

    #[inline(always)]
    fn follow_by_trunk<W: Word, G: Guard>(
        &mut self,
        view: &View<'_, W, G>,
        shortcuts: [u64; 2],
    ) -> QueryResult<bool> {
        let Some(TrunkEntry { path, mut stop, .. }) =
            TrunkEntry::new(view, self.path.position, shortcuts[0])?
        else {
            return Ok(false);
        };
        // The states that x jumped over all have the same stop as x. If y has it too, y may be one
        // of them.
        let [first_stop, stop_of_target] = shortcuts.map(|code| view.split.unpack(code).0);
        if path.steps > 0 && first_stop == stop_of_target {
            return Ok(false);
        }
        self.path = path;
        while self.visit_orbit(span_of(stop, self.path.position, self.path.position)?) {
            stop = view.record(view.trunk, stop.below.value())?;
        }
        Ok(true)
    }

    fn write_answers<W: Word, G: Guard>(
        _: &impl Driver<W, G>,
        pairs: &mut [Self],
        out: &mut [Option<u64>],
    ) -> QueryResult<()> {
        for (pair, out) in pairs.iter().zip(out) {
            *out = pair.path.steps_to(pair.target, pair.span);
        }
        Ok(())
    }
}

/// The paths of x and y. Whichever is at the later position descends, until both are in one orbit
/// or the later is in a ρ-orbit.
#[derive(Clone, Copy)]
struct PathPair {
    paths: [PathPoint; 2],
    /// The last orbit that the later path visited.
    span: Span,
}

impl Descent for PathPair {
    #[inline(always)]
    fn position(&self) -> u64 {
        self.paths[0].position.max(self.paths[1].position)
    }

    #[inline(always)]
    fn visit_orbit(&mut self, span: Span) -> bool {
        let [x, y] = self.paths.map(|path| path.position);
        let descends = (x.min(y) < span.start) & !span.is_rho();
        self.paths[usize::from(y > x)].descend_if(descends, span);
        self.span = span;
        descends
    }
}

impl PathPair {
    /// After the descents, returns the position where the paths join and the steps of x and of y to
    /// it. Returns `None` if they end in different cycles.
    #[inline(always)]
    fn join(&self) -> QueryResult<Option<(u64, [u64; 2])>> {
        let Self { paths: [x, y], span } = *self;
        if x.position.min(y.position) < span.start {
            return Ok(None);
        }
        // In a ρ-orbit y visits the whole cycle, including the positions before its own.
        let first_of_y = if span.is_rho() { y.position.min(span.back) } else { y.position };
        let meeting = x.position.max(first_of_y);
        let steps =
            x.steps_to(meeting, span).zip(y.steps_to(meeting, span)).ok_or(Fault::Inconsistent)?;
        Ok(Some((meeting, steps.into())))
    }
}

/// A `meet` query.
#[derive(Clone, Copy)]
pub(in crate::index) struct MeetQuery {
    both: PathPair,
    /// The steps from x and from y to the meeting, or `None` if there is no meeting.
    steps: Option<[u64; 2]>,
    /// The position of the meeting. `write_answers` replaces it by its state, and then by its id.
    meeting: u64,
    /// If x and y need different numbers of steps to the meeting, this follows the one that needs
    /// more on to the cycle, for `together_at`. Its target is position 0, so it stops only at a
    /// ρ-orbit.
    onwards: DistanceQuery,
}

impl MeetQuery {
    /// The least t with f^t(x) = f^t(y). Paths that reach the meeting at different times coincide
    /// only if the difference is a multiple of the period, and then as soon as both are on the
    /// cycle.
    #[inline(always)]
    fn together_at(&self, steps_x: u64, steps_y: u64) -> Option<u64> {
        if steps_x == steps_y {
            return Some(steps_x);
        }
        let DistanceQuery { path, span, .. } = self.onwards;
        let apart = steps_x.abs_diff(steps_y);
        let period = span.end - span.back;
        let both_on_cycle = path.steps.wrapping_add(span.back.saturating_sub(path.position));
        (apart >= period && apart.is_multiple_of(period)).then_some(both_on_cycle)
    }
}

impl PairQuery for MeetQuery {
    type Answer = Meeting;

    #[inline(always)]
    fn new(x: u64, y: u64) -> Self {
        let paths = [x, y].map(|position| PathPoint { position, steps: 0 });
        let both = PathPair { paths, span: Span::default() };
        Self { both, steps: None, meeting: 0, onwards: DistanceQuery::default() }
    }

    #[inline(always)]
    fn side(&mut self, side: usize) -> &mut u64 {
        &mut self.both.paths[side % 2].position
    }

    fn follow<W: Word, G: Guard>(
        driver: &impl Driver<W, G>,
        pairs: &mut [Self],
    ) -> QueryResult<()> {
        driver.descend(pairs, |pair| &mut pair.both)?;
        for pair in &mut *pairs {
            let Some((meeting, steps)) = pair.both.join()? else { continue };
            pair.meeting = meeting;
            pair.steps = Some(steps);
            if steps[0] != steps[1] {
                // Both paths go on through `span.back`. Follow the one that gets there later.
                let PathPair { paths: [x, y], span } = pair.both;
                let exit = if span.is_rho() { span.back } else { span.end };
                let at_exit =
                    |path: PathPoint| path.steps.wrapping_add(exit.saturating_sub(path.position));
                pair.onwards.path =
                    PathPoint { position: span.back, steps: at_exit(x).max(at_exit(y)) };
            }
        }
        driver.descend(pairs, |pair| &mut pair.onwards)
    }

    #[inline(always)]
    fn follow_by_trunk<W: Word, G: Guard>(
        &mut self,
        view: &View<'_, W, G>,
        shortcuts: [u64; 2],
    ) -> QueryResult<bool> {
        let enter =
            |side: usize| TrunkEntry::new(view, self.both.paths[side].position, shortcuts[side]);
        let (Some(x), Some(y)) = (enter(0)?, enter(1)?) else { return Ok(false) };
        let mut both = PathPair { paths: [x.path, y.path], ..self.both };
        let mut stops = [x.stop, y.stop];
        loop {
            let [at_x, at_y] = both.paths.map(|path| path.position);
            let later = usize::from(at_y > at_x);
            let last = at_x.max(at_y);
            // Stops with the same `end` are in the same orbit, and the span must then hold both
            // paths.
            let first = select_unpredictable(stops[0].end == stops[1].end, at_x.min(at_y), last);
            if !both.visit_orbit(span_of(stops[later], first, last)?) {
                break;
            }
            stops[later] = view.record(view.trunk, stops[later].below.value())?;
        }
        let Some((meeting, steps)) = both.join()? else { return Ok(true) };
        // If the paths meet just where one of them jumped to, they may have met during the jump.
        let jumped_to_it =
            |PathPoint { steps: jumped, .. }, steps| (jumped > 0) & (jumped == steps);
        if jumped_to_it(x.path, steps[0]) | jumped_to_it(y.path, steps[1]) {
            return Ok(false);
        }
        // The stops know the depths and the cycle, so `onwards` is filled in without any descent.
        let cycle = x.stop.cycle.value();
        let period = x.stop.period.value();
        self.onwards.path = PathPoint { position: cycle, steps: x.depth.max(y.depth) };
        self.onwards.span = Span { start: cycle, end: cycle + period, back: cycle };
        self.meeting = meeting;
        self.steps = Some(steps);
        Ok(true)
    }

    fn write_answers<W: Word, G: Guard>(
        driver: &impl Driver<W, G>,
        pairs: &mut [Self],
        out: &mut [Option<Meeting>],
    ) -> QueryResult<()> {
        driver.gather(driver.view().sigma, pairs, |pair| &mut pair.meeting)?;
        driver.find_ids(pairs, |pair| &mut pair.meeting)?;
        for (pair, out) in pairs.iter().zip(out) {
            *out = pair.steps.map(|[steps_x, steps_y]| Meeting {
                state: pair.meeting,
                steps_x,
                steps_y,
                together_at: pair.together_at(steps_x, steps_y),
            });
        }
        Ok(())
    }
}
