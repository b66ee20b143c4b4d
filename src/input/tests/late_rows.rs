//! Tests of rows and JSON keys that first occur after the sample from which the form is detected.

use super::*;

/// Returns `count` JSON records, one on each line. Each has an `id`, and then the text that
/// `others` returns for that id.
fn records(count: u64, others: impl Fn(u64) -> String) -> String {
    (0..count).map(|id| format!("{{\"id\": {id}{}}}\n", others(id))).collect()
}

/// Asserts that the records give `table` with no warning, both as lines and as one JSON array.
#[track_caller]
fn assert_records(options: ReadOptions, lines: &str, table: &[(u64, u64)]) {
    let array = format!("[{}]", lines.trim_end().replace('\n', ","));
    for (text, options) in [(lines, options.clone().memory(0)), (&array, options)] {
        let reading = options.strict(true).read(text.as_bytes(), "t").unwrap();
        assert!(pairs(&reading.table) == table, "{}", reading.summary);
    }
}

#[test]
fn the_key_of_the_successor_may_first_occur_late() {
    let table = Vec::from_iter((0..1100).map(|id| (id, if id == 1090 { 7 } else { id })));
    // The last filler puts the key beyond the first megabyte.
    for filler in [String::new(), ", \"w\": 1".into(), format!(", \"t\": {:?}", "x".repeat(1100))] {
        let parent = |id| if id == 1090 { ", \"parent\": 7" } else { "" };
        let lines = records(1100, |id| format!("{filler}{}", parent(id)));
        assert_records(options(), &lines, &table);
        assert_records(options().columns("id", "parent"), &lines, &table);
    }
}

#[test]
fn the_key_of_the_values_may_first_occur_late() {
    let lines = records(1100, |id| if id == 1090 { ", \"w\": 2.5".into() } else { String::new() });
    for column in [None, Some("w")] {
        let values = options().values(temp_file(lines.as_bytes()).path(), column).unwrap();
        assert_eq!(values.kind(), crate::format::ValueKind::Float);
    }
}

#[test]
fn a_late_key_is_an_error_only_if_it_would_change_the_choice() {
    let with_last = |last: &'static str| {
        records(1100, |id| format!(", \"target\": 0{}", if id == 1099 { last } else { "" }))
    };
    let table = Vec::from_iter((0..1100).map(|id| (id, 0)));
    let rival = with_last(", \"parent\": 7");
    assert_bad_table(
        &options(),
        &rival,
        "line 1100: from here on the records also have \"parent\"",
    );
    assert_records(options().columns("id", "target"), &rival, &table);
    assert_records(options(), &with_last(", \"note\": 7, \"state\": \"CA\""), &table);
}

#[test]
fn a_record_may_be_larger_than_the_sample_or_have_many_keys() {
    let table = [(0, 0), (1, 0), (2, 1)];
    let long = format!(", \"text\": {:?}", "x".repeat(1_100_000));
    let large =
        records(3, |id| format!("{}, \"next\": {}", if id == 0 { &long } else { "" }, id / 2));
    assert_records(options(), &large, &table);
    let keys = String::from_iter((0..3000).map(|key| format!(", \"k{key}\": 1")));
    let wide = records(3, |id| format!("{keys}, \"next\": {}", id / 2));
    assert_records(options(), &wide, &table);
    assert_records(options().columns("id", "next"), &wide, &table);
}

#[test]
fn a_late_line_that_contradicts_a_list_is_an_error() {
    for (line, last, message) in [
        ("1 2 3 4 5\n", "1 2 1,234 4 5\n", "line 1101: this line has a comma between digits"),
        ("1\t2\t3\t4\t5\n", "1\t2\t\t3\t4\t5\n", "line 1101: this line has an empty cell"),
        ("0a\n01\n", "100\n", "line 2201: the values above were read as hexadecimal"),
        ("7,7\n", "a,7\n", "line 1101: \"a\" is not a number"),
    ] {
        assert_bad_table(&options(), line.repeat(1100) + last, message);
    }
}

#[test]
fn a_late_line_that_contradicts_the_layout_is_an_error() {
    for (header, line, last, message) in [
        ("", "1,2,3,\n", "1,2,3,4\n", "line 1101: this line fills a cell that is empty"),
        ("", "1\t\t2\t3\n", "1\t2\t3\t4", "line 1101: this line fills a cell that is empty"),
        ("id,next\n", "7,7,7\n", "8,9,7\n", "line 1102: the rows above seem to start with"),
        ("id,next,n\n", "\"r\",7,7,0\n", "8,7,0\n", "line 1102: the rows above seem to start with"),
        ("", "a -> b\n", "c -> a -> b\n", "line 1101: \"c a b\" has 3 fields"),
        ("", "10 11 12\n", "10 1f 12\n", "line 1101: \"1f\" is not a number"),
        ("", "7 7\n", "8 7 7\n", "line 1101: \"8 7 7\" has 3 fields"),
    ] {
        assert_bad_table(&options(), format!("{header}{}{last}", line.repeat(1100)), message);
    }
}

#[test]
fn a_late_sign_of_lost_data_is_warned_of() {
    let padding = format!("// {}\n", "x".repeat(1000)).repeat(1100);
    for text in [
        format!("1, 2, 0,\n3, 4, 0,\n{padding}#ifdef BIG\n4, 3, 0,\n#endif\n"),
        format!("#if 0\nint t[] = {{1, 2, 0,\n{padding}0}};\n#endif\n"),
    ] {
        let warnings = options().read(text.as_bytes(), "t").unwrap().warnings;
        assert!(with_flags(&warnings[0]).contains("preprocessor"));
    }
    let rows = String::from_iter((0..1100).map(|at| format!("| n{at} | n0 |\n")));
    read_with_warning(format!("| id | parent |\n|--|--|\n{rows}| Saint P… | n0 |\n"), "cut short");
}

#[test]
fn signed_bytes_wrap_around_in_a_literal_longer_than_the_sample() {
    let table = substitution();
    let literal = |size: &str, table: &[u64]| {
        let item = |&value: &u64| format!("{}, // {}\n", value as i8, "x".repeat(9000));
        format!("int8_t s[{size}] = {{{}}};", String::from_iter(table.iter().map(item)))
    };
    for size in ["", "256"] {
        let reading = options().read(literal(size, &table).as_bytes(), "t").unwrap();
        assert_eq!(pairs(&reading.table), pairs_from(0, &table));
    }
    let ascending = Vec::from_iter(0..256);
    assert_bad_table(&options(), literal("", &ascending), "may be states that wrapped around");
}

#[test]
fn a_single_record_may_be_larger_than_the_sample() {
    let record = format!("{{\"id\": 5, \"text\": {:?}, \"parent\": 5}}\n", "x".repeat(1_100_000));
    assert_eq!(
        pairs(&options().strict(true).read(record.as_bytes(), "t").unwrap().table),
        [(5, 5)]
    );
}
