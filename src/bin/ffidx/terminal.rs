//! Results on stdout; notices and progress on stderr.

use std::fmt::Display;
use std::io::{self, BufWriter, StdoutLock, Write};
use std::ops::ControlFlow;
use std::time::Duration;

use ffidx::{Hint, Message, Progress, Setting};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

pub type Output = BufWriter<BlockingStdout>;

pub fn stdout() -> Output {
    BufWriter::with_capacity(1 << 16, BlockingStdout(io::stdout().lock()))
}

/// Waits for a slow reader, even where another program has left the descriptor non-blocking.
pub struct BlockingStdout(StdoutLock<'static>);

impl BlockingStdout {
    fn retry<T>(&mut self, step: impl Fn(&mut StdoutLock<'_>) -> io::Result<T>) -> io::Result<T> {
        loop {
            match step(&mut self.0) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    std::thread::sleep(Duration::from_millis(1));
                }
                result => return result,
            }
        }
    }
}

impl Write for BlockingStdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.retry(|stdout| stdout.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.retry(|stdout| stdout.flush())
    }
}

/// Unlike `eprintln!`, does not panic if stderr is closed.
pub fn notice(message: impl Display) {
    let _ = writeln!(io::stderr(), "{message}");
}

/// A message of the library, with its options as flags.
pub fn with_flags(message: &Message) -> String {
    message.spelled(|Hint { setting, value, .. }| match (setting, value) {
        (Setting::Build, _) => "`ffidx build`".into(),
        (Setting::Deep, _) => "`ffidx verify --deep`".into(),
        (_, Some(value)) => format!("--{} {value}", setting.name()),
        (_, None) => format!("--{}", setting.name()),
    })
}

/// A bar that shows only on a terminal and vanishes when dropped. With no `total` it spins.
pub fn progress(doing: &'static str, total: Option<u64>) -> ProgressBar {
    let template = match total {
        Some(_) => "{msg:20} [{wide_bar}] {percent:>3}%  {elapsed}",
        None => "{msg:20} {spinner}  {elapsed}",
    };
    let style =
        ProgressStyle::with_template(template).expect("a fixed template").progress_chars("=> ");
    let bar = total.map_or_else(ProgressBar::new_spinner, ProgressBar::new);
    let bar = bar.with_style(style).with_message(doing).with_finish(ProgressFinish::AndClear);
    if total.is_none() && !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(100));
    }
    bar
}

/// Shows the [`Progress`] that it is told as a bar, until it is dropped.
pub fn progress_callback() -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync {
    const STEPS: u64 = 1000;
    let bar = progress("starting", Some(STEPS));
    move |progress| {
        if bar.message() != progress.stage {
            bar.set_message(progress.stage);
        }
        bar.set_position((progress.fraction * STEPS as f64) as u64);
        ControlFlow::Continue(())
    }
}
