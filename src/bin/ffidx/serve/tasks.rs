//! What a request asks of an index, and the version of the index that answers it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use axum::http::Uri;
use ffidx::service::Reservation;

use super::catalog::Served;
use super::decode::{self, Format};
use super::encode;
use super::lanes::{Allowance, NoAnswer, Work};
use super::limits::Limits;
use super::questions::Question;
use super::refusal::Refusal;
use super::version::Version;
use crate::commands::info::{self, CycleStats};

/// The most times that one request starts again because its URL was replaced. There has to be a
/// limit, since the servers behind one URL may hold different versions.
const MAX_RESTARTS: usize = 8;

/// What a request asks of an index.
pub enum Task {
    /// The keys of `ffidx info --json`.
    Describe {
        quotes_ids: bool,
    },
    Ask(Asked),
}

/// The queries of one request, as the client sent them.
pub struct Asked {
    pub question: &'static Question,
    pub limits: &'static Limits,
    pub uri: Uri,
    pub format: Format,
    pub body: Vec<u8>,
    pub body_memory: Option<Reservation>,
}

/// The [`Work`] of a request about an index. Its whole answer comes from one version.
pub struct IndexWork {
    pub served: &'static Served,
    version: Mutex<Arc<Version>>,
    task: Task,
}

impl IndexWork {
    /// Starts on the current version.
    pub fn new(served: &'static Served, task: Task) -> Self {
        Self { served, version: Mutex::new(served.current()), task }
    }

    /// The version of the latest attempt. A network thread takes this lock, so nothing that waits
    /// may hold it.
    pub fn version(&self) -> MutexGuard<'_, Arc<Version>> {
        self.version.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn attempt_on(
        &self,
        version: &Version,
        allowance: &mut Allowance<'_>,
    ) -> Result<Vec<u8>, NoAnswer> {
        match &self.task {
            Task::Describe { quotes_ids } => describe(version, *quotes_ids, allowance),
            Task::Ask(asked) if asked.format == Format::Single => {
                version.residency.time(|| self.answer(asked, version, allowance))
            }
            Task::Ask(asked) => self.answer(asked, version, allowance),
        }
    }

    fn answer(
        &self,
        asked: &Asked,
        version: &Version,
        allowance: &mut Allowance<'_>,
    ) -> Result<Vec<u8>, NoAnswer> {
        let Asked { question, format, limits, .. } = *asked;
        let index = &version.index;
        let url = asked.uri.query().unwrap_or_default();
        let parameters =
            decode::parameters(question.parameters, format, url, &asked.body, allowance)?;
        let queries = parameters.into_queries(index, limits, allowance)?;
        let columns = question.answer(index, &queries, limits, allowance)?;
        let body = encode::body(question, format, index, &queries, &columns, allowance)?;
        self.served.queries.inc_by(queries.selection.answer_numbers().len() as u64);
        Ok(body)
    }

    /// Moves from a version that is gone to the one that has replaced it.
    fn move_on(&self, gone: &Arc<Version>) -> Result<(), Refusal> {
        match self.served.successor_of(gone) {
            Ok(successor) => *self.version() = successor,
            // The successor was itself replaced while it was opened. The next attempt tries again.
            Err(error) if error.kind() == ffidx::ErrorKind::Replaced => {}
            Err(error) => return Err(Refusal::of(&error)),
        }
        Ok(())
    }
}

impl Work for IndexWork {
    fn attempt(&self, allowance: &mut Allowance<'_>) -> Result<Vec<u8>, NoAnswer> {
        let mut restarts = 0;
        loop {
            let version = Arc::clone(&self.version());
            let outcome = self.attempt_on(&version, allowance);
            let is_gone =
                matches!(&outcome, Err(NoAnswer::Refused(refusal)) if refusal.is_replaced);
            if !is_gone || restarts == MAX_RESTARTS || (allowance.is_abandoned)() {
                return outcome;
            }
            restarts += 1;
            allowance.release();
            self.move_on(&version)?;
        }
    }

    fn body_bytes(&self) -> u64 {
        match &self.task {
            Task::Ask(Asked { body_memory: Some(memory), .. }) => memory.bytes(),
            _ => 0,
        }
    }

    fn remote_index(&self) -> Option<&'static str> {
        self.version().residency.is_remote().then_some(&self.served.name)
    }
}

fn describe(
    version: &Version,
    quotes_ids: bool,
    allowance: &Allowance<'_>,
) -> Result<Vec<u8>, NoAnswer> {
    /// Reading this many cycles takes about a millisecond.
    const FEW_CYCLES: u64 = 1 << 14;
    let Version { index, cycle_stats, .. } = version;
    let stats = match cycle_stats.get() {
        Some(stats) => stats,
        None => {
            if index.info().cycles > FEW_CYCLES {
                allowance.expect_long_work()?;
            }
            let stats = CycleStats::of(index)?;
            cycle_stats.get_or_init(|| stats)
        }
    };
    Ok(info::json_text(index, stats, quotes_ids)?.into())
}
