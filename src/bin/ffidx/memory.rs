//! Rejects too small a `--memory` for a sweep before its values are read.
//!
//! The library checks a limit exactly, but only once it has the values. The check here comes
//! earlier and is coarser, so it rejects only a limit that is far too small.

use ffidx::human::Size;
use ffidx::{ErrorKind, Index, Setting};

use crate::failure::{CliResult, Failure};

const MIB: u64 = 1 << 20;
/// No job can work from disk in less memory than this. Under a lower limit, a job succeeds only if
/// it fits in memory.
pub const MIN_DISK_MEMORY: u64 = 20 * MIB;

/// Fails if `memory` is too small for a sweep of `index` even without values.
pub fn check_sweep_memory(index: &Index, memory: Size) -> CliResult {
    // A sweep that is allowed no memory fails before it does any work, and its error advises the
    // memory that would do, rounded up to whole mebibytes.
    let Err(error) = index.sweeper().memory(0).along(None) else { return Ok(()) };
    let hint = error.message().hints().find(|hint| hint.setting == Setting::Memory);
    let advised = hint.and_then(|hint| hint.value.as_deref()?.parse::<Size>().ok());
    let Some(Size(advised)) = advised.filter(|_| error.kind() == ErrorKind::NoRoom) else {
        return Ok(());
    };
    // Below one mebibyte the rounding says nothing, but such a sweep takes 8 bytes a state.
    let cell_bytes = index.info().states.saturating_mul(8);
    let lower_bound = advised.saturating_sub(MIB).max(cell_bytes.min(MIB));
    if memory.0 >= lower_bound {
        return Ok(());
    }
    // The values take up to half of the limit, so twice the memory without them is enough.
    Err(Failure::Error(format!(
        "sweeping this index needs at least {} of memory, and more for the values ({memory} \
         allowed); give --memory {}M",
        Size(lower_bound),
        2 * advised / MIB
    )))
}
