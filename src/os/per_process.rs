//! State that a forked child must not inherit.

use std::sync::OnceLock;

/// A value that each process creates for itself on first use.
///
/// A fork copies only the calling thread. So a lock that another thread held stays locked in the
/// child, and a socket is shared with the parent. The child therefore gets a new value, and neither
/// uses nor drops its parent's.
pub(crate) struct PerProcess<T>(OnceLock<Box<Generation<T>>>);

/// The value of one process, and a link to that of its forked child.
struct Generation<T> {
    process: u32,
    value: T,
    child: PerProcess<T>,
}

impl<T> PerProcess<T> {
    pub const fn new() -> Self {
        Self(OnceLock::new())
    }

    /// The value of this process, which `create` makes if there is none yet.
    pub fn get_or_init(&self, create: impl Fn() -> T) -> &T {
        let process = std::process::id();
        let create = || Box::new(Generation { process, value: create(), child: Self::new() });
        let mut generation = self.0.get_or_init(create);
        // Only the last link can be ours, even if an ancestor that has ended had the same number.
        while generation.process != process || generation.child.0.get().is_some() {
            generation = generation.child.0.get_or_init(create);
        }
        &generation.value
    }
}

impl<T> Drop for PerProcess<T> {
    fn drop(&mut self) {
        if let Some(generation) = self.0.take()
            && generation.process != std::process::id()
        {
            std::mem::forget(generation.value);
        }
    }
}
