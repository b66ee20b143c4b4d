//! Decides what an input is, once, from its first megabyte and the options.
//!
//! Binary forms say what they are. Text is known by a header with usual names, by the declaration
//! of a literal, or else by its shape. A reading is silent only where the evidence is for it:
//! where another fits too, the plan carries a doubt, or the error names the option that decides.

mod columns;
mod doubts;
mod evidence;
mod foreign;
mod header;
mod headings;
mod json;
mod labels;
mod literal;
mod npy;
mod printed;
mod sample;
mod shape;
mod text;
mod values;

use super::bytes::{Inlet, decoded, decompressed, npz};
use super::options::{Choice, ReadOptions};
use super::plan::{ArrayPlan, Decoding, Origin, Plan, Purpose};
use super::refusal::bad;
use crate::error::Result;

/// The plan, and the input unpacked and standing at its data.
pub fn detect<'r>(
    input: Inlet<'r>,
    options: &ReadOptions,
    purpose: Purpose,
) -> Result<(Inlet<'r>, Plan)> {
    let mut input = decompressed(input, options.raw.is_some())?;
    let name = &input.name();
    let start = input.stream.peek(512)?;
    if let Some(problem) = foreign::binary(start, options.raw.is_some()) {
        return Err(bad(name, problem));
    }
    let plan = if start.starts_with(npy::MAGIC) {
        options.allow_only(&[Choice::List, Choice::Rows], name, "a .npy array")?;
        if let Some(column) = options.required_column() {
            return Err(bad(name, format!("is a .npy array, so it has no column {column:?}")));
        }
        npy::plan(&mut input.stream, purpose)?
    } else if npz::recognise(start, options.raw.is_some()) {
        options.allow_only(&[Choice::List, Choice::Rows, Choice::Array], name, "a .npz archive")?;
        let (stream, array) = npz::open(
            input,
            (
                options.array.as_deref().or(options.value_column.as_deref()),
                options.takes_only_column,
            ),
            options.progress.clone(),
            &options.scratch_folder(),
        )?;
        input = Inlet { stream, file: None };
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
        input = Inlet { stream, file: None };
        plan
    };
    input.stream.advance(plan.offset);
    Ok((input, plan))
}
