//! Tests that an array literal is read by the rules of its programming language.

use super::*;

#[test]
fn a_language_says_where_its_lists_start() {
    for (name, text) in [
        ("t", "gap> t := Transformation( [ 2, 3, 1, 1 ] );;\n"),
        ("t", "images := [ 2, 3, 1, 1 ];\n"),
        ("t.g", "[ 2, 3, 1, 1 ]\n"),
        ("t", "c(2L, 3L, 1L,\n1L)\n"),
        ("t", "f<-c(2,3,1,1)\n"),
        ("t", "f <- as.integer(c(2, 3, 1, 1))\n"),
        ("t.jl.gz", "const f = [2, 3, 1, 1]\n"),
        ("t", "Int32[2, 3, 1, 1]\n"),
        ("t", "f = Int[2, 3, 1, 1]\n"),
        ("t", "f = [2 3 1 1];\n"),
        ("t.m", "% the map\nf = uint8([2, 3, ... first half\n  1, 1 % the rest\n]);\n"),
        ("t", "Out[7]= {2, 3, 1, 1}\n"),
        ("t", "local f = {2, 3, 1, 1}\n"),
        ("t", "# Created by Octave 9.2.0\n# name: f\n# rows: 1\n# columns: 4\n 2 3 1 1\n\n\n"),
    ] {
        assert_reads(name, text, &pairs_from(1, &[2, 3, 1, 1]));
    }
    for (name, text) in [
        ("t", "# x <- f(x)\nf = np.array([2, 3, 1, 1])\n"),
        ("t.py", "f = (2, 3, 1, 1)\n"),
        ("t", "Out[7]: array([2, 3, 1, 1])\n"),
        ("t", "int f[] = {(size_t) 2, (unsigned)3, UINT8_C(1), 1};"),
        ("t", "array('B', [2, 3, 1, 1])"),
        ("t.js", "Uint8Array(4) [ 2, 3, 1, 1 ]"),
        ("t", "constexpr std::array<int, 4> f{{static_cast<int>(2), (word8)3, 1, 1}};"),
        ("t.java", "List<Integer> f = List.of(2, 3, 1, 1);"),
        ("t", "let f: [UInt8] = [2, 3, 1, 1]"),
        ("t", "const gap = [2, 3, 1, 1]"),
        ("t", "val f = Array[Int](2, 3, 1, 1)"),
        ("t", "array([2, 3, 1, 1], dtype=uint8)"),
        ("t.json", "[2, 3, 1, 1]"),
        ("t", "{\"next\": [2, 3, 1, 1]}"),
        ("t", "f := []int{2, 3, 1, 1}\n"),
        ("t.m", "static int f[] = {2, 3, 1, 1};\n"),
        ("t", "const F: [u8; 4] = [2, 3, 1, 1];\n"),
        ("t", "std::vector<int> f = {2, 3, 1, 1};\n"),
    ] {
        assert_reads(name, text, &pairs_from(0, &[2, 3, 1, 1]));
    }
}

#[test]
fn a_list_that_fits_either_base_is_warned_of() {
    for text in ["2 3 1 1", "next\n2\n3\n1\n1\n", "f = [2, 3, 1, 1]", "{2, 3, 1, 1}"] {
        assert_eq!(read_with_warning(text, "--base 1"), pairs_from(0, &[2, 3, 1, 1]));
        for base in [0, 1] {
            assert_reads_with(
                options().base(base),
                "t",
                text.as_bytes(),
                &pairs_from(base, &[2, 3, 1, 1]),
            );
        }
    }
    assert_reads("t", npy("|u1", &[4], [2, 3, 1, 1]), &pairs_from(0, &[2, 3, 1, 1]));
}

#[test]
fn zero_means_no_successor_or_the_first_id_in_a_one_based_language() {
    assert_reads("t.m", "parent = [0 1 2 2 4];", &TREE);
    assert_reads("t.m", "next = [2 3 0];", &pairs_from(1, &[2, 3, 3]));
    assert_reads("t.R", "box <- c(1, 2, 0)", &pairs_from(0, &[1, 2, 0]));
    assert_eq!(
        read_with_warning("c(1, 2, 0, 2, 5, 5)", "counts from 1, but the list holds 0"),
        expected(0)
    );
}

#[test]
fn a_leading_zero_is_octal_only_where_the_language_says() {
    let table = |first| pairs_from(0, &[first, 7, 0, 0, 0, 0, 0, 0, 0, 0, 0]);
    let values = "010, 007, 00, 0, 0, 0, 0, 0, 0, 0, 0";
    assert_reads("t", format!("int t[11] = {{{values}}};"), &table(8));
    assert_reads(
        "t",
        format!("static int[] T = {{ {} }};", values.replace("010", "010L")),
        &table(8),
    );
    assert_reads("t.rb", format!("T = [{values}].freeze"), &table(8));
    assert_reads("t.php", format!("<?php\n$t = array({values});"), &table(8));
    assert_reads("t.inc", format!("{{{values}}}"), &table(8));
    assert_reads("t", format!("const T: [u8; 11] = [{values}];"), &table(10));
    assert_reads("t.cs", format!("int[] t = {{{values}}};"), &table(10));
    let padded: Vec<u64> = (1..12).chain([0]).collect();
    let values = format_lines(&padded, 12, |value| format!("{value:03}, ")).concat();
    assert_reads("t", format!("int t[] = {{{values}}};"), &pairs_from(0, &padded));
}

#[test]
fn signed_bytes_and_casts_give_the_bytes() {
    let table = substitution();
    let body =
        |write: fn(u64) -> String| format_lines(&table, 16, |value| write(value) + ", ").join("\n");
    let signed = body(|value| (value as i8).to_string());
    for text in [
        format!("private static final byte[] S = {{\n{signed}\n}};"),
        format!("const int8_t s[256] = {{{signed}}};"),
        format!("const S = new Int8Array([{signed}]);"),
        format!("const S: [i8; 256] = [{signed}];"),
        format!("byte[] s = new byte[] {{{}}};", body(|value| format!("(byte){}", value as i8))),
        format!("byte[] s = {{{}}};", body(|value| format!("(byte) {value:#x}"))),
        format!("u8 s[] = {{{}}};", body(|value| format!("(unsigned char) {value}"))),
        format!("var s = []byte{{{}}}", body(|value| format!("byte({value:#x})"))),
        format!("val s = byteArrayOf({})", body(|value| format!("{value:#x}.toByte()"))),
        format!("let s = [{}];", body(|value| format!("{value} as u8"))),
    ] {
        assert_reads("t", text, &pairs_from(0, &table));
    }
    assert_reads("t", "byte[] parent = {-1, 0, 0, -2};", &pairs_from(0, &[0, 0, 0, 3]));
    let forest = format!("signed char p[256] = {{-1, -2, {}}};", "0, ".repeat(254));
    assert_reads("t", forest, &pairs_from(0, &[&[0, 1][..], &[0; 254]].concat()));
    let rooted: Vec<_> =
        (0..).zip(&table).map(|(x, &y)| (x, if y < 128 { y } else { x })).collect();
    assert_eq!(read_with_warning(format!("[{signed}]"), "signed bytes"), rooted);
    assert_eq!(
        read_with_warning(npy("|i1", &[256], table.iter().map(|&y| y as u8)), "signed bytes"),
        rooted
    );
}

#[test]
fn a_preprocessor_directive_is_not_a_comment() {
    for directive in ["#ifdef BIG", "#  if 0", "#include \"rest.inc\""] {
        assert_bad_table(
            &options(),
            format!("int t[] = {{1, 2,\n{directive}\n3,\n0}};"),
            "line 2: a preprocessor",
        );
    }
    assert_eq!(
        read_with_warning("1, 2, 0,\n#ifdef BIG\n4, 3, 0,\n#endif\n", "preprocessor").len(),
        6
    );
    assert_eq!(read_with_warning("#if 0\nint t[] = {1, 2, 0};\n#endif\n", "preprocessor").len(), 3);
    assert_reads("t", "#ifndef T\n1, 2, 0\n#endif\n", &pairs_from(0, &[1, 2, 0]));
    assert_bad_table(&options(), "int t[] = {N - 1, 0, 1};", "seems to be code");
    assert_reads("t", "#ifndef T\nint t[] = {1, 2, 0};\n#endif\n", &pairs_from(0, &[1, 2, 0]));
    assert_reads("t", "t = [1, 2,\n# if in doubt\n0]", &pairs_from(0, &[1, 2, 0]));
    assert_bad_table(&options(), "c(2L, 1:3)", "a range");
}

#[test]
fn gap_breaks_lines_anywhere() {
    let table: Vec<u64> = (2..=120).chain([1]).collect();
    let text = format!("Transformation( {table:?} )");
    for width in [19, 20, 21, 78] {
        let lines: Vec<_> = text.as_bytes().chunks(width).collect();
        assert_reads("t", lines.join(&b"\\\n"[..]), &pairs_from(1, &table));
    }
}

#[test]
fn a_matrix_from_a_column_major_language_is_warned_of() {
    for text in [
        "f = [2 5 8; 3 6 9; 4 7 1];",
        "3×3 Matrix{Int64}:\n 2  5  8\n 3  6  9\n 4  7  1\n",
        "     [,1] [,2] [,3]\n[1,]    2    5    8\n[2,]    3    6    9\n[3,]    4    7    1\n",
    ] {
        assert_eq!(
            read_with_warning(text, "column by column"),
            pairs_from(1, &[2, 5, 8, 3, 6, 9, 4, 7, 1])
        );
    }
    assert_reads("t.m", "f = [2; 3; 1];", &pairs_from(1, &[2, 3, 1]));
}
