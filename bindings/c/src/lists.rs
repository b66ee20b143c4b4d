//! Lists the path of a state, and the cycles of an index.

use crate::handle::{Handle, with_index};
use crate::pointers::{RawArray, borrow};
use crate::status::{Status, ffi_call};

/// A cycle, with the states that end in it. A root is a cycle of length 1.
#[repr(C)]
pub struct Cycle {
    /// The smallest state of the cycle, which identifies it.
    pub cycle: u64,
    /// The number of states on the cycle.
    pub length: u64,
    /// The number of states that end in the cycle, including those on it.
    pub basin: u64,
    /// The greatest number of steps that any of those states needs to reach the cycle.
    pub max_depth: u64,
}

impl From<ffidx::Cycle> for Cycle {
    fn from(ffidx::Cycle { cycle, length, basin, max_depth, .. }: ffidx::Cycle) -> Self {
        Self { cycle, length, basin, max_depth }
    }
}

/// Lists the path of x, from x itself to its root or once round its cycle. Sets `*count` to the
/// number of its states, and writes the first `capacity` of them to `out`. Call it with a capacity
/// of 0 to learn the size, which costs as much as ffidx_fate.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_orbit(
    index: *const Handle,
    x: u64,
    out: *mut u64,
    capacity: u64,
    count: *mut u64,
) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        let out = RawArray::new("out", out, capacity)?;
        let total = RawArray::new("count", count, 1)?;
        let handle = borrow("index", index)?;
        let fate = with_index!(handle, |index| index.fate(x))?;
        let ids = with_index!(handle, |index| index.orbit(x))?;
        for (slot, id) in out.into_mut_slice().iter_mut().zip(ids) {
            *slot = id?;
        }
        total.into_mut_slice().fill(fate.depth.saturating_add(fate.period));
        Ok(())
    })
}

/// Lists the cycles by decreasing basin, and those with equal basins by their smallest state. Sets
/// `*count` to the number of all cycles, and writes the first `capacity` of them to `out`. It reads
/// every cycle, unless the capacity is 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_cycles(
    index: *const Handle,
    out: *mut Cycle,
    capacity: u64,
    count: *mut u64,
) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        let out = RawArray::new("out", out, capacity)?;
        let total = RawArray::new("count", count, 1)?;
        with_index!(borrow("index", index)?, |index| {
            for (slot, cycle) in out.into_mut_slice().iter_mut().zip(index.largest_cycles(capacity))
            {
                *slot = cycle?.into();
            }
            total.into_mut_slice().fill(index.info().cycles);
        });
        Ok(())
    })
}
