//! Tables that are large enough to use several threads, long paths and every optional section.
//! The oracle is f^m computed by repeated squaring of the table.

use ffidx::generate::uniform;
use ffidx::{BuildOptions, Decomposition, Index, Layout, OpenOptions, ReadOptions, Steps, Table};

use crate::oracle::power;
use crate::tables::{SHAPES, all_options, index_of, shape};

/// Queries every state, first with one m for all of them and then with a mixture of ms.
/// `id` gives a state's id, and `powers` pairs each m with the table of f^m. Its first m is large.
fn check(index: &Index<Vec<u8>>, id: impl Fn(u64) -> u64, powers: &[(u64, Vec<u64>)]) {
    let xs: Vec<_> = (0..index.info().states).map(&id).collect();
    let batch = index.batch().threads(3);
    let mut out = xs.clone();
    for (m, expected) in powers {
        batch.iterate(&xs, *m, &mut out).unwrap();
        assert!(expected.iter().map(|&y| id(y)).eq(out.iter().copied()), "m = {m}");
        assert!(
            xs.iter().zip(&out).step_by(997).all(|(&x, &y)| index.iterate(x, *m).unwrap() == y)
        );
    }
    // Most queries have the large m. The others are first rare, then less rare, then as common.
    for rarity in [500, 40, 1] {
        let picked = |x: usize| {
            let drawn = uniform(0, x as u64, rarity * powers.len() as u64);
            powers.get(drawn as usize).unwrap_or(&powers[0])
        };
        let ms: Vec<_> = (0..xs.len()).map(|x| picked(x).0).collect();
        batch.iterate_each(&xs, &ms, &mut out).unwrap();
        assert!((0..xs.len()).all(|x| out[x] == id(picked(x).1[x])), "one in {rarity}");
    }
    // Every second y is on the path of its x. Batches of pairs must agree with single calls.
    let ys: Vec<_> = (0..xs.len()).map(|x| if x % 2 == 0 { out[x] } else { xs[x / 3] }).collect();
    let mut distances = vec![None; xs.len()];
    let mut meetings = vec![None; xs.len()];
    batch.distance(&xs, &ys, &mut distances).unwrap();
    batch.meet(&xs, &ys, &mut meetings).unwrap();
    for k in (0..xs.len()).step_by(97) {
        assert!(k % 2 == 1 || index.iterate(xs[k], distances[k].unwrap()).unwrap() == ys[k]);
        let singly = (index.distance(xs[k], ys[k]).unwrap(), index.meet(xs[k], ys[k]).unwrap());
        assert_eq!((distances[k], meetings[k]), singly);
    }
    batch.power(&Steps::from(powers[0].0), 5, &mut out[5..]).unwrap();
    assert!((5..xs.len()).all(|x| out[x] == id(powers[0].1[x])));
}

/// Pairs each of `ms` with the table of f^m.
fn powers(f: &[u64], ms: &[u64]) -> Vec<(u64, Vec<u64>)> {
    ms.iter().map(|&m| (m, power(f, m))).collect()
}

#[test]
fn threads_change_neither_the_bytes_nor_the_answers() {
    for kind in 0..SHAPES {
        let f = shape(kind, 140_001, 1);
        let table = Table::from_slice(&f);
        let powers = powers(&f, &[u64::MAX, 3, 150, 20_000]);
        for &method in Decomposition::ALL {
            let [one, three] = [1, 3].map(|threads| {
                BuildOptions::new().decomposition(method).threads(threads).to_bytes(&table).unwrap()
            });
            assert!(one == three, "shape {kind}, {method}");
            let index = OpenOptions::new().checked(kind % 2 == 0).open_bytes(one).unwrap();
            index.verify_table(&table).unwrap();
            check(&index, |x| x, &powers);
        }
    }
}

#[test]
fn every_layout_and_word_size_answers_with_many_orbits() {
    for kind in [0, 4, 7, 9] {
        let f = shape(kind, 6000, 2);
        let table = Table::from_slice(&f);
        let powers = powers(&f, &[u64::MAX, 0, 2, 40]);
        for options in all_options() {
            let index = Index::from_bytes(options.to_bytes(&table).unwrap()).unwrap();
            assert_eq!(
                index.section("ends").unwrap().is_some(),
                index.info().layout == Some(Layout::Fast)
            );
            index.verify_table(&table).unwrap();
            check(&index, |x| x, &powers);
        }
    }
}

#[test]
fn sparse_ids_are_found_through_a_search_tree_of_several_levels() {
    let f = shape(0, 70_000, 4);
    let id = |x: u64| x * x + (x / 9000) * (1 << 60);
    let (ids, successors): (Vec<_>, Vec<_>) = (0..).zip(&f).map(|(x, &y)| (id(x), id(y))).unzip();
    let table = ReadOptions::new().rows(&ids, &successors).unwrap().table;
    let index = Index::from_bytes(BuildOptions::new().to_bytes(&table).unwrap()).unwrap();
    check(&index, id, &powers(&f, &[u64::MAX, 0, 90]));
}

/// The bytes per state of the section `shortcuts`, or 0 if there is none.
fn shortcut_bytes(index: &Index<Vec<u8>>) -> u64 {
    index.section("shortcuts").unwrap().map_or(0, |bytes| bytes.len() as u64 / index.info().states)
}

#[test]
fn shortcuts_are_there_only_where_they_help() {
    let bytes = |kind| shortcut_bytes(&index_of(&shape(kind, 100_000, 1), Decomposition::Heavy));
    // A random map and a tree get shortcuts. A permutation, a chain and tiny basins do not.
    assert_eq!([0, 4, 1, 2, 7].map(bytes), [4, 4, 0, 0, 0]);
}

#[test]
fn long_paths_to_the_trunk_get_shortcuts_of_8_bytes() {
    // The table is two long chains that join at their root.
    let f: Vec<u64> = (0..1_500_000u64).map(|x| x.saturating_sub(2)).collect();
    let index = index_of(&f, Decomposition::Heavy);
    assert_eq!(shortcut_bytes(&index), 8);
    index.verify_deep().unwrap();
    let expected =
        |m: u64| (m, (0..f.len() as u64).map(|x| x.saturating_sub(m.saturating_mul(2))).collect());
    check(&index, |x| x, &[expected(u64::MAX), expected(400_000)]);
}
