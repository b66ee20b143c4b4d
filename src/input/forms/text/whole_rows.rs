//! Reads rows of text with all their fields, for a caller that writes them out again.

use std::ops::Range;

use super::rows::RowReader;
use crate::error::Result;
use crate::input::syntax::record::{is_comment, is_footer};

/// Text that starts with a row, the range of each field in it, and the number of its line.
type WholeRow<'a> = (&'a [u8], &'a [Range<usize>], u64);

impl RowReader<'_> {
    /// The next row, or `None` at the end. Unless `keeps_every_row`, it skips what the reader of a
    /// table skips.
    #[inline]
    pub fn next_whole_row(&mut self, keeps_every_row: bool) -> Result<Option<WholeRow<'_>>> {
        let has_row = if keeps_every_row { self.next_possible_row()? } else { self.next_row()? };
        Ok(has_row.then(|| (self.stream.window(), &self.fields[..], self.line)))
    }

    /// Moves to the next line that has the fields of a row, even if all are empty or the first
    /// starts like a comment. Returns false at the end.
    fn next_possible_row(&mut self) -> Result<bool> {
        loop {
            self.stream.advance(std::mem::take(&mut self.row_bytes));
            self.line = self.next_line;
            if self.stream.peek(64)?.is_empty() {
                return Ok(false);
            }
            let (length, ended) = self.split_row()?;
            if self.fields.len() == self.plan.width {
                return Ok(true);
            }
            let text = self.stream.window()[..length].trim_ascii();
            if !(text.is_empty() || is_comment(text) || is_footer(text)) {
                self.check_ragged_row(length, ended)?;
                return Ok(true);
            }
        }
    }
}
