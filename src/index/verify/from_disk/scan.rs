//! The scan from the last position to the first, which holds one block at a time.
//!
//! All orbits that descend into an orbit come after it. So when the scan reaches the start of an
//! orbit, the orbit's totals are complete, and it sends them to the position that it descends to.
//! Each step from x to f(x) is checked where the records of both states are in memory. For a
//! descent that is the block of f(x).

use zerocopy::{FromBytes, FromZeros, IntoBytes, KnownLayout};

use super::channels::Channels;
use super::sorted_hashes;
use super::tributary_list;
use crate::error::Result;
use crate::exec::Shuffle;
use crate::format::{Section, Span, U32, U64, Word};
use crate::index::guard::Unchecked;
use crate::index::reader::Reader;
use crate::index::verify::error::{VerifyError, VerifyResult, require};
use crate::index::verify::figures::Statistics;
use crate::index::verify::table::WrongStep;
use crate::index::verify::{ids, shortcuts, structure, sums, table};
use crate::index::view::{View, to_index};
use crate::os::ZeroedArray;
use crate::table::Table;

/// The memory for each position of a block: its [`Row`], and its word of σ in the page cache.
pub(super) const ROW_BYTES: u64 = size_of::<Row>() as u64 + 8;

/// What has been sent to one position.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
struct Row {
    /// The packed shortcut of the state at this position.
    code: u64,
    /// The state's successor in the table, if there is a table.
    next: u64,
    /// The states that reach this position by a descent.
    inflow: Flow,
}

/// Totals over a set of states that all reach one place.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
struct Flow {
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
struct Descent {
    /// That position.
    target: u64,
    /// The orbit's last state.
    last: StateRecord,
    /// The states that reach the orbit's end. Their steps include the descent itself.
    flow: Flow,
}

/// The orbit that the scan is in, with what its positions so far have shown.
#[derive(Default)]
struct CurrentOrbit {
    span: Span,
    /// The states that reach its end or its cycle.
    flow: Flow,
    /// The least state of its cycle, if it is a ρ-orbit.
    least_on_cycle: u64,
    /// Its last state, which the scan visited first.
    last: StateRecord,
    /// The state that the scan visited last, which is the successor of the one that it visits next.
    following: StateRecord,
}

/// The state of the scan that lasts from one block to the next.
struct BackwardScan<'a, W> {
    view: &'a View<'a, W, Unchecked>,
    has_shortcuts: bool,
    has_table: bool,
    /// How many orbits the scan has not entered yet. That is also the number of the current one.
    orbits_left: u64,
    orbit: CurrentOrbit,
    /// The entries of `weights` that have not been matched to their orbit yet.
    weights_left: &'a [[W; 2]],
    totals: Statistics,
    /// The least state so far whose successor differs from the table's. It is reported only at the
    /// end, so that damage comes first, and so that the message is that of the check in memory.
    wrong_step: Option<WrongStep>,
}

/// Verifies the structure, and that the index encodes `table` if one is given.
pub(super) fn prove(
    reader: Reader<'_>,
    table: Option<&Table<'_>>,
    channels: &Channels,
    shuffle: Shuffle<'_>,
) -> Result<()> {
    let Reader { bytes, contents, .. } = reader;
    let _read_ahead = reader.read_ahead(0..reader.bytes.len());
    if let Some(table) = table {
        table::compare_ids(reader, table)?;
    }
    let wrong_step = match contents.info.word_bytes {
        4 => prove_all(&View::<U32, _>::new(bytes, contents, Unchecked), table, channels, shuffle),
        _ => prove_all(&View::<U64, _>::new(bytes, contents, Unchecked), table, channels, shuffle),
    }?;
    match (table, wrong_step) {
        (Some(table), Some(step)) => table::fail_for_step(reader, table, step),
        _ => Ok(()),
    }
}

/// Runs all checks, each of which may rely on those before it. If the structure is valid, it
/// returns the first step that differs from the table, if any.
fn prove_all<W: Word>(
    view: &View<'_, W, Unchecked>,
    table: Option<&Table<'_>>,
    channels: &Channels,
    shuffle: Shuffle<'_>,
) -> Result<Option<WrongStep>> {
    let context = shuffle.context;
    let partitioning = channels.partitioning;
    let count = channels.partitioning.count();
    let stage = |until| context.begin_stage("proving the structure", until);
    let explain = |error: VerifyError| error.into_error(&view.contents.name);
    // These checks need no memory, so they are the same as for a small index.
    for (check, until) in [structure::orbits, structure::ends, ids::prove, shortcuts::trunk]
        .into_iter()
        .zip([0.17, 0.27, 0.29, 0.3])
    {
        stage(until);
        check(view, context).map_err(explain)?;
    }
    let memory = partitioning.block_len() * size_of::<Row>() as u64;
    sorted_hashes::prove(&view.dictionary(), memory, shuffle)?;
    stage(0.5);
    channels.send_entries(view, table, shuffle)?;

    stage(0.95);
    let mut scan = BackwardScan::new(view, table.is_some());
    let mut rows = ZeroedArray::<Row>::new(1 << partitioning.bits)?;
    for block in (0..count).rev() {
        context.report_progress(count - 1 - block, count)?;
        let rows = rows.items();
        let positions = partitioning.range(block);
        let entries = shuffle.inbox(channels.entries, 0..count, block)?;
        let descents = shuffle.inbox(channels.descents, block + 1..count, block)?;
        rows.zero();
        entries.for_rows(rows, |rows, _, [row, state, code, next]| {
            rows[row as usize].code = code;
            rows[row as usize].next = next;
            scan.check_inverse(state, positions.start + row).map_err(explain)
        })?;
        descents.for_rows(rows, |rows, _, [row, state, code, next, states, steps, descents]| {
            let descent = Descent {
                target: positions.start + row,
                last: StateRecord { state, code, next },
                flow: Flow { states, steps, descents },
            };
            scan.add_descent(descent, &mut rows[row as usize]).map_err(explain)
        })?;
        let mut outbox = shuffle.outbox(channels.descents, block, count)?;
        for position in positions.clone().rev() {
            let row = rows[(position - positions.start) as usize];
            let Some(descent) = scan.visit(position, row).map_err(explain)? else { continue };
            let (target_block, row) = partitioning.locate(descent.target);
            if target_block == block {
                scan.add_descent(descent, &mut rows[row as usize]).map_err(explain)?;
            } else {
                let StateRecord { state, code, next } = descent.last;
                let Flow { states, steps, descents } = descent.flow;
                outbox.push(target_block, [row, state, code, next, states, steps, descents])?;
            }
        }
        outbox.finish()?;
    }
    scan.finish().map_err(explain)?;
    // The sort of the tributaries takes over the memory of the rows.
    drop(rows);
    stage(1.0);
    tributary_list::prove(view, shuffle, ROW_BYTES << partitioning.bits)?;
    sums::prove(view, context).map_err(explain)?;
    Ok(scan.wrong_step)
}

impl<'a, W: Word> BackwardScan<'a, W> {
    fn new(view: &'a View<'a, W, Unchecked>, has_table: bool) -> Self {
        Self {
            view,
            has_shortcuts: !view.contents.range(Section::Shortcuts).is_empty(),
            has_table,
            orbits_left: view.s.len() as u64,
            orbit: CurrentOrbit {
                span: Span { start: view.states(), ..Span::default() },
                ..CurrentOrbit::default()
            },
            weights_left: view.section::<W>(Section::Weights).as_chunks().0,
            totals: Statistics::default(),
            wrong_step: None,
        }
    }

    /// Checks that σ has the state `x` at the `position` that σ⁻¹ gives it. If that holds for every
    /// state, both arrays are permutations.
    fn check_inverse(&self, x: u64, position: u64) -> VerifyResult {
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
            self.wrong_step = Some(self.wrong_step.map_or(step, |least| least.min(step)));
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
    fn add_descent(
        &mut self,
        Descent { target, last, flow }: Descent,
        row: &mut Row,
    ) -> VerifyResult {
        row.inflow.add(flow.states, flow.steps, flow.descents + 1);
        self.totals.total_descents += u128::from(flow.states);
        self.check_step(last, self.view.word(self.view.sigma, target)?, row.code)
    }

    /// Checks the next position. If an orbit that descends starts there, returns its descent.
    #[inline(always)]
    fn visit(
        &mut self,
        position: u64,
        row: Row,
    ) -> std::result::Result<Option<Descent>, VerifyError> {
        let view = self.view;
        let Row { code, next, inflow } = row;
        let state = view.word(view.sigma, position)?;
        let record = StateRecord { state, code, next };
        if position < self.orbit.span.start {
            self.orbits_left -= 1;
            let span = view.span(self.orbits_left)?;
            self.orbit =
                CurrentOrbit { span, last: record, least_on_cycle: state, ..Default::default() };
        } else {
            self.check_step(record, self.orbit.following.state, self.orbit.following.code)?;
        }
        let CurrentOrbit { span, last, .. } = self.orbit;
        // The steps from here to the orbit's cycle, or past its end. It is 0 on a cycle.
        let onwards = span.tail_end().saturating_sub(position);
        // A shortcut of no steps must start at its stop, and no other may start on a cycle.
        let is_valid = match self.shortcut(code) {
            None => true,
            Some((stop, 0)) => view.trunk[to_index(stop)].position.value() == position,
            Some(_) => onwards > 0,
        };
        require(is_valid, Section::Shortcuts, state, "does not lead where f does")?;
        self.orbit.following = record;
        self.orbit.flow.add(inflow.states + 1, inflow.steps + onwards, inflow.descents);
        self.totals.total_depth += u128::from(inflow.states + 1) * u128::from(onwards);
        if onwards == 0 {
            self.orbit.least_on_cycle = self.orbit.least_on_cycle.min(state);
        }
        if position == span.back {
            // This is the step that closes the cycle.
            self.check_step(last, state, code)?;
        }
        if position > span.start {
            return Ok(None);
        }

        self.totals.leaves += u64::from(onwards > 0 && inflow.states == 0);
        let flow = self.orbit.flow;
        if let [earlier @ .., [listed_orbit, listed_weight]] = self.weights_left
            && listed_orbit.value() == self.orbits_left
        {
            self.weights_left = earlier;
            let matches = listed_weight.value() == flow.states - 1;
            require(matches, Section::Weights, earlier.len() as u64, "is not its orbit's weight")?;
        }
        if span.is_rho() {
            self.finish_rho_orbit(state)?;
            return Ok(None);
        }
        Ok(Some(Descent { target: span.back, last, flow }))
    }

    /// Counts the current orbit's cycle, and checks its entries of `cycles`, `basins` and `depths`.
    fn finish_rho_orbit(&mut self, first_state: u64) -> VerifyResult {
        let view = self.view;
        let CurrentOrbit { span, flow, least_on_cycle: least, .. } = self.orbit;
        self.totals.cycles += 1;
        self.totals.cyclic_states += span.end - span.back;
        self.totals.max_depth = self.totals.max_depth.max(flow.steps);
        self.totals.max_descents = self.totals.max_descents.max(flow.descents);
        let records = view.section::<W>(Section::Cycles).as_chunks::<3>().0;
        if records.is_empty() {
            // A permutation has none of those sections.
            let problem = "starts a cycle but is not its least state";
            return require(first_state == least, Section::Sigma, span.start, problem);
        }
        // With more cycles than records, the header is wrong, and `finish` says so.
        let Some(number) = (records.len() as u64).checked_sub(self.totals.cycles) else {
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

    /// After the last position, checks that all weights were matched and that the header is right.
    fn finish(&self) -> VerifyResult {
        let unmatched = self.weights_left.len() as u64;
        require(unmatched == 0, Section::Weights, unmatched.saturating_sub(1), "is out of order")?;
        self.totals.compare_with_header(self.view.contents)
    }
}
