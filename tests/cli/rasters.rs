//! The commands on the index of a raster. The Python tests also open their results with GDAL.

use crate::folder::Folder;

/// An ASCII grid with cells of 3 by 4 metres. The first cell has no data, and all others flow to
/// the last.
const GRID: &str = "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ndx 3\ndy 4\nNODATA_value -9999\n-9999 2 4\n1 1 0\n";

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("g.asc", GRID);
    folder
        .write("g.prj", "PROJCS[\"x\",GEOGCS[\"y\",UNIT[\"Degree\",0.0174]],UNIT[\"Meter\",1.0]],VERTCS[\"z\",UNIT[\"Foot\",0.3048]]");
    folder.run("build g.asc --directions esri");
    folder
}

#[test]
fn a_cell_is_known_by_its_id_its_row_and_column_or_its_coordinates() {
    let folder = folder();
    for (line, stdin, expected) in [
        ("query g.ffidx r1c0 1", "", "4\n"),
        ("query g.ffidx --unknown none", "r0c1 1\n3 2\nr0c0 1\nr0c3 1\n", "5\n5\nnone\nnone\n"),
        ("query g.ffidx --states - --steps 0", "r0c2, 4\nR1C2\n", "2\n4\n5\n"),
        ("locate g.ffidx 103 204", "", "4\n"),
        (
            "locate g.ffidx --unknown none",
            "x,y\n108.9,207.9\n100,208\n109,201\n",
            "2\nnone\nnone\n",
        ),
    ] {
        assert_eq!(folder.feed(line, stdin), expected, "{line}");
    }
    assert_eq!(
        folder.json("info g.ffidx")["raster"]["transform"],
        serde_json::json!([100.0, 3.0, 0.0, 208.0, 0.0, -4.0])
    );
    folder.write("small.asc", GRID.replace("ncols 3\nnrows 2", "ncols 2\nnrows 3"));
    for (line, words) in [
        ("query g.ffidx r0c0 1", "r0c0"),
        ("locate g.ffidx 0 0", "has x from 100 to 109 and y from 200 to 208"),
        ("locate f.ffidx 0 0", "is not the index of a raster"),
        ("along f.ffidx --cell length -o o.npy", "is not the index of a raster"),
        ("along g.ffidx --values small.asc -o o.npy", "has 3 x 2 cells, but g.ffidx has 2 x 3"),
    ] {
        folder.assert_fails(folder.command(line), 1, words);
    }
}

#[test]
fn answers_are_measured_in_metres_and_keep_the_shape() {
    let folder = folder();
    let rows = |line: &str| {
        assert!(folder.output(&format!("{line} -o o.csv"), "").stderr.is_empty(), "{line}");
        String::from_utf8(folder.read("o.csv")).unwrap().replace('\n', " ")
    };
    assert_eq!(
        rows("accumulate g.ffidx --cell area"),
        "id,sum 1,12.0 2,12.0 3,12.0 4,24.0 5,60.0 "
    );
    assert_eq!(rows("along g.ffidx --cell length"), "id,along 1,5.0 2,4.0 3,6.0 4,3.0 5,0.0 ");
    assert_eq!(rows("accumulate g.ffidx --values g.asc"), "id,sum 1,2 2,4 3,1 4,2 5,8 ");
    folder.write("v.csv", "id,v\nr1c2,10000\nr1c1,1000\n3,100\nr0c2,10\nr0c1,1\n");
    assert_eq!(rows("along g.ffidx --values v.csv"), "id,along 1,1 2,10 3,1100 4,1000 5,0 ");
    folder.write("v.csv", "gauge,v\nr1c2,10000\nr1c1,1000\nr1c0,100\nr0c2,10\nr0c1,1\n");
    assert_eq!(rows("along g.ffidx --values v.csv"), "id,along 1,1 2,10 3,1100 4,1000 5,0 ");
    folder.run("accumulate g.ffidx -o counts.tif");
    assert_eq!(
        rows("accumulate g.ffidx --values counts.tif --op max"),
        "id,max 1,1 2,1 3,1 4,2 5,5 "
    );
    folder.run("power g.ffidx 1 -o next.npy");
    let (header, next) = folder.npy("next.npy");
    assert!(
        header.contains("(2, 3)") && next == [u32::MAX.into(), 5, 5, 4, 5, 5],
        "{header} {next:?}"
    );
    folder.run("verify g.ffidx --table next.npy --missing absent");
}

#[test]
fn a_raster_that_outgrows_memory_gives_the_same_index() {
    let folder = Folder::new();
    folder.run("gen rivers 1700 -o r.tif");
    folder.run("build r.tif -o held.ffidx");
    let message = folder.output("build r.tif --memory 32M -o spilt.ffidx", "").stderr;
    assert!(String::from_utf8(message).unwrap().contains("from disk"));
    assert!(folder.read("held.ffidx") == folder.read("spilt.ffidx"));
    let states = folder.json("info held.ffidx")["states"].as_u64().unwrap();
    assert!(folder.read("held.ffidx").len() as u64 <= 22 * states);
}
