//! Stages, and the executor that runs their tasks on this machine's threads or on a cluster.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use super::channel::Channel;
use super::remote::{self, Assignment, Cluster, Dispatch};
use super::shuffle::Shuffle;
use super::wire::{Numbers, Wire};
use super::workspace::{Arena, Workspace};
use crate::error::Result;
use crate::os::in_parallel;

/// One step of a job of the type `J`. A value of this type holds the step's parameters.
///
/// Its tasks may run in any order, at the same time, and more than once. So a task reads only what
/// earlier stages wrote, and writes the same bytes each time.
pub(crate) trait Stage<J>: Wire + Sync {
    /// Identifies the stage to a worker.
    const NAME: &'static str;
    /// What a task tells the process that runs the job. Anything large goes into a shuffle.
    type Report: Wire + Send;

    fn run(&self, job: &J, task: usize, arena: Arena<'_>) -> Result<Self::Report>;
}

/// Lets a worker run a stage of which it has only the name and the encoded parameters.
pub(crate) struct Handler<J> {
    name: &'static str,
    run: fn(&mut Numbers<'_>, &J, usize, Arena<'_>) -> Result<Vec<u64>>,
}

impl<J> Handler<J> {
    pub fn of<S: Stage<J>>() -> Self {
        Self {
            name: S::NAME,
            run: |stage, job, task, arena| Ok(S::take(stage).run(job, task, arena)?.to_numbers()),
        }
    }

    /// Runs the task of `assignment` with the handler of its stage, and returns the encoded report.
    pub fn run(handlers: &[Self], job: &J, assignment: Assignment<'_>) -> Result<Vec<u64>> {
        let handler = handlers.iter().find(|handler| handler.name == assignment.stage_name);
        let handler = handler.ok_or_else(|| remote::not_a_task(assignment.stage_name))?;
        (handler.run)(&mut assignment.stage.iter(), job, assignment.task, assignment.arena)
    }
}

/// Runs the task with this number.
type Work<'a> = &'a (dyn Fn(usize, Arena<'_>) -> Result<()> + Sync);

/// Runs the stages of one job, one after another.
pub(crate) struct Executor<'a> {
    shuffle: Shuffle<'a>,
    /// The memory for the arrays of one task.
    array_bytes: u64,
    /// The most tasks that run at once on this machine.
    threads: usize,
    workspaces: Vec<Workspace>,
    dispatch: Option<Dispatch<'a>>,
    /// The names of the files that no task needs any more.
    garbage: Vec<String>,
    /// How many tasks of the current stage ran in earlier waves, and how many it has in all.
    tasks_done: usize,
    tasks_in_stage: usize,
}

impl<'a> Executor<'a> {
    /// An executor for this machine, which runs up to `max_tasks` at once.
    pub fn new(shuffle: Shuffle<'a>, array_bytes: u64, max_tasks: usize) -> Self {
        Self {
            shuffle,
            array_bytes,
            threads: shuffle.context.threads.min(max_tasks).max(1),
            workspaces: Vec::new(),
            dispatch: None,
            garbage: Vec::new(),
            tasks_done: 0,
            tasks_in_stage: 0,
        }
    }

    /// Sends all later stages to `cluster`. A worker makes its job from the `kind` and `settings`.
    pub fn use_cluster(
        &mut self,
        cluster: &'a Cluster<'a>,
        kind: &'static str,
        settings: Vec<u64>,
    ) {
        self.dispatch = Some(Dispatch::new(cluster, kind, settings));
    }

    /// Runs these `tasks` of `stage`, and returns their reports in order.
    pub fn run<J: Sync, S: Stage<J>>(
        &mut self,
        job: &J,
        stage: &S,
        tasks: Range<usize>,
    ) -> Result<Vec<S::Report>> {
        self.run_waves(job, stage, &[tasks])
    }

    /// Runs one of `waves` after another, so a task may also read what earlier waves wrote. They
    /// may ascend or descend. Returns the reports in the order of the tasks' numbers.
    pub fn run_waves<J: Sync, S: Stage<J>>(
        &mut self,
        job: &J,
        stage: &S,
        waves: &[Range<usize>],
    ) -> Result<Vec<S::Report>> {
        self.tasks_done = 0;
        self.tasks_in_stage = waves.iter().map(Range::len).sum();
        let mut reports = Vec::new();
        for wave in waves {
            let at = if wave.start < waves[0].start { 0 } else { reports.len() };
            reports.splice(at..at, self.run_wave(job, stage, wave.clone())?);
            self.tasks_done += wave.len();
            self.shuffle.context.report_progress(self.tasks_done, self.tasks_in_stage.max(1))?;
        }
        Ok(reports)
    }

    fn run_wave<J: Sync, S: Stage<J>>(
        &mut self,
        job: &J,
        stage: &S,
        tasks: Range<usize>,
    ) -> Result<Vec<S::Report>> {
        let Some(dispatch) = &mut self.dispatch else {
            return self.collect_reports(tasks, |task, arena| stage.run(job, task, arena));
        };
        let order = remote::Order {
            buffer_bytes: self.shuffle.buffer_bytes,
            array_bytes: self.array_bytes,
            tasks,
            stage: stage.to_numbers(),
        };
        let reports = dispatch.run(self.shuffle, S::NAME, &order, &mut self.garbage)?;
        Ok(reports.iter().map(|report| S::Report::take(&mut report.iter())).collect())
    }

    /// As [`run`](Self::run), but never on a cluster, so `work` may use what only this process has.
    pub fn run_here<R: Send>(
        &mut self,
        tasks: Range<usize>,
        work: impl Fn(usize, Arena<'_>) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        self.tasks_done = 0;
        self.tasks_in_stage = tasks.len();
        let reports = self.collect_reports(tasks, work)?;
        self.shuffle.context.report_progress(1, 1).map(|()| reports)
    }

    fn collect_reports<R: Send>(
        &mut self,
        tasks: Range<usize>,
        work: impl Fn(usize, Arena<'_>) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let reports = Mutex::new(Vec::from_iter(tasks.clone().map(|_| None)));
        self.run_on_threads(tasks.clone(), &|task, arena| {
            let report = Some(work(task, arena)?);
            reports.lock().unwrap_or_else(PoisonError::into_inner)[task - tasks.start] = report;
            Ok(())
        })?;
        let reports = reports.into_inner().unwrap_or_else(PoisonError::into_inner);
        Ok(reports.into_iter().flatten().collect())
    }

    /// If several tasks fail, the error of the lowest is returned, so that it does not depend on
    /// the threads.
    fn run_on_threads(&mut self, tasks: Range<usize>, work: Work<'_>) -> Result<()> {
        let Shuffle { folder, context, .. } = self.shuffle;
        let threads = self.threads.min(tasks.len().max(1));
        while self.workspaces.len() < threads {
            self.workspaces.push(Workspace::new(self.array_bytes)?);
        }
        let garbage = std::mem::take(&mut self.garbage);
        let Self { tasks_done: done, tasks_in_stage: total, .. } = *self;
        let next_task = AtomicUsize::new(tasks.start);
        let next_garbage = AtomicUsize::new(0);
        let remove_garbage = || {
            while let Some(name) = garbage.get(next_garbage.fetch_add(1, Relaxed)) {
                // A failure is ignored, because the whole folder is removed at the end.
                let _ = std::fs::remove_file(folder.join(name));
            }
        };
        // Removing a file may wait for the disk, so that has a thread of its own. There is only
        // one, because the allocator keeps memory for each. The others help when they have no task
        // left.
        let has_remover = self.threads > 1 && !garbage.is_empty();
        if !has_remover {
            remove_garbage();
        }
        let workers = self.workspaces[..threads].iter_mut().map(Some);
        let failures = in_parallel(workers.chain(has_remover.then_some(None)), |workspace| {
            let Some(workspace) = workspace else {
                remove_garbage();
                return None;
            };
            loop {
                let task = next_task.fetch_add(1, Relaxed);
                if task >= tasks.end {
                    remove_garbage();
                    return None;
                }
                let progress = context.report_progress(done + task - tasks.start, total);
                if let Err(error) = progress.and_then(|()| work(task, workspace.arena())) {
                    // This keeps all threads from starting more tasks.
                    next_task.store(tasks.end, Relaxed);
                    return Some((task, error));
                }
            }
        });
        match failures.into_iter().flatten().min_by_key(|&(task, _)| task) {
            Some((_, error)) => Err(error),
            None => Ok(()),
        }
    }

    /// Says that no task needs these files any more. Removing a file takes about a tenth as long as
    /// writing it, so the tasks of the next stage share that work.
    pub fn discard<const K: usize>(&mut self, channel: Channel<K>, senders: Range<usize>) {
        for sender in senders {
            if let Some(cache) = self.shuffle.listings {
                cache.remove(&channel.file(self.shuffle.folder, sender));
            }
            self.garbage.push(channel.file_name(sender));
        }
    }

    /// Frees the memory of the tasks, for work of another kind. The next stage takes it again.
    pub fn release_memory(&mut self) {
        self.workspaces.clear();
    }

    /// Removes the discarded files now, in a stage of up to `max_tasks` that do nothing else.
    pub fn clean_up(&mut self, max_tasks: usize) -> Result<()> {
        self.run(&(), &CleanUp, 0..max_tasks.min(self.garbage.len().div_ceil(4))).map(drop)
    }
}

/// The stage whose tasks only remove their share of the discarded files.
struct CleanUp;

super::wire::wire_struct!(CleanUp {});

impl<J> Stage<J> for CleanUp {
    const NAME: &'static str = remote::CLEAN_UP;
    type Report = ();

    fn run(&self, _: &J, _: usize, _: Arena<'_>) -> Result<()> {
        Ok(())
    }
}
