//! Reads the index files in `tests/frozen`, which earlier releases wrote, and compares the answers
//! with those recorded beside them. Neither the files nor the answers are ever regenerated.
//! This test needs no Cargo feature, so it also covers a build that has only the reader.

use std::fs;
use std::path::Path;

use ffidx::{Index, OpenOptions, Steps};

/// Answers a recorded question, such as `query 4 10`, in the format of the recorded answers.
fn answer(index: &Index, question: &str) -> String {
    let words: Vec<_> = question.split(' ').collect();
    let number = |at: usize| words[at].parse::<u64>().unwrap();
    let or_none = |value: Option<u64>| value.map_or("none".into(), |value| value.to_string());
    let listed = |ids: Vec<u64>| format!("{ids:?}");
    match words[0] {
        "query" => {
            let steps = words[2].parse::<Steps>().unwrap();
            let mut out = [0];
            index.batch().iterate_by(&[number(1)], &steps, &mut out).unwrap();
            assert_eq!(index.iterate_by(number(1), &steps).unwrap(), out[0]);
            out[0].to_string()
        }
        "fate" => {
            let fate = index.fate(number(1)).unwrap();
            format!("{} {} {} {} {}", fate.depth, fate.entry, fate.period, fate.cycle, fate.basin)
        }
        "distance" => or_none(index.distance(number(1), number(2)).unwrap()),
        "meet" => or_none(index.meet(number(1), number(2)).unwrap().map(|meeting| meeting.state)),
        "preimages" => listed(index.preimages(number(1)).unwrap()),
        "upstream" => {
            let mut ids = Vec::from_iter(index.upstream(number(1)).unwrap().map(Result::unwrap));
            ids.sort_unstable();
            assert_eq!(index.upstream_count(number(1)).unwrap(), ids.len() as u64);
            listed(ids)
        }
        "sum" => index.sum_by(words[1], number(2), &words[3].parse().unwrap()).unwrap().to_string(),
        "name" => index.name_of(number(1)).unwrap().into(),
        "rank" => or_none(index.rank_of(&question["rank ".len()..]).ok()),
        "state" => or_none(index.state_of(number(1)).ok()),
        "type" => index.info().name_type.unwrap().to_string(),
        "locate" => {
            or_none(index.locate(words[1].parse().unwrap(), words[2].parse().unwrap()).ok())
        }
        "info" => format!(
            "{} {} {}",
            index.info().states,
            index.cycles().map(Result::unwrap).count(),
            index.info().max_depth
        ),
        other => panic!("unknown question {other}"),
    }
}

#[test]
fn files_of_format_1_0_give_their_recorded_answers() {
    check_samples("1.0", 22);
}

#[test]
fn files_of_format_1_1_give_their_recorded_answers() {
    check_samples("1.1", 12);
}

#[test]
fn files_of_format_1_2_give_their_recorded_answers() {
    check_samples("1.2", 7);
}

/// Checks the `count` files of one format version. Each `TABLE.OPTIONS.ffidx` must have the
/// fingerprint listed in `fingerprints.txt`, and give the answers in `TABLE.txt`.
fn check_samples(version: &str, count: usize) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/frozen").join(version);
    let listing = fs::read_to_string(folder.join("fingerprints.txt")).unwrap();
    assert_eq!(listing.lines().count(), count);
    for (fingerprint, name) in listing.lines().map(|line| line.split_once(' ').unwrap()) {
        let answers =
            fs::read_to_string(folder.join(name.split('.').next().unwrap()).with_extension("txt"))
                .unwrap();
        assert!(answers.lines().count() > 100);
        for checked in [false, true] {
            let index =
                OpenOptions::new().names(true).checked(checked).open(folder.join(name)).unwrap();
            assert_eq!(format!("{:016x}", index.info().fingerprint), fingerprint);
            index.verify_deep().unwrap();
            for (question, expected) in answers.lines().map(|line| line.split_once(" = ").unwrap())
            {
                assert_eq!(answer(&index, question), expected, "{name}: {question}");
            }
        }
    }
}
