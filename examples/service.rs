//! A service that keeps answering queries while its index is rebuilt, and then switches to the new
//! index without a pause.
//!
//! A build writes a new file and renames it over the old one. An index that is already open keeps
//! reading the old file, so the service decides for itself when to switch.
//!
//! Run it with `cargo run --release --example service`.

use std::path::Path;
use std::sync::{Arc, RwLock};

use ffidx::{Index, OpenOptions, Result, Table};

/// Holds the index that requests use. It can be shared between threads.
struct Service {
    /// The lock is held only to clone or replace the `Arc`, never during a query.
    current: RwLock<Arc<Index>>,
}

impl Service {
    fn open(path: &Path) -> Result<Arc<Index>> {
        // A checked index verifies each block when it first reads it, so a damaged file gives an
        // error and not a wrong answer.
        let index = OpenOptions::new().checked(true).open(path)?;
        Ok(Arc::new(index))
    }

    fn start(path: &Path) -> Result<Self> {
        Ok(Self { current: RwLock::new(Self::open(path)?) })
    }

    /// Returns the index to use for one request. It stays valid even if `refresh` replaces it
    /// meanwhile, so all answers of one request come from the same file.
    fn index(&self) -> Arc<Index> {
        self.current.read().expect("nothing panics under this lock").clone()
    }

    /// Switches to the file at the index's path if that has been replaced, and returns whether it
    /// did. Call this on a timer. After an error, the old index stays in use.
    fn refresh(&self) -> Result<bool> {
        let old = self.index();
        if !old.is_replaced()? {
            return Ok(false);
        }
        let new = Self::open(old.path())?;
        // Reading the whole file finds any damage before a request does, and fills the page cache.
        new.verify()?;
        *self.current.write().expect("nothing panics under this lock") = new;
        Ok(true)
    }
}

const STATES: u64 = 1 << 20;

/// The table of f(x) = (x + `step`) mod `STATES`.
fn rotation(step: u64) -> Table<'static> {
    Table::from_fn(STATES, move |x| (x + step) % STATES)
}

fn main() -> std::result::Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("live.ffidx");
    ffidx::build(&rotation(1), &path)?;
    let service = Service::start(&path)?;
    println!("before the rebuild, f^1000(0) = {}", service.index().iterate(0, 1000)?);

    // Another thread builds a different table at the same path, while this one keeps querying.
    let rebuild = std::thread::spawn(move || ffidx::build(&rotation(3), &path));
    let mut answered = 0u64;
    while !rebuild.is_finished() {
        service.index().iterate(answered % STATES, 1000)?;
        answered += 1;
    }
    rebuild.join().expect("a build does not panic")?;
    println!("during it, {answered} queries were answered from the old file");

    let swapped = service.refresh()?;
    println!("swapped: {swapped}");
    println!("after it, f^1000(0) = {}", service.index().iterate(0, 1000)?);
    Ok(())
}

#[test]
fn answers_from_the_old_file_until_a_valid_new_one_is_complete() {
    use std::sync::atomic::{AtomicBool, Ordering};

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("live.ffidx");
    ffidx::build(&rotation(1), &path).unwrap();
    let service = Service::start(&path).unwrap();
    // The result is 1000 times the step of the table that is being served.
    let moved_by = |x| service.index().iterate(x, 1000).unwrap() - x;

    // The progress callback runs throughout the build, so it can query the service meanwhile.
    let was_queried = AtomicBool::new(false);
    let options = ffidx::BuildOptions::new().progress(|progress| {
        assert_eq!(moved_by((progress.fraction * 1e6) as u64), 1000);
        assert!(!service.refresh().unwrap());
        was_queried.store(true, Ordering::Relaxed);
        std::ops::ControlFlow::Continue(())
    });
    options.build(&rotation(3), &path).unwrap();
    assert!(was_queried.load(Ordering::Relaxed));

    // A refresh switches new requests to the new file. A request in progress keeps the old one.
    let old_index = service.index();
    assert_eq!(moved_by(7), 1000);
    assert!(service.refresh().unwrap());
    assert_eq!(moved_by(7), 3000);
    assert_eq!(old_index.iterate(0, 1000).unwrap(), 1000);
    assert!(!service.refresh().unwrap());

    // A damaged file is rejected, and the service carries on with the index that it has.
    let mut damaged = ffidx::BuildOptions::new().to_bytes(&rotation(5)).unwrap();
    damaged[100_000] ^= 1;
    std::fs::remove_file(&path).unwrap();
    std::fs::write(&path, damaged).unwrap();
    assert_eq!(service.refresh().unwrap_err().kind(), ffidx::ErrorKind::Damaged);
    assert_eq!(moved_by(7), 3000);
}
