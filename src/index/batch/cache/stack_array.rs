//! Arrays for a group of queries, on the stack.

use crate::index::fault::QueryResult;

/// Queries that advance together. Each takes about 80 bytes of stack.
pub(super) const GROUP: usize = 1024;

type Work<'a, T> = dyn FnMut(&mut [T]) -> QueryResult<()> + 'a;

/// Lends `work` an array of `len` items, at most `GROUP`. A short one does not pay for clearing a
/// long one.
pub(super) fn with_stack_array<T: Copy + Default>(
    len: usize,
    work: &mut Work<'_, T>,
) -> QueryResult<()> {
    #[inline(never)]
    fn within<const CAPACITY: usize, T: Copy + Default>(
        len: usize,
        work: &mut Work<'_, T>,
    ) -> QueryResult<()> {
        work(&mut [T::default(); CAPACITY][..len])
    }
    match len {
        0 => Ok(()),
        1..=32 => within::<32, T>(len, work),
        33..=192 => within::<192, T>(len, work),
        _ => within::<GROUP, T>(len, work),
    }
}
