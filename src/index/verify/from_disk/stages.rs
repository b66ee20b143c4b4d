//! The order of the checks from disk, and the [stages](crate::exec) that scan the partitions.

use std::ops::Range;

use super::channels::{DESCENTS, ENTRIES, send_entries};
use super::scan::{self, BackwardScan, Descent, Findings, ROW_BYTES, Row, ScannedRun};
use super::{sorted_hashes, tributary_list};
use crate::error::{Error, Result};
use crate::exec::{Arena, Executor, Outbox, Partitioning, Shuffle};
use crate::format::{U32, U64, Word};
use crate::index::guard::Unchecked;
use crate::index::partitions::Partitions;
use crate::index::reader::Reader;
use crate::index::verify::error::VerifyError;
use crate::index::verify::table::WrongStep;
use crate::index::verify::{ids, shortcuts, structure, sums, table};
use crate::index::view::View;
use crate::table::Table;

/// One verification from disk.
#[derive(Clone, Copy)]
pub(super) struct DiskCheck<'a> {
    pub reader: Reader<'a>,
    /// The table that the index must encode, if any.
    pub table: Option<&'a Table<'a>>,
    /// The blocks of states. A partition has at most as many positions as one of them.
    pub blocks: Partitioning,
    /// How many tasks fit in memory at once.
    pub tasks: usize,
    pub shuffle: Shuffle<'a>,
}

impl DiskCheck<'_> {
    /// Verifies the structure, and that the index encodes the table if one is given.
    pub fn prove(self) -> Result<()> {
        let Self { reader, table, .. } = self;
        let Reader { bytes, contents, .. } = reader;
        let _read_ahead = reader.read_ahead(0..bytes.len());
        if let Some(table) = table {
            table::compare_ids(reader, table)?;
        }
        let wrong_step = match contents.info.word_bytes {
            4 => self.prove_all(&View::<U32, _>::new(bytes, contents, Unchecked)),
            _ => self.prove_all(&View::<U64, _>::new(bytes, contents, Unchecked)),
        }?;
        match (table, wrong_step) {
            (Some(table), Some(step)) => table::fail_for_step(reader, table, step),
            _ => Ok(()),
        }
    }

    fn explain(self, error: impl Into<VerifyError>) -> Error {
        error.into().into_error(&self.reader.contents.name)
    }

    /// Runs all checks, each of which may rely on those before it. If the structure is valid, it
    /// returns the first step that differs from the table, if any.
    fn prove_all<W: Word>(self, view: &View<'_, W, Unchecked>) -> Result<Option<WrongStep>> {
        let Self { reader, table, blocks, shuffle, .. } = self;
        let context = shuffle.context;
        let stage = |until| context.begin_stage("proving the structure", until);
        let explain = |error: VerifyError| self.explain(error);
        let task_bytes = blocks.block_len() * size_of::<Row>() as u64;
        let mut executor = Executor::new(shuffle, task_bytes, self.tasks);
        // These checks need no memory, so they are the same as for a small index.
        stage(0.17);
        let orbits = Partitioning { items: view.s.len() as u64, ..blocks };
        executor.run_here(orbits.all(), |block, _| {
            structure::orbits(view, context, orbits.range(block)).map_err(explain)
        })?;
        stage(0.27);
        executor.run_here(blocks.all(), |block, _| {
            structure::ends(view, context, blocks.range(block)).map_err(explain)
        })?;
        executor.release_memory();
        stage(0.29);
        ids::prove(view, context).map_err(explain)?;
        stage(0.3);
        shortcuts::trunk(view, context).map_err(explain)?;
        scan::check_order_of_weights(view).map_err(explain)?;
        sorted_hashes::prove(&view.dictionary(), task_bytes * self.tasks as u64, shuffle)?;

        stage(0.48);
        let partitions = &reader.report(Partitions::cut(reader, blocks.block_len()))?;
        executor.run_here(blocks.all(), |block, _| {
            send_entries(view, table, partitions, block, blocks.range(block), shuffle)
        })?;
        stage(0.5);
        let surveys = executor.run_here(partitions.all(), |number, _| {
            survey(view, partitions, number).map_err(explain)
        })?;
        let scans = Scans { check: self, view, partitions, surveys };
        let findings = scans.run(&mut executor)?;
        findings.totals.compare_with_header(view.contents).map_err(explain)?;
        // The sort of the tributaries takes over the memory of the rows.
        executor.release_memory();
        stage(1.0);
        tributary_list::prove(view, shuffle, ROW_BYTES * blocks.block_len() * self.tasks as u64)?;
        sums::prove(view, context).map_err(explain)?;
        Ok(findings.wrong_step)
    }
}

/// What is known of the orbits that start in one partition, before it is scanned.
#[derive(Default)]
struct Survey {
    /// The last position before the partition that one of them descends to.
    reach: Option<u64>,
    cycles: u64,
}

fn survey<W: Word>(
    view: &View<'_, W, Unchecked>,
    partitions: &Partitions,
    number: usize,
) -> std::result::Result<Survey, VerifyError> {
    let partition = &partitions.0[number];
    let first = partition.positions.start;
    let mut survey = Survey::default();
    for orbit in partition.orbits.clone() {
        let span = view.span(orbit)?;
        if span.start >= first {
            survey.cycles += u64::from(span.is_rho());
            survey.reach = survey.reach.max((span.back < first).then_some(span.back));
        }
    }
    Ok(survey)
}

/// The scans of all partitions.
struct Scans<'a, W> {
    check: DiskCheck<'a>,
    view: &'a View<'a, W, Unchecked>,
    partitions: &'a Partitions,
    surveys: Vec<Survey>,
}

impl<'a, W: Word> Scans<'a, W> {
    /// Scans the waves from the last to the first.
    fn run(&self, executor: &mut Executor<'_>) -> Result<Findings> {
        let partitions = self.partitions;
        let count = partitions.all().end;
        let reaches = Vec::from_iter(self.surveys.iter().map(|survey| survey.reach));
        let mut findings = Findings::default();
        for wave in partitions.waves(&reaches).into_iter().rev() {
            let until = 0.95 - 0.45 * wave.start as f64 / count as f64;
            self.check.shuffle.context.begin_stage("proving the structure", until);
            let later = partitions.groups(wave.end..count);
            let reports = executor
                .run_here(wave.clone(), |number, arena| self.scan(number, &later, arena))?;
            reports.iter().for_each(|(found, _)| findings.merge(found));
            for pieces in partitions.split_orbits(wave.clone()) {
                let of_pieces = &reports[pieces.start - wave.start..pieces.end - wave.start];
                let runs = of_pieces.iter().filter_map(|&(_, run)| run);
                findings.merge(&self.join_pieces(pieces.start, runs)?);
            }
        }
        executor.discard(ENTRIES, self.check.blocks.all());
        executor.discard(DESCENTS, partitions.all());
        executor.clean_up(count).map(|()| findings)
    }

    fn start_scan(&self, number: usize) -> BackwardScan<'a, W> {
        let later_cycles = self.surveys[number + 1..].iter().map(|survey| survey.cycles).sum();
        let end_orbit = self.partitions.0[number].orbits.end;
        BackwardScan::new(self.view, self.check.table.is_some(), end_orbit, later_cycles)
    }

    /// Scans one partition, into which only the `later` groups descend. If it is a piece of a split
    /// orbit, its run is returned for [`join_pieces`](Self::join_pieces).
    fn scan(
        &self,
        number: usize,
        later: &[Range<usize>],
        mut arena: Arena<'_>,
    ) -> Result<(Findings, Option<ScannedRun>)> {
        let DiskCheck { blocks, shuffle, .. } = self.check;
        let explain = |error: VerifyError| self.check.explain(error);
        let span_of = |orbit| self.view.span(orbit).map_err(|fault| self.check.explain(fault));
        let partition = &self.partitions.0[number];
        let first = partition.positions.start;
        let mut scan = self.start_scan(number);
        let rows = arena.zeroed::<Row>(partition.len());
        let entries = shuffle.inbox(ENTRIES, blocks.all(), number)?;
        entries.for_rows(rows, |rows, _, [row, state, code, next]| {
            rows[row as usize].code = code;
            rows[row as usize].next = next;
            scan.check_inverse(state, first + row).map_err(explain)
        })?;
        let descents = shuffle.inbox(DESCENTS, later.iter().map(|group| group.start), number)?;
        descents.for_rows(rows, |rows, _, record| {
            let row = &mut rows[record[0] as usize];
            scan.add_descent(Descent::from_record(first, record), row).map_err(explain)
        })?;

        let first_span = span_of(partition.orbits.start)?;
        if first_span.end - first_span.start > rows.len() as u64 {
            let run =
                scan.scan_run(first_span, partition.positions.clone(), rows).map_err(explain)?;
            return Ok((scan.findings, Some(run)));
        }
        let mut outbox = shuffle.outbox(DESCENTS, number, number)?;
        for orbit in partition.orbits.clone().rev() {
            let span = span_of(orbit)?;
            let own = &rows[(span.start - first) as usize..(span.end - first) as usize];
            let whole = scan.scan_run(span, span.start..span.end, own).map_err(explain)?;
            match scan.finish_orbit(orbit, span, whole).map_err(explain)? {
                Some(descent) if descent.target >= first => {
                    let row = &mut rows[(descent.target - first) as usize];
                    scan.add_descent(descent, row).map_err(explain)?;
                }
                Some(descent) => self.send(descent, &mut outbox)?,
                None => {}
            }
        }
        outbox.finish().map(|()| (scan.findings, None))
    }

    /// Finishes the split orbit whose first piece has this `number`, from the `runs` of its pieces.
    fn join_pieces(
        &self,
        number: usize,
        mut runs: impl Iterator<Item = ScannedRun>,
    ) -> Result<Findings> {
        let explain = |error: VerifyError| self.check.explain(error);
        let orbit = self.partitions.0[number].orbits.start;
        let span = self.view.span(orbit).map_err(|fault| self.check.explain(fault))?;
        let mut scan = self.start_scan(number);
        let first = runs.next().expect("every piece of a split orbit has a run");
        let whole = runs.try_fold(first, |joined, run| scan.join(joined, run)).map_err(explain)?;
        let mut outbox = self.check.shuffle.outbox(DESCENTS, number, number)?;
        if let Some(descent) = scan.finish_orbit(orbit, span, whole).map_err(explain)? {
            self.send(descent, &mut outbox)?;
        }
        outbox.finish().map(|()| scan.findings)
    }

    #[inline(always)]
    fn send(&self, descent: Descent, outbox: &mut Outbox<'_, 7>) -> Result<()> {
        let (partition, row) = self.check.reader.report(self.partitions.locate(descent.target))?;
        outbox.push(partition, descent.to_record(row))
    }
}
