//! `ffidx draw`

use std::path::PathBuf;

use ffidx::AtomicFile;

use crate::arguments::{IndexArgs, output_path};
use crate::failure::CliResult;
use crate::signals::clean_up_on_signal;

/// Draw the basins of attraction, or the rivers of a raster as a map
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ffidx draw map.ffidx -o map.svg")]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    /// The SVG file to write
    #[arg(short, long, value_name = "PICTURE.svg", value_parser = output_path())]
    output: PathBuf,
    /// The heading [default: the index's file name]
    #[arg(long)]
    title: Option<String>,
}

pub fn run(args: Args) -> CliResult {
    let index = args.index.open()?;
    let path = &args.index.index;
    let title =
        args.title.unwrap_or_else(|| path.file_name().unwrap_or_default().to_string_lossy().into());
    clean_up_on_signal(None);
    let file = AtomicFile::create(&args.output, &[path])?;
    file.write(index.draw(&title)?.as_bytes())?;
    Ok(file.commit()?)
}
