//! `ffidx power`

use std::path::PathBuf;

use ffidx::Steps;

use crate::arguments::{IndexArgs, Threads, output_path};
use crate::failure::Outcome;
use crate::outputs::{create_array, write_array};

/// Write the whole table of f^M: entry k is the id that the k-th smallest id reaches
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ffidx power map.ffidx 1e18 -o far.npy\n  ffidx power sbox.ffidx -1 -o inverse.npy"
)]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    /// The steps to take; 1 gives the table back, and -1 the inverse of a permutation
    #[arg(allow_hyphen_values = true)]
    m: Steps,
    /// The .npy file to write
    #[arg(short, long, value_name = "TABLE.npy", value_parser = output_path())]
    output: PathBuf,
    #[command(flatten)]
    threads: Threads,
}

pub fn run(args: Args) -> Outcome {
    let index = args.index.open()?;
    let (states, batch) = (index.info().states, index.batch().threads(args.threads.count));
    let file = create_array(
        &args.output,
        &[&args.index.index],
        index.id_of(states - 1)?,
        Some(&[states]),
    )?;
    write_array(file, states, |first, ids| batch.power(&args.m, first, ids))
}
