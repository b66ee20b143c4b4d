//! Tests of the readers for lists of states or steps, and for lines of questions.

use super::*;

/// Reads a list two values at a time, so that every list takes several calls.
fn numbers(bytes: impl AsRef<[u8]>) -> Result<Vec<i128>> {
    let file = temp_file(bytes.as_ref());
    let mut numbers = Numbers::open(file.path(), None)?;
    let mut all = Vec::new();
    let mut block = [0; 2];
    while let count @ 1.. = numbers.fill(&mut block)? {
        all.extend(&block[..count]);
    }
    Ok(all)
}

#[test]
fn numbers_come_from_every_form_of_list() {
    let array = npy("|i1", &[3], [7, -2i8 as u8, 0]);
    let archive = npz(&[("x.npy", &array)], zip::CompressionMethod::DEFLATE);
    let texts = ["7 -2 0", "x\n7\n\n-2\n0\n", "[7, -2, 0.0]", ",0\n0,7\n1,-2\n2,0\n", "7\n-2 0\n"];
    for bytes in texts.map(Vec::from).into_iter().chain([gzip(&array), array, archive]) {
        assert_eq!(numbers(bytes).unwrap(), [7, -2, 0]);
    }
    assert_eq!(numbers("1e18\n").unwrap(), [10i128.pow(18)]);
    assert_eq!(numbers("").unwrap(), []);
    assert_eq!(numbers("[]").unwrap(), []);
}

#[test]
fn errors_in_a_list_give_the_line_or_entry() {
    for (bytes, message) in [
        ("1\n2\nNA\n".into(), "line 3: a value is missing"),
        ("1\n2.5\n".into(), "line 2: 2.5 is not a whole number"),
        ("3\n1 2 0\n".into(), "line 1: 3 may be a value or a count"),
        ("1 5\n2 5\n".into(), "not a list"),
        (npy("<f4", &[1], f32::NAN.to_le_bytes()), "entry 0: a value is missing"),
        (npy("|u1", &[4], [1, 2, 3]), "cut short"),
    ] {
        let error = numbers(bytes).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
    for (bytes, shape, place) in [
        (b"# x\n1\n2\n3\n4\n".to_vec(), None, ", line 5"),
        (npy("|u1", &[2, 2], [1, 2, 3, 4]), Some(&[2, 2][..]), ", entry 3"),
    ] {
        let file = temp_file(&bytes);
        let mut numbers = Numbers::open(file.path(), None).unwrap();
        assert_eq!([(); 2].map(|()| numbers.fill(&mut [0; 2]).unwrap()), [2, 2]);
        assert_eq!(numbers.place(1), format!("{}{place}", file.path().display()));
        assert_eq!(numbers.shape(), shape);
    }
}

/// Reads one batch, and formats each of its lines as `number:field|field`.
fn batch(questions: &mut Questions) -> Option<Vec<String>> {
    let mut lines = Vec::new();
    let more = questions.next_batch(|line, fields| {
        lines.push(format!("{line}:{}", String::from_utf8_lossy(&fields.join(&b'|'))));
        Ok::<_, Error>(())
    });
    more.unwrap().then_some(lines)
}

/// Reads all lines of `bytes`, formatted as by `batch`.
fn questions(bytes: impl Into<Vec<u8>>) -> Vec<String> {
    let mut questions = Questions::new(io::Cursor::new(bytes.into()), "stdin");
    std::iter::from_fn(|| batch(&mut questions)).flatten().collect()
}

#[test]
fn questions_are_split_however_they_are_written() {
    for text in [
        "\n\n1 20\n3 4",
        "# c\r\n\r\n1,20\r\n3, 4,\r\n",
        "\u{FEFF}sep=;\rState;Steps\r\"1\";\"20\"\r3;4 # c\r;\r",
        "\nm\tx\n20\t1\n4\t3\n",
        "\n,x,note,m\n0,1,a,20\n1,3,,4\n",
    ] {
        for bytes in [text.into(), utf16(text, u16::to_le_bytes), gzip(text.as_bytes())] {
            assert_eq!(questions(bytes), ["3:1|20", "4:3|4"], "{text:?}");
        }
    }
    assert_eq!(questions(format!("1 {}\n", "9".repeat(9 << 20)))[0].len(), 4 + (9 << 20));
}

#[test]
fn a_mistyped_question_is_not_taken_for_a_header() {
    assert_eq!(questions("x 5\n"), ["1:x|5"]);
    assert_eq!(questions("one two\n"), ["1:one|two"]);
    assert_eq!(questions("x l0\n"), ["1:x|l0"]);
    assert_eq!(questions(",5\nx m\n"), ["1:|5", "2:x|m"]);
}

#[test]
fn a_null_on_the_first_line_is_not_taken_for_a_header() {
    for null in ["NaN", "N/A", "#N/A", "\\N"] {
        assert_eq!(questions(format!("{null}\n")), [format!("1:{null}")]);
    }
}

#[test]
fn blank_lines_and_empty_cells_are_visited_on_request() {
    for end in ["\n", "\r\n", "\r", "\r\r\n"] {
        let text = ["x", "1", "", "\"\"", "# a,", "  ", "2,", ",", ""].join(end);
        let mut reader = Questions::new(io::Cursor::new(text), "stdin").keep_blanks();
        let mut counts = Vec::new();
        let mut visit = |line, fields: &[&[u8]]| {
            counts.push((line, fields.len()));
            Ok::<_, Error>(())
        };
        while reader.next_batch(&mut visit).unwrap() {}
        assert_eq!(counts, [(2, 1), (3, 0), (4, 1), (6, 0), (7, 2), (8, 1)], "{end:?}");
    }
}

#[test]
fn a_question_is_visited_without_waiting_for_more() {
    /// A reader of what was sent to it, which fails the test where a real pipe would block.
    struct Typed(std::sync::mpsc::Receiver<&'static str>);
    impl Read for Typed {
        fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
            self.0.try_recv().expect("a read would block").as_bytes().read(out)
        }
    }
    let (keyboard, typed) = std::sync::mpsc::channel();
    let mut questions = Questions::new(Typed(typed), "stdin");
    for (keys, line) in
        [("5\n", "1:5"), ("0 1\r", "2:0|1"), ("\n2 3\n4", "3:2|3"), (" 5\n", "4:4|5")]
    {
        keyboard.send(keys).unwrap();
        assert_eq!(batch(&mut questions).unwrap(), [line]);
    }
}

#[test]
fn integers_are_exact() {
    for (text, value) in [
        ("18446744073709551617", Some((1 << 64) + 1)),
        ("9007199254740993.0", Some((1 << 53) + 1)),
        ("-0x1F", Some(-31)),
        ("1_000", Some(1000)),
        ("2.50e1", Some(25)),
        ("3,0", Some(3)),
        ("0e999999999999", Some(0)),
        ("1e39", None),
        ("1e-1", None),
        ("1,000", None),
        ("1.000", None),
        ("2^3", None),
        ("", None),
    ] {
        assert_eq!(parse_integer(text.as_bytes()), value, "{text}");
    }
}
