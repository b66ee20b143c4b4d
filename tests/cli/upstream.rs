//! The commands that look upstream, sweep or sum, and `--unknown none` on all commands.

use crate::folder::{Folder, lines};

const RIVER: &str = "id,next,km,fish\n10,,0,1\n20,10,1.5,2\n30,20,2,3\n40,20,0.25,4\n50,50,8,5\n";

/// A folder with `RIVER`, built with `--upstream` and with both of its columns of values.
fn river_folder() -> Folder {
    let folder = Folder::new();
    folder.write("river.csv", RIVER);
    folder.run("build river.csv --upstream --store km --store fish");
    folder
}

fn stderr(folder: &Folder, line: &str) -> String {
    String::from_utf8(folder.output(line, "").stderr).unwrap()
}

#[test]
fn an_index_built_without_upstream_answers_and_says_how_to_make_it_fast() {
    let folder = Folder::new();
    folder.run("build f.txt --upstream -o fast.ffidx");
    for (index, advises) in [("f.ffidx", true), ("fast.ffidx", false)] {
        assert_eq!(folder.run(&format!("preimages {index} 2")), "4\n5\n");
        assert_eq!(folder.run(&format!("preimages {index} 4")), "");
        let mut listed =
            Vec::from_iter(folder.run(&format!("upstream {index} 3")).lines().map(String::from));
        listed.sort();
        assert_eq!(listed, ["0", "2", "3", "4", "5"]);
        let counts = folder.feed(&format!("upstream {index} --count"), lines(0..7));
        assert_eq!(counts, lines([1, 2, 5, 5, 1, 5, 2]));
        assert_eq!(
            stderr(&folder, &format!("upstream {index} 0 --count")).contains("with --upstream"),
            advises
        );
        assert_eq!(folder.json(&format!("info {index}"))["upstream"], !advises);
    }
}

#[test]
fn sweeps_write_arrays_and_rows_with_their_values_for_none() {
    let folder = river_folder();
    folder.write("gauges.txt", "20\n");
    let rows = |line: &str| {
        folder.run(&format!("{line} -o out.CSV"));
        String::from_utf8(folder.read("out.CSV")).unwrap().replace('\n', " ")
    };
    let array = |line: &str| {
        folder.run(&format!("{line} -o out.npy"));
        let (header, _) = folder.npy("out.npy");
        (header[11..14].to_owned(), folder.read("out.npy")[128..].to_vec())
    };
    let km = "river.ffidx --values river.csv --column km";
    assert_eq!(rows("accumulate river.ffidx"), "id,sum 10,4 20,3 30,1 40,1 50,1 ");
    assert_eq!(
        rows(&format!("accumulate {km} --op max")),
        "id,max 10,2.0 20,2.0 30,2.0 40,0.25 50,8.0 "
    );
    assert_eq!(rows(&format!("along {km}")), "id,along 10,0.0 20,1.5 30,3.5 40,1.75 50,0.0 ");
    assert_eq!(rows("along river.ffidx --until gauges.txt"), "id,along 10, 20,0 30,1 40,1 50, ");
    assert_eq!(
        rows("first river.ffidx --marked gauges.txt"),
        "id,first 10, 20,20 30,20 40,20 50, "
    );
    assert_eq!(
        array("along river.ffidx --until gauges.txt"),
        ("<i8".into(), [i64::MAX, 0, 1, 1, i64::MAX].map(i64::to_le_bytes).concat())
    );
    assert_eq!(
        array(&format!("along {km} --until gauges.txt")),
        ("<f8".into(), [f64::NAN, 0.0, 2.0, 0.25, f64::NAN].map(f64::to_le_bytes).concat())
    );
    assert_eq!(
        array("first river.ffidx --marked gauges.txt"),
        ("<u4".into(), [u32::MAX, 20, 20, 20, u32::MAX].map(u32::to_le_bytes).concat())
    );

    folder.write("some.csv", "id,km\n30,2\n99,1\n");
    let line = "accumulate river.ffidx --values some.csv --unknown none";
    assert_eq!(rows(line), "id,sum 10,2 20,2 30,2 40,0 50,0 ");
    let warning = stderr(&folder, &format!("{line} -o out.npy"));
    assert!(warning.starts_with("warning: some.csv has no finite value for 4 states"), "{warning}");
}

#[test]
fn sums_come_from_columns_and_from_files() {
    let folder = river_folder();
    assert_eq!(folder.run("sum river.ffidx km 30 2"), "3.5\n");
    let sums = folder.feed("sum river.ffidx fish", "30 0\n30 4\n50 1e40\n");
    assert_eq!(sums, format!("0\n7\n5{}\n", "0".repeat(40)));
    folder.write("list.txt", "1 2 3 4 5");
    folder.run("build river.csv --store fish=river.csv --store listed=list.txt -o again.ffidx");
    assert_eq!(folder.run("sum again.ffidx fish 40 9"), folder.run("sum again.ffidx listed 40 9"));
    let stored = &folder.json("info again.ffidx")["stored"];
    assert_eq!(stored[1].to_string(), r#"{"name":"listed","kind":"integer","bytes_per_state":8}"#);
}

#[test]
fn an_unknown_id_has_the_answer_none_on_request_and_the_rest_go_on() {
    let folder = river_folder();
    folder.write("xs.txt", "30\n35\n-1\n50\n");
    folder.write("ms.txt", "1\n-1\n2\n-3\n");
    let cases = [
        (
            "query river.ffidx",
            "35 -1\n30 1\n-1 1\n1e30 1\n40 2\n7 0\n",
            "none\n20\nnone\nnone\n10\nnone\n",
        ),
        ("query river.ffidx 35 1", "", "none\n"),
        ("query river.ffidx --states xs.txt --steps ms.txt", "", "20\nnone\nnone\n50\n"),
        ("fate river.ffidx", "35\n50\n", "none none none none none\n0 50 1 50 1\n"),
        ("distance river.ffidx", "30 35\n30 10\n35 30\n", "none\n2\nnone\n"),
        ("meet river.ffidx", "30 35\n30 40\n", "none none none none\n20 1 1 1\n"),
        ("meet river.ffidx --all", "30 40 35\n30 40 20\n30\n30 50 40\n", "none\n20\n30\nnone\n"),
        ("meet river.ffidx 30 40 35 --json", "", "{\"state\":null}\n"),
        ("upstream river.ffidx --count", "35\n20\n", "none\n3\n"),
        ("sum river.ffidx fish", "35 1\n30 1\n", "none\n3\n"),
        ("first river.ffidx --marked xs.txt -o first.npy", "", ""),
        ("query river.ffidx --states xs.txt --steps 1 -o next.npy", "", ""),
    ];
    for (line, stdin, expected) in cases {
        let refused = folder.output(line, stdin);
        assert!(String::from_utf8_lossy(&refused.stderr).contains("is not a state of"), "{line}");
        assert_eq!(folder.feed(&format!("{line} --unknown none"), stdin), expected, "{line}");
    }
    let none = u32::MAX.into();
    assert_eq!(folder.npy("first.npy").1, [none, none, 30, none, 50]);
    assert_eq!(folder.npy("next.npy").1, [20, none, none, 50]);
    // Any other fault still ends the run, after the answers before it.
    let output = folder.output("query river.ffidx --unknown none", "35 1\n30 -1\n35 1\n");
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(1), &b"none\n"[..]));
}

#[test]
fn bad_input_is_reported_with_its_place_and_advice() {
    let folder = river_folder();
    folder.write("marks.txt", "20\n21\n");
    folder.write("holed.csv", RIVER.replace("0.25", "NA"));
    let cases = [
        (
            "first river.ffidx --marked marks.txt -o o.npy",
            1,
            "marks.txt, line 2: 21 is not a state",
        ),
        ("accumulate river.ffidx -o o.txt", 2, "end it in .npy, .csv"),
        ("accumulate river.ffidx --values river.csv -o o.npy", 1, "choose with --column NAME"),
        ("along river.ffidx --values river.csv --column km -o river.csv", 1, "is also the input"),
        ("along river.ffidx --values - --until - -o o.npy", 2, "cannot both be stdin"),
        ("along river.ffidx --memory 1 -o o.npy", 1, "give --memory 1M"),
        (
            "sum river.ffidx area",
            1,
            "choose from \"km\", \"fish\", or build it again with --store NAME",
        ),
        ("sum river.ffidx km 10 -1", 1, "use m >= 0"),
        ("build holed.csv --store km", 1, "holed.csv has no finite value for 1 state, such as 40"),
        ("build river.csv --store area -o o.ffidx", 1, "there is no column \"area\""),
        ("build - --store km -o o.ffidx", 2, "give --store km=FILE"),
        ("build river.csv --store a=marks.txt -o marks.txt", 1, "is also the input"),
        ("upstream river.ffidx", 2, "<X>"),
    ];
    for (line, code, words) in cases {
        folder.assert_fails(folder.command(line), code, words);
    }
}

/// A sweep of 2²² states takes more than 24 MB in memory, while one from disk fits in that.
#[test]
fn scratch_files_give_the_same_results_as_memory() {
    let folder = Folder::new();
    let both_ways = |line: &str, output: &str| {
        folder.run(&format!("{line} -o {output}"));
        let in_memory = folder.read(output);
        let line = format!("{line} --memory 24M -o {output}");
        folder.assert_fails(folder.command(&format!("{line} --scratch nowhere")), 1, "nowhere");
        folder.run(&line);
        assert!(folder.read(output) == in_memory, "{line}");
    };
    folder.run("gen automaton 30 20 -o map.npy");
    both_ways("build map.npy --upstream --store next=map.npy", "map.ffidx");
    folder.run("gen automaton 128 22 -o map.npy");
    folder.run("build map.npy --layout compact");
    both_ways("accumulate map.ffidx --values map.npy", "out.npy");
    both_ways("along map.ffidx --values map.npy", "out.npy");
    assert_eq!(folder.names(), ["f.ffidx", "f.txt", "map.ffidx", "map.npy", "out.npy"]);
}

#[test]
fn an_outlet_without_a_row_stores_zero() {
    let folder = Folder::new();
    folder.write("clipped.csv", "comid,tocomid,km\n702,703,2.25\n703,704,4\n704,990,0.5\n");
    folder.run("build clipped.csv --form rows --store km");
    assert_eq!(folder.run("sum clipped.ffidx km 702 9"), "6.75\n");
}
