//! Tests that slow input is waited for, and that the wait can be cancelled.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::*;

/// A reader that fails once with the error `stall` before each byte, and once before the end.
struct Stalling {
    bytes: &'static [u8],
    stall: io::ErrorKind,
    /// Whether the previous call failed, so that the next one returns data.
    has_stalled: bool,
}

impl Read for Stalling {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.has_stalled = !self.has_stalled;
        if self.has_stalled { Err(self.stall.into()) } else { self.bytes.read(&mut out[..1]) }
    }
}

const STALLS: [io::ErrorKind; 2] = [io::ErrorKind::WouldBlock, io::ErrorKind::Interrupted];

/// Returns options that cancel the reading at the third report of progress.
fn cancel_at_third_report() -> ReadOptions {
    let reports = AtomicUsize::new(0);
    options().progress(move |_| match reports.fetch_add(1, Ordering::Relaxed) {
        ..2 => ControlFlow::Continue(()),
        _ => ControlFlow::Break(()),
    })
}

#[test]
fn a_stream_that_stalls_is_waited_for_and_can_be_cancelled() {
    for stall in STALLS {
        let stream = || Stalling { bytes: b"1 2 0 2 5 5\n", stall, has_stalled: false };
        assert_eq!(pairs(&options().read(stream(), "t").unwrap().table), expected(0));
        assert_eq!(
            cancel_at_third_report().read(stream(), "t").unwrap_err().kind(),
            ErrorKind::Cancelled
        );
        let mut fields = 0;
        let visit = |_, line: &[&[u8]]| {
            fields += line.len();
            Ok::<_, Error>(())
        };
        assert!(Questions::new(stream(), "t").next_batch(visit).unwrap());
        assert_eq!(fields, 6);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_named_pipe_is_waited_for_and_can_be_cancelled() {
    use rustix::fs::{CWD, Mode, mkfifoat};
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("pipe");
    mkfifoat(CWD, &path, Mode::RWXU).unwrap();
    // The wait is cancelled first with no writer, and then with a writer that sends nothing.
    assert_eq!(cancel_at_third_report().open(&path).unwrap_err().kind(), ErrorKind::Cancelled);
    let silent = std::fs::File::options().read(true).write(true).open(&path).unwrap();
    assert_eq!(cancel_at_third_report().open(&path).unwrap_err().kind(), ErrorKind::Cancelled);
    drop(silent);
    // The writer comes only once the reader has begun to wait.
    let target = path.clone();
    let once = std::sync::Once::new();
    let late = options().progress(move |_| {
        once.call_once(|| std::fs::write(&target, "1 2 0 2 5 5").unwrap());
        ControlFlow::Continue(())
    });
    assert_eq!(pairs(&late.open(&path).unwrap().table), expected(0));
}
