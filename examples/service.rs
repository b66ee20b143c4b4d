//! A service that keeps answering while its index is rebuilt, and then moves to the new one.
//!
//! `cargo run --release --example service`

use std::path::Path;
use std::sync::{Arc, RwLock};

use ffidx::{Index, OpenOptions, Result, Table};

struct Service {
    current: RwLock<Arc<Index>>,
}

impl Service {
    fn open(path: &Path) -> Result<Arc<Index>> {
        OpenOptions::new().checked(true).open(path).map(Arc::new)
    }

    fn start(path: &Path) -> Result<Self> {
        Ok(Self { current: RwLock::new(Self::open(path)?) })
    }

    /// The index for one request, which keeps it to the end even if a refresh comes between.
    fn index(&self) -> Arc<Index> {
        self.current.read().expect("nothing panics under this lock").clone()
    }

    /// Call this on a timer. Returns whether it swapped; after an error the old index still serves.
    fn refresh(&self) -> Result<bool> {
        let old = self.index();
        if !old.is_replaced()? {
            return Ok(false);
        }
        let new = Self::open(old.path())?;
        // Finds damage before any request does, and warms the page cache.
        new.verify()?;
        *self.current.write().expect("nothing panics under this lock") = new;
        Ok(true)
    }
}

const STATES: u64 = 1 << 20;

fn adding(step: u64) -> Table<'static> {
    Table::from_fn(STATES, move |x| (x + step) % STATES)
}

fn main() -> std::result::Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("live.ffidx");
    ffidx::build(&adding(1), &path)?;
    let service = Service::start(&path)?;
    println!("before the rebuild, f^1000(0) = {}", service.index().iterate(0, 1000)?);

    let rebuild = std::thread::spawn(move || ffidx::build(&adding(3), &path));
    let mut answered = 0u64;
    while !rebuild.is_finished() {
        service.index().iterate(answered % STATES, 1000)?;
        answered += 1;
    }
    rebuild.join().expect("a build does not panic")?;
    println!("during it, {answered} queries were answered from the old file");

    println!("swapped: {}", service.refresh()?);
    println!("after it, f^1000(0) = {}", service.index().iterate(0, 1000)?);
    Ok(())
}

#[test]
fn answers_from_the_old_file_until_a_whole_new_one_is_there() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("live.ffidx");
    ffidx::build(&adding(1), &path).unwrap();
    let service = Service::start(&path).unwrap();
    let answer = |x| service.index().iterate(x, 1000).unwrap() - x;

    // The callback runs all through the build.
    let asking = ffidx::BuildOptions::new().progress(|progress| {
        assert_eq!(answer((progress.fraction * 1e6) as u64), 1000);
        assert!(!service.refresh().unwrap());
        std::ops::ControlFlow::Continue(())
    });
    asking.build(&adding(3), &path).unwrap();
    let held = service.index();
    assert_eq!(answer(7), 1000);
    assert!(service.refresh().unwrap());
    assert_eq!((answer(7), held.iterate(0, 1000).unwrap()), (3000, 1000));
    assert!(!service.refresh().unwrap());

    let mut damaged = ffidx::BuildOptions::new().to_bytes(&adding(5)).unwrap();
    damaged[100_000] ^= 1;
    std::fs::remove_file(&path).unwrap();
    std::fs::write(&path, damaged).unwrap();
    assert_eq!(service.refresh().unwrap_err().kind(), ffidx::ErrorKind::Damaged);
    assert_eq!(answer(7), 3000);
}
