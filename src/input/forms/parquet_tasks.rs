//! Lets the workers of a cluster read the rows of a Parquet table, each its own row groups.
//!
//! A task takes only cells that need no decision and no message. At any other, and if it cannot
//! read its file, it gives up. The process that runs the job then reads the whole table itself.

use std::ops::ControlFlow;

use super::parquet_rows::{field, for_each_row, name};
use super::typed_rows::Field;
use crate::error::Result;
use crate::exec::{Arena, Stage, wire_struct};
use crate::format::{MAX_NAME_BYTES, NameType};
use crate::input::bytes::parquet::{Cell, ParquetFile, RowGroups};
use crate::input::options::ReadOptions;
use crate::input::plan::{InputInfo, ParquetPlan};
use crate::input::reading::Reading;
use crate::input::resolve::{
    NONE_VALUES_IN_TEXT, NameChecks, Partition, RankJob, RowSorter, RowWriter, resolve_sorted,
};

/// The table is cut into about this many tasks, if it has so many row groups.
const TASKS: u64 = 256;

/// Reads the table on the cluster of `options`. `name_type` is `None` if its ids are numbers.
/// Returns `None` if there is no cluster, or a task has given up.
pub fn read_on_workers(
    plan: &ParquetPlan,
    name_type: Option<NameType>,
    info: &InputInfo,
    options: &ReadOptions,
) -> Result<Option<Reading<'static>>> {
    // A base is an error for names, and the usual reader writes its message.
    let is_possible = options.cluster.is_some() && (name_type.is_none() || options.base.is_none());
    let Some(id) = plan.id.filter(|_| is_possible) else { return Ok(None) };
    let Some((shares, columns)) = plan.file.divide(TASKS, [id, plan.next])? else {
        return Ok(None);
    };
    let stage = ReadParquet {
        shares,
        columns,
        rows: plan.file.rows(),
        has_names: name_type.is_some(),
        has_uuids: name_type.is_some_and(NameType::is_uuid),
        has_nulls: info.has_nulls,
    };
    let marks = name_type.is_none().then_some(&NONE_VALUES_IN_TEXT[..]);
    let mut sorter = RowSorter::new(&info.name, marks, options)?;
    let is_stored = sorter.store_with(|job, executor| {
        let reports = executor.run(job, &stage, 0..stage.shares.len())?;
        let partitions =
            reports.into_iter().collect::<Option<Vec<_>>>().unwrap_or_default().concat();
        let is_whole = partitions.iter().map(|partition| partition.rows).sum::<u64>() == stage.rows;
        Ok(is_whole.then_some(partitions))
    })?;
    if !is_stored {
        return Ok(None);
    }
    resolve_sorted(sorter, info.clone(), name_type, options).map(Some)
}

pub struct ReadParquet {
    shares: Vec<RowGroups>,
    /// The names of the columns of ids and of successors.
    columns: Vec<String>,
    /// The rows of the whole table.
    rows: u64,
    has_names: bool,
    has_uuids: bool,
    /// See [`InputInfo::has_nulls`].
    has_nulls: bool,
}

wire_struct!(ReadParquet { shares, columns, rows, has_names, has_uuids, has_nulls });

impl Stage<RankJob<'_>> for ReadParquet {
    const NAME: &'static str = "read-parquet";
    /// It is `None` if the task has given up.
    type Report = Option<Vec<Partition>>;

    fn run(&self, job: &RankJob<'_>, task: usize, _: Arena<'_>) -> Result<Self::Report> {
        let share = &self.shares[task];
        let Some((file, [id, next])) = ParquetFile::open_share(share, &self.columns) else {
            return Ok(None);
        };
        let mut writer = job.row_writer(task, self.rows)?;
        let mut checks = NameChecks::default();
        let mut write_error = None;
        let plan = &ParquetPlan { file, id: Some(id), next };
        let outcome = for_each_row(plan, self.has_uuids, |id, next, _| {
            let written = match self.has_names {
                true => self.write_names(id, next, &mut writer, &mut checks),
                false => write_numbers(id, next, &mut writer),
            };
            Ok(match written {
                Some(Ok(())) => ControlFlow::Continue(()),
                Some(Err(error)) => {
                    write_error = Some(error);
                    ControlFlow::Break(())
                }
                None => ControlFlow::Break(()),
            })
        });
        if let Some(error) = write_error {
            return Err(error);
        }
        let is_complete = outcome.is_ok_and(|flow| flow.is_continue()) && share.is_unchanged();
        if is_complete && !checks.may_warn(self.has_nulls) {
            writer.finish().map(Some)
        } else {
            Ok(None)
        }
    }
}

impl ReadParquet {
    /// Returns `None` unless both cells are plain names.
    #[inline]
    fn write_names(
        &self,
        id_cell: &Cell,
        next_cell: &Cell,
        writer: &mut RowWriter,
        checks: &mut NameChecks,
    ) -> Option<Result<()>> {
        if self.has_uuids
            && !matches!((id_cell, next_cell), (Cell::Uuid(_), Cell::Uuid(_) | Cell::Null))
        {
            return None;
        }
        let id = name(id_cell).ok().filter(|id| (1..=MAX_NAME_BYTES).contains(&id.len()))?;
        let next = name(next_cell).ok().filter(|next| next.len() <= MAX_NAME_BYTES)?;
        checks.add(&id, &next);
        Some(writer.push(&id, &next))
    }
}

/// Returns `None` unless both cells are typed numbers. Text would need its spellings compared.
#[inline]
fn write_numbers(id: &Cell, next: &Cell, writer: &mut RowWriter) -> Option<Result<()>> {
    let typed = |cell| field(cell).ok().filter(|field| !matches!(field, Field::Text(_)));
    Some(writer.push_numbers(typed(id)?.id().ok()?, typed(next)?.successor().ok()?))
}
