//! `ffidx draw` writes a picture of an index as SVG.

use std::path::PathBuf;

use ffidx::AtomicFile;

use crate::arguments::{IndexArgs, output_path};
use crate::failure::CliResult;
use crate::remote::redirect_output;
use crate::signals::clean_up_on_signal;

/// Draw the cycles and the trees that lead into them, or the rivers of a raster, as SVG
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ffidx draw map.ffidx -o map.svg")]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    /// The SVG file to write
    #[arg(short, long, value_name = "PICTURE.svg", value_parser = output_path())]
    output: PathBuf,
    /// The title of the picture [default: the name of the index file]
    #[arg(long)]
    title: Option<String>,
}

pub fn run(mut args: Args) -> CliResult {
    let index = args.index.open()?;
    let path = index.path();
    redirect_output(&mut args.output, Some(path), None)?;
    let title =
        args.title.unwrap_or_else(|| path.file_name().unwrap_or_default().to_string_lossy().into());
    clean_up_on_signal(None);
    let file = AtomicFile::create(&args.output, &[path])?;
    file.write(index.draw(&title)?.as_bytes())?;
    Ok(file.commit()?)
}
