//! `ffidx power`

use std::path::PathBuf;

use ffidx::{RowsFile, Steps};

use crate::arguments::{IndexArgs, Threads, output_path};
use crate::failure::Outcome;
use crate::outputs::create_array;
use crate::signals::clean_up_when_stopped;
use crate::terminal::progress;

/// Write the whole table of f^M, as an array or as rows
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ffidx power map.ffidx 1e18 -o far.npy\n  ffidx power tree.ffidx 2 -o grandparents.csv"
)]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    /// The steps to take; -1 gives the inverse of a permutation
    #[arg(allow_hyphen_values = true)]
    m: Steps,
    /// A .csv gets rows of id and next; any other name a .npy array, whose entry k is the id that
    /// the k-th smallest id reaches
    #[arg(short, long, value_name = "TABLE", value_parser = output_path())]
    output: PathBuf,
    #[command(flatten)]
    threads: Threads,
}

pub fn run(args: Args) -> Outcome {
    let index = args.index.open()?;
    let (states, batch) = (index.info().states, index.batch().threads(args.threads.count));
    let (output, inputs) = (args.output.as_path(), [args.index.index.as_path()]);
    let each_stretch = |write: &mut dyn FnMut(u64, &[u64]) -> ffidx::Result<()>| {
        let bar = progress("writing", Some(states));
        batch.in_stretches(states as usize, |stretch, reached| {
            batch.power(&args.m, stretch.start as u64, reached)?;
            bar.set_position(stretch.end as u64);
            write(stretch.start as u64, reached)
        })
    };
    if output.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv")) {
        clean_up_when_stopped(None);
        let mut file = RowsFile::create(output, &inputs)?;
        each_stretch(&mut |first, reached| {
            (first..)
                .zip(reached)
                .try_for_each(|(state, &next)| file.push(index.id_of(state)?, next))
        })?;
        return Ok(file.commit()?);
    }
    let mut file = create_array(output, &inputs, index.id_of(states - 1)?, Some(&[states]))?;
    each_stretch(&mut |_, reached| file.push(reached))?;
    Ok(file.commit()?)
}
