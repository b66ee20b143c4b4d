//! Annotates rows of delimited text.

use super::csv::{CsvWriter, Separator, TextSink};
use super::encoder::{ColumnEncoder, NewColumn};
use super::inference::{TypeEvidence, convert};
use super::parquet_file::ParquetOutput;
use super::request::{FileAnnotation, Prepared, needs_ids};
use super::summed::{add_values, settle_text_type};
use crate::annotate::annotator::Annotator;
use crate::annotate::columns::{Cells, Column, IdForm, RowIds};
use crate::annotate::hierarchy::FoundRows;
use crate::error::human::quoted;
use crate::error::{Message, Result, Setting};
use crate::input::whole_rows::{
    RowFiles, TableColumns, TextAmounts, TextChunk, TextLayout, TextRows, find_column,
    guess_id_column, is_heading, is_usual_heading,
};
use crate::os::AtomicFile;

/// A chunk has at most this much text, and a row group of Parquet about sixteen times as much.
const MAX_CHUNK_BYTES: u64 = 4 << 20;

/// Finds the states of the rows.
struct Lookup<'a> {
    annotator: Annotator<'a>,
    /// The column of ids. If there is none, the rows are the states in order.
    column: Option<usize>,
    first_id: u64,
}

impl Lookup<'_> {
    /// `first` is the number of rows before `chunk`.
    fn find(&self, chunk: &TextChunk, first: u64) -> Result<FoundRows> {
        let threads = self.annotator.options.threads;
        let found = match self.column {
            Some(column) => {
                let ids = chunk.ids(column);
                let ids =
                    Vec::from_iter(ids.iter().map(|id| Some(&**id).filter(|id| !id.is_empty())));
                self.annotator.find(RowIds::Text(&ids), threads)
            }
            None => {
                let ids = (self.first_id + first..).take(chunk.len()).map(|id| Some(id.into()));
                self.annotator.find(RowIds::Integers(&Vec::from_iter(ids)), threads)
            }
        };
        found.map_err(|error| chunk.locate(error))
    }

    /// The new columns of `chunk`, without placeholders.
    fn columns(&self, chunk: &TextChunk, first: u64, form: IdForm) -> Result<Vec<Column>> {
        let threads = self.annotator.options.threads;
        let columns = self.annotator.columns(&self.find(chunk, first)?, form, threads);
        columns.map_err(|error| chunk.locate(error))
    }
}

/// The passes over the rows.
struct Passes<'a> {
    request: &'a FileAnnotation<'a>,
    files: &'a mut RowFiles,
    layout: TextLayout,
    max_rows: usize,
    /// The number of rows that there must be, if they have no ids.
    expected_rows: Option<u64>,
}

impl Passes<'_> {
    fn max_bytes(&self) -> usize {
        (self.request.options.usable_memory() / 64).clamp(1 << 16, MAX_CHUNK_BYTES) as usize
    }

    /// Calls `visit` with each chunk and the number of rows before it.
    fn run(
        &mut self,
        stage: &'static str,
        visit: &mut dyn FnMut(&TextChunk, u64) -> Result<()>,
    ) -> Result<()> {
        let context = self.request.options.stage(stage, 1);
        let max_bytes = self.max_bytes();
        let mut rows = TextRows::open(self.files, &self.layout)?;
        let mut count = 0;
        while let Some(chunk) = rows.next_chunk(self.max_rows, max_bytes)? {
            visit(chunk, count)?;
            count += chunk.len() as u64;
            let (done, total) = rows.progress();
            context.report_progress(done, total)?;
        }
        match self.expected_rows {
            Some(expected) if expected != count => Err(needs_ids(rows.name())),
            _ => Ok(()),
        }
    }
}

/// Rows of text whose annotator is ready to take their amounts.
pub struct TextAnnotation<'a> {
    passes: Passes<'a>,
    lookup: Lookup<'a>,
    /// The name of each column, which is empty if there is no header.
    names: Vec<String>,
    /// The column of successors, if the rows are the table.
    next_column: Option<usize>,
    /// Where each summed column is.
    summed: Vec<usize>,
}

impl<'a> TextAnnotation<'a> {
    pub fn open(request: &'a FileAnnotation<'a>, files: &'a mut RowFiles) -> Result<Self> {
        let options = &request.options;
        let owner = &files.name.clone();
        let summed = options.summed_columns();
        let mut table = request.index.is_none().then(|| TableColumns::detect(files)).transpose()?;
        let mut layout = match table.as_mut().and_then(|table| table.layout.take()) {
            Some(layout) => layout,
            None => {
                let wanted = request.on.iter().map(String::as_str).chain(summed.iter().copied());
                TextLayout::guess(files, &Vec::from_iter(wanted))?
            }
        };
        let find_summed = |names: &[String]| {
            options.check_names(owner, names)?;
            summed.iter().map(|column| find_column(owner, names, column)).collect::<Result<_>>()
        };
        let names = TextRows::column_names(files, &layout);
        if layout.possible_header.is_none() {
            // A mistyped name should not have to wait until the table is built.
            let _: Vec<usize> = find_summed(&names)?;
        }
        let column = match (&table, &request.on) {
            (Some(table), _) => table.id,
            (None, Some(on)) => Some(find_column(owner, &names, on)?),
            (None, None) => {
                Some(guess_id_column(owner, layout.possible_header.as_ref().unwrap_or(&names))?)
            }
        };
        let has_table =
            table.is_some() && TextRows::open(files, &layout)?.next_chunk(1, 1)?.is_some();
        let Prepared { annotator, first_id } =
            request.annotator(files, table.as_ref().filter(|_| has_table))?;
        let lookup = Lookup { annotator, column, first_id };
        settle_header(request, owner, &mut layout, &lookup)?;
        let names = TextRows::column_names(files, &layout);
        let states = lookup.annotator.hierarchy.info().states;
        let passes = Passes {
            request,
            files,
            layout,
            max_rows: lookup.annotator.chunk_len(),
            expected_rows: (column.is_none() && has_table).then_some(states),
        };
        let summed = find_summed(&names)?;
        Ok(Self { passes, lookup, names, next_column: table.map(|table| table.next), summed })
    }

    /// Collects the amounts and the `evidence` for each column's type, if either is needed, and
    /// prepares the annotator. Returns whether each summed column has decimal commas.
    fn prepare(&mut self, evidence: &mut [TypeEvidence]) -> Result<Vec<bool>> {
        let Self { passes, lookup, summed, .. } = self;
        let new_parser = |_| TextAmounts::new(&passes.files.name, passes.layout.separator());
        let mut parsers = Vec::from_iter(summed.iter().map(new_parser));
        if !summed.is_empty() || !evidence.is_empty() {
            passes.run("reading columns", &mut |chunk, first| {
                for (column, evidence) in evidence.iter_mut().enumerate() {
                    evidence.add(chunk, column);
                }
                if summed.is_empty() {
                    return Ok(());
                }
                let found = lookup.find(chunk, first)?;
                let logs = lookup.annotator.logs.iter_mut();
                for ((log, parser), &column) in logs.zip(&mut parsers).zip(&*summed) {
                    let read = |(row, &line)| parser.read(chunk.field(row, column), line);
                    let values = chunk.lines.iter().enumerate().map(read);
                    let values = values.collect::<Result<Vec<_>>>()?;
                    add_values(log, &found, &values).map_err(|error| chunk.locate(error))?;
                }
                Ok(())
            })?;
        }
        for (log, parser) in lookup.annotator.logs.iter_mut().zip(&parsers) {
            parser.finish(passes.files.places())?;
            settle_text_type(log, parser);
        }
        lookup.annotator.prepare()?;
        Ok(parsers.iter().map(|parser| parser.has_commas).collect())
    }

    pub fn write_text(mut self, sink: TextSink<'_>, separator: Separator) -> Result<()> {
        let has_commas = self.prepare(&mut [])?;
        let Self { mut passes, lookup, names, .. } = self;
        let options = &passes.request.options;
        let layout = &passes.layout;
        let own_width = layout.names.len();
        let separator = separator.resolve(Some(layout.separator()).filter(|_| own_width > 1));
        let keeps_fields = separator == layout.separator();
        let mut writer = CsvWriter::new(sink, separator, passes.request.is_verbatim);
        if layout.ends_lines_with_cr_lf {
            writer.line_end = b"\r\n";
        }
        let summed = options.summed_columns();
        for addition in &options.additions {
            let at = summed.iter().position(|&column| Some(column) == addition.summed_column());
            writer.decimal_commas.push(at.is_some_and(|at| has_commas[at]));
        }
        if let Some(header) = &layout.header {
            if keeps_fields {
                writer.fields(header.as_bytes());
            }
            let others =
                names[if keeps_fields { own_width } else { 0 }..].iter().map(String::as_str);
            for name in others.chain(options.additions.iter().map(|addition| addition.name())) {
                writer.exact_text(name.as_bytes());
            }
            writer.end_row()?;
        }
        passes.run("writing", &mut |chunk, first| {
            let columns = lookup.columns(chunk, first, IdForm::Integers)?;
            let columns = Vec::from_iter(columns.into_iter().map(Column::with_placeholders));
            for row in 0..chunk.len() {
                if keeps_fields {
                    writer.fields(&chunk.row(row));
                } else {
                    for column in 0..names.len() {
                        match chunk.cell(row, column) {
                            Some(text) => writer.exact_text(&text),
                            None => writer.fields(b""),
                        }
                    }
                }
                writer.end_row_with(&columns, row)?;
            }
            Ok(())
        })?;
        writer.flush()
    }

    pub fn write_parquet(mut self, file: &AtomicFile) -> Result<()> {
        let types = self.infer_types()?;
        let Self { mut passes, lookup, names, .. } = self;
        let options = &passes.request.options;
        let has_text_ids = lookup.column.is_some_and(|at| matches!(types[at], Cells::Text { .. }));
        let form = if has_text_ids { IdForm::Text } else { IdForm::Integers };
        let mut columns = Vec::new();
        for (name, cells) in distinct_names(&names).into_iter().zip(&types) {
            columns.push(NewColumn::new(&name, cells, false, 0));
        }
        options.check_names(&passes.files.name, &distinct_names(&names))?;
        let samples = lookup.annotator.columns(&FoundRows::default(), form, 1)?;
        let greatest_id = lookup.annotator.hierarchy.greatest_id()?;
        for (addition, sample) in options.additions.iter().zip(samples) {
            let is_list = sample.list_offsets.is_some();
            columns.push(NewColumn::new(addition.name(), &sample.cells, is_list, greatest_id));
        }
        let has_names =
            lookup.annotator.hierarchy.info().has_names && passes.request.index.is_none();
        let mut output = ParquetOutput::create(file, None, &columns, has_names)?;
        let max_group_bytes = 16 * passes.max_bytes();
        let settings = output.encoder_settings(options, 1);
        // The encoders of the current row group, and the size of the text that they have taken.
        let mut group: Option<(Vec<ColumnEncoder>, usize)> = None;
        passes.run("writing", &mut |chunk, first| {
            let (encoders, bytes) = group.get_or_insert_with(|| (settings.encoders(), 0));
            let old = types.iter().enumerate().map(|(at, empty)| convert(chunk, at, empty));
            let all = old.chain(lookup.columns(chunk, first, form)?);
            encoders.iter_mut().zip(all).try_for_each(|(encoder, column)| encoder.push(&column))?;
            *bytes += chunk.memory_bytes();
            match group.take_if(|(_, bytes)| *bytes >= max_group_bytes) {
                Some((encoders, _)) => output.append(None, ColumnEncoder::finish_all(encoders)?),
                None => Ok(()),
            }
        })?;
        if let Some((encoders, _)) = group {
            output.append(None, ColumnEncoder::finish_all(encoders)?)?;
        }
        output.finish()
    }

    /// Prepares the annotator, and returns for each old column an empty [`Cells`] of the type that
    /// it will have.
    fn infer_types(&mut self) -> Result<Vec<Cells>> {
        let new_evidence = |column| TypeEvidence::new(self.summed.contains(&column));
        let mut evidence = Vec::from_iter((0..self.names.len()).map(new_evidence));
        if self.lookup.annotator.hierarchy.info().has_names {
            for column in self.lookup.column.into_iter().chain(self.next_column) {
                evidence[column].insist_on_text();
            }
        }
        self.prepare(&mut evidence)?;
        Ok(evidence.iter().map(TypeEvidence::cells).collect())
    }
}

/// Decides whether a first row that may be the header is one. It is if its id is no state.
fn settle_header(
    request: &FileAnnotation<'_>,
    owner: &str,
    layout: &mut TextLayout,
    lookup: &Lookup<'_>,
) -> Result<()> {
    let id_of = |(cells, column): (&Vec<String>, usize)| cells.get(column).cloned();
    let Some(id) = layout.possible_header.as_ref().zip(lookup.column).and_then(id_of) else {
        return Ok(());
    };
    let hierarchy = &lookup.annotator.hierarchy;
    if !hierarchy.find(RowIds::Text(&[Some(id.as_bytes())]), 1)?.is_null[0] {
        return Ok(());
    }
    // Among numbers, only a word is a heading. Among names, an unknown id looks like one too.
    let has_names = hierarchy.info().has_names;
    if !has_names && !is_heading(&id) {
        return Ok(());
    }
    layout.accept_possible_header();
    if has_names && request.index.is_some() && !is_usual_heading(&id) {
        request.warn(&Message::new(&format!(
            "{owner}: {} is not a state, so the first row was taken as a header; \
             if it is a row, put a header above it, and otherwise give {}",
            quoted(id.as_bytes()),
            Setting::On.with_value(&id)
        )));
    }
    Ok(())
}

/// The names for Parquet, in which each column needs one of its own.
fn distinct_names(names: &[String]) -> Vec<String> {
    let mut distinct: Vec<String> = Vec::new();
    for (name, number) in names.iter().zip(1..) {
        let mut own = if name.is_empty() { format!("column_{number}") } else { name.clone() };
        while distinct.contains(&own) {
            own += &format!("_{number}");
        }
        distinct.push(own);
    }
    distinct
}
