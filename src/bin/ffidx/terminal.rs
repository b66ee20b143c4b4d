//! Results on stdout; notices and progress on stderr.

use std::fmt::Display;
use std::io::{self, BufWriter, StdoutLock, Write};

use ffidx::{Hint, Message, Setting};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

pub type Out = BufWriter<StdoutLock<'static>>;

pub fn stdout() -> Out {
    BufWriter::with_capacity(1 << 16, io::stdout().lock())
}

/// Unlike `eprintln!`, does not panic if stderr is closed.
pub fn notice(message: impl Display) {
    let _ = writeln!(io::stderr(), "{message}");
}

/// A message of the library, with its options as flags.
pub fn spelled(message: &Message) -> String {
    message.spelled(|Hint { setting, value, .. }| match (setting, value) {
        (Setting::Build, _) => "`ffidx build`".into(),
        (Setting::Deep, _) => "`ffidx verify --deep`".into(),
        (_, Some(value)) => format!("--{} {value}", setting.name()),
        (_, None) => format!("--{}", setting.name()),
    })
}

#[inline]
pub fn write_line(out: &mut Out, number: u64) -> io::Result<()> {
    out.write_all(itoa::Buffer::new().format(number).as_bytes())?;
    out.write_all(b"\n")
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
        bar.enable_steady_tick(std::time::Duration::from_millis(100));
    }
    bar
}

/// An answer of several numbers, each with its JSON key and its meaning.
pub struct Record<const N: usize>(pub [(&'static str, Option<u64>, &'static str); N]);

impl<const N: usize> Record<N> {
    /// As the only answer: JSON, or a line of explanation for each number.
    pub fn write_alone(&self, json: bool, out: &mut Out) -> io::Result<()> {
        if json {
            return self.write_line(true, out);
        }
        let values =
            self.0.map(|(_, value, _)| value.map_or("none".into(), |value| value.to_string()));
        let key_width = self.0.iter().map(|field| field.0.len()).max().unwrap_or(0);
        let value_width = values.iter().map(String::len).max().unwrap_or(0);
        for ((key, _, meaning), value) in self.0.iter().zip(values) {
            writeln!(out, "{key:key_width$}  {value:value_width$}  {meaning}")?;
        }
        Ok(())
    }

    /// As one of many answers: JSON, or the bare numbers.
    pub fn write_line(&self, json: bool, out: &mut Out) -> io::Result<()> {
        self.write(json, out)?;
        out.write_all(b"\n")
    }

    pub fn write(&self, json: bool, out: &mut Out) -> io::Result<()> {
        let mut digits = itoa::Buffer::new();
        for (at, &(key, value, _)) in self.0.iter().enumerate() {
            let before = match (json, at) {
                (true, 0) => ["{\"", key, "\":"],
                (true, _) => [",\"", key, "\":"],
                (false, 0) => [""; 3],
                (false, _) => [" ", "", ""],
            };
            let value =
                value.map_or(if json { "null" } else { "none" }, |value| digits.format(value));
            before.iter().chain([&value]).try_for_each(|text| out.write_all(text.as_bytes()))?;
        }
        out.write_all(if json { b"}" } else { b"" })
    }
}
