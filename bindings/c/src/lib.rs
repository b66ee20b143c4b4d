//! The C interface to the reader. `include/ffidx.h` is made from these files, comments included.
//! The safety contract of every exported function is at the top of that header.

mod handle;
mod naming;
mod pairs;
mod pointers;
mod queries;
mod status;
mod sums;
mod upstream;
