//! Tests of lines that are not rows of the table, or not its header: titles, totals, counts and
//! repeated headers.

use super::names::{FAMILY, assert_named, name_pairs};
use super::*;

const ROWS: &str = "ann,\nbob,ann\ncy,bob\ndi,bob\n";

#[test]
fn a_title_may_have_the_usual_column_names() {
    for title in ["Parent, child", "Nodes: id, parent", "parent id"] {
        assert_named(options(), &format!("{title}\nid,parent\n{ROWS}"), &FAMILY);
        assert_reads("t", format!("{title}\nchild,parent\n2,1\n3,2\n4,2\n5,4\n"), &TREE);
    }
    let list = [1, 2, 0, 2, 5, 5, 4, 1, 1, 0, 11, 9];
    assert_reads("t", "Parent of each node\n1 2 0 2\n5 5 4 1 1 0 11 9\n", &pairs_from(0, &list));
    assert_reads("t", "Next state for each state\n1 2 0 2 5 5\n", &expected(0));
    read_with_warning("Next state\n0 1\n1 2\n2 0\n", "may be one name or a title");
    read_with_warning("Next state cost\n0 1 7\n1 2 7\n2 0 7\n", "may be one name or a title");
    for arrow in [" -> ", " --> ", ": "] {
        let text = "tax_id,parent\n0,1\n1,2\n2,0\n".replace(',', arrow);
        assert_reads("t", &text, &pairs_from(0, &[1, 2, 0]));
    }
    read_with_warning("next,\n1,0\n2,1\n0,2\n", "is named as the successors");
    read_with_warning("\"next\",\"\"\n1,2\n2,0\n0,1\n", "is named as the successors");
    assert_reads("t", ",next\n0,1\n1,2\n2,0\n", &pairs_from(0, &[1, 2, 0]));
    assert_reads("t", "next,\n1,\n2,\n0,\n", &pairs_from(0, &[1, 2, 0]));
}

#[test]
fn a_first_row_is_skipped_silently_only_if_it_looks_like_a_header() {
    let rows = "Paris,France\nLyon,France\n";
    read_with_warning(format!("Oslo,Norway\n{rows}"), "line 1 was taken as a header");
    read_with_warning(format!("Kansas City,Missouri\n{rows}"), "line 1 was taken as a header");
    for first in ["Évora,Portugal", "'s-Hertogenbosch,Holland", "B52,Bomber", "iPhone,Apple"] {
        read_with_warning(format!("{first}\n{rows}"), "line 1 was taken as a header");
    }
    let table = [("France", "France"), ("Lyon", "France"), ("Paris", "France")];
    for header in ["City,Country", "Home town,Home country", "ville,pays"] {
        assert_named(options(), &format!("{header}\n{rows}"), &table);
    }
}

#[test]
fn the_header_of_a_second_file_is_skipped() {
    assert_reads("t", "id,parent\n1,\n2,1\n\u{FEFF}id,parent\n3,2\n4,2\nid,parent\n5,4\n", &TREE);
    let joined = "id,toid\nann,\nbob,ann\nid,toid\ncy,bob\ndi,bob\n";
    assert_eq!(read_with_warning(joined, "line 4 repeats the header").len(), 4);
    assert_eq!(options().form(Form::Rows).read(joined.as_bytes(), "t").unwrap().table.states, 6);
    assert_named(options(), &joined.replace("id,toid", "worker,chief"), &FAMILY);
}

#[test]
fn a_total_among_names_is_warned_of() {
    for last in [
        "Total,",
        "TOTAL,4",
        "Grand total,",
        "Rows: 4",
        "Total,Total",
        "Total,NA",
        "Total,-",
        "Total,NULL",
        "4 record(s) selected.",
        "4 results",
        "Row(s): 4",
        "Fetched 4 row(s) in 0.1s",
        "Time: 0.5 ms",
        "Total (4 rows),",
        "Overall total,",
        "Gesamtergebnis,4",
        "4 row(s) returned",
        "Source: census 2020,",
        "Exported on 2024-01-02",
    ] {
        read_with_warning(format!("id,parent\n{ROWS}{last}\n"), "looks like a total");
    }
    assert_named(options(), &format!("id,parent\n{ROWS}4 rows\n"), &FAMILY);
    let assets = [("Cash", "Total assets"), ("Total assets", "Total assets")];
    assert_named(options(), "id,parent\nCash,Total assets\nTotal assets,\n", &assets);
    let firms = [("Total Gym", "Total Gym"), ("a", "a"), ("b", "a")];
    assert_named(options(), "id,parent\nTotal Gym,\na,\nb,a\n", &firms);
    let accounts = [("Rent", "Total"), ("Total", "Total")];
    assert_named(options(), "id,parent\nRent,Total\nTotal,\n", &accounts);
}

#[test]
fn a_comment_with_the_fields_of_a_row_of_names_is_warned_of() {
    for line in ["# of items,ann", "// ed,ann", "% done,bob", "#,ann\n# 2,ann"] {
        read_with_warning(format!("id,parent\n{ROWS}{line}\n"), "was skipped as a comment");
    }
    read_with_warning(format!("id,parent\n# of items,ann\n{ROWS}"), "line 2 was skipped");
    read_with_warning("id, parent\nann, ann\n# of items, ann\n", "line 3 was skipped");
    for comment in ["# checked, twice", "# a remark", "#", "# worker,chief"] {
        assert_named(options(), &format!("{comment}\nbob,ann\ncy,bob\ndi,bob\n"), &FAMILY);
    }
    let quoted = "id,parent\n\"# of items\",a\na,\n";
    assert_named(options(), quoted, &[("# of items", "a"), ("a", "a")]);
}

#[test]
fn a_printed_count_must_match_the_rows() {
    for text in [
        " id | parent \n----+---\n 1 | 1\n 2 | 1\n(5 rows)\n",
        " id | parent \n----+---\n a | a\n b | a\n(5 rows)\n",
        " next \n------\n 1\n 0\n(5 rows)\n",
        "5-element Vector{Int64}:\n 2\n 1\n",
        "# A tibble: 5 × 2\n     id parent\n  <int>  <int>\n1     1     NA\n2     2      1\n",
        "5×2 DataFrame\n Row │ id  parent\n─────┼───────────\n   1 │  1       1\n   2 │  2       1\n",
        "shape: (5, 2)\n┌────┬────┐\n│ id ┆ parent │\n╞════╪════╡\n│ 1 ┆ 1 │\n│ 2 ┆ 1 │\n└────┴────┘\n",
        "   parent  id\n0     NaN   1\n1     1.0   2\n\n[5 rows x 2 columns]\n",
        "1    1\n2    1\nName: parent, Length: 5, dtype: int64\n",
    ] {
        assert_eq!(read_with_warning(text, "count says 5 rows, but the text has 2").len(), 2);
    }
    let rows = String::from_iter((0..1100).map(|id| format!("{id}|0\n")));
    read_with_warning(format!("id|parent\n{rows}(1200 rows)\n"), "count says 1200 rows");
}

#[test]
fn the_string_na_is_warned_of_where_the_format_has_nulls() {
    let records = r#"[{"id": "EU", "parent": null}, {"id": "US", "parent": "NA"}]"#;
    for text in [records, r#"{"EU": null, "US": "NA"}"#] {
        read_with_warning(text, "the string \"NA\" has no row");
    }
    assert_named(options(), &records.replace("EU", "NA"), &[("NA", "NA"), ("US", "NA")]);
    let cells = [["EU", "US"], ["", "NA"]].map(|column| column.map(String::from).to_vec());
    let chosen = options().choose_columns(&["id".into(), "parent".into()], &cells).unwrap();
    let reading = chosen.options.named_rows(cells[0].iter().zip(&cells[1])).unwrap();
    assert!(with_flags(&reading.warnings[0]).contains("\"NA\" has no row"));
    assert_eq!(name_pairs(&reading.table).len(), 2);
    let unframed = options().named_rows(cells[0].iter().zip(&cells[1])).unwrap();
    assert!(with_flags(&unframed.warnings[0]).contains("\"NA\" has no row"));
}

#[test]
fn a_list_of_direction_codes_is_warned_of_even_with_sums_among_them() {
    let codes = "1\n2\n4\n8\n16\n32\n64\n128\n".repeat(40);
    read_with_warning(format!("0\n3\n{codes}12\n"), "seems to hold direction codes");
}
