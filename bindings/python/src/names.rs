//! Converts ranks to names, as Python strings or as an Arrow array of the type that the table had.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use arrow_buffer::{ArrowNativeType, Buffer};
use arrow_data::{ArrayData, ArrayDataBuilder};
use arrow_schema::DataType;
use ffidx::query::{NameBuffer, NameType, parse_uuid};
use ffidx::{Batch, Index};
use numpy::{Element, PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::arrays::empty_array;
use crate::arrow::export::{ArrowArray, nulls_where, share};
use crate::errors::{DamagedError, OrRaise};
use crate::reader::Reader;
use crate::workers::{BLOCK_LEN, Workers};

/// Returns the name that has each rank.
#[pyfunction]
pub fn names_of<'py>(
    reader: &Reader,
    ranks: PyReadonlyArray1<'py, u64>,
    threads: usize,
) -> PyResult<Bound<'py, PyList>> {
    let py = ranks.py();
    let ranks = Ranks { index: reader.index(), ranks: ranks.as_slice()?, mask: None, threads };
    let list = PyList::empty(py);
    for (_, names) in ranks.parts(py)? {
        py.check_signals()?;
        names.iter().try_for_each(|name| list.append(name))?;
    }
    Ok(list)
}

/// Returns the name that has each rank, or a null where `mask` is true.
#[pyfunction]
#[allow(unsafe_code)]
pub fn arrow_names(
    reader: &Reader,
    ranks: PyReadonlyArray1<'_, u64>,
    mask: Option<PyReadonlyArray1<'_, bool>>,
    threads: usize,
) -> PyResult<ArrowArray> {
    let py = ranks.py();
    let ranks = ranks.as_slice()?;
    let mask = mask.as_ref().map(|mask| mask.as_slice()).transpose()?;
    if mask.is_some_and(|mask| mask.len() != ranks.len()) {
        return Err(PyValueError::new_err("the ranks and their mask differ in length"));
    }
    let index = reader.index();
    let name_type = index.info().name_type.unwrap_or_default();
    let source = Ranks { index, ranks, mask, threads };
    let builder = match name_type {
        NameType::Uuid | NameType::FixedBinary => ArrayData::builder(DataType::FixedSizeBinary(16))
            .add_buffer(source.fixed_width(py, parse_uuid)?),
        NameType::Binary => {
            source.evenly_spaced(py, parse_uuid, [DataType::Binary, DataType::LargeBinary])?
        }
        NameType::UuidText => {
            let copy = |name: &[u8]| <[u8; 36]>::try_from(name).ok();
            source.evenly_spaced(py, copy, [DataType::Utf8, DataType::LargeUtf8])?
        }
        _ => source.text(py)?,
    };
    let builder = builder.len(ranks.len()).nulls(py.detach(|| mask.and_then(nulls_where)));
    // SAFETY: each builder has an entry for each rank, with offsets in order. An entry of text is
    // a whole string of the library, ASCII or zero bytes, so it is UTF-8.
    let array = ArrowArray::from_data(unsafe { builder.build_unchecked() });
    Ok(if name_type == NameType::Uuid { array.into_uuids() } else { array })
}

/// Some rows, and the names of those among them that are not masked.
type Part = (Range<usize>, NameBuffer);

struct Ranks<'a> {
    index: &'a Index,
    ranks: &'a [u64],
    mask: Option<&'a [bool]>,
    threads: usize,
}

impl Ranks<'_> {
    fn is_masked(&self, row: usize) -> bool {
        self.mask.is_some_and(|mask| mask[row])
    }

    /// Returns the names of those `rows` that are not masked.
    fn names(&self, batch: Batch<'_>, rows: Range<usize>) -> PyResult<NameBuffer> {
        let mut names = NameBuffer::new();
        if self.mask.is_none() {
            batch.names_of(&self.ranks[rows], &mut names).or_raise()?;
        } else {
            let present = rows.filter(|&row| !self.is_masked(row)).map(|row| self.ranks[row]);
            batch.names_of(&Vec::from_iter(present), &mut names).or_raise()?;
        }
        Ok(names)
    }

    /// Returns all names, in parts that are in order.
    fn parts(&self, py: Python<'_>) -> PyResult<Vec<Part>> {
        let parts = Mutex::new(Vec::new());
        // `run_batches` cuts up an output slice. There is none here, so it gets a slice of `()`.
        let rows = &mut vec![(); self.ranks.len()];
        Workers::detach(py, self.threads, |workers| {
            workers.run_batches(self.index, rows, &|batch, first, rows| {
                let rows = first..first + rows.len();
                let names = self.names(batch, rows.clone())?;
                parts.lock().unwrap_or_else(PoisonError::into_inner).push((rows, names));
                Ok(())
            })
        })?;
        let mut parts = parts.into_inner().unwrap_or_else(PoisonError::into_inner);
        parts.sort_unstable_by_key(|(rows, _)| rows.start);
        Ok(parts)
    }

    /// Returns an array of strings of any length.
    fn text(&self, py: Python<'_>) -> PyResult<ArrayDataBuilder> {
        let parts = self.parts(py)?;
        let bytes = parts.iter().map(|(_, names)| names.text().len()).sum();
        Ok(if i32::try_from(bytes).is_ok() {
            ArrayData::builder(DataType::Utf8).buffers(self.join::<i32>(py, parts, bytes)?)
        } else {
            ArrayData::builder(DataType::LargeUtf8).buffers(self.join::<i64>(py, parts, bytes)?)
        })
    }

    /// Copies parts with so many `bytes` of text into one buffer of offsets and one of text.
    fn join<O: Element + ArrowNativeType>(
        &self,
        py: Python<'_>,
        parts: Vec<Part>,
        bytes: usize,
    ) -> PyResult<Vec<Buffer>> {
        let offsets = empty_array::<O>(py, self.ranks.len() + 1)?;
        let text = empty_array::<u8>(py, bytes)?;
        {
            let mut offsets = offsets.try_readwrite()?;
            let mut text = text.try_readwrite()?;
            let offsets = offsets.as_slice_mut()?;
            offsets[0] = O::usize_as(0);
            let mut unwritten_ends = &mut offsets[1..];
            let mut unwritten_text = text.as_slice_mut()?;
            let tasks = parts.into_iter().map(|(rows, names)| {
                let start = bytes - unwritten_text.len();
                let ends = take_front(&mut unwritten_ends, rows.len());
                let text = take_front(&mut unwritten_text, names.text().len());
                (rows, names, start, ends, text)
            });
            Workers::detach(py, self.threads, |workers| {
                workers.run(tasks, |(rows, names, start, ends, text)| {
                    text.copy_from_slice(names.text().as_bytes());
                    let mut name_ends = names.ends().iter();
                    let mut end = start;
                    for (row, slot) in rows.zip(ends) {
                        if !self.is_masked(row) {
                            end = start + name_ends.next().expect("each such row has a name");
                        }
                        *slot = O::usize_as(end);
                    }
                    Ok(())
                })
            })?;
        }
        Ok(vec![share(&offsets)?, share(&text)?])
    }

    /// Returns a buffer with `WIDTH` bytes for each UUID, which `encode` makes from its text.
    /// The size is known beforehand, so each thread writes straight into the result.
    fn fixed_width<const WIDTH: usize>(
        &self,
        py: Python<'_>,
        encode: impl Fn(&[u8]) -> Option<[u8; WIDTH]> + Sync,
    ) -> PyResult<Buffer> {
        let bytes = empty_array::<u8>(py, WIDTH * self.ranks.len())?;
        {
            let mut bytes = bytes.try_readwrite()?;
            let (entries, _) = bytes.as_slice_mut()?.as_chunks_mut::<WIDTH>();
            Workers::detach(py, self.threads, |workers| {
                workers.run_batches(self.index, entries, &|batch, first, entries| {
                    let rows = first..first + entries.len();
                    let (texts, _) = entries.as_flattened_mut().as_chunks_mut();
                    if WIDTH == 36 && self.mask.is_none() {
                        return batch.uuids_of(&self.ranks[rows], texts).or_raise();
                    }
                    // A masked row asks for the first state, whose UUID is then not used.
                    let rank_at = |row| if self.is_masked(row) { 0 } else { self.ranks[row] };
                    let ranks = Vec::from_iter(rows.clone().map(rank_at));
                    let mut texts = vec![[0; 36]; ranks.len()];
                    batch.uuids_of(&ranks, &mut texts).or_raise()?;
                    for ((row, entry), text) in rows.zip(entries).zip(&texts) {
                        *entry = if self.is_masked(row) {
                            [0; WIDTH]
                        } else {
                            encode(text).ok_or_else(|| self.not_a_uuid())?
                        };
                    }
                    Ok(())
                })
            })?;
        }
        share(&bytes)
    }

    /// As `fixed_width`, for a type that has offsets. `small_type` has 32-bit offsets, and
    /// `large_type` is used if those would overflow.
    fn evenly_spaced<const WIDTH: usize>(
        &self,
        py: Python<'_>,
        encode: impl Fn(&[u8]) -> Option<[u8; WIDTH]> + Sync,
        [small_type, large_type]: [DataType; 2],
    ) -> PyResult<ArrayDataBuilder> {
        let bytes = self.fixed_width(py, encode)?;
        let builder = if i32::try_from(bytes.len()).is_ok() {
            ArrayData::builder(small_type).add_buffer(self.even_offsets::<i32>(py, WIDTH)?)
        } else {
            ArrayData::builder(large_type).add_buffer(self.even_offsets::<i64>(py, WIDTH)?)
        };
        Ok(builder.add_buffer(bytes))
    }

    fn even_offsets<O: Element + ArrowNativeType>(
        &self,
        py: Python<'_>,
        width: usize,
    ) -> PyResult<Buffer> {
        let offsets = empty_array::<O>(py, self.ranks.len() + 1)?;
        {
            let mut offsets = offsets.try_readwrite()?;
            let blocks = offsets.as_slice_mut()?.chunks_mut(BLOCK_LEN).enumerate();
            Workers::detach(py, self.threads, |workers| {
                workers.run(blocks, |(number, block)| {
                    for (row, offset) in (number * BLOCK_LEN..).zip(block) {
                        *offset = O::usize_as(row * width);
                    }
                    Ok(())
                })
            })?;
        }
        share(&offsets)
    }

    #[cold]
    fn not_a_uuid(&self) -> PyErr {
        let path = self.index.path().display();
        let problem = "it is an index of UUIDs, but one of its names is not a UUID";
        DamagedError::new_err(format!("{path} is damaged: {problem}; build it again"))
    }
}

/// Removes the first `len` items from a slice, and returns them.
fn take_front<'a, T>(items: &mut &'a mut [T], len: usize) -> &'a mut [T] {
    items.split_off_mut(..len).expect("the parts add up to the whole array")
}
