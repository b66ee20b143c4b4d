//! Decides what an input is, from its first megabyte and the options. Only JSON records may be
//! read further, because their keys can first occur anywhere.
//!
//! Binary forms say what they are. Text is known by a header with usual names, by the declaration
//! of a literal, or else by its shape. A reading is silent only where the evidence is for it:
//! where another fits too, the plan carries a doubt, or the error names the option that decides.

mod choice;
mod columns;
mod detector;
pub mod frame;
#[cfg(feature = "raster")]
mod georeference;
mod header;
mod headings;
mod json;
mod late_keys;
mod literal;
mod name_ids;
mod notation;
mod npy;
#[cfg(feature = "parquet")]
mod parquet;
mod printed;
#[cfg(feature = "raster")]
mod raster;
mod records;
mod sample;
mod shape;
mod text;
mod unsupported;
mod values;
mod warnings;

use super::bytes::{InputStream, decoded, decompressed, npz};
use super::options::{Choice, ReadOptions};
use super::plan::{ArrayPlan, Decoding, Origin, Plan, Purpose};
use super::refusal::bad;
use crate::error::Result;

/// The plan, and the input unpacked and standing at its data.
pub fn detect<'r>(
    input: InputStream<'r>,
    options: &ReadOptions,
    purpose: Purpose,
) -> Result<(InputStream<'r>, Plan)> {
    let mut input = decompressed(input, options.raw.is_some())?;
    let name = &input.name();
    let start = input.stream.peek(512)?;
    #[cfg(feature = "parquet")]
    if start.starts_with(b"PAR1\x15") && options.raw.is_none() {
        return parquet::plan(input, options, purpose);
    }
    #[cfg(feature = "raster")]
    if raster::is_tiff(start) && options.raw.is_none() {
        return raster::tiff_plan(input, options, purpose);
    }
    if let Some(problem) = unsupported::binary(start, options.raw.is_some()) {
        return Err(bad(name, problem));
    }
    let allow_only = |choices: &[Choice], form| match options.directions {
        _ if purpose != Purpose::Table => Ok(()),
        Some(_) => options.allow_only(&[Choice::Directions, Choice::Array], name, "a raster"),
        None => options.allow_only(choices, name, form),
    };
    let plan = if start.starts_with(npy::MAGIC) {
        allow_only(&[Choice::List, Choice::Rows], "a .npy array")?;
        if let Some(column) = options.required_column() {
            return Err(bad(name, format!("is a .npy array, so it has no column {column:?}")));
        }
        npy::plan(&mut input.stream, purpose)?
    } else if npz::recognise(start, options.raw.is_some()) {
        allow_only(&[Choice::List, Choice::Rows, Choice::Array], "a .npz archive")?;
        let (stream, array) = npz::open(
            input,
            (
                options.array.as_deref().or(options.value_column.as_deref()),
                options.takes_only_column,
            ),
            options.progress.clone(),
            &options.scratch_folder(),
        )?;
        input = InputStream { stream, file: None };
        if !input.stream.starts_with(npy::MAGIC)? {
            return Err(bad(name, format!("is damaged: its member {array:?} is not a .npy array")));
        }
        let mut plan = npy::plan(&mut input.stream, purpose)?;
        plan.origin.form = format!(".npz member {array:?}, a {}", plan.origin.form);
        plan
    } else if let Some(raw) = options.raw {
        options.allow_only(&[Choice::List, Choice::Raw], name, "a raw array")?;
        let decoding = Decoding::Array(ArrayPlan { raw, shape: None, fortran: false });
        let origin = Origin::new(name, format!("raw array of {raw}"));
        Plan { decoding, origin, offset: 0, line: 1 }
    } else {
        let (stream, plan) = text::plan(decoded(input.stream)?, options, purpose)?;
        input = InputStream { stream, file: None };
        plan
    };
    input.stream.advance(plan.offset);
    #[cfg(feature = "raster")]
    let plan = raster::from_array(plan, options, purpose)?;
    Ok((input, plan))
}
