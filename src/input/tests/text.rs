//! Tests of text input: its forms, encodings and line ends, its errors, and the parsing of numbers.

use proptest::prelude::*;

use super::*;
use crate::input::syntax::value;

/// [`TABLE`] written as a list or as an array literal.
const LISTS: &[&str] = &[
    "1 2 0 2 5 5",
    "1\n2\n0\n2\n5\n5\n\n\n",
    "1\n\n2\n\n0\n\n2\n\n5\n\n5\n",
    "# f\n1 # first\n2\n\n# rest\n0\n  \n2\n5\n5",
    "1,2,0,\n2,5,5,\n",
    "1,\n2,\n0,\n2,\n5,\n5\n",
    "1; 2, 0\t2 5;5",
    "1\t2\t0\n2\t5\t5\n",
    "1 2 0 2 5\n5\n",
    "1,0;2,0;0,0;2,0;5,0;5,0",
    "001 02 00 0x2 5.0 5.000000000000000000e+00",
    "6\n1 2 0 2 5 5\n",
    "6\n1 2\n0 2\n5 5\n",
    "next state\n1\n2\n0\n2\n5\n5\n",
    "Table 7 of the paper\n1 2 0\n2 5 5\n",
    "```text\n1 2 0 2 5 5\n```\n",
    "My report,,\n,,\n1,2,0\n2,5,5\n,,\n",
    "[1, 2, 0, 2, 5, 5]",
    "{\"n\": 6, \"name\": \"[7]\",\n \"next\": [\"1\", 2, 0, 2, 5.0, 5]}",
    "import numpy as np\nf = np.array([[1, 2, 0],  # [9]\n  [2, 5, 5]], dtype=np.uint8)\n",
    "f = (1, 2, 0, 2, 5, 5)",
    "[np.int64(1), np.int64(2), 0, 2, 5, 5]",
    "[1 2 0\n 2 5 5]",
    "#include <stdint.h>\n/* 6 = {1}\n */\nconst uint8_t f[2][3] =\n{{0x01, 2U, 0}, /* 3 */ {2, 5, 5UL},};",
    "/// 6 states\npub const F: [u8; 6] = [0x01u8, 0b10, 0, 2_usize, 0_5, 5];",
    "static F: &'static [u32] = &[1, 2, 0, 2, 5, 5];",
    "var f = [6]byte{1, 2, 0, 2, 5, 5}",
    "int[] f = new int[] {1, 2, 0, 2, 5, 5};",
];

/// [`TABLE`] written as rows of id and successor.
const ROWS: &[&str] = &[
    "0 1\n1 2\n2 0\n3 2\n4 5\n5 5\n",
    "0 1.0\n1 2.0\n2 0.0\n5 \n3 2.0\n4 5.0\n",
    "5,5\n3,2\n0,1\n\n# again\n3,2\n2,0\n1,2\n4,5",
    "6\n0 1\n1 2\n2 0\n3 2\n4 5\n5 5\n",
    "a\tb\n0\t1\n1\t2\n2\t0\n3\t2\n4\t5\n",
    "Parent_ID,name,NodeId\n1,\"a, \"\"b\"\"\nc\",0\n2,5\" nail,1\n0,,2\n2,d,3\n5,e,4\n,f,5\n,,\n",
    "colour,from,to\n#f00,0,1\nred,1,2\n#0f0,2,0\n# a remark\nx,3,2\nx,4,5\n",
    "sep=;\nExport 2024\n\nstate;next;weight\n0;1,0;0,5\n1;2,0;1\n2;0,0;1\n3;2,0;1\n4;5,0;1\n",
    "id,state,parent\n0,CA,1\n1,NY,2\n2,NY,0\n3,TX,2\n4,CA,5\n",
    "tax_id,rank,parent_tax_id\n0,9,1\n1,9,2\n2,9,0\n3,9,2\n4,9,5\n",
    "# next id\n1 0\n2 1\n0 2\n2 3\n5 4\n",
    ",0\n0,1\n1,2\n2,0\n3,2\n4,5\n5,5\n",
    "My report,,\n,,\n,0,\n0,1,\n1,2,\n2,0,\n3,2,\n4,5,\n5,5,\n",
    ",0,1\n0,4,5\n1,0,1\n2,1,2\n3,2,0\n4,3,2\n",
    ",id,parent\n0,4,5.0\n1,0,1.0\n2,1,2.0\n3,2,0.0\n4,3,2.0\n5,5,\n",
    "\"a\" \"b\"\n\"1\" 4 5\n\"2\" 0 1\n\"3\" 1 2\n\"4\" 2 0\n\"5\" 3 2\n\"6\" 5 NA\n",
    "0\t|\t1\t|\t\"x\t|\n1\t|\t2\t|\t\t|\n2\t|\t0\t|\t\t|\n3\t|\t2\t|\t\t|\n4\t|\t5\t|\ty\"\t|\n",
];

/// [`TABLE`] with ids that start at 1.
const FROM_ONE: &[&str] = &[
    "f := Transformation( [ 2, 3, 1, 3, 6, 6 ] );;",
    "f <- c(2L, 3L, 1L, 3L, 6L, 6L)",
    "\"\",\"x\"\n\"1\",2\n\"2\",3\n\"3\",1\n\"4\",3\n\"5\",6\n\"6\",6\n",
    "# SWC\n6 0 1.5 0 0 1 -1\n1 0 0 0 0 1 2\n2 0 0 0 0 1 3\n3 0 0 0 0 1 1\n4 0 0 0 0 1 3\n5 0 0 0 0 1 6\n",
];

#[test]
fn every_form_encoding_and_line_end_gives_the_table() {
    for (texts, base) in [(LISTS, 0), (ROWS, 0), (FROM_ONE, 1)] {
        for text in texts {
            let marked = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
            for bytes in [
                text.as_bytes().to_vec(),
                text.replace('\n', "\r").into_bytes(),
                utf16(&marked, u16::to_le_bytes),
                utf16(&marked, u16::to_be_bytes),
                utf16(text, u16::to_le_bytes),
                marked.into_bytes(),
            ] {
                assert_eq!(read(&options(), bytes), expected(base), "{text:?}");
            }
        }
    }
}

#[test]
fn flags_decide_what_is_ambiguous() {
    let list = options().form(Form::List);
    let rows = options().form(Form::Rows);
    for (options, text) in [
        (&list, &b"1 2\n0 2\n5 5\n"[..]),
        (&list, b"1\n2\n0\n\n2\n5\n5\n"),
        (&list, b"1\n2 0 2 5 5\n"),
        (&list, b"[[1, 2], [0, 2], [5, 5]]"),
        (&list, b"\"\",\"x\"\n\"1\",1\n\"2\",2\n\"3\",0\n\"4\",2\n\"5\",5\n\"6\",5\n"),
        (&list, b"next,note\n1,a\n2,b\n0,c\n2,d\n5,e\n5,f\n"),
        (&rows, b"[(4, 5), (0, 1), (1, 2), (2, 0), (3, 2)]"),
        (&options().columns("3", "1"), b"1,a,0\n2,b,1\n0,c,2\n2,d,3\n5,e,4\n"),
        (&options().columns("clé", "3"), b"x,Cl\xE9,y\n9,0,1\n9,1,2\n9,2,0\n9,3,2\n9,4,5\n"),
    ] {
        assert_eq!(read(options, text), expected(0));
    }
}

#[test]
fn malformed_or_ambiguous_text_is_an_error() {
    for (text, message) in [
        ("", "t is empty"),
        ("id,parent\n", "t is empty"),
        (
            "0\r\n1\r\n7\r\n0\r\n",
            "t, line 3: successor 7 is not a state (the table has states 0 to 3)",
        ),
        ("0\n1.5\n", "t, line 2: 1.5 is not a whole number"),
        ("0 1 two 2", "t, line 1: \"two\" is not a number"),
        ("l0\n1\n0\n", "line 1: \"l0\" is not a number"),
        ("next\ninf\n0\n", "line 2: \"inf\" is not a number"),
        ("next\n\n0\n0\n", "line 2: a blank line in a list may be an empty cell"),
        ("My report\n\"\"\n0\n0\n", "line 2: an empty cell below a title"),
        ("1,2,0\n,,\n2,5,5\n", "line 2: a row of empty cells in a grid"),
        ("0\n#REF!\n1\n", "line 2: \"#REF!\" is not a number"),
        ("0\n1\n\n2\n", "line 3: a blank line in a list may be an empty cell"),
        ("0\n1,234\n2\n", "line 2: 1,234 may hold a thousands separator"),
        ("0\n1 234\n2\n", "line 2: 1 234 may hold a thousands separator"),
        ("0, 1,002, 2", "1,002 may hold a thousands separator"),
        ("0\n1.000\n2\n", "line 2: 1.000 may hold a thousands separator"),
        ("1,0\n2,0\n0,0\n", "may be one value with a decimal comma"),
        ("4\n1 2 0\n", "line 1: the first value stands alone, as a count does, but 3 values"),
        ("4 1\n1 2 0 3\n", "line 2: 4 values here, but 2 on line 1, which may hold sizes"),
        ("0 1\n1\n2 0\n", "line 2: 1 value here, but 2 on line 1"),
        ("0,1,4\n1,2,4\n2,0,3\n", "may be a grid of successors, or rows of 3 columns"),
        ("2,1,4\n0,2,4\n1,0,3\n", "may be a grid of successors, or rows of 3 columns"),
        ("0,a,1\n1,b,0\n", "--columns ID,NEXT"),
        ("0,x1\n1,0\n", "line 1: \"x1\" is not a number"),
        ("a,b,c\n0,0,0\n", "line 1: cannot tell id and successor among \"a\", \"b\", \"c\""),
        ("id,node,next\n0,0,0\n", "choose with --columns"),
        ("id,next\n1,2\n\n2,2\n1,1\n", "line 5: id 1 has two successors: 1 here, and 2 on line 2"),
        ("id,next\n1,1\n2", "line 3: 2 has 1 field where 2 are expected; the file may be cut"),
        ("id,next\n1,1\n2,1,400\n", "line 3: \"2,1,400\" has 3 fields"),
        ("id,next\n1,\"1,400\"\n", "line 2: 1,400 may hold a thousands separator"),
        ("id,next,name\n1,1,\"a\n2,1,b\n", "line 2: a quote is never closed"),
        ("id,next\n,1\n", "line 2: \"\" cannot be an id"),
        ("id,next\n1,1.23457E+11\n", "1.23457E+11 is a float that may have lost"),
        ("id,next\n1,9007199254740993.0\n", "is a float that may have lost"),
        ("id,next\n1,18446744073709551616\n", "is too large"),
        (
            "id,next\n1,1\nl,1\n3,1\n",
            "line 3: \"l\" is not a number; mend it, or for rows of names",
        ),
        ("ann,bob\ncy,di\n", "--ids names"),
        (",0\n0,2\n1,1\n", "numbers its rows from 0, but its successors seem to count from 1"),
        ("f = [1,\n0,", "line 2: the array is never closed"),
        ("[1, 0)", "\")\" closes no bracket"),
        ("int f[4] = {1, 0};", "declares 4 entries but holds 2"),
        ("[0; 4]", "[value; count] is not read"),
        ("[0, 1, ..., 2]", "\"...\" is not a number"),
        ("[0, 1 002]", "commas part only some of the values"),
        ("f = [1, 0]\ng = [0, 1]\n", "line 2: \"[0, 1]\" follows the array"),
        ("f = [1, 0] * 2", "follows the array"),
        ("[[0, 1], [1, 0]]", "give --form rows or --form list"),
        ("[[0, 1, 2], [3]]", "a list of 1 value follows one of 3"),
    ] {
        assert_bad_table(&options(), text, message);
    }
    assert_bad_table(&options().columns("id", "up"), "id,next\n0,0\n", "there is no column \"up\"");
    assert_bad_table(&options().columns("1", "1"), "0,0\n1,1\n", "names one column twice");
}

#[test]
fn limits_end_endless_input() {
    let endless = |start: &'static str, byte| {
        options().read(start.as_bytes().chain(io::repeat(byte)), "t").unwrap_err().to_string()
    };
    assert!(endless("", b'[').contains("nest deeper than the limit of 32"));
    assert!(endless("", b'7').contains("longer than 1024 characters"));
    assert!(endless("", b'#').contains("the limit for comments"));
    assert!(endless("id,next\n1,1\n2,\"", b'x').contains("line 3: the line is longer than"));
}

#[test]
fn text_longer_than_the_sample_is_read_to_its_end() {
    const STATES: u64 = 250_000;
    let want: Vec<_> = (0..STATES).map(|x| (x, (x * x + 1) % STATES)).collect();
    let each = |write: fn(&(u64, u64)) -> String| want.iter().map(write).collect::<String>();
    for text in [
        each(|(_, y)| format!("{y}\r\n")),
        format!("{STATES}\n{}", each(|(_, y)| format!("{y} "))),
        format!("[{}]", each(|(_, y)| format!("{y:#x}, /**/"))),
        format!("name,id,next\r\n{}", each(|(x, y)| format!("\"a\r\nb\",{x},{y}\r\n"))),
    ] {
        assert!(pairs(&options().read(text.as_bytes(), "t").unwrap().table) == want);
    }
    let text = each(|(x, y)| format!("{x} {y}\r\n")) + "7 x\r\n";
    assert_bad_table(&options(), text, "line 250001: \"x\"");
}

proptest! {
    #![proptest_config(proptest_config(2000))]

    #[test]
    fn the_fast_path_agrees_with_the_parser(bits: u64, shift in 0..64, digits in 2..15u32) {
        let any = bits >> shift;
        let decimal = 10u64.pow(digits - 1) + bits % 10u64.pow(digits - 1);
        let scientific = format!("{decimal:.18e}").replace(&format!("e{}", digits - 1), "");
        for (text, value) in [
            (format!("{any:#x}"), any),
            (format!("0x{any:X}"), any),
            (format!("{decimal}.0"), decimal),
            (format!("{scientific}e+{:02}", digits - 1), decimal),
        ] {
            prop_assert_eq!(value::parse_common_notation(text.as_bytes()), Some(value), "{}", text);
            prop_assert_eq!(parse_integer(text.as_bytes()), Some(value.into()));
        }
    }

    #[test]
    fn the_fast_path_declines_inexact_numbers(
        text in "0x[0-9a-f]{0,9}g|0x1[0-9a-f]{16}|[1-9][0-9]{15,17}\\.0|[1-9]\\.[0-9]{3}[1-9]0{0,9}e\\+0[0-3]",
    ) {
        prop_assert_eq!(value::parse_common_notation(text.as_bytes()), None);
    }

    #[test]
    fn leading_digits_agree_with_the_standard_library(digits in "[0-9]{1,19}", rest in "[^0-9].{0,9}") {
        let found = value::leading_digits(format!("{digits}{rest}").as_bytes());
        prop_assert_eq!(found, (digits.parse().unwrap(), digits.len()));
    }

    #[test]
    fn damaged_text_gives_an_error_or_a_valid_table(
        text in prop::sample::select([LISTS, ROWS, FROM_ONE].concat()),
        edits in prop::collection::vec((any::<prop::sample::Index>(), "[-0-9,;\"#\\[\\]( \t\r\ne.]{0,3}"), 1..5),
    ) {
        let mut text = text.to_owned();
        for (at, new) in edits {
            let at = at.index(text.len());
            text.replace_range(at..=at, &new);
        }
        match options().read(text.as_bytes(), "t") {
            Ok(reading) => prop_assert!(pairs(&reading.table).is_sorted()),
            Err(error) => prop_assert_eq!(error.kind(), ErrorKind::BadTable),
        }
    }
}
