//! Text that ffidx prints: names keep their meaning, and control characters are escaped.

use serde_json::{Value, json};

use crate::folder::Folder;

/// Names that are easily taken for each other, for a comment, or for a header.
const NAMES: [&str; 24] = [
    "a",
    "a ",
    " a",
    " ",
    "a,",
    "\"a\"",
    "a\nb",
    "a\\nb",
    "a\\u{a}b",
    "C:\\new\n",
    "C:\new\n",
    "C:\\temp\\new",
    "DOMAIN\\nancy",
    "tab\tbed",
    "lone ",
    "\u{feff}a",
    "[\"a\"]",
    "# a",
    "#",
    "//host",
    "id",
    "x,m",
    "sep=;",
    "none",
];

/// A folder in which each of `NAMES` is the only predecessor of a root `root0`, `root1`, ...
fn folder() -> Folder {
    let folder = Folder::new();
    let mut records = Vec::new();
    for (k, name) in NAMES.iter().enumerate() {
        let root = format!("root{k}");
        records.push(json!({"id": root, "next": root}));
        records.push(json!({"id": name, "next": root}));
    }
    folder.write("t.json", Value::from(records).to_string());
    folder.run("build t.json --upstream");
    folder
}

/// How `preimages` prints `NAMES[k]`.
fn printed(folder: &Folder, k: usize) -> String {
    let root = format!("root{k}");
    let preimages = folder.run(&format!("preimages t.ffidx {root}"));
    preimages.lines().find(|&line| line != root).unwrap().to_owned()
}

#[test]
fn a_printed_name_is_read_back_as_the_same_state() {
    let folder = folder();
    for k in 0..NAMES.len() {
        let name = printed(&folder, k);
        let root = format!("root{k}");
        for (line, stdin, expected) in [
            ("query t.ffidx", format!("{name} 1\n{name}\t1\n"), format!("{root}\n{root}\n")),
            ("query t.ffidx --states - --steps 1", format!("{name}\n"), format!("{root}\n")),
            ("distance t.ffidx", format!("{name} {root}\n{name}\t{root}\n"), "1\n1\n".into()),
            ("meet t.ffidx --all", format!("{name}\n"), format!("{name}\n")),
        ] {
            assert_eq!(folder.feed(line, &stdin), expected, "{line} < {stdin:?}");
        }
    }
}

#[test]
fn only_an_ambiguous_name_changes_its_form() {
    let folder = folder();
    for (name, expected) in [
        ("C:\\temp\\new", "C:\\temp\\new"),
        ("DOMAIN\\nancy", "DOMAIN\\nancy"),
        ("a\\nb", "a\\nb"),
        ("tab\tbed", "tab\\tbed"),
        ("lone ", "lone "),
        ("a ", "a\\u{20}"),
        ("a\nb", "a\\u{0a}b"),
    ] {
        let k = NAMES.iter().position(|&other| other == name).unwrap();
        assert_eq!(printed(&folder, k), expected);
    }
}

#[test]
fn a_name_that_looks_like_a_comment_is_not_dropped() {
    let folder = folder();
    assert_eq!(folder.feed("meet t.ffidx --all", "a //host\n"), "none\n");
    assert_eq!(folder.feed("distance t.ffidx --unknown none", "# a nobody\n"), "none\n");
}

#[cfg(unix)]
#[test]
fn control_characters_in_arguments_are_escaped() {
    let folder = Folder::new();
    let strange = "x\u{1b}[31m\u{7}\u{9b}y";
    folder.write(&format!("{strange}.txt"), "0 0\n");
    folder.write(&format!("{strange}.marks"), "");
    for line in [
        "build @.txt --base 0",
        "verify @.ffidx",
        "query @.ffidx 9 1",
        "build @.absent",
        "build f.txt --layout @",
        "build f.txt --memory @",
        "build - --store @ -o o.ffidx",
        "query f.ffidx 0 @",
        "query f.ffidx --states f.txt --steps @",
        "query f.ffidx --states f.txt --steps 1 -o @.csv",
        "first f.ffidx --marked @.marks -o o.npy",
        "accumulate f.ffidx -o @.tif",
        "info f.ffidx --@",
        "@",
    ] {
        let output = folder.output(&line.replace('@', strange), "");
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(!text.replace('\n', "").contains(char::is_control), "{line}: {text:?}");
        assert!(text.contains("[31m"), "{line}: {text:?}");
    }
}
