//! The system calls of Linux's asynchronous I/O, for which the C library has no functions.

use std::fs::File;
use std::os::fd::AsRawFd;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{io, ptr};

use libc::{SYS_io_getevents, SYS_io_setup, SYS_io_submit, syscall};
use rustix::fs::{OFlags, fcntl_setfl};

use crate::os::per_process::PerProcess;

/// The most reads that one context runs at once.
pub const MAX_RUNNING: usize = 128;

/// Destroying a context blocks for milliseconds, so unused ones are kept for the next thread.
static UNUSED: PerProcess<Mutex<Vec<usize>>> = PerProcess::new();

fn unused() -> MutexGuard<'static, Vec<usize>> {
    UNUSED.get_or_init(Mutex::default).lock().unwrap_or_else(PoisonError::into_inner)
}

/// Returns `None` if the file system has no direct I/O.
pub fn make_direct(file: &File) -> Option<()> {
    fcntl_setfl(file, OFlags::DIRECT).ok()
}

/// The kernel's `struct iocb`. The unused fields are all 0 for a plain read.
#[repr(C)]
pub struct Request {
    pub id: u64,
    unused_flags_and_operation: [u32; 3],
    descriptor: u32,
    address: u64,
    bytes: u64,
    offset: u64,
    unused_tail: [u64; 2],
}

impl Request {
    pub fn read(id: u64, file: &File, buffer: &mut [u8], offset: u64) -> Self {
        Self {
            id,
            unused_flags_and_operation: [0; 3],
            descriptor: file.as_raw_fd() as u32,
            address: buffer.as_mut_ptr().expose_provenance() as u64,
            bytes: buffer.len() as u64,
            offset,
            unused_tail: [0; 2],
        }
    }
}

/// The kernel's queue of running reads.
pub struct Context(usize);

#[allow(unsafe_code)]
impl Context {
    pub fn new() -> Option<Self> {
        let created = || {
            let mut handle = 0usize;
            // SAFETY: the call writes only `handle`.
            (unsafe { syscall(SYS_io_setup, MAX_RUNNING, &raw mut handle) } == 0).then_some(handle)
        };
        unused().pop().or_else(created).map(Self)
    }

    /// Starts reads, and returns how many of them, from the first on, the kernel has accepted.
    ///
    /// # Safety
    ///
    /// The buffer of each must stay allocated and unused until [`wait`](Self::wait) reports it.
    pub unsafe fn submit(&self, requests: &[&Request]) -> usize {
        // The kernel writes a 0 into each request, so it gets copies.
        let mut copies = Vec::from_iter(requests.iter().map(|&request| Request { ..*request }));
        let pointers = Vec::from_iter(copies.iter_mut().map(ptr::from_mut));
        // SAFETY: the pointers lead to valid requests, and the caller keeps their buffers valid.
        let accepted = unsafe { syscall(SYS_io_submit, self.0, pointers.len(), pointers.as_ptr()) };
        accepted.max(0) as usize
    }

    /// Waits for reads to end, and calls `report` with the id and the length of each. A read that
    /// failed has the length 0. Returns false if the waiting itself fails.
    pub fn wait(&self, report: &mut dyn FnMut(u64, usize)) -> bool {
        // Each is a `struct io_event`: the id, the request's address, the result, and a spare word.
        let mut events = [[0i64; 4]; 64];
        let no_timeout = ptr::null::<libc::timespec>();
        // SAFETY: the call writes at most so many events.
        let count = unsafe {
            syscall(SYS_io_getevents, self.0, 1usize, events.len(), events.as_mut_ptr(), no_timeout)
        };
        let Ok(count) = usize::try_from(count) else {
            return io::Error::last_os_error().kind() == io::ErrorKind::Interrupted;
        };
        for &[id, _, result, _] in &events[..count] {
            report(id as u64, result.max(0) as usize);
        }
        true
    }

    /// Lets another thread use the context. No read may be running in it.
    pub fn release(&self) {
        unused().push(self.0);
    }
}
