//! Reading a value for each state from files in many formats.

use ffidx::{BuildOptions, Index, Operation, ReadOptions, Result, ValueKind};

use crate::npy::npy_header;

/// Writes `bytes` to a file called `name`, reads it as values, and returns those of the ids 1, 2
/// and 4 as text, such as "7 None 9". The values are read back through a sweep over a table in
/// which each id is a root, so each state's result is its own value.
fn read(name: &str, bytes: &[u8], options: &ReadOptions, column: Option<&str>) -> Result<String> {
    let table = ReadOptions::new().rows(&[1, 2, 4], &[1, 2, 4])?.table;
    let index = Index::from_bytes(BuildOptions::new().to_bytes(&table)?)?;
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), bytes).unwrap();
    let values = options.values(folder.path().join(name), column)?;
    let swept = index.sweeper().accumulate(Some(&values), Operation::Max)?;
    let shown = match values.kind() {
        ValueKind::Integer => format!("{:?}", swept.into_vec::<i64>()?),
        _ => format!("{:?}", swept.into_vec::<f64>()?),
    };
    Ok(shown.replace("Some", "").replace(['(', ')', '[', ']', ','], ""))
}

#[test]
fn every_form_gives_its_values() {
    const FLOATS: &str = "1.5 -2.0 30.0";
    let cases = [
        ("7\n-8\n9\n", None, "7 -8 9"),
        ("1.5 -2 3e1", None, FLOATS),
        ("[1.5, -2, 30]\n", None, FLOATS),
        ("# lengths\r\nkm\r\n1.5\r\n−2\r\n+30.\r\n", Some("km"), FLOATS),
        ("km\n1,5\n-2\n30\n", None, FLOATS),
        ("9007199254740993,NA,inf", None, "9007199254740993 None None"),
        ("km\n0.5\n\"\"\nnan\n", None, "0.5 None None"),
        ("4 30\n1 1.5\n2 -2\n", None, FLOATS),
        ("4,30\n1,15\n", None, "15 None 30"),
        ("area,id\n30,4\n1.5,1\n-2,2\n", None, FLOATS),
        ("Reaches, 2024\n\nid;name;km\n4;\"a;b\";30\n1;c;1,5\n2;d;-2\n", Some("km"), FLOATS),
        ("id,name,km\n4,a,30\n1,b,1.5\n2,c,-2\n", None, FLOATS),
        ("id;km\n1;1,125\n2;0,5\n4;\n", None, "1.125 0.5 None"),
        (",km,COMID,slope\n0,1.5,1,9\n1,-2,2,9\n2,30,4,9\n", Some("KM"), FLOATS),
        ("km\tchild\tparent\n1.5\t1\t\n-2\t2\t1\n30\t4\t1\n30\t4\t1\n", Some("km"), FLOATS),
        ("km,slope\n1.5,9\n-2,9\n30,9\n", Some("km"), FLOATS),
        ("4 1 30\n1 1 1.5\n2 1 -2\n", Some("3"), FLOATS),
        ("| id | km |\n|---|---|\n| 1 | 1.5 |\n| 2 | -2 |\n| 4 | 30 |\n", None, FLOATS),
        (r#"[{"id":4,"km":30},{"id":1,"km":1.5},{"id":2,"km":null}]"#, None, "1.5 None 30.0"),
        ("# SWC\n1 1 0 0 0 1.5 -1\n2 0 1.0 0 0 -2 1\n4 0 2.0 0 0 30 2\n", Some("radius"), FLOATS),
    ];
    for (text, column, expected) in cases {
        for options in [ReadOptions::new(), ReadOptions::new().memory(0)] {
            assert_eq!(
                read("v.txt", text.as_bytes(), &options, column).expect(text),
                expected,
                "{text}"
            );
        }
    }
    let by_hand = ReadOptions::new().id_column("b");
    assert_eq!(read("v", b"a,b,c\n1,4,7\n2,1,8\n4,2,9\n", &by_hand, Some("c")).unwrap(), "8 9 7");
    let arrays = [
        ("<f4", [1.5f32, f32::NAN, 30.0].map(f32::to_le_bytes).concat(), "1.5 None 30.0"),
        (">i2", [7i16, -8, 9].map(i16::to_be_bytes).concat(), "7 -8 9"),
        ("|b1", vec![1, 0, 1], "1 0 1"),
    ];
    for (dtype, data, expected) in arrays {
        let file = [npy_header(dtype, &[3]), data].concat();
        assert_eq!(read("v.npy", &file, &ReadOptions::new(), None).unwrap(), expected);
    }
}

#[test]
fn an_ambiguous_or_invalid_file_gives_an_error_with_its_line_and_what_to_do() {
    let cases = [
        ("1\n2\n", None, "v.csv has 2 values, but the buffer has 3 states"),
        ("1\n2 km\n3\n", None, "line 2: \"km\" is not a number"),
        ("1\n99999999999999999999\n3\n", None, "line 2: 99999999999999999999 is too large"),
        ("id;km\n1;1,250\n2;7\n4;8\n", None, "line 2: 1,250 may hold a thousands separator"),
        ("id;km\n1;7\n2;1.250\n4;8\n", None, "line 3: 1.250 may hold a thousands separator"),
        ("id,km\n1,\"1,250.5\"\n", None, "line 2: 1,250.5 may hold a thousands separator"),
        (
            "id;km\n1;1.5\n2;2,5\n4;8\n",
            None,
            "line 3: 2,5 has a decimal comma, but line 2 has a point",
        ),
        ("id,km\n1,1,5\n2,2\n", None, "line 2: \"1,1,5\" has 3 fields where 2 are expected"),
        ("km\n1,5\n2,5\n4,5\n", None, "line 2: 1,5 may be an id and a value, or one value"),
        (
            "id,km,slope\n1,2,3\n",
            None,
            "cannot tell the values among \"id\", \"km\", \"slope\"; choose",
        ),
        ("id,km,slope\n1,2,3\n", Some("area"), "there is no column \"area\" among \"id\""),
        ("a,b,c\n1,2,3\n", Some("c"), "cannot tell the ids among \"a\", \"b\", \"c\"; choose"),
        ("rank,km\n4,5\n2,6\n1,7\n", Some("km"), "cannot tell the ids among \"rank\", \"km\""),
        ("id,next\n1,1\n2,1\n4,2\n", None, "cannot tell the values among"),
        ("1 10\n1 20\n", None, "line 2: 1 has had another value"),
        ("1\n2\n3\n", Some("km"), "there is no column \"km\""),
        ("id\n1\n2\n4\n", None, "line 1: the only column is named as ids"),
        ("id,km\n1,5\n3,6\n", None, "line 3: 3 is not a state"),
        ("id,km\n1,5\n2,6\n1,7\n", None, "line 4: 1 has had another value"),
        ("id,km\n1,5\n,6\n", None, "line 3: \"\" cannot be an id"),
    ];
    for (text, column, message) in cases {
        let error = read("v.csv", text.as_bytes(), &ReadOptions::new(), column).expect_err(text);
        assert!(error.to_string().contains(message), "{error} lacks {message:?}");
    }
}
