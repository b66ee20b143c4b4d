//! Decides how to read an input, from its first megabyte and the options, and returns a [`Plan`].
//! If later rows could change the choice of columns, it reads on until they cannot (`read_ahead`).
//! The readers check everything else that the plan assumes against each row.
//!
//! The rules are tried in this order, after decompression:
//!
//! 1. Magic bytes: `parquet`, TIFF and VRT, `unsupported` binary formats, `npy` and `.npz`.
//! 2. A raw array, if the options give its type. Anything else is text, and `text` runs the rest.
//! 3. `unsupported` text formats, such as `digraph {`, then grids, such as `ncols 4` (`raster`).
//! 4. Rewrites that leave plain text: borders such as `| 1 | 2 |` (`printed`), and `3 -> 5`,
//!    labelled grids and hexadecimal (`notation`).
//! 5. A plan with numbers as ids. The first of these that matches is used:
//!    - JSON records, `{"id": 1, "parent": 0}` (`json`, `records`);
//!    - a file that says that it is an SWC neuron, and starts with its root (`header`);
//!    - a header with known names, `id,parent` (`header`);
//!    - a literal in source code, `f = [1, 2, 0]` (`literal`);
//!    - other SWC files, and NCBI taxonomies (`header`);
//!    - a header with other names, `a,b` (`header`);
//!    - no header: the number of values on each line tells a list from rows (`shape`).
//! 6. A plan with names as ids, if step 5 failed or met words, or the options ask (`name_ids`).
//!
//! Wherever columns have names, `choice` and `columns` pick two of them, or `values` does for a
//! file of values. If the sample fits a second interpretation too, the plan carries a warning, or
//! the error names the option that decides.

mod choice;
mod columns;
mod detector;
mod header;
mod json;
mod literal;
mod name_ids;
mod notation;
mod npy;
#[cfg(feature = "parquet")]
pub mod parquet;
mod printed;
pub mod profile;
#[cfg(feature = "raster")]
mod raster;
mod read_ahead;
mod records;
mod sample;
mod shape;
mod text;
pub mod typed_columns;
pub mod unsupported;
mod values;

use super::bytes::{InputStream, decoded, decompressed, npz};
use super::errors::bad_input;
use super::options::ReadOptions;
use super::plan::{ArrayPlan, Decoding, InputInfo, Plan, Purpose};
#[cfg(feature = "raster")]
use super::raster::{from_array, is_tiff, is_vrt, tiff_plan, vrt_plan};
use crate::error::Result;

/// Returns the input, decompressed and positioned at the start of its data, and the plan for
/// reading it. Fails if the format is unsupported or ambiguous, or an option does not apply to it.
pub fn detect<'r>(
    input: InputStream<'r>,
    options: &ReadOptions,
    purpose: Purpose,
) -> Result<(InputStream<'r>, Plan)> {
    let is_raw = options.raw.is_some();
    let mut input = decompressed(input, is_raw)?;
    let name = &input.name();
    let start = input.stream.peek(512)?;
    #[cfg(feature = "parquet")]
    if start.starts_with(b"PAR1\x15") && !is_raw {
        return parquet::plan(input, options, purpose);
    }
    #[cfg(feature = "raster")]
    if is_tiff(start) && !is_raw {
        return tiff_plan(input, options, purpose);
    } else if is_vrt(start) && !is_raw {
        return vrt_plan(&mut input, options, purpose).map(|plan| (input, plan));
    }
    if let Some(problem) = unsupported::binary(start, is_raw) {
        return Err(bad_input(name, problem));
    }
    let plan = if start.starts_with(npy::MAGIC) || npz::is_zip(start, is_raw) {
        npy::plan(&mut input, options, purpose)?
    } else if let Some(raw) = options.raw {
        let decoding = Decoding::Array(ArrayPlan { raw, shape: None, is_fortran_order: false });
        let info = InputInfo::new(name, format!("raw array of {raw}"));
        Plan { decoding, info, offset: 0, line: 1 }
    } else {
        let (stream, plan) = text::plan(decoded(input.stream)?, options, purpose)?;
        input = InputStream { stream, file: None };
        plan
    };
    input.stream.advance(plan.offset);
    #[cfg(feature = "raster")]
    let plan = from_array(plan, options, purpose)?;
    detector::check_options(&plan, options, purpose)?;
    Ok((input, plan))
}
