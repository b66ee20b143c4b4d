//! `ffidx locate` finds the cell of a raster at map coordinates.

use ffidx::{Asking, ErrorKind, Questions};

use crate::arguments::IndexArgs;
use crate::blank::BlankArgs;
use crate::failure::{CliResult, Failure};
use crate::lines::StdinQuestions;
use crate::records::write_number;
use crate::terminal::Output;
use crate::unknown::UnknownIds;

/// Print the id of the raster cell at the map coordinates X and Y
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ffidx locate rivers.ffidx 7.59 47.56\n  \
    ffidx locate rivers.ffidx < gauges.csv > gauges.txt")]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    /// The longitude or easting, in the raster's own coordinate system. Without X and Y, lines of
    /// "X Y" are read from stdin
    #[arg(requires = "y", allow_negative_numbers = true)]
    x: Option<f64>,
    /// The latitude or northing
    #[arg(allow_negative_numbers = true)]
    y: Option<f64>,
    #[command(flatten)]
    unknown: UnknownIds,
    #[command(flatten)]
    blank: BlankArgs,
}

pub fn run(args: Args, out: &mut Output) -> CliResult {
    let index = args.index.open()?;
    if let (Some(x), Some(y)) = (args.x, args.y) {
        return write_number(
            out,
            args.unknown.none_if_unknown(index.locate(x, y).map_err(Failure::from))?,
        );
    }
    // An index without coordinates is reported here, so that the first line is not blamed for it.
    if let Err(error) = index.locate(0.0, 0.0)
        && error.kind() != ErrorKind::UnknownState
    {
        return Err(error.into());
    }
    let Args { unknown, blank, .. } = args;
    let batch = index.batch();
    // Parsing a line already finds its cell, so the batch only copies the ids.
    StdinQuestions { asking: Asking::Pair, index: &index, batch, unknown, blank }.answer_parsed(
        out,
        &|fields| Ok(index.locate(coordinate(fields[0])?, coordinate(fields[1])?)?),
        &mut |asked, answers| {
            answers.copy_from_slice(asked.xs);
            Ok(())
        },
        |id: Option<&u64>, page| page.push_number_line(id.copied()),
    )
}

/// Parses a coordinate. A null fails as an unknown id does.
fn coordinate(field: &[u8]) -> CliResult<f64> {
    let text = String::from_utf8_lossy(&field[..field.len().min(64)]);
    // A field holds a comma only if semicolons separate the fields, and then it is a decimal mark.
    text.replace(',', ".").parse().map_err(|_| {
        let message = format!(
            "{text:?} is not a coordinate; write a number, or name the columns x and y in a header"
        );
        if Questions::is_null(field) { Failure::Unknown(message) } else { Failure::Error(message) }
    })
}
