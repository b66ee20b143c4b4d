//! Tests that the order of the rows does not change the choice of columns, although the rows that
//! decide it come after the sample.

use super::names::name_pairs;
use super::*;

/// Writes `rows` below `header` as CSV and, if there is a header, as JSON records.
fn forms(header: &str, rows: &[[String; 3]]) -> Vec<String> {
    let csv = String::from_iter(rows.iter().map(|row| row.join(",") + "\n"));
    if header.is_empty() {
        return vec![csv];
    }
    let record = |row: &[String; 3]| {
        let pairs = header.split(',').zip(row).map(|(key, cell)| format!("{key:?}: {cell:?}"));
        format!("{{{}}}\n", Vec::from_iter(pairs).join(", "))
    };
    vec![format!("{header}\n{csv}"), rows.iter().map(record).collect()]
}

/// Reads every form of `rows`, forwards and backwards. The second goes through scratch files.
fn readings(header: &str, mut rows: Vec<[String; 3]>) -> Vec<Reading<'static>> {
    let mut readings = Vec::new();
    for options in [options(), options().memory(0)] {
        for text in forms(header, &rows) {
            readings.push(options.read(text.as_bytes(), "t").unwrap());
        }
        rows.reverse();
    }
    readings
}

/// Asserts that all [`readings`] take the names in the columns `id` and `next`, with no warning.
#[track_caller]
fn assert_columns(header: &str, rows: Vec<[String; 3]>, id: usize, next: usize) {
    let pair = |row: &[String; 3]| {
        (row[id].clone(), row[if row[next].is_empty() { id } else { next }].clone())
    };
    let mut table = Vec::from_iter(rows.iter().map(pair));
    table.sort();
    for reading in readings(header, rows) {
        assert!(reading.warnings.is_empty(), "{:?}", reading.warnings);
        assert!(name_pairs(&reading.table) == table, "{}", reading.summary);
    }
}

/// Returns rows of a code, a name and a manager. Only the last three people are managers, and they
/// are referred to with `prefix`: `e` for their codes or `n` for their names.
fn staff(count: usize, prefix: &str) -> Vec<[String; 3]> {
    let row = |at: usize| {
        let manager = format!("{prefix}{}", count - 1 - at % 3);
        [format!("e{at}"), format!("n{at}"), if at + 3 < count { manager } else { String::new() }]
    };
    (0..count).map(row).collect()
}

#[test]
fn managers_may_be_defined_after_the_sample() {
    assert_columns("id,name,manager", staff(1100, "n"), 1, 2);
    assert_columns("id,name,manager", staff(1100, "e"), 0, 2);
    assert_columns("", staff(1100, "n"), 1, 2);
}

#[test]
fn a_chance_link_in_the_sample_does_not_decide() {
    let mut rows = staff(1100, "e");
    rows[9][1] = "e1099".into();
    assert_columns("id,name,manager", rows, 0, 2);
    // Without a header, the one link between the first two columns is all that the sample has.
    let mut rows = staff(1100, "e");
    rows[7][1] = "e8".into();
    assert_columns("", rows, 0, 2);
}

#[test]
fn links_are_found_among_more_values_than_are_tracked() {
    let rows = staff(80_000, "n");
    let reading = options().read(forms("id,name,manager", &rows)[0].as_bytes(), "t").unwrap();
    assert!(reading.summary.contains("ids in column \"name\""), "{}", reading.summary);
}

#[test]
fn a_key_that_repeats_late_does_not_hold_the_ids() {
    let row = |at: u64| [at.min(1050) + 1, 2000 - at, 2000].map(|cell| cell.to_string());
    let table = Vec::from_iter((901..=2000).map(|id| (id, 2000)));
    for reading in readings("user_id,comment_id,parent_id", (0..1100).map(row).collect()) {
        assert!(reading.warnings.is_empty() && pairs(&reading.table) == table, "{reading:?}");
    }
}

#[test]
fn a_rival_whose_links_come_late_is_warned_of() {
    let row = |at: u64| {
        let parent = if at < 1050 { String::new() } else { "7".into() };
        [(at + 1).to_string(), (1100 - at).to_string(), parent]
    };
    for reading in readings("id,node_id,parent_id", (0..1100).map(row).collect()) {
        assert!(with_flags(&reading.warnings[0]).contains("could also be in column \"node_id\""));
    }
}

#[test]
fn a_column_of_values_may_be_empty_in_the_sample() {
    let values = |other: &str| {
        let row = |at| format!("{at},{}\n", if at < 1050 { other } else { "a,2.5" });
        let text = format!("id,note,width\n{}", String::from_iter((0..1100).map(row)));
        options().values(temp_file(text.as_bytes()).path(), None)
    };
    assert_eq!(values("a,").unwrap().kind(), crate::format::ValueKind::Float);
    let error = values("7,").unwrap_err().to_string();
    assert!(error.contains("cannot tell the values"), "{error}");
}

#[test]
fn a_first_row_that_looks_like_a_header_may_recur_late() {
    let mut rows = Vec::from_iter((0..1100).map(|at| [format!("n{at}"), "n0".into(), "x".into()]));
    rows.insert(0, ["David", "target", "y"].map(String::from));
    rows[1099][1] = "David".into();
    rows.push(["target", "n0", "x"].map(String::from));
    let reading = options().columns("1", "2").read(forms("", &rows)[0].as_bytes(), "t").unwrap();
    assert_eq!(name_pairs(&reading.table)[0], ("David".into(), "target".into()));
    let reading = options().read(forms("", &rows)[0].as_bytes(), "t").unwrap();
    assert_eq!(name_pairs(&reading.table)[0], ("David".into(), "target".into()));
}
