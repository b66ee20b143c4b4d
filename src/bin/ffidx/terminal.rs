//! Output to the user: results go to stdout, and messages and progress bars to stderr.

use std::fmt::Display;
use std::io::{self, BufWriter, StdoutLock, Write};
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::{PoisonError, RwLock};
use std::time::Duration;

use ffidx::human::Printable;
use ffidx::{Hint, Message, Progress, Setting};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// Buffered stdout.
pub type Output = BufWriter<BlockingStdout>;

pub fn stdout() -> Output {
    BufWriter::with_capacity(1 << 16, BlockingStdout(io::stdout().lock()))
}

/// Stdout that waits for a slow reader, even if another program has made the descriptor
/// non-blocking.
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

/// The paths of the local copies of URLs, each with its URL.
static COPIES: RwLock<Vec<(String, String)>> = RwLock::new(Vec::new());

/// Makes all later messages show `url` in place of `path`, which the user has never seen.
pub fn show_path_as(path: &Path, url: &str) {
    let mut copies = COPIES.write().unwrap_or_else(PoisonError::into_inner);
    copies.push((path.to_string_lossy().into(), url.into()));
}

/// Prints one line to stderr. Its control characters are escaped, since it may hold a file's name
/// or other text of the user's. Unlike `eprintln!`, it does not panic if stderr is closed.
pub fn notice(message: impl Display) {
    let mut text = message.to_string();
    for (path, url) in COPIES.read().unwrap_or_else(PoisonError::into_inner).iter() {
        text = text.replace(path, url);
    }
    let _ = writeln!(io::stderr(), "{}", Printable(&text));
}

pub fn warn(message: impl Display) {
    notice(format_args!("warning: {message}"));
}

/// Formats a message of the library, with the options that it mentions written as flags.
pub fn with_flags(message: &Message) -> String {
    message.spelled(|Hint { setting, value, .. }| match (setting, value) {
        (Setting::Build, _) => "`ffidx build`".into(),
        (Setting::Deep, _) => "`ffidx verify --deep`".into(),
        (_, Some(value)) => format!("--{} {value}", setting.name()),
        (_, None) => format!("--{}", setting.name()),
    })
}

/// A progress bar that shows only on a terminal, and is cleared when dropped. Without a `total` it
/// is a spinner.
pub fn progress(label: &'static str, total: Option<u64>) -> ProgressBar {
    let template = match total {
        Some(_) => "{msg:20} [{wide_bar}] {percent:>3}%  {elapsed}",
        None => "{msg:20} {spinner}  {elapsed}",
    };
    let style =
        ProgressStyle::with_template(template).expect("a fixed template").progress_chars("=> ");
    let bar = total.map_or_else(ProgressBar::new_spinner, ProgressBar::new);
    let bar = bar.with_style(style).with_message(label).with_finish(ProgressFinish::AndClear);
    if total.is_none() && !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(100));
    }
    bar
}

/// A callback for the library that shows its [`Progress`] as a bar, until the callback is dropped.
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
