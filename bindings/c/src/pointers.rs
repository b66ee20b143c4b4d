//! The caller's pointers as references, after every check that can be made.
//!
//! For each function here, a pointer that is not null must be valid for its count during `'a`.

use std::borrow::Cow;
use std::ops::Range;
use std::ptr::NonNull;
use std::slice;

use crate::status::{FFIDX_NO_ROOM, Failure};

/// An array that is aligned, not null and of a possible size.
pub(crate) struct RawArray<T> {
    start: NonNull<T>,
    len: usize,
}

impl<T> RawArray<T> {
    /// With a count of 0, any pointer will do.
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
        // SAFETY: `new` checked the pointer and the size; the caller vouches for the memory.
        unsafe { slice::from_raw_parts(self.start.as_ptr(), self.len) }
    }

    /// Nothing else may refer to the memory during `'a`.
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
    /// The values, copied if writing to `out` would change them.
    pub unsafe fn copy_if_overlapping<'a, T>(&self, out: &RawArray<T>) -> Result<Cow<'a, [u64]>, Failure> {
        let mine = self.addresses();
        let other = out.addresses();
        // SAFETY: the caller vouches for the memory.
        let values = unsafe { self.as_slice() };
        if mine.end <= other.start || other.end <= mine.start {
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

pub(crate) unsafe fn borrow<'a, T>(name: &str, pointer: *const T) -> Result<&'a T, Failure> {
    // SAFETY: the caller vouches for the memory.
    Ok(unsafe { RawArray::new(name, pointer, 1)?.start.as_ref() })
}

pub(crate) unsafe fn write_out<T>(out: *mut T, value: T) -> Result<(), Failure> {
    // SAFETY: the caller vouches for the memory.
    unsafe { RawArray::new("out", out, 1)?.start.write(value) };
    Ok(())
}
