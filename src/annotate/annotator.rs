//! [`Annotator`], which computes the new columns for one chunk of rows after another.

use std::fmt;

use super::addition::What;
use super::amounts::{Amount, AmountLog, MAX_DIGITS};
use super::columns::{Amounts, Cells, Column, IdForm, RowIds};
use super::hierarchy::{FoundRows, Hierarchy};
use super::options::AnnotateOptions;
use super::sums::{Direction, StateSums, Summation};
use crate::error::{Error, ErrorKind, Result};
use crate::index::{Fate, Index};
use crate::table::{I256, Table};
use crate::writer::BuildOptions;

/// Computes new columns for rows that the caller holds, such as those of a data frame.
///
/// First give it all [amounts](Self::add_amounts) that are to be added up, then call
/// [`prepare`](Self::prepare), and then [`annotate`](Self::annotate) the rows in chunks of any size
/// and order. Ids may repeat.
///
/// ```
/// use ffidx::annotate::{Amounts, AnnotateOptions, Annotator, Cells, RowIds};
/// use ffidx::{BuildOptions, Table};
///
/// // 2 -> 1 -> 0
/// let table = Table::from_slice(&[0, 0, 1]);
/// let options = AnnotateOptions::new(["depth".parse()?, "total:cost".parse()?]);
/// let mut annotator = Annotator::for_table(&table, BuildOptions::new(), options)?;
///
/// let ids = RowIds::Integers(&[Some(2), Some(1), Some(2)]);
/// annotator.add_amounts("cost", ids, Amounts::Integers(&[5, 20, 7]))?;
/// annotator.prepare()?;
/// let columns = annotator.annotate(ids)?;
/// assert_eq!(columns[0].cells, Cells::Integers(vec![2, 1, 2]));
/// assert_eq!(columns[1].cells, Cells::Integers(vec![12, 32, 12]));
/// # Ok::<(), ffidx::Error>(())
/// ```
///
/// # Errors
///
/// If one row causes an error, [`Error::entry`] is its number within the chunk. A sum that does
/// not fit 76 digits, or a float, fails with [`Overflow`](ErrorKind::Overflow).
pub struct Annotator<'a> {
    pub(super) hierarchy: Hierarchy<'a>,
    pub(super) options: AnnotateOptions<'a>,
    /// The amounts of each summed column, until they are added up.
    pub(super) logs: Vec<AmountLog>,
    /// Once prepared, an entry for each addition, with its sums if it needs a sweep.
    sums: Option<Vec<Option<StateSums>>>,
}

impl<'a> Annotator<'a> {
    /// Annotates rows whose ids are states of `index`.
    pub fn for_index(index: &'a Index, options: AnnotateOptions<'a>) -> Self {
        Self::new(Hierarchy::Kept(index), options)
    }

    /// Annotates the rows that `table` was made from, through a temporary index. That is built
    /// with `build`, but within the memory and threads of `options`, and fails as a build does.
    /// A row that the table [leaves out](crate::read::Missing::Absent) gets nulls.
    pub fn for_table(
        table: &Table<'_>,
        build: BuildOptions<'_>,
        options: AnnotateOptions<'a>,
    ) -> Result<Self> {
        let hierarchy = Hierarchy::build(table, build, &options)?;
        Ok(Self::new(hierarchy, options.skip_unknown(true)))
    }

    fn new(hierarchy: Hierarchy<'a>, options: AnnotateOptions<'a>) -> Self {
        let columns = options.summed_columns();
        let folder = options.scratch_folder();
        let share = options.usable_memory() / 8 / columns.len().max(1) as u64;
        let log = |column| AmountLog::new(column, &folder, share.try_into().unwrap_or(usize::MAX));
        let logs = columns.into_iter().map(log).collect();
        Self { hierarchy, options, logs, sums: None }
    }

    /// Takes the `amounts` that the rows with these `ids` have in one of the
    /// [summed columns](AnnotateOptions::summed_columns). Even an empty chunk sets the type of the
    /// sums.
    ///
    /// Fails with [`BadArgument`](ErrorKind::BadArgument) if the lengths differ, for any other
    /// column, and after [`prepare`](Self::prepare).
    pub fn add_amounts(
        &mut self,
        column: &str,
        ids: RowIds<'_>,
        amounts: Amounts<'_>,
    ) -> Result<()> {
        let found = self.find(ids, self.options.threads)?;
        let Some(log) = self.logs.iter_mut().find(|log| log.column == column) else {
            return Err(bad_argument(format!("no sum is waiting for the column {column:?}")));
        };
        add_typed_amounts(log, &found, amounts)
    }

    /// Runs the sweeps that `upstream`, `total` and `along` need, each in time linear in the number
    /// of states. Fails as a [`Sweeper`](crate::Sweeper) does.
    pub fn prepare(&mut self) -> Result<()> {
        if self.sums.is_some() {
            return Ok(());
        }
        let mut summation = Summation::new(&self.hierarchy, &self.options);
        let mut all = Vec::new();
        for addition in &self.options.additions {
            let column = addition.summed_column();
            let log = self.logs.iter().find(|log| Some(log.column.as_str()) == column);
            all.push(match (&addition.what, log) {
                (What::Upstream, _) if !self.hierarchy.has_upstream() => {
                    Some(summation.count_upstream()?)
                }
                (What::Total(_), Some(log)) => Some(summation.add_up(log, Direction::Upstream)?),
                (What::Along(_), Some(log)) => Some(summation.add_up(log, Direction::AlongPath)?),
                _ => None,
            });
        }
        self.logs.clear();
        self.sums = Some(all);
        Ok(())
    }

    /// A good number of rows for one chunk. It is smaller where paths are long, so that a chunk's
    /// columns take a few megabytes.
    pub fn chunk_len(&self) -> usize {
        const MAX_ROWS: u64 = 1 << 16;
        const MAX_PATH_ITEMS: u64 = 1 << 20;
        const BYTES_PER_CELL: u64 = 1 << 10;
        let additions = &self.options.additions;
        let affordable = self.options.memory.unwrap_or(u64::MAX) / BYTES_PER_CELL;
        let mut rows = (affordable / (additions.len() as u64 + 1)).clamp(1 << 8, MAX_ROWS);
        if additions.iter().any(|addition| matches!(addition.what, What::Path)) {
            let info = self.hierarchy.info();
            let longest = info.max_depth + (info.cyclic_states - info.cycles) + 1;
            rows = rows.min(MAX_PATH_ITEMS.min(affordable) / longest);
        }
        rows.max(1) as usize
    }

    /// The new columns for the rows with these `ids`, in the order of the additions.
    ///
    /// Fails with [`BadArgument`](ErrorKind::BadArgument) before [`prepare`](Self::prepare).
    pub fn annotate(&self, ids: RowIds<'_>) -> Result<Vec<Column>> {
        let threads = self.options.threads;
        let columns = self.columns(&self.find(ids, threads)?, ids.form(), threads)?;
        Ok(columns.into_iter().map(Column::with_placeholders).collect())
    }

    /// Looks up `ids`, and fails at an unknown one unless the options allow that.
    pub(super) fn find(&self, ids: RowIds<'_>, threads: usize) -> Result<FoundRows> {
        let found = self.hierarchy.find(ids, threads)?;
        match found.is_null.iter().position(|&is_null| is_null) {
            Some(row) if !self.options.skips_unknown => Err(self.hierarchy.unknown_id(ids, row)),
            _ => Ok(found),
        }
    }

    /// The new columns, with values only for the rows that are not null.
    pub(super) fn columns(
        &self,
        found: &FoundRows,
        form: IdForm,
        threads: usize,
    ) -> Result<Vec<Column>> {
        let Some(sums) = &self.sums else {
            return Err(bad_argument("the annotator has not been prepared".into()));
        };
        let additions = &self.options.additions;
        let mut fates = Vec::new();
        if additions.iter().any(|addition| needs_fate(&addition.what)) {
            fates.resize(found.keys.len(), Fate::default());
            self.hierarchy.batch().threads(threads).fate(&found.keys, &mut fates)?;
        }
        let chunk = Chunk { hierarchy: &self.hierarchy, found, fates, form, threads };
        let columns = additions.iter().zip(sums);
        columns.map(|(addition, sums)| chunk.column(&addition.what, sums.as_ref())).collect()
    }
}

/// As [`add_amounts`], and also records their type.
fn add_typed_amounts(log: &mut AmountLog, found: &FoundRows, amounts: Amounts<'_>) -> Result<()> {
    match amounts {
        Amounts::Integers(values) => {
            let exact = |&value| Amount::Exact { digits: I256::from(value), scale: 0 };
            add_amounts(log, found, &mut values.iter().map(exact))
        }
        Amounts::Floats(values) => {
            log.has_floats = true;
            add_amounts(log, found, &mut values.iter().copied().map(Amount::Float))
        }
        Amounts::Decimals { scale, .. } if scale > MAX_DIGITS => Err(bad_argument(format!(
            "column {:?} has more than {MAX_DIGITS} digits after the point; round it",
            log.column
        ))),
        Amounts::Decimals { digits, scale } => {
            log.is_decimal = true;
            log.scale = log.scale.max(scale);
            let exact = |&bytes| Amount::Exact { digits: I256::from_le_bytes(bytes), scale };
            add_amounts(log, found, &mut digits.iter().map(exact))
        }
    }
}

/// Adds the amounts of the rows that have a state to `log`. Exact amounts and floats may be mixed.
pub(super) fn add_amounts(
    log: &mut AmountLog,
    found: &FoundRows,
    amounts: &mut dyn ExactSizeIterator<Item = Amount>,
) -> Result<()> {
    let rows = found.is_null.len();
    if amounts.len() != rows {
        return Err(bad_argument(format!("{rows} ids but {} amounts", amounts.len())));
    }
    let known = amounts.enumerate().filter(|&(row, _)| !found.is_null[row]);
    for ((row, amount), &state) in known.zip(&found.states) {
        log.push(state, amount).map_err(|error| error.at_entry(row as u64))?;
    }
    Ok(())
}

fn needs_fate(what: &What) -> bool {
    use What::*;
    matches!(what, Root | Depth | Cycle | Period | Basin | Level(_))
}

fn bad_argument(message: String) -> Error {
    Error::new(ErrorKind::BadArgument, message)
}

/// What the columns of one chunk share.
struct Chunk<'a> {
    hierarchy: &'a Hierarchy<'a>,
    found: &'a FoundRows,
    /// The fate of each row that has a state, if any column needs it.
    fates: Vec<Fate>,
    form: IdForm,
    threads: usize,
}

impl Chunk<'_> {
    fn column(&self, what: &What, sums: Option<&StateSums>) -> Result<Column> {
        let Self { hierarchy, found, fates, .. } = self;
        let batch = hierarchy.batch().threads(self.threads);
        let ids = |keys| hierarchy.ids_of(keys, self.form, self.threads);
        let counts = |of: fn(&Fate) -> u64| {
            Cells::Integers(fates.iter().map(|fate| of(fate).cast_signed()).collect())
        };
        let mut is_null = found.is_null.clone();
        let mut list_offsets = None;
        let cells = match (what, sums) {
            (_, Some(sums)) => sums.cells(&found.states),
            (What::Root, _) => ids(fates.iter().map(|fate| fate.entry).collect())?,
            (What::Cycle, _) => ids(fates.iter().map(|fate| fate.cycle).collect())?,
            (What::Depth, _) => counts(|fate| fate.depth),
            (What::Period, _) => counts(|fate| fate.period),
            (What::Basin, _) => counts(|fate| fate.basin),
            (What::Upstream, _) => {
                let mut counts = vec![0; found.keys.len()];
                batch.upstream_count(&found.keys, &mut counts)?;
                Cells::Integers(counts.into_iter().map(u64::cast_signed).collect())
            }
            (What::Step(steps), _) => {
                let mut keys = vec![0; found.keys.len()];
                let stepped = batch.iterate_by(&found.keys, steps, &mut keys);
                stepped.map_err(|error| self.at_row(error))?;
                ids(keys)?
            }
            (&What::Level(level), _) => ids(self.ancestors_at(level, &mut is_null)?)?,
            (What::Path, _) => {
                let paths = batch.paths(&found.keys, None)?;
                list_offsets = Some(paths.offsets);
                ids(paths.ids)?
            }
            (What::Total(_) | What::Along(_), None) => unreachable!("every sum is prepared"),
        };
        Ok(Column { cells, is_null, list_offsets })
    }

    /// The keys of the states of depth `level` on the paths. Marks the rows that lie above that
    /// depth in `is_null`.
    fn ancestors_at(&self, level: u64, is_null: &mut [bool]) -> Result<Vec<u64>> {
        let mut starts = Vec::new();
        let mut steps = Vec::new();
        let known_rows = is_null.iter_mut().filter(|is_null| !**is_null);
        for ((is_null, &key), fate) in known_rows.zip(&self.found.keys).zip(&self.fates) {
            match fate.depth.checked_sub(level) {
                Some(distance) => {
                    starts.push(key);
                    steps.push(distance);
                }
                None => *is_null = true,
            }
        }
        let mut keys = vec![0; starts.len()];
        self.hierarchy.batch().threads(self.threads).iterate_each(&starts, &steps, &mut keys)?;
        Ok(keys)
    }

    /// Makes the entry of `error`, which counts only the rows that have a state, count all rows.
    fn at_row(&self, error: Error) -> Error {
        let is_null = &self.found.is_null;
        let mut known_rows = (0..is_null.len()).filter(|&row| !is_null[row]);
        match error.entry().and_then(|entry| known_rows.nth(entry as usize)) {
            Some(row) => error.at_entry(row as u64),
            None => error,
        }
    }
}

impl fmt::Debug for Annotator<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Annotator").field("options", &self.options).finish_non_exhaustive()
    }
}
