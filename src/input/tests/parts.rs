//! Tests of tables, values and states in parts of text. The Python tests cover parts of Parquet.

use std::path::PathBuf;

use tempfile::TempDir;

use super::names::name_pairs;
use super::*;
use crate::writer::BuildOptions;

/// Writes each file into a new folder, with any subfolders that its name has.
fn folder_with(files: &[(&str, impl AsRef<[u8]>)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }
    folder
}

/// A folder with the files `0.csv`, `1.csv` and so on.
fn parts(texts: &[&str]) -> TempDir {
    let names = Vec::from_iter((0..texts.len()).map(|number| format!("{number}.csv")));
    folder_with(&Vec::from_iter(names.iter().map(String::as_str).zip(texts)))
}

fn read_parts(texts: &[&str]) -> Table<'static> {
    let reading = options().strict(true).open(parts(texts).path());
    reading.unwrap_or_else(|error| panic!("{texts:?}: {error}")).table
}

/// Removes the folder from the paths in a message.
fn without_folder(message: impl ToString, folder: &TempDir) -> String {
    message.to_string().replace(&folder.path().join("").display().to_string(), "")
}

/// The error for these parts, which must be the same in memory and on disk.
fn error_of(texts: &[&str]) -> String {
    let folder = parts(texts);
    let [error, spilled] = [options(), options().memory(0)]
        .map(|options| without_folder(options.open(folder.path()).unwrap_err(), &folder));
    assert_eq!(error, spilled);
    error
}

#[test]
fn parts_are_listed_in_natural_order_without_the_files_beside_them() {
    let listed = ["day=2/p-9.csv", "day=2/p-010.csv", "day=10/p-1.csv", "day=10/p-1a.csv", "z"];
    let skipped = ["_SUCCESS", ".p.crc", "p.crc", "_temporary/0/p.csv", "_metadata", "t.ffidx"];
    let folder =
        folder_with(&Vec::from_iter(listed.iter().chain(&skipped).map(|&name| (name, ""))));
    #[cfg(unix)]
    std::os::unix::fs::symlink(folder.path(), folder.path().join("day=2/loop")).unwrap();
    let paths = |names: &[&str]| Vec::from_iter(names.iter().map(|name| folder.path().join(name)));
    assert_eq!(list_parts(&[folder.path()]).unwrap(), paths(&listed));
    assert_eq!(list_parts(&paths(&["z", "_SUCCESS", "y"])).unwrap(), paths(&["z", "y"]));
    assert_eq!(list_parts(&[] as &[PathBuf]).unwrap_err().kind(), ErrorKind::BadArgument);
    let delta = folder_with(&[("_delta_log/0.json", ""), ("a.parquet", "")]);
    assert!(list_parts(&[delta.path()]).unwrap_err().to_string().contains("Delta Lake"));
}

#[test]
fn parts_give_the_table_of_their_rows_however_they_start_and_end() {
    let cases: [&[&str]; 9] = [
        &["id,parent\n1,\n2,1\n", "id,parent\n3,2\n4,2\n5,4\n"],
        &[
            "",
            "id,parent",
            "id,parent\n1,",
            "\n",
            "\u{FEFF}\"id\",\"parent\"\r\n2,1\r\n3,2\r4,2\r5,4",
        ],
        &["1,\n", "2,1\n", "3,2\n4,2", "5,4\n"],
        &["id,parent\n1,\n2,1\n", "3,2\n4,2\n", "5,4\n"],
        &["# one\nparent;x;id\n;a;1\n", "# two\n\nparent;x;id\n1;b;2\n2;c;3\n2;d;4\n4;e;5\n"],
        &["Export of May\nid,parent\n1,\n2,1\n", "Export of June\nid,parent\n3,2\n4,2\n5,4\n"],
        &["id parent\n1 1\n2 1\n", "id parent\n3 2\n4 2\n5 4\n"],
        &[
            "{\"id\":1}\n",
            "{\"id\":2,\"parent\":1}\n{\"id\":3,\"parent\":2}",
            "{\"id\":4,\"parent\":2}\n{\"id\":5,\"parent\":4}\n",
        ],
        &["id,parent\n1,\n2,1\n3,2\n4,2\n5,4\n", "id,parent\n"],
    ];
    for texts in cases {
        assert_eq!(pairs(&read_parts(texts)), TREE, "{texts:?}");
    }
    let folder = folder_with(&[
        ("a.csv.gz", gzip(b"id,parent\n1,\n2,1\n")),
        ("b.csv.gz", gzip(b"")),
        ("c.csv.zst", zstd::encode_all(&b"id,parent\n3,2\n"[..], 1).unwrap()),
        ("d.csv", utf16("id,parent\n4,2\n5,4\n", u16::to_le_bytes)),
    ]);
    assert_eq!(pairs(&Table::open(folder.path()).unwrap()), TREE);
}

#[test]
fn a_list_keeps_values_that_repeat_at_the_start_of_its_parts() {
    for texts in [["0\n0\n", "0\n1\n"], ["next\n0\n0\n", "next\n0\n1\n"]] {
        assert_eq!(pairs(&read_parts(&texts)), pairs_from(0, &[0, 0, 0, 1]));
    }
}

#[test]
fn names_or_numbers_is_decided_for_all_parts() {
    let rows = |texts: &[&str]| {
        let pairs = name_pairs(&read_parts(texts));
        Vec::from_iter(pairs.iter().map(|(id, next)| format!("{id}>{next}"))).join(" ")
    };
    assert_eq!(rows(&["id,parent\n7,\n8,7\n", "id,parent\n007,8\n"]), "007>8 7>7 8>7");
    assert_eq!(rows(&["id,parent\n7,\n", "id,parent\na,7\nb,a\n"]), "7>7 a>7 b>a");
    assert_eq!(rows(&["worker,chief\nb,a\n", "worker,chief\nc,b\na,\n"]), "a>a b>a c>b");
    assert_eq!(rows(&["b,a\nc,a\n", "d,a\na,\n"]), "a>a b>a c>a d>a");
}

#[test]
fn parts_that_disagree_are_both_named() {
    let cases = [
        ["id,parent\n1,\n", "id,next\n2,1\n"],
        ["id,parent\n1,\n", "parent,id\n1,2\n"],
        ["id,parent\n1,\n", "id,parent,km\n2,1,7\n"],
        ["id,parent\n1,\n", "id;parent\n2;1\n"],
        ["id,parent\n1,\n", "c1,c2\n2,1\n"],
        ["id,parent\n1,\n", "2,1,7\n"],
        ["id,parent\na,\n", "kid,mum\nb,a\n"],
        ["1,1\n2,1\n", "id,parent\n3,1\n"],
        ["1,1\n2,1\n", "3,1,7\n4,1,7\n"],
        ["id,parent\n1,\n", "{\"id\":2,\"parent\":1}\n"],
    ];
    for texts in cases {
        let error = error_of(&texts);
        assert!(error.starts_with("1.csv has ") && error.contains(", but 0.csv has "), "{error}");
    }
    let folder = folder_with(&[("a.npy", npy("|u1", &[1], [0])), ("b.npy", npy("|u1", &[1], [0]))]);
    assert!(Table::open(folder.path()).unwrap_err().to_string().contains("a.npy is neither text"));
    let folder = folder_with(&[("parent=1/a.csv", "id\n1\n2\n"), ("parent=2/a.csv", "id\n3\n")]);
    let error = Table::open(folder.path()).unwrap_err().to_string();
    assert!(error.contains("\"parent\" only in the name of its folder"), "{error}");
}

#[test]
fn an_error_names_the_part_and_its_own_line() {
    // The first part is longer than a buffer, so some CRLF is split between two reads.
    let long = String::from_iter((1..40_000).map(|id| format!("{id},1\r\n")));
    let first = &format!("id,parent\r\n{long}");
    let error = error_of(&[first, "id,parent\n", "# note\nid,parent\n0,1\n\n7,oak\n"]);
    assert!(error.starts_with("2.csv, line 5: \"oak\" is not a number"), "{error}");
    assert_eq!(
        error_of(&["id,parent\n1,\n2,1", "id,parent\n3,1\n2,3\n"]),
        "1.csv, line 3: id 2 has two successors: 3 here, and 1 on line 3 of 0.csv"
    );
    assert_eq!(
        error_of(&["id,parent\na,\n", "id,parent\nb,a\n", "id,parent\nb,c\n"]),
        "2.csv, line 2: id \"b\" has two successors: \"c\" here, and \"a\" on line 2 of 1.csv"
    );
    let error = error_of(&["id,parent,tree\n1,,oak\n12,1,ash\n3,1", "id,parent,tree\n4,1,elm\n"]);
    assert!(error.starts_with("0.csv, line 4:") && error.contains("cut short"), "{error}");
    let folder = parts(&["id,parent\n1,\n", "id,parent\n2,1\n,1\n"]);
    assert_eq!(Table::open(folder.path()).unwrap_err().line(), Some(3));
}

#[test]
fn values_and_states_come_in_parts_too() {
    let table = read_parts(&["id,parent\n1,\n", "id,parent\n2,1\n"]);
    let folder = parts(&["id,km\n2,5\n", "id,km\n1,7\n9,1\n"]);
    let values = options().values(folder.path(), None).unwrap();
    let error = BuildOptions::new().store("km", &values).to_bytes(&table).unwrap_err();
    let error = without_folder(error, &folder);
    assert!(error.starts_with("1.csv, line 3: 9 is not a state"), "{error}");

    let folder = parts(&["x\n4\n4\n", "x\n4\n6\n"]);
    let mut numbers = Numbers::open(folder.path(), None).unwrap();
    let mut out = [0; 5];
    assert_eq!((numbers.fill(&mut out).unwrap(), out), (4, [4, 4, 4, 6, 0]));
    assert_eq!(without_folder(numbers.place(3), &folder), "1.csv, line 3");

    let folder = parts(&["oak\n", "oak\nash\n"]);
    let mut names = Numbers::open_ids(folder.path(), None, IdKind::Names).unwrap();
    assert_eq!(names.fill_ids(&mut out, &|name| Some((name == "oak").into())).unwrap(), 3);
}

#[test]
fn an_output_neither_replaces_a_part_nor_becomes_one() {
    let folder = parts(&["id,parent\n1,\n", "id,parent\n2,1\n"]);
    let path = |name| folder.path().join(name);
    let build = |table: &Table<'_>, name| crate::writer::build(table, path(name));
    let files = options().open_all(&[path("0.csv"), path("1.csv")]).unwrap().table;
    assert!(build(&files, "1.csv").unwrap_err().to_string().contains("is also the input"));
    let whole = Table::open(folder.path()).unwrap();
    assert!(build(&whole, "2.csv").unwrap_err().to_string().contains("inside a folder"));
    build(&whole, "t.ffidx").unwrap();
    assert_eq!(pairs(&Table::open(folder.path()).unwrap()), [(1, 1), (2, 1)]);
}

#[test]
fn a_second_line_in_a_message_is_that_of_its_part() {
    let error = error_of(&["0 1\n", "1\n2 0\n"]);
    assert!(error.contains("1 value here, but 2 on line 1 of 0.csv"), "{error}");
}
