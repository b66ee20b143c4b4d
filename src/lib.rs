//! Answers f^m(x), for any m, from a memory-mapped index of the lookup table f.
//!
//! Describe the function as a `Table`, `build` it once, and ask the [`Index`].
//!
//! ```
//! use ffidx::{Index, Table};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("squares.ffidx");
//! ffidx::build(&Table::from_fn(1009, |x| (x * x + 1) % 1009), &path)?;
//!
//! let index = Index::open(&path)?;
//! assert_eq!(index.iterate(0, 4)?, 26);
//! let fate = index.fate(0)?;
//! assert_eq!(index.iterate(0, fate.depth + 1_000_000_000_000 * fate.period)?, fate.entry);
//! # Ok::<(), ffidx::Error>(())
//! ```
//!
//! The words are those of the glossary below.
//!
//! | Feature | Adds |
//! |---|---|
//! | none | the reader |
//! | `build` | the writer, for slices and closures; sweeps over all states |
//! | `input` | tables from files |
//! | `raster` | flow directions and values from rasters, and answers as GeoTIFFs |
//! | `parquet` | tables, values and answers in Parquet |
//! | `cli` (default) | the `ffidx` binary, with all of these |
//!
#![doc = include_str!("../docs/glossary.md")]

mod draw;
mod error;
#[cfg(feature = "build")]
mod exec;
mod format;
mod index;
#[cfg(feature = "input")]
mod input;
mod os;
#[cfg(feature = "build")]
mod output;
#[cfg(feature = "build")]
mod table;
#[cfg(feature = "build")]
mod writer;

pub use error::{Error, ErrorKind, Hint, Message, Result, Setting, human};
pub use format::{Decomposition, Layout, Raster, ValueKind};
pub use index::{
    Access, Batch, Cycle, Fate, Figure, FileBytes, Index, Info, LargeInteger, Meeting, OpenOptions,
    Orbit, Run, Runs, SectionInfo, Steps, Stored, Sum, Upstream, UpstreamCounter, Verification,
};
#[cfg(feature = "build")]
pub use index::{Answer, Measure, Operation, Sweeper, Swept};
#[cfg(feature = "input")]
pub use input::{
    Asking, ChosenColumns, Directions, Form, IdKind, Missing, Number, Numbers, Questions, RawType,
    ReadOptions, Reading, parse_integer,
};
#[cfg(feature = "build")]
pub use os::AtomicFile;
pub use os::Progress;
#[cfg(feature = "parquet")]
pub use output::ParquetFile;
#[cfg(feature = "raster")]
pub use output::RasterFile;
#[cfg(feature = "build")]
pub use output::{ArrayFile, DataKind, Datum, RowsFile};
#[cfg(feature = "build")]
pub use table::{Table, Value, Values, generate};
#[cfg(feature = "build")]
pub use writer::{BuildOptions, build, run_task};

#[cfg(all(doctest, feature = "input"))]
#[doc = include_str!("../README.md")]
struct Readme;
