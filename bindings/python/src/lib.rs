//! The extension module `ffidx._native`, which exposes the library on flat, contiguous arrays.
//!
//! Broadcasting, conversions and the public names are in the Python package, under `package/`.

mod arrow;
mod cluster;
mod errors;
mod info;
mod interrupt;
mod naming;
mod options;
mod reader;
mod sums;
mod sweeps;
mod table;
mod upstream;
mod values;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        arrow::{export::ArrowArray, import::ArrowColumn},
        naming::{locate, names_of, ranks_of, scatter_to_cells},
        options::{Options, parse_integer},
        sums::{sum, sum_one},
        upstream::{are_known, meet_all, preimages, upstream, upstream_advice, upstream_count},
    };
    #[pymodule_export]
    use crate::{cluster::run_task, reader::Reader, sweeps::sweep, table::Table, values::Values};
}
