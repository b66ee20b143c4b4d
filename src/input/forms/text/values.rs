//! Splits a list such as `[1.5, 2, NA]` into unparsed values. A line may have any length.

use crate::error::Result;
use crate::input::bytes::Stream;
use crate::input::plan::ListPlan;
use crate::input::syntax::record::{is_comment, is_line_end, line_end_length, skip_line};
use crate::input::syntax::value::MAX_VALUE_BYTES;

/// Calls `visit` with each value and its line. Square brackets, comments and empty cells are
/// skipped.
pub fn for_each_value(
    mut stream: Stream<'_>,
    mut line: u64,
    plan: ListPlan,
    mut visit: impl FnMut(&[u8], u64) -> Result<()>,
) -> Result<()> {
    loop {
        let window = stream.peek(MAX_VALUE_BYTES + 1)?;
        let length = match window.first() {
            None => return Ok(()),
            Some(&byte) if is_line_end(byte) => {
                line += 1;
                line_end_length(window)
            }
            Some(&byte) if plan.ends_value(byte) || b"[]".contains(&byte) => 1,
            Some(_) if is_comment(window) => {
                skip_line(&mut stream)?;
                continue;
            }
            Some(_) => {
                let value = &window[..plan.value_length(window)];
                let value = value.split(|&byte| byte == b']').next().unwrap_or(value);
                visit(value, line)?;
                value.len()
            }
        };
        stream.advance(length);
    }
}
