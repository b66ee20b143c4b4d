//! Answers f^m(x), the state m steps after x, for any m, from a memory-mapped index of the lookup
//! table f.
//!
//! Describe the function as a `Table`, `build` its index once, and then ask the [`Index`]:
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
//!
//! // After `depth` steps the path from 0 is on a cycle, and repeats every `period` steps.
//! let fate = index.fate(0)?;
//! assert_eq!(index.iterate(0, fate.depth + 1_000_000_000_000 * fate.period)?, fate.entry);
//! # Ok::<(), ffidx::Error>(())
//! ```
//!
//! # Where to start
//!
//! | To | Use |
//! |---|---|
//! | open an index, from a path or a URL | [`Index::open`], or [`OpenOptions`] to verify checksums or to preload it |
//! | ask one question | [`Index::iterate`], [`Index::fate`], [`Index::distance`], [`Index::meet`] |
//! | ask about many states, several times as fast | [`Index::batch`] |
//! | take more than 2⁶⁴ steps, or step backwards | [`Steps`] |
//! | make a table | `Table::from_slice`, `Table::from_fn`, or `ReadOptions` for a file |
//! | write an index | `build`, or `BuildOptions` to limit memory or to add sections |
//! | add up values for every state | `Values` and `Sweeper` |
//!
//! The modules hold the types that these calls take and return.
//!
//! # Cargo features
//!
//! | Feature | Adds |
//! |---|---|
//! | none | the reader |
//! | `build` | the writer, for slices and closures, and sweeps over all states |
//! | `input` | tables from files |
//! | `raster` | flow directions and values from rasters, and answers as GeoTIFFs |
//! | `parquet` | tables, values and answers in Parquet |
//! | `remote` | `http://`, `https://`, `s3://`, `gs://` and `az://` URLs |
//! | `cli` (default) | the `ffidx` binary, with all of the above |
//! | `serve` (default) | the command `ffidx serve` |
//!
#![doc = include_str!("../docs/glossary.md")]

#[cfg(feature = "input")]
pub mod annotate;
#[cfg(feature = "build")]
pub mod cluster;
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
mod passes;
mod storage;
#[cfg(feature = "build")]
mod table;
#[cfg(feature = "build")]
mod writer;

pub use error::{Error, ErrorKind, Result};
pub use format::{Decomposition, Layout};
#[cfg(feature = "build")]
pub use index::Sweeper;
pub use index::{Batch, Cycle, Fate, Index, Info, Meeting, OpenOptions, Steps};
#[cfg(feature = "input")]
pub use input::{ReadOptions, Reading};
#[cfg(feature = "build")]
pub use table::{Table, Values, generate};
#[cfg(feature = "build")]
pub use writer::{BuildOptions, build};

/// The other types that the methods of [`Index`] and [`Batch`] take and return.
pub mod query {
    pub use crate::format::{NameType, Raster, ValueKind, format_uuid, parse_uuid};
    pub use crate::index::{
        Figure, FileBytes, LargeInteger, NameBuffer, Orbit, Paths, Run, Runs, SectionInfo,
        Selection, Stored, Sum, Upstream, UpstreamCounter, Verification,
    };
    pub use crate::storage::Access;
}

/// Indexes, tables and outputs behind URLs. [`OpenOptions::open`] takes a URL as it takes a path.
pub mod remote {
    #[cfg(feature = "remote")]
    pub use crate::storage::remote::{Credentials, RemoteOptions};
    #[cfg(all(feature = "remote", feature = "build"))]
    pub use crate::storage::remote::{Download, Upload};
    pub use crate::storage::{as_url, without_secrets};
}

/// The types of a [`Sweeper`], which answers one question for every state at once.
#[cfg(feature = "build")]
pub mod sweep {
    pub use crate::index::{Answer, Measure, Operation, Swept};
    pub use crate::table::Value;
}

/// The choices of [`ReadOptions`], and readers for lists of states and lines of questions.
#[cfg(feature = "input")]
pub mod read {
    pub use crate::input::{
        Asking, ChosenColumns, Directions, Form, IdKind, Missing, Number, Numbering, Numbers,
        QuestionLines, Questions, RawType, RowCollector, list_parts, parse_integer,
    };
}

/// Writes answers as `.npy`, CSV, Parquet and GeoTIFF files, each of which appears complete or not
/// at all.
#[cfg(feature = "build")]
pub mod write {
    pub use crate::os::AtomicFile;
    #[cfg(feature = "parquet")]
    pub use crate::output::ParquetFile;
    #[cfg(feature = "raster")]
    pub use crate::output::RasterFile;
    pub use crate::output::{ArrayFile, DataKind, Datum, RowsFile};
}

/// What a program shows to its user: messages that advise options, progress, and formatted numbers.
pub mod report {
    pub use crate::error::{Hint, Message, Setting, human};
    pub use crate::os::Progress;
}

/// What a service needs to run many batches at once: lasting threads, and one limit on their
/// memory.
pub mod service {
    pub use crate::os::{Reservation, SharedMemory, ThreadPool};
}

// Releases 1.0 and 1.1 exported everything from the root, so these paths must keep compiling. They
// are hidden to keep the front page short.
#[cfg(feature = "build")]
#[doc(hidden)]
pub use cluster::run_task;
#[doc(hidden)]
pub use query::{
    Access, Figure, FileBytes, LargeInteger, Orbit, Raster, Run, Runs, SectionInfo, Stored, Sum,
    Upstream, UpstreamCounter, ValueKind, Verification,
};
#[cfg(feature = "input")]
#[doc(hidden)]
pub use read::{
    Asking, ChosenColumns, Directions, Form, IdKind, Missing, Number, Numbers, Questions, RawType,
    parse_integer,
};
#[doc(hidden)]
pub use report::{Hint, Message, Progress, Setting, human};
#[cfg(feature = "build")]
#[doc(hidden)]
pub use sweep::{Answer, Measure, Operation, Swept, Value};
#[cfg(feature = "parquet")]
#[doc(hidden)]
pub use write::ParquetFile;
#[cfg(feature = "raster")]
#[doc(hidden)]
pub use write::RasterFile;
#[cfg(feature = "build")]
#[doc(hidden)]
pub use write::{ArrayFile, AtomicFile, DataKind, Datum, RowsFile};

/// Runs the README's example as a test.
#[cfg(all(doctest, feature = "input"))]
#[doc = include_str!("../README.md")]
struct Readme;
