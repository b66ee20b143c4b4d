//! Asks the detection which columns of the rows hold their table.

use super::dialect::TextLayout;
use super::files::RowFiles;
use crate::error::{Message, Result};
use crate::input::errors::bad_input;
use crate::input::options::Missing;
use crate::input::plan::{Decoding, RowKind};

/// How a build would read the rows as a table.
pub struct TableColumns {
    /// The names by which `id` and `next` are numbered.
    pub names: Vec<String>,
    /// The column of the ids. If there is none, the rows are the states in order.
    pub id: Option<usize>,
    /// The column of the successors.
    pub next: usize,
    pub has_names: bool,
    /// Whether a state with no successor is left out.
    pub drops_missing: bool,
    /// Whether only the usual rules apply: no option changes what a successor means, and there is
    /// no doubt to warn of.
    pub is_plain: bool,
    /// Whether the header suggests a row for each state, as opposed to one for each edge.
    pub lists_states: bool,
    /// The name and the form of the input, as a summary starts.
    pub description: Message,
    /// `None` for Parquet.
    pub layout: Option<TextLayout>,
}

impl TableColumns {
    /// Fails as reading the table would, and for a table that is not in rows.
    pub fn detect(files: &mut RowFiles) -> Result<Self> {
        let (input, plan) = files.detect()?;
        let options = files.options();
        let info = &plan.info;
        let (names, id, next, layout) = match &plan.decoding {
            Decoding::Parquet(columns) => {
                (columns.file.column_names(), columns.id, columns.next, None)
            }
            _ => {
                let Some(layout) = TextLayout::of_table(&input.stream, &plan, options) else {
                    let problem = format!(
                        "holds {}, to which no columns can be added; give rows of CSV or Parquet",
                        info.form
                    );
                    return Err(bad_input(&info.name, problem));
                };
                (layout.names.clone(), layout.plan.id, layout.plan.next, Some(layout))
            }
        };
        let drops_missing = options.missing == Missing::Absent;
        Ok(Self {
            names,
            id,
            next,
            has_names: info.has_names,
            drops_missing,
            is_plain: info.warnings.is_empty()
                && matches!(info.row_kind, RowKind::States | RowKind::Edges)
                && options.base.is_none()
                && !drops_missing,
            lists_states: info.row_kind == RowKind::States,
            description: Message::new(&format!("{}: {}", info.name, info.form)),
            layout,
        })
    }
}
