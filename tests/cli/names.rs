//! The commands on an index whose ids are names.

use serde_json::json;

use crate::folder::Folder;

/// A tree whose names hold spaces and control characters, or look like a formula, a header or a
/// comment.
const TABLE: &str = "name,parent,km\nroot,,1\nNew York,root,2\nNew,root,4\nYork,New,8\n=SUM(A1),New York,16\n\
    \"a\nb\u{1b}\",York,32\nid,York,64\n#1,id,128\n";

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("t.csv", TABLE);
    folder.run("build t.csv --upstream --store km --strict");
    folder
}

#[test]
fn questions_take_and_give_names() {
    let folder = folder();
    for (line, stdin, expected) in [
        ("query t.ffidx =SUM(A1) 1", "", "New York\n"),
        (
            "query t.ffidx",
            "x,m\nNew York 1\nNew York\t0\n\"New York\",1\n'=SUM(A1), 1\n#1 1\n# no\n",
            "root\nNew York\nroot\nNew York\nid\n",
        ),
        (
            "query t.ffidx --unknown none",
            "#2 1\nNew Jersey 1\na\\nb\\u{1b} 0\n",
            "none\nnone\na\\nb\\u{1b}\n",
        ),
        ("fate t.ffidx", "id\nNew York\n", "3\troot\t1\troot\t8\n1\troot\t1\troot\t8\n"),
        ("distance t.ffidx", "New York root\nYork New\n", "1\n1\n"),
        ("distance t.ffidx --unknown none", "Target\tYork\nYork\tNew\n", "none\n1\n"),
        ("query t.ffidx --states - --steps 1 --unknown none", "End\nYork\n", "none\nNew\n"),
        ("meet t.ffidx --all", "York\t#1\tid\nNew York\nYork,New York\n", "York\nNew York\nroot\n"),
        ("orbit t.ffidx York", "", "York\nNew\nroot\n"),
        ("preimages t.ffidx York", "", "a\\nb\\u{1b}\nid\n"),
        ("upstream t.ffidx --count", "name\nYork\n", "4\n"),
        ("sum t.ffidx km", "New York 2\n", "3\n"),
        ("query t.ffidx --states - --steps 1", "name\nNew York\n#1\n", "root\nid\n"),
        ("query t.ffidx --states - --steps 1", "[\"New York\"]", "root\n"),
    ] {
        assert_eq!(folder.feed(line, stdin), expected, "{line} < {stdin:?}");
    }
    assert_eq!(folder.json("cycles t.ffidx")[0]["cycle"], "root");
    assert_eq!(folder.json("info t.ffidx")["first_id"], "#1");
    let strange = folder.feed("meet t.ffidx --all --json", "a\\nb\\u{1b}\n");
    assert_eq!(
        serde_json::from_str::<serde_json::Value>(&strange).unwrap(),
        json!({"state": "a\nb\u{1b}"})
    );
}

#[test]
fn files_of_answers_keep_the_names_and_build_again() {
    let folder = folder();
    folder.write("v.csv", "place,weight\nYork,1.5\n#1,2\n");
    folder.write("marks.txt", "New\nNew York\n");
    folder.run("accumulate t.ffidx --values v.csv -o sums.csv");
    let expected = "id,sum\n\"#1\",2.0\n'=SUM(A1),0.0\nNew,3.5\nNew York,0.0\nYork,3.5\n\"a\nb\u{1b}\",0.0\nid,2.0\nroot,3.5\n";
    assert_eq!(String::from_utf8(folder.read("sums.csv")).unwrap(), expected);
    folder.write("cities.csv", "id,next\nRome,\nMilano,Rome\nMadrid,Rome\n");
    folder.run("build cities.csv");
    for values in [
        "name,w\nRome,1\nMilano,2\nMadrid,4\n",
        "Milano,2\nMadrid,4\nRome,1\n",
        ",0\nMilano,2\nMadrid,4\nRome,1\n",
        "id,2020\nMilano,2\nMadrid,4\nRome,1\n",
        "      4 Madrid\n      2 Milano\n      1 Rome\n",
    ] {
        folder.feed("accumulate cities.ffidx --values - -o sums.csv", values);
        assert_eq!(folder.read("sums.csv"), b"id,sum\nMadrid,4\nMilano,2\nRome,7\n");
    }
    folder.run("first t.ffidx --marked marks.txt -o first.csv --verbatim");
    assert!(String::from_utf8(folder.read("first.csv")).unwrap().contains("\n=SUM(A1),New York\n"));
    for table in ["again.csv", "again.parquet"] {
        folder.run(&format!("power t.ffidx 1 -o {table}"));
        folder.run(&format!("verify t.ffidx --table {table} --strict"));
    }
    folder.run("power t.ffidx 0 -o all.npy");
    assert!(
        folder
            .run("query t.ffidx --states all.npy --steps 0")
            .starts_with("#1\n=SUM(A1)\nNew\nNew York\n")
    );
}

#[test]
fn names_that_look_like_something_else_build_again() {
    let folder = Folder::new();
    for table in [
        r#"{"Milano":"inf","[a]":"a;b","a: b":"inf","a;b":"a;b","inf":"[a]","to":"a;b"}"#,
        r#"{"a":"a","sep=;":"a"}"#,
        r#"{"...":"...","a":"..."}"#,
        r#"{"(3 rows)":"(3 rows)"}"#,
    ] {
        folder.write("t.json", table);
        folder.run("build t.json --ids names");
        folder.run("power t.ffidx 1 -o again.csv");
        folder.run("build again.csv --strict");
        assert!(folder.read("again.ffidx") == folder.read("t.ffidx"), "{table}");
    }
    folder.write("t.csv", "id,next\n10,9\n9,2\n2,2\n");
    folder.run("build t.csv --ids names");
    folder.run("power t.ffidx 1 -o again.parquet");
    folder.run("build again.parquet --strict");
    assert!(folder.read("again.ffidx") == folder.read("t.ffidx"));
    folder.feed("accumulate t.ffidx --values - --column w -o sums.csv", "zip,w\n10,1\n9,2\n2,4\n");
    assert_eq!(folder.read("sums.csv"), b"id,sum\n10,1\n2,7\n9,3\n");

    folder.write("t.csv", "id,next\nstate,id\nid,\n");
    folder.run("build t.csv");
    folder.feed("accumulate t.ffidx --values - -o sums.csv", "state,2\nid,3\n");
    assert_eq!(folder.read("sums.csv"), b"id,sum\nid,5\nstate,2\n");
}

#[test]
fn an_unknown_name_is_reported_with_its_file_and_line() {
    let folder = folder();
    folder.write("marks.txt", "New\nOld\n");
    folder.write("v.csv", "id,w\nNew,1\nOld,2\n");
    folder.write("other.csv", TABLE.replace("#1", "#2"));
    for (line, words) in [
        ("query t.ffidx 0 1", "\"0\" is not a state of t.ffidx"),
        ("first t.ffidx --marked marks.txt -o o.csv", "marks.txt, line 2: \"Old\" is not a state"),
        ("accumulate t.ffidx --values v.csv -o o.csv", "v.csv, line 3: \"Old\" is not a state"),
        ("accumulate t.ffidx -o o.tif", "not of a raster"),
        ("verify t.ffidx --table other.csv", "\"#2\""),
    ] {
        folder.assert_fails(folder.command(line), 1, words);
    }
    folder.write("twice.csv", "id,next\na,a\na b,a\nb c,a\nc,a\n");
    folder.run("build twice.csv");
    let message = folder.output("distance twice.ffidx", "a b c\n").stderr;
    assert!(
        String::from_utf8(message)
            .unwrap()
            .contains("line 1: \"a b c\" could be two names in several ways")
    );
}
