//! Runs every kind of query on an index, so that a damaged file can be compared with an intact one.

use ffidx::{ErrorKind, Fate, Index, Result, Steps};

/// The result of any query, flattened to a list of numbers.
pub type Answer = Result<Vec<u64>>;

fn figures(fate: &Fate) -> [u64; 5] {
    [fate.depth, fate.entry, fate.period, fate.cycle, fate.basin]
}

/// Asks each single query about each of `ids`, and then lists the cycles. A query about two states
/// pairs an id with the next one.
pub fn ask_singly(index: &Index<&[u8]>, ids: &[u64]) -> Vec<Answer> {
    let mut answers = Vec::new();
    let counts = [Steps::from(1u128 << 100), Steps::from(-1i128)];
    for (&x, &y) in ids.iter().zip(ids.iter().cycle().skip(1)) {
        answers.extend([0, 1, 3, u64::MAX].map(|m| Ok(vec![index.iterate(x, m)?])));
        answers.extend(counts.iter().map(|m| Ok(vec![index.iterate_by(x, m)?])));
        let meeting = |at: ffidx::Meeting| {
            [at.state, at.steps_x, at.steps_y].into_iter().chain(at.together_at)
        };
        let runs = index.runs(x).and_then(|runs| runs.collect::<Result<Vec<_>>>());
        answers.extend([
            index.fate(x).map(|fate| figures(&fate).to_vec()),
            index.distance(x, y).map(Vec::from_iter),
            index.meet(x, y).map(|found| found.into_iter().flat_map(meeting).collect()),
            index.first_step(x, |id| id <= y).map(Vec::from_iter),
            index.state_of(x).and_then(|state| Ok(vec![state, index.id_of(state)?])),
            index.orbit(x).and_then(|orbit| orbit.endless().take(20).collect()),
            runs.map(|runs| runs.iter().flat_map(|run| run.states()).collect()),
        ]);
    }
    for cycle in index.cycles() {
        answers
            .push(cycle.map(|cycle| vec![cycle.cycle, cycle.length, cycle.basin, cycle.max_depth]));
    }
    answers
}

/// Asks each batch query about all of `ids`. The index is opened afresh for each batch, so that no
/// batch can rely on the blocks that an earlier one verified.
pub fn ask_in_batches<'a>(open: impl Fn() -> Index<&'a [u8]>, ids: &[u64]) -> Vec<Answer> {
    let ask = |question: &dyn Fn(ffidx::Batch<'_>, &mut [u64]) -> Result<()>| {
        let mut out = vec![0; ids.len()];
        question(open().batch(), &mut out).map(|()| out)
    };
    let counts: Vec<u64> = (0..ids.len() as u64).map(|k| k << (k % 40) >> 10).collect();
    let mut fates = vec![Fate::default(); ids.len()];
    let states = open().info().states as usize;
    let others: Vec<u64> = ids.iter().rev().copied().collect();
    let mut distances = vec![None; ids.len()];
    let mut meetings = vec![None; ids.len()];
    let mut reached = vec![false; ids.len()];
    let offsets = Vec::from_iter((0..=ids.len()).step_by(3));
    let mut joins = vec![None; offsets.len() - 1];
    let or_none = |steps: Option<u64>| steps.unwrap_or(u64::MAX);
    let parts = |at: &ffidx::Meeting| [at.state, at.steps_x, at.steps_y, or_none(at.together_at)];
    vec![
        (open().batch().distance(ids, &others, &mut distances))
            .map(|()| distances.into_iter().map(or_none).collect()),
        (open().batch().meet(ids, &others, &mut meetings))
            .map(|()| meetings.iter().flatten().flat_map(parts).collect()),
        (open().batch().reaches(ids, &others, &mut reached))
            .map(|()| reached.into_iter().map(u64::from).collect()),
        (open().batch().meet_each(ids, &offsets, &mut joins))
            .map(|()| joins.into_iter().map(or_none).collect()),
        open().batch().paths(ids, Some(12)).map(|paths| paths.ids),
        ask(&|batch, out| batch.iterate(ids, 1, out)),
        ask(&|batch, out| batch.threads(2).iterate(ids, u64::MAX, out)),
        ask(&|batch, out| batch.iterate_by(ids, &Steps::from(1u128 << 100), out)),
        ask(&|batch, out| batch.iterate_each(ids, &counts, out)),
        ask(&|batch, out| batch.power(&Steps::from(7u64), 0, &mut out[..states.min(ids.len())])),
        open().batch().fate(ids, &mut fates).map(|()| fates.iter().flat_map(figures).collect()),
    ]
}

/// Whether two runs gave the same answers and failed on the same queries.
pub fn same_answers(answers: &[Answer], others: &[Answer]) -> bool {
    let values = answers.iter().map(|answer| answer.as_ref().ok());
    values.eq(others.iter().map(|answer| answer.as_ref().ok()))
}

/// Checks that each answer is the correct one, or an error that says that the file is damaged.
/// `damage` describes the damage in the message of a failure.
#[track_caller]
pub fn assert_never_wrong(answers: &[Answer], correct: &[Answer], damage: &str) {
    assert_eq!(answers.len(), correct.len());
    assert!(correct.iter().any(Result::is_ok), "the intact file answered no query");
    for (number, pair) in answers.iter().zip(correct).enumerate() {
        let acceptable = match pair {
            (Ok(answer), Ok(expected)) => answer == expected,
            (Err(error), _) if error.kind() == ErrorKind::Damaged => true,
            (Err(error), Err(expected)) => error.kind() == expected.kind(),
            _ => false,
        };
        assert!(acceptable, "{damage}: a wrong answer to question {number}");
    }
}
