//! Reads beyond the sample, for as long as later rows could change the choice of columns.
//!
//! The rows only go into a [`Profile`], from which the columns are then chosen again.

use super::profile::Profile;
use super::records::Records;
use super::typed_columns::choose_columns;
use crate::error::Result;
use crate::input::bytes::Stream;
use crate::input::forms::RowReader;
use crate::input::options::ReadOptions;
use crate::input::plan::{Plan, Purpose, RowsPlan};
use crate::input::syntax::json::with_object;
use crate::input::syntax::record::MAX_LINE_BYTES;

/// Whether `rows` are far more than a build can take, which the reader then reports.
fn are_too_many(rows: u64, options: &ReadOptions) -> bool {
    options.max_states.is_some_and(|states| rows / 4 > states.max(1 << 16))
}

/// Profiles the `rows` of `plan`, until they settle the columns or end.
pub fn rows(
    mut stream: Stream<'_>,
    plan: &Plan,
    rows: RowsPlan,
    options: &ReadOptions,
    purpose: Purpose,
) -> Result<Profile> {
    let mut names = plan.info.header.clone();
    names.resize(rows.width, String::new());
    let mut profile = Profile::new(&names);
    // A choice looks at the whole profile, so it is made only when the rows have doubled.
    let is_settled = |profile: &Profile| {
        profile.rows > 1024
            && profile.rows.is_power_of_two()
            && choose_columns("", profile, options, purpose).is_ok_and(|it| !it.2.is_provisional)
    };
    stream.peek(plan.offset)?;
    stream.advance(plan.offset);
    let reader = RowReader::new(stream, plan.line, rows, purpose);
    let mut reader = reader.with_names(plan.info.has_names).with_header(&names);
    while !is_settled(&profile)
        && !are_too_many(profile.rows, options)
        && let Some((row, fields, _)) = reader.next_whole_row(false)?
    {
        profile.add_row(fields.iter().map(|range| &row[range.clone()]));
    }
    Ok(profile)
}

/// Adds the later records to `records`, until they settle the columns or end. A malformed record
/// only ends this, because the reader reports it with its line.
pub fn records(
    mut stream: Stream<'_>,
    records: &mut Records,
    options: &ReadOptions,
    purpose: Purpose,
) -> Result<()> {
    /// Each new key makes the columns be chosen again, but only up to this many keys.
    const MAX_KEYS: usize = 128;
    stream.peek(records.end)?;
    stream.advance(records.end);
    while !are_too_many(records.profile.rows, options) {
        let window = stream.peek(1)?;
        let seen = window.len();
        match window.first() {
            Some(&byte) if byte.is_ascii_whitespace() || byte == b',' => stream.advance(1),
            Some(b'{') => match with_object(window, |object| records.add(object)) {
                Ok((has_new_key, length)) => {
                    stream.advance(length);
                    let Profile { rows, names, .. } = &records.profile;
                    // A record alone could be an object that only wraps the table.
                    if (has_new_key && names.len() <= MAX_KEYS || rows.is_power_of_two())
                        && !records.is_lone_object()
                        && records.are_settled(options, purpose)
                    {
                        break;
                    }
                }
                Err(_) if stream.ended() || seen > MAX_LINE_BYTES => break,
                // Doubling keeps the parsing of one long record linear.
                Err(_) => drop(stream.peek(2 * seen)?),
            },
            _ => break,
        }
    }
    Ok(())
}
