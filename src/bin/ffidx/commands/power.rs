//! `ffidx power` writes the table of f applied M times.

use std::path::PathBuf;

use ffidx::{Datum, Steps, ValueKind};

use crate::answers::{AnswerTarget, FileFormat, Verbatim};
use crate::arguments::{IndexArgs, Threads, output_path};
use crate::failure::CliResult;
use crate::outputs::create_array;
use crate::remote::redirect_output;
use crate::terminal::progress;

/// For every state, find the state that it reaches after M steps, and write them as a table
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ffidx power map.ffidx 1e18 -o far.npy\n  ffidx power tree.ffidx 2 -o grandparents.csv"
)]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    /// The number of steps. -1 gives the inverse of a permutation
    #[arg(allow_hyphen_values = true)]
    m: Steps,
    /// The file to write: .csv or .parquet for rows of id and next, or .tif for a raster. Any other
    /// name gets a .npy array in the order of the ids
    #[arg(short, long, value_name = "TABLE", value_parser = output_path())]
    output: PathBuf,
    #[command(flatten)]
    verbatim: Verbatim,
    #[command(flatten)]
    threads: Threads,
}

pub fn run(mut args: Args) -> CliResult {
    let index = args.index.open()?;
    redirect_output(&mut args.output, Some(index.path()), None)?;
    index.download()?;
    let states = index.info().states;
    let batch = index.batch().threads(args.threads.count);
    let output = args.output.as_path();
    let inputs = [args.index.index.as_path()];
    let for_each_chunk = |write: &mut dyn FnMut(&[u64]) -> ffidx::Result<()>| {
        let bar = progress("writing", Some(states));
        batch.in_stretches(states as usize, |chunk, reached| {
            batch.power(&args.m, chunk.start as u64, reached)?;
            bar.set_position(chunk.end as u64);
            write(reached)
        })
    };
    let format = FileFormat::by_extension(output).unwrap_or(FileFormat::Array);
    // A plain array of numbers is written a whole chunk at a time, which is much faster.
    if format == FileFormat::Array && !index.info().has_names && !index.info().is_raster {
        let mut file = create_array(output, &inputs, index.id_of(states - 1)?, Some(&[states]))?;
        for_each_chunk(&mut |reached| file.push(reached))?;
        return Ok(file.commit()?);
    }
    let target = AnswerTarget {
        path: output,
        format,
        inputs: &inputs,
        column: "next",
        verbatim: args.verbatim,
    };
    target.check(&index)?;
    let mut file = target.create(&index, ValueKind::Id)?;
    for_each_chunk(&mut |reached| reached.iter().try_for_each(|&id| file.push(Datum::Id(id))))?;
    Ok(file.commit()?)
}
