//! Compares every kind of query with walking the table, for every decomposition, layout, word size
//! and kind of id.

use std::collections::BTreeMap;

use ffidx::generate::uniform;
use ffidx::{ErrorKind, Fate, Index, OpenOptions, ReadOptions, Steps};
use proptest::prelude::*;

use crate::oracle::StatePath;
use crate::tables::{all_options, any_table, seeded};

/// What the oracle knows about one cycle.
#[derive(Clone, Copy, PartialEq)]
struct CycleFacts {
    length: u64,
    basin: u64,
    max_depth: u64,
}

/// One table with the oracle's answers. Each `check_` method compares an index with them.
struct Case {
    /// The id of each state.
    ids: Vec<u64>,
    /// The path of each state.
    paths: Vec<StatePath>,
    /// The cycles, keyed by their least state.
    cycles: BTreeMap<u64, CycleFacts>,
    leaves: u64,
}

impl Case {
    /// `kind` chooses the ids: from 0, from 1, ending at `u64::MAX`, or (3) with large gaps.
    fn new(f: &[u64], kind: u8) -> Self {
        let n = f.len() as u64;
        let id = |x: u64| match kind {
            0 => x,
            1 => x + 1,
            2 => u64::MAX - (n - 1 - x),
            _ if x + 1 == n => u64::MAX,
            _ => x * x * x + (x / 40) * (1 << 55),
        };
        let paths: Vec<_> = (0..n).map(|x| StatePath::from(f, x)).collect();
        let mut cycles = BTreeMap::new();
        for path in &paths {
            let empty = CycleFacts { length: path.period(), basin: 0, max_depth: 0 };
            let cycle = cycles.entry(path.least()).or_insert(empty);
            cycle.basin += 1;
            cycle.max_depth = cycle.max_depth.max(path.depth);
        }
        Self {
            ids: (0..n).map(id).collect(),
            paths,
            cycles,
            leaves: (0..n).filter(|x| !f.contains(x)).count() as u64,
        }
    }

    fn id(&self, state: u64) -> u64 {
        self.ids[state as usize]
    }

    /// The id and the path of each state.
    fn each(&self) -> impl Iterator<Item = (u64, &StatePath)> {
        self.ids.iter().copied().zip(&self.paths)
    }

    /// Checks f^m(x) for values of m around the ends of the tail and of the cycle, and huge ones.
    fn check_iterate(&self, index: &Index<&[u8]>) {
        let mut xs = Vec::new();
        let mut ms = Vec::new();
        let mut expected = Vec::new();
        for (x, path) in self.each() {
            let depth = path.depth;
            let rho = path.states.len() as u64;
            for m in [
                0,
                1,
                uniform(1, x, rho),
                depth.saturating_sub(1),
                depth,
                rho - 1,
                rho,
                uniform(2, x, u64::MAX),
                u64::MAX,
            ] {
                let y = self.id(path.at(m).unwrap());
                assert_eq!(index.iterate(x, m).unwrap(), y, "f^{m}({x})");
                xs.push(x);
                ms.push(m);
                expected.push(y);
            }
        }
        let mut out = vec![0; xs.len()];
        index.batch().iterate_each(&xs, &ms, &mut out).unwrap();
        assert_eq!(out, expected);
    }

    /// Checks numbers of steps that are negative or do not fit 64 bits.
    fn check_any_steps(&self, index: &Index<&[u8]>) {
        let mut out = vec![0; self.ids.len()];
        for m in [
            0,
            1,
            5,
            u64::MAX.into(),
            1 << 64,
            10i128.pow(30),
            -1,
            -12,
            i64::MIN.into(),
            -(1 << 100),
        ] {
            let expected: Vec<_> = self
                .paths
                .iter()
                .map(|path| path.at(m).map(|y| self.id(y)).ok_or(ErrorKind::OffCycle))
                .collect();
            let steps = Steps::from(m);
            let kind = |error: ffidx::Error| error.kind();
            assert!(
                self.ids
                    .iter()
                    .map(|&x| index.iterate_by(x, &steps).map_err(kind))
                    .eq(expected.iter().copied()),
                "m = {m}"
            );
            let all: Result<Vec<_>, _> = expected.into_iter().collect();
            assert_eq!(
                index
                    .batch()
                    .iterate_by(&self.ids, &steps, &mut out)
                    .map(|()| out.clone())
                    .map_err(kind),
                all
            );
            assert_eq!(
                index.batch().power(&steps, 0, &mut out).map(|()| out.clone()).map_err(kind),
                all
            );
        }
        // Only the states on a cycle get a negative m.
        let signed = |(x, path): (u64, &StatePath)| {
            uniform(3, x, 100) as i64 - if path.depth == 0 { 70 } else { 0 }
        };
        let ms: Vec<_> = self.each().map(signed).collect();
        index.batch().iterate_each_signed(&self.ids, &ms, &mut out).unwrap();
        assert!(self.paths.iter().zip(ms).map(|(path, m)| self.id(path.at(m).unwrap())).eq(out));
    }

    /// Checks each state's fate, the list of cycles, and the statistics in the header.
    fn check_fates(&self, index: &Index<&[u8]>) {
        let mut fates = vec![Fate::default(); self.ids.len()];
        index.batch().fate(&self.ids, &mut fates).unwrap();
        for ((x, path), fate) in self.each().zip(fates) {
            let expected = (
                path.depth,
                self.id(path.cycle()[0]),
                path.period(),
                self.id(path.least()),
                self.cycles[&path.least()].basin,
            );
            assert_eq!((fate.depth, fate.entry, fate.period, fate.cycle, fate.basin), expected);
            assert_eq!(index.fate(x).unwrap(), fate);
        }
        let mut listed: Vec<_> = index.cycles().map(Result::unwrap).collect();
        listed.sort_unstable_by_key(|cycle| cycle.cycle);
        let listed = listed.iter().map(|cycle| {
            let ffidx::Cycle { length, basin, max_depth, .. } = *cycle;
            (cycle.cycle, CycleFacts { length, basin, max_depth })
        });
        assert!(self.cycles.iter().map(|(&least, &facts)| (self.id(least), facts)).eq(listed));

        let info = index.info();
        let depths = || self.paths.iter().map(|path| path.depth);
        assert_eq!(
            (info.leaves, info.cycles, info.is_permutation()),
            (self.leaves, self.cycles.len() as u64, self.leaves == 0)
        );
        assert_eq!(
            (Some(info.max_depth), info.cyclic_states),
            (depths().max(), depths().filter(|&depth| depth == 0).count() as u64)
        );
        assert_eq!(info.mean_depth, depths().sum::<u64>() as f64 / self.ids.len() as f64);
    }

    /// Checks the calls that list or search a state's path: `orbit`, `runs` and `first_step`.
    fn check_orbits(&self, index: &Index<&[u8]>) {
        for (x, path) in self.each().step_by(7) {
            let orbit = index.orbit(x).unwrap();
            let rho = path.states.len() as u64;
            assert!(orbit.clone().map(Result::unwrap).eq(path.states.iter().map(|&y| self.id(y))));
            assert!(
                orbit
                    .endless()
                    .take(3 * rho as usize)
                    .map(Result::unwrap)
                    .eq((0..3 * rho).map(|m| self.id(path.at(m).unwrap())))
            );
            assert!(
                index
                    .runs(x)
                    .unwrap()
                    .flat_map(|run| run.unwrap().states())
                    .eq(path.states.iter().copied())
            );
            for first in [0, uniform(4, x, rho), rho - 1, rho] {
                let mut calls = 0;
                let test = |id| {
                    calls += 1;
                    path.steps_to(index.state_of(id).unwrap()).unwrap() >= first
                };
                assert_eq!(index.first_step(x, test).unwrap(), (first < rho).then_some(first));
                // `first_step` is a binary search, so it calls the test only about log₂ times.
                assert!(calls <= rho.ilog2() + 1);
            }
        }
    }

    /// Checks `distance` and `meet` in both directions, with a y on x's path and with a random y.
    fn check_pairs(&self, index: &Index<&[u8]>) {
        let mut xs = Vec::new();
        let mut ys = Vec::new();
        for (x, path) in self.each().step_by(2) {
            let nearby = path.states[uniform(5, x, path.states.len() as u64) as usize];
            for other in [nearby, uniform(6, x, self.ids.len() as u64)] {
                let y = self.id(other);
                let other_path = &self.paths[other as usize];
                for (x, y, path, other_path) in [(x, y, path, other_path), (y, x, other_path, path)]
                {
                    assert_eq!(index.distance(x, y).unwrap(), path.steps_to(other_path.states[0]));
                    let met = index.meet(x, y).unwrap().map(|at| {
                        (index.state_of(at.state).unwrap(), at.steps_x, at.steps_y, at.together_at)
                    });
                    assert_eq!(met, path.meet(other_path), "meet({x}, {y})");
                    xs.push(x);
                    ys.push(y);
                }
            }
        }
        let mut distances = vec![None; xs.len()];
        let mut meetings = vec![None; xs.len()];
        index.batch().distance(&xs, &ys, &mut distances).unwrap();
        index.batch().meet(&xs, &ys, &mut meetings).unwrap();
        assert!(xs.iter().zip(&ys).map(|(&x, &y)| index.distance(x, y).unwrap()).eq(distances));
        assert!(xs.iter().zip(&ys).map(|(&x, &y)| index.meet(x, y).unwrap()).eq(meetings));
    }

    /// Checks that ids and states convert both ways, and that the numbers next to ids are unknown.
    fn check_ids(&self, index: &Index<&[u8]>) {
        for (&id, state) in self.ids.iter().zip(0..) {
            assert_eq!((index.state_of(id).unwrap(), index.id_of(state).unwrap()), (state, id));
        }
        let neighbours = self.ids.iter().flat_map(|id| [id.wrapping_sub(1), id.wrapping_add(1)]);
        for id in neighbours.filter(|id| self.ids.binary_search(id).is_err()).take(20) {
            assert_eq!(index.iterate(id, 0).unwrap_err().kind(), ErrorKind::UnknownState);
            let error = index.batch().iterate(&[self.ids[0], id], 9, &mut [0; 2]).unwrap_err();
            assert!(error.to_string().starts_with(&format!("{id} is not a state")), "{error}");
        }
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn every_question_agrees_with_walking(
        f in prop_oneof![any_table(8), any_table(300)],
        kind in 0..4u8,
        checked: bool,
    ) {
        let case = Case::new(&f, kind);
        let successors: Vec<_> = f.iter().map(|&y| case.id(y)).collect();
        let table = ReadOptions::new().rows(&case.ids, &successors).unwrap().table;
        for options in all_options() {
            let bytes = options.to_bytes(&table).unwrap();
            let index = OpenOptions::new().checked(checked).open_bytes(&bytes[..]).unwrap();
            index.verify_table(&table).unwrap();
            case.check_iterate(&index);
            case.check_any_steps(&index);
            case.check_fates(&index);
            case.check_orbits(&index);
            case.check_pairs(&index);
            case.check_ids(&index);
        }
    }
}
