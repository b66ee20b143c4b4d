//! Tests of the other notations for a table: cycles, pairs, a line of ids above a line of
//! successors, labelled grids, mappings and JSON.

use super::*;

#[test]
fn cycle_notation_gives_the_permutation() {
    for text in [
        "(1,3,6)(2,4)",
        "(1 3 6) (2 4) (5)\n",
        "p := ( 3, 6, 1)\n( 4, 2);;\n",
        "sigma = (2,4)(1,3,\n6)",
        "sage: p\n(1,3,6)(2,4)\n",
        "gap> p;\n(2,4)\n(1,3,6)\ngap> \n",
    ] {
        assert_reads("t", text, &pairs_from(1, &[3, 4, 6, 2, 5, 1]));
    }
    assert_reads("t", "Permutation(0, 2)(3, 4)", &pairs_from(0, &[2, 1, 0, 4, 3]));
    assert_reads("t", "S = (\n  1, 3, 2,\n)\n", &pairs_from(1, &[1, 3, 2]));
    assert_eq!(
        read_with_warning("1 3 5 7\n2\n4 6\n", "as cycles"),
        pairs_from(1, &[1, 3, 5, 7, 2, 4, 6])
    );
    assert_reads("t.g", "(1,3,2)\n", &pairs_from(1, &[3, 1, 2]));
    assert_eq!(
        read_with_warning("(1,3,2)", "may be one cycle; give --form cycles"),
        pairs_from(1, &[1, 3, 2])
    );
    assert_reads_with(options().form(Form::Cycles), "t", b"(1,3,2)", &pairs_from(1, &[3, 1, 2]));
    assert_reads_with(options().form(Form::List), "t", b"(1,3,2)", &pairs_from(1, &[1, 3, 2]));
    assert_bad_table(&options(), "[(1, 3, 2), (4, 5)]", "--form cycles");
    assert_reads_with(
        options().form(Form::Cycles),
        "t",
        b"[(1, 3, 2), (4, 5)]",
        &pairs_from(1, &[3, 1, 2, 5, 4]),
    );
    for text in ["[(1, 2, 3), (4, 5, 6)]", "Permutation([[1, 2, 3], [4, 5, 6]])"] {
        assert_eq!(read_with_warning(text, "may be cycles").len(), 6);
        let cycles = options().form(Form::Cycles);
        assert_reads_with(cycles, "t", text.as_bytes(), &pairs_from(1, &[2, 3, 1, 5, 6, 4]));
    }
    assert_bad_table(&options(), "(135)(24)", "points run together");
    assert_reads("t", "(1)(2)", &pairs_from(1, &[1, 2]));
    assert_bad_table(&options(), "(1,5,2)", "may be one cycle");
    assert_bad_table(&options(), "(1,2)(2,3)", "2 occurs twice");
    assert_bad_table(&options(), "(1,2)(3,99999999999)", "the limit of 16777216");
}

#[test]
fn pairs_and_two_lines_are_read_when_the_form_is_given() {
    let ids = [1, 2, 3, 4, 5];
    let next = [1, 1, 2, 2, 4];
    let by_rows = TREE.into_iter().flat_map(|(x, y)| [x as u8, y as u8]);
    for (bytes, words) in [
        (b"1 2 3 4 5\n1 1 2 2 4\n".to_vec(), "two-line"),
        (b"5,4,3,2,1\n4,2,2,1,1\n".to_vec(), "two-line"),
        (b"[[1, 2, 3, 4, 5], [1, 1, 2, 2, 4]]".to_vec(), "two-line"),
        (b"p = [1 2 3 4 5; 1 1 2 2 4];".to_vec(), "two-line"),
        (b"e = [1 1; 2 1; 3 2; 4 2; 5 4];".to_vec(), "pairs"),
        (npy("|u1", &[2, 5], [ids, next].concat()), "two-line"),
        (npy("|u1", &[5, 2], by_rows), "pairs"),
    ] {
        assert_eq!(read_with_warning(&bytes, words).len(), 10);
        assert_reads_with(options().form(Form::Rows), "t", &bytes, &TREE);
    }
    assert_eq!(read_with_warning("( 1 2 3 4 5\n  1 1 2 2 4 )", "two-line").len(), 10);
    let lines = "(1, 1)\n(2, 1)\n(3, 2)\n(4, 2)\n(5, 4)\n";
    assert_bad_table(&options(), lines, "--form rows");
    assert_reads_with(options().form(Form::Rows), "t", lines.as_bytes(), &TREE);
    assert_reads("t", format!("{TREE:?}"), &TREE);
    assert_reads("t", "[[10, 10], [20, 10]]", &[(10, 10), (20, 10)]);
    assert_bad_table(&options(), "[(0, 1, {}), (1, 0, {})]", "as edges with data do");
    assert_reads("t", format!("const E: [(u8, u8); 5] = {TREE:?};"), &TREE);
    assert_reads("t", "x    1 2 3 4 5\nf(x) 1 1 2 2 4\n", &TREE);
    for bytes in [
        b"[1, 2, 0]".to_vec(),
        b"[[1, 2, 0], [0, 0, 0], [0, 0, 0]]".to_vec(),
        npy("|u1", &[2], [1, 0]),
    ] {
        assert_bad_table(&options().form(Form::Rows), bytes, "holds no pairs");
    }
}

#[test]
fn labelled_grids_and_hexadecimal_without_a_prefix_are_read() {
    let table = substitution();
    let heads = (0..16).collect::<Vec<_>>();
    // Writes the table in 16 rows of 16, with a heading on each column and a label on each row.
    let grid = |corner: &str,
                head: fn(u64) -> String,
                label: fn(u64) -> String,
                cell: fn(u64) -> String| {
        let rows = (0..)
            .zip(format_lines(&table, 16, cell))
            .map(|(row, cells)| label(row) + &cells + "\n");
        format!("{corner}{}\n{}", format_lines(&heads, 16, head).concat(), rows.collect::<String>())
    };
    let markdown = grid(
        "| |",
        |x| format!(" {x:02x} |"),
        |y| format!("| {y:x}0 |"),
        |value| format!(" {value:02x} |"),
    );
    for text in [
        grid("  ", |x| format!("{x:4}"), |y| format!("{y:2}"), |value| format!("{value:4}")),
        grid("", |x| format!(",{x}"), |y| format!("{}", 16 * y), |value| format!(",{value}")),
        grid(
            "Table 4: the S-box\n\nx\\y",
            |x| format!(" {x:2x}"),
            |y| format!("{y:x}"),
            |value| format!(" {value:02x}"),
        ),
        grid("", |x| format!("\tx{x:X}"), |y| format!("{y:X}x"), |value| format!("\t{value:02X}")),
        grid("|", |x| format!("|{x}"), |y| format!("|{y}|"), |value| format!("{value}|")).replacen(
            '\n',
            &format!("|\n|{}\n", "--:|".repeat(17)),
            1,
        ),
        markdown.replacen('\n', &format!("\n|{}\n", "---|".repeat(17)), 1),
        format_lines(&table, 1, |value| format!("{value:02x}\n")).concat(),
        format!(
            "// for $readmemh\n{}",
            format_lines(&table, 8, |value| format!("{value:02X} ")).join("// a row\n")
        ),
    ] {
        assert_reads("t", text, &pairs_from(0, &table));
    }
    // This is the S-box of the cipher PRESENT, laid out as in its paper.
    let present = "x    0 1 2 3 4 5 6 7 8 9 A B C D E F\nS[x] C 5 6 B 9 0 A D 3 E F 8 4 7 1 2\n";
    assert_reads(
        "t",
        present,
        &pairs_from(0, &[12, 5, 6, 11, 9, 0, 10, 13, 3, 14, 15, 8, 4, 7, 1, 2]),
    );
    assert_bad_table(
        &options(),
        format_lines(&table, 1, |value| format!("{value:x}\n")).concat(),
        "hexadecimal",
    );
    let unlabelled =
        format_lines(&[&heads[..], &table].concat(), 16, |value| format!("{value} ")).join("\n");
    assert_eq!(read_with_warning(unlabelled, "heading or labels").len(), 272);
}

#[test]
fn mappings_and_json_give_the_rows() {
    let each = |write: fn(u64, u64) -> String| TREE.map(|(x, y)| write(x, y));
    let records = each(|x, y| format!(r#"{{"name": "\"}}{x}", "parent_id": {y}, "id": {x}}}"#));
    for text in [
        format!("{{{}}}", each(|x, y| format!("\"{x}\":{y}")).join(",")),
        format!("{{\"parent\": {{\n{}\n}}}}", each(|x, y| format!("  \"{x}\": \"{y}\"")).join(",\n")),
        "parent = {1: None, 2: 1,  # a comment\n 3: 2, '4': 2, 0x5: np.int64(4),}\n".into(),
        format!("defaultdict(<class 'int'>, {{{}}})", each(|x, y| format!("np.int64({x}): {y}")).join(", ")),
        format!("const nodes = [\n{}];", each(|x, y| format!("  {{ id: {x}, name: 'a', parentId: {y} }},\n")).concat()),
        format!("rows = [{}]", each(|x, y| format!("{{\n'id': {x},\n'at': (1, 2),\n'parent': {y},\n}},")).concat()),
        format!("[\n{}\n]\n", records.join(",\n")),
        format!("Run 3 of the tree\n```json\n{}\n```\n", records.join("\n")),
        format!("{}\n\n", records.join("\n")),
        format!("{{\"id\": 9, \"next\": null, \"tags\": [{{\"a\": 1}}], \"rows\": [{}], \"ok\": true}}", records.join(",")),
        format!("rows = [{{'id': 1, 'parent': None, 'root': True}}, {}]", each(|x, y| format!("{{'id': {x}, 'parent': {y}}}"))[1..].join(", ")),
        format!("[{{\"id\": 1}}, {}]", each(|x, y| format!("{{\"id\": {x}, \"parent\": {y}.0}}"))[1..].join(", ")),
        format!("{{\"id\": 1, \"parent\": NaN}}\n{}", each(|x, y| format!("{{\"id\": {x}, \"parent\": {y}}}\n"))[1..].concat()),
        format!("{{\"nodes\": [{{\"id\": 1}}, {{\"id\": 2}}], \"links\": [{}]}}", each(|x, y| format!("{{\"source\": {x}, \"target\": {y}}}"))[1..].join(", ")),
        r#"{"id": [1, 2, 3, 4, 5], "parent": [null, 1, 2, 2, 4]}"#.into(),
        r#"{"id":{"0":1,"1":2,"2":3,"3":4,"4":5},"parent":{"0":null,"1":1.0,"2":2.0,"3":2.0,"4":4.0}}"#.into(),
    ] {
        assert_reads("t", text, &TREE);
    }
    assert_reads("t", r#"{"id": 7, "next": [1, 2, 0, 2, 5, 5]}"#, &expected(0));
    assert_reads("t", r#"[{"next": 1}, {"next": 0}]"#, &pairs_from(0, &[1, 0]));
    let large = format!(r#"[{{"id": {0}, "next": {0}}}]"#, u64::MAX - 1);
    assert_reads("t", large, &[(u64::MAX - 1, u64::MAX - 1)]);
    let unknown = r#"[{"b": 1, "a": 2}, {"b": 2, "a": 2}]"#;
    assert_eq!(read_with_warning(unknown, "--columns"), [(1, 2), (2, 2)]);
    assert_reads_with(options().columns("b", "a"), "t", unknown.as_bytes(), &[(1, 2), (2, 2)]);
}

#[test]
fn an_error_in_json_gives_its_line() {
    let first = "{\"id\": 1, \"next\": 1}";
    for (text, message) in [
        (format!("[{first},\n{{\"id\": 2, \"next\": 1.5}}]"), "line 2: 1.5 is not a whole number"),
        (format!("[{first},\n{{\"next\": 1}}]"), "line 2: an id is negative or missing"),
        (format!("[{first},\n{{\"id\": 2, \"ne"), "line 2: the record is"),
        (format!("[{first},\n"), "the array is never closed"),
        (format!("{first}\n{{\"id\": 2 \"next\": 1}}\n"), "line 2: the record is not JSON"),
        (format!("{first}\n{first}\n7\n"), "line 3: something that is no record"),
        (format!("{{\"a\": [{first}], \"b\": [{first}]}}"), "more data follow"),
        (format!("[{{\"id\": 2, \"next\": 2, \"more\": [{first}]}}]"), "holds other records"),
        (r#"{"id": [1, 2], "next": [1]}"#.into(), "do not have the same rows"),
        ("{0: [1, 2], 1: [0]}".into(), "give each id one number"),
        (r#"{"a": "b", "c": ["d"]}"#.into(), "breaks the pairs"),
        ("{0: 1, 1}".into(), "outside the pairs"),
        ("{0: 1,\n0: 0}".into(), "line 2: id 0 has two successors"),
    ] {
        assert_bad_table(&options(), text, message);
    }
    let endless = format!("{first}\n{first}\n{{\"id\": \"");
    let error = options().read(endless.as_bytes().chain(io::repeat(b'x')), "t").unwrap_err();
    assert!(error.to_string().contains("line 3: the line is longer than"), "{error}");
}

#[test]
fn records_longer_than_the_sample_are_read_to_their_end() {
    let want: Vec<_> = (0..40_000).map(|x| (x, (x * x + 1) % 40_000)).collect();
    let records: Vec<_> =
        want.iter().map(|(x, y)| format!("{{\"id\": {x}, \"next\": {y}, \"w\": NaN}}")).collect();
    let printed = want.iter().map(|(x, y)| format!(" {x:5} | {y:5}\n")).collect::<String>();
    for text in [
        records.join("\n"),
        format!("[{}]", records.join(",")),
        format!("  id | next\n----+----\n{printed}(40000 rows)\n"),
    ] {
        assert!(pairs(&options().strict(true).read(text.as_bytes(), "t").unwrap().table) == want);
    }
}
