//! `locate` on tables of places, and with snapping.

use crate::folder::Folder;

/// A grid of cells of 10 m, whose corner is at (0, 0). The middle row is a river that flows east,
/// and the others drain into it. The last column has no data, and nor has the cell r0c3.
const GRID: &str = "ncols 6\nnrows 3\nxllcorner 0\nyllcorner 0\ncellsize 10\nNODATA_value -9999\n\
    4 4 4 -9999 -9999 -9999\n1 1 1 0 -9999 -9999\n64 64 64 64 -9999 -9999\n";

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("r.asc", GRID);
    folder.run("build r.asc --directions esri");
    folder
}

#[track_caller]
fn assert_refused(folder: &Folder, line: &str, stdin: &str, words: &str) {
    let output = folder.output(line, stdin);
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && message.contains(words), "{message}");
}

#[test]
fn the_columns_of_a_table_of_places_are_found_by_their_names() {
    let folder = folder();
    for table in [
        "name,lon,lat\nUpper Falls,5,25\nMouth,35,15\n",
        "lat,lon\n25,5\n15,35\n",
        "\u{feff}Gauge 1;Latitude (N);Longitude (E)\r\nA, left bank;25,5;5,5\r\nB;15;35\r\n",
        "# sites\nsite_no\tdec_lat_va\tdec_long_va\tarea\n01\t25\t5\t\n# next\n02\t15\t35\t7\n",
        "id,note,easting,northing\n1,\"two\nlines, \"\"quoted\"\"\",5,25\n2,12\" pipe,35,15",
        "sep=;\nname;x;y;lon;lat\n#1;5;25;0;0\nB;35;15;0;0\n",
        "name,x,y\n# 1,5,25\n# a note, with, commas\n% full,35,15\n",
        "X,name,lon,lat\n1,A,5,25\n2,B,35,15\n",
        "Gauges of 2020,,\n,,\nname,lon,lat\nA,5,25\nB,35,15\n",
        "Name;Breite;Länge\nA;25;5\nB;15;35\n",
        "name,N,E\nA,25,5\nB,15,35\n",
        "station  x  y\n\"Upper Falls\"  5  25\nMouth  35  15\n",
    ] {
        assert_eq!(folder.feed("locate r.ffidx", table), "0\n9\n", "{table:?}");
    }
    let gaps = "name,lon,lat\nA,,\nB,35,15\nC,NA,NA\nD\n";
    assert_eq!(folder.feed("locate r.ffidx --unknown none", gaps), "none\n9\nnone\nnone\n");
}

#[test]
fn numbered_columns_need_no_header() {
    let folder = folder();
    for (columns, table) in [
        ("2,3", "A,5,25\nB,35,15\n"),
        ("2,1", "25,5\n15,35\n"),
        ("3,2", "A;25,5;5,5\nB;15;35\n"),
        ("2,3", "site,first,second\nA,5,25\nB,35,15\n"),
        ("2,3", "Gauges,,\nsite,first,second\nA,5,25\nB,35,15\n"),
        ("first,second", "Gauges\nsite,first,second\nA,5,25\nB,35,15\n"),
    ] {
        let line = format!("locate r.ffidx --columns {columns}");
        assert_eq!(folder.feed(&line, table), "0\n9\n", "{table:?}");
    }
    let gap = "A,NA,NA\nB,35,15\n";
    assert_eq!(folder.feed("locate r.ffidx --columns 2,3 --unknown none", gap), "none\n9\n");
}

#[test]
fn a_doubtful_table_of_places_is_refused() {
    let folder = folder();
    let twice = "old_lon,old_lat,new_lon,new_lat\n5,25,35,15\n";
    assert_refused(&folder, "locate r.ffidx", twice, "--columns X,Y");
    assert_eq!(folder.feed("locate r.ffidx --columns new_lon,4", twice), "9\n");
    assert_refused(&folder, "locate r.ffidx --columns e,n", twice, "\"old_lon\"");
    assert_refused(&folder, "locate r.ffidx", "Weir,5,25\n", "needs a header row");
    assert_refused(&folder, "locate r.ffidx", "site,first,second\nA,5,25\n", "--columns X,Y");
    assert_refused(&folder, "locate r.ffidx", "Weir\n5 25\n", "line 1");
    assert_refused(&folder, "locate r.ffidx", "name,x,y\nA,,\n", "--unknown none");
    let shifted = "name,x,y\n\"a\nb\",5,25\nWeir, 2,5,25\n";
    assert_refused(&folder, "locate r.ffidx", shifted, "line 4: the row has 4 cells");
}

#[test]
fn snapping_moves_a_point_to_the_near_cell_with_most_upstream() {
    let folder = folder();
    assert_eq!(folder.run("locate r.ffidx 5 25 --snap 0"), "0\n");
    assert_eq!(folder.run("locate r.ffidx 5 25 --snap 1"), "7\n");
    let points = "5 25\n35 25\n55 5\n";
    assert_eq!(folder.feed("locate r.ffidx --snap 2", points), "8\n9\n9\n");
    assert_eq!(folder.feed("locate r.ffidx --snap 1 --unknown none", points), "7\n9\nnone\n");
    assert_refused(&folder, "locate r.ffidx --snap 1", points, "line 3: no cell within 1");
}
