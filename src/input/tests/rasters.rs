//! Tests of flow directions in arrays and text. The Python tests cover GeoTIFFs written by GDAL.

use super::*;
use crate::table::generate;

/// The width and the height of the test island, in cells.
const SIDE: usize = 90;
/// The change of row and of column for each direction, clockwise from east.
const STEPS: [(i64, i64); 8] =
    [(0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1)];
/// Each scheme, with its codes in the order of [`STEPS`] and a usual value for no data.
const SCHEMES: [(Directions, [i16; 8], i16); 5] = [
    (Directions::Esri, [1, 2, 4, 8, 16, 32, 64, 128], 247),
    (Directions::Whitebox, [2, 4, 8, 16, 32, 64, 128, 1], -32768),
    (Directions::Pcraster, [6, 3, 2, 1, 4, 7, 8, 9], 255),
    (Directions::Taudem, [1, 8, 7, 6, 5, 4, 3, 2], -32768),
    (Directions::Grass, [8, 7, 6, 5, 4, 3, 2, 1], -9999),
];

/// Returns the direction of each cell of an island as an index into [`STEPS`], or `None` for sea.
fn island() -> Vec<Option<usize>> {
    let (_, codes) = generate::rivers(SIDE as u64, 3).unwrap();
    codes.into_iter().map(|code| code.is_power_of_two().then(|| code.ilog2() as usize)).collect()
}

/// Computes the expected table. A cell that points into the sea or off the grid is a root.
fn expected_flow(island: &[Option<usize>]) -> Vec<(u64, u64)> {
    let next = |cell: usize, (down, across): (i64, i64)| {
        let row = (cell / SIDE) as i64 + down;
        let column = (cell % SIDE) as i64 + across;
        let is_inside = [row, column].iter().all(|at| (0..SIDE as i64).contains(at));
        Some((row * SIDE as i64 + column) as usize).filter(|&to| is_inside && island[to].is_some())
    };
    let pair = |(cell, direction): (usize, &Option<usize>)| {
        Some((cell as u64, next(cell, STEPS[(*direction)?]).unwrap_or(cell) as u64))
    };
    island.iter().enumerate().filter_map(pair).collect()
}

fn esri(codes: &[i16], width: usize) -> Reading<'static> {
    options().directions(Directions::Esri).grid(codes, width).unwrap()
}

#[test]
fn each_scheme_is_detected_in_every_form() {
    let island = island();
    let auto = options().directions(Directions::Auto);
    for (scheme, codes, no_data) in SCHEMES {
        let cells = Vec::from_iter(
            island.iter().map(|direction| direction.map_or(no_data, |direction| codes[direction])),
        );
        let reading = auto.clone().strict(true).grid(&cells, SIDE).unwrap();
        assert!(reading.summary.contains(&format!("{scheme} directions")), "{}", reading.summary);
        let array = npy(">i2", &[SIDE as u64; 2], cells.iter().flat_map(|cell| cell.to_be_bytes()));
        let text = String::from_iter(
            cells.chunks(SIDE).map(|row| format!("{row:?}\n").replace(['[', ']'], "")),
        );
        let header = format!(
            "NCOLS {SIDE}\nnrows {SIDE}\nxllcenter 5\nyllcorner 0\ncellsize 10\nNODATA_value 77\n"
        );
        let grid = header + &text.replace(&no_data.to_string(), "77").replace(',', "");
        let grass = format!("north: 9\nsouth: 0\neast: 9\nwest: 0\nrows: {SIDE}\ncols: {SIDE}\n")
            + &text.replace(&no_data.to_string(), "*");
        assert!(read(&options(), grass) == expected_flow(&island));
        for found in
            [pairs(&reading.table), read(&auto, array), read(&auto, &text), read(&options(), grid)]
        {
            assert!(found == expected_flow(&island), "{scheme}");
        }
    }
}

#[test]
fn roots_and_no_data_follow_the_scheme() {
    // A cell is a root if it points off the grid or at no data, or has the code 0 or −1. The code
    // −128 is 128, north-east, in a signed byte.
    assert_eq!(
        pairs(&esri(&[64, 1, 247, 0, -128, -1], 3).table),
        [(0, 0), (1, 1), (3, 3), (4, 4), (5, 5)]
    );
    assert_eq!(pairs(&esri(&[4, 0, -128, 16], 2).table), [(0, 2), (1, 1), (2, 1), (3, 2)]);
    // The code 255 is a pit in the first grid and the sea in the second. In the third it is not the
    // sea, because MERIT's no-data value 247 is present.
    assert_eq!(esri(&[2, 4, 8, 1, 255, 16, 128, 64, 32], 3).table.states(), 9);
    assert_eq!(esri(&[1, 255, 255, 1, 255, 255, 1, 1, 255], 3).table.states(), 4);
    assert_eq!(esri(&[1, 255, 247], 3).table.states(), 2);
    let undefined = esri(&[1, 17, 16], 3);
    assert_eq!(pairs(&undefined.table), [(0, 1), (1, 1), (2, 1)]);
    assert!(
        with_flags(&undefined.warnings[0])
            .contains("1 cell has no single direction, such as 17 in row 0, column 1")
    );
    let grass = options().directions(Directions::Grass).grid(&[8, -8, 4], 3).unwrap();
    assert_eq!(pairs(&grass.table), [(0, 1), (1, 1), (2, 1)]);
}

#[test]
fn consecutive_states_get_the_ids_of_their_cells() {
    // Runs of data of every length up to 150, with gaps of up to 70 cells.
    let run = |length| [vec![0; length], vec![247; length % 71]].concat();
    let cells = Vec::from_iter((1..150).flat_map(run).take(150 * 100));
    let ids = Vec::from_iter((0..).zip(&cells).filter(|it| *it.1 == 0).map(|(id, _)| id));
    let bytes = crate::writer::BuildOptions::new().to_bytes(&esri(&cells, 100).table).unwrap();
    let index = crate::index::Index::from_bytes(bytes).unwrap();
    for states in [0..ids.len(), 1..66, 777..3000, ids.len() - 100..ids.len()] {
        let mut found = vec![0; states.len()];
        let asked = Vec::from_iter(states.clone().map(|state| state as u64));
        index.batch().ids_of(&asked, &mut found).unwrap();
        assert_eq!(found, ids[states]);
    }
}

#[test]
fn values_that_lie_elsewhere_on_the_map_get_a_warning() {
    let grid = |x: u32| format!("ncols 2\nnrows 1\nxllcorner {x}\nyllcorner 0\ncellsize 10\n1 0\n");
    let flow = options().directions(Directions::Esri).read(grid(0).as_bytes(), "t").unwrap();
    for (x, is_displaced) in [(0, false), (5, false), (10, true)] {
        let file = temp_file(grid(x).as_bytes());
        let values = options().values_for(flow.table.raster()).values(file.path(), None).unwrap();
        assert_eq!(values.warning().is_some(), is_displaced);
    }
}

#[test]
fn an_invalid_raster_is_an_error() {
    let auto = options().directions(Directions::Auto);
    let taudem = options().directions(Directions::Taudem);
    let header = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n";
    for (options, text, message) in [
        (
            &auto,
            "1 1\n1 1\n".into(),
            "does not show the scheme of its directions: its loops are 0 as",
        ),
        (&taudem, "1 1\n16 1\n".into(), "row 1, column 0: 16 is no code of taudem"),
        (&auto, "1 1\n1 1.5\n".into(), "row 1, column 1: 1.5 is no code of a direction"),
        (&auto, "1 1\n1 1 1\n1\n".into(), "line 2: the row does not have 2 cells"),
        (&auto, "37 38\n39 41\n".into(), "not heights"),
        (&auto, "247 247\n".into(), "has no cell with data"),
        (&taudem, format!("{header}1 1 1"), "holds 3 cells, but its header says 2 rows of 2"),
        (&taudem, header.replace("cellsize 1", "cellsize 0"), "its cells have no size"),
        (&taudem.clone().base(1), format!("{header}1 1 1 1"), "--base does not apply"),
        (&auto, "II*\0\x08\0\0\0".into(), "is cut short or damaged"),
    ] {
        assert_bad_table(options, text, message);
    }
    assert_bad_table(&auto, npy("|u1", &[4], [1; 4]), "a raster has two axes");
    let codes =
        island().into_iter().map(|direction| direction.map_or(0, |direction| 1 << direction));
    assert_eq!(
        read_with_warning(npy("|u1", &[SIDE as u64; 2], codes), "--directions auto").len(),
        SIDE * SIDE
    );
}

#[test]
fn a_given_scheme_gets_a_warning_only_if_another_fits_far_better() {
    let (_, codes) = generate::rivers(300, 1).unwrap();
    let warnings = |scheme| options().directions(scheme).grid(&codes, 300).unwrap().warnings;
    assert!(warnings(Directions::Esri).is_empty());
    assert!(
        with_flags(&warnings(Directions::Whitebox)[0]).contains("check whether --directions esri")
    );
}
