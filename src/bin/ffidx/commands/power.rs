//! `ffidx power` writes the table of f applied M times.

use std::path::PathBuf;
use std::sync::mpsc;
use std::thread;

use ffidx::{ArrayFile, Batch, Datum, Steps, ValueKind};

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
    let power = Power { batch, m: &args.m, states };
    let format = FileFormat::by_extension(output).unwrap_or(FileFormat::Array);
    // A plain array of numbers is written a whole chunk at a time, which is much faster.
    if format == FileFormat::Array && !index.info().has_names && !index.info().is_raster {
        let mut file = create_array(output, &inputs, index.id_of(states - 1)?, Some(&[states]))?;
        power.write_array(&mut file)?;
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
    power.for_each_chunk(&mut |reached| {
        reached.iter().try_for_each(|&id| file.push(Datum::Id(id)))?;
        Ok(Some(reached))
    })?;
    Ok(file.commit()?)
}

/// Takes a chunk of the table. It returns a buffer for the next chunk, or `None` to stop.
type Consume<'a> = dyn FnMut(Vec<u64>) -> ffidx::Result<Option<Vec<u64>>> + 'a;

/// The table of f^m, which is computed a chunk at a time.
struct Power<'a> {
    batch: Batch<'a>,
    m: &'a Steps,
    states: u64,
}

impl Power<'_> {
    fn for_each_chunk(&self, consume: &mut Consume<'_>) -> ffidx::Result<()> {
        let bar = progress("writing", Some(self.states));
        let mut chunk = Vec::new();
        let mut len = 0;
        let mut first = 0;
        while first < self.states {
            // The chunks never shrink. `best_len` depends on the free memory, which they reduce.
            len = self.batch.best_len().max(len);
            chunk.resize((self.states - first).min(len as u64) as usize, 0);
            self.batch.power(self.m, first, &mut chunk)?;
            first += chunk.len() as u64;
            bar.set_position(first);
            let Some(spare) = consume(chunk)? else { break };
            chunk = spare;
        }
        Ok(())
    }

    /// Writes each chunk on another thread if one can be had, while the next is computed.
    fn write_array(&self, file: &mut ArrayFile) -> ffidx::Result<()> {
        let overlapped = thread::scope(|scope| {
            if self.batch.thread_count() == 1 {
                return None;
            }
            let (full_sender, full) = mpsc::channel::<Vec<u64>>();
            let (empty_sender, empty) = mpsc::channel();
            let file = &mut *file;
            let write = move || {
                // Two buffers take turns. A send fails only once the computing has ended.
                let _ = empty_sender.send(Vec::new());
                for chunk in full {
                    file.push(&chunk)?;
                    let _ = empty_sender.send(chunk);
                }
                Ok(())
            };
            let writer = thread::Builder::new().spawn_scoped(scope, write).ok()?;
            // If the writer fails, it closes its channels, and joining it gives the error.
            let swap =
                &mut |chunk| Ok(full_sender.send(chunk).ok().and_then(|()| empty.recv().ok()));
            let computed = self.for_each_chunk(swap);
            drop(full_sender);
            let written = writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            Some(computed.and(written))
        });
        overlapped.unwrap_or_else(|| {
            self.for_each_chunk(&mut |chunk| file.push(&chunk).map(|()| Some(chunk)))
        })
    }
}
