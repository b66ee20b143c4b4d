//! The columns that an annotator takes and returns, each for one chunk of rows.

/// The ids of some rows. `None` is a null.
///
/// Any form suits any index: on an index of names the integer 7 is the name `7`, and on one of
/// numbers the text `7` is that number. New columns of ids come back in the same form, except that
/// names are always text for rows of integers.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum RowIds<'a> {
    /// Integers of any width, signed or not.
    Integers(&'a [Option<i128>]),
    /// UTF-8 text.
    Text(&'a [Option<&'a [u8]>]),
    /// The 16 bytes of UUIDs.
    Uuids(&'a [Option<[u8; 16]>]),
}

/// The variant of a [`RowIds`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum IdForm {
    Integers,
    Text,
    Uuids,
}

impl RowIds<'_> {
    pub(super) fn len(self) -> usize {
        match self {
            Self::Integers(ids) => ids.len(),
            Self::Text(ids) => ids.len(),
            Self::Uuids(ids) => ids.len(),
        }
    }

    pub(super) fn form(self) -> IdForm {
        match self {
            Self::Integers(_) => IdForm::Integers,
            Self::Text(_) => IdForm::Text,
            Self::Uuids(_) => IdForm::Uuids,
        }
    }
}

/// The numbers of some rows, to be added up. Give 0 for a null.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Amounts<'a> {
    /// Their sums are [`Cells::Integers`] if all fit 64 bits, and otherwise decimals of scale 0.
    Integers(&'a [i128]),
    /// Their sums are floats. NaN counts as a null, and an infinity is an error.
    Floats(&'a [f64]),
    /// Their sums are exact decimals of the same scale.
    Decimals {
        /// Each number times 10^`scale`, in 256 bits of little-endian two's complement.
        digits: &'a [[u8; 32]],
        /// The number of digits after the point, which is at most 76.
        scale: u8,
    },
}

/// The values of a new column. It has the same type for every chunk, even for an empty one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cells {
    /// Ids that are numbers.
    Ids(Vec<u64>),
    /// Ids as text. Value k is `text[offsets[k]..offsets[k + 1]]`.
    Text {
        /// All values, with nothing between them.
        text: String,
        /// 0, and then the end of each value.
        offsets: Vec<usize>,
    },
    /// Ids as the 16 bytes of UUIDs.
    Uuids(Vec<[u8; 16]>),
    /// Depths, counts and sums of integers.
    Integers(Vec<i64>),
    /// Sums of floats.
    Floats(Vec<f64>),
    /// Exact sums.
    Decimals {
        /// As in [`Amounts::Decimals`].
        digits: Vec<[u8; 32]>,
        /// 38 if all sums have at most so many digits, and therefore fit the first 16 bytes.
        /// Otherwise 76.
        precision: u8,
        /// The number of digits after the point.
        scale: u8,
    },
}

/// One new column for a chunk of rows, laid out as Arrow does it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Column {
    /// A value for each row, which is zero or empty for a null. For a column of lists, the items of
    /// all lists instead.
    pub cells: Cells,
    /// Whether each row is null.
    pub is_null: Vec<bool>,
    /// For a column of lists, row k has the cells `list_offsets[k]..list_offsets[k + 1]`.
    pub list_offsets: Option<Vec<usize>>,
}

impl Column {
    /// Takes a column that has values only for the rows that are not null, and adds a placeholder
    /// for each of the others.
    pub(super) fn with_placeholders(mut self) -> Self {
        let is_null = &self.is_null;
        if !is_null.contains(&true) {
            return self;
        }
        match (&mut self.list_offsets, &mut self.cells) {
            (Some(offsets), _) | (None, Cells::Text { offsets, .. }) => {
                let mut present = 0;
                let ends = is_null.iter().map(|&is_null| {
                    present += usize::from(!is_null);
                    offsets[present]
                });
                *offsets = std::iter::once(0).chain(ends).collect();
            }
            (None, Cells::Ids(values)) => spread(values, is_null),
            (None, Cells::Uuids(values)) => spread(values, is_null),
            (None, Cells::Integers(values)) => spread(values, is_null),
            (None, Cells::Floats(values)) => spread(values, is_null),
            (None, Cells::Decimals { digits, .. }) => spread(digits, is_null),
        }
        self
    }
}

/// Inserts a default value for each row that is null.
fn spread<T: Default>(values: &mut Vec<T>, is_null: &[bool]) {
    let mut present = std::mem::take(values).into_iter();
    let value_of = |&is_null| if is_null { None } else { present.next() };
    values.extend(is_null.iter().map(value_of).map(Option::unwrap_or_default));
}
