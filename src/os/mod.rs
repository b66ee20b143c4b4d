//! Everything that depends on the operating system or the processor: memory limits, threads,
//! prefetching, paging advice and atomic files.
//!
//! Each feature has a portable fallback, so no other module needs to know which system it runs on.

#[cfg(feature = "build")]
mod atomic;
mod context;
#[cfg(feature = "build")]
#[cfg_attr(not(target_os = "linux"), path = "no_direct.rs")]
mod direct;
#[cfg(feature = "build")]
mod disk;
#[cfg(feature = "build")]
mod file_version;
mod instructions;
#[cfg(feature = "build")]
mod leftovers;
mod memory;
mod paging;
mod per_process;
mod pool;
mod prefetch;
#[cfg(feature = "build")]
mod replace;
mod shared_memory;
mod sparse;
mod threads;
#[cfg(feature = "build")]
mod unfinished;
mod zeroed;

#[cfg(feature = "build")]
pub use atomic::AtomicFile;
#[cfg(feature = "raster")]
pub(crate) use atomic::is_same_file;
#[cfg(feature = "build")]
pub(crate) use atomic::write_failed;
pub use context::Progress;
#[cfg(feature = "build")]
pub(crate) use context::{CHUNK, PREFETCH_DISTANCE};
pub(crate) use context::{JobContext, ProgressCallback};
#[cfg(feature = "build")]
pub(crate) use direct::DirectRead;
#[cfg(feature = "build")]
pub(crate) use disk::{
    DiskInfo, close, evict, read_ahead, read_exact_at, start_writing, write_all_at, write_behind,
};
#[cfg(feature = "build")]
pub(crate) use file_version::FileVersion;
pub(crate) use instructions::with_bit_instructions;
#[cfg(feature = "build")]
pub(crate) use leftovers::Leftovers;
pub(crate) use memory::{available_memory, try_vec};
pub(crate) use paging::{DiskUse, PAGE_BYTES, PagingAdvice, advise, prefer_huge_pages};
pub(crate) use per_process::PerProcess;
pub use pool::ThreadPool;
#[cfg(feature = "build")]
pub(crate) use prefetch::prefetch_whole;
pub(crate) use prefetch::{prefetch, prefetch_once};
pub use shared_memory::{Reservation, SharedMemory};
pub(crate) use sparse::SparseBuffer;
#[cfg(feature = "build")]
pub(crate) use threads::run_both;
pub(crate) use threads::{in_parallel, thread_count, try_spawn};
#[cfg(feature = "build")]
pub(crate) use unfinished::{make_work_folder, remove_work_folder};
pub(crate) use zeroed::ZeroedArray;
#[cfg(feature = "build")]
pub(crate) use zeroed::out_of_memory;
