//! `ffidx._native`: the library over flat, contiguous arrays.
//!
//! Broadcasting, conversions and the public names are in the Python package, under `package/`.

mod cluster;
mod errors;
mod info;
mod interrupt;
mod reader;
mod table;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{cluster::run_task, reader::Reader, table::Table};
}
