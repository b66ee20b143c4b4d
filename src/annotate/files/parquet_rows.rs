//! Opens rows in Parquet, finds their columns, and prepares the answers for them.

use parquet::basic::Type as Physical;
use parquet::schema::types::ColumnDescPtr;

use super::forest::{Columns, Forest};
use super::parquet_answers::{Answers, Lookup, needs_no_index};
use super::request::{FileAnnotation, Prepared, needs_ids};
use super::summed::{add_values, settle_text_type};
use crate::annotate::addition::What;
use crate::annotate::amounts::MAX_DIGITS;
use crate::annotate::annotator::Annotator;
use crate::annotate::columns::IdForm;
use crate::error::human::Counted;
use crate::error::{Error, ErrorKind, Result};
use crate::index::Info;
use crate::input::whole_rows::{
    ColumnSource, LeafReader, LeafType, ParquetPart, RowFiles, RowGroup, TableColumns, TextAmounts,
    Value, find_column, guess_id_column,
};
use crate::table::Table;

/// The number of rows that show whether bytes of no stated type are UUIDs.
const SAMPLE_ROWS: usize = 1000;

/// Rows in Parquet files, and the columns that matter.
pub struct ParquetRows<'a> {
    pub request: &'a FileAnnotation<'a>,
    pub parts: Vec<ParquetPart>,
    /// `None` with an index.
    table: Option<TableColumns>,
    /// The name of the column of ids, if there is one.
    pub id: Option<String>,
    /// The name and the type of each summed column.
    summed: Vec<(String, LeafType)>,
}

impl<'a> ParquetRows<'a> {
    pub fn open(request: &'a FileAnnotation<'a>, files: &mut RowFiles) -> Result<Self> {
        let parts = ParquetPart::open_all(files)?;
        let owner = &files.name.clone();
        let names = parts[0].column_names();
        let fields = parts[0].schema().root_schema().get_fields();
        let field_names = Vec::from_iter(fields.iter().map(|field| field.name().to_owned()));
        request.options.check_names(owner, &[&names[..], &field_names].concat())?;
        let table = request.index.is_none().then(|| TableColumns::detect(files)).transpose()?;
        let id = match (&table, &request.on) {
            (Some(table), _) => table.id.map(|id| table.names[id].clone()),
            (None, Some(on)) => Some(names[find_column(owner, &names, on)?].clone()),
            (None, None) => Some(names[guess_id_column(owner, &names)?].clone()),
        };
        let mut rows = Self { request, parts, table, id, summed: Vec::new() };
        for column in request.options.summed_columns() {
            let name = &names[find_column(owner, &names, column)?];
            match rows.type_of(name)? {
                LeafType::Decimal { scale } if scale > MAX_DIGITS => {
                    return Err(rows.wrong_type(name, "has too many digits after the point"));
                }
                LeafType::Uuid | LeafType::Bytes => {
                    return Err(rows.wrong_type(name, "holds bytes, which cannot be added up"));
                }
                leaf_type => rows.summed.push((name.clone(), leaf_type)),
            }
        }
        Ok(rows)
    }

    /// The leaf that stores the column called `name`, with its number.
    pub fn leaf_of(&self, name: &str) -> Option<(usize, ColumnDescPtr)> {
        let Ok(ColumnSource::Stored(number)) = self.parts[0].source_of(name) else { return None };
        Some((number, self.parts[0].schema().column(number)))
    }

    /// Fails for lists, dates and times, which can be neither ids nor amounts.
    fn type_of(&self, name: &str) -> Result<LeafType> {
        let Some((_, leaf)) = self.leaf_of(name) else {
            let is_text = matches!(self.parts[0].source_of(name)?, ColumnSource::Constant(_));
            return Ok(if is_text { LeafType::Text } else { LeafType::Signed });
        };
        match LeafType::of(&leaf) {
            _ if leaf.max_rep_level() > 0 => Err(self.wrong_type(name, "holds lists")),
            LeafType::Date
            | LeafType::Time { .. }
            | LeafType::Timestamp { .. }
            | LeafType::Interval => Err(self.wrong_type(name, "holds dates or times")),
            leaf_type => Ok(leaf_type),
        }
    }

    fn wrong_type(&self, column: &str, problem: &str) -> Error {
        let file = &self.parts[0].name;
        let message = format!("{file}: column {column:?} {problem}; choose another column");
        Error::new(ErrorKind::BadTable, message)
    }

    /// The form of the ids. `index` describes the index that they are looked up in, if it exists.
    fn id_form(&self, groups: &[RowGroup<'_>], index: Option<&Info>) -> Result<IdForm> {
        let Some(name) = &self.id else { return Ok(IdForm::Integers) };
        let fixed_length = self.leaf_of(name).and_then(|(_, leaf)| {
            (leaf.physical_type() == Physical::FIXED_LEN_BYTE_ARRAY).then(|| leaf.type_length())
        });
        match (self.type_of(name)?, fixed_length, groups.first()) {
            (LeafType::Uuid, ..) | (LeafType::Bytes, Some(16), _) => Ok(IdForm::Uuids),
            (LeafType::Bytes, Some(_), _) => {
                Err(self.wrong_type(name, "holds bytes of no stated type"))
            }
            (LeafType::Bytes, None, Some(&group)) => {
                let mut reader =
                    LeafReader::open(group, &group.open()?, group.part.source_of(name)?)?;
                let sample = reader.read(group.rows.min(SAMPLE_ROWS))?.values();
                let mut ids = sample.filter_map(|id| match id {
                    Value::Bytes(bytes @ [_, ..]) => Some(bytes),
                    _ => None,
                });
                // On an index of other names than UUIDs, 16 bytes that are valid UTF-8 may be a
                // name.
                let has_text =
                    index.is_some_and(|info| info.name_type.is_none_or(|kind| !kind.is_uuid()));
                // A table's reader takes ids that are all printable as names.
                let is_printable = |id: &[u8]| id.iter().all(|byte| (b' '..=b'~').contains(byte));
                let are_uuids = ids.clone().all(|id| id.len() == 16)
                    && (index.is_some() || !ids.clone().all(is_printable))
                    && (!has_text || ids.any(|id| str::from_utf8(id).is_err()));
                Ok(if are_uuids { IdForm::Uuids } else { IdForm::Text })
            }
            (LeafType::Text | LeafType::Bytes, ..) => Ok(IdForm::Text),
            _ => Ok(IdForm::Integers),
        }
    }

    /// Reads the table unless there is an index, and adds up the amounts.
    pub fn answers(&self, files: &mut RowFiles, groups: &[RowGroup<'_>]) -> Result<Answers<'a>> {
        let mut answers = match self.answers_by_row(groups)? {
            Some(answers) => answers,
            None => self.answers_by_id(files, groups)?,
        };
        self.add_amounts(&mut answers, groups)?;
        if let Some(annotator) = &mut answers.annotator {
            annotator.prepare()?;
        }
        Ok(answers)
    }

    fn answers_by_id(&self, files: &mut RowFiles, groups: &[RowGroup<'_>]) -> Result<Answers<'a>> {
        let table = self.table.as_ref().filter(|_| !groups.is_empty());
        let Prepared { annotator, first_id } = self.request.annotator(files, table)?;
        let info = annotator.hierarchy.info();
        let rows: u64 = groups.iter().map(|group| group.rows as u64).sum();
        let lookup = match &self.id {
            Some(name) => Lookup::Column(name.clone()),
            None if rows > 0 && rows != info.states => return Err(needs_ids(&files.name)),
            None => Lookup::Position(first_id),
        };
        let form = self.id_form(groups, Some(info))?;
        Ok(Answers { options: &self.request.options, lookup, annotator: Some(annotator), form })
    }

    /// Answers through a [`Forest`], if that is sure to give what an index would.
    fn answers_by_row(&self, groups: &[RowGroup<'_>]) -> Result<Option<Answers<'a>>> {
        let options = &self.request.options;
        let (Some(table), Some(id)) = (&self.table, &self.id) else { return Ok(None) };
        let whats = || options.additions.iter().map(|addition| &addition.what);
        // A forest numbers the states by row, and an index by id. That would show in the error for
        // a step backwards, which names a state, and in the rounding of sums of floats.
        let may_fail = whats().any(|what| matches!(what, What::Step(m) if m.to_u64().is_none()));
        let may_round =
            self.summed.iter().any(|(_, kind)| matches!(kind, LeafType::Float | LeafType::Text));
        let form = self.id_form(groups, None)?;
        if !table.is_plain || may_fail || may_round || table.has_names == (form == IdForm::Integers)
        {
            return Ok(None);
        }
        let needs_index = !whats().all(needs_no_index);
        let next = &table.names[table.next];
        let columns = Columns { groups, id, next, form, may_end_at_zero: table.lists_states };
        let Some((forest, parents)) = Forest::link(&columns, needs_index, options)? else {
            return Ok(None);
        };
        let states = Counted(forest.len() as u64, "state");
        let mut description = table.description.clone();
        description.push(&format!("; {states}"));
        self.request.notify(&description);
        let mut annotator = None;
        if needs_index {
            let mut options = options.clone();
            options.memory = options.memory.map(|bytes| bytes - forest.memory_bytes());
            let build = self.request.build.clone();
            annotator = Some(Annotator::for_table(&Table::from_slice(&parents), build, options)?);
        }
        Ok(Some(Answers { options, lookup: Lookup::Forest(forest), annotator, form }))
    }

    fn add_amounts(&self, answers: &mut Answers<'_>, groups: &[RowGroup<'_>]) -> Result<()> {
        let Some(annotator) = answers.annotator.as_mut().filter(|_| !self.summed.is_empty()) else {
            return Ok(());
        };
        let mut logs = std::mem::take(&mut annotator.logs);
        for (log, (_, leaf_type)) in logs.iter_mut().zip(&self.summed) {
            log.has_floats = *leaf_type == LeafType::Float;
            if let LeafType::Decimal { scale } = *leaf_type {
                log.is_decimal = true;
                log.scale = scale;
            }
        }
        let options = &self.request.options;
        let total: usize = groups.iter().map(|group| group.rows).sum();
        let context = options.stage("reading columns", 1);
        let mut parsers = Vec::from_iter(logs.iter().map(|_| TextAmounts::new("", b',')));
        for &group in groups {
            let file = &group.open()?;
            let open = |(name, _): &(String, _)| {
                LeafReader::open(group, file, group.part.source_of(name)?)
            };
            let mut readers = self.summed.iter().map(open).collect::<Result<Vec<_>>>()?;
            let mut chunks = answers.chunks(group, file)?;
            while let Some(chunk) = answers.next_chunk(&mut chunks, options.threads)? {
                context.report_progress(group.first as usize + chunk.first, total)?;
                for ((log, reader), parser) in logs.iter_mut().zip(&mut readers).zip(&mut parsers) {
                    let values = reader.read(chunk.len)?.values().zip(0..);
                    let values = values.map(|(value, row)| parser.read_value(value, row));
                    values
                        .collect::<Result<Vec<_>>>()
                        .and_then(|values| add_values(log, &chunk.found, &values))
                        .map_err(|error| group.locate(chunk.first, error))?;
                }
            }
        }
        for ((log, parser), (_, leaf_type)) in logs.iter_mut().zip(&parsers).zip(&self.summed) {
            if *leaf_type == LeafType::Text {
                settle_text_type(log, parser);
            }
        }
        if let Some(annotator) = &mut answers.annotator {
            annotator.logs = logs;
        }
        Ok(())
    }
}
