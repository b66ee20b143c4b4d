//! One sweep from the last position to the first, a block at a time.
//!
//! All that descends into an orbit comes after it. So when the sweep reaches an orbit's start, its
//! figures are complete, and it sends them to the position that it descends into. Each step of f is
//! checked at its far end.

use zerocopy::{FromBytes, FromZeros, IntoBytes, KnownLayout};

use super::tributary_list;
use super::channels::Channels;
use crate::error::{Error, Result};
use crate::exec::Shuffle;
use crate::format::{Section, Span, U32, U64, Word};
use crate::index::contents::damaged;
use crate::index::guard::Unchecked;
use crate::index::reader::Reader;
use crate::index::verify::error::{VerifyError, VerifyResult, require};
use crate::index::verify::{ids, shortcuts, structure, sums, table};
use crate::index::view::{View, slot};
use crate::os::ZeroedArray;
use crate::table::Table;

/// A row, and its word of σ in the page cache.
pub(super) const ROW_BYTES: u64 = size_of::<Row>() as u64 + 8;

/// What was sent to a position.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
struct Row {
    code: u64,
    next: u64,
    inflow: Flow,
}

/// States that reach one place: how many, the most steps and the most descents.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
struct Flow {
    states: u64,
    steps: u64,
    descents: u64,
}

impl Flow {
    fn add(&mut self, states: u64, steps: u64, descents: u64) {
        self.states += states;
        (self.steps, self.descents) = (self.steps.max(steps), self.descents.max(descents));
    }
}

/// A state, its shortcut, and its successor in the table.
type StateRecord = [u64; 3];

/// The orbit that the sweep is in, and what its positions so far have shown.
#[derive(Default)]
struct CurrentOrbit {
    span: Span,
    /// At its end, or on its cycle.
    flow: Flow,
    least_on_cycle: u64,
    last: StateRecord,
    /// Those of the position just passed.
    following: StateRecord,
}

/// The header's figures, as the arrays give them.
#[derive(Default)]
struct Totals {
    cycles: u64,
    cyclic_states: u64,
    leaves: u64,
    all: Flow,
    depth: u128,
    descents: u128,
}

struct BackwardScan<'a, W> {
    view: &'a View<'a, W, Unchecked>,
    has_shortcuts: bool,
    has_table: bool,
    orbits_left: u64,
    orbit: CurrentOrbit,
    weights_left: &'a [[W; 2]],
    totals: Totals,
    /// The least state whose successors differ, then that of the index, then that of the table.
    wrong_step: Option<[u64; 3]>,
}

pub(super) fn prove(
    reader: Reader<'_>,
    table: Option<&Table<'_>>,
    channels: &Channels,
    shuffle: Shuffle<'_>,
) -> Result<()> {
    let Reader { bytes, contents, .. } = reader;
    let _read_ahead = reader.sweep(0..reader.bytes.len());
    table.map_or(Ok(()), |table| table::compare_ids(reader, table))?;
    let wrong_step = match contents.info.word_bytes {
        4 => prove_all(&View::<U32, _>::new(bytes, contents, Unchecked), table, channels, shuffle),
        _ => prove_all(&View::<U64, _>::new(bytes, contents, Unchecked), table, channels, shuffle),
    }?;
    table.zip(wrong_step).map_or(Ok(()), |(table, step)| table::fail_for_step(reader, table, step))
}

fn prove_all<W: Word>(
    view: &View<'_, W, Unchecked>,
    table: Option<&Table<'_>>,
    channels: &Channels,
    shuffle: Shuffle<'_>,
) -> Result<Option<[u64; 3]>> {
    let context = shuffle.context;
    let partitioning = channels.partitioning;
    let count = channels.partitioning.count();
    let stage = |until| context.stage("proving the structure", until);
    let explain = |error| -> Error {
        match error {
            VerifyError::Inconsistent(problem) => damaged(&view.contents.name, problem),
            VerifyError::Cancelled(error) => error,
        }
    };
    for (proof, until) in [structure::orbits, structure::ends, ids::prove, shortcuts::trunk]
        .into_iter()
        .zip([0.17, 0.27, 0.29, 0.3])
    {
        stage(until);
        proof(view, context).map_err(explain)?;
    }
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
        entries.for_rows(rows, |rows, _, [row, x, code, next]| {
            (rows[row as usize].code, rows[row as usize].next) = (code, next);
            scan.check_inverse(x, positions.start + row).map_err(explain)
        })?;
        descents.for_rows(rows, |rows, _, [row, descent @ ..]| {
            scan.add_descent(descent, positions.start + row, &mut rows[row as usize]).map_err(explain)
        })?;
        let mut sent = shuffle.outbox(channels.descents, block)?;
        for position in positions.clone().rev() {
            let row = rows[(position - positions.start) as usize];
            let Some((back, descent)) = scan.visit(position, row).map_err(explain)? else {
                continue;
            };
            let [x, code, next, states, steps, most] = descent;
            let (bin, row) = partitioning.locate(back);
            match bin == block {
                true => scan.add_descent(descent, back, &mut rows[row as usize]).map_err(explain)?,
                false => sent.push(bin, [row, x, code, next, states, steps, most])?,
            }
        }
        sent.finish()?;
    }
    scan.finish().map_err(explain)?;
    drop(rows);
    stage(1.0);
    tributary_list::prove(view, shuffle, ROW_BYTES << partitioning.bits, &explain)?;
    sums::prove(view, context).map(|()| scan.wrong_step).map_err(explain)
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
            totals: Totals::default(),
            wrong_step: None,
        }
    }

    /// If σ undoes σ⁻¹ for every state, both are permutations.
    fn check_inverse(&self, x: u64, position: u64) -> VerifyResult {
        let stored = self.view.word(self.view.sigma, position)?;
        require(stored < self.view.states(), Section::Sigma, position, "is not a state")?;
        require(stored == x, Section::SigmaInv, x, "does not invert sigma")
    }

    /// Checks the step from one state to the state `y`, which has the shortcut `code_of_y`.
    #[inline(always)]
    fn step(&mut self, [x, code, next]: StateRecord, y: u64, code_of_y: u64) -> VerifyResult {
        if self.has_table && next != y {
            self.wrong_step = self.wrong_step.into_iter().chain([[x, y, next]]).min();
        }
        let follows = |(stop, steps): (u64, u64)| {
            steps == 0 || self.view.split.unpack(code_of_y) == (stop, steps - 1)
        };
        require(
            self.shortcut(code).is_none_or(follows),
            Section::Shortcuts,
            x,
            "does not lead where f does",
        )
    }

    #[inline(always)]
    fn shortcut(&self, code: u64) -> Option<(u64, u64)> {
        Some(self.view.split.unpack(code))
            .filter(|&(stop, _)| self.has_shortcuts && stop < self.view.trunk.len() as u64)
    }

    /// Takes in an orbit that descends into `position`.
    #[inline(always)]
    fn add_descent(
        &mut self,
        [last @ .., states, steps, descents]: [u64; 6],
        position: u64,
        row: &mut Row,
    ) -> VerifyResult {
        row.inflow.add(states, steps, descents + 1);
        self.totals.descents += u128::from(states);
        self.step(last, self.view.word(self.view.sigma, position)?, row.code)
    }

    /// Takes in the next position. At the start of an orbit that descends, returns where to, and what.
    #[inline(always)]
    fn visit(
        &mut self,
        position: u64,
        Row { code, next, inflow }: Row,
    ) -> std::result::Result<Option<(u64, [u64; 6])>, VerifyError> {
        let view = self.view;
        let x = self.view.word(self.view.sigma, position)?;
        if position < self.orbit.span.start {
            self.orbits_left -= 1;
            let span = view.span(self.orbits_left)?;
            let last = [x, code, next];
            self.orbit = CurrentOrbit { span, last, least_on_cycle: x, ..CurrentOrbit::default() };
        } else {
            self.step([x, code, next], self.orbit.following[0], self.orbit.following[1])?;
        }
        let CurrentOrbit { span, last, .. } = self.orbit;
        let onwards = span.tail_end().saturating_sub(position);
        let is_valid = match self.shortcut(code) {
            None => true,
            Some((stop, 0)) => view.trunk[slot(stop)].position.value() == position,
            Some(_) => onwards > 0,
        };
        require(is_valid, Section::Shortcuts, x, "does not lead where f does")?;
        self.orbit.following = [x, code, next];
        self.orbit.flow.add(inflow.states + 1, inflow.steps + onwards, inflow.descents);
        self.totals.depth += u128::from(inflow.states + 1) * u128::from(onwards);
        if onwards == 0 {
            self.orbit.least_on_cycle = self.orbit.least_on_cycle.min(x);
        }
        if position == span.back {
            self.step(last, x, code)?;
        }
        if position > span.start {
            return Ok(None);
        }

        self.totals.leaves += u64::from(onwards > 0 && inflow.states == 0);
        let Flow { states, steps, descents } = self.orbit.flow;
        if let [earlier @ .., [orbit, listed]] = self.weights_left
            && orbit.value() == self.orbits_left
        {
            self.weights_left = earlier;
            let entry = earlier.len() as u64;
            require(
                listed.value() == states - 1,
                Section::Weights,
                entry,
                "is not its orbit's weight",
            )?;
        }
        match span.is_rho() {
            true => self.close_cycle(x).map(|()| None),
            false => Ok(Some((span.back, [last[0], last[1], last[2], states, steps, descents]))),
        }
    }

    /// At the start of a ρ-orbit, which is the state `head`.
    fn close_cycle(&mut self, head: u64) -> VerifyResult {
        let view = self.view;
        let CurrentOrbit { span, flow, least_on_cycle: least, .. } = &self.orbit;
        self.totals.cycles += 1;
        self.totals.cyclic_states += span.end - span.back;
        self.totals.all.add(flow.states, flow.steps, flow.descents);
        let records = view.section::<W>(Section::Cycles).as_chunks::<3>().0;
        if records.is_empty() {
            return require(
                head == *least,
                Section::Sigma,
                span.start,
                "starts a cycle but is not its least state",
            );
        }
        // With more cycles than records, the header is wrong, and `finish` says so.
        let Some(number) = (records.len() as u64).checked_sub(self.totals.cycles) else {
            return Ok(());
        };
        let is_listed = records[slot(number)].map(Word::value) == [span.back, span.end - 1, *least];
        require(is_listed, Section::Cycles, number, "does not match its cycle")?;
        let agrees = |section, expected| -> VerifyResult {
            let stored = view.word(view.section::<W>(section), number)?;
            require(stored == expected, section, number, "does not match its basin")
        };
        agrees(Section::Basins, flow.states - 1).and_then(|()| agrees(Section::Depths, flow.steps))
    }

    fn finish(&self) -> VerifyResult {
        let header = &self.view.contents.header;
        let totals = &self.totals;
        let unmet = self.weights_left.len() as u64;
        require(unmet == 0, Section::Weights, unmet.saturating_sub(1), "is out of order")?;
        let agrees = |field, stored: u128, found: u128| match stored == found {
            true => Ok(()),
            false => Err(VerifyError::Inconsistent(format!(
                "its header's {field} is {stored}, but the arrays give {found}"
            ))),
        };
        let counts = |field, stored: U64, found: u64| agrees(field, stored.get().into(), found.into());
        counts("cycles", header.cycles, totals.cycles)?;
        counts("cyclic_states", header.cyclic_states, totals.cyclic_states)?;
        counts("leaves", header.leaves, totals.leaves)?;
        counts("max_depth", header.max_depth, totals.all.steps)?;
        counts("max_descents", header.max_descents, totals.all.descents)?;
        agrees("total_depth", header.total_depth.get(), totals.depth)?;
        agrees("total_descents", header.total_descents.get(), totals.descents)
    }
}
