//! Turns the caller's pointers into references, after checking all that can be checked: that they
//! are not null, are aligned, and have a possible length.
//!
//! Each unsafe function here requires that a pointer which is not null is valid for its count
//! during `'a`.

use std::borrow::Cow;
use std::ops::Range;
use std::ptr::NonNull;
use std::slice;

use crate::status::{FFIDX_NO_ROOM, Failure};

/// A C array whose pointer and length have passed those checks.
pub(crate) struct RawArray<T> {
    start: NonNull<T>,
    len: usize,
}

impl<T> RawArray<T> {
    /// Checks an array, which error messages call `name`. With a count of 0, any pointer passes.
    pub fn new(name: &str, start: *const T, count: u64) -> Result<Self, Failure> {
        if count == 0 {
            return Ok(Self { start: NonNull::dangling(), len: 0 });
        }
        let bad = |problem| Failure::bad_argument(format!("{name} {problem}"));
        let start = NonNull::new(start.cast_mut()).ok_or_else(|| bad("is null"))?;
        if !start.is_aligned() {
            return Err(bad("is not aligned for its type"));
        }
        let fits = |&len: &usize| len <= isize::MAX as usize / size_of::<T>();
        let len = usize::try_from(count).ok().filter(fits);
        Ok(Self { start, len: len.ok_or_else(|| bad("cannot be that long"))? })
    }

    pub unsafe fn as_slice<'a>(&self) -> &'a [T] {
        // SAFETY: `new` checked the pointer and the size. The caller guarantees the rest.
        unsafe { slice::from_raw_parts(self.start.as_ptr(), self.len) }
    }

    /// No other reference may point into the array during `'a`.
    pub unsafe fn into_mut_slice<'a>(self) -> &'a mut [T] {
        // SAFETY: as in `as_slice`.
        unsafe { slice::from_raw_parts_mut(self.start.as_ptr(), self.len) }
    }

    fn addresses(&self) -> Range<usize> {
        let start = self.start.addr().get();
        start..start.saturating_add(self.len * size_of::<T>())
    }
}

impl RawArray<u64> {
    /// Borrows this input array, or copies it if writing to `out` would change it.
    pub unsafe fn copy_if_overlapping<'a, T>(
        &self,
        out: &RawArray<T>,
    ) -> Result<Cow<'a, [u64]>, Failure> {
        let input = self.addresses();
        let output = out.addresses();
        // SAFETY: the caller guarantees that the memory is valid.
        let values = unsafe { self.as_slice() };
        if input.end <= output.start || output.end <= input.start {
            return Ok(Cow::Borrowed(values));
        }
        let mut copy = Vec::new();
        copy.try_reserve_exact(values.len()).map_err(|_| Failure {
            status: FFIDX_NO_ROOM,
            message: "no memory to copy an input that overlaps out; keep them apart".into(),
        })?;
        copy.extend_from_slice(values);
        Ok(Cow::Owned(copy))
    }
}

/// Returns a reference to one value, which error messages call `name`.
pub(crate) unsafe fn borrow<'a, T>(name: &str, pointer: *const T) -> Result<&'a T, Failure> {
    // SAFETY: the caller guarantees that the memory is valid.
    Ok(unsafe { RawArray::new(name, pointer, 1)?.start.as_ref() })
}

/// Writes one result through the caller's pointer.
pub(crate) unsafe fn write_out<T>(out: *mut T, value: T) -> Result<(), Failure> {
    // SAFETY: the caller guarantees that the memory is valid.
    unsafe { RawArray::new("out", out, 1)?.start.write(value) };
    Ok(())
}
