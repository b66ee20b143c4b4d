//! `ffidx locate`

use ffidx::{Asking, ErrorKind};

use crate::arguments::IndexArgs;
use crate::failure::{CliResult, Failure};
use crate::lines::StdinQuestions;
use crate::records::write_number;
use crate::terminal::Output;
use crate::unknown::UnknownIds;

/// Print the id of the raster's cell at the map coordinates X and Y
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ffidx locate rivers.ffidx 7.59 47.56\n  \
    ffidx locate rivers.ffidx < gauges.csv > gauges.txt")]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    /// The longitude or easting, in the raster's own system; without X and Y, "X Y" lines are read
    /// from stdin
    #[arg(requires = "y", allow_negative_numbers = true)]
    x: Option<f64>,
    /// The latitude or northing
    #[arg(allow_negative_numbers = true)]
    y: Option<f64>,
    #[command(flatten)]
    unknown: UnknownIds,
}

pub fn run(args: Args, out: &mut Output) -> CliResult {
    let index = args.index.open()?;
    if let Some((x, y)) = args.x.zip(args.y) {
        return write_number(
            out,
            args.unknown.none_if_unknown(index.locate(x, y).map_err(Failure::from))?,
        );
    }
    // An index with no map is no fault of the first line.
    if let Some(error) =
        index.locate(0.0, 0.0).err().filter(|it| it.kind() != ErrorKind::UnknownState)
    {
        return Err(error.into());
    }
    let parse = |[x, y]: [&[u8]; 2]| Ok((index.locate(coordinate(x)?, coordinate(y)?)?, ()));
    let ask = |ids: &[u64], _: &_, answers: &mut [u64]| {
        answers.copy_from_slice(ids);
        Ok(())
    };
    let lines = StdinQuestions {
        asking: Asking::Pair,
        index: &index,
        batch: index.batch(),
        unknown: args.unknown,
    };
    lines.answer(out, parse, ask, |id, out| write_number(out, id.copied()))
}

fn coordinate(field: &[u8]) -> CliResult<f64> {
    let text = String::from_utf8_lossy(&field[..field.len().min(64)]);
    // Only beside semicolons is a comma left in a field.
    let number = text.replace(',', ".").parse();
    number.map_err(|_| {
        Failure::Error(format!(
            "{text:?} is not a coordinate; write a number, or head the columns x and y"
        ))
    })
}
