//! Reorders an array from Fortran order to C order.
//!
//! In memory the entries are fetched in their new order. On disk such random reads would be slow,
//! so each entry is tagged with its new index, and sorted by that.

use std::io::{self, Read};

use crate::error::Result;
use crate::exec::{ExternalSorter, MemoryBudget, Spool};

/// A reader of the entries of `stored` in C order. They are `width` bytes each, and are stored in
/// Fortran order with the shape `axes`.
pub fn transposed(
    stored: Spool<u8>,
    width: usize,
    axes: &[usize],
    budget: &MemoryBudget,
) -> Result<impl Read + use<>> {
    let mut bytes = stored.empty_like();
    let mut buffer = Vec::new();
    let count = stored.len() / width;
    let is_in_memory = stored.memory_bytes() == stored.len() as u64;
    if is_in_memory {
        let all = stored.read_range(0..stored.len(), &mut buffer)?;
        for at in transposed_indices(axes.iter().rev(), count) {
            bytes.extend(&all[at * width..][..width])?;
        }
        return Ok(SpoolReader { bytes, at: 0 });
    }
    let mut sorter = ExternalSorter::new(budget)?;
    let mut cursor = stored.cursor();
    for (first, new_index) in (0..).step_by(width).zip(transposed_indices(axes.iter(), count)) {
        let mut entry = [0; 8];
        for (at, byte) in (first..).zip(&mut entry[..width]) {
            *byte = cursor.at(at)?;
        }
        sorter.push([new_index as u64, u64::from_le_bytes(entry)])?;
    }
    drop(stored);
    sorter.drain(|[_, entry]| bytes.extend(&entry.to_le_bytes()[..width]))?;
    Ok(SpoolReader { bytes, at: 0 })
}

/// One coordinate of the current entry in [`transposed_indices`].
struct Axis {
    coordinate: usize,
    length: usize,
    /// How much the index grows when the coordinate grows by 1.
    stride: usize,
}

/// Steps through all `count` entries with the first of `axes` varying fastest, and yields the index
/// that each has when that axis varies slowest. For the axes 2 and 3 that is 0, 3, 1, 4, 2, 5.
fn transposed_indices<'a>(
    axes: impl Iterator<Item = &'a usize>,
    count: usize,
) -> impl Iterator<Item = usize> {
    let mut stride = count;
    let mut axes = Vec::from_iter(axes.map(|&length| {
        stride /= length.max(1);
        Axis { coordinate: 0, length, stride }
    }));
    let mut next = 0;
    (0..count).map(move |_| {
        let index = next;
        for axis in &mut axes {
            axis.coordinate += 1;
            next += axis.stride;
            if axis.coordinate < axis.length {
                break;
            }
            // This axis wraps round, and carries into the next.
            axis.coordinate = 0;
            next -= axis.length * axis.stride;
        }
        index
    })
}

/// Reads a spool from start to end.
struct SpoolReader {
    bytes: Spool<u8>,
    at: usize,
}

impl Read for SpoolReader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let range = self.at..self.bytes.len().min(self.at + out.len());
        let mut buffer = Vec::new();
        self.at = range.end;
        self.bytes.read_range(range, &mut buffer).map_err(io::Error::other)?.read(out)
    }
}
