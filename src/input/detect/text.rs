//! Runs the rules for text, from the most certain to the least. The parent module lists them.

use super::detector::Detector;
use super::profile::Profile;
use super::sample::Line;
use super::{lineage, literal, name_ids, notation, printed, read_ahead, unsupported};
use crate::error::{Result, Setting};
use crate::format::Raster;
use crate::input::bytes::{Stream, replayed, rewritten};
use crate::input::errors::bad_input;
use crate::input::options::{FormOption, IdKind, ReadOptions};
use crate::input::plan::{
    Decoding, InputInfo, ListPlan, LiteralKind, Plan, Purpose, RecordsPlan, RowsPlan, SAMPLE_BYTES,
};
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
    // The header `"id",next` says that the ids are names, even if they look like numbers.
    let with_names;
    let mut options = options;
    if detector.sample.declares_names() && options.ids.is_none() && purpose == Purpose::Table {
        with_names = options.clone().ids(IdKind::Names);
        options = &with_names;
        detector.options = options;
    }
    let is_plain_csv = detector.sample.has_own_header();
    if !is_plain_csv {
        detector.reject_unsupported_formats()?;
    }
    #[cfg(feature = "raster")]
    if let Some(plan) = detector.raster()? {
        return Ok((stream, plan));
    }
    // What the decoration, such as borders and arrows, shows about the table. A warning in it
    // applies only to a list.
    let mut decoration = InputInfo { index_base: detector.list_counting(), ..InputInfo::default() };
    let steps = [
        printed::borders,
        name_ids::arrows,
        notation::arrows,
        notation::grid_labels,
        notation::bare_hexadecimal,
    ];
    // Only the first two steps apply to names and values. The others are notations for numeric ids.
    let has_numbers = purpose != Purpose::Values && !options.wants_names();
    for find in if has_numbers { &steps } else { &steps[..2] } {
        if !is_plain_csv && let Some((note, rewrite)) = find(&detector, &mut decoration) {
            decoration.form += note;
            stream = rewritten(stream, rewrite);
            detector = Detector::of(&mut stream, options, purpose)?;
        }
    }
    let budget = || options.budget(&name);
    let mut records_ahead = Vec::new();
    for mut records in detector.unsettled_records() {
        stream = replayed(stream, budget(), &mut |text| {
            read_ahead::records(text, &mut records, options, purpose)
        })?;
        // A single object may be just a wrapper around the records, so the next candidate is read
        // too.
        let is_table = records.profile.rows > 1;
        records_ahead.push(records);
        if is_table {
            break;
        }
    }
    detector =
        Detector { records_ahead: &records_ahead, ..Detector::of(&mut stream, options, purpose)? };
    let mut plan = detector.any_plan()?;
    let mut profile = Profile::default();
    if let (Decoding::Rows(rows), true) = (&plan.decoding, plan.info.is_provisional) {
        stream = replayed(stream, budget(), &mut |text| {
            profile = read_ahead::rows(text, &plan, *rows, options, purpose)?;
            Ok(())
        })?;
        detector =
            Detector { rows_ahead: Some(&profile), ..Detector::of(&mut stream, options, purpose)? };
        plan = detector.any_plan()?;
    }
    detector.add_decoration(&mut plan, decoration);
    if purpose == Purpose::Table {
        options.check_applicable(choices(&plan.decoding), &plan.info.name, &plan.info.form)?;
    }
    Ok((stream, plan))
}

/// Whether a raster cell such as `r2c5` occurs outside the comments.
fn has_cells(text: &[u8]) -> bool {
    let lines = text.split(|&byte| is_line_end(byte)).filter(|line| !is_comment(line));
    let mut words = lines.flat_map(|line| line.split(|byte| !byte.is_ascii_alphanumeric()));
    words.any(|word| matches!(word, [b'r' | b'R', ..]) && Raster::parse_cell(word).is_some())
}

/// The options that apply to a decoding. Giving any other is an error.
fn choices(decoding: &Decoding) -> &'static [FormOption] {
    match decoding {
        Decoding::Literal(plan) if plan.kind == LiteralKind::Mapping => &[FormOption::Rows],
        Decoding::Literal(_) => &[FormOption::List, FormOption::Rows, FormOption::Cycles],
        Decoding::Rows(RowsPlan { id: Some(_), .. })
        | Decoding::Records(RecordsPlan { id: Some(_), .. }) => {
            &[FormOption::Columns, FormOption::Rows, FormOption::Names]
        }
        Decoding::NamePairs { .. } => &[FormOption::Rows, FormOption::Names],
        Decoding::List(ListPlan { width: Some(_), .. }) => &[FormOption::List, FormOption::Rows],
        _ => &[FormOption::List, FormOption::Column],
    }
}

impl Detector<'_> {
    /// Adds to `plan` what the text around its data shows.
    fn add_decoration(&self, plan: &mut Plan, mut decoration: InputInfo) {
        let info = &mut plan.info;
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
                info.advice = lineage::advice(&self.sample, Some(rows.next)).or(info.advice.take());
            }
            _ => {}
        }
        info.index_base = decoration.index_base;
        if matches!(plan.decoding, Decoding::List(_) | Decoding::Literal(_)) && self.may_warn() {
            info.warnings.extend(literal::disabled_warning(&self.sample.text[..first_value]));
            info.warnings.extend(decoration.warnings);
        }
    }

    /// Fails on control characters, or on a known format such as XML, unless the options say how
    /// to read the text.
    fn reject_unsupported_formats(&self) -> Result<()> {
        let text = self.sample.text;
        let is_binary =
            text.iter().take(4096).any(|byte| matches!(byte, 0..=8 | 14..=25 | 28..=31));
        if is_binary && !self.options.wants_names() {
            let raw = Setting::Raw.with_value("u32le");
            let problem = format!(
                "is binary data of no known form; if it is a raw array, give its type, as in {raw}"
            );
            return Err(bad_input(self.name, problem));
        }
        match unsupported::text(text, &self.extension())
            .filter(|_| self.options.form.is_none() && !self.options.wants_names())
        {
            Some(problem) => Err(bad_input(self.name, problem)),
            None => Ok(()),
        }
    }

    /// The plan for numbers or for names. If neither fits, the error also names any lineages.
    fn any_plan(&self) -> Result<Plan> {
        let plan = self.choose_names_or_numbers(self.plan_for_numbers());
        let fits = plan.as_ref().is_ok_and(|plan| plan.info.has_names || !self.finds_words(plan));
        if !fits
            && self.purpose == Purpose::Table
            && let Some(advice) = lineage::advice(&self.sample, None)
        {
            let error =
                plan.err().unwrap_or_else(|| bad_input(self.name, "has no column of successors"));
            return Err(error.with_advice(&advice));
        }
        plan
    }

    /// Tries the rules for numeric ids in order.
    fn plan_for_numbers(&self) -> Result<Plan> {
        if let Some(plan) = self.records()? {
            return Ok(plan);
        }
        // An SWC file that starts with its root comes first, because a comment such as
        // `# id type x y z r parent` could be taken for a header.
        let mut fixed = self.swc_or_ncbi_rows();
        let for_values = self.purpose == Purpose::Values;
        let adapt = |plan| if for_values { self.values_in_swc_or_ncbi(plan) } else { Ok(plan) };
        if let Some((plan, _)) = fixed.take_if(|&mut (_, starts_at_root)| starts_at_root) {
            return adapt(plan);
        }
        if let Some(plan) = self.rows_under_known_header()? {
            return Ok(plan);
        }
        if let Some(plan) = self.literal().filter(|_| !for_values).or(fixed.map(|(plan, _)| plan)) {
            return adapt(plan);
        }
        if self.sample.lines.is_empty() && !self.sample.complete {
            let limit = SAMPLE_BYTES >> 20;
            let problem = format!("has no data in its first {limit} MiB, the limit for comments");
            return Err(bad_input(self.name, problem));
        }
        // `f[i] = g(i);` among lines that all have words
        let is_code = |line: &Line<'_>| line.text.contains(&b'=') && line.text.ends_with(b";");
        if let Some(line) = self.sample.lines.iter().find(|line| is_code(line))
            && self.sample.lines.iter().all(Line::has_word)
            && self.options.columns.is_none()
        {
            let problem = "this seems to be code, but holds no array of plain numbers";
            return Err(self.fail(line.number, problem, "have the program print the values"));
        }
        self.rows_or_list()
    }
}
