//! The four decompositions, compared with the examples and definitions in Tsaban's paper and with
//! an exhaustive search for the best one.

use ffidx::Decomposition::{Greedy, Heavy, Ordered, Shallow};
use ffidx::generate;
use ffidx::{Decomposition, Index};
use proptest::prelude::*;

use crate::oracle::StatePath;
use crate::tables::{PAPER, any_table, array, index_of, seeded, successors_of};

/// The states of each orbit of the index, in order.
fn orbits(index: &Index<Vec<u8>>) -> Vec<Vec<u64>> {
    let sigma = array(index, "sigma");
    let mut bounds = array(index, "s");
    bounds.push(sigma.len() as u64);
    bounds.windows(2).map(|pair| sigma[pair[0] as usize..pair[1] as usize].to_vec()).collect()
}

#[test]
fn ordered_gives_the_papers_arrays_for_its_example_of_seven_states() {
    let index = index_of(&PAPER, Ordered);
    assert_eq!(array(&index, "sigma"), [0, 5, 2, 3, 1, 6, 4]);
    assert_eq!(array(&index, "sigma_inv"), [0, 4, 2, 3, 6, 1, 5]);
    assert_eq!(array(&index, "s"), [0, 4, 6]);
    assert_eq!(array(&index, "p"), [1, 4, 2]);
    assert_eq!(array(&index, "i"), [0, 0, 0, 0, 1, 1, 2]);
    // The paper computes π^10(6) = 2 on positions. Position 6 holds state 4, and 2 holds state 2.
    assert_eq!(index.iterate(4, 10).unwrap(), 2);
}

#[test]
fn the_papers_two_chains_get_the_orbits_that_it_lists() {
    let down = [0, 0, 1, 2, 3];
    let up = [1, 2, 3, 4, 4];
    let index = index_of(&down, Ordered);
    assert_eq!(orbits(&index), [[0], [1], [2], [3], [4]]);
    assert_eq!((array(&index, "p"), index.info().max_descents), (vec![0, 0, 1, 2, 3], 4));
    let index = index_of(&up, Ordered);
    assert_eq!((orbits(&index), array(&index, "p")), (vec![vec![0, 1, 2, 3, 4]], vec![4]));
    let index = index_of(&down, Greedy);
    assert_eq!((orbits(&index), array(&index, "p")), (vec![vec![4, 3, 2, 1, 0]], vec![4]));
}

/// The paper's upper bound on the descents of one state under the greedy decomposition.
fn greedy_bound(states: u64) -> u64 {
    ((1 + 8 * states).isqrt() - 3) / 2
}

#[test]
fn the_papers_staircase_is_the_worst_case_for_greedy() {
    let f = successors_of(&generate::staircase(10));
    let index = index_of(&f, Greedy);
    assert_eq!(orbits(&index), [&[0, 1, 2, 3][..], &[4, 5, 6], &[7, 8], &[9]]);
    assert_eq!(array(&index, "p"), [3, 3, 6, 8]);
    // The paper gives the mean as d/3, where d = 3 is the maximum. It also shows a decomposition
    // of this table in which no state has more than one descent.
    assert_eq!(index.info().mean_descents, 1.0);
    assert_eq!(index_of(&f, Shallow).info().max_descents, 1);
    for states in 1..120 {
        assert_eq!(
            index_of(&successors_of(&generate::staircase(states)), Greedy).info().max_descents,
            greedy_bound(states)
        );
    }
}

/// A decomposition computed directly from the paper's definition. In each round, `pick` gets the
/// orbit that would start at each unused state, and chooses one.
fn orbits_by_definition(
    f: &[u64],
    pick: impl Fn(Vec<Vec<u64>>) -> Option<Vec<u64>>,
) -> Vec<Vec<u64>> {
    let mut used = vec![false; f.len()];
    let mut orbits = Vec::new();
    loop {
        let orbit_of = |x| {
            StatePath::from(f, x).states.into_iter().take_while(|&y| !used[y as usize]).collect()
        };
        let Some(orbit) =
            pick((0..f.len() as u64).filter(|&x| !used[x as usize]).map(orbit_of).collect())
        else {
            return orbits;
        };
        for &x in &orbit {
            used[x as usize] = true;
        }
        orbits.push(orbit);
    }
}

/// The maximum and the sum, over all states, of the descents on a state's path.
#[derive(Clone, Copy)]
struct Descents {
    max: u64,
    total: u64,
}

/// Counts the descents of a decomposition. `kept(x)` says whether the step from x to f(x) stays
/// inside one orbit.
fn descents(paths: &[StatePath], kept: impl Fn(u64) -> bool) -> Descents {
    let mut descents = Descents { max: 0, total: 0 };
    for path in paths {
        let tail = &path.states[..path.depth as usize];
        let count = tail.iter().filter(|&&x| !kept(x)).count() as u64;
        descents.max = descents.max.max(count);
        descents.total += count;
    }
    descents
}

fn paths(f: &[u64]) -> Vec<StatePath> {
    (0..f.len() as u64).map(|x| StatePath::from(f, x)).collect()
}

/// Counts the descents of the orbits that `method` builds, and checks that the header agrees.
fn descents_of(f: &[u64], method: Decomposition) -> Descents {
    let index = index_of(f, method);
    let lasts: Vec<_> = orbits(&index).iter().map(|orbit| orbit[orbit.len() - 1]).collect();
    let counted = descents(&paths(f), |x| !lasts.contains(&x));
    assert_eq!(index.info().max_descents, counted.max);
    assert_eq!(index.info().mean_descents, counted.total as f64 / f.len() as f64);
    counted
}

/// Checks that `Shallow` has the least possible maximum of descents, and `Heavy` the least total.
/// The oracle tries every subset of the steps x → f(x). A subset is a decomposition if no two of
/// its steps enter the same state and it leaves out exactly one step of each cycle.
fn assert_optimal(f: &[u64]) {
    let paths = paths(f);
    let all = (0..1u32 << f.len()).filter_map(|set| {
        let kept = |x: u64| set >> x & 1 == 1;
        let entered: Vec<_> = (0..).zip(f).filter(|&(x, _)| kept(x)).map(|(_, y)| y).collect();
        let are_paths = (0..entered.len()).all(|at| !entered[..at].contains(&entered[at]));
        let cut_once =
            paths.iter().all(|path| path.cycle().iter().filter(|&&x| !kept(x)).count() == 1);
        (are_paths && cut_once).then(|| descents(&paths, kept))
    });
    let all = Vec::from_iter(all);
    let least_max = all.iter().map(|descents| descents.max).min().unwrap();
    let least_total = all.iter().map(|descents| descents.total).min().unwrap();
    assert_eq!(descents_of(f, Shallow).max, least_max, "{f:?}");
    assert_eq!(descents_of(f, Heavy).total, least_total, "{f:?}");
}

#[test]
fn shallow_and_heavy_are_optimal_on_every_table_up_to_five_states() {
    for n in 1..=5u64 {
        // The digits of `code` in base n are the successors.
        for code in 0..n.pow(n as u32) {
            assert_optimal(&(0..n as u32).map(|x| code / n.pow(x) % n).collect::<Vec<_>>());
        }
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn shallow_and_heavy_are_optimal(f in any_table(12)) {
        assert_optimal(&f);
    }

    #[test]
    fn ordered_and_greedy_follow_the_papers_definitions(f in any_table(60)) {
        let first = |all: Vec<Vec<u64>>| all.into_iter().next();
        prop_assert_eq!(orbits(&index_of(&f, Ordered)), orbits_by_definition(&f, first));
        // `min_by_key` breaks a tie in favour of the first, as the definition does.
        let longest = |all: Vec<Vec<u64>>| {
            all.into_iter().min_by_key(|orbit| std::cmp::Reverse(orbit.len()))
        };
        prop_assert_eq!(orbits(&index_of(&f, Greedy)), orbits_by_definition(&f, longest));
    }

    #[test]
    fn descents_stay_within_their_bounds(f in any_table(200)) {
        let [heavy, shallow, greedy, ordered] =
            [Heavy, Shallow, Greedy, Ordered].map(|method| descents_of(&f, method));
        prop_assert!(heavy.max <= f.len().ilog2().into());
        prop_assert!(greedy.max <= greedy_bound(f.len() as u64));
        for other in [heavy, shallow, greedy, ordered] {
            prop_assert!(shallow.max <= other.max && heavy.total <= other.total);
        }
    }
}
