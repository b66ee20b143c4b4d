//! The benchmark. It prints its results as Markdown tables, and checks the answers that it times.
//!
//! `cargo bench --bench speed -- --help` lists the options; `docs/performance.md` has the method.

mod baselines;
mod builds;
#[cfg(target_os = "linux")]
mod cgroup;
mod clock;
#[cfg(target_os = "linux")]
mod cold;
#[cfg(target_os = "linux")]
mod full_scale;
mod id_builds;
mod ids;
#[cfg(target_os = "linux")]
mod mosaic;
#[path = "../../tests/common/npy.rs"]
mod npy;
mod pairs;
mod python;
mod queries;
#[cfg(target_os = "linux")]
mod serial_share;
mod shapes;
mod sweeps;
#[cfg(target_os = "linux")]
mod widest;

use std::fmt::Display;
use std::path::PathBuf;

use clap::{Parser, ValueEnum};
use clock::Clock;
use shapes::Shape;
use tempfile::TempDir;

/// A group of measurements that `--parts` can select.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// `ffidx build`, in memory
    Build,
    /// f^m(x) in batches and singly, `fate` and `power`
    Query,
    /// `distance` and `meet`
    Pairs,
    /// Sweeps over all states, upstream counts and sums
    Sweeps,
    /// Ids with gaps, names and cells, against the same tables with ids from 0
    Ids,
    /// Builds from Parquet rows with UUIDs, names or sparse ids. Runs only if it is asked for
    IdBuilds,
    /// Other methods of computing f^m(x)
    Baselines,
    /// Queries on the plain and compact layouts
    Layouts,
    /// Opening, and the commands `verify`, `query` and `power`
    Tools,
    /// Queries on an uncached file. Needs Linux, fio, and the right to create a control group
    Cold,
    /// A build from disk, in one byte of memory a state. Needs Linux and a control group
    Disk,
}

#[derive(Parser)]
struct Args {
    /// The numbers of states, as exponents of two
    #[arg(long, value_delimiter = ',', default_value = "26", value_parser = clap::value_parser!(u32).range(12..=30))]
    log2: Vec<u32>,
    /// The kinds of table [default: all]
    #[arg(long, value_delimiter = ',')]
    shapes: Vec<Shape>,
    /// The groups of measurements [default: all but ids, cold and disk]
    #[arg(long, value_delimiter = ',')]
    parts: Vec<Part>,
    /// The folder for the tables and indexes, which are deleted after the run
    #[arg(long, default_value = env!("CARGO_TARGET_TMPDIR"))]
    folder: PathBuf,
    /// Keep the indexes in the folder, and reuse those that are already there
    #[arg(long)]
    keep: bool,
    /// Another ffidx binary, to time for comparison in the cold part
    #[arg(long)]
    other: Option<PathBuf>,
    /// A Python interpreter with ffidx installed, to time a batch through it
    #[arg(long)]
    python: Option<PathBuf>,
    /// Run tables of a billion states instead. Needs Linux, 14 GB of memory and 25 GB of disk
    #[arg(long)]
    full_scale: bool,
    /// Build Rule 30 on this many cells instead, from disk in 4 GiB. Needs what the disk part needs
    #[arg(long, value_name = "CELLS")]
    widest: Option<u32>,
    /// The layout of the index that --widest builds
    #[arg(long, default_value = "fast", requires = "widest")]
    layout: String,
    /// Build a raster of at least this many cells from GeoTIFF tiles instead. Needs Linux
    #[arg(long, value_name = "CELLS")]
    mosaic: Option<u64>,
    /// The limit on memory for --mosaic
    #[arg(long, value_name = "SIZE", default_value = "1G", requires = "mosaic")]
    mosaic_memory: ffidx::human::Size,
    /// Set by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

impl Args {
    /// The path for an index. Without `--keep` it lies in a temporary folder, which is returned too
    /// and is deleted when it is dropped.
    fn index_path(&self, shape: Shape, size: impl Display) -> (PathBuf, Option<TempDir>) {
        let scratch = (!self.keep).then(|| tempfile::tempdir_in(&self.folder).unwrap());
        let folder = scratch.as_ref().map_or(self.folder.as_path(), TempDir::path);
        (folder.join(format!("{shape:?}-{size}.ffidx").to_lowercase()), scratch)
    }
}

fn main() {
    let args = Args::parse();
    // `cargo test --all-targets` runs benchmarks too, without this flag.
    if !args.bench {
        return;
    }
    #[cfg(target_os = "linux")]
    if let Some(cells) = args.widest {
        return widest::run(cells, &args.layout, &args.folder);
    }
    #[cfg(target_os = "linux")]
    if let Some(cells) = args.mosaic {
        return mosaic::run(cells, args.mosaic_memory, &args.folder);
    }
    let wanted = |part| args.parts.is_empty() || args.parts.contains(&part);
    let shapes = if args.shapes.is_empty() { Shape::value_variants() } else { &args.shapes };
    #[cfg(target_os = "linux")]
    if args.full_scale {
        for &shape in shapes {
            let (index, _folder) = args.index_path(shape, "full");
            full_scale::run(
                shape,
                &index,
                wanted(Part::Query),
                args.parts.contains(&Part::Cold),
                args.other.as_deref(),
            );
        }
        return;
    }
    if args.parts.contains(&Part::IdBuilds) {
        let scratch = (!args.keep).then(|| tempfile::tempdir_in(&args.folder).unwrap());
        let folder = scratch.as_ref().map_or(args.folder.as_path(), TempDir::path);
        args.log2.iter().for_each(|&log2| id_builds::measure(log2, folder));
        if args.parts == [Part::IdBuilds] {
            return;
        }
    }
    for &log2 in &args.log2 {
        if args.parts.contains(&Part::Ids) {
            let (index, _folder) = args.index_path(Shape::Random, log2);
            ids::measure(log2, index.parent().unwrap());
        }
        if args.parts == [Part::Ids] {
            continue;
        }
        for &shape in shapes {
            let table = shape.table(log2);
            let (index, _folder) = args.index_path(shape, log2);
            let path = index.with_extension("npy");
            if !path.exists() {
                table.save(&path);
            }
            println!("\n### {shape:?}, 2^{log2} states\n\n| | ns | lookups | |\n|---|--:|--:|---|");
            let clock = Clock::new(&table);
            #[cfg(target_os = "linux")]
            if args.parts.contains(&Part::Disk) {
                builds::compare_from_disk(&clock, &path);
            }
            if args.parts == [Part::Disk] {
                continue;
            }
            if wanted(Part::Build) || !index.exists() {
                builds::measure(&clock, &path, "fast", wanted(Part::Build));
            }
            #[cfg(target_os = "linux")]
            if args.parts.contains(&Part::Cold) {
                cold::measure(&table, &index, args.other.as_deref());
            }
            if args.parts == [Part::Build] {
                ffidx::Index::open(&index)
                    .unwrap()
                    .verify_table(&ffidx::Table::from_slice(&table))
                    .unwrap();
                continue;
            }

            if wanted(Part::Sweeps) {
                sweeps::measure(&clock, &index);
            }
            // The remaining parts need the oracle, which takes long to build.
            let is_done =
                |part| matches!(part, &Part::Build | &Part::Cold | &Part::Disk | &Part::Sweeps);
            if !args.parts.is_empty() && args.parts.iter().all(is_done) {
                continue;
            }

            let preorder = baselines::PreorderLists::new(&table);
            let workloads = queries::Workloads::new(&table, &preorder);
            if wanted(Part::Query) {
                queries::measure(&clock, &workloads, &index);
            }
            if wanted(Part::Pairs) {
                pairs::measure(&clock, &workloads.within, &preorder, &index);
            }
            if let Some(python) = &args.python {
                python::measure(python, &workloads.far, &index);
            }
            if wanted(Part::Baselines) {
                baselines::measure(&clock, &workloads, &preorder, &index);
            }
            if wanted(Part::Tools) {
                queries::measure_tools(&clock, &workloads, &index);
            }
            if wanted(Part::Layouts) {
                for layout in ["plain", "compact"] {
                    let index = builds::measure(&clock, &path, layout, false);
                    queries::measure_layout(&clock, &workloads, &index, layout);
                    std::fs::remove_file(index).unwrap();
                }
            }
        }
    }
}
