//! Inputs that are long enough to be parsed and printed on several threads, in several batches.

use std::fs::File;
use std::process::Output;

use ffidx::generate::uniform;

use crate::folder::{Folder, lines, walk};

const STATES: u64 = 300;

/// A random tree, in which every state's parent is a smaller state.
fn tree() -> Vec<u64> {
    (0..STATES).map(|x| uniform(1, x, x)).collect()
}

/// Ways to write a state: as a number with gaps and up to 20 digits, as a name, and as a UUID.
const LABELS: [fn(u64) -> String; 3] = [
    |x| (x * x * x * 600_000_000_000 + x).to_string(),
    |x| format!("{} of the {x}th kind", ["Öl", "oak", "/usr"][x as usize % 3]),
    |x| format!("{:08x}-abcd-4000-8000-{x:012x}", uniform(2, x, 1 << 32)),
];

/// A folder with the index `t.ffidx` of [`tree`], whose states are written by `label`.
fn folder_with(label: fn(u64) -> String) -> Folder {
    let folder = Folder::new();
    let rows = (0..).zip(tree()).map(|(x, parent)| format!("{},{}", label(x), label(parent)));
    folder.write("t.csv", "id,parent\n".to_owned() + &lines(rows));
    folder.run("build t.csv --upstream");
    folder
}

/// Runs a command on three threads, with a file that holds `text` for its stdin.
fn from_file(folder: &Folder, line: &str, text: &str) -> Output {
    folder.write("stdin.txt", text);
    let mut command = folder.command(&format!("{line} --threads 3"));
    command.stdin(File::open(folder.path("stdin.txt")).unwrap()).output().unwrap()
}

#[track_caller]
fn assert_prints(output: &Output, expected: &str) {
    let stdout = String::from_utf8_lossy(&output.stdout);
    let difference = stdout.lines().zip(expected.lines()).enumerate().find(|(_, (a, b))| a != b);
    assert_eq!(difference, None);
    assert_eq!(stdout.len(), expected.len(), "{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn every_kind_of_line_is_answered_in_its_place() {
    let f = tree();
    for (label, end) in LABELS.into_iter().zip(["\r\n", "\n", "\n"]) {
        let folder = folder_with(label);
        let mut text = format!("x,m{end}");
        let mut expected = String::new();
        for k in 0..60_000 {
            let x = uniform(3, k, STATES);
            let m = k % 4;
            let reached = Some(label(walk(&f, x, m)));
            let none = Some("none".to_owned());
            let (question, answer) = match uniform(4, k, 3000) {
                0 => (String::new(), none),
                1 => ("# a comment".into(), None),
                2 => (format!("{},-1", label(STATES)), none),
                3 => (format!("{},NA", label(x)), none),
                4 => (format!("{},2^256", label(x)), Some(label(0))),
                5 => (format!("{},-7", label(0)), Some(label(0))),
                6..100 => (format!("{},1e18", label(x)), Some(label(0))),
                100..200 => (format!("\"{}\", {m}", label(x)), reached),
                200..300 => (format!("{}\t{m}", label(x)), reached),
                _ => (format!("{},{m}", label(x)), reached),
            };
            text += &(question + end);
            expected += &lines(answer);
        }
        let line = "query t.ffidx --blank none --unknown none";
        assert_prints(&from_file(&folder, line, &text), &expected);
        assert_prints(&folder.output(line, &text), &expected);
    }
}

#[test]
fn the_first_bad_line_is_reported_wherever_it_lies() {
    for (label, end) in LABELS.into_iter().zip(["\n", "\r\r\n", "\r\n"]) {
        let folder = folder_with(label);
        let good = format!("{}\t0{end}", label(299));
        let unknown = format!("{}\t0{end}", label(STATES));
        let backwards = format!("{}\t-1{end}", label(299));
        let malformed = format!("{}\tmany{end}", label(299));
        let count = 1_000_000 / good.len();
        for (before, first, words, later) in [
            (count / 2, &unknown, "is not a state", &malformed),
            (count * 5 / 8, &malformed, "\"many\"", &unknown),
            (count * 3 / 4, &backwards, "is on no cycle", &unknown),
        ] {
            let text = format!("# a comment{end}{}{first}", good.repeat(before))
                + &format!("{good}{later}").repeat((count - before) / 2);
            let output = from_file(&folder, "query t.ffidx", &text);
            let message = String::from_utf8_lossy(&output.stderr);
            assert_prints(&output, &lines([label(299)]).repeat(before));
            assert!(
                message.starts_with(&format!("error: stdin, line {}: ", before + 2)),
                "{message}"
            );
            assert!(message.contains(words) && output.status.code() == Some(1), "{message}");
        }
    }
}

#[test]
fn a_late_blank_line_gets_a_warning_only_if_a_question_follows() {
    let folder = Folder::new();
    let questions = "0 1\n".repeat(150_000);
    let blanks = "\n".repeat(300_000);
    assert_eq!(from_file(&folder, "query f.ffidx", &format!("{questions}{blanks}")).stderr, b"");
    let output = from_file(&folder, "query f.ffidx", &format!("{questions}{blanks}0 1\n"));
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(message.starts_with("warning: stdin, line 150001 is blank"), "{message}");
}

#[test]
fn pairs_and_lists_with_unknown_states_keep_their_places() {
    let f = tree();
    // In this tree the larger of two states is never above the other.
    let meet = |mut x: u64, mut y: u64| {
        while x != y {
            let larger = if x > y { &mut x } else { &mut y };
            *larger = f[*larger as usize];
        }
        x
    };
    for label in LABELS {
        let folder = folder_with(label);
        // The state `STATES` does not exist.
        let list = |k: u64| Vec::from_iter((0..2 + k % 3).map(|at| uniform(at, k, STATES + 1)));
        let lists = Vec::from_iter((0..12_000).map(list));
        let line_of = |list: &[u64]| Vec::from_iter(list.iter().map(|&x| label(x))).join("\t");
        let meeting = |list: &Vec<u64>| match list.iter().max() {
            Some(&STATES) => "none".to_owned(),
            _ => label(list.iter().copied().reduce(meet).unwrap()),
        };
        let text = lines(lists.iter().map(|list| line_of(list)));
        let output = from_file(&folder, "meet t.ffidx --all --unknown none", &text);
        assert_prints(&output, &lines(lists.iter().map(meeting)));

        let distance = |list: &Vec<u64>| {
            let is_known = list[0].max(list[1]) < STATES;
            let steps = (0..20).find(|&m| is_known && walk(&f, list[0], m) == list[1]);
            steps.map_or("none".to_owned(), |steps| steps.to_string())
        };
        let text = lines(lists.iter().map(|list| line_of(&list[..2])));
        let output = from_file(&folder, "distance t.ffidx --unknown none", &text);
        assert_prints(&output, &lines(lists.iter().map(distance)));
    }
}

#[test]
fn long_lists_of_names_are_printed_and_written_in_order() {
    const COUNT: u64 = 20_000;
    let folder = Folder::new();
    let name = |x: u64| format!("n{x:05}");
    let next = |x: u64| name((x + 1).min(COUNT - 1));
    let rows = lines((0..COUNT).map(|x| format!("{},{}", name(x), next(x))));
    folder.write("t.csv", format!("id,next\n{rows}"));
    folder.run("build t.csv");
    let all = lines((0..COUNT).map(name));
    assert!(folder.run("orbit t.ffidx n00000") == all);
    let upstream = folder.run(&format!("upstream t.ffidx {}", name(COUNT - 1)));
    let mut upstream = Vec::from_iter(upstream.lines());
    upstream.sort_unstable();
    assert!(lines(upstream) == all);
    let output = from_file(&folder, "query t.ffidx --states - --steps 1", &all);
    assert_prints(&output, &lines((0..COUNT).map(next)));
    folder.run("power t.ffidx 1 -o again.csv");
    assert!(folder.read("again.csv") == folder.read("t.csv"));

    folder.run("power t.ffidx 0 -o roots.csv");
    folder.run("build roots.csv");
    let cycles = folder.json("cycles roots.ffidx");
    let roots = cycles.as_array().unwrap().iter().map(|cycle| cycle["cycle"].as_str().unwrap());
    assert!(lines(roots) == all);
}

#[test]
fn uuids_are_taken_in_either_case_and_printed_in_lower_case() {
    let uuid = LABELS[2];
    let folder = folder_with(uuid);
    let parents = lines(tree().into_iter().map(uuid));
    let asked = (0..STATES).map(|x| uuid(x).to_uppercase());
    assert_eq!(folder.feed("query t.ffidx", lines(asked.clone().map(|x| x + " 1"))), parents);
    assert_eq!(folder.feed("query t.ffidx --states - --steps 1", lines(asked)), parents);
    assert_eq!(folder.json("info t.ffidx")["name_type"], "uuid-text");
    assert!(folder.run("info t.ffidx").contains("\nname type    uuid-text\n"));
    assert!(folder.json("info f.ffidx")["name_type"].is_null());
}
