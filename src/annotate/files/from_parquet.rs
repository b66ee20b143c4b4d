//! Writes rows from Parquet with their new columns, as Parquet or as text.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, PoisonError};

use parquet::basic::{ConvertedType, Type as Physical};
use parquet::schema::types::ColumnDescriptor;

use super::csv::{CsvWriter, Separator, TextSink};
use super::encoder::{ColumnEncoder, EncodedColumn, EncoderSettings, NewColumn, NewType};
use super::parquet_answers::{Answers, Lookup};
use super::parquet_file::ParquetOutput;
use super::parquet_rows::ParquetRows;
use crate::annotate::columns::{Cells, Column, IdForm};
use crate::error::Result;
use crate::input::whole_rows::{ColumnSource, FieldReader, LeafType, RowFiles, RowGroup};
use crate::os::{AtomicFile, JobContext, in_parallel};

/// The memory that a thread takes to encode a row group, beside the encoded pages.
const THREAD_BYTES: u64 = 64 << 20;
/// The number of rows of every old column that are decoded at once.
const DECODED_ROWS: usize = 1 << 9;

/// The output, and the number of the row group that is to be appended next. That is `None` once a
/// thread has failed.
struct Turn<'a> {
    output: ParquetOutput<'a>,
    next: Option<usize>,
}

impl ParquetRows<'_> {
    /// Keeps the row groups. Each thread encodes the new columns of one, and appends it in turn.
    pub fn write_parquet(&self, files: &mut RowFiles, file: &AtomicFile) -> Result<()> {
        let options = &self.request.options;
        let groups = RowGroup::list(&self.parts);
        let answers = self.answers(files, &groups)?;
        // The metadata holds only one range, so the ranges of several parts become a column.
        let range = self.range_index(&files.partitions);
        let range = range.filter(|name| !name.is_empty() && self.parts.len() > 1);
        let mut unstored = Vec::from_iter(range.map(str::to_owned));
        unstored.extend_from_slice(&files.partitions);
        let columns = self.new_columns(&unstored, &answers)?;
        let output = ParquetOutput::create(file, Some(&self.parts[0]), &columns, false)?;
        let total: usize = groups.iter().map(|group| group.rows).sum();
        let context = options.stage("writing", total as u64);
        let affordable = (options.usable_memory() / THREAD_BYTES).try_into().unwrap_or(usize::MAX);
        let workers = context.threads.min(groups.len()).min(affordable).max(1);
        let encoding = GroupEncoding {
            answers: &answers,
            unstored: &unstored,
            settings: output.encoder_settings(options, workers),
            context: &context,
            threads: context.threads / workers,
            total,
        };
        let taken = AtomicUsize::new(0);
        let turn = Mutex::new(Turn { output, next: Some(0) });
        let turn_changed = Condvar::new();
        // A thread waits only for groups that running threads have taken, so none waits for ever.
        let work = |_| loop {
            let number = taken.fetch_add(1, Relaxed);
            let Some(&group) = groups.get(number) else { return Ok(()) };
            let encoded = encoding.encode(group);
            let guard = turn.lock().unwrap_or_else(PoisonError::into_inner);
            let is_early = |turn: &mut Turn<'_>| turn.next.is_some_and(|next| next < number);
            let waited = turn_changed.wait_while(guard, is_early);
            let mut turn = waited.unwrap_or_else(PoisonError::into_inner);
            if turn.next.is_none() {
                return Ok(());
            }
            let appended =
                encoded.and_then(|new| turn.output.append(Some((group, &group.open()?)), new));
            turn.next = appended.is_ok().then_some(number + 1);
            turn_changed.notify_all();
            appended?;
        };
        in_parallel(0..workers, work).into_iter().collect::<Result<()>>()?;
        turn.into_inner().unwrap_or_else(PoisonError::into_inner).output.finish()
    }

    /// The name of an index of pandas that only the metadata holds, if there is one.
    fn range_index(&self, partitions: &[String]) -> Option<&str> {
        let (name, source) = self.parts[0].columns.first()?;
        let is_index = matches!(source, ColumnSource::Counted { .. }) && !partitions.contains(name);
        is_index.then_some(name.as_str())
    }

    /// The old columns that the parts do not store, and then those that are added.
    fn new_columns(&self, unstored: &[String], answers: &Answers<'_>) -> Result<Vec<NewColumn>> {
        let mut columns = Vec::new();
        for name in unstored {
            let cells = unstored_column(self.parts[0].source_of(name)?, 0, 0).cells;
            columns.push(NewColumn::new(name, &cells, false, 0));
        }
        let schema = self.parts[0].schema();
        let ids = self.id.as_ref().and_then(|name| self.leaf_of(name));
        let greatest_id = match (&answers.lookup, &answers.annotator) {
            (Lookup::Forest(forest), _) => forest.greatest_id(),
            (_, Some(annotator)) => annotator.hierarchy.greatest_id()?,
            (_, None) => 0,
        };
        for (addition, sample) in self.request.options.additions.iter().zip(answers.samples()?) {
            let is_list = sample.list_offsets.is_some();
            let mut column = NewColumn::new(addition.name(), &sample.cells, is_list, greatest_id);
            if let Some((number, leaf)) = &ids
                && leaf.path().parts().len() == 1
                && can_hold(leaf, &sample.cells, greatest_id)
            {
                let field = schema.get_column_root_idx(*number);
                column.item_type = NewType::LikeIds(field, leaf.self_type_ptr());
            }
            columns.push(column);
        }
        Ok(columns)
    }

    pub fn write_text(
        &self,
        files: &mut RowFiles,
        sink: TextSink<'_>,
        separator: Separator,
    ) -> Result<()> {
        let options = &self.request.options;
        let groups = RowGroup::list(&self.parts);
        let answers = self.answers(files, &groups)?;
        // An index of pandas that is not stored comes first, as it does when pandas writes CSV.
        let index = self.range_index(&files.partitions);
        let stored = self.parts[0].schema().root_schema().get_fields();
        let names = (index.into_iter().chain(stored.iter().map(|field| field.name())))
            .chain(files.partitions.iter().map(String::as_str))
            .chain(options.additions.iter().map(|addition| addition.name()));
        let mut writer = CsvWriter::new(sink, separator.resolve(None), self.request.is_verbatim);
        names.for_each(|name| writer.exact_text(name.as_bytes()));
        writer.end_row()?;

        let total: usize = groups.iter().map(|group| group.rows).sum();
        let context = options.stage("writing", 1);
        let mut json = Vec::new();
        for group in groups {
            let file = &group.open()?;
            let open = |name: &str| FieldReader::open(group, file, group.part.source_of(name)?);
            let mut readers = Vec::from_iter(index.map(open).transpose()?);
            readers.extend(FieldReader::open_stored(group, file)?);
            for name in &files.partitions {
                readers.push(open(name)?);
            }
            let mut chunks = answers.chunks(group, file)?;
            while let Some(chunk) = answers.next_chunk(&mut chunks, options.threads)? {
                context.report_progress(group.first as usize + chunk.first, total)?;
                let columns = answers.columns(group, &chunk, options.threads)?;
                let columns = Vec::from_iter(columns.into_iter().map(Column::with_placeholders));
                for row in 0..chunk.len {
                    for reader in &mut readers {
                        if row % DECODED_ROWS == 0 {
                            let rows = DECODED_ROWS.min(chunk.len - row);
                            reader.read(rows, answers.form == IdForm::Uuids)?;
                        }
                        writer.value(reader.next(&mut json));
                    }
                    writer.end_row_with(&columns, row)?;
                }
            }
        }
        writer.flush()
    }
}

/// What the threads that encode row groups share.
struct GroupEncoding<'a> {
    answers: &'a Answers<'a>,
    /// The names of the old columns that the parts do not store.
    unstored: &'a [String],
    settings: EncoderSettings,
    context: &'a JobContext<'a>,
    /// The threads for the queries of one group.
    threads: usize,
    /// The rows of all groups.
    total: usize,
}

impl GroupEncoding<'_> {
    fn encode(&self, group: RowGroup<'_>) -> Result<Vec<EncodedColumn>> {
        let mut encoders = self.settings.encoders();
        let mut chunks = self.answers.chunks(group, &group.open()?)?;
        while let Some(chunk) = self.answers.next_chunk(&mut chunks, self.threads)? {
            self.context.report_progress(group.first as usize + chunk.first, self.total)?;
            let mut columns = Vec::new();
            let first = group.first_in_part + chunk.first as u64;
            for name in self.unstored {
                columns.push(unstored_column(group.part.source_of(name)?, first, chunk.len));
            }
            columns.extend(self.answers.columns(group, &chunk, self.threads)?);
            encoders
                .iter_mut()
                .zip(&columns)
                .try_for_each(|(encoder, column)| encoder.push(column))?;
        }
        ColumnEncoder::finish_all(encoders)
    }
}

/// `rows` rows of a partition column or a range, from row `first` of their part on. They have no
/// placeholders.
fn unstored_column(source: ColumnSource, first: u64, rows: usize) -> Column {
    let is_null = vec![source == ColumnSource::Constant(None); rows];
    let cells = match source {
        ColumnSource::Counted { start, step } => {
            let number_at = |row: u64| start.wrapping_add(step.wrapping_mul(row.cast_signed()));
            Cells::Integers((first..).take(rows).map(number_at).collect())
        }
        ColumnSource::Constant(Some(bytes)) => {
            let value = String::from_utf8_lossy(&bytes);
            let offsets = (0..=rows).map(|row| row * value.len()).collect();
            Cells::Text { text: value.repeat(rows), offsets }
        }
        _ => Cells::Text { text: String::new(), offsets: vec![0] },
    };
    Column { cells, is_null, list_offsets: None }
}

/// Whether a column of the type of `ids` can hold such `cells`, which are ids up to `greatest` if
/// they are numbers.
fn can_hold(ids: &ColumnDescriptor, cells: &Cells, greatest: u64) -> bool {
    let physical = ids.physical_type();
    let bits = match (ids.converted_type(), physical) {
        (ConvertedType::INT_8 | ConvertedType::UINT_8, _) => 8,
        (ConvertedType::INT_16 | ConvertedType::UINT_16, _) => 16,
        (_, Physical::INT32) => 32,
        _ => 64,
    };
    let fits_bits = |bits: u32| greatest.unbounded_shr(bits) == 0;
    match (cells, LeafType::of(ids)) {
        (Cells::Uuids(_), _) | (Cells::Text { .. }, LeafType::Text | LeafType::Bytes) => true,
        (Cells::Ids(_), LeafType::Signed) => fits_bits(bits - 1),
        (Cells::Ids(_), LeafType::Unsigned) => fits_bits(bits),
        (Cells::Ids(_), LeafType::Float) => {
            physical == Physical::DOUBLE && fits_bits(f64::MANTISSA_DIGITS)
        }
        (Cells::Ids(_), LeafType::Decimal { scale: 0 }) => {
            let digits = greatest.checked_ilog10().unwrap_or(0) + 1;
            let is_usual = physical != Physical::BYTE_ARRAY && ids.type_length() <= 32;
            is_usual && digits.cast_signed() <= ids.type_precision()
        }
        _ => false,
    }
}
