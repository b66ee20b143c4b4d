//! The answers that each command prints, compared with known values or with walking the table.

use serde_json::json;

use crate::folder::{Folder, PAPER, lines, walk};

#[test]
fn one_query_takes_any_m() {
    let folder = Folder::new();
    // 10^k and 2^(2k) are 1 modulo the period 3, and 2^64 - 1 is 0.
    let cases = [
        ("0 0", 0),
        ("0 2", 2),
        ("0 1e18", 5),
        ("0 18446744073709551615", 3),
        ("0 2^256", 5),
        ("2 -1", 5),
        ("2 -1e30", 5),
        ("4 1 --no-check", 2),
        ("4 1 --access memory", 2),
    ];
    for (question, answer) in cases {
        assert_eq!(folder.run(&format!("query f.ffidx {question}")), lines([answer]), "{question}");
    }
    assert_eq!(folder.feed("query f.ffidx", "x,m\n0,2^256\n2,-1\n4,1"), lines([5, 5, 2]));
}

#[test]
fn every_kind_of_build_gives_the_answers_of_a_plain_walk() {
    let folder = Folder::with_map(3000);
    let f = folder.npy("map.npy").1;
    let questions = lines((0..3000).map(|x| format!("{x} {}", x % 200)));
    let expected = lines((0..3000).map(|x| walk(&f, x, x % 200)));
    let builds = [
        ("heavy", "fast", 8),
        ("shallow", "plain", 4),
        ("greedy", "compact", 8),
        ("ordered", "fast", 4),
    ];
    for (method, layout, word) in builds {
        let flags = format!("--decomposition {method} --layout {layout} --word {word}");
        folder.feed(&format!("build - -o map.ffidx {flags}"), folder.read("map.npy"));
        assert_eq!(folder.feed("query map.ffidx", &questions), expected, "{flags}");
        let info = folder.json("info map.ffidx");
        let recorded = json!([info["decomposition"], info["layout"], info["word_bytes"]]);
        assert_eq!(recorded, json!([method, layout, word]));
    }
}

#[test]
fn orbit_stops_at_the_first_repeat_unless_counted() {
    let folder = Folder::new();
    assert_eq!(folder.run("orbit f.ffidx 0"), lines([0, 5, 2, 3]));
    let counted = folder.run("orbit f.ffidx 4 --skip 2 --count 8");
    assert_eq!(counted, lines((2..10).map(|m| walk(&PAPER, 4, m))));
    assert_eq!(folder.run("orbit f.ffidx 2 --skip -1"), lines([5, 2, 3]));
    assert_eq!(folder.run("orbit f.ffidx 2 --count 0"), "");
}

#[test]
fn fate_and_cycles_describe_the_basins() {
    let folder = Folder::new();
    let fate = json!({"depth": 1, "entry": 5, "period": 3, "cycle": 2, "basin": 5});
    assert_eq!(folder.json("fate f.ffidx 0"), fate);
    assert!(folder.run("fate f.ffidx 0").contains("\nentry   5  "));
    assert_eq!(folder.feed("fate f.ffidx", "0\n6\n"), "1 5 3 2 5\n0 6 2 1 2\n");

    let cycles = json!([
        {"cycle": 2, "length": 3, "basin": 5, "max_depth": 1},
        {"cycle": 1, "length": 2, "basin": 2, "max_depth": 0},
    ]);
    assert_eq!(folder.json("cycles f.ffidx"), cycles);
    assert_eq!(folder.json("cycles f.ffidx --top 0"), json!([]));
    let first = folder.run("cycles f.ffidx --top 1");
    assert!(first.lines().count() == 3 && first.contains("and 1 more"), "{first}");
}

#[test]
fn the_largest_basin_is_found_among_thousands() {
    let folder = Folder::new();
    folder.feed("build - -o many.ffidx", lines((0..5000).map(|x: u64| x.min(4990))));
    let top = folder.json("cycles many.ffidx --top 2");
    assert_eq!(json!([top[0]["cycle"], top[0]["basin"], top[1]["cycle"]]), json!([4990, 10, 0]));
}

#[test]
fn distance_and_meet_relate_two_states() {
    let folder = Folder::new();
    let pairs = || (0..7).flat_map(|x| (0..7).map(move |y| (x, y)));
    let least = |(x, y)| (0..7).find(|&m| walk(&PAPER, x, m) == y);
    let expected = lines(pairs().map(|pair| least(pair).map_or("none".into(), |m| m.to_string())));
    assert_eq!(
        folder.feed("distance f.ffidx", lines(pairs().map(|(x, y)| format!("{x} {y}")))),
        expected
    );
    assert_eq!(folder.run("distance f.ffidx 0 3"), "3\n");

    let meeting = json!({"state": 5, "steps_x": 1, "steps_y": 1, "together_at": 1});
    assert_eq!(folder.json("meet f.ffidx 0 3"), meeting);
    let never = json!({"state": null, "steps_x": null, "steps_y": null, "together_at": null});
    assert_eq!(folder.json("meet f.ffidx 0 1"), never);
    assert_eq!(folder.run("meet f.ffidx 0 1"), "none\n");
    assert_eq!(folder.feed("meet f.ffidx", "0 4\n"), "5 1 3 none\n");
}

#[test]
fn info_gives_the_figures_of_the_table_and_the_file() {
    let folder = Folder::new();
    let info = folder.json("info f.ffidx");
    let expected = json!({
        "states": 7, "first_id": 0, "last_id": 6, "sparse_ids": false, "leaves": 2, "cycles": 2,
        "cyclic_states": 5, "longest_cycle": 3, "max_depth": 1, "mean_depth": info["mean_depth"],
        "is_permutation": false, "order": null, "orbits": 3, "max_descents": 1,
        "mean_descents": info["mean_descents"], "decomposition": "heavy", "layout": "fast",
        "word_bytes": 4, "version": [1, 0], "file_bytes": folder.read("f.ffidx").len(),
        "fingerprint": info["fingerprint"], "upstream": false, "stored": [],
        "names": false, "name_type": null, "raster": null,
        "sections": info["sections"],
    });
    assert_eq!(info, expected);
    // Seven times a mean is the total over the seven states.
    let totals =
        ["mean_depth", "mean_descents"].map(|key| (info[key].as_f64().unwrap() * 7.0).round());
    assert_eq!(totals, [2.0, 1.0]);
    let sigma = &info["sections"][0];
    assert_eq!(*sigma, json!({"name": "sigma", "offset": sigma["offset"], "bytes": 28}));
    let text = folder.run("info f.ffidx");
    assert!(
        text.contains("7, with ids 0 to 6") && text.contains(info["fingerprint"].as_str().unwrap())
    );

    folder.feed("build - -o turn.ffidx", lines([1, 2, 0, 4, 3]));
    assert_eq!(folder.json("info turn.ffidx")["order"], "6");
}

#[test]
fn verify_says_which_checks_it_made() {
    let folder = Folder::new();
    assert!(folder.run("verify f.ffidx").ends_with("match their checksums\n"));
    assert!(folder.run("verify f.ffidx --deep").ends_with("its structure holds\n"));
    assert!(folder.run("verify f.ffidx --table f.txt").ends_with("it encodes the table\n"));
}

#[test]
fn every_help_has_an_example() {
    let folder = Folder::new();
    // The commands are found in the help itself, starting from the top level.
    let mut commands = vec![String::new()];
    let mut seen = 0;
    while let Some(command) = commands.pop() {
        let help = folder.run(&format!("{command} --help"));
        assert!(help.contains(&format!("Example:\n  ffidx{command}")), "{help}");
        let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
        let names = listed.map_while(|line| line.split_whitespace().next());
        commands
            .extend(names.filter(|&name| name != "help").map(|name| format!("{command} {name}")));
        seen += 1;
    }
    assert!(seen >= 20);
    assert!(folder.run("completions bash").contains("--decomposition"));
}

#[test]
fn the_demo_finds_the_published_cycle_and_leaves_no_files() {
    let folder = Folder::new();
    let before = folder.names();
    let output = folder.command("demo").env("TMPDIR", folder.path("")).output().unwrap();
    assert!(output.status.success());
    assert!(String::from_utf8_lossy(&output.stdout).contains("cycles has 185,040 states"));
    assert_eq!(folder.names(), before);
}
