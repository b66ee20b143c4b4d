//! The header's figures, under the keys of `ffidx info --json`.

use ffidx::Index;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::OrRaise;

pub fn describe<'py>(py: Python<'py>, index: &Index) -> PyResult<Bound<'py, PyDict>> {
    macro_rules! dict {
        ($($key:literal: $value:expr),+ $(,)?) => {{
            let dict = PyDict::new(py);
            $(dict.set_item($key, $value)?;)+
            dict
        }};
    }
    let info = index.info();
    let mut sections = Vec::new();
    for section in &info.sections {
        sections
            .push(dict! {"name": &section.name, "offset": section.offset, "bytes": section.bytes});
    }
    Ok(dict! {
        "states": info.states,
        "first_id": index.id_of(0).or_raise()?,
        "last_id": index.id_of(info.states - 1).or_raise()?,
        "sparse_ids": info.sparse_ids,
        "leaves": info.leaves,
        "cycles": info.cycles,
        "cyclic_states": info.cyclic_states,
        "max_depth": info.max_depth,
        "mean_depth": info.mean_depth,
        "is_permutation": info.is_permutation(),
        "orbits": info.orbits,
        "max_descents": info.max_descents,
        "mean_descents": info.mean_descents,
        "decomposition": info.decomposition.map(|known| known.to_string()),
        "layout": info.layout.map(|known| known.to_string()),
        "word_bytes": info.word_bytes,
        "version": [info.version.0, info.version.1],
        "file_bytes": info.file_bytes,
        "fingerprint": format!("{:016x}", info.fingerprint),
        "sections": sections,
    })
}
