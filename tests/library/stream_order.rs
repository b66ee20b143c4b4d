//! Compares the Strahler order, the longest path and snapping with their definitions.

use ffidx::generate::uniform;
use ffidx::{BuildOptions, Decomposition, ErrorKind, Operation, Values};
use proptest::prelude::*;

use crate::oracle::StatePath;
use crate::tables::{any_table, index_of, seeded};

/// For each state, the states off the cycles that lead to it. All states of a cycle share theirs.
fn inflows(f: &[u64]) -> Vec<Vec<usize>> {
    let paths = Vec::from_iter((0..f.len() as u64).map(|x| StatePath::from(f, x)));
    let feeds = |x: usize, y: usize| match paths[y].depth {
        0 => paths[x].depth == 1 && paths[x].least() == paths[y].least(),
        _ => f[x] == y as u64,
    };
    (0..f.len()).map(|y| (0..f.len()).filter(|&x| feeds(x, y)).collect()).collect()
}

fn strahler(inflows: &[Vec<usize>], mask: &[i64], y: usize) -> Option<i64> {
    let orders = Vec::from_iter(inflows[y].iter().filter_map(|&x| strahler(inflows, mask, x)));
    let order = orders.iter().max().map_or(1, |highest| {
        highest + i64::from(orders.iter().filter(|&order| order == highest).count() > 1)
    });
    (mask[y] != 0).then_some(order)
}

fn longest(inflows: &[Vec<usize>], values: &[i64], y: usize) -> i64 {
    inflows[y].iter().map(|&x| longest(inflows, values, x) + values[x]).fold(0, i64::max)
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn strahler_and_longest_follow_their_definitions(f in any_table(60), seed in any::<u64>()) {
        let inflows = inflows(&f);
        let states = || 0..f.len();
        let ones = vec![1; f.len()];
        let values = Vec::from_iter(states().map(|x| uniform(seed, x as u64, 9) as i64 - 2));
        let halves = Vec::from_iter(values.iter().map(|&value| value as f64 / 2.0));
        let orders = |mask| Vec::from_iter(states().map(|y| strahler(&inflows, mask, y)));
        let lengths = |values| Vec::from_iter(states().map(|y| Some(longest(&inflows, values, y))));
        let half_lengths = lengths(&values).into_iter().map(|sum| sum.map(|sum| sum as f64 / 2.0));
        let half_lengths = Vec::from_iter(half_lengths);

        for &method in Decomposition::ALL {
            let index = index_of(&f, method);
            let sweep = |values, operation| index.sweeper().accumulate(values, operation).unwrap();
            let integers = |values, operation| sweep(values, operation).into_vec::<i64>().unwrap();
            let whole = Values::from_slice(&values);
            let floats = Values::from_slice(&halves);
            prop_assert_eq!(integers(None, Operation::Strahler), orders(&ones));
            prop_assert_eq!(integers(Some(&whole), Operation::Strahler), orders(&values));
            prop_assert_eq!(integers(Some(&floats), Operation::Strahler), orders(&values));
            prop_assert_eq!(integers(None, Operation::Longest), lengths(&ones));
            prop_assert_eq!(integers(Some(&whole), Operation::Longest), lengths(&values));
            let found = sweep(Some(&floats), Operation::Longest).into_vec::<f64>().unwrap();
            prop_assert_eq!(&found, &half_lengths);
        }
    }
}

#[test]
fn a_missing_value_in_a_mask_leaves_its_state_out_without_a_warning() {
    let index = index_of(&[0, 0, 0, 0], Decomposition::Heavy);
    let mask = Values::from_slice(&[1.0, 1.0, f64::NAN, -0.0]);
    let swept = index.sweeper().accumulate(Some(&mask), Operation::Strahler).unwrap();
    assert!(swept.warning().is_none() && swept.may_lack());
    assert_eq!(swept.into_vec::<i64>().unwrap(), [Some(1), Some(1), None, None]);
}

#[test]
fn a_longest_path_that_overflows_is_an_error() {
    let index = index_of(&[0, 0, 1], Decomposition::Heavy);
    let lengths = Values::from_slice(&[0, i64::MAX, 1]);
    let error = index.sweeper().accumulate(Some(&lengths), Operation::Longest).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Overflow);
}

#[cfg(feature = "raster")]
#[test]
fn snapping_finds_the_near_cell_with_most_upstream() {
    const WIDTH: u64 = 17;
    const CELLS: u64 = 13 * WIDTH;
    // Cells drain east, south-east or south. A fifth of them, and the last two rows, have no data.
    let code = |cell| [1.0, 2.0, 4.0, 4.0, f64::NAN][uniform(3, cell, 5) as usize];
    let codes = (0..CELLS).map(|cell| if cell < 11 * WIDTH { code(cell) } else { f64::NAN });
    let codes = Vec::from_iter(codes);
    let options = ffidx::ReadOptions::new().directions(ffidx::Directions::Esri);
    let table = options.grid(&codes, WIDTH as usize).unwrap().table;
    let ids = Vec::from_iter((0..CELLS).filter(|&cell| !codes[cell as usize].is_nan()));
    let f = crate::tables::successors_of(&table);
    let mut upstream = vec![0; f.len()];
    for x in 0..f.len() as u64 {
        StatePath::from(&f, x).states.iter().for_each(|&y| upstream[y as usize] += 1);
    }

    let points = Vec::from_iter(0..CELLS);
    for stores_upstream in [false, true] {
        let bytes = BuildOptions::new().upstream(stores_upstream).to_bytes(&table).unwrap();
        let index = ffidx::Index::from_bytes(bytes).unwrap();
        let mut counter = index.batch().upstream_counter();
        for radius in [0, 1, 3, u64::MAX] {
            let best = |point: u64| {
                let scores = ids.iter().zip(&upstream).filter_map(|(&cell, &count)| {
                    let rows = (cell / WIDTH).abs_diff(point / WIDTH);
                    let columns = (cell % WIDTH).abs_diff(point % WIDTH);
                    let is_near = rows.max(columns) <= radius;
                    is_near.then_some((-count, rows * rows + columns * columns, cell))
                });
                scores.min().map(|(_, _, cell)| cell)
            };
            let mut found = vec![None; points.len()];
            counter.snap(&points, radius, &mut found).unwrap();
            assert_eq!(found, Vec::from_iter(points.iter().copied().map(best)), "radius {radius}");
        }
        let error = counter.snap(&[0, CELLS], 1, &mut [None; 2]).unwrap_err();
        assert_eq!((error.kind(), error.entry()), (ErrorKind::UnknownState, Some(1)));
    }
    let plain = index_of(&[0], Decomposition::Heavy);
    let error = plain.batch().upstream_counter().snap(&[0], 1, &mut [None]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::BadArgument);
}
