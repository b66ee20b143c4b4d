//! `ffidx verify` checks an index: its checksums, its structure, or that it encodes a table.

use std::io::Write;
use std::path::PathBuf;

use ffidx::IdKind;
use ffidx::human::{Printable, Size};
use ffidx::remote::without_secrets;

use crate::arguments::{TableArgs, read_options};
use crate::failure::CliResult;
use crate::memory::MIN_DISK_MEMORY;
use crate::remote::{download_inputs, open_options};
use crate::signals::clean_up_on_signal;
use crate::terminal::{Output, progress_callback};

/// Check that an index file is not damaged
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ffidx verify map.ffidx\n  ffidx verify map.ffidx --table map.npy"
)]
#[command(mut_group("TableArgs", |group| group.requires("table")))]
pub struct Args {
    /// The index: a file, or a URL, which is downloaded
    index: PathBuf,
    /// Besides the checksums, check that all parts of the index agree with each other
    #[arg(long)]
    deep: bool,
    /// Do what --deep does, and also check that the index gives the same successors as this table
    #[arg(long, value_name = "FILE")]
    table: Option<PathBuf>,
    /// The most memory to use, such as 512M or 2G. A check that needs more uses scratch files
    /// [default: the free memory]
    #[arg(long, value_name = "SIZE")]
    memory: Option<Size>,
    /// The folder for scratch files [default: the system's temporary folder]
    #[arg(long, value_name = "FOLDER")]
    scratch: Option<PathBuf>,
    #[command(flatten)]
    reading: TableArgs,
}

pub fn run(mut args: Args, out: &mut Output) -> CliResult {
    let index = open_options().open(&args.index)?;
    download_inputs(&mut args.table, args.scratch.as_deref())?;
    index.download()?;
    clean_up_on_signal(None);
    let verification = || {
        let mut verification = index.verification().progress(progress_callback());
        if let Some(Size(bytes)) = args.memory {
            verification = verification.memory(bytes);
        }
        if let Some(folder) = &args.scratch {
            verification = verification.scratch(folder);
        }
        verification
    };
    let also_proved = if let Some(path) = &args.table {
        // Under so low a limit, this check either fails for lack of memory or has a small index.
        // So it costs little, and reports a hopeless limit before the table is read.
        if args.memory.is_some_and(|memory| memory.0 < MIN_DISK_MEMORY) {
            verification().structure()?;
        }
        let mut reading = read_options(args.memory, args.scratch.as_deref());
        if index.info().has_names {
            reading = reading.ids(IdKind::Names);
        }
        let table = args.reading.read(reading, path)?;
        verification().table(&table)?;
        ", its structure holds, and it encodes the table"
    } else if args.deep {
        verification().structure()?;
        ", and its structure holds"
    } else {
        verification().checksums()?;
        ""
    };
    let name = without_secrets(&args.index.to_string_lossy());
    let size = Size(index.info().file_bytes);
    let name = Printable(&name);
    Ok(writeln!(out, "{name} is ok: all {size} match their checksums{also_proved}")?)
}
