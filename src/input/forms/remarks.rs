//! Notes the comments and footers that say something about the values around them.

use crate::input::errors::counted;
use crate::input::options::{AS_LIST, AS_ROWS};
use crate::input::plan::InputInfo;
use crate::input::syntax::record::{is_footer, line_length, stated_length};

/// What the lines that a reader skipped have said.
#[derive(Clone, Copy, Default)]
pub struct Remarks {
    /// The sum of the counts in footers such as `(5 rows)`.
    stated_rows: Option<u64>,
    /// Whether a line such as `#ifdef` or `#else` stands among the values.
    has_branch: bool,
    has_endif: bool,
}

impl Remarks {
    /// Notes the comment or footer at the start of `text`. In a printed table, detection has put a
    /// `#` before the footer. `follows_value` says whether any value has been read.
    pub fn note(&mut self, text: &[u8], follows_value: bool) {
        let line = &text[..line_length(&text[..text.len().min(200)])];
        let inner = line.strip_prefix(b"#").unwrap_or(line);
        match inner.split(u8::is_ascii_whitespace).next().unwrap_or_default() {
            b"if" | b"ifdef" | b"ifndef" | b"elif" | b"else" => self.has_branch |= follows_value,
            b"endif" => self.has_endif = true,
            [] if line.starts_with(b"#") => {}
            _ if follows_value
                && is_footer(inner)
                && let Some(count) = stated_length(inner) =>
            {
                self.stated_rows = Some(count.saturating_add(self.stated_rows.unwrap_or(0)));
            }
            _ => {}
        }
    }

    /// The warnings for a list of `values`, in lines of `width` if they are a grid.
    pub fn list_warnings(self, values: u64, width: Option<usize>, info: &InputInfo) -> Vec<String> {
        let lines = width.map_or(values, |width| values / width as u64);
        let count = self.count_warning([values, lines], info);
        let branches = (self.has_branch && self.has_endif).then(|| {
            "a preprocessor line such as #if was taken as a comment, so the values of every \
             branch count; run the file through `cc -E -P` first"
                .to_owned()
        });
        count.into_iter().chain(branches).map(|text| format!("{text}, or give {AS_LIST}")).collect()
    }

    /// The warning for a table of `rows`, of which the first `may_be_header`.
    pub fn rows_warning(self, rows: u64, may_be_header: bool, info: &InputInfo) -> Option<String> {
        let warning =
            self.count_warning([rows, rows.saturating_sub(may_be_header.into())], info)?;
        Some(format!("{warning}, or give {AS_ROWS}"))
    }

    /// A warning if a count of the rows was printed, and is neither of those that were `found`.
    fn count_warning(self, found: [u64; 2], info: &InputInfo) -> Option<String> {
        let stated = info.stated_rows.or(self.stated_rows).filter(|it| !found.contains(it))?;
        Some(format!(
            "the printed count says {}, but the text has {}, so it may be cut short; \
             save the whole table",
            counted(stated, "row"),
            found[1]
        ))
    }
}
