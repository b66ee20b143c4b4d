//! The network threads. Each has a runtime of its own, and a connection stays on one of them. A
//! single query takes a few microseconds, so moving tasks between threads would cost more than it
//! gains.

use std::io;
use std::sync::Arc;

use tokio::runtime::{Builder, Handle};

pub struct NetworkThreads(Vec<Arc<Handle>>);

impl NetworkThreads {
    /// Starts one thread per core, or `limit` if that is lower and not 0. They end with the process.
    pub fn start(limit: usize) -> io::Result<Self> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let count = if limit == 0 { cores } else { limit.min(cores) };
        let start_one = |_| {
            let runtime = Builder::new_current_thread().enable_io().enable_time().build()?;
            let handle = Arc::new(runtime.handle().clone());
            let thread = std::thread::Builder::new().name("network".into());
            thread.spawn(move || runtime.block_on(std::future::pending::<()>()))?;
            Ok(handle)
        };
        (0..count).map(start_one).collect::<io::Result<_>>().map(Self)
    }

    /// The runtime with the fewest connections. A connection counts while it holds the result.
    pub fn least_busy(&self) -> Arc<Handle> {
        let fewest = self.0.iter().min_by_key(|handle| Arc::strong_count(handle));
        Arc::clone(fewest.expect("there is at least one thread"))
    }
}
