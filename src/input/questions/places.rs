//! Finds the two columns of coordinates in a table of places, such as a list of gauges.

use std::ops::Range;

use crate::error::Setting;
use crate::input::syntax::label::is_unambiguous_comment;
use crate::input::syntax::names::{columns_named, decode_text, format_names, words_of};
use crate::input::syntax::record::{RowExtent, SPACES, is_line_end, split};
use crate::input::syntax::value::{is_missing, is_numeric, trim_field};

/// The words that mark a column of x and a column of y, in pairs that go together. So the column
/// `X` in which R numbers the rows is not paired with `lat`. An earlier pair is preferred.
const AXIS_WORDS: [[&[&str]; 2]; 3] = [
    [&["x", "xcoord", "utmx"], &["y", "ycoord", "utmy"]],
    [
        &["lon", "long", "lng", "longitude", "londd", "longdd", "länge", "längengrad"],
        &["lat", "latitude", "latdd", "breite", "breitengrad"],
    ],
    [&["easting", "east", "e", "rechtswert"], &["northing", "north", "n", "hochwert"]],
];
/// The most lines of titles above a header.
const MAX_TITLE_LINES: usize = 10;

/// The layout of a table of places, as its header gives it.
#[derive(Clone)]
pub struct PlaceColumns {
    separator: u8,
    /// The numbers of the columns of x and of y.
    pub axes: [usize; 2],
    /// The number of columns.
    pub width: usize,
    /// Whether the first row already holds a place, as it may if the user numbers the columns.
    pub has_no_header: bool,
}

impl PlaceColumns {
    /// Reads the header at the start of `text`. `wanted` has the user's choice of columns, by name
    /// or by number from 1. Without one, it returns `None` if the row names no coordinates.
    pub fn from_header(text: &[u8], wanted: Option<&[String; 2]>) -> Result<Option<Self>, String> {
        let cells_by = |separator| {
            let mut ranges = Vec::new();
            split(text, separator, &mut ranges);
            (separator, ranges)
        };
        // Of separators that give equally many cells, the last wins.
        let splits = [b'|', b',', b';', b'\t'].map(cells_by).into_iter();
        let best = splits.filter(|(_, cells)| cells.len() > 1).max_by_key(|(_, cells)| cells.len());
        let (separator, cells) = best.unwrap_or_else(|| cells_by(SPACES));
        let name_of = |cell: Range<usize>| decode_text(trim_field(&text[cell]));
        let names = Vec::from_iter(cells.into_iter().map(name_of));

        let candidates = match wanted {
            Some(wanted) => wanted.each_ref().map(|column| chosen_columns(&names, column)),
            None => marked_columns(&names),
        };
        match candidates.each_ref().map(Vec::as_slice) {
            [&[x], &[y]] if x != y => {
                let is_coordinate = |at: usize| {
                    let cell = names[at].replace(',', ".");
                    is_numeric(cell.as_bytes()) || is_missing(cell.as_bytes())
                };
                let has_no_header = is_coordinate(x) && is_coordinate(y);
                Ok(Some(Self { separator, axes: [x, y], width: names.len(), has_no_header }))
            }
            [[], _] | [_, []] if wanted.is_none() => Ok(None),
            _ => Err(no_axes_among(&names)),
        }
    }

    /// Whether one of the first lines of `text` is a header, so that a line before it is a title.
    pub fn header_follows(text: &[u8], wanted: Option<&[String; 2]>) -> bool {
        let lines = text.split(|&byte| is_line_end(byte)).filter(|line| !line.is_empty());
        lines.take(MAX_TITLE_LINES).any(|line| {
            matches!(Self::from_header(line, wanted), Ok(Some(places)) if !places.has_no_header)
        })
    }

    /// Whether a `line` that starts like a comment is a row. With a space after its mark, it is one
    /// only if it has numbers for coordinates.
    pub fn has_coordinates(&self, line: &[u8]) -> bool {
        let mut coordinates = Vec::new();
        line.starts_with(b"#") && !is_unambiguous_comment(line)
            || self.read_row(line, &mut coordinates).is_ok()
                && coordinates.into_iter().all(is_numeric)
    }

    /// Splits the row at the start of `text`, and replaces `coordinates` by its x and y. Fails if
    /// the row has more cells than the header, since its columns may then have shifted.
    pub fn read_row<'t>(
        &self,
        text: &'t [u8],
        coordinates: &mut Vec<&'t [u8]>,
    ) -> Result<RowExtent, String> {
        let mut cells = Vec::new();
        let extent = split(text, self.separator, &mut cells);
        let cell =
            |at: usize| cells.get(at).map_or(&[][..], |range| trim_field(&text[range.clone()]));
        if (self.width..cells.len()).any(|at| !cell(at).is_empty()) {
            return Err(format!(
                "the row has {} cells, but the header has {}; quote a cell that holds the separator",
                cells.len(),
                self.width
            ));
        }
        coordinates.clear();
        coordinates.extend(self.axes.map(cell));
        Ok(extent)
    }
}

/// Describes a header with these `names` that does not show where the coordinates are.
pub fn no_axes_among(names: &[String]) -> String {
    format!(
        "cannot tell which of the columns {} hold x and y; name two of them with {}",
        format_names(names),
        Setting::Columns.with_value("X,Y")
    )
}

/// The columns that the user means by `wanted`.
fn chosen_columns(names: &[String], wanted: &str) -> Vec<usize> {
    let named = columns_named(names, wanted);
    match wanted.parse::<usize>() {
        Ok(number @ 1..) if named.is_empty() && number <= names.len() => vec![number - 1],
        _ => named,
    }
}

/// The columns of x and of y by the pair of [`AXIS_WORDS`] that matches best.
fn marked_columns(names: &[String]) -> [Vec<usize>; 2] {
    let pairs = AXIS_WORDS.map(|pair| pair.map(|words| best_matches(names, words)));
    // Of equal pairs `max_by_key` takes the last.
    let best = pairs.into_iter().rev().max_by_key(|[(x_rank, _), (y_rank, _)]| *x_rank.min(y_rank));
    best.unwrap_or_default().map(|(_, columns)| columns)
}

/// The columns whose names best match `words`, after their rank: 3 for the first word alone, 2 for
/// any word alone, 1 for a word among others, as in `dec_long_va`, and 0 if there is none.
fn best_matches(names: &[String], words: &[&str]) -> (u8, Vec<usize>) {
    // In `Latitude (N)` the letter is a unit.
    let marks = |word: &String| words.contains(&word.as_str()) && !matches!(&word[..], "e" | "n");
    let rank = |name: &String| match &words_of(name)[..] {
        [only] if only == words[0] => 3,
        [only] if words.contains(&only.as_str()) => 2,
        several => u8::from(several.iter().any(marks)),
    };
    let best = names.iter().map(rank).max().unwrap_or(0);
    (best, (0..names.len()).filter(|&at| best > 0 && rank(&names[at]) == best).collect())
}

/// The length of the whole rows at the start of `text`. A line end in a quoted cell ends no row.
pub fn whole_rows_length(text: &[u8]) -> usize {
    let mut length = 0;
    let mut is_quoted = false;
    // A quote opens a cell only at its start, or right after a quote, which doubles that one.
    let mut may_open = true;
    for (at, &byte) in text.iter().enumerate() {
        if byte == b'"' && (is_quoted || may_open) {
            is_quoted = !is_quoted;
            may_open = true;
            continue;
        }
        may_open = b",;|\t\r\n".contains(&byte) || may_open && byte == b' ';
        if is_line_end(byte) && !is_quoted {
            length = at + 1;
        }
    }
    length
}
