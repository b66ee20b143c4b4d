//! The reader: answers from an index's bytes, without copying them.
//!
//! From the bottom up: `contents` reads the header; `view` lends the sections as typed arrays,
//! behind a `guard` that may check them; `cursor`, `ids` and `walk` take the steps that every
//! question is made of; `questions` and `batch` ask them, of one state or of many, and `sweep` of
//! all at once; `handle` is the [`Index`] that they hang on.

mod answers;
mod batch;
mod cancel;
mod contents;
mod count;
mod cursor;
mod fault;
mod guard;
mod handle;
mod ids;
mod labels;
mod large;
mod open;
mod paging;
mod questions;
mod reader;
mod residency;
mod steps;
mod sweep;
mod verify;
mod view;
mod walk;

pub use answers::{Cycle, Fate, Info, Meeting, SectionInfo};
pub use batch::{Batch, UpstreamCounter};
pub use handle::{FileBytes, Index};
pub use large::LargeInteger;
pub use open::OpenOptions;
pub use paging::Access;
pub use questions::{Figure, Orbit, Run, Runs, Stored, Sum, Upstream};
pub use steps::Steps;
#[cfg(feature = "build")]
pub use sweep::{Answer, Measure, Operation, Sweeper, Swept};
pub use verify::Verification;
