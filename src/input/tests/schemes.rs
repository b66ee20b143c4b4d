//! Tests of how the scheme of direction codes is named, detected and checked.

use super::*;
use crate::input::Numbering;
use crate::table::generate::{self, SEA, uniform};

const SIDE: usize = 48;
const ESRI: [i16; 8] = [1, 2, 4, 8, 16, 32, 64, 128];

/// The cells of an island, with these `codes` for the directions clockwise from east.
fn island(codes: [i16; 8]) -> Vec<i16> {
    let (_, cells) = generate::rivers(SIDE as u64, 3).unwrap();
    let code = |cell: u8| if cell == SEA { -9999 } else { codes[cell.ilog2() as usize] };
    cells.into_iter().map(code).collect()
}

fn grid(scheme: Directions, cells: &[i16], width: usize) -> Reading<'static> {
    options().directions(scheme).grid(cells, width).unwrap()
}

fn first_warning(scheme: Directions, cells: &[i16], width: usize) -> String {
    with_flags(&grid(scheme, cells, width).warnings[0])
}

#[test]
fn every_turn_and_mirror_image_is_detected_without_a_warning() {
    let expected = pairs(&grid(Directions::Esri, &island(ESRI), SIDE).table);
    for ring in [ESRI, [1, 2, 3, 4, 5, 6, 7, 8], [0, 1, 2, 3, 4, 5, 6, 7], [6, 3, 2, 1, 4, 7, 8, 9]]
    {
        for turn in 0..16 {
            let mut codes = ring;
            codes.rotate_left(turn % 8);
            if turn >= 8 {
                codes.reverse();
            }
            let reading = grid(Directions::Auto, &island(codes), SIDE);
            assert!(reading.warnings.is_empty() && pairs(&reading.table) == expected, "{codes:?}");
            let named = Directions::ALL
                .iter()
                .copied()
                .map(Numbering::Named)
                .find(|name| name.codes() == Some(codes));
            let name = named.unwrap_or(Numbering::Codes(codes)).to_string();
            assert!(reading.summary.contains(&name), "{name}: {}", reading.summary);
        }
    }
}

#[test]
fn pits_among_the_codes_0_to_7_do_not_make_0_a_root() {
    let mut cells = island(Numbering::Named(Directions::Saga).codes().unwrap());
    cells.iter_mut().step_by(13).for_each(|cell| *cell = -1);
    let reading = grid(Directions::Auto, &cells, SIDE);
    assert!(reading.summary.contains("saga directions") && reading.warnings.is_empty());
}

#[test]
fn a_direction_that_never_occurs_causes_no_silent_misreading() {
    let auto = options().directions(Directions::Auto).strict(true);
    let mut silent = 0;
    for absent in 0..8 {
        let without = |mut codes: [i16; 8]| {
            codes[absent] = -9999;
            island(codes)
        };
        let expected = pairs(&grid(Directions::Esri, &without(ESRI), SIDE).table);
        for codes in [[0, 1, 2, 3, 4, 5, 6, 7], [1, 2, 3, 4, 5, 6, 7, 8]] {
            if let Ok(reading) = auto.grid(&without(codes), SIDE) {
                assert!(pairs(&reading.table) == expected, "{codes:?} without {}", codes[absent]);
                silent += 1;
            }
        }
    }
    assert!(silent >= 4, "only {silent} were read without a warning");
}

#[test]
fn any_eight_codes_can_be_named() {
    let expected = pairs(&grid(Directions::Esri, &island(ESRI), SIDE).table);
    for text in ["360,315,270,225,180,135,90,45", "255, 247, -1, 0, 9, -200, 3, 5"] {
        let scheme: Numbering = text.parse().unwrap();
        let reading = options().numbering(scheme).grid(&island(scheme.codes().unwrap()), SIDE);
        let reading = reading.unwrap();
        assert!(reading.warnings.is_empty() && pairs(&reading.table) == expected, "{text}");
    }
    for text in ["1,2,3", "1,1,2,3,4,5,6,7", "1,2,3,4,5,6,7,x", "arcgis"] {
        assert_eq!(text.parse::<Numbering>().unwrap_err().kind(), ErrorKind::BadArgument);
    }
    let repeated = options().numbering(Numbering::Codes([1; 8])).grid(&[1], 1);
    assert_eq!(repeated.unwrap_err().kind(), ErrorKind::BadArgument);
}

#[test]
fn codes_in_no_order_round_the_compass_are_not_read_silently() {
    // The neighbours are numbered row by row.
    let cells = island([5, 8, 7, 6, 4, 1, 2, 3]);
    let reading = options().directions(Directions::Auto).grid(&cells, SIDE);
    assert!(!reading.is_ok_and(|reading| reading.warnings.is_empty()));
}

#[test]
fn a_named_scheme_that_fills_the_map_with_loops_gets_a_warning() {
    let noise = Vec::from_iter((0..2500).map(|cell| ESRI[uniform(1, cell, 8) as usize]));
    assert!(first_warning(Directions::Esri, &noise, 50).contains("loops"));
    // Each ring of 3 by 3 cells is a loop that fits in no window of 2 by 2.
    let rings = [[1, 1, 4], [64, 0, 4], [64, 16, 16]].map(|row| row.repeat(10)).concat();
    let warnings = grid(Directions::Esri, &rings, 30).warnings;
    assert!(warnings.iter().any(|warning| with_flags(warning).contains("at least 10 loops")));
    let richdem = island(Numbering::Named(Directions::Richdem).codes().unwrap());
    assert!(first_warning(Directions::Taudem, &richdem, SIDE).contains("--directions richdem"));
}

/// The directions of a smooth, square slope with shallow valleys, by steepest descent. A pit has
/// the code 0. The slope falls towards `angle`, and `waves` valleys cross it.
fn slope(side: usize, angle: f64, waves: f64, codes: [i16; 8]) -> Vec<i16> {
    let height = |row: f64, column: f64| {
        let along = (column * angle.cos() + row * angle.sin()) / side as f64;
        let across = (row * angle.cos() - column * angle.sin()) / side as f64;
        0.3 * (waves * across + (5.0 * along).sin()).sin() - 0.5 * along
    };
    let code = |cell: usize| {
        let [row, column] = [cell / side, cell % side].map(|at| at as f64);
        let rise = |at: usize| {
            let (down, across) = (at as f64 * std::f64::consts::FRAC_PI_4).sin_cos();
            let [down, across] = [down, across].map(f64::round);
            (height(row + down, column + across) - height(row, column)) / down.hypot(across)
        };
        let steepest = (0..8).min_by(|&one, &other| rise(one).total_cmp(&rise(other))).unwrap();
        if rise(steepest) < 0.0 { codes[steepest] } else { 0 }
    };
    (0..side * side).map(code).collect()
}

#[test]
fn no_numbering_of_a_smooth_slope_is_silently_taken_for_another() {
    for case in 0..48 {
        let side = [20, 45, 90][case % 3];
        let angle = uniform(7, case as u64, 628) as f64 / 100.0;
        let waves = 1.0 + uniform(8, case as u64, 30) as f64;
        let mut codes = ESRI;
        codes.rotate_left(case % 8);
        if case % 16 >= 8 {
            codes.reverse();
        }
        let expected = grid(Directions::Esri, &slope(side, angle, waves, ESRI), side);
        assert!(expected.warnings.is_empty(), "case {case}: {:?}", expected.warnings);
        let auto = options().directions(Directions::Auto).strict(true);
        if let Ok(reading) = auto.grid(&slope(side, angle, waves, codes), side) {
            assert!(pairs(&reading.table) == pairs(&expected.table), "case {case}");
        }
    }
}

#[test]
fn a_wrongly_named_scheme_gets_a_warning_without_any_loop() {
    let warning = first_warning(Directions::Whitebox, &slope(90, 0.4, 20.0, ESRI), 90);
    assert!(warning.contains("less like those of water"), "{warning}");
}

#[test]
fn a_named_scheme_gets_no_warning_on_a_model_or_a_hill() {
    const WIDTH: usize = 520;
    let comb = |row: usize, _| if row + 1 < WIDTH { 4 } else { 1 };
    let random = |row, column| [2, 4, 8][uniform(3, (row * WIDTH + column) as u64, 3) as usize];
    let hill = |row: usize, column: usize| {
        let side = |at: usize| (at.cmp(&(WIDTH / 2)) as i8 + 1) as usize;
        [[32, 64, 128], [16, 0, 1], [8, 4, 2]][side(row)][side(column)]
    };
    let shapes: [&dyn Fn(usize, usize) -> i16; 3] = [&comb, &random, &hill];
    for code_at in shapes {
        let cells = Vec::from_iter((0..WIDTH * WIDTH).map(|at| code_at(at / WIDTH, at % WIDTH)));
        let warnings = grid(Directions::Esri, &cells, WIDTH).warnings;
        assert!(warnings.is_empty(), "{warnings:?}");
    }
}

#[test]
fn negative_codes_are_not_silently_read_as_roots() {
    let codes = [-1, -2, -3, -4, -5, -6, -7, -8];
    let guessed = options().directions(Directions::Auto).grid(&island(codes), SIDE);
    assert!(!guessed.is_ok_and(|reading| reading.warnings.is_empty()));
    let named = options().numbering(Numbering::Codes(codes)).grid(&island(codes), SIDE).unwrap();
    let expected = grid(Directions::Esri, &island(ESRI), SIDE);
    assert!(named.warnings.is_empty() && pairs(&named.table) == pairs(&expected.table));
}

#[test]
fn a_tile_in_another_scheme_gets_a_warning() {
    const WIDTH: usize = 1024;
    let (_, mut cells) = generate::rivers(WIDTH as u64, 3).unwrap();
    for row in cells.chunks_mut(WIDTH).skip(256).take(256) {
        let flows = row[512..768].iter_mut().filter(|cell| **cell != SEA);
        flows.for_each(|cell| *cell = cell.rotate_left(1));
    }
    let reading = options().directions(Directions::Auto).grid(&cells, WIDTH).unwrap();
    assert!(with_flags(&reading.warnings[0]).contains("around row 384, column 640"));
}

#[test]
fn the_last_rows_decide_as_well_as_the_first() {
    let mut cells = vec![-9999; 2000 * SIDE];
    cells.extend(island(Numbering::Named(Directions::Saga).codes().unwrap()));
    let reading = options().memory(0).directions(Directions::Auto).grid(&cells, SIDE).unwrap();
    assert!(reading.summary.contains("saga directions") && reading.warnings.is_empty());
}
