//! The cells of a raster, from binary numbers or from text.

use super::array::ArrayReader;
use super::text::for_each_value;
use crate::error::Result;
use crate::format::Raster;
use crate::input::bytes::{InputStream, Stream};
use crate::input::options::ReadOptions;
use crate::input::plan::{ListPlan, Origin, RasterCells, RasterPlan};
use crate::input::reading::Reading;
use crate::input::refusal::{bad, bad_line};
use crate::input::resolve::Codes;
use crate::input::syntax::element::{ForType, Stored};
use crate::input::syntax::value::{bare, is_missing, plain_digits, shown};

/// The cells start at this offset and line.
pub fn into_table(
    input: InputStream<'_>,
    plan: RasterPlan,
    (offset, line): (usize, u64),
    origin: Origin,
    options: &ReadOptions,
) -> Result<Reading<'static>> {
    let RasterPlan { raster, cells } = plan;
    let name = &origin.name.clone();
    let mut codes = Codes::new(raster.clone(), origin, options);
    match cells {
        RasterCells::Binary { array, no_data } => {
            let array = ArrayReader::new(input, array, offset, options)?;
            array.raw.dispatch(IntoCodes {
                array,
                no_data: no_data.as_deref(),
                codes: &mut codes,
            })?;
        }
        RasterCells::Text { no_data } => {
            for_each_cell(input.stream, line, &raster, no_data, |cell, line| {
                match number_in(cell) {
                    Some(code) => codes.push(code),
                    None if is_missing(bare(cell)) => codes.push_absent(),
                    None => Err(bad_line(
                        name,
                        line,
                        format!("{} is no code of a direction", shown(cell)),
                    )),
                }
            })?;
        }
    }
    codes.resolve(options)
}

#[inline]
fn number_in(cell: &[u8]) -> Option<f64> {
    plain_digits(cell).map(|it| it as f64).or_else(|| str::from_utf8(bare(cell)).ok()?.parse().ok())
}

/// Gives `visit` each cell of a text and its line, or nothing for no data. Returns the shape.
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
        // Below a header, lines may break anywhere.
        if height == 0 && (line != last_line) != count.is_multiple_of(width) {
            return Err(uneven(last_line));
        }
        (count, last_line) = (count + 1, line);
        // The header and the cells may give a float with different digits.
        let is_absent = no_data.zip(number_in(cell)).is_some_and(|(tag, it)| {
            tag == it || tag.abs() > 1e30 && (it / tag - 1.0).abs() < 1e-5
        });
        visit(if is_absent || cell == b"*" { b"" } else { cell }, line)
    })?;
    match height {
        0 if count.is_multiple_of(width) && count > 0 => Ok([count / width, width]),
        0 => Err(uneven(last_line)),
        _ if count == height * width => Ok([height, width]),
        _ => Err(bad(
            name,
            format!(
                "holds {count} cells, but its header says {height} rows of {width}; it is cut short or damaged"
            ),
        )),
    }
}

struct IntoCodes<'r, 'a> {
    array: ArrayReader<'r>,
    no_data: Option<&'a [u8]>,
    codes: &'a mut Codes,
}

impl ForType for IntoCodes<'_, '_> {
    type Output = Result<()>;

    fn run<E: Stored>(self) -> Result<()> {
        let Self { mut array, no_data, codes } = self;
        let no_data = no_data.and_then(|bytes| E::slice(bytes).first().copied());
        while let entries @ [_, ..] = array.entries()? {
            for &entry in E::slice(entries) {
                match no_data.is_some_and(|it| it.as_bytes() == entry.as_bytes()) {
                    true => codes.push_absent()?,
                    false => codes.push(entry)?,
                }
            }
            let taken = entries.len();
            array.advance(taken);
        }
        Ok(())
    }
}
