//! Running tasks on a cluster: the side that hands them out, and the side that runs one.
//!
//! A cluster gets each task as one line of text: the stage, the task's number, the stage's number,
//! the kind of job, the release and the scratch folder. For example:
//!
//! ```text
//! contract-trees 3 2 build 1.2.0 /shared/scratch
//! ```
//!
//! All else goes through that folder. The parameters lie in the stage's *order* file, and each task
//! leaves a *report* file. Scheduling and retrying are left to the cluster.

use std::io;
use std::ops::Range;
use std::path::Path;

use super::channel::Channel;
use super::inbox::Inbox;
use super::scratch::ScratchFolder;
use super::shuffle::Shuffle;
use super::wire::{Wire, wire_struct};
use super::workspace::{Arena, Workspace};
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::os::JobContext;

/// The format of scratch files has no version, so only machines with the same release may share
/// them.
const RELEASE: &str = env!("CARGO_PKG_VERSION");
/// The name of the stage that has no work apart from removing files.
pub(super) const CLEAN_UP: &str = "clean-up";

/// Bin 0 has the job's settings and the stage's [`Order`]. Bin 1 + k has the names of the files
/// that its k-th task removes. The sender is the stage's number.
const ORDERS: Channel<1> = Channel::new("order");
/// The report of each task. The round is the stage's number.
const REPORTS: Channel<1> = Channel::new("report");

/// The caller's function that has a cluster run some tasks, and returns when all are done.
pub(crate) type Cluster<'a> = dyn Fn(&[String]) -> io::Result<()> + Send + Sync + 'a;

/// What the tasks of one stage are told.
pub(super) struct Order {
    pub buffer_bytes: usize,
    pub array_bytes: u64,
    pub tasks: Range<usize>,
    /// The encoded parameters of the stage.
    pub stage: Vec<u64>,
}

wire_struct!(Order { buffer_bytes, array_bytes, tasks, stage });

/// Hands the stages of one job to a cluster.
pub(super) struct Dispatch<'a> {
    cluster: &'a Cluster<'a>,
    kind: &'static str,
    settings: Vec<u64>,
    /// The number of stages so far.
    stages: usize,
}

impl<'a> Dispatch<'a> {
    pub fn new(cluster: &'a Cluster<'a>, kind: &'static str, settings: Vec<u64>) -> Self {
        Self { cluster, kind, settings, stages: 0 }
    }

    /// Has the cluster run a stage, and returns the encoded reports. Its tasks remove the files of
    /// `garbage`, which then lists their reports.
    pub fn run(
        &mut self,
        shuffle: Shuffle<'_>,
        name: &str,
        order: &Order,
        garbage: &mut Vec<String>,
    ) -> Result<Vec<Vec<u64>>> {
        let tasks = order.tasks.clone();
        if tasks.is_empty() {
            return Ok(Vec::new());
        }
        let folder = shuffle.folder;
        let Some(path) = folder.to_str() else {
            let folder = folder.display();
            let other = Setting::Scratch.with_value("FOLDER");
            let message = format!(
                "the path {folder} is not valid Unicode, so it cannot be sent to a cluster; \
                 give {other}"
            );
            return Err(Error::new(ErrorKind::BadArgument, message));
        };
        self.stages += 1;
        let Self { kind, stages: number, .. } = *self;
        let mut outbox = shuffle.outbox(ORDERS, number, 1 + tasks.len())?;
        let mut send = |bin, numbers: Vec<u64>| {
            numbers.into_iter().try_for_each(|number| outbox.push(bin, [number]))
        };
        send(0, self.settings.to_numbers())?;
        send(0, order.to_numbers())?;
        for share in 0..tasks.len() {
            let names = Vec::from_iter(garbage.iter().skip(share).step_by(tasks.len()).cloned());
            send(1 + share, names.to_numbers())?;
        }
        outbox.finish()?;

        let describe = |task| format!("{name} {task} {number} {kind} {RELEASE} {path}");
        (self.cluster)(&Vec::from_iter(tasks.clone().map(describe))).map_err(|error| {
            Error::io("have the cluster work in", folder, error).with_advice("nothing was replaced")
        })?;
        let reports = REPORTS.round(number);
        let encoded = tasks.clone().map(|task| read_all(shuffle.stored(reports, task)?)).collect();
        shuffle.remove(ORDERS, [number]);
        *garbage = tasks.map(|task| reports.file_name(task)).collect();
        encoded
    }
}

fn read_all(mut inbox: Inbox<'_, 1>) -> Result<Vec<u64>> {
    std::iter::from_fn(|| inbox.read().transpose()).map(|record| Ok(record?[0])).collect()
}

/// One task, as a worker gets it.
pub(crate) struct Assignment<'a> {
    /// The kind of job, and its encoded settings.
    pub kind: &'a str,
    pub settings: &'a [u64],
    pub shuffle: Shuffle<'a>,
    pub(super) stage_name: &'a str,
    pub(super) stage: &'a [u64],
    pub(super) task: usize,
    pub(super) arena: Arena<'a>,
}

/// Runs the task that `line` describes, unless it has succeeded before. `work` does the task
/// itself, and returns its encoded report.
pub(crate) fn run_remote_task(
    line: &str,
    work: fn(Assignment<'_>) -> Result<Vec<u64>>,
) -> Result<()> {
    let fields: Vec<_> = line.splitn(6, ' ').collect();
    let [stage_name, task, number, kind, RELEASE, folder] = fields[..] else {
        return Err(not_a_task(line));
    };
    let (Ok(task), Ok(number)) = (task.parse(), number.parse()) else {
        return Err(not_a_task(line));
    };
    let folder = Path::new(folder);
    if !ScratchFolder::is_visible(folder) {
        let folder = folder.display();
        let shared = Setting::Scratch.with_value("FOLDER");
        let message = format!(
            "this worker cannot see {folder}; give a {shared} that all machines reach by one path"
        );
        return Err(Error::new(ErrorKind::BadArgument, message));
    }
    let reports = REPORTS.round(number);
    // The order is removed when the whole stage is done.
    let is_done = || reports.file(folder, task).exists() || !ORDERS.file(folder, number).exists();
    if is_done() {
        return Ok(());
    }
    let context = &JobContext::new(1, 1, None);
    let run = || {
        let shuffle = Shuffle::with_buffer(folder, 0, context);
        let numbers = read_all(shuffle.stored(ORDERS, number)?)?;
        let (settings, order) = <(Vec<u64>, Order)>::take(&mut numbers.iter());
        if !order.tasks.contains(&task) {
            return Err(not_a_task(line));
        }
        let garbage = read_all(shuffle.inbox(ORDERS, [number], 1 + task - order.tasks.start)?)?;
        for name in Vec::<String>::take(&mut garbage.iter()) {
            let _ = std::fs::remove_file(folder.join(name));
        }
        let mut report = Vec::new();
        if stage_name != CLEAN_UP {
            report = work(Assignment {
                kind,
                settings: &settings,
                shuffle: Shuffle { buffer_bytes: order.buffer_bytes, ..shuffle },
                stage_name,
                stage: &order.stage,
                task,
                arena: Workspace::new(order.array_bytes)?.arena(),
            })?;
        }
        shuffle.store(reports, task, report.into_iter().map(|number| [number]))
    };
    // If another run of the task finishes first, this one may find its inputs gone.
    run().or_else(|error| if is_done() { Ok(()) } else { Err(error) })
}

/// The error for a task that this release does not understand.
pub(crate) fn not_a_task(text: &str) -> Error {
    let message =
        format!("{text:?} is not a task of ffidx {RELEASE}; install one release on all machines");
    Error::new(ErrorKind::BadArgument, message)
}
