//! From a file or a pipe to plain bytes: waited for, counted, unpacked and decoded.
//!
//! Each layer is a reader inside a [`Stream`], so the forms see one window of bytes whatever lies
//! beneath. An error of the system passes through the layers whole, and is never called damage.

mod decode;
mod input_stream;
mod lines;
pub mod npz;
#[cfg(feature = "parquet")]
pub mod parquet;
mod stream;
#[cfg(feature = "raster")]
pub mod tiff;
mod unpack;

pub use decode::decoded;
pub use input_stream::{InputStream, OnProgress, REPORT_EVERY, report};
pub use lines::{Rewrite, rewritten};
pub use stream::Stream;
pub use unpack::decompressed;
