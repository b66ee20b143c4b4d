//! Measures for how much of a build in memory only one of two threads works.
//!
//! In a second in which both work, the process takes two seconds of processor time. So the time
//! with only one is twice the elapsed time, less the processor time. A thread that waits for the
//! disk, or for another program, counts as not working.

use std::collections::BTreeMap;
use std::fs;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use ffidx::{BuildOptions, Progress, Table};

const SAMPLE_INTERVAL: Duration = Duration::from_millis(5);

struct Sample {
    stage: &'static str,
    time: Instant,
    processor_seconds: f64,
}

impl Sample {
    fn now(stage: &'static str) -> Self {
        const TICKS_PER_SECOND: f64 = 100.0;
        // After the program's name, the twelfth and thirteenth fields are user and system time.
        let stat = fs::read_to_string("/proc/self/stat").unwrap();
        let fields = stat.rsplit_once(')').unwrap().1.split_whitespace();
        let ticks: f64 = fields.skip(11).take(2).map(|field| field.parse::<f64>().unwrap()).sum();
        Self { stage, time: Instant::now(), processor_seconds: ticks / TICKS_PER_SECOND }
    }
}

/// Builds `table` into `index`, and prints a row with the share and the stages that it comes from.
pub fn measure(table: &[u32], index: &Path) {
    fs::remove_file(index).unwrap();
    let samples = Mutex::new(vec![Sample::now("starting")]);
    let on_progress = |progress: Progress| {
        let mut samples = samples.lock().unwrap();
        // Only the call after the final sync has the fraction 1.
        if progress.fraction < 1.0 && samples.last().unwrap().time.elapsed() > SAMPLE_INTERVAL {
            samples.push(Sample::now(progress.stage));
        }
        ControlFlow::Continue(())
    };
    let options = BuildOptions::new().threads(2).progress(on_progress);
    options.build(&Table::from_slice(table), index).unwrap();

    let samples = samples.lock().unwrap();
    let total = (samples.last().unwrap().time - samples[0].time).as_secs_f64();
    let mut percentages = BTreeMap::<_, f64>::new();
    for (from, to) in samples.iter().zip(&samples[1..]) {
        let elapsed = (to.time - from.time).as_secs_f64();
        let alone = 2.0 * elapsed - (to.processor_seconds - from.processor_seconds);
        *percentages.entry(from.stage).or_default() += 100.0 * alone / total;
    }
    let share: f64 = percentages.values().sum();
    let notable = percentages.iter().filter(|&(_, &percentage)| percentage >= 1.0);
    let stages =
        Vec::from_iter(notable.map(|(stage, percentage)| format!("{stage} {percentage:.0}")));
    println!("| one thread works alone | | | {share:.1}% of {total:.1} s: {} |", stages.join(", "));
}
