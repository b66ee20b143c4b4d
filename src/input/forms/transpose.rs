//! From Fortran order to C order: entry by entry in memory, and by sorting on disk.

use std::io::{self, Read};

use crate::error::Result;
use crate::exec::{ExternalSorter, MemoryBudget, Spool};

/// The bytes of `stored`, whose entries have `width` bytes, with the last of `axes` running fastest.
pub fn transposed(
    stored: Spool<u8>,
    width: usize,
    axes: &[usize],
    budget: &MemoryBudget,
) -> Result<impl Read + use<>> {
    let mut bytes = stored.like();
    let mut buffer = Vec::new();
    let count = stored.len() / width;
    if stored.held_bytes() == stored.len() as u64 {
        let all = stored.part(0..stored.len(), &mut buffer)?;
        places(axes.iter().rev(), count)
            .try_for_each(|at| bytes.extend(&all[at * width..][..width]))?;
        return Ok(Replay { bytes, at: 0 });
    }
    let mut sorter = ExternalSorter::new(budget)?;
    let mut cursor = stored.cursor();
    for (first, place) in (0..).step_by(width).zip(places(axes.iter(), count)) {
        let mut entry = [0; 8];
        for (at, byte) in (first..).zip(&mut entry[..width]) {
            *byte = cursor.at(at)?;
        }
        sorter.push([place as u64, u64::from_le_bytes(entry)])?;
    }
    drop(stored);
    sorter.drain(|[_, entry]| bytes.extend(&entry.to_le_bytes()[..width]))?;
    Ok(Replay { bytes, at: 0 })
}

/// Counts like an odometer whose first axis turns fastest, and gives the place of each entry in the
/// order where that axis turns slowest.
fn places<'a>(axes: impl Iterator<Item = &'a usize>, count: usize) -> impl Iterator<Item = usize> {
    let mut span = count;
    let wheel = |&axis: &usize| {
        span /= axis.max(1);
        (0, axis, span)
    };
    let (mut wheels, mut next): (Vec<_>, _) = (axes.map(wheel).collect(), 0);
    (0..count).map(move |_| {
        let place = next;
        for (digit, axis, stride) in &mut wheels {
            (*digit, next) = (*digit + 1, next + *stride);
            if digit < axis {
                break;
            }
            (*digit, next) = (0, next - *axis * *stride);
        }
        place
    })
}

struct Replay {
    bytes: Spool<u8>,
    at: usize,
}

impl Read for Replay {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let range = self.at..self.bytes.len().min(self.at + out.len());
        let mut buffer = Vec::new();
        self.at = range.end;
        self.bytes.part(range, &mut buffer).map_err(io::Error::other)?.read(out)
    }
}
