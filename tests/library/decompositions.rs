//! The four methods against the paper and against search.

use ffidx::Decomposition::{Greedy, Heavy, Ordered, Shallow};
use ffidx::generate;
use ffidx::{Decomposition, Index};
use proptest::prelude::*;

use crate::oracle::StatePath;
use crate::tables::{PAPER, any_table, array, index_of, seeded, successors_of};

fn orbits(index: &Index<Vec<u8>>) -> Vec<Vec<u64>> {
    let sigma = array(index, "sigma");
    let mut bounds = array(index, "s");
    bounds.push(sigma.len() as u64);
    bounds.windows(2).map(|pair| sigma[pair[0] as usize..pair[1] as usize].to_vec()).collect()
}

#[test]
fn the_papers_seven_states() {
    let index = index_of(&PAPER, Ordered);
    assert_eq!(array(&index, "sigma"), [0, 5, 2, 3, 1, 6, 4]);
    assert_eq!(array(&index, "sigma_inv"), [0, 4, 2, 3, 6, 1, 5]);
    assert_eq!(array(&index, "s"), [0, 4, 6]);
    assert_eq!(array(&index, "p"), [1, 4, 2]);
    assert_eq!(array(&index, "i"), [0, 0, 0, 0, 1, 1, 2]);
    // The paper's π^10(6) = 2, through σ.
    assert_eq!(index.iterate(4, 10).unwrap(), 2);
}

#[test]
fn the_papers_two_chains() {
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

fn greedy_bound(states: u64) -> u64 {
    ((1 + 8 * states).isqrt() - 3) / 2
}

#[test]
fn the_papers_staircase() {
    let f = successors_of(&generate::staircase(10));
    let index = index_of(&f, Greedy);
    assert_eq!(orbits(&index), [&[0, 1, 2, 3][..], &[4, 5, 6], &[7, 8], &[9]]);
    assert_eq!(array(&index, "p"), [3, 3, 6, 8]);
    // The paper gives the mean as d/3, and a decomposition with one descent.
    assert_eq!(index.info().mean_descents, 1.0);
    assert_eq!(index_of(&f, Shallow).info().max_descents, 1);
    for states in 1..120 {
        assert_eq!(
            index_of(&successors_of(&generate::staircase(states)), Greedy).info().max_descents,
            greedy_bound(states)
        );
    }
}

/// The paper's definitions, word for word: `pick` chooses among the orbits of all unused states.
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
        orbit.iter().for_each(|&x| used[x as usize] = true);
        orbits.push(orbit);
    }
}

/// The greatest and the total descents, where f's step from x stays in an orbit if `kept(x)`.
fn descents(paths: &[StatePath], kept: impl Fn(u64) -> bool) -> (u64, u64) {
    let each = paths.iter().map(|path| {
        path.states[..path.depth as usize].iter().filter(|&&x| !kept(x)).count() as u64
    });
    each.fold((0, 0), |(most, total), count| (most.max(count), total + count))
}

fn paths(f: &[u64]) -> Vec<StatePath> {
    (0..f.len() as u64).map(|x| StatePath::from(f, x)).collect()
}

/// The descents of a method's orbits, which its header must state.
fn descents_of(f: &[u64], method: Decomposition) -> (u64, u64) {
    let index = index_of(f, method);
    let lasts: Vec<_> = orbits(&index).iter().map(|orbit| orbit[orbit.len() - 1]).collect();
    let (most, total) = descents(&paths(f), |x| !lasts.contains(&x));
    assert_eq!(
        (index.info().max_descents, index.info().mean_descents),
        (most, total as f64 / f.len() as f64)
    );
    (most, total)
}

/// Tries every set of steps that leaves paths, with each cycle whole in one of them.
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
    let best = all.reduce(|best, other| (best.0.min(other.0), best.1.min(other.1))).unwrap();
    assert_eq!((descents_of(f, Shallow).0, descents_of(f, Heavy).1), best, "{f:?}");
}

#[test]
fn shallow_and_heavy_are_optimal_on_every_table_up_to_five_states() {
    for n in 1..=5u64 {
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
    fn ordered_and_greedy_are_the_papers(f in any_table(60)) {
        prop_assert_eq!(orbits(&index_of(&f, Ordered)), orbits_by_definition(&f, |all| all.into_iter().next()));
        let longest = |all: Vec<Vec<u64>>| all.into_iter().min_by_key(|orbit| std::cmp::Reverse(orbit.len()));
        prop_assert_eq!(orbits(&index_of(&f, Greedy)), orbits_by_definition(&f, longest));
    }

    #[test]
    fn descents_keep_their_bounds(f in any_table(200)) {
        let [heavy, shallow, greedy, ordered] = [Heavy, Shallow, Greedy, Ordered].map(|method| descents_of(&f, method));
        prop_assert!(heavy.0 <= f.len().ilog2().into() && greedy.0 <= greedy_bound(f.len() as u64));
        for other in [heavy, shallow, greedy, ordered] {
            prop_assert!(shallow.0 <= other.0 && heavy.1 <= other.1);
        }
    }
}
