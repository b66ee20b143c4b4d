//! Runs the rules for text, from the most certain to the least. The parent module lists them.

use super::detector::Detector;
use super::{literal, notation, printed, read_ahead, unsupported};
use crate::error::Result;
use crate::format::Raster;
use crate::input::bytes::{Stream, rewritten};
use crate::input::errors::bad_input;
use crate::input::options::{IdKind, ReadOptions, TWO_COLUMNS};
use crate::input::plan::{Decoding, InputInfo, Plan, Purpose, RowsPlan, SAMPLE_BYTES};
use crate::input::syntax::names::{ColumnRoles, decode_text};
use crate::input::syntax::record::{SPACES, is_comment, is_line_end};

/// Returns the text, rewritten without any decoration, and the plan for reading it.
pub fn plan<'r>(
    mut stream: Stream<'r>,
    options: &ReadOptions,
    purpose: Purpose,
) -> Result<(Stream<'r>, Plan)> {
    let name = stream.name.clone();
    let mut detector = Detector::of(&mut stream, options, purpose)?;
    // A query for names or for cells such as `r2c5` needs no detection.
    if purpose == Purpose::Query
        && options.ids.is_some()
        && (options.wants_names() || has_cells(detector.sample.text))
    {
        let plan = detector.plan_at(Decoding::Words, InputInfo::new(detector.name, "a list"), 0);
        return Ok((stream, plan));
    }
    let is_plain_csv = detector.sample.has_own_header();
    // The header `"id",next` says that the ids are names, even if they look like numbers.
    let is_noted = options.ids.is_none()
        && purpose == Purpose::Table
        && is_plain_csv
        && detector.sample.text[0] == b'"';
    let options = &if is_noted { options.clone().ids(IdKind::Names) } else { options.clone() };
    detector.options = options;
    let problem = unsupported::text(detector.sample.text, &detector.extension(), options);
    if let Some(problem) = problem.filter(|_| !is_plain_csv && !options.wants_names()) {
        return Err(bad_input(&name, problem));
    }
    #[cfg(feature = "raster")]
    if let Some(plan) = detector.raster()? {
        return Ok((stream, plan));
    }
    // What the decoration, such as borders and arrows, shows about the table. A warning in it
    // applies only to a list.
    let mut decoration = InputInfo { index_base: detector.list_counting(), ..InputInfo::default() };
    for find in
        [printed::borders, notation::arrows, notation::grid_labels, notation::bare_hexadecimal]
    {
        if !is_plain_csv && let Some((note, rewrite)) = find(&detector, &mut decoration) {
            decoration.form += note;
            stream = rewritten(stream, rewrite);
            detector = Detector::of(&mut stream, options, purpose)?;
        }
    }
    let mut records = detector.candidate_records();
    stream = read_ahead::records(stream, &mut records, options, purpose)?;
    detector = Detector { records: &records, ..Detector::of(&mut stream, options, purpose)? };
    let mut plan = detector.any_plan()?;
    let profile;
    if let (&Decoding::Rows(rows), true) = (&plan.decoding, plan.info.is_provisional) {
        (stream, profile) = read_ahead::rows(stream, &plan, rows, options, purpose)?;
        detector =
            Detector { rows_ahead: Some(&profile), ..Detector::of(&mut stream, options, purpose)? };
        plan = detector.any_plan()?;
    }
    detector.add_decoration(&mut plan, decoration);
    Ok((stream, plan))
}

/// Whether a raster cell such as `r2c5` occurs outside the comments.
fn has_cells(text: &[u8]) -> bool {
    let lines = text.split(|&byte| is_line_end(byte)).filter(|line| !is_comment(line));
    let mut words = lines.flat_map(|line| line.split(|byte| !byte.is_ascii_alphanumeric()));
    words.any(|word| matches!(word, [b'r' | b'R', ..]) && Raster::parse_cell(word).is_some())
}

impl Detector<'_> {
    /// Adds to `plan` what the text around its data shows.
    fn add_decoration(&self, plan: &mut Plan, mut decoration: InputInfo) {
        let info = &mut plan.info;
        // `next,` or `Next state` above `0 1` may name only the first column, or be a title.
        if let Decoding::Rows(RowsPlan { id: Some(id), next, .. }) = plan.decoding
            && let Some(line) = self.sample.lines.iter().rfind(|line| line.offset < plan.offset)
            && let heading = decode_text(line.text)
            && let Some(name) = match &info.header[..] {
                [] => {
                    heading.trim_end_matches('"').strip_suffix([',', ';', '\t']).map(String::from)
                }
                names => Some(format!("{} {}", names[next], names[id])),
            }
            && heading.contains(&name)
            && !ColumnRoles::of(&[name]).nexts.is_empty()
            && self.guesses_columns()
        {
            info.warnings.push(format!(
                "the header row is named as the successors, so it may be one name or a title; \
                 name both columns, or choose with {TWO_COLUMNS}"
            ));
        }
        info.form += &decoration.form;
        info.stated_rows = decoration.stated_rows;
        info.is_printed = decoration.is_printed;
        let mut first_value = self.sample.lines_from(plan.offset).next().map_or(0, |it| it.offset);
        match plan.decoding {
            Decoding::Literal(_) => {
                first_value = plan.offset;
                decoration = InputInfo { index_base: info.index_base, ..InputInfo::default() };
            }
            Decoding::Rows(rows) if info.has_names => {
                info.is_printed |= rows.has_index && rows.separator == SPACES;
                info.advice =
                    unsupported::conversion(&self.sample, Some(rows.next)).or(info.advice.take());
            }
            _ => {}
        }
        info.index_base = decoration.index_base;
        if matches!(plan.decoding, Decoding::List(_) | Decoding::Literal(_)) && self.may_warn() {
            info.warnings.extend(literal::disabled_warning(&self.sample.text[..first_value]));
            info.warnings.extend(decoration.warnings);
        }
    }

    /// The plan for numbers or for names. If neither fits, the error also gives any conversion.
    fn any_plan(&self) -> Result<Plan> {
        let plan = self.choose_names_or_numbers(self.plan_for_numbers());
        let fits = plan.as_ref().is_ok_and(|plan| plan.info.has_names || !self.finds_words(plan));
        if !fits
            && self.purpose == Purpose::Table
            && let Some(advice) = unsupported::conversion(&self.sample, None)
        {
            let error =
                plan.err().unwrap_or_else(|| bad_input(self.name, "has no column of successors"));
            return Err(error.with_advice(&advice));
        }
        plan
    }

    /// Tries the rules for numeric ids in order.
    fn plan_for_numbers(&self) -> Result<Plan> {
        if let Some(plan) = self.records_plan()? {
            return Ok(plan);
        }
        // An SWC file that starts with its root comes first, because a comment such as
        // `# id type x y z r parent` could be taken for a header.
        let implied = self.implied_header();
        if !matches!(implied, Some((_, true))) {
            let literal = || self.literal().filter(|_| self.purpose != Purpose::Values);
            if let Some(plan) = self.rows_under_known_header()?.or_else(literal) {
                return Ok(plan);
            }
        }
        if let Some((header, _)) = implied {
            return self.rows_under(&header);
        }
        if self.sample.lines.is_empty() && !self.sample.complete {
            let limit = SAMPLE_BYTES >> 20;
            let problem = format!("has no data in its first {limit} MiB, the limit for comments");
            return Err(bad_input(self.name, problem));
        }
        self.rows_or_list()
    }
}
