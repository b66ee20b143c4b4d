//! The extension module `ffidx._native`, which exposes the library on flat, contiguous arrays.
//!
//! Broadcasting, conversions and the public names are in the Python package, under `package/`.

mod annotate;
mod arrays;
mod arrow;
mod cluster;
mod errors;
mod frames;
mod hierarchy;
mod info;
mod interrupt;
mod names;
mod naming;
mod options;
mod ranks;
mod reader;
mod remote;
mod settings;
mod single;
mod sums;
mod sweeps;
mod table;
mod upstream;
mod values;
mod workers;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        annotate::Additions,
        annotate::results::NewColumn,
        frames::column::Column,
        frames::rows::Rows,
        frames::wrap::{pandas_metadata, wrap_bytes},
        remote::{Download, Remote, Upload, shown_url},
        settings::BuildSettings,
        sweeps::{states_of, stored_names},
    };
    #[pymodule_export]
    use crate::{
        arrow::export::ArrowArray,
        arrow::import::ArrowColumn,
        arrow::lists::{join_lists, split_lists},
        arrow::numbers::arrow_numbers,
        hierarchy::{meet_each, paths, reaches},
        names::{arrow_names, names_of},
        naming::{locate, scatter_to_cells},
        options::Options,
        ranks::{name_column, ranks_of},
        single::SingleQueries,
        sums::sum,
        upstream::{are_known, meet_all, preimages, upstream, upstream_advice, upstream_count},
    };
    #[pymodule_export]
    use crate::{cluster::run_task, reader::Reader, sweeps::sweep, table::Table, values::Values};
}
