//! Converts names to their ranks in byte order, which the library takes as their ids.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use arrow_buffer::{Buffer, NullBufferBuilder};
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field};
use ffidx::query::{NameType, format_uuid};
use ffidx::{Batch, Index};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyList, PyString};

use crate::arrow::ids::{Entry, IdColumn};
use crate::arrow::import::ArrowColumn;
use crate::errors::{OrRaise, at_entry, exception, unknown_state};
use crate::reader::Reader;
use crate::workers::{BLOCK_LEN, Workers};

/// Copies a list of names into a column. `to_text` is called with each entry that is not a string,
/// and returns a string, or `None` for a null.
#[pyfunction]
#[allow(unsafe_code)]
pub fn name_column(names: &Bound<'_, PyList>, to_text: &Bound<'_, PyAny>) -> PyResult<ArrowColumn> {
    let mut text = Vec::new();
    let mut offsets = vec![0_i64];
    let mut nulls = NullBufferBuilder::new(names.len());
    for (row, given) in names.iter().enumerate() {
        if row % BLOCK_LEN == 0 {
            names.py().check_signals()?;
        }
        let name =
            if given.is_instance_of::<PyString>() { given } else { to_text.call1((given,))? };
        if !name.is_none() {
            text.extend_from_slice(name.cast::<PyString>()?.to_str()?.as_bytes());
        }
        offsets.push(text.len() as i64);
        nulls.append(!name.is_none());
    }
    let chunk = ArrayData::builder(DataType::LargeUtf8)
        .len(offsets.len() - 1)
        .nulls(nulls.finish())
        .buffers(vec![Buffer::from_vec(offsets), Buffer::from_vec(text)]);
    // SAFETY: the offsets are 0 followed by the end of each string in the text.
    let chunk = unsafe { chunk.build_unchecked() };
    let field = Arc::new(Field::new("", DataType::LargeUtf8, true));
    Ok(ArrowColumn { field, chunks: vec![chunk] })
}

/// Fills `out` with the rank of each name, and returns the position of the first null.
///
/// A null gives −1, and with `skips_unknown` so does a name that is not a state. In a binary
/// column, 16 bytes are a UUID.
#[pyfunction]
pub fn ranks_of(
    reader: &Reader,
    names: &ArrowColumn,
    out: &Bound<'_, PyArray1<i64>>,
    skips_unknown: bool,
    threads: usize,
) -> PyResult<Option<usize>> {
    let py = out.py();
    let mut out = out.try_readwrite()?;
    let out = out.as_slice_mut()?;
    let lookup = Lookup {
        index: reader.index(),
        names: IdColumn::new(names)?,
        is_binary: names.kind() == "bytes",
        skips_unknown,
        first_null: AtomicUsize::new(usize::MAX),
    };
    Workers::detach(py, threads, |workers| {
        workers.run_batches(lookup.index, out, &|batch, first, out| lookup.fill(batch, first, out))
    })?;
    Ok(Some(lookup.first_null.into_inner()).filter(|&row| row < out.len()))
}

struct Lookup<'a> {
    index: &'a Index,
    names: IdColumn<'a>,
    is_binary: bool,
    skips_unknown: bool,
    first_null: AtomicUsize,
}

impl Lookup<'_> {
    /// Looks up the names from `first` on.
    fn fill(&self, batch: Batch<'_>, first: usize, out: &mut [i64]) -> PyResult<()> {
        let mut names: Vec<&[u8]> = Vec::with_capacity(out.len());
        let mut null_rows = Vec::new();
        self.names.for_each(first..first + out.len(), |row, entry| {
            if let Entry::Bytes(name) = entry {
                names.push(name);
            } else {
                // No state has the empty name.
                names.push(b"");
                null_rows.push(row);
            }
            Ok(())
        })?;
        if let Some(&row) = null_rows.first() {
            self.first_null.fetch_min(row, Ordering::Relaxed);
        }
        let ranks = self.ranks(batch, &names)?;
        for (row, (slot, rank)) in (first..).zip(out.iter_mut().zip(ranks)) {
            *slot = match rank {
                Some(rank) => rank.cast_signed(),
                None if self.skips_unknown || null_rows.binary_search(&row).is_ok() => -1,
                None => return Err(at_entry(self.not_a_state(names[row - first]), row)),
            };
        }
        Ok(())
    }

    fn ranks(&self, batch: Batch<'_>, names: &[&[u8]]) -> PyResult<Vec<Option<u64>>> {
        let has_uuid_type = self.index.info().name_type.is_some_and(NameType::is_uuid);
        let mut ranks = vec![None; names.len()];
        if self.is_binary && !has_uuid_type {
            // A file of an older format does not record that its names are UUIDs.
            let texts = Vec::from_iter(names.iter().map(|&name| as_uuid_text(name)));
            let keys = texts.iter().zip(names).map(|(text, &name)| match text {
                Some(text) => &text[..],
                None => name,
            });
            batch.ranks_of(&Vec::from_iter(keys), &mut ranks).or_raise()?;
        } else {
            batch.ranks_of(names, &mut ranks).or_raise()?;
        }
        if has_uuid_type && !self.is_binary {
            // The library takes any 16 bytes as a UUID, but text of that length is not one.
            for (rank, _) in ranks.iter_mut().zip(names).filter(|(_, name)| name.len() == 16) {
                *rank = None;
            }
        }
        Ok(ranks)
    }

    #[cold]
    fn not_a_state(&self, name: &[u8]) -> PyErr {
        let uuid = as_uuid_text(name).filter(|_| self.is_binary);
        let name = uuid.as_ref().map_or(name, |text| text);
        let text =
            str::from_utf8(name).map_or_else(|_| name.escape_ascii().to_string(), Into::into);
        match self.index.rank_of(&text) {
            Err(error) => exception(error),
            // The escaped bytes happen to spell the name of another state.
            Ok(_) => unknown_state(format!("the bytes \"{text}\" are not a state")),
        }
    }
}

fn as_uuid_text(bytes: &[u8]) -> Option<[u8; 36]> {
    bytes.try_into().ok().map(format_uuid)
}
