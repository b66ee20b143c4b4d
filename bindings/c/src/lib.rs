//! The C interface to the reader.
//!
//! cbindgen generates `include/ffidx.h` from these files, including the doc comments of exported
//! items. "The header's contract" in a safety comment means the rules for pointers at the top of
//! that header, whose text is in `cbindgen.toml`.

mod handle;
mod lists;
mod naming;
mod pairs;
mod pointers;
mod queries;
mod remote;
mod status;
mod sums;
mod upstream;
