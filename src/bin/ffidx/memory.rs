//! Rejects too small a `--memory` before a long input is read.
//!
//! The library checks a limit exactly, but only once it has the table or the values. The checks
//! here come earlier and are coarser, so they reject only limits that are far too small.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use ffidx::human::Size;
use ffidx::{ErrorKind, Index, Setting};

use crate::failure::{CliResult, Failure};

const MIB: u64 = 1 << 20;
/// No job can work from disk in less memory than this. Under a lower limit, a job succeeds only if
/// it fits in memory.
pub const MIN_DISK_MEMORY: u64 = 20 * MIB;
/// The memory that a build needs for a table of one state.
const MIN_BUILD_MEMORY: u64 = 26;
/// The longest input that is read for a build in memory, as a multiple of the limit. Such a build
/// takes at least 13 bytes a state, so this allows for over 200 bytes of input a state.
const MAX_INPUT_PER_LIMIT: u64 = 16;

/// How much of an input is worth reading for a build whose `--memory` rules out the disk.
#[derive(Clone, Copy)]
pub struct InputLimit {
    memory: Size,
    pub max_bytes: u64,
}

impl InputLimit {
    /// Returns the limit on the input `path`, or `None` if it may have any length. It fails if the
    /// file is already known to be too long. `is_raw` says that the input is a raw array.
    ///
    /// An array in a file has no limit. It is mapped and not parsed, so the library soon knows its
    /// number of states and can give exact advice.
    pub fn for_build(memory: Option<Size>, path: &Path, is_raw: bool) -> CliResult<Option<Self>> {
        let Some(memory) = memory.filter(|memory| memory.0 < MIN_DISK_MEMORY) else {
            return Ok(None);
        };
        let file = path.metadata().ok().filter(|metadata| metadata.is_file());
        if file.is_some() && (is_raw || is_npy(path)) {
            return Ok(None);
        }
        if memory.0 < MIN_BUILD_MEMORY {
            return Err(Failure::Error(format!(
                "not enough memory: the smallest table needs {MIN_BUILD_MEMORY} bytes of memory \
                 ({memory} allowed), and a large one at least {}; give --memory 256M, or leave \
                 the limit out",
                Size(MIN_DISK_MEMORY)
            )));
        }
        let limit = Self { memory, max_bytes: MIB + MAX_INPUT_PER_LIMIT * memory.0 };
        if file.is_some_and(|metadata| metadata.len() > limit.max_bytes) {
            return Err(limit.exceeded_by(path));
        }
        Ok(Some(limit))
    }

    pub fn exceeded_by(self, path: &Path) -> Failure {
        let name = if path == "-" { Path::new("stdin") } else { path };
        Failure::Error(format!(
            "not enough memory to read {}: an input of over {} needs at least {} of memory ({} \
             allowed); give --memory 256M, or leave the limit out",
            name.display(),
            Size(self.max_bytes),
            Size(MIN_DISK_MEMORY),
            self.memory
        ))
    }
}

fn is_npy(path: &Path) -> bool {
    let mut magic = [0; 6];
    File::open(path).and_then(|mut file| file.read_exact(&mut magic)).is_ok()
        && magic == *b"\x93NUMPY"
}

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
