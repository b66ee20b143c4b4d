//! Times `distance` and `meet` in batches.

use std::path::Path;

use crate::baselines::PreorderLists;
use crate::clock::{Clock, QUERIES};
use crate::queries::{Workload, open};

const PAIRS: usize = QUERIES / 4;

/// Pairs each x of `within` first with a random state, and then with a state on its own path.
pub fn measure(clock: &Clock<'_>, within: &Workload, oracle: &PreorderLists<'_>, path: &Path) {
    let index = open(path, false);
    let xs = &within.xs[..PAIRS];
    let after = |states: &[u64], steps: Vec<u64>| {
        let mut reached = vec![0; PAIRS];
        oracle.iterate(states, &steps, &mut reached);
        reached
    };
    for (kind, ys) in [("random", &clock.xs[..PAIRS]), ("reached", &within.answers[..PAIRS])] {
        let mut distances = vec![None; PAIRS];
        let mut meetings = vec![None; PAIRS];
        clock.row(&format!("distance, {kind}"), PAIRS, "", || {
            index.batch().distance(xs, ys, &mut distances).unwrap()
        });
        clock.row(&format!("meet, {kind}"), PAIRS, "", || {
            index.batch().meet(xs, ys, &mut meetings).unwrap()
        });

        // The oracle confirms that the reported numbers of steps lead to the reported states.
        let reached = after(xs, distances.iter().map(|steps| steps.unwrap_or(0)).collect());
        assert!((0..PAIRS).all(|k| distances[k].is_none() || reached[k] == ys[k]));
        assert!(kind == "random" || (0..PAIRS).all(|k| distances[k] == Some(within.ms[k])));
        let steps = |part: fn(ffidx::Meeting) -> u64| {
            meetings.iter().map(|meeting| meeting.map_or(0, part)).collect()
        };
        let from_x = after(xs, steps(|at| at.steps_x));
        let from_y = after(ys, steps(|at| at.steps_y));
        for (k, meeting) in meetings.iter().enumerate() {
            assert!(meeting.is_none_or(|at| at.state == from_x[k] && at.state == from_y[k]));
            assert!(meeting.is_some() || distances[k].is_none());
        }
    }
}
