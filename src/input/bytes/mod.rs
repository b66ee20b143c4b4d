//! Turns a file or a pipe into plain bytes: waits for them, decompresses them and decodes them.
//!
//! Each layer is a reader wrapped in a [`Stream`], so a parser sees one buffer of bytes whatever
//! lies beneath. An error of the operating system passes through all layers unchanged, and is never
//! reported as damage to the file.

mod decode;
mod input_stream;
mod lines;
pub mod npz;
#[cfg(feature = "parquet")]
pub mod parquet;
mod part;
mod replay;
mod stream;
#[cfg(feature = "raster")]
pub mod tiff;
mod unpack;

pub use decode::decoded;
pub use input_stream::{InputStream, OnProgress, REPORT_INTERVAL_BYTES, report_progress};
pub use lines::{Rewrite, rewritten};
pub use part::Part;
pub use replay::replayed;
pub use stream::Stream;
#[cfg(feature = "raster")]
pub use stream::failure;
#[cfg(feature = "raster")]
pub use unpack::MAX_EXPANSION;
pub use unpack::decompressed;
