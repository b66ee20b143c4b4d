//! The contents of the files that the commands write.

use std::collections::BTreeSet;

use crate::npy::npy_header;

use crate::folder::{Folder, PAPER, lines, walk};

#[test]
fn a_file_of_states_is_streamed_with_one_m_or_one_each() {
    const STATES: u64 = 140_000;
    let folder = Folder::with_map(STATES);
    let f = folder.npy("map.npy").1;
    folder.write("xs.txt", lines(0..STATES));
    folder.write("ms.txt", lines((0..STATES).map(|x| x % 5)));
    let printed = folder.run("query map.ffidx --states map.npy --steps 2");
    assert!(printed == lines((0..STATES).map(|x| walk(&f, x, 3))));
    folder.run("query map.ffidx --states xs.txt --steps ms.txt -o out.npy");
    let (header, values) = folder.npy("out.npy");
    assert!(header.contains("(140000,)"), "{header}");
    assert!(values.into_iter().eq((0..STATES).map(|x| walk(&f, x, x % 5))));
}

#[test]
fn states_keep_their_shape_and_steps_may_be_negative_or_huge() {
    let folder = Folder::new();
    folder.write("xs.npy", [npy_header("|u1", &[2, 2]), vec![2, 3, 5, 1]].concat());
    folder.run("query f.ffidx --states xs.npy --steps -1 -o out.npy");
    let (header, values) = folder.npy("out.npy");
    assert!(header.contains("(2, 2"), "{header}");
    assert_eq!(values, [5, 2, 3, 6]);
    let each = folder
        .feed("query f.ffidx --states xs.npy --steps -", lines([-1, 0, 1, i128::from(u64::MAX)]));
    assert_eq!(each, lines([5, 3, 2, 6]));
    assert_eq!(
        folder.feed("query f.ffidx --states - --raw u8 --steps 1e30", [0, 4]),
        lines([5, 2])
    );
}

#[test]
fn the_first_power_is_the_table_and_minus_one_its_inverse() {
    let folder = Folder::with_map(5000);
    folder.run("power map.ffidx 1 -o back.npy");
    assert!(folder.read("back.npy") == folder.read("map.npy"));
    folder.run("power f.ffidx 1e18 -o far.npy");
    assert_eq!(folder.npy("far.npy").1, [0, 1, 2, 3, 4, 5, 6].map(|x| walk(&PAPER, x, 10)));
    folder.feed("build - -o turn.ffidx", lines([1, 2, 0, 4, 3]));
    folder.run("power turn.ffidx -1 -o inverse.npy");
    assert_eq!(folder.npy("inverse.npy").1, [2, 0, 1, 4, 3]);
}

#[test]
fn ids_past_32_bits_come_back_whole() {
    let folder = Folder::new();
    folder.feed("build - -o ids.ffidx", "id,next\n7,9000000000\n9000000000,20\n20,20\n");
    assert_eq!(folder.run("orbit ids.ffidx 7"), "7\n9000000000\n20\n");
    folder.run("power ids.ffidx 1 -o back.npy");
    assert_eq!(folder.npy("back.npy").1, [9_000_000_000, 20, 20]);
}

#[test]
fn gen_makes_each_kind_of_table() {
    let folder = Folder::new();
    let table = |shape: &str| {
        folder.run(&format!("gen {shape} -o t.npy"));
        folder.npy("t.npy").1
    };
    for shape in ["random 500", "permutation 500", "chain 500"] {
        let with_seed = |seed: u64| table(&format!("{shape} --seed {seed}"));
        let first = with_seed(1);
        let again = with_seed(1);
        let other = with_seed(2);
        assert!(first.len() == 500 && first == again && first != other, "{shape}");
    }
    assert!(BTreeSet::from_iter(table("permutation 500")).into_iter().eq(0..500));
    let chain = table("chain 500");
    let head = (0..500).find(|x| !chain.contains(x)).unwrap();
    assert_eq!(BTreeSet::from_iter((0..500).map(|m| walk(&chain, head, m))).len(), 500);
    // Rule 90 is the exclusive or of a cell's two neighbours.
    let rule_90 = (0..32u64).map(|x| ((x << 1 | x >> 4) ^ (x >> 1 | x << 4)) & 31);
    assert_eq!(table("automaton 90 5"), Vec::from_iter(rule_90));
}

#[test]
fn markup_in_a_title_is_escaped() {
    let folder = Folder::new();
    folder.run("draw f.ffidx -o f.svg --title <b>&co");
    let picture = String::from_utf8(folder.read("f.svg")).unwrap();
    assert!(picture.contains("&lt;b") && picture.contains("&amp;co") && !picture.contains("<b>"));
    assert!(picture.trim_end().ends_with("</svg>"));
}

#[test]
fn the_rows_of_a_power_build_again_in_the_same_ids() {
    let folder = Folder::new();
    for rows in [
        "id,next\n1,2\n2,1\n3,1\n",
        "id,next\n0,0\n7,18446744073709551615\n18446744073709551615,7\n",
    ] {
        folder.feed("build - -o rows.ffidx", rows);
        folder.run("power rows.ffidx 1 -o back.CSV");
        assert_eq!(folder.read("back.CSV"), rows.as_bytes());
        folder.run("build back.CSV");
        assert!(folder.read("back.ffidx") == folder.read("rows.ffidx"));
    }
}

#[test]
fn json_can_give_ids_as_text_and_leaves_counts_as_numbers() {
    const ID: &str = "9007199254740993";
    let folder = Folder::new();
    folder.feed("build - -o big.ffidx", format!("id,next\n5,{ID}\n{ID},{ID}\n"));
    let json = |line: &str| folder.json(&format!("{line} --json-ids text"));
    let expected =
        serde_json::json!({"depth": 1, "entry": ID, "period": 1, "cycle": ID, "basin": 2});
    assert_eq!(json("fate big.ffidx 5"), expected);
    let expected = serde_json::json!({"state": ID, "steps_x": 1, "steps_y": 0, "together_at": 1});
    assert_eq!(json(&format!("meet big.ffidx 5 {ID}")), expected);
    let expected = serde_json::json!([{"cycle": ID, "length": 1, "basin": 2, "max_depth": 1}]);
    assert_eq!(json("cycles big.ffidx"), expected);
    let info = json("info big.ffidx");
    assert!(info["first_id"] == "5" && info["last_id"] == ID && info["states"] == 2);
    assert_eq!(folder.json("info big.ffidx")["last_id"], ID.parse::<u64>().unwrap());
}

#[cfg(unix)]
#[test]
fn a_file_on_stdin_is_answered_up_to_its_first_bad_line() {
    let folder = Folder::new();
    let line = |k: u64| match k {
        70_000 => "4 -1".into(),
        70_001 | 90_000 => "7 1".into(),
        _ => format!("{} {}", k % 7, k % 5),
    };
    folder.write("questions.txt", lines((0..100_000).map(line)));
    let output = folder.command_after("exec < questions.txt", "query f.ffidx").output().unwrap();
    assert!(output.stdout == lines((0..70_000).map(|k| walk(&PAPER, k % 7, k % 5))).as_bytes());
    assert!(String::from_utf8_lossy(&output.stderr).contains("line 70001: 4 is on no cycle"));
}
