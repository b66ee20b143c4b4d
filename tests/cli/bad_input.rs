//! Bad input gives exit code 1 and bad usage gives 2. Both print the reason and write no file.

use crate::folder::{Folder, lines};

/// Each case is a command line and some words that its message must hold.
fn assert_all_fail(folder: &Folder, code: i32, cases: &[(&str, &str)]) {
    for (line, words) in cases {
        folder.assert_fails(folder.command(line), code, words);
    }
}

#[test]
fn a_bad_table_is_an_error() {
    let folder = Folder::new();
    folder.write("empty.txt", "");
    folder.write("far.txt", lines([0, 1, 99]));
    folder.write("word.txt", lines(["0", "1", "oak", "2"]));
    folder.write("other.txt", lines([5, 6, 3, 5, 2, 2, 0]));
    let cases = [
        ("build empty.txt", "empty.txt"),
        ("build far.txt", "far.txt"),
        ("build far.txt", "99"),
        ("build word.txt", "word.txt, line 3"),
        ("build absent.txt", "cannot open absent.txt"),
        ("build f.txt f.ffidx -o x.ffidx", "f.ffidx is neither text nor Parquet"),
        ("build f.ffidx -o again.ffidx", "f.ffidx is an ffidx index, not a table"),
        ("verify f.ffidx --table other.txt", "6 leads to 1 in the index and to 0 in the table"),
        ("gen random 0 -o none.npy", "at least one state"),
    ];
    assert_all_fail(&folder, 1, &cases);
}

#[test]
fn a_bad_question_is_an_error() {
    let folder = Folder::new();
    folder.write("xs.txt", lines([0, 1, 70]));
    folder.write("two.txt", lines([0, 1]));
    let unknown = "7 is not a state of f.ffidx (it has states 0 to 6)";
    let cases = [
        ("query f.ffidx 7 1", unknown),
        ("orbit f.ffidx 7", unknown),
        ("fate f.ffidx 7", unknown),
        ("distance f.ffidx 0 7", unknown),
        ("meet f.ffidx 7 0", unknown),
        ("query f.ffidx -1 1", "-1 is not a state"),
        ("query f.ffidx 18446744073709551616 1", "18446744073709551616 is not a state"),
        ("query f.ffidx 0 -1", "0 is on no cycle"),
        ("power f.ffidx -1 -o out.npy", "is on no cycle"),
        ("query f.ffidx --states xs.txt --steps 1 -o out.npy", "xs.txt, line 3: 70 is not a state"),
        ("query f.ffidx --states f.txt --steps two.txt -o out.npy", "two.txt has fewer values"),
        ("query f.ffidx --states two.txt --steps f.txt -o out.npy", "f.txt has more values"),
        ("query f.ffidx --states f.txt --steps absent.txt", "there is no file absent.txt"),
    ];
    assert_all_fail(&folder, 1, &cases);
}

#[test]
fn a_bad_index_stops_every_command() {
    let folder = Folder::new();
    let whole = folder.read("f.ffidx");
    folder.write("short.ffidx", &whole[..whole.len() - 1]);
    // The major and minor version follow the 8 bytes of the magic number.
    folder.write("newer.ffidx", [&whole[..8], &[2, 0, 1], &whole[11..]].concat());
    let mut corrupted = whole.clone();
    corrupted[whole.len() - 5] ^= 1;
    folder.write("rotten.ffidx", corrupted);
    let files = [
        ("f.txt", "f.txt is not an ffidx index"),
        ("short.ffidx", "short.ffidx is cut short"),
        ("newer.ffidx", "newer.ffidx has format version 2.1"),
        ("rotten.ffidx", "rotten.ffidx is damaged: bytes"),
        ("absent.ffidx", "cannot open absent.ffidx"),
    ];
    let commands = "query @ 0 1,orbit @ 0,fate @ 0,cycles @,distance @ 0 1,meet @ 0 1,info @,\
                    verify @,power @ 1 -o out.npy,draw @ -o out.svg";
    for command in commands.split(',') {
        for (file, words) in files {
            folder.assert_fails(folder.command(&command.replace('@', file)), 1, words);
        }
    }
    assert_eq!(folder.run("query rotten.ffidx 0 1 --no-check"), "5\n");
}

#[test]
fn an_output_that_is_an_input_is_left_alone() {
    let folder = Folder::new();
    folder.write("ms.txt", lines(0..7));
    let contents = || ["f.txt", "f.ffidx", "ms.txt"].map(|name| folder.read(name));
    let before = contents();
    let commands = [
        "build f.txt -o ./f.txt",
        "build f.ffidx",
        "power f.ffidx 1 -o f.ffidx",
        "draw f.ffidx -o f.ffidx",
        "query f.ffidx --states f.txt --steps 1 -o f.txt",
        "query f.ffidx --states f.txt --steps 1 -o f.ffidx",
        "query f.ffidx --states f.txt --steps ms.txt -o ms.txt",
    ];
    assert_all_fail(&folder, 1, &commands.map(|line| (line, "is also the input")));
    assert_eq!(contents(), before);
}

#[test]
fn bad_usage_exits_with_2() {
    let cases = [
        ("", "Usage"),
        ("query f.ffidx 0", "<M>"),
        ("query f.ffidx oak 1", "ids are whole numbers"),
        ("query f.ffidx 0 1.5", "1.5"),
        ("query f.ffidx --states f.txt", "--steps"),
        ("query f.ffidx --states - --steps -", "cannot both be stdin"),
        ("query f.ffidx 0 1 -o out.npy", "--output"),
        ("query f.ffidx 0 1 --steps 2", "--steps"),
        ("query f.ffidx 0 1 --raw u8", "--raw"),
        ("build -", "give -o INDEX"),
        ("build f.txt --word 2", "possible values: 4, 8"),
        ("gen random 5", "-o TABLE.npy"),
        ("verify f.ffidx --base 1", "--table"),
    ];
    assert_all_fail(&Folder::new(), 2, &cases);
}

#[test]
fn lines_of_only_separators_and_form_feeds_are_an_error() {
    let folder = Folder::new();
    for text in [";\x0c\n;\x0c\n;\x0c\n", "title\x0c\n;\x0c\n;\x0c\n;\x0c"] {
        folder.write("feeds.txt", text);
        folder.assert_fails(folder.command("build feeds.txt"), 1, "error: feeds.txt");
    }
}
