//! The C interface to the reader. `include/ffidx.h` is made from these files, comments included.
#![expect(clippy::missing_safety_doc, reason = "the header states the one contract, at its top")]

mod handle;
mod pointers;
mod queries;
mod status;
