//! `ffidx gen` writes example tables.

use std::path::{Path, PathBuf};

use ffidx::generate::{self, Shuffler};
use ffidx::human::Size;
use ffidx::{DataKind, Datum};

use crate::answers::FileFormat;
use crate::arguments::{count, folder_of, output_path};
use crate::failure::{CliResult, Failure};
use crate::outputs::{create_array, create_raster, write_array};
use crate::remote::redirect_output;
use crate::signals::clean_up_on_signal;

/// Generate an example table
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ffidx gen random 2^26 --seed 7 -o map.npy\n  ffidx gen automaton 30 24 -o rule30.npy"
)]
pub struct Args {
    #[command(subcommand)]
    shape: Shape,
    /// The .npy file to write, or the .tif file for rivers (required)
    #[arg(short, long, value_name = "TABLE.npy", value_parser = output_path(), global = true)]
    output: Option<PathBuf>,
    /// The seed of the random numbers. The same seed gives the same table
    #[arg(long, value_name = "S", default_value_t = 0, global = true)]
    seed: u64,
    /// The most memory to use, such as 512M or 2G. A permutation or a chain that needs more is
    /// made with scratch files [default: the free memory]
    #[arg(long, value_name = "SIZE", global = true)]
    memory: Option<Size>,
    /// The folder for scratch files [default: the folder of the table]
    #[arg(long, value_name = "FOLDER", global = true)]
    scratch: Option<PathBuf>,
}

#[derive(clap::Subcommand)]
enum Shape {
    /// A table in which each successor is chosen uniformly at random
    #[command(after_help = "Example:\n  ffidx gen random 1e6 -o map.npy")]
    Random(States),
    /// A permutation, chosen uniformly at random
    #[command(after_help = "Example:\n  ffidx gen permutation 256 -o sbox.npy")]
    Permutation(States),
    /// One path through all states, in random order
    #[command(after_help = "Example:\n  ffidx gen chain 1e6 -o chain.npy")]
    Chain(States),
    /// The table on which the greedy decomposition does worst
    #[command(after_help = "Example:\n  ffidx gen staircase 55 -o stairs.npy")]
    Staircase(States),
    /// An elementary cellular automaton on a ring of cells. The bits of a state are its cells, with
    /// the highest bit on the left
    #[command(after_help = "Example:\n  ffidx gen automaton 30 24 -o rule30.npy")]
    Automaton {
        /// Wolfram's number for the rule, 0 to 255
        rule: u8,
        /// The number of cells on the ring. The table has 2^WIDTH states
        #[arg(value_parser = clap::value_parser!(u32).range(1..=63))]
        width: u32,
    },
    /// The flow directions of a random island, as a GeoTIFF
    #[command(after_help = "Example:\n  ffidx gen rivers 1000 -o island.tif")]
    Rivers {
        /// The number of cells along each side of the raster
        #[arg(value_parser = count)]
        side: u64,
    },
}

#[derive(clap::Args)]
struct States {
    /// The number of states, such as 1000, 1e9 or 2^26
    #[arg(value_parser = count)]
    n: u64,
}

pub fn run(Args { shape, output, seed, memory, scratch }: Args) -> CliResult {
    let mut output = output
        .ok_or_else(|| Failure::Usage("no output file was given; add -o TABLE.npy".into()))?;
    redirect_output(&mut output, None, scratch.as_deref())?;
    let states = match &shape {
        Shape::Random(size)
        | Shape::Permutation(size)
        | Shape::Chain(size)
        | Shape::Staircase(size) => size.n,
        Shape::Automaton { width, .. } => 1 << width,
        &Shape::Rivers { side } => return write_rivers(side, seed, memory, &output),
    };
    if states == 0 {
        return Err(Failure::Error("N is 0, but a table needs at least one state".into()));
    }
    let file = create_array(&output, &[] as &[&Path], states - 1, Some(&[states]))?;
    let mut shuffler = Shuffler::new().scratch(scratch.as_deref().unwrap_or(folder_of(&output)));
    if let Some(Size(bytes)) = memory {
        shuffler = shuffler.memory(bytes);
    }
    let table = match shape {
        Shape::Random(_) => generate::random(states, seed),
        Shape::Permutation(_) => shuffler.permutation(states, seed)?,
        Shape::Chain(_) => shuffler.chain(states, seed)?,
        Shape::Staircase(_) => generate::staircase(states),
        Shape::Automaton { rule, width } => generate::automaton(rule, width),
        Shape::Rivers { .. } => unreachable!("written above"),
    };
    write_array(file, states, &|first, out| table.successors(first, out))
}

fn write_rivers(side: u64, seed: u64, memory: Option<Size>, output: &Path) -> CliResult {
    if FileFormat::by_extension(output) != Some(FileFormat::Raster) {
        return Err(Failure::Usage("rivers are written as a GeoTIFF; end the name in .tif".into()));
    }
    let needed = side.saturating_mul(side).saturating_mul(generate::RIVER_BYTES);
    if memory.is_some_and(|memory| memory.0 < needed) {
        return Err(Failure::Error(format!(
            "an island of this size needs {} of memory; raise --memory, or choose a smaller SIDE",
            Size(needed)
        )));
    }
    clean_up_on_signal(None);
    let (raster, codes) = generate::rivers(side, seed)?;
    // ESRI's codes for the eight directions are the powers of two up to 128.
    let mut file = create_raster(output, &[], &raster, DataKind::Ids { greatest: 128 })?;
    for code in codes {
        file.push_datum(if code == generate::SEA { Datum::None } else { Datum::Id(code.into()) })?;
    }
    Ok(file.commit()?)
}
