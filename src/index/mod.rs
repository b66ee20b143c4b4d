//! The reader, which answers questions from the bytes of an index without copying them.
//!
//! Its layers, from the bottom up:
//!
//! - `contents` validates the header.
//! - `view` presents the sections as typed arrays, behind a `guard` that may verify checksums, and
//!   that fetches the blocks of a URL.
//! - `dictionary` converts between ids and states.
//! - `cursor`, `driver` and `walk` hold the steps that every query is made of.
//! - `questions` answers for one state, `batch` for many, and `sweep` for all at once.
//! - `partitions` cuts the positions up, for a sweep or a verification from disk.
//! - `handle` defines [`Index`], and `open` and `remote` create one.
//!
//! # The traits of a query
//!
//! The first three traits let a query be written once, whatever the order of its reads. The other
//! three let several kinds of batch share the same code.
//!
//! | Trait | A value of it is | It exists so that | Example |
//! |---|---|---|---|
//! | `Cursor` | one query, paused before any read | reads can be prefetched or sorted | `Walk` |
//! | `Descent` | one query that needs only orbits | one loop finds orbits for all | `PathPair` |
//! | `Driver` | an order for a slice's reads | a question runs in any order | `DiskDriver` |
//! | `PairQuery` | one query about two states | `distance` and `meet` share code | `MeetQuery` |
//! | `AnswerSink` | the output of many walks | `iterate` and `fate` share loops | `FateSink` |
//! | `Job` | the input of a whole batch | one scheduler runs every batch | `Fates` |
//!
//! `Job` is called through `dyn`, once for thousands of queries. The others are called for each
//! query or each read, so they are type parameters. Each `Driver` also supplies the `ReadOrder` in
//! which the dictionary makes its reads.

mod answers;
mod batch;
mod cancel;
mod contents;
mod count;
mod cursor;
mod dictionary;
mod driver;
mod fault;
mod guard;
mod handle;
mod labels;
mod large;
mod list_order;
mod name_buffer;
mod open;
#[cfg(feature = "build")]
mod partitions;
mod questions;
mod reader;
#[cfg(feature = "remote")]
mod remote;
mod stack_array;
mod steps;
mod sweep;
mod verify;
mod view;
mod walk;

pub use answers::{Cycle, Fate, Info, Meeting, SectionInfo};
pub use batch::{Batch, Paths, Selection, UpstreamCounter};
pub use handle::{FileBytes, Index};
pub use large::LargeInteger;
pub use name_buffer::NameBuffer;
pub use open::OpenOptions;
pub use questions::{Figure, Orbit, Run, Runs, Stored, Sum, Upstream};
pub use steps::Steps;
#[cfg(feature = "build")]
pub use sweep::{Answer, Measure, Operation, Sweeper, Swept};
#[cfg(feature = "build")]
pub(crate) use sweep::{SWEEP_JOB, run_sweep_task};
pub use verify::Verification;
