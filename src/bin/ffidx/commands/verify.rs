//! `ffidx verify`

use std::io::Write;
use std::path::PathBuf;

use ffidx::human::Size;
use ffidx::{IdKind, OpenOptions, ReadOptions};

use crate::arguments::TableArgs;
use crate::failure::CliResult;
use crate::signals::clean_up_on_signal;
use crate::terminal::{Output, progress_callback};

/// Check every byte of an index against its checksums
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ffidx verify map.ffidx\n  ffidx verify map.ffidx --table map.npy"
)]
#[command(mut_group("TableArgs", |group| group.requires("table")))]
pub struct Args {
    /// The index file
    index: PathBuf,
    /// Also prove that all sections and figures agree with each other
    #[arg(long)]
    deep: bool,
    /// As --deep, and also prove that the index encodes this table
    #[arg(long, value_name = "FILE")]
    table: Option<PathBuf>,
    /// The most memory for a proof, such as 512M; a larger index is proved through scratch files
    /// [default: what is free]
    #[arg(long, value_name = "SIZE")]
    memory: Option<Size>,
    /// Where those go [default: the temporary folder]
    #[arg(long, value_name = "FOLDER")]
    scratch: Option<PathBuf>,
    #[command(flatten)]
    reading: TableArgs,
}

pub fn run(args: Args, out: &mut Output) -> CliResult {
    let index = OpenOptions::new().names(true).open(&args.index)?;
    clean_up_on_signal(None);
    let reading = args.scratch.iter().fold(ReadOptions::new(), ReadOptions::scratch);
    let reading = args.memory.iter().fold(reading, |it, size| it.memory(size.0));
    let reading = if index.info().has_names { reading.ids(IdKind::Names) } else { reading };
    let table = args.table.as_deref().map(|path| args.reading.read(reading, path)).transpose()?;
    let mut verification = index.verification().progress(progress_callback());
    verification = args.memory.into_iter().fold(verification, |it, size| it.memory(size.0));
    verification = args.scratch.into_iter().fold(verification, |it, folder| it.scratch(folder));
    let proved = match table {
        Some(table) => {
            verification.table(&table).map(|()| ", its structure holds, and it encodes the table")
        }
        None if args.deep => verification.structure().map(|()| ", and its structure holds"),
        None => verification.checksums().map(|()| ""),
    };
    drop(verification);
    Ok(writeln!(
        out,
        "{} is ok: all {} match their checksums{}",
        args.index.display(),
        Size(index.info().file_bytes),
        proved?
    )?)
}
