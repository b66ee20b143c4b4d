//! One reader for each [`Decoding`]. A reader follows the plan from `detect`, and guesses nothing.
//!
//! It yields values or rows with their line numbers, and `resolve` turns them into a table.

mod amounts;
mod array;
mod cells;
mod collector;
mod gather;
mod json;
mod literal;
mod named;
#[cfg(feature = "parquet")]
pub mod parquet;
#[cfg(feature = "raster")]
mod raster;
mod spellings;
mod text;
mod transpose;
mod values;
mod words;

pub use array::ArrayReader;
pub use cells::Values;
pub use spellings::{Role, SpellingCheck};
pub use values::read_values;
pub use words::Words;

use super::bytes::{InputStream, Stream};
use super::options::{Form, ReadOptions};
use super::plan::{Decoding, Holds, IdsOf, ListPlan, Pass, Plan, Purpose};
use super::reading::Outcome;
use super::refusal::{bad, only_a_list};
use crate::error::Result;
use json::RecordReader;
use literal::LiteralReader;
use text::{ListReader, RowReader};

/// Reads a table with the reader that `plan` chooses. The outcome may ask for another pass over the
/// input, if its ids mix notations such as `7` and `007`.
pub fn read_table(
    input: InputStream<'_>,
    plan: Plan,
    pass: Pass,
    options: &ReadOptions,
) -> Result<Outcome> {
    let Plan { mut decoding, mut origin, offset, line } = plan;
    let purpose = Purpose::Table;
    if pass == Pass::Names {
        origin.take_ids_as_names();
        if let Decoding::Literal(literal) = decoding {
            let depth = if literal.holds == Holds::Mapping { 1 } else { 2 };
            decoding = Decoding::NamePairs { depth };
        }
    }
    let reading = match decoding {
        Decoding::Array(plan) => {
            ArrayReader::new(input, plan, offset, options)?.into_table(origin, options)
        }
        Decoding::Literal(plan) => {
            let values = LiteralReader::new(input.stream, line, plan, options.form, purpose);
            match plan.holds {
                Holds::Successors => gather::list(values, &ListPlan::default(), origin, options),
                Holds::Pairs | Holds::Mapping => {
                    return gather::pairs(values, origin, pass, options);
                }
                Holds::Cycles => literal::read_cycles(values, origin, options),
            }
        }
        Decoding::List(plan) => {
            let values = ListReader::new(input.stream, line, plan, purpose);
            match options.form {
                Some(Form::Rows) => return gather::pairs(values, origin, pass, options),
                _ => gather::list(values, &plan, origin, options),
            }
        }
        Decoding::Texts { .. } | Decoding::Words => Err(only_a_list(&origin.name)),
        Decoding::NamePairs { .. } => {
            named::into_table(input.stream, line, decoding, origin, options)
        }
        Decoding::Records(_) if origin.has_names => {
            named::into_table(input.stream, line, decoding, origin, options)
        }
        #[cfg(feature = "raster")]
        Decoding::Raster(plan) => raster::into_table(input, *plan, (offset, line), origin, options),
        #[cfg(feature = "parquet")]
        Decoding::Parquet(plan) => parquet::into_table(&plan, origin, options),
        Decoding::Records(plan) if plan.id.is_some() => {
            let values = RecordReader::new(input.stream, line, plan, purpose);
            return gather::pairs(values, origin, pass, options);
        }
        Decoding::Records(plan) => {
            let values = RecordReader::new(input.stream, line, plan, purpose);
            gather::list(values, &ListPlan::default(), origin, options)
        }
        Decoding::Rows(plan) => {
            // A later pass must tell rows from comments by the same rules as the first did.
            let rows = RowReader::new(input.stream, line, plan, purpose)
                .with_names(origin.has_names && pass != Pass::Names);
            return rows.into_table(origin, pass, options);
        }
    };
    reading.map(Outcome::Done)
}

/// Opens a text that lists the states or the step counts of queries. Fails if it is not a list.
pub fn open_values(stream: Stream<'static>, plan: Plan) -> Result<Box<dyn Values>> {
    let Plan { decoding, origin, line, .. } = plan;
    let purpose = Purpose::Query;
    Ok(match decoding {
        Decoding::Literal(plan) if plan.holds == Holds::Successors => {
            Box::new(LiteralReader::new(stream, line, plan, None, purpose))
        }
        Decoding::List(plan) => Box::new(ListReader::new(stream, line, plan, purpose)),
        Decoding::Rows(plan) if plan.id.is_none() || origin.ids == IdsOf::Frame => {
            Box::new(RowReader::new(stream, line, plan, purpose))
        }
        _ => {
            let problem = format!("holds {}, not a list; write one value a line", origin.form);
            return Err(bad(&origin.name, problem));
        }
    })
}
