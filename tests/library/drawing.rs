//! What a picture holds.

use ffidx::Decomposition;

use crate::tables::{PAPER, index_of, shape};

/// The value of each attribute of this name.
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
    for words in ["5 states, cycle 2 of length 3", "2 states, cycle 1 of length 2"] {
        assert!(picture.contains(words), "{words}");
    }
    // 0 and 4 are off the cycles, and both in the first basin.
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
fn equal_basins_are_not_called_smaller_and_every_colour_is_hexadecimal() {
    let pairs: Vec<u64> = (0..60).map(|x| x & !1).collect();
    let picture = index_of(&pairs, Decomposition::Heavy).draw("pairs").unwrap();
    assert!(picture.contains("Not listed: 20 other basins with 66.7% of the states."));
    let colours = std::collections::BTreeSet::from_iter(attributes(&picture, "color"));
    assert_eq!(colours.len(), 30);
    for colour in colours {
        assert!(colour.len() == 7 && u32::from_str_radix(&colour[1..], 16).is_ok(), "{colour}");
    }
}
