//! One reader for each [`Decoding`]. A reader follows the plan from `detect`, and guesses nothing.
//!
//! It yields values or rows with their line numbers, and `resolve` turns them into a table.

mod amounts;
mod array;
mod cells;
mod collect;
mod collector;
mod json;
mod literal;
mod named;
#[cfg(feature = "parquet")]
mod parquet;
#[cfg(feature = "parquet")]
pub mod parquet_rows;
#[cfg(feature = "parquet")]
mod parquet_tasks;
mod remarks;
mod rounding;
mod spellings;
mod text;
mod transpose;
mod typed_rows;
mod values;
mod words;

#[cfg(any(feature = "parquet", feature = "raster"))]
pub use amounts::AmountReader;
pub use array::ArrayReader;
pub use cells::ValueReader;
#[cfg(feature = "raster")]
pub use collector::{Key, ValueCollector};
#[cfg(feature = "parquet")]
pub use parquet_tasks::ReadParquet;
pub use spellings::{Role, SpellingCheck};
pub use text::RowReader;
#[cfg(feature = "raster")]
pub use text::for_each_value;
pub use typed_rows::{Field, RowVisitor, is_code, read_as_numbers};
pub use values::read_values;
pub use words::WordReader;

use super::bytes::{InputStream, Stream};
use super::errors::{bad_input, holds_text};
use super::options::{Form, ReadOptions};
use super::plan::{Decoding, ListPlan, LiteralKind, Pass, Plan, Purpose, RowKind};
use super::reading::Outcome;
use crate::error::Result;
use json::RecordReader;
use literal::LiteralReader;
use text::ListReader;

/// Reads a table with the reader that `plan` chooses. The outcome may ask for another pass over the
/// input, if its ids mix notations such as `7` and `007`.
pub fn read_table(
    input: InputStream<'_>,
    plan: Plan,
    pass: Pass,
    options: &ReadOptions,
) -> Result<Outcome> {
    let Plan { mut decoding, mut info, offset, line } = plan;
    let purpose = Purpose::Table;
    if pass == Pass::Names {
        info.take_ids_as_names();
        if let Decoding::Literal(literal) = decoding {
            let depth = if literal.kind == LiteralKind::Mapping { 1 } else { 2 };
            decoding = Decoding::NamePairs { depth };
        }
    }
    let reading = match decoding {
        Decoding::Array(plan) => {
            ArrayReader::new(input, plan, offset, options)?.into_table(info, options)
        }
        Decoding::Literal(plan) => {
            let values = LiteralReader::new(input.stream, line, plan, options.form, purpose);
            match plan.kind {
                LiteralKind::Successors => {
                    collect::list(values, &ListPlan::default(), info, options)
                }
                LiteralKind::Pairs | LiteralKind::Mapping => {
                    return collect::pairs(values, info, pass, options);
                }
                LiteralKind::Cycles => literal::read_cycles(values, info, options),
            }
        }
        Decoding::List(plan) => {
            let values = ListReader::new(input.stream, line, plan, purpose);
            match options.form {
                Some(Form::Rows) => return collect::pairs(values, info, pass, options),
                _ => collect::list(values, &plan, info, options),
            }
        }
        Decoding::StringArray { .. } | Decoding::Words => Err(holds_text(&info.name)),
        Decoding::NamePairs { .. } => {
            named::into_table(input.stream, line, decoding, info, options)
        }
        Decoding::Records(_) if info.has_names => {
            named::into_table(input.stream, line, decoding, info, options)
        }
        #[cfg(feature = "raster")]
        Decoding::Raster(plan) => super::raster::read_table(input, *plan, line, info, options),
        #[cfg(feature = "parquet")]
        Decoding::Parquet(plan) => parquet::into_table(&plan, info, options),
        Decoding::Records(plan) if plan.id.is_some() => {
            let values = RecordReader::new(input.stream, line, plan, purpose);
            return collect::pairs(values, info, pass, options);
        }
        Decoding::Records(plan) => {
            let values = RecordReader::new(input.stream, line, plan, purpose);
            collect::list(values, &ListPlan::default(), info, options)
        }
        Decoding::Rows(plan) => {
            // A later pass must tell rows from comments by the same rules as the first did.
            let rows = RowReader::new(input.stream, line, plan, purpose)
                .with_names(info.has_names && pass != Pass::Names);
            return rows.into_table(info, pass, options);
        }
    };
    reading.map(Outcome::Done)
}

/// Opens a text that lists the states or the step counts of queries. Fails if it is not a list.
pub fn open_values(stream: Stream<'static>, plan: Plan) -> Result<Box<dyn ValueReader>> {
    let Plan { decoding, info, line, .. } = plan;
    let purpose = Purpose::Query;
    Ok(match decoding {
        Decoding::Literal(plan) if plan.kind == LiteralKind::Successors => {
            Box::new(LiteralReader::new(stream, line, plan, None, purpose))
        }
        Decoding::List(plan) => Box::new(ListReader::new(stream, line, plan, purpose)),
        Decoding::Rows(plan) if plan.id.is_none() || info.row_kind == RowKind::FrameIndex => {
            Box::new(RowReader::new(stream, line, plan, purpose))
        }
        _ => {
            let problem = format!("holds {}, not a list; write one value a line", info.form);
            return Err(bad_input(&info.name, problem));
        }
    })
}
