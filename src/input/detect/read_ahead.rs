//! Reads beyond the sample, for as long as later rows could change the choice of columns.
//!
//! The rows only go into a [`Profile`], from which the columns are then chosen again.

use super::choice::has_columns;
use super::profile::Profile;
use super::records::Records;
use super::sample::SAMPLE_LINES;
use super::typed_columns::choose_columns;
use crate::error::Result;
use crate::input::bytes::{Stream, replayed};
use crate::input::forms::RowReader;
use crate::input::options::ReadOptions;
use crate::input::plan::{Plan, Purpose, RowsPlan};

/// Whether `profile` has all columns that the options name, and leaves no doubt which to read.
fn is_settled(profile: &Profile, options: &ReadOptions, purpose: Purpose) -> bool {
    has_columns(&profile.names, options.given_columns()) != Some(false)
        && choose_columns("", profile, options, purpose).is_ok_and(|(chosen, info)| {
            chosen.id.is_some() && info.warnings.is_empty() && !info.is_provisional
        })
}

/// Whether to stop reading: the columns are settled, or the rows are far more than a build can
/// take. A choice looks at the whole profile, so it is made only when the rows have doubled.
fn is_enough(profile: &Profile, options: &ReadOptions, purpose: Purpose) -> bool {
    let rows = profile.rows;
    options.max_states.is_some_and(|states| rows / 4 > states.max(1 << 16))
        || rows > 1 && rows.is_power_of_two() && is_settled(profile, options, purpose)
}

/// Profiles the `rows` of `plan` until they settle the columns, and returns the stream unread.
pub fn rows<'r>(
    stream: Stream<'r>,
    plan: &Plan,
    rows: RowsPlan,
    options: &ReadOptions,
    purpose: Purpose,
) -> Result<(Stream<'r>, Profile)> {
    let mut names = plan.info.header.clone();
    names.resize(rows.width, String::new());
    let mut profile = Profile::of(&names, &[]);
    let stream = replayed(stream, plan.offset, options.budget(&plan.info.name), &mut |text| {
        let reader = RowReader::new(text, plan.line, rows, purpose);
        let mut reader = reader.with_names(plan.info.has_names).with_header(&names);
        while (profile.rows <= SAMPLE_LINES as u64 || !is_enough(&profile, options, purpose))
            && let Some((row, fields, _)) = reader.next_whole_row(false)?
        {
            profile.add_row(fields.iter().map(|range| &row[range.clone()]));
        }
        Ok(())
    })?;
    Ok((stream, profile))
}

/// Adds later records to the `candidates` that go on after the sample, unless one is settled.
pub fn records<'r>(
    mut stream: Stream<'r>,
    candidates: &mut [Records],
    options: &ReadOptions,
    purpose: Purpose,
) -> Result<Stream<'r>> {
    let mut tables = candidates.iter().filter(|it| it.goes_on && !it.is_lone_object());
    let is_open = !tables.any(|it| is_settled(&it.profile, options, purpose));
    for records in candidates.iter_mut().filter(|it| is_open && it.goes_on) {
        let budget = options.budget(&stream.name);
        stream = replayed(stream, records.end, budget, &mut |mut text| {
            while records.add_next(&mut text)? && !is_enough(&records.profile, options, purpose) {}
            Ok(())
        })?;
        // A single object may only wrap the records, so then the next candidate is read too.
        if records.profile.rows > 1 {
            break;
        }
    }
    Ok(stream)
}
