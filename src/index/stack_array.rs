//! Scratch arrays on the stack, which let a batch in memory run without allocating.

use crate::index::fault::QueryResult;

/// The most queries that go through each pass together. Each takes about 80 bytes of stack.
pub(super) const GROUP: usize = 1024;

/// A function that uses a scratch array. It is `dyn` so that it is not compiled for each capacity.
type Work<'a, T> = dyn FnMut(&mut [T]) -> QueryResult<()> + 'a;

/// Calls `work` with an array of `len` default items, where `len` is at most [`GROUP`]. If `len` is
/// 0 it does nothing. There are three capacities, so that a short batch need not clear a long
/// array.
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
