//! `ffidx locate` finds the cell of a raster at map coordinates.

use std::io;
use std::sync::{Mutex, PoisonError};

use ffidx::{Asking, ErrorKind, Index, Questions, Raster, UpstreamCounter};

use super::upstream::warn_if_slow;
use crate::arguments::{IndexArgs, column_pair};
use crate::blank::BlankArgs;
use crate::failure::{CliResult, Failure};
use crate::lines::StdinQuestions;
use crate::records::write_number;
use crate::terminal::Output;
use crate::unknown::UnknownIds;

/// Print the id of the raster cell at the map coordinates X and Y
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ffidx locate rivers.ffidx 7.59 47.56\n  \
    ffidx locate rivers.ffidx --snap 3 < gauges.csv > gauges.txt")]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    /// The longitude or easting, in the raster's own coordinate system. Without X and Y, stdin has
    /// lines of "X Y", or a table of places with a header
    #[arg(requires = "y", allow_negative_numbers = true, value_parser = first_coordinate)]
    x: Option<f64>,
    /// The latitude or northing
    #[arg(allow_negative_numbers = true)]
    y: Option<f64>,
    /// Move each point to the cell with most cells upstream, at most this many rows and columns
    /// away. This puts a gauge on its river
    #[arg(long, value_name = "CELLS")]
    snap: Option<u64>,
    /// The columns of a table of places that hold X and Y, by name or by number from 1 [default:
    /// found by names such as x and y, or lon and lat]
    #[arg(long, value_name = "X,Y", value_parser = column_pair, conflicts_with = "x")]
    columns: Option<(String, String)>,
    #[command(flatten)]
    unknown: UnknownIds,
    #[command(flatten)]
    blank: BlankArgs,
}

/// Finds cells, and snaps them if that was asked for.
struct Locator<'a> {
    index: &'a Index,
    raster: Option<Raster>,
    snap: Option<u64>,
    counter: Mutex<UpstreamCounter<'a>>,
}

impl Locator<'_> {
    fn locate(&self, x: f64, y: f64) -> CliResult<u64> {
        let cell = self.raster.as_ref().and_then(|raster| raster.cell_at(x, y));
        let (Some(cell), Some(radius)) = (cell, self.snap) else {
            return Ok(self.index.locate(x, y)?);
        };
        let mut snapped = [None];
        let mut counter = self.counter.lock().unwrap_or_else(PoisonError::into_inner);
        counter.snap(&[cell], radius, &mut snapped)?;
        snapped[0].ok_or_else(|| {
            Failure::Unknown(format!(
                "no cell within {radius} rows and columns of ({x}, {y}) has data; \
                 give a larger --snap, or --unknown none"
            ))
        })
    }
}

pub fn run(args: Args, out: &mut Output) -> CliResult {
    let index = args.index.open()?;
    // An index without coordinates is reported here, so that the first line is not blamed for it.
    if let Err(error) = index.locate(0.0, 0.0)
        && error.kind() != ErrorKind::UnknownState
    {
        return Err(error.into());
    }
    let Args { unknown, blank, snap, .. } = args;
    if snap.is_some() {
        warn_if_slow(&index);
    }
    let batch = index.batch();
    let counter = Mutex::new(batch.upstream_counter());
    let locator = Locator { index: &index, raster: index.raster()?, snap, counter };
    if let (Some(x), Some(y)) = (args.x, args.y) {
        return write_number(out, unknown.none_if_unknown(locator.locate(x, y))?);
    }
    let columns = args.columns.as_ref().map(|(x, y)| [x.as_str(), y.as_str()]);
    // Parsing a line already finds its cell, so the batch only copies the ids.
    StdinQuestions { asking: Asking::Pair, index: &index, batch, unknown, blank }.answer_parsed(
        Questions::new(io::stdin(), "stdin").of_places(columns),
        out,
        &|fields| locator.locate(coordinate(fields[0])?, coordinate(fields[1])?),
        &mut |asked, answers| {
            answers.copy_from_slice(asked.xs);
            Ok(())
        },
        |id: Option<&u64>, page| page.push_number_line(id.copied()),
    )
}

/// Parses X, in whose place a user may have named a file.
fn first_coordinate(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .map_err(|_| "it is not a number; give a file of places on stdin, as in < gauges.csv")
}

/// Parses a coordinate. A null fails as an unknown id does.
fn coordinate(field: &[u8]) -> CliResult<f64> {
    let text = String::from_utf8_lossy(&field[..field.len().min(64)]);
    // A field holds a comma only if it is quoted or another character separates the fields, and
    // then it is a decimal mark.
    text.replace(',', ".").parse().map_err(|_| {
        let problem = format!("{text:?} is not a coordinate; write a number");
        if Questions::is_null(field) {
            Failure::Unknown(format!("{problem}, or give --unknown none"))
        } else {
            Failure::Error(format!("{problem}, or name the columns x and y in a header"))
        }
    })
}
