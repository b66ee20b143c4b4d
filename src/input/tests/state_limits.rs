//! A table that is far too large for the caller's limit is refused before its end, and no other is.

use super::*;

/// Reads `count` lines under a limit of 1,000 states. Returns the number of states, or the error
/// and the share of the text that was never read.
fn read_lines(
    options: ReadOptions,
    count: u64,
    line: impl Fn(u64) -> String,
) -> std::result::Result<u64, (Error, f64)> {
    let text = String::from_iter((0..count).map(|number| line(number) + "\n"));
    let mut unread = text.as_bytes();
    match options.max_states(1000).read(&mut unread, "t") {
        Ok(reading) => Ok(reading.table.states()),
        Err(error) => Err((error, unread.len() as f64 / text.len() as f64)),
    }
}

#[test]
fn far_too_many_states_are_refused_before_the_end() {
    let lines: [fn(u64) -> String; 4] = [
        |number| format!("{:07}", 1_000_000 - number),
        |number| format!("{},{}", number + 1, number / 2 + 1),
        |number| format!("{},{}", (number + 1) << 32, (number / 2 + 1) << 32),
        |number| format!("name{number},name{}", number / 2),
    ];
    for line in lines {
        let (error, unread) = read_lines(options(), 600_000, line).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::NoRoom, "{error}");
        assert!(error.to_string().contains("at most 1,000 states"), "{error}");
        assert!(unread > 0.5, "{}: {unread}", line(5));
    }
}

#[test]
fn repeated_rows_and_absent_states_do_not_count() {
    let repeated = |number| format!("{},{}", number % 900 + 1, number % 900 / 2 + 1);
    assert_eq!(read_lines(options().form(Form::Rows), 200_000, repeated).unwrap(), 900);

    let mostly_absent = |number| if number % 400 == 0 { "0" } else { "-1" }.to_owned();
    let options = options().base(0).missing(Missing::Absent);
    assert_eq!(read_lines(options, 200_000, mostly_absent).unwrap(), 500);
}
