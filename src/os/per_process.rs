//! State that a forked child must not inherit.

use std::marker::PhantomData;
use std::ptr;
use std::sync::OnceLock;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

/// A value that each process creates for itself on first use.
///
/// A fork copies only the calling thread. So a lock that another thread held stays locked in the
/// child, and a socket is shared with the parent. The child therefore gets a new value, and neither
/// uses nor drops its parent's.
pub(crate) struct PerProcess<T> {
    /// A `Box`, or null. This is no `OnceLock`, since a fork while another thread fills one would
    /// leave the child waiting for it for ever.
    latest: AtomicPtr<Generation<T>>,
    owns: PhantomData<OnceLock<T>>,
}

/// The value of one process.
struct Generation<T> {
    process: u32,
    value: OnceLock<T>,
}

#[allow(unsafe_code)]
impl<T> PerProcess<T> {
    pub const fn new() -> Self {
        Self { latest: AtomicPtr::new(ptr::null_mut()), owns: PhantomData }
    }

    /// The value of this process, which `create` makes if there is none yet.
    pub fn get_or_init(&self, create: impl FnOnce() -> T) -> &T {
        let process = std::process::id();
        loop {
            let latest = self.latest.load(Acquire);
            // SAFETY: a generation that has been stored is freed only when `self` is dropped.
            if let Some(generation) = unsafe { latest.as_ref() }
                && generation.process == process
            {
                return generation.value.get_or_init(create);
            }
            let ours = Box::into_raw(Box::new(Generation { process, value: OnceLock::new() }));
            if self.latest.compare_exchange(latest, ours, AcqRel, Acquire).is_err() {
                // SAFETY: another thread was first, so this box was never shared.
                drop(unsafe { Box::from_raw(ours) });
            }
        }
    }
}

#[allow(unsafe_code)]
impl<T> Drop for PerProcess<T> {
    fn drop(&mut self) {
        let latest = *self.latest.get_mut();
        // SAFETY: the pointer is null or came from `Box::into_raw`, and nothing borrows `self`.
        unsafe {
            if latest.as_ref().is_some_and(|generation| generation.process == std::process::id()) {
                drop(Box::from_raw(latest));
            }
        }
    }
}
