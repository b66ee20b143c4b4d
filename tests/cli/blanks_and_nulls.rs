//! Blank lines and nulls among questions, and how answers stay in step with their lines.

use std::io::{BufRead, BufReader, Write};
use std::sync::mpsc;
use std::time::Duration;

use crate::folder::{Folder, start};

/// A folder with an index of numbers that has stored values, one of names, and one of a raster.
fn folder() -> Folder {
    let folder = Folder::new();
    folder.run("build f.txt --upstream --store w=f.txt");
    folder.write("names.csv", "id,next\noak,elm\nelm,elm\n");
    folder.run("build names.csv");
    folder.write("g.asc", "ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 0\n");
    folder.run("build g.asc --directions esri");
    folder
}

/// The stdout and the stderr of a command that must succeed.
fn both_outputs(folder: &Folder, line: &str, stdin: &str) -> (String, String) {
    let output = folder.output(line, stdin);
    let stderr = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{line} < {stdin:?}: {stderr}");
    (String::from_utf8(output.stdout).unwrap(), stderr)
}

/// Each command that reads lines, with a question, its answer, and the line for no answer.
const COMMANDS: [[&str; 4]; 11] = [
    ["query f.ffidx", "0 1", "5", "none"],
    ["query names.ffidx", "oak 1", "elm", "none"],
    ["fate f.ffidx", "6", "0 6 2 1 2", "none none none none none"],
    ["distance f.ffidx", "0 3", "3", "none"],
    ["distance names.ffidx", "oak elm", "1", "none"],
    ["meet f.ffidx", "0 3", "5 1 1 1", "none none none none"],
    ["meet f.ffidx --all", "0 3 4", "5", "none"],
    ["meet f.ffidx --all --json", "0 3", "{\"state\":5}", "{\"state\":null}"],
    ["sum f.ffidx w", "0 2", "7", "none"],
    ["upstream f.ffidx --count", "1", "2", "none"],
    ["locate g.ffidx", "1.5 0.5", "1", "none"],
];

#[test]
fn an_inner_blank_line_is_skipped_with_one_warning_or_answered_with_none() {
    let folder = folder();
    for [line, question, answer, none] in COMMANDS {
        let stdin = format!("{question}\n\n{question}\r\n  \r\n# a comment\n{question}\n");
        let (stdout, stderr) = both_outputs(&folder, line, &stdin);
        assert_eq!(stdout, format!("{answer}\n").repeat(3), "{line}");
        assert!(stderr.starts_with("warning: stdin, line 2 is blank"), "{line}: {stderr}");
        assert!(stderr.contains("--blank none") && stderr.lines().count() == 1, "{line}: {stderr}");

        let (stdout, stderr) = both_outputs(&folder, &format!("{line} --blank none"), &stdin);
        assert_eq!(stdout, format!("{answer}\n{none}\n{answer}\n{none}\n{answer}\n"), "{line}");
        assert_eq!(stderr, "", "{line}");

        let at_the_end = both_outputs(&folder, line, &format!("{question}\n\n\n"));
        assert_eq!(at_the_end, (format!("{answer}\n"), String::new()), "{line}");
    }
}

#[test]
fn a_blank_line_is_answered_without_further_input() {
    let folder = Folder::new();
    let mut child = start(folder.command("query f.ffidx --blank none"));
    let (sender, answers) = mpsc::channel();
    let stdout = BufReader::new(child.stdout.take().unwrap());
    std::thread::spawn(move || stdout.lines().try_for_each(|line| sender.send(line.unwrap())));
    for (question, answer) in [("", "none"), ("0 1", "5"), ("", "none")] {
        writeln!(child.stdin.as_ref().unwrap(), "{question}").unwrap();
        assert_eq!(answers.recv_timeout(Duration::from_secs(120)).unwrap(), answer);
    }
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_null_is_an_unknown_id() {
    let folder = folder();
    for [line, question, answer, none] in COMMANDS {
        let rest = question.split_once(' ').map_or(String::new(), |(_, rest)| format!(",{rest}"));
        let nulls = ["NaN", "none", "null", "NA", "N/A", "\\N", "\"\""];
        let stdin = nulls.map(|null| format!("{null}{rest}\n")).concat() + question;
        let stdin = stdin.replace(' ', ",");
        let expected = format!("{none}\n").repeat(nulls.len()) + answer + "\n";
        assert_eq!(folder.feed(&format!("{line} --unknown none"), &stdin), expected, "{line}");
        assert_eq!(folder.output(line, &stdin).status.code(), Some(1), "{line}");
    }
    for (line, stdin, expected) in [
        ("distance f.ffidx", "0,\n,3\n,\n0\t\n\t3\n0,3,\n", "none\nnone\nnone\nnone\nnone\n3\n"),
        ("distance names.ffidx", "oak,\noak\t\n\telm\noak,elm\n", "none\nnone\nnone\n1\n"),
        ("upstream f.ffidx --count", ",x\n0,1\n1,\n2,4\n", "2\nnone\n1\n"),
        ("query f.ffidx", "0,\n0,NA\n0,1\n", "none\nnone\n5\n"),
        ("query f.ffidx none 1", "", "none\n"),
    ] {
        assert_eq!(folder.feed(&format!("{line} --unknown none"), stdin), expected, "{line}");
    }
    folder.assert_fails(folder.command("query f.ffidx none 1"), 2, "ids are whole numbers");
    assert_eq!(folder.output("query f.ffidx --unknown none", "oak 1\n").status.code(), Some(1));
}

#[test]
fn an_empty_cell_of_a_one_column_csv_is_blank_or_null() {
    let folder = folder();
    let stdin = "x\n1\n\"\"\n4\n";
    let (stdout, stderr) = both_outputs(&folder, "upstream f.ffidx --count", stdin);
    assert!(stdout == "2\n1\n" && stderr.contains("line 3 is blank"), "{stdout} {stderr}");
    for flag in ["--blank none", "--unknown none"] {
        let line = format!("upstream f.ffidx --count {flag}");
        assert_eq!(both_outputs(&folder, &line, stdin), ("2\nnone\n1\n".into(), String::new()));
    }
}

#[test]
fn a_state_may_be_called_none() {
    let folder = Folder::new();
    folder.write("t.csv", "id,next\nnone,oak\noak,oak\n");
    folder.run("build t.csv");
    assert_eq!(folder.feed("query t.ffidx --unknown none", "none 1\nNA 1\n"), "oak\nnone\n");
}

#[test]
fn skipped_rows_of_values_are_counted() {
    let folder = Folder::new();
    let line = "accumulate f.ffidx --values - --unknown none -o o.csv";
    let (_, stderr) = both_outputs(&folder, line, "id,w\n0,1\n70,2\n80,3\n90,4\n");
    assert!(stderr.contains("warning: stdin: skipped 3 rows"), "{stderr}");
}

#[test]
fn blank_lines_in_a_file_of_states_are_treated_as_on_stdin() {
    let folder = folder();
    for (index, state, answer) in [("f.ffidx", "0", "5"), ("names.ffidx", "oak", "elm")] {
        let line = format!("query {index} --states - --steps 1");
        for end in ["\n", "\r\n", "\r"] {
            let stdin = ["id", "", state, "# a comment", state, " ", state, "", ""].join(end);
            let (stdout, stderr) = both_outputs(&folder, &line, &stdin);
            assert_eq!(stdout, format!("{answer}\n").repeat(3), "{stdin:?}");
            assert!(stderr.contains("line 2 is blank") && stderr.lines().count() == 1, "{stderr}");
            let expected = format!("none\n{answer}\n{answer}\nnone\n{answer}\nnone\n");
            assert_eq!(folder.feed(&format!("{line} --blank none"), &stdin), expected, "{stdin:?}");
        }
        assert_eq!(both_outputs(&folder, &line, &format!("{state}\n\n")).1, "");
    }
    let late = "0\n".repeat(600_000) + "\n0\n";
    let (_, stderr) = both_outputs(&folder, "query f.ffidx --states - --steps 1", &late);
    assert!(stderr.contains("line 600001 is blank"), "{stderr}");

    folder.write("steps.txt", "1\n9\n2\n");
    let line = "query f.ffidx --states - --steps steps.txt --blank none";
    folder.feed(&format!("{line} -o out.npy"), "0\n\n0\n");
    assert_eq!(folder.npy("out.npy").1, [5, u32::MAX.into(), 2]);
    let (_, stderr) = both_outputs(&folder, line, "0\n\n0\n");
    assert_eq!(stderr, "");
    let stderr = folder.output(line, "0\n\n70\n").stderr;
    assert!(String::from_utf8(stderr).unwrap().contains("line 3: 70 is not a state"));
}

#[test]
fn a_null_in_a_file_of_states_is_an_unknown_id() {
    let folder = folder();
    let floats = [0.0, f64::NAN, 0.0].map(f64::to_le_bytes).concat();
    let array = [crate::npy::npy_header("<f8", &[3]), floats].concat();
    let texts = ["0\nnone\n0\n", "x\n0\n\"\"\n0\n", "[0, null, 0]", ",x\n0,0\n1,\n2,0\n"];
    let line = "query f.ffidx --states - --steps 1";
    for stdin in texts.map(Vec::from).into_iter().chain([array]) {
        assert_eq!(folder.feed(&format!("{line} --unknown none"), &stdin), "5\nnone\n5\n");
        assert_eq!(folder.output(line, &stdin).status.code(), Some(1));
    }
    let line = "query names.ffidx --states - --steps 1 --unknown none";
    assert_eq!(folder.feed(line, "[null, \"oak\"]"), "none\nelm\n");
}
