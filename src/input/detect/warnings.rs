//! Warnings about text that can be read, but whose author probably meant something else.

use super::detector::Detector;
use super::sample::fields;
use crate::input::options::{AS_LIST, AS_ROWS};
use crate::input::plan::{Decoding, Plan, RowsPlan};
use crate::input::syntax::names::decode_text;
use crate::input::syntax::record::SPACES;

impl Detector<'_> {
    /// A warning about a table of numbers, if any. It names the option that decides.
    pub fn warning(&self, plan: &Plan) -> Option<String> {
        match &plan.decoding {
            Decoding::List(_) => self.preprocessor_warning(plan, usize::MAX),
            Decoding::Literal(_) => self.preprocessor_warning(plan, plan.offset),
            Decoding::Rows(rows) => self.bit_strings_warning(rows, plan.offset),
            _ => None,
        }
    }

    /// Warns if `#ifdef` or `#if 0` was skipped as a comment, so that the values of every branch
    /// are read. Only the text before the offset `end` is searched.
    fn preprocessor_warning(&self, plan: &Plan, end: usize) -> Option<String> {
        let text = self.sample.text;
        let first_value = self.sample.lines_from(plan.offset).next();
        let data = first_value.map_or(end, |line| line.offset).min(end);
        let mut is_disabled = false;
        let mut is_branched = false;
        for at in memchr::memchr_iter(b'#', text).take_while(|&at| at < end) {
            let mut words = text[at + 1..text.len().min(at + 16)].split(u8::is_ascii_whitespace);
            match (words.next(), words.next()) {
                (Some(b"if"), Some(b"0")) if at < data => is_disabled = true,
                (Some(b"else" | b"endif"), _) if at < data => is_disabled = false,
                (Some(b"if" | b"ifdef" | b"ifndef" | b"elif" | b"else"), _) => {
                    is_branched |= at > data;
                }
                _ => {}
            }
        }
        let is_closed = memchr::memmem::find(text, b"#endif").is_some();
        ((is_disabled || is_branched) && is_closed).then(|| {
            format!(
                "a preprocessor line such as #if was taken as a comment, so the values of every \
                 branch count; run the file through `cc -E -P` first, or give {AS_LIST}"
            )
        })
    }

    /// Warns of an id such as `Saint Peters…`. Programs shorten long cells when they print a table.
    pub fn truncated_names_warning(&self, plan: &Plan) -> Option<String> {
        let Decoding::Rows(rows) = &plan.decoding else { return None };
        let is_printed =
            plan.info.form.ends_with("as printed") || rows.has_index && rows.separator == SPACES;
        let lines = self.sample.lines_from(plan.offset).filter(|_| is_printed);
        let mut ids = lines.filter_map(|line| {
            fields(line.text, rows.separator).get(rows.id?).map(|id| decode_text(id))
        });
        let cut = ids.find(|id| id.ends_with('…') || id.ends_with("..."))?;
        Some(format!(
            "{cut:?} seems to have been cut short in printing; save the table as CSV, or give {AS_ROWS}"
        ))
    }

    /// Warns if three or more rows all look like `011,110`, as the states of a Boolean network do.
    fn bit_strings_warning(&self, plan: &RowsPlan, offset: usize) -> Option<String> {
        let rows = self.sample.lines_from(offset);
        let id = plan.id?;
        let mut length = None;
        let mut count = 0;
        for row in rows.map(|line| fields(line.text, plan.separator)) {
            for cell in [row.get(id)?, row.get(plan.next)?] {
                let are_bits = cell.len() > 1 && cell.iter().all(|digit| b"01".contains(digit));
                if !are_bits || *length.get_or_insert(cell.len()) != cell.len() {
                    return None;
                }
            }
            count += 1;
        }
        (count > 2).then(|| {
            format!(
                "the ids look like strings of bits, but were read as decimal numbers; \
                 write 0b before each, or give {AS_ROWS}"
            )
        })
    }
}

/// The warning for a matrix such as `[1 2 3; 4 5 6; 7 8 9]` in MATLAB, R or Julia.
pub fn column_major_warning() -> String {
    format!(
        "the matrix was read row by row, but its language numbers the entries column by column; \
         save it as one vector, or give {AS_LIST} to keep this order"
    )
}
