//! Takes a column of lists apart into items and offsets, and puts one together from them.

use std::ops::Range;
use std::sync::Arc;

use arrow_buffer::{ArrowNativeType, Buffer};
use arrow_data::{ArrayData, ArrayDataBuilder};
use arrow_schema::DataType;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;

use crate::arrays::BoolArray;
use crate::arrow::export::{ArrowArray, nulls_where};
use crate::arrow::ids::{malformed, span};
use crate::arrow::import::ArrowColumn;

pub type OffsetArray<'py> = Bound<'py, PyArray1<usize>>;

/// Returns the items of all lists as one column, their offsets, and a mask of the null lists. List
/// k is `items[offsets[k]:offsets[k + 1]]`. A null list has no items. No item is copied.
#[pyfunction]
pub fn split_lists<'py>(
    py: Python<'py>,
    lists: &ArrowColumn,
) -> PyResult<(ArrowColumn, OffsetArray<'py>, BoolArray<'py>)> {
    let (DataType::List(item)
    | DataType::LargeList(item)
    | DataType::ListView(item)
    | DataType::LargeListView(item)
    | DataType::FixedSizeList(item, _)) = lists.field.data_type()
    else {
        let problem = format!("lists must hold lists of states, not {}", lists.type_name());
        return Err(PyTypeError::new_err(problem));
    };
    let mut split = SplitLists { items: Vec::new(), offsets: vec![0], mask: Vec::new() };
    py.detach(|| lists.chunks.iter().try_for_each(|chunk| split.add(chunk)))?;
    let items = ArrowColumn { field: Arc::clone(item), chunks: split.items };
    Ok((items, split.offsets.into_pyarray(py), split.mask.into_pyarray(py)))
}

struct SplitLists {
    /// A chunk for each run of lists whose items are next to each other.
    items: Vec<ArrayData>,
    offsets: Vec<usize>,
    mask: Vec<bool>,
}

impl SplitLists {
    fn add(&mut self, chunk: &ArrayData) -> PyResult<()> {
        let items = &chunk.child_data()[0];
        let mut total = self.offsets[self.mask.len()];
        let mut run = 0..0;
        for row in 0..chunk.len() {
            let is_null = chunk.is_null(row);
            if !is_null {
                let list = item_range(chunk, row)
                    .filter(|list| list.start <= list.end && list.end <= items.len())
                    .ok_or_else(|| malformed(self.mask.len()))?;
                total += list.len();
                if list.start == run.end {
                    run.end = list.end;
                } else {
                    self.items.push(items.slice(run.start, run.len()));
                    run = list;
                }
            }
            self.offsets.push(total);
            self.mask.push(is_null);
        }
        self.items.push(items.slice(run.start, run.len()));
        Ok(())
    }
}

/// Returns the positions of a list's items, or `None` if an offset or a size is negative.
fn item_range(lists: &ArrayData, row: usize) -> Option<Range<usize>> {
    match lists.data_type() {
        DataType::List(_) => span(lists.buffer::<i32>(0), row),
        DataType::LargeList(_) => span(lists.buffer::<i64>(0), row),
        DataType::ListView(_) => viewed_range::<i32>(lists, row),
        DataType::LargeListView(_) => viewed_range::<i64>(lists, row),
        DataType::FixedSizeList(_, size) => {
            let size = size.to_usize()?;
            let start = (lists.offset() + row).checked_mul(size)?;
            Some(start..start + size)
        }
        _ => None,
    }
}

fn viewed_range<T: ArrowNativeType>(lists: &ArrayData, row: usize) -> Option<Range<usize>> {
    let start = lists.buffer::<T>(0)[row].to_usize()?;
    Some(start..start.checked_add(lists.buffer::<T>(1)[row].to_usize()?)?)
}

/// Returns the array whose list k is `items[offsets[k]:offsets[k + 1]]`, or null if `mask[k]`.
///
/// Its type is `list`, or `large_list` from 2³¹ items on.
#[pyfunction]
#[allow(unsafe_code)]
pub fn join_lists(
    py: Python<'_>,
    items: &ArrowArray,
    offsets: PyReadonlyArray1<'_, usize>,
    mask: PyReadonlyArray1<'_, bool>,
) -> PyResult<ArrowArray> {
    let offsets = offsets.as_slice()?;
    let mask = mask.as_slice()?;
    py.detach(|| {
        let total = items.data.len();
        if offsets.len() != mask.len() + 1 || !offsets.is_sorted() || offsets[mask.len()] > total {
            return Err(PyValueError::new_err("the offsets do not cut the items into lists"));
        }
        let lists = list_array(items, offsets).nulls(nulls_where(mask));
        // SAFETY: there is one more offset than lists, and they are in order and within the items.
        Ok(ArrowArray::from_data(unsafe { lists.build_unchecked() }))
    })
}

/// Divides `items` into lists at `offsets`, which get 32 bits if that is enough.
pub fn list_array(items: &ArrowArray, offsets: &[usize]) -> ArrayDataBuilder {
    let item = Arc::new(items.field.clone().with_name("item"));
    let (data_type, buffer) = if i32::try_from(items.data.len()).is_ok() {
        (DataType::List(item), Buffer::from_iter(offsets.iter().map(|&at| at as i32)))
    } else {
        (DataType::LargeList(item), Buffer::from_iter(offsets.iter().map(|&at| at as i64)))
    };
    ArrayData::builder(data_type)
        .len(offsets.len() - 1)
        .add_buffer(buffer)
        .add_child_data(items.data.clone())
}
