//! The scan of one partition, from its last position to its first.
//!
//! All orbits that descend into an orbit come after it. So when the scan reaches the start of an
//! orbit, the orbit's totals are complete, and go to the position that it descends to. Each step
//! from x to f(x) is checked where the records of both states are in memory. For a descent that is
//! the partition of f(x).

use std::ops::Range;

use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use crate::format::{Section, Span, Word};
use crate::index::guard::Unchecked;
use crate::index::verify::error::{VerifyError, VerifyResult, require};
use crate::index::verify::figures::Statistics;
use crate::index::verify::table::WrongStep;
use crate::index::view::{View, to_index};

/// The memory for each position of a partition: its [`Row`], and its word of σ in the page cache.
pub(super) const ROW_BYTES: u64 = size_of::<Row>() as u64 + 8;

/// What has been sent to one position.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
pub(super) struct Row {
    /// The packed shortcut of the state at this position.
    pub code: u64,
    /// The state's successor in the table, if there is a table.
    pub next: u64,
    /// The states that reach this position by a descent.
    inflow: Flow,
}

/// Totals over a set of states that all reach one place.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
pub(super) struct Flow {
    /// How many they are.
    states: u64,
    /// The most steps that any of them takes to get there.
    steps: u64,
    /// The most descents that any of them makes to get there.
    descents: u64,
}

impl Flow {
    #[inline(always)]
    fn add(&mut self, states: u64, steps: u64, descents: u64) {
        self.states += states;
        self.steps = self.steps.max(steps);
        self.descents = self.descents.max(descents);
    }
}

/// What is needed to check the step from a state to its successor.
#[derive(Clone, Copy, Default)]
struct StateRecord {
    state: u64,
    /// Its packed shortcut.
    code: u64,
    /// Its successor in the table, if there is a table.
    next: u64,
}

/// What an orbit passes on to the position that it descends to.
#[derive(Clone, Copy)]
pub(super) struct Descent {
    /// That position.
    pub target: u64,
    /// The orbit's last state.
    last: StateRecord,
    /// The states that reach the orbit's end. Their steps include the descent itself.
    flow: Flow,
}

impl Descent {
    /// The fields of its record in a scratch file, where `row` stands for the target.
    #[inline(always)]
    pub fn to_record(self, row: u64) -> [u64; 7] {
        let StateRecord { state, code, next } = self.last;
        let Flow { states, steps, descents } = self.flow;
        [row, state, code, next, states, steps, descents]
    }

    /// Reads such a record in the partition that starts at the position `first`.
    #[inline(always)]
    pub fn from_record(first: u64, record: [u64; 7]) -> Self {
        let [row, state, code, next, states, steps, descents] = record;
        let last = StateRecord { state, code, next };
        Self { target: first + row, last, flow: Flow { states, steps, descents } }
    }
}

/// What consecutive positions of one orbit have shown: all of them, or those of one partition.
#[derive(Clone, Copy)]
pub(super) struct ScannedRun {
    first: StateRecord,
    last: StateRecord,
    /// The states that reach the orbit's end, or its cycle, through these positions.
    flow: Flow,
    /// The least of these states that is on a cycle, or `u64::MAX` if none is.
    least_on_cycle: u64,
    /// The first state of the cycle, if it is among them.
    cycle_start: Option<StateRecord>,
}

/// What a scan has found, apart from any contradiction.
#[derive(Default)]
pub(super) struct Findings {
    pub totals: Statistics,
    /// The least state whose successor differs from the table's. It is reported only at the end, so
    /// that damage comes first, and so that the message is that of the check in memory.
    pub wrong_step: Option<WrongStep>,
}

impl Findings {
    pub fn merge(&mut self, other: &Self) {
        let totals = &mut self.totals;
        totals.cycles += other.totals.cycles;
        totals.cyclic_states += other.totals.cyclic_states;
        totals.leaves += other.totals.leaves;
        totals.max_depth = totals.max_depth.max(other.totals.max_depth);
        totals.max_descents = totals.max_descents.max(other.totals.max_descents);
        totals.total_depth += other.totals.total_depth;
        totals.total_descents += other.totals.total_descents;
        self.wrong_step = self.wrong_step.into_iter().chain(other.wrong_step).min();
    }
}

/// Checks that section `weights` lists orbits of the index in increasing order. A scan relies on
/// it.
pub(super) fn check_order_of_weights<W: Word>(view: &View<'_, W, Unchecked>) -> VerifyResult {
    let mut bound = view.s.len() as u64;
    let listed = view.section::<W>(Section::Weights).as_chunks::<2>().0;
    for (entry, [orbit, _]) in listed.iter().enumerate().rev() {
        require(orbit.value() < bound, Section::Weights, entry as u64, "is out of order")?;
        bound = orbit.value();
    }
    Ok(())
}

/// The state of a scan that lasts from one orbit to the next.
pub(super) struct BackwardScan<'a, W> {
    view: &'a View<'a, W, Unchecked>,
    has_shortcuts: bool,
    has_table: bool,
    /// The number of ρ-orbits after the orbits of this scan.
    later_cycles: u64,
    /// The entries of `weights` up to those of the current orbit.
    weights_left: &'a [[W; 2]],
    pub findings: Findings,
}

impl<'a, W: Word> BackwardScan<'a, W> {
    /// Starts a scan of the orbits before number `end_orbit`.
    pub fn new(
        view: &'a View<'a, W, Unchecked>,
        has_table: bool,
        end_orbit: u64,
        later_cycles: u64,
    ) -> Self {
        let weights = view.section::<W>(Section::Weights).as_chunks::<2>().0;
        let earlier = weights.partition_point(|[orbit, _]| orbit.value() < end_orbit);
        Self {
            view,
            has_shortcuts: !view.contents.range(Section::Shortcuts).is_empty(),
            has_table,
            later_cycles,
            weights_left: &weights[..earlier],
            findings: Findings::default(),
        }
    }

    /// Checks that σ has the state `x` at the `position` that σ⁻¹ gives it. If that holds for every
    /// state, both arrays are permutations.
    pub fn check_inverse(&self, x: u64, position: u64) -> VerifyResult {
        let stored = self.view.word(self.view.sigma, position)?;
        require(stored < self.view.states(), Section::Sigma, position, "is not a state")?;
        require(stored == x, Section::SigmaInv, x, "does not invert sigma")
    }

    /// Checks the step from a state to its `successor` in the index. The table must agree, and the
    /// state's shortcut must be the successor's with one step more.
    #[inline(always)]
    fn check_step(
        &mut self,
        from: StateRecord,
        successor: u64,
        successor_code: u64,
    ) -> VerifyResult {
        if self.has_table && from.next != successor {
            let step = WrongStep { state: from.state, in_index: successor, in_table: from.next };
            let least = &mut self.findings.wrong_step;
            *least = Some(least.map_or(step, |least| least.min(step)));
        }
        let follows = |(stop, steps): (u64, u64)| {
            steps == 0 || self.view.split.unpack(successor_code) == (stop, steps - 1)
        };
        let is_valid = self.shortcut(from.code).is_none_or(follows);
        require(is_valid, Section::Shortcuts, from.state, "does not lead where f does")
    }

    /// Unpacks a shortcut into its stop and its steps. Returns `None` for a state that has none.
    #[inline(always)]
    fn shortcut(&self, code: u64) -> Option<(u64, u64)> {
        Some(self.view.split.unpack(code))
            .filter(|&(stop, _)| self.has_shortcuts && stop < self.view.trunk.len() as u64)
    }

    /// Adds a descent to the `row` of its target, and checks its step.
    #[inline(always)]
    pub fn add_descent(
        &mut self,
        Descent { target, last, flow }: Descent,
        row: &mut Row,
    ) -> VerifyResult {
        row.inflow.add(flow.states, flow.steps, flow.descents + 1);
        self.findings.totals.total_descents += u128::from(flow.states);
        self.check_step(last, self.view.word(self.view.sigma, target)?, row.code)
    }

    /// Checks some `positions` of the orbit `span`, at least one. `rows` has the row of each.
    #[inline(always)]
    pub fn scan_run(
        &mut self,
        span: Span,
        positions: Range<u64>,
        rows: &[Row],
    ) -> Result<ScannedRun, VerifyError> {
        let view = self.view;
        let mut run = ScannedRun {
            first: StateRecord::default(),
            last: StateRecord::default(),
            flow: Flow::default(),
            least_on_cycle: u64::MAX,
            cycle_start: None,
        };
        for (position, &Row { code, next, inflow }) in
            positions.clone().rev().zip(rows.iter().rev())
        {
            let state = view.word(view.sigma, position)?;
            let record = StateRecord { state, code, next };
            if position + 1 == positions.end {
                run.last = record;
            } else {
                self.check_step(record, run.first.state, run.first.code)?;
            }
            run.first = record;
            // The steps from here to the orbit's cycle, or past its end. It is 0 on a cycle.
            let onwards = span.tail_end().saturating_sub(position);
            // A shortcut of no steps must start at its stop, and no other may start on a cycle.
            let is_valid = match self.shortcut(code) {
                None => true,
                Some((stop, 0)) => view.trunk[to_index(stop)].position.value() == position,
                Some(_) => onwards > 0,
            };
            require(is_valid, Section::Shortcuts, state, "does not lead where f does")?;
            run.flow.add(inflow.states + 1, inflow.steps + onwards, inflow.descents);
            let totals = &mut self.findings.totals;
            totals.total_depth += u128::from(inflow.states + 1) * u128::from(onwards);
            totals.leaves += u64::from(position == span.start && onwards > 0 && inflow.states == 0);
            if onwards == 0 {
                run.least_on_cycle = run.least_on_cycle.min(state);
            }
            if position == span.back {
                run.cycle_start = Some(record);
            }
        }
        Ok(run)
    }

    /// Checks the step from one run of an orbit to the `later` one, and joins the two.
    pub fn join(
        &mut self,
        earlier: ScannedRun,
        later: ScannedRun,
    ) -> Result<ScannedRun, VerifyError> {
        self.check_step(earlier.last, later.first.state, later.first.code)?;
        let mut flow = earlier.flow;
        flow.add(later.flow.states, later.flow.steps, later.flow.descents);
        Ok(ScannedRun {
            first: earlier.first,
            last: later.last,
            flow,
            least_on_cycle: earlier.least_on_cycle.min(later.least_on_cycle),
            cycle_start: earlier.cycle_start.or(later.cycle_start),
        })
    }

    /// Checks what depends on the `whole` of the orbit `span`, which has this `number`. Returns its
    /// descent, unless it is a ρ-orbit.
    #[inline(always)]
    pub fn finish_orbit(
        &mut self,
        number: u64,
        span: Span,
        whole: ScannedRun,
    ) -> Result<Option<Descent>, VerifyError> {
        let ScannedRun { last, flow, .. } = whole;
        if let [earlier @ .., [listed_orbit, listed_weight]] = self.weights_left
            && listed_orbit.value() == number
        {
            self.weights_left = earlier;
            let matches = listed_weight.value() == flow.states - 1;
            require(matches, Section::Weights, earlier.len() as u64, "is not its orbit's weight")?;
        }
        let Some(cycle_start) = whole.cycle_start else {
            return Ok(Some(Descent { target: span.back, last, flow }));
        };
        self.check_step(last, cycle_start.state, cycle_start.code)?;
        self.finish_rho_orbit(span, whole).map(|()| None)
    }

    /// Counts the cycle of an orbit, and checks its entries of `cycles`, `basins` and `depths`.
    fn finish_rho_orbit(&mut self, span: Span, whole: ScannedRun) -> VerifyResult {
        let view = self.view;
        let ScannedRun { first, flow, least_on_cycle: least, .. } = whole;
        let totals = &mut self.findings.totals;
        totals.cycles += 1;
        totals.cyclic_states += span.end - span.back;
        totals.max_depth = totals.max_depth.max(flow.steps);
        totals.max_descents = totals.max_descents.max(flow.descents);
        let records = view.section::<W>(Section::Cycles).as_chunks::<3>().0;
        if records.is_empty() {
            // A permutation has none of those sections.
            let problem = "starts a cycle but is not its least state";
            return require(first.state == least, Section::Sigma, span.start, problem);
        }
        // With more cycles than records, the header is wrong, which is reported at the end.
        let Some(number) = (records.len() as u64).checked_sub(self.later_cycles + totals.cycles)
        else {
            return Ok(());
        };
        let is_listed =
            records[to_index(number)].map(Word::value) == [span.back, span.end - 1, least];
        require(is_listed, Section::Cycles, number, "does not match its cycle")?;
        let check = |section, expected| -> VerifyResult {
            let stored = view.word(view.section::<W>(section), number)?;
            require(stored == expected, section, number, "does not match its basin")
        };
        check(Section::Basins, flow.states - 1)?;
        check(Section::Depths, flow.steps)
    }
}
