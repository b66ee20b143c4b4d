//! The order in which the signs of a text are tried, the surest first.

use super::evidence::Evidence;
use super::sample::Line;
use super::{foreign, labels, late_keys, named, printed};
use crate::error::{Result, Setting};
use crate::format::Raster;
use crate::input::bytes::{Stream, rewritten};
use crate::input::options::{Choice, IdKind, ReadOptions};
use crate::input::plan::{
    Decoding, Holds, ListPlan, Origin, Plan, Purpose, RecordsPlan, RowsPlan, SAMPLE_BYTES,
};
use crate::input::refusal::bad;
use crate::input::syntax::record::{is_comment, is_line_end};

/// The plan, and the text without what was printed around its values.
pub fn plan<'r>(
    mut stream: Stream<'r>,
    options: &ReadOptions,
    purpose: Purpose,
) -> Result<(Stream<'r>, Plan)> {
    let mut evidence = Evidence::of(&mut stream, options, purpose)?;
    if purpose == Purpose::Query
        && options.ids.is_some()
        && (options.wants_names() || has_cells(evidence.sample.text))
    {
        let plan = evidence.plan_at(Decoding::Words, Origin::new(evidence.name, "a list"), 0);
        return Ok((stream, plan));
    }
    let with_names;
    let mut options = options;
    if evidence.sample.declares_names() && options.ids.is_none() && purpose == Purpose::Table {
        with_names = options.clone().ids(IdKind::Names);
        options = &with_names;
        evidence.options = options;
    }
    let is_plain_csv = evidence.sample.has_own_header();
    if !is_plain_csv {
        evidence.refuse_other_formats()?;
    }
    #[cfg(feature = "raster")]
    if let Some(plan) = evidence.raster()? {
        return Ok((stream, plan));
    }
    let mut notes = String::new();
    let mut counting = evidence.list_counting();
    let mut list_doubt = None;
    let layers = [
        printed::frame,
        named::arrows,
        labels::arrows,
        labels::grid_labels,
        labels::bare_hexadecimal,
    ];
    // The others are ways to write numbers for ids.
    let has_numbers = purpose != Purpose::Values && !options.wants_names();
    for find in if has_numbers { &layers } else { &layers[..2] } {
        if !is_plain_csv && let Some(layer) = find(&evidence) {
            notes += layer.note;
            counting = layer.counting.unwrap_or(counting);
            list_doubt = list_doubt.or(layer.doubt);
            stream = rewritten(stream, layer.rewrite);
            evidence = Evidence::of(&mut stream, options, purpose)?;
        }
    }
    let mut scanned = None;
    let candidates = evidence.unsettled_records();
    if !candidates.is_empty() {
        for mut candidate in candidates {
            stream = late_keys::scan(stream, &mut candidate, options, purpose)?;
            // A scan finds no key if the object is a mapping, or only wraps the next candidate.
            if !candidate.keys.is_empty() {
                scanned = Some(candidate);
                break;
            }
            stream.peek(SAMPLE_BYTES)?;
        }
        evidence = Evidence::of(&mut stream, options, purpose)?;
        evidence.scanned = scanned.as_ref();
    }
    let mut plan = evidence.names_or(evidence.judge())?;
    plan.origin.form += &notes;
    if !matches!(plan.decoding, Decoding::Literal(_)) {
        plan.origin.counting = counting;
    }
    if options.form.is_none() && plan.origin.has_names {
        plan.origin.doubts.extend(evidence.shortened_names(&plan));
    } else if options.form.is_none() && purpose == Purpose::Table {
        let is_list = matches!(plan.decoding, Decoding::List(_));
        plan.origin.doubts.extend(evidence.doubt(&plan).or(list_doubt.filter(|_| is_list)));
    }
    if purpose == Purpose::Table {
        options.allow_only(choices(&plan.decoding), &plan.origin.name, &plan.origin.form)?;
    }
    Ok((stream, plan))
}

/// Whether some line but a comment names a cell of a raster.
fn has_cells(text: &[u8]) -> bool {
    let lines = text.split(|&byte| is_line_end(byte)).filter(|line| !is_comment(line));
    let mut words = lines.flat_map(|line| line.split(|byte| !byte.is_ascii_alphanumeric()));
    words.any(|word| matches!(word, [b'r' | b'R', ..]) && Raster::parse_cell(word).is_some())
}

/// The options that can apply.
fn choices(decoding: &Decoding) -> &'static [Choice] {
    match decoding {
        Decoding::Literal(plan) if plan.holds == Holds::Mapping => &[Choice::Rows],
        Decoding::Literal(_) => &[Choice::List, Choice::Rows, Choice::Cycles],
        Decoding::Rows(RowsPlan { id: Some(_), .. })
        | Decoding::Records(RecordsPlan { id: Some(_), .. }) => {
            &[Choice::Columns, Choice::Rows, Choice::Names]
        }
        Decoding::NamePairs { .. } => &[Choice::Rows, Choice::Names],
        Decoding::List(ListPlan { width: Some(_), .. }) => &[Choice::List, Choice::Rows],
        _ => &[Choice::List, Choice::Column],
    }
}

impl Evidence<'_> {
    fn refuse_other_formats(&self) -> Result<()> {
        let text = self.sample.text;
        let is_binary =
            text.iter().take(4096).any(|byte| matches!(byte, 0..=8 | 14..=25 | 28..=31));
        if is_binary && !self.options.wants_names() {
            let raw = Setting::Raw.at("u32le");
            let problem = format!(
                "is binary data of no known form; if it is a raw array, give its type, as in {raw}"
            );
            return Err(bad(self.name, problem));
        }
        match foreign::text(text, &self.extension())
            .filter(|_| self.options.form.is_none() && !self.options.wants_names())
        {
            Some(problem) => Err(bad(self.name, problem)),
            None => Ok(()),
        }
    }

    fn judge(&self) -> Result<Plan> {
        if let Some(plan) = self.records()? {
            return Ok(plan);
        }
        // Below the comments of a neuron, its root is surer than any names among them.
        let mut fixed = self.fixed_columns();
        let for_values = self.purpose == Purpose::Values;
        let settle = |plan| if for_values { self.values_in_fixed(plan) } else { Ok(plan) };
        if let Some((plan, _)) = fixed.take_if(|&mut (_, starts_at_root)| starts_at_root) {
            return settle(plan);
        }
        if let Some(plan) = self.named_columns()? {
            return Ok(plan);
        }
        if let Some(plan) = self.literal().filter(|_| !for_values).or(fixed.map(|(plan, _)| plan)) {
            return settle(plan);
        }
        if self.sample.lines.is_empty() && !self.sample.complete {
            let limit = SAMPLE_BYTES >> 20;
            let problem = format!("has no data in its first {limit} MiB, the limit for comments");
            return Err(bad(self.name, problem));
        }
        let is_code = |line: &Line<'_>| line.text.contains(&b'=') && line.text.ends_with(b";");
        if let Some(line) = self.sample.lines.iter().find(|line| is_code(line))
            && self.sample.lines.iter().all(Line::has_word)
            && self.options.columns.is_none()
        {
            let problem = "this seems to be code, but holds no array of plain numbers";
            return Err(self.fail(line.number, problem, "have the program print the values"));
        }
        self.other_columns()
    }
}
