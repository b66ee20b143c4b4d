//! The contents of the SVG that `Index::draw` returns.

use ffidx::Decomposition;

use crate::tables::{PAPER, index_of, shape};

/// The values of all attributes called `name`, in the order of the SVG.
fn attributes<'a>(picture: &'a str, name: &str) -> Vec<&'a str> {
    picture
        .split(&format!(" {name}=\""))
        .skip(1)
        .map(|rest| rest.split('"').next().unwrap())
        .collect()
}

#[test]
fn a_small_table_shows_each_state_and_each_step_off_the_cycles() {
    let picture = index_of(&PAPER, Decomposition::Heavy).draw("paper").unwrap();
    for state in 0..PAPER.len() {
        assert_eq!(picture.matches(&format!("<title>{state}</title>")).count(), 1, "{state}");
    }
    for message in ["5 states, cycle 2 of length 3", "2 states, cycle 1 of length 2"] {
        assert!(picture.contains(message), "{message}");
    }
    // States 0 and 4 are off the cycles, and both in the first basin. Each gets one line, and a
    // line starts with the command `M`.
    assert_eq!(attributes(&picture, "d")[0].matches('M').count(), 2);
}

#[test]
fn a_large_table_shows_its_heaviest_orbits_inside_the_page() {
    let picture = index_of(&shape(0, 50_000, 1), Decomposition::Heavy).draw("map").unwrap();
    let paths = attributes(&picture, "d").concat();
    assert!(paths.matches('M').count() > 1000);
    let numbers = paths.split(['M', 'L', ' ']).filter(|number| !number.is_empty());
    assert!(numbers.map(|number| number.parse().unwrap()).all(|at| (0.0..1200.0).contains(&at)));
}

#[test]
fn basins_of_one_shape_are_drawn_once_and_every_colour_is_hexadecimal() {
    // The table has one chain of each length from 1 to 30, and a second chain of length 30.
    let chain = |length: u64| (0..length).map(|at| at.saturating_sub(1));
    let mut table = Vec::new();
    for length in (1..=30).chain([30]) {
        let first = table.len() as u64;
        table.extend(chain(length).map(|next| first + next));
    }
    let picture = index_of(&table, Decomposition::Heavy).draw("chains").unwrap();
    assert!(
        picture.contains("12.1%: 2 basins of 30 states") && picture.matches("× 2<").count() == 1
    );
    assert!(picture.contains("Not listed: 20 other basins with 42.4% of the states."));
    let colours = std::collections::BTreeSet::from_iter(attributes(&picture, "color"));
    assert_eq!(colours.len(), 30);
    for colour in colours {
        assert!(colour.len() == 7 && u32::from_str_radix(&colour[1..], 16).is_ok(), "{colour}");
    }
}

#[test]
fn basins_are_grouped_by_shape_regardless_of_where_their_cycles_start() {
    // Each basin is a cycle of four states with two leaves. The leaves join neighbouring states in
    // the first and the third basin, and opposite states in the second.
    let basin = |first: u64, [a, b]: [u64; 2]| [1, 2, 3, 0, a, b].map(|next| first + next);
    let table = [basin(0, [0, 1]), basin(6, [0, 2]), basin(12, [3, 2])].concat();
    let picture = index_of(&table, Decomposition::Heavy).draw("rings").unwrap();
    assert!(picture.contains("2 basins of 6 states, one with cycle 0 of"));
    assert!(picture.contains("33.3%: 6 states, cycle 6 of"));
}

#[test]
fn a_tree_grows_upwards_from_its_root_and_its_large_branches_are_labelled() {
    let name = |state: u64| format!("<{state}>");
    let rows = (0..20_000).map(|state| (name(state), name(state.saturating_sub(1) / 3)));
    let table = ffidx::ReadOptions::new().named_rows(rows).unwrap().table;
    let file = ffidx::BuildOptions::new().to_bytes(&table).unwrap();
    let picture =
        ffidx::OpenOptions::new().names(true).open_bytes(file).unwrap().draw("t").unwrap();
    assert!((0..4).all(|state| picture.contains(&format!(">&lt;{state}&gt;</text>"))));
    assert!(picture.matches("&gt;</text>").count() < 200);
    let lines = attributes(&picture, "d").concat();
    let heights = Vec::from_iter(
        lines.split(['M', 'L']).filter_map(|point| point.split_once(' ')?.1.parse::<f64>().ok()),
    );
    let root: f64 = attributes(&picture, "cy")[0].parse().unwrap();
    // In SVG, y grows downwards. Less than a tenth of the points may lie below the root.
    assert!(10 * heights.iter().filter(|&&y| y > root).count() < heights.len());
}

#[cfg(feature = "raster")]
#[test]
fn a_river_is_drawn_where_it_flows() {
    // Every cell flows east (code 1) to the last column, which flows south (code 4). So the outlet
    // is the lower right corner.
    let codes = Vec::from_iter((0..120 * 120).map(|cell| if cell % 120 < 119 { 1u8 } else { 4 }));
    let table = ffidx::ReadOptions::new()
        .directions(ffidx::Directions::Esri)
        .grid(&codes, 120)
        .unwrap()
        .table;
    let picture = ffidx::Index::from_bytes(ffidx::BuildOptions::new().to_bytes(&table).unwrap())
        .unwrap()
        .draw("r")
        .unwrap();
    assert!(picture.contains("100%: 14,400 cells, ending at r119c119"));
    // The map is a square of 740 pixels, centred on x = 600 and starting at y = 76. The centre of
    // its last cell is 3 pixels from each edge.
    let outlet = ["cx", "cy"].map(|name| attributes(&picture, name)[0].parse::<f64>().unwrap());
    assert_eq!(outlet.map(f64::round), [600.0 + 370.0 - 3.0, 76.0 + 740.0 - 3.0]);
}
