//! Tests of how the ids are decided: where they start, and which states have no successor.

use std::collections::BTreeMap;

use proptest::prelude::*;

use super::*;

/// Returns the pairs of the table that the list `values` gives.
fn list_pairs<T: Number>(options: ReadOptions, values: &[T]) -> Vec<(u64, u64)> {
    pairs(&options.list(values).unwrap().table)
}

#[test]
fn a_list_starts_at_1_if_it_holds_n_and_no_0() {
    assert_eq!(list_pairs(options(), &[2, 3, 3]), [(1, 2), (2, 3), (3, 3)]);
    assert_eq!(list_pairs(options(), &[2, 2, 1]), [(0, 2), (1, 2), (2, 1)]);
    assert_eq!(list_pairs(options().base(1), &[2, 2, 1]), [(1, 2), (2, 2), (3, 1)]);
    assert_bad_table(&options(), "0 3 1", "successor 3 is not a state");
    assert_bad_table(&options(), "0 3 1", "give --base 1");
    assert_bad_table(
        &options(),
        "3\n1\n9\n",
        "line 3: successor 9 is not a state (the table has states 1 to 3)",
    );
}

#[test]
fn every_way_to_say_no_successor_makes_a_root() {
    let rooted = [(0, 1), (1, 1), (2, 0)];
    for none in ["-1", "-9999.0", "-3.4e+38", "", "NaN", "NA", "null", "None", "4294967295"] {
        assert_eq!(read(&options(), format!("1,{none},0")), rooted, "{none}");
        assert_eq!(read(&options(), format!("[1,{none},0]")), rooted, "{none}");
        assert_eq!(read(&options(), format!("0,1\n1,{none}\n2,0\n")), rooted, "{none}");
    }
    assert_eq!(read(&options(), "next\n1\n\"\"\n0\n"), rooted);
    assert_eq!(read(&options().form(Form::Column), "1\n\n0\n"), rooted);
    assert_eq!(read(&options().form(Form::Column), "\n0\n"), [(0, 0), (1, 0)]);
    assert_eq!(read(&options().form(Form::List), "1,0\n,\n0,0\n")[2..4], [(2, 2), (3, 3)]);
    assert_eq!(read(&options(), "1,\t2,\n0,0,0\n")[2], (2, 2));
    assert_eq!(list_pairs(options(), &[1, u8::MAX, 0]), rooted);
    assert_eq!(list_pairs(options(), &[1, i64::MAX, 0]), rooted);
    assert_eq!(list_pairs(options(), &[1.0, f64::NAN, 0.0]), rooted);
    assert_eq!(list_pairs(options(), &[1.0, f32::MIN, 0.0]), rooted);
    assert_eq!(list_pairs(options().base(1), &[2, 0, 1]), [(1, 2), (2, 2), (3, 1)]);
    assert_eq!(read(&options(), "id,parent\n1,0\n2,1\n"), [(1, 1), (2, 1)]);
    assert_eq!(read(&options().base(0), "id,parent\n1,0\n2,1\n"), [(0, 0), (1, 0), (2, 1)]);
}

#[test]
fn the_greatest_value_is_an_id_where_it_can_be() {
    let reversed: Vec<u8> = (0..=255).rev().collect();
    assert_eq!(list_pairs(options(), &reversed)[0], (0, 255));
    let rows = format!("{0},7\n7,{0}\n", u64::MAX);
    assert_eq!(read(&options(), rows), [(7, u64::MAX), (u64::MAX, 7)]);
}

#[test]
fn absent_states_leave_gaps_and_roots() {
    let reading = options().missing(Missing::Absent).list(&[-1, 0, -1, 1, 3]).unwrap();
    assert_eq!(pairs(&reading.table), [(1, 1), (3, 1), (4, 3)]);
    assert_eq!(
        with_flags(&reading.description),
        "the table: array of i32; 3 states, sparse ids 1 to 4 (--base 1 counts from 1); \
         2 with no successor left out, 1 root made (--missing root keeps them)"
    );
    assert_bad_table(&options().missing(Missing::Absent), "-1 -1 -1", "leaves no state");
}

#[test]
fn the_summary_names_form_ids_and_roots() {
    let reading = options().read(&b"Node,Parent\n8,\n7,9\n"[..], "t.csv").unwrap();
    assert!(matches!(reading.table.ids, crate::table::Ids::Dense { base: 7 }));
    assert_eq!(
        with_flags(&reading.description),
        "t.csv: rows, ids in column \"Node\", successors in column \"Parent\" (--columns chooses \
         others); 3 states, ids 7 to 9; 1 root made where there is no successor (--missing absent \
         leaves such states out); 1 root added for successors with no row"
    );
}

#[test]
fn errors_for_rows_in_memory_give_the_entry() {
    let message = |ids: &[i64], next: &[f64]| options().rows(ids, next).unwrap_err().to_string();
    assert_eq!(message(&[1], &[]), "the table has 1 ids but 0 successors");
    assert_eq!(message(&[1, -2], &[1.0, 1.0]), "the table, entry 1: -2 cannot be an id");
    assert!(message(&[1, 1], &[1.0, 2.0]).ends_with("2 here, and 1 in entry 0"));
    assert!(message(&[1], &[1e16]).contains("may have lost its last digits"));
}

#[test]
fn errors_give_their_position_and_spell_options_as_methods() {
    let error = options().read(&b"id,next\n7,7\n7,8\n"[..], "t").unwrap_err();
    assert_eq!((error.line(), error.id()), (Some(3), Some(7)));
    let error = options().list(&[0, 3, 1]).unwrap_err();
    assert_eq!(error.entry(), Some(1));
    assert!(error.to_string().ends_with("give `.base(1)`"), "{error}");
    assert!(options().list(&[0]).unwrap().summary.contains("(`.base(1)` counts from 1)"));
}

proptest! {
    #![proptest_config(proptest_config(256))]
    #[test]
    fn rows_agree_with_a_map(
        rows in prop::collection::btree_map(2..200u64, prop::option::of(2..200u64), 1..150),
        spread in prop::sample::select(vec![1, 7, 1000, u64::MAX / 200]),
        absent: bool,
    ) {
        let ids: Vec<u64> = rows.keys().rev().map(|id| id * spread).collect();
        let next: Vec<u64> = rows.values().rev().map(|n| n.map_or(u64::MAX, |n| n * spread)).collect();
        let is_absent = |id| absent && rows.get(&id) == Some(&None);
        // Every successor starts as a root. Those that have a row are then overwritten.
        let mut want: BTreeMap<u64, u64> = rows.values().flatten().map(|&id| (id, id)).collect();
        for (&id, next) in &rows {
            want.insert(id, next.filter(|&next| !is_absent(next)).unwrap_or(id));
        }
        want.retain(|&id, _| !is_absent(id));
        let want: Vec<_> = want.iter().map(|(id, next)| (id * spread, next * spread)).collect();
        let missing = if absent { Missing::Absent } else { Missing::Root };
        let got = options().missing(missing).rows(&ids, &next);
        prop_assert_eq!(got.map_or(Vec::new(), |reading| pairs(&reading.table)), want);
    }
}
