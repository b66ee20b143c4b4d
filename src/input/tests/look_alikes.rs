//! Tests of files that look like a table of successors, but probably hold something else.

use super::*;

/// Returns a grid of `values` in three forms: a `.npy` file, nested lists, and lines of text.
fn saved_grids(width: usize, values: &[u64]) -> [Vec<u8>; 3] {
    let shape = [(values.len() / width) as u64, width as u64];
    [
        npy("<f8", &shape, values.iter().flat_map(|&value| (value as f64).to_le_bytes())),
        format!("np.array({:?})", values.chunks(width).collect::<Vec<_>>()).into(),
        format_lines(values, width, |value| format!("{value} ")).join("\n").into(),
    ]
}

#[test]
fn a_grid_with_few_or_small_values_is_warned_of() {
    let grid = |count, value: fn(u64) -> u64| (0..count).map(value).collect::<Vec<_>>();
    for (width, values, words) in [
        (15, grid(180, |at| 1 << (at * at / 7 % 8)), "direction codes"),
        (15, grid(180, |at| 1 + at * at / 7 % 8), "direction codes"),
        (3, grid(24, |at| (at / 3 * 5 + 3) >> (at % 3) & 1), "matrix of bits"),
        (6, grid(36, |at| u64::from(at % 6 == at / 12)), "matrix of bits"),
        (20, grid(400, |at| at * at / 3 % 20), "one table a row"),
        (16, grid(48, |at| (at * 7 + at / 16 * 5 + 3) % 16), "predecessors"),
        (
            4,
            vec![2, 6, 1, 2, 0, 4, 1, 2, 1, 3, 1, 2, 7, 5, 2, 3, 8, 9, 3, 4, 10, 11, 5, 7],
            "linkage",
        ),
        (20, grid(400, |at| 41 * (at * at / 3 % 5)), "few different values"),
    ] {
        for bytes in saved_grids(width, &values) {
            assert_eq!(read_with_warning(&bytes, words), pairs_from(0, &values));
            assert_reads_with(
                options().form(Form::List).base(0),
                "t",
                &bytes,
                &pairs_from(0, &values),
            );
        }
    }
    let flat = grid(180, |at| 1 << (at % 8));
    assert_eq!(read_with_warning(format!("{flat:?}"), "direction codes"), pairs_from(0, &flat));
    assert_bad_table(&options(), npy("|u1", &[2, 3], [1, 2, 4, 128, 64, 4]), "direction codes");
    assert_bad_table(&options(), npy("|u1", &[2, 2], [70, 80, 80, 70]), "--form rows");
    assert_bad_table(&options(), npy("|b1", &[2, 2], [0, 1, 1, 0]), "matrix of bits");
}

#[test]
fn a_real_table_saved_as_a_grid_gets_no_warning() {
    let cubes: Vec<u64> = (0..400).map(|x| x * x * x % 397).collect();
    let nibbles = vec![12, 5, 6, 11, 9, 0, 10, 13, 3, 14, 15, 8, 4, 7, 1, 2];
    for (width, values) in [(16, substitution()), (20, cubes), (8, nibbles.clone()), (4, nibbles)] {
        for bytes in saved_grids(width, &values) {
            assert_reads("t", bytes, &pairs_from(0, &values));
        }
    }
    assert_reads("t", "1 2 0\n2 5 5\n", &expected(0));
}

#[test]
fn the_error_for_another_file_format_names_it() {
    let mut tar = vec![0; 1024];
    tar[..9].copy_from_slice(b"nodes.dmp");
    tar[257..262].copy_from_slice(b"ustar");
    assert_bad_table(&options(), gzip(&tar), "is a tar archive; unpack it");
    for (text, format) in [
        (
            "%%MatrixMarket matrix coordinate integer general\n2 2 2\n1 2 1\n2 1 1\n",
            "Matrix Market",
        ),
        ("(A,(B,C)D)E;\n", "Newick"),
        ("((1,2),3);", "Newick"),
        ("[&U] (a:1,b:2);", "Newick"),
        ("(1:0.1,2:0.2)3;", "Newick"),
        ("#NEXUS\nbegin trees;\n", "Newick"),
        ("*Vertices 2\n*Arcs\n1 2\n2 1\n", "Pajek"),
        ("digraph f {\n0 -> 1;\n}\n", "Graphviz"),
        ("ncols 2\nnrows 1\n1 16\n", "ASCII grid"),
    ] {
        assert_bad_table(&options(), text, format);
    }
    assert_reads("t", "Digraph of f\n1 2 0 2 5 5\n", &expected(0));
    assert_reads("t", "(1, 2, 0, 0);", &pairs_from(0, &[1, 2, 0, 0]));
}

#[test]
fn ids_with_no_successors_are_warned_of() {
    assert_eq!(
        read_with_warning("node_id\n2\n0\n1\n", "successors may have been left out"),
        pairs_from(0, &[2, 0, 1])
    );
    assert_eq!(read_with_warning("taxon_id\n2\n0\n1\n", "named as ids"), pairs_from(0, &[2, 0, 1]));
    assert_reads("t", "manager_id\n2\n0\n1\n", &pairs_from(0, &[2, 0, 1]));
    assert_bad_table(&options(), "id,name\n1,oak\n2,ash\n", "no column holds successors");
    assert_eq!(
        read_with_warning("1\n2\n3\n", "without their successors"),
        pairs_from(1, &[1, 2, 3])
    );
    assert_eq!(
        read_with_warning("id,next\n4,\n5,\n", "no row has a successor"),
        pairs_from(4, &[4, 5])
    );
    assert_eq!(
        read_with_warning(",state\n0,0\n1,1\n", "not as successors"),
        pairs_from(0, &[0, 1])
    );
    assert_bad_table(&options(), "id\n10\n20\n", "successors may have been left out");
    assert_reads("t", "next\n0\n1\n2\n", &pairs_from(0, &[0, 1, 2]));
}

#[test]
fn an_array_of_ids_or_of_direction_codes_is_warned_of() {
    let list = |value: fn(u8) -> u8| npy("|u1", &[200], (0..200).map(value));
    read_with_warning(list(|at| at), "ids without their successors");
    read_with_warning(list(|at| at + 1), "ids without their successors");
    read_with_warning(list(|at| 1 << (at / 3 % 5)), "direction codes");
    read_with_warning(list(|at| 1 + at / 3 % 8), "direction codes");
    let halves = Vec::from_iter((0..200).map(|at| at / 2));
    assert_reads("t", list(|at| at / 2), &pairs_from(0, &halves));
    assert_reads("t", list(|_| 0), &pairs_from(0, &[0; 200]));
    for shape in [[2, 10, 10], [10, 10, 2]] {
        read_with_warning(npy("|u1", &shape, (0..200).map(|at| 1 + at % 10)), "nextxy");
    }
}

#[test]
fn the_error_for_a_file_of_a_gis_gives_its_conversion() {
    let at = |offset: usize, bytes: &[u8], start: &[u8]| {
        let mut file = vec![0; 200];
        file[..start.len()].copy_from_slice(start);
        file[offset..][..bytes.len()].copy_from_slice(bytes);
        file
    };
    let feature = r#"{"type": "Feature", "properties": {"id": 1, "to": 1}, "geometry": null}"#;
    for (bytes, format) in [
        (at(32, b"HYBAS_ID\0\0\0N", &[3, 120, 1, 1]), "dBASE"),
        (at(2, b"\x27\x0A", b""), "shapefile"),
        (at(68, b"GPKG", b"SQLite format 3"), "GeoPackage"),
        (format!(r#"{{"type": "FeatureCollection", "features": [{feature}]}}"#).into(), "GeoJSON"),
        (format!("{feature}\n{feature}\n").into(), "GeoJSON"),
        (feature.replace(r#", "geometry": null"#, "").into(), "GeoJSON"),
        (r#"{"type": "Topology", "objects": {"a": {"geometries": []}}}"#.into(), "TopoJSON"),
        (r#"<kml xmlns="http://www.opengis.net/kml/2.2"></kml>"#.into(), "KML"),
    ] {
        assert_bad_table(&options(), &bytes, format);
        assert_bad_table(&options(), &bytes, "ogr2ogr -f CSV");
    }
}

#[test]
fn lineages_are_named_with_the_way_to_unfold_them() {
    for delimiter in [";", "|", ">", "/"] {
        let lineage = |leaf: &str| ["Life", "Plants", leaf].join(delimiter);
        let rows = |leaves: [&str; 3]| {
            String::from_iter(
                (1..).zip(leaves).map(|(at, leaf)| format!("g{at}\t{}\n", lineage(leaf))),
            )
        };
        let words = format!("split($2, a, \"{delimiter}\")");
        assert_bad_table(&options(), rows(["Oak", "Ash", "Elm"]), &words);
        read_with_warning(rows(["Ash", "Ash", "Oak"]), &words);
    }
    assert_bad_table(&options(), "Life;Plants;Oak\nLife;Plants;Ash\n", "each line seems to hold");
    assert_bad_table(
        &options(),
        "id,path\n1,/1/\n2,/1/2/\n3,/1/2/3/\n4,/1/2/4/\n",
        "column 2 seems",
    );
    let nested = r#"{"id": 1, "children": [{"id": 2, "children": [{"id": 3}]}, {"id": 4}]}"#;
    assert_bad_table(&options(), nested, "jq -r");
}
