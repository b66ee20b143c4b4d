//! The order in which the signs of a text are tried, the surest first.

use super::evidence::Evidence;
use super::sample::Sample;
use crate::error::{Result, Setting};
use crate::input::bytes::Stream;
use crate::input::options::{Choice, ReadOptions};
use crate::input::plan::{Decoding, Origin, Plan, Purpose, RowsPlan, SAMPLE_BYTES};
use crate::input::refusal::bad;
use crate::input::syntax::code::find_literal;
use crate::input::syntax::record::count_lines;

pub fn plan(stream: &mut Stream<'_>, options: &ReadOptions, purpose: Purpose) -> Result<Plan> {
    let plan = judge(stream, options, purpose)?;
    let allowed: &[Choice] = match plan.decoding {
        Decoding::Literal(_) => &[Choice::List, Choice::Rows],
        Decoding::Rows(RowsPlan { id: Some(_), .. }) => &[Choice::Columns, Choice::Rows],
        _ => &[Choice::List, Choice::Column],
    };
    options.allow_only(allowed, &plan.origin.name, &plan.origin.form)?;
    Ok(plan)
}

fn judge(stream: &mut Stream<'_>, options: &ReadOptions, purpose: Purpose) -> Result<Plan> {
    // A fixed amount, so that a pipe is judged as a file is.
    let complete = stream.peek(SAMPLE_BYTES + 1)?.len() <= SAMPLE_BYTES;
    let (name, window) = (&stream.name, stream.window());
    let text = &window[..window.len().min(SAMPLE_BYTES)];
    if text.iter().take(4096).any(|byte| matches!(byte, 0..=8 | 14..=25 | 28..=31)) {
        let raw = Setting::Raw.at("u32le");
        let problem = format!(
            "is binary data of no known form; if it is a raw array, give its type, as in {raw}"
        );
        return Err(bad(name, problem));
    }
    let evidence = Evidence { name, sample: Sample::new(text, complete), options, purpose };
    if let Some(plan) = evidence.named_columns()? {
        return Ok(plan);
    }
    if let Some(declaration) = find_literal(text) {
        let (offset, origin) = (declaration.offset, Origin::new(name, "an array literal"));
        let line = 1 + count_lines(&text[..offset]);
        return Ok(Plan { decoding: Decoding::Literal(declaration), origin, offset, line });
    }
    if evidence.sample.lines.is_empty() && !complete {
        let limit = SAMPLE_BYTES >> 20;
        return Err(bad(
            name,
            format!("has no data in its first {limit} MiB, the limit for comments"),
        ));
    }
    match evidence.known_format() {
        Some(plan) => Ok(plan),
        None => evidence.other_columns(),
    }
}
