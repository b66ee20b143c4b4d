//! What is known about an input apart from its values.

use crate::error::Error;

/// What is known about an input apart from its values: how messages refer to it, and the hints
/// that its syntax and its header row give about the ids.
#[derive(Clone, Default)]
pub struct InputInfo {
    /// What messages call the input, such as `tree.csv` or `the table`.
    pub name: String,
    /// The form in words, for the summary: `a list`, or `a mapping from id to successor`.
    pub form: String,
    /// For a list, the id that its first entry is expected to have.
    pub index_base: IndexBase,
    /// For rows, what they describe.
    pub row_kind: RowKind,
    /// Whether the ids are names rather than numbers.
    pub has_names: bool,
    /// Reasons why the user may have meant another table, each with the option that decides. They
    /// become warnings if the values make a table. If they do not, the first is added to the error.
    pub warnings: Vec<String>,
    /// A hint to add to that error if there are no warnings. It is not a warning of its own.
    pub advice: Option<String>,
    /// The names in the header row of a text, or none if it has no such row.
    pub header: Vec<String>,
    /// Whether more rows than detection has seen could change its choice of columns.
    pub is_provisional: bool,
    /// Whether the format has a null of its own, so that a string such as `NA` may be a name.
    pub has_nulls: bool,
    /// Whether the rows are the reaches of a river network, which may fork.
    pub may_fork: bool,
    /// Whether a program printed the text for people, and so may have shortened its cells.
    pub is_printed: bool,
    /// The number of rows, if it was printed above them, as in `shape: (5, 2)`.
    pub stated_rows: Option<u64>,
    /// Whether the input is a list that nothing marks as successors. If its values only count the
    /// entries, as `1 2 3` does, a warning says that they may be ids.
    pub may_be_ids: bool,
}

impl InputInfo {
    pub fn new(name: &str, form: impl Into<String>) -> Self {
        Self { name: name.to_owned(), form: form.into(), ..Self::default() }
    }

    /// Records that the columns, which were chosen as numbers, are to be read as names.
    pub fn take_ids_as_names(&mut self) {
        self.has_names = true;
        // The rules of `RiverReaches` and `FrameIndex` about the number 0 do not apply to names.
        if self.row_kind != RowKind::Edges {
            self.row_kind = RowKind::States;
        }
    }

    /// Appends the first warning, or else the advice, to the message of `error`.
    pub fn add_hint(&self, error: Error) -> Error {
        match self.warnings.first().or(self.advice.as_ref()) {
            Some(hint) => error.with_advice(hint),
            None => error,
        }
    }
}

/// Whether the program that wrote a list numbers its entries from 0 or from 1.
///
/// It decides lists such as `2 3 1 1`, which make a table either way. The values and the option
/// `base` can overrule it: a list of N values that holds N and no 0 starts at 1.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum IndexBase {
    /// From 0, as in a `.npy` file or in `np.array([2, 3, 1, 1])`.
    #[default]
    Zero,
    /// From 1, as in R's `c(2, 3, 1, 1)`.
    One,
    /// Nothing shows it, as in a plain `2 3 1 1`. If both fit, ids start at 0, with a warning.
    Unknown,
}

/// What the rows of a table describe. This decides how to treat a successor that has no row of its
/// own, and the successor 0.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum RowKind {
    /// One row for each state, as under the header row `id,parent`. A successor without a row
    /// suggests that the file was cut short, so it gets a warning.
    #[default]
    States,
    /// One row for each reach of a river, as under `HYBAS_ID,NEXT_DOWN`. This is like `States`,
    /// except that the successor 0 marks an outlet, unless a row has the id 0.
    RiverReaches,
    /// One row for each edge, as under `child,parent` or in `{2: 1, 3: 1}`. No edge starts at a
    /// root, so one successor without a row is normal.
    Edges,
    /// The ids come from the unnamed index of a data frame, as under `,next`. Such an index may be
    /// mere row numbers, and may count from 0 although the successors count from 1.
    FrameIndex,
}
