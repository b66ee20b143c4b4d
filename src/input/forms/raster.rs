//! Reads the cells of a raster, from binary numbers or from text.

use super::array::ArrayReader;
use super::text::for_each_value;
use crate::error::Result;
use crate::format::Raster;
use crate::input::bytes::{InputStream, Stream};
use crate::input::errors::{bad_input, bad_line};
use crate::input::options::ReadOptions;
use crate::input::plan::{InputInfo, ListPlan, RasterCells, RasterPlan};
use crate::input::reading::Reading;
use crate::input::resolve::{Codes, code_of, visit_raw};
use crate::input::syntax::element::{Stored, TypeVisitor};
use crate::input::syntax::value::{display_field, is_missing, plain_digits, trim_field};

/// Reads a raster of flow directions as a table. Its cells start at byte `offset`, on `line`.
pub fn into_table(
    input: InputStream<'_>,
    plan: RasterPlan,
    (offset, line): (usize, u64),
    info: InputInfo,
    options: &ReadOptions,
) -> Result<Reading<'static>> {
    let RasterPlan { raster, cells } = plan;
    let name = &info.name.clone();
    let mut codes = Codes::new(raster.clone(), info, options);
    match cells {
        RasterCells::Binary { array, no_data } => {
            let array = ArrayReader::new(input, array, offset, options)?;
            read_binary_codes(array, no_data.as_deref(), &mut codes)?;
        }
        RasterCells::Text { no_data } => {
            for_each_cell(input.stream, line, &raster, no_data, |cell, line| {
                match number_in(cell) {
                    Some(code) => codes.push(code),
                    None if is_missing(trim_field(cell)) => codes.push_absent(),
                    None => Err(bad_line(
                        name,
                        line,
                        format!("{} is no code of a direction", display_field(cell)),
                    )),
                }
            })?;
        }
    }
    codes.resolve(options)
}

#[inline]
fn number_in(cell: &[u8]) -> Option<f64> {
    match plain_digits(cell) {
        Some(number) => Some(number as f64),
        None => str::from_utf8(trim_field(cell)).ok()?.parse().ok(),
    }
}

/// Calls `visit` with each cell of a text raster and its line. A cell with no data is passed as
/// empty text. Returns the height and the width.
///
/// If `raster` has a height of 0, the text has no header, and each line must be one row.
pub fn for_each_cell(
    stream: Stream<'_>,
    line: u64,
    raster: &Raster,
    no_data: Option<f64>,
    mut visit: impl FnMut(&[u8], u64) -> Result<()>,
) -> Result<[u64; 2]> {
    let name = &stream.name.clone();
    let &Raster { height, width, .. } = raster;
    let uneven = |line| {
        bad_line(
            name,
            line,
            format!("the row does not have {width} cells, as the first has; write NA for no data"),
        )
    };
    let mut count = 0u64;
    let mut last_line = 0;
    for_each_value(stream, line, ListPlan::default(), |cell, line| {
        // Without a header, a new line must start exactly where a new row does.
        if height == 0 && (line != last_line) != count.is_multiple_of(width) {
            return Err(uneven(last_line));
        }
        count += 1;
        last_line = line;
        // The header and the cells may round a huge float to different numbers of digits.
        let is_absent = no_data.zip(number_in(cell)).is_some_and(|(tag, value)| {
            tag == value || tag.abs() > 1e30 && (value / tag - 1.0).abs() < 1e-5
        });
        visit(if is_absent || cell == b"*" { b"" } else { cell }, line)
    })?;
    match height {
        0 if count.is_multiple_of(width) && count > 0 => Ok([count / width, width]),
        0 => Err(uneven(last_line)),
        _ if count == height * width => Ok([height, width]),
        _ => Err(bad_input(
            name,
            format!(
                "holds {count} cells, but its header says {height} rows of {width}; \
                 it is cut short or damaged"
            ),
        )),
    }
}

/// In the output of [`ToCodes`], stands for a cell that has the file's value for no data.
const TAGGED: i16 = i16::MAX;

/// Adds all entries of `array` to `codes`. `no_data` has the bytes of a cell with no data.
fn read_binary_codes(
    mut array: ArrayReader<'_>,
    no_data: Option<&[u8]>,
    codes: &mut Codes,
) -> Result<()> {
    let raw = array.raw;
    let mut converted = Vec::new();
    while let bytes @ [_, ..] = array.entries()? {
        converted.clear();
        raw.dispatch(ToCodes { bytes, no_data: no_data.unwrap_or_default(), out: &mut converted });
        for &code in &converted {
            if code == TAGGED { codes.push_absent()? } else { codes.push_code(code)? }
        }
        let taken = converted.len() * raw.width();
        if taken < bytes.len() {
            return visit_raw(raw, &bytes[taken..], &mut |rest| {
                Err(codes.not_a_code(rest.entry(0).shown))
            });
        }
        array.advance(taken);
    }
    Ok(())
}

/// Converts entries to direction codes, up to the first that is none. Only this loop is compiled
/// for each number type.
struct ToCodes<'a> {
    bytes: &'a [u8],
    /// The bytes of a cell with no data, or no bytes.
    no_data: &'a [u8],
    out: &'a mut Vec<i16>,
}

impl TypeVisitor for ToCodes<'_> {
    type Output = ();

    fn run<E: Stored>(self) {
        self.out.extend(E::slice(self.bytes).iter().map_while(|&entry| {
            if entry.as_bytes() == self.no_data { Some(TAGGED) } else { code_of(entry) }
        }));
    }
}
