//! Tests that different texts never silently become one id, and that names which are written as
//! CSV are read back unchanged.

use super::names::name_pairs;
use super::*;
use crate::output::{Datum, RowsFile};

/// Pairs of different texts that are parsed as the same number.
const COLLISIONS: [[&str; 2]; 12] = [
    ["7", "007"],
    ["07", "007"],
    ["7", "+7"],
    ["7", "7.0"],
    ["7", " 7"],
    ["0", "-0"],
    ["12L", "12U"],
    ["20", "2E1"],
    ["16", "0x10"],
    ["0x1F", "0x1f"],
    ["1000", "1_000"],
    ["1.0e+01", "1.00e+01"],
];

/// Writes `rows` in each text form that can hold strings: CSV, two columns without a header, JSON
/// records, a mapping, and a list of pairs.
fn forms(rows: &[(String, String)]) -> [String; 5] {
    let join = |write: fn(&str, &str) -> String| {
        String::from_iter(rows.iter().map(|(id, next)| write(id, next)))
    };
    [
        format!("id,parent\n{}", join(|id, next| format!("{id:?},{next:?}\n"))),
        join(|id, next| format!("{id:?} {next:?}\n")),
        join(|id, next| format!("{{\"id\": {id:?}, \"parent\": {next:?}}}\n")),
        format!("{{{}}}", join(|id, next| format!("'{id}': '{next}',\n"))),
        format!("[{}]", join(|id, next| format!("('{id}', '{next}'),\n"))),
    ]
}

/// Returns `count` rows with plain ids from 2000 on, followed by the rows `last`.
fn rows_ending_in(count: u64, last: &[(&str, &str)]) -> Vec<(String, String)> {
    let plain = (2000..2000 + count).map(|id| (id.to_string(), "2000".to_owned()));
    plain.chain(last.iter().map(|&(id, next)| (id.into(), next.into()))).collect()
}

#[test]
fn ids_that_would_merge_are_names_in_a_file_and_a_warning_in_a_pipe() {
    for (count, collisions) in [(3, &COLLISIONS[..]), (1100, &COLLISIONS[..1])] {
        for [a, b] in collisions {
            let mut rows = rows_ending_in(count, &[(a, "2001"), (b, "2001")]);
            let texts = forms(&rows);
            rows.sort();
            for text in texts {
                for (options, bytes) in
                    [(options(), text.clone().into()), (options().memory(0), gzip(text.as_bytes()))]
                {
                    let reading = options.strict(true).open(temp_file(&bytes).path());
                    assert_eq!(name_pairs(&reading.unwrap().table), rows, "{text}");
                }
                read_with_warning(&text, "were read as one number");
                let as_numbers = options().ids(IdKind::Numbers).strict(true);
                let table = as_numbers.open(temp_file(text.as_bytes()).path()).unwrap().table;
                assert_eq!(table.states, count + 1);
            }
        }
    }
}

#[test]
fn the_message_names_both_spellings_and_their_lines() {
    let words = "the ids 7 and 007 were read as one number (line 4 and line 6); give --ids names";
    read_with_warning("id,next\n1,1\n\n7,1\n8,\n007,1\n", words);
    assert_bad_table(&options(), "id,next\n1,1\n\n7,1\n8,\n007,8\n", words);
}

#[test]
fn a_successor_in_another_spelling_is_a_warning() {
    for last in [
        &[("7", "2000"), ("8", "007"), ("9", "8")][..],
        &[("8", "7"), ("9", "007")],
        &[("007", "2000"), ("8", "7")],
        &[("12L", "2000"), ("8", "12U")],
    ] {
        for text in forms(&rows_ending_in(3, last)) {
            read_with_warning(&text, "were read as one number");
            let reading = options().open(temp_file(text.as_bytes()).path()).unwrap();
            assert!(with_flags(&reading.warnings[0]).contains("were read as one number"), "{text}");
        }
    }
}

#[test]
fn compound_codes_are_names_even_if_none_collide() {
    let text = "id,next\n1,1\n2,1\n3,1\n1_2,1\n";
    assert_eq!(name_pairs(&options().read(text.as_bytes(), "t").unwrap().table)[1].0, "1_2");
    for text in forms(&rows_ending_in(1100, &[("1_2", "2000")])) {
        assert_eq!(
            name_pairs(&options().open(temp_file(text.as_bytes()).path()).unwrap().table)[0].0,
            "1_2"
        );
    }
    read_with_warning(
        &forms(&rows_ending_in(1100, &[("1_2", "2000")]))[0],
        "1_2 was read as the number 12",
    );
}

#[test]
fn columns_that_keep_to_a_notation_stay_numbers() {
    let table = [(7, 7), (8, 7), (1000, 8)];
    for rows in [
        "007,7\n008,7\n1000,8\n",
        "7,007\n8,007\n1000,008\n",
        "7,\n8,7.0\n1000,8.0\n",
        "7,7\n8,7.0\n1000,8\n",
        "7.0,7\n8.0,7\n1000.0,8\n",
        "7,7.00e+00\n8,7.00e+00\n1000,8.00e+00\n",
        "7,0x7\n8,0x7\n1000,0x8\n",
        "\"   7\",7\n\"   8\",7\n\"1000\",\"8\"\n",
        "7,7 # the root\n8,7\n1_000,8\n",
    ] {
        let text = format!("id,parent\n{rows}");
        assert_reads("t", &text, &table);
        assert_eq!(read(&options().strict(true), &text), table);
    }
}

#[test]
fn all_strings_of_a_frame_are_checked() {
    let names = ["id".to_owned(), "parent".to_owned()];
    for (last, has_names) in [("+2001", true), ("1_2", true), ("+7", false)] {
        let (ids, parents) = rows_ending_in(1100, &[(last, "2000")]).into_iter().unzip();
        assert_eq!(options().choose_columns(&names, &[ids, parents]).unwrap().has_names, has_names);
    }
}

#[test]
fn names_survive_being_written_as_csv() {
    let awkward = [
        " ", "\u{A0}", " a", "a\u{A0}", "\t", "# a", "//", "NA", "null", "id", "7", "007", "1.5",
        "-1", "1e5", "0x1f", "12L", "7 #a", "<a>", "{id:1}", "...", "sep=;", "a\t|\tb", "\u{1}",
        "(2 rows)",
    ];
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("p.csv");
    for name in awkward {
        for others in [&[][..], &["5"], &["x", "y"]] {
            let mut rows = vec![(name.to_owned(), name.to_owned())];
            rows.extend(others.iter().map(|&other| (other.to_owned(), name.to_owned())));
            rows.sort();
            let mut file = RowsFile::create(&path, &[]).unwrap();
            for (id, next) in &rows {
                file.push_row(Datum::Name(id), Datum::Name(next)).unwrap();
            }
            file.commit().unwrap();
            let reading = options().strict(true).open(&path);
            let reading = reading.unwrap_or_else(|error| panic!("{rows:?}: {error}"));
            assert!(reading.table.has_names(), "{rows:?}");
            assert_eq!(name_pairs(&reading.table), rows);
        }
    }
}

#[test]
fn two_spellings_among_the_ids_of_values_are_a_warning() {
    let warning =
        |text: &str| options().values(temp_file(text.as_bytes()).path(), None).unwrap().warning;
    let merged = warning("id,w\n1,1\n7,2\n007,2\n").unwrap();
    assert!(with_flags(&merged).contains("7 and 007 were read as one number (line 3 and line 4)"));
    assert!(warning("id,w\n001,1\n007,2\n").is_none());
}
