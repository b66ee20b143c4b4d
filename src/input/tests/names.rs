//! Tests of tables whose ids are names.

use std::collections::BTreeMap;

use proptest::prelude::*;

use super::*;

/// Pairs of a name and the name of its successor.
type NamePairs = Vec<(String, String)>;

/// Returns the rows of a table of names, in byte order. Panics if the ids are numbers.
pub(super) fn name_pairs(table: &Table<'_>) -> NamePairs {
    let crate::table::Ids::Named(names, _) = &table.ids else { panic!("the ids are numbers") };
    let mut cursor = names.cursor();
    let names =
        Vec::from_iter((0..table.states).map(|rank| cursor.text_of(rank).unwrap().to_vec()));
    let name = |rank: u64| String::from_utf8(names[rank as usize].clone()).unwrap();
    pairs(table).into_iter().map(|(id, next)| (name(id), name(next))).collect()
}

fn owned_rows(rows: &[(&str, &str)]) -> NamePairs {
    rows.iter().map(|&(id, next)| (id.into(), next.into())).collect()
}

/// Asserts that `text` gives `rows` with no warning, both through scratch files and, with CRLF line
/// ends, in memory.
#[track_caller]
pub(super) fn assert_named(options: ReadOptions, text: &str, rows: &[(&str, &str)]) {
    for (options, text) in
        [(options.clone().memory(0), text.into()), (options, text.replace('\n', "\r\n"))]
    {
        let reading = options.strict(true).read(OneByteReader(text.as_bytes()), "t");
        let reading = reading.unwrap_or_else(|error| panic!("{text:?}: {error}"));
        assert_eq!(name_pairs(&reading.table), owned_rows(rows), "{text:?}: {}", reading.summary);
    }
}

pub(super) const FAMILY: [(&str, &str); 4] =
    [("ann", "ann"), ("bob", "ann"), ("cy", "bob"), ("di", "bob")];

#[test]
fn every_form_gives_the_same_family() {
    for text in [
        "id,parent\nann,\nbob,ann\ncy,bob\ndi,bob\n",
        "parent;name;age\nNA;ann;70\nann;bob;50\nbob;cy;9\nbob;di;7\n",
        "child\tparent\ndi\tbob\ncy\tbob\nbob\tann\n",
        "di,bob\ncy,bob\nbob,ann\n",
        "ann -\nbob ann\ncy bob\ndi bob\n",
        "bob -> ann\ncy -> bob\ndi -> bob\n",
        "bob: ann\ncy: bob\ndi: bob\nann:\n",
        "bob->ann\ncy->bob\ndi->bob\n",
        "ann\nbob,ann\ncy,bob\ndi,bob\n",
        "Who is whose,\nname,parent\nann,\nbob,ann\ncy,bob\ndi,bob\n",
        "Who is whose\nworker,chief\nann,\nbob,ann\ncy,bob\ndi,bob\n",
        "manager,worker\nann,bob\nbob,cy\nbob,di\n",
        "Name,Login,Manager\nAnn A,ann,\nBob B,bob,ann\nCy C,cy,bob\nDi D,di,bob\n",
        "  name parent\n0  ann   None\n1  bob    ann\n2   cy    bob\n3   di    bob\n",
        "┌────┬────┐\n│ name │ parent │\n│ varchar │ varchar │\n├────┼────┤\n│ ann │ NULL │\n│ bob │ ann │\n│ cy │ bob │\n│ di │ bob │\n└────┴────┘\n",
        "shape: (4, 2)\n┌────┬────┐\n│ name ┆ parent │\n│ --- ┆ --- │\n│ str ┆ str │\n╞════╪════╡\n│ ann ┆ null │\n│ bob ┆ ann │\n│ cy ┆ bob │\n│ di ┆ bob │\n└────┴────┘\n",
        "bob,ann,0.5\ncy,bob,1\ndi,bob,2\n",
        "id,parent,note\nann,,ok\nbob,ann,ok\ncy,bob,\"old; moved\"\ndi,bob,\"new; hired\"\n",
        "id,parent,note\nann,,ok\nbob,ann,ok\ncy,bob,old; moved\ndi,bob,new\thired\n",
        "Exported by,Jane\nDate,2024-01-02\n\nid,parent\nann,\nbob,ann\ncy,bob\ndi,bob\n",
        "worker,chief\nann,null\nbob,ann\ncy,bob\ndi,bob\n",
        "town,chief,worker\nUlm,,ann\nUlm,ann,bob\nBern,bob,cy\nUlm,bob,di\n",
        "# who is whose\n\"\",\"name\",\"parent\"\n\"1\",\"ann\",NA\n\"2\",\"bob\",\"ann\"\n\"3\",\"cy\",\"bob\"\n\"4\",\"di\",\"bob\"\n",
        " id  | parent \n-----+--------\n ann |        \n bob | ann\n cy  | bob\n di  | bob\n(4 rows)\n",
        r#"[{"id": "ann"}, {"id": "bob", "parent": "ann"}, {"id": "cy", "parent": "b\u006fb"}, {'id': 'di', 'parent': 'bob'}]"#,
        r#"{"id": ["ann", "bob", "cy", "di"], "parent": [null, "ann", "bob", "bob"]}"#,
        "{\"ann\": null,\n \"bob\": \"ann\", \"cy\": \"bob\", \"di\": \"bob\"}\n",
        "up = [('bob', 'ann'), ('cy', 'bob'), ('di', 'bob'),]",
    ] {
        assert_named(options(), text, &FAMILY);
    }
}

#[test]
fn a_name_is_kept_as_it_is() {
    let rows = [
        (" a ", "NA"),
        ("#fff", "x,\"y\""),
        ("'q", "'q"),
        ("=1+1", "#fff"),
        ("NA", "=1+1"),
        ("x,\"y\"", "x,\"y\""),
        ("é", "é"),
    ];
    let text = "id,next\n\" a \",NA\n#fff,\"x,\"\"y\"\"\"\n# no, row\n'q,null\n'=1+1,#fff\nNA, =1+1 \n\"x,\"\"y\"\"\",\né,\n";
    assert_named(options(), text, &rows);
    assert_named(options(), "code,parent\nNA,\nUS,NA\n", &[("NA", "NA"), ("US", "NA")]);
    assert_named(
        options(),
        "\"id\",\"to\"\n\"All\",NA\n\"NA\",\"All\"\n",
        &[("All", "All"), ("NA", "All")],
    );
    let merges = "x4 x3\nx3 x2 x1\nx2 x1\nx5 x4\nx1\n";
    assert_named(
        options().columns("1", "2"),
        merges,
        &[("x1", "x1"), ("x2", "x1"), ("x3", "x2"), ("x4", "x3"), ("x5", "x4")],
    );
    let legacy = options().read(&b"id,next\nZ\xFCrich,Z\xFCrich\n"[..], "t").unwrap();
    assert_eq!(name_pairs(&legacy.table), owned_rows(&[("Zürich", "Zürich")]));
    assert_named(
        options(),
        "<a@x> <b@y>\n<b@y> <b@y>\n",
        &[("<a@x>", "<b@y>"), ("<b@y>", "<b@y>")],
    );
    assert_named(
        options(),
        "3fa9c1d 9c0ffee\n9c0ffee 9c0ffee\n",
        &[("3fa9c1d", "9c0ffee"), ("9c0ffee", "9c0ffee")],
    );
}

#[test]
fn a_row_that_looks_like_a_header_is_kept() {
    let chain_row = |row: usize| (format!("n{row}"), format!("n{}", row + 1));
    for (id, next) in [
        ("David", "Manager"),
        ("load", "download"),
        ("solid", "transparent"),
        ("src", "dst"),
        ("from", "to"),
    ] {
        // Usual column names in the first row are always a header, so they go in the second.
        let first = usize::from(["src", "from"].contains(&id));
        for (separator, place, len) in
            [(",", first, 9), (",", first, 2000), (",", 1, 9), (" ", 3, 9), ("\t", 50, 2000)]
        {
            let mut rows = Vec::from_iter((0..len).map(chain_row));
            rows.insert(place, (id.into(), next.into()));
            rows.extend([(chain_row(len).0, next.into()), (next.into(), next.into())]);
            let text =
                String::from_iter(rows.iter().map(|(id, next)| format!("{id}{separator}{next}\n")));
            let reading = options().read(text.as_bytes(), "t").unwrap();
            rows.sort();
            assert!(
                name_pairs(&reading.table) == rows,
                "{id}{separator}{next} at {place} of {len}"
            );
        }
    }
    let staff = [
        ("Anna", "Anna"),
        ("Bob", "Anna"),
        ("David", "Manager"),
        ("Eve", "Anna"),
        ("Manager", "Manager"),
    ];
    assert_named(
        options().form(Form::Rows),
        "who,whose\nDavid,Manager\nBob,Anna\nEve,Anna\n",
        &staff,
    );
    assert_named(
        options(),
        "word,next\nword,next2\nnext2,word\n",
        &[("next2", "word"), ("word", "next2")],
    );
}

#[test]
fn options_override_what_is_detected() {
    let as_names = || options().ids(IdKind::Names);
    assert_named(
        as_names(),
        "id,next\n7,007\n007,0\n0,\n",
        &[("0", "0"), ("007", "0"), ("7", "007")],
    );
    assert_named(options().columns("2", "1"), "a,b\nb,c\n", &[("a", "a"), ("b", "a"), ("c", "b")]);
    assert_named(
        options().missing(Missing::Absent),
        "id,next\na,\nb,a\nc,b\n",
        &[("b", "b"), ("c", "b")],
    );
    assert_bad_table(
        &options().ids(IdKind::Numbers),
        "id,next\na,a\n",
        "line 2: \"a\" is not a number",
    );
    assert_bad_table(&as_names(), "1\n2\n0\n", "--ids names");
    assert_bad_table(&options().base(1), "id,next\na,a\n", "--base 1 does not apply");
}

#[test]
fn errors_and_warnings_quote_the_names() {
    let long = format!("id,next\na,a\n{},a\n", "x".repeat(1 << 16));
    for (text, message) in [
        (
            "id,next\na,b\nb,b\na,c\n",
            "line 4: id \"a\" has two successors: \"c\" here, and \"b\" on line 2",
        ),
        ("id,next\na,a\n,a\n", "line 3: the id is missing"),
        ("id,next\na,a\nSmith, J,a\n", "line 3: \"Smith, J,a\" has 3 fields"),
        ("{\"a\": \"a\",\n\"b\": \"a\"", "line 2: the brackets are never closed"),
        (r#"[{"id": "a", "next": "a"}, {"id": "b", "next": true}]"#, "\"true\" is no name"),
        ("name,father,mother\nAl,,\nEv,,\nCy,Al,Ev\nDi,Cy,Ev\nBo,Al,Di\n", "--columns"),
        ("id,parent\n1,\n1.1,1\n", "for codes such as 1.2 give --ids names"),
        ("id,parent\na,\n…,…\nz,a\n", "left out in printing"),
        (&long, "line 3: \"xxx"),
    ] {
        assert_bad_table(&options(), text, message);
    }
    read_with_warning("id,parent\nAl,\nBo,Al\nCy,al\n", "no row for 1 successor, such as \"al\"");
    read_with_warning("id,parent\n007,7\n7,7\n", "the ids 7 and 007 were read as one number");
    read_with_warning("id,parent\na,x\nb,y\n", "no row for 2 successors, such as \"x\"");
    assert_eq!(read_with_warning("n1,n2\nn3,n4\nn4,n4\n", "line 1 was taken as a header").len(), 2);
}

proptest! {
    #![proptest_config(proptest_config(12))]

    /// The names are numerous and long enough for the sort on disk to write many runs.
    #[test]
    fn rows_in_any_order_give_their_map(names in prop::collection::hash_set("[a-cé ]{0,12}\\PC{1,20}x", 1..3000), salt: usize) {
        let mut names = Vec::from_iter(names);
        names.sort_by_key(|name| crc32fast::hash(name.as_bytes()));
        let next = |at: usize| names[(at * at + salt % 1000) % names.len()].clone();
        let rows = Vec::from_iter(names.iter().cloned().enumerate().map(|(at, name)| (name, next(at))));
        let expected = Vec::from_iter(BTreeMap::from_iter(rows.clone()));
        for options in [options(), options().memory(0)] {
            let table = options.named_rows(rows.clone()).unwrap().table;
            prop_assert_eq!(&name_pairs(&table), &expected);
        }
    }
}
