//! `annotate` on rows of text. Other programs check its Parquet in the tests of the Python package.

use crate::folder::Folder;

fn annotated(rows: impl AsRef<[u8]>, flags: &str) -> String {
    let folder = Folder::new();
    folder.write("rows.csv", rows);
    folder.run(&format!("annotate rows.csv {flags}"))
}

/// A folder with the index `t.ffidx` of the tree c -> b -> a.
fn with_index() -> Folder {
    let folder = Folder::new();
    folder.write("t.csv", "id,parent\na,\nb,a\nc,b\n");
    folder.run("build t.csv");
    folder
}

#[test]
fn cells_keep_their_exact_text() {
    let rows = "id,parent,note\r\n1,, 007 \r\n\"2\",1,\"two\r\nlines, \"\"quoted\"\"\"\r\n3,2\r\n";
    let expected = "id,parent,note,path\r\n1,, 007 ,[1]\r\n\
        \"2\",1,\"two\r\nlines, \"\"quoted\"\"\",\"[2,1]\"\r\n3,2,,\"[3,2,1]\"\r\n";
    assert_eq!(annotated(rows, "--add path"), expected);
}

#[test]
fn every_layout_of_text_is_annotated() {
    let cases: [(&[u8], &str); 7] = [
        (b"5,5\n7,5\n9,7\n", "5,5,5\n7,5,5\n9,7,5\n"),
        (b"id\tparent\n5\t\n7\t5\n", "id\tparent\troot\n5\t\t5\n7\t5\t5\n"),
        (b"id,parent\ncaf\xe9,\nb,caf\xe9\n", "id,parent,root\ncafé,,café\nb,café,café\n"),
        (b"Title\n\nid,parent\n5,\n# note\n7,5\n", "id,parent,root\n5,,5\n7,5,5\n"),
        (b"worker,chief\nann,bob\nbob,eve\n", "worker,chief,root\nann,bob,eve\nbob,eve,eve\n"),
        (b"id,parent\n=a,\nb,=a\n", "id,parent,root\n=a,,'=a\nb,=a,'=a\n"),
        (b"id,parent\n", "id,parent,root\n"),
    ];
    for (rows, expected) in cases {
        assert_eq!(annotated(rows, "--add root"), expected);
    }
}

#[test]
fn decimals_add_up_exactly() {
    let rows = "id,parent,n\n1,,0.10\n2,1,12345678901234567890.2\n3,2,\n4,2,-0.005\n";
    let totals = annotated(rows, "--add total:n");
    let totals = Vec::from_iter(totals.lines().filter_map(|line| line.rsplit(',').next()));
    let expected =
        ["total_n", "12345678901234567890.295", "12345678901234567890.195", "0.000", "-0.005"];
    assert_eq!(totals, expected);

    let with_commas = annotated("id;parent;n\n1;;0,1\n2;1;0,2\n", "--add sum=total:n");
    assert_eq!(with_commas, "id;parent;n;sum\n1;;0,1;0,3\n2;1;0,2;0,2\n");
}

#[test]
fn with_an_index_ids_repeat_and_no_row_is_dropped() {
    let folder = with_index();
    let rows = "note,at,n\n# 1,c,1\n,,\nx,c,2\ny,nowhere,4\nz,b,8\n";
    let line = "annotate - --index t.ffidx --on at --add level:2,total:n,along:n";
    let expected = "note,at,n,level_2,total_n,along_n\n\
        # 1,c,1,c,3,11\n,,,,,\nx,c,2,c,3,11\ny,nowhere,4,,,\nz,b,8,,11,8\n";
    assert_eq!(folder.feed(&format!("{line} --unknown none"), rows), expected);
    assert_eq!(folder.feed("annotate - --index t.ffidx --add depth", "c\nb\n"), "c,2\nb,1\n");
}

#[test]
fn a_failure_says_where_and_leaves_no_file() {
    let folder = with_index();
    folder.write("s.csv", "at,n\nb,1\nq,2\nc,much\n");
    folder.write("loop.csv", "id,parent\n1,2\n2,1\n");
    folder.write("empty.csv", "");
    let cases = [
        ("s.csv --index t.ffidx --on at --add root", 1, "s.csv, line 3: \"q\" is not a state"),
        ("s.csv --index t.ffidx --on at --add total:n --unknown none", 1, "s.csv, line 4"),
        ("s.csv --index t.ffidx --add root", 1, "--on COLUMN"),
        ("t.csv --add parent=root", 1, "already has a column \"parent\""),
        ("t.csv --add root,root", 1, "two new columns"),
        ("t.csv --add total:pay", 1, "no column \"pay\""),
        ("t.csv --add height", 2, "choose from root"),
        ("t.csv --add root --index t.ffidx --columns 1,2", 2, "cannot be used with"),
        ("loop.csv --add root --forest", 1, "cycle"),
        ("t.csv --add step:-1", 1, "is on no cycle of the table"),
        ("empty.csv --add root", 1, "empty.csv is empty"),
    ];
    for (arguments, code, words) in cases {
        folder.assert_fails(folder.command(&format!("annotate {arguments} -o o.csv")), code, words);
    }
    folder.assert_fails(folder.command("annotate t.csv --add root -o t.csv"), 1, "also the input");
}

#[test]
fn little_memory_gives_the_same_rows() {
    const ROWS: u64 = 400_000;
    let folder = Folder::new();
    let rows = (1..=ROWS).map(|id| format!("{id},{},{}.25\n", id / 2, id % 10));
    folder.write("t.csv", format!("id,parent,n\n{}", String::from_iter(rows)));
    folder.run("annotate t.csv --add depth,total:n -o o.csv --memory 20M");
    let text = String::from_utf8(folder.read("o.csv")).unwrap();
    let mut cents = vec![0; 2 * ROWS as usize + 2];
    for (line, id) in text.lines().rev().zip((1..=ROWS as usize).rev()) {
        cents[id] = id % 10 * 100 + 25 + cents[2 * id] + cents[2 * id + 1];
        let added = format!(",{},{}.{:02}", id.ilog2(), cents[id] / 100, cents[id] % 100);
        assert!(line.ends_with(&added), "{line} lacks {added}");
    }
    assert_eq!(folder.names(), ["f.ffidx", "f.txt", "o.csv", "t.csv"]);
}

#[test]
fn stored_values_are_swept_as_their_file_is() {
    let folder = Folder::new();
    folder.write("t.csv", "id,parent,n,km\n5,,-3,0.1\n7,5,40,2.5e-3\n9,7,500,1000.75\n8,5,0,0\n");
    folder.run("build t.csv --store n --store km");
    for command in ["accumulate", "along"] {
        for name in ["n", "km"] {
            folder.run(&format!("{command} t.ffidx --values t.csv --column {name} -o file.csv"));
            for flag in ["--stored", "--values"] {
                folder.run(&format!("{command} t.ffidx {flag} {name} -o stored.csv"));
                assert_eq!(folder.read("stored.csv"), folder.read("file.csv"));
            }
        }
    }
}

#[test]
fn a_sweep_warns_only_of_decimals_that_were_never_floats() {
    let folder = with_index();
    let cases = [
        ("1234567890123456.78", true),
        ("0.30000000000000004", false),
        ("1.000000000000000056e-01", false),
        ("2.500000000000000000", false),
    ];
    for (value, warns) in cases {
        folder.write("v.csv", format!("id,n\na,{value}\nb,1\nc,1\n"));
        let output = folder.output("accumulate t.ffidx --values v.csv -o o.csv", "");
        assert!(output.status.success());
        assert_eq!(String::from_utf8_lossy(&output.stderr).contains("rounded"), warns, "{value}");
    }
}

#[test]
fn quotes_that_do_not_enclose_a_cell_are_kept() {
    let folder = Folder::new();
    folder.write("t.tsv", "id\tparent\tnote\n1\t\t\"a\" and \"b\"\n2\t1\t\"c \"\"d\"\"\"\n");
    folder.run("annotate t.tsv --add root -o o.csv");
    let expected = "id,parent,note,root\n1,,\"\"\"a\"\" and \"\"b\"\"\",1\n2,1,\"c \"\"d\"\"\",1\n";
    assert_eq!(String::from_utf8(folder.read("o.csv")).unwrap(), expected);
}
