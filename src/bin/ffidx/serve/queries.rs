//! Turns the values of parameters into the ids and the numbers of steps that a batch takes.

use std::borrow::Cow;

use axum::http::StatusCode;
use ffidx::query::Selection;
use ffidx::{Batch, Index, Steps, parse_integer};

use super::decode::{Argument, Format, Parameters, scalar_text};
use super::lanes::{Allowance, NoAnswer};
use super::limits::Limits;
use super::parameters::{Kind, Parameter};
use super::refusal::{Refusal, quoted};

/// The memory that a parameter takes for each query, including the copy from which the queries
/// about unknown ids are left out.
const BYTES_PER_VALUE: usize = 2 * size_of::<u64>() + 1;
/// The memory that looking up one name takes.
const BYTES_PER_NAME: usize = size_of::<Cow<'_, str>>() + size_of::<&str>() + 16;
/// The memory for a number of steps that does not fit a `u64`, including its copy but not its
/// digits.
const BYTES_PER_STEPS: usize = 320;
/// The longest text that is read as a numeric id or as an option. Messages may repeat it.
const MAX_TEXT_BYTES: usize = 1 << 10;

pub enum StepList {
    Shared(Steps),
    Words(Vec<u64>),
    Any(Vec<Steps>),
}

/// The queries of a request. A field keeps its default unless the question has such a parameter.
pub struct Queries {
    /// The queries whose ids are all states.
    pub selection: Selection,
    pub xs: Vec<u64>,
    pub ys: Vec<u64>,
    pub steps: StepList,
    pub count: Option<u64>,
    pub flag: bool,
    pub text: String,
    /// Whether the request has no array, so that each field of the answer is one value.
    pub is_single: bool,
    pub quotes_ids: bool,
}

impl Queries {
    /// Converts an error of the batch of kept queries, and says which query caused it.
    pub fn explain(&self, error: ffidx::Error) -> Refusal {
        let error = self.selection.renumber(error);
        match error.entry().filter(|_| !self.is_single) {
            Some(query) => Refusal::from(error).in_query(query),
            None => error.into(),
        }
    }
}

impl Argument<'_> {
    /// The number of values, or `None` if one value stands for all queries.
    fn len(&self) -> Option<usize> {
        match self {
            Self::One(_) => None,
            Self::Items(items) => Some(items.len()),
            Self::Words(words) => Some(words.len()),
        }
    }

    /// Converts the text of each value, which is `None` for a null.
    fn parse_each<'s, T>(
        &'s self,
        mut parse: impl FnMut(Option<Cow<'s, str>>) -> Result<T, Refusal>,
    ) -> Result<Vec<T>, Refusal> {
        match self {
            Self::One(text) => Ok(vec![parse(text.as_deref().map(Cow::Borrowed))?]),
            Self::Items(items) => {
                let mut values = Vec::with_capacity(items.len());
                for (query, item) in items.iter().enumerate() {
                    let value = scalar_text(item).and_then(&mut parse);
                    values.push(value.map_err(|refusal| refusal.in_query(query))?);
                }
                Ok(values)
            }
            Self::Words(_) => unreachable!("words are not parsed"),
        }
    }
}

impl Parameters<'_> {
    pub fn into_queries(
        self,
        index: &Index,
        limits: &Limits,
        allowance: &mut Allowance<'_>,
    ) -> Result<Queries, NoAnswer> {
        if self.format == Format::Binary && index.info().has_names {
            let message = "this index has names for ids, so it takes no binary form; send JSON";
            return Err(Refusal::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message).into());
        }
        let batch_len = self.batch_len(limits)?;
        let len = batch_len.unwrap_or(1);
        allowance.take(len * self.values.len() * BYTES_PER_VALUE)?;
        let mut queries = Queries {
            selection: Selection::all(len),
            xs: Vec::new(),
            ys: Vec::new(),
            steps: StepList::Shared(Steps::from(0)),
            count: None,
            flag: false,
            text: String::new(),
            is_single: batch_len.is_none(),
            quotes_ids: self.quotes_ids,
        };
        let batch = index.batch().shared_memory(allowance.memory).stop_when(allowance.is_abandoned);
        let finder =
            StateFinder { index, batch, len, fails_on_unknown: self.format == Format::Single };
        let mut axes = Vec::new();
        for (parameter, given) in self.accepted.iter().zip(self.values) {
            let Parameter { name, kind, is_required, .. } = *parameter;
            let Some(given) = given else {
                if is_required {
                    let message = format!("the parameter {name} is missing. {}", parameter.meaning);
                    return Err(Refusal::bad_request(message).into());
                }
                continue;
            };
            match kind {
                Kind::State => {
                    let ids = finder.ids(given, &mut queries.selection, allowance)?;
                    if name == "x" { queries.xs = ids } else { queries.ys = ids }
                }
                Kind::Steps => queries.steps = parse_steps(name, given, limits, allowance)?,
                Kind::Coordinate => {
                    axes.push(given.parse_each(|text| parse_coordinate(name, text))?);
                }
                Kind::Count => {
                    let count = single_text(name, given)?.parse::<Steps>().ok();
                    let count = count.and_then(|count| count.to_u64());
                    queries.count =
                        Some(count.ok_or_else(|| must_be(name, "a whole number from 0"))?);
                }
                Kind::Flag => {
                    queries.flag = match &*single_text(name, given)? {
                        "true" | "1" | "" => true,
                        "false" | "0" => false,
                        _ => return Err(must_be(name, "true or false").into()),
                    };
                }
                Kind::Text => queries.text = single_text(name, given)?.into(),
            }
        }
        if let [xs, ys] = &axes[..] {
            let is_snapped = queries.count.is_some();
            queries.xs = finder.cells(xs, ys, is_snapped, &mut queries.selection)?;
        }
        Ok(queries)
    }

    /// The common length of the arrays, or `None` if there are none.
    fn batch_len(&self, limits: &Limits) -> Result<Option<usize>, Refusal> {
        let given = self.accepted.iter().zip(&self.values);
        let mut arrays = given
            .filter(|(parameter, _)| parameter.kind.is_per_query())
            .filter_map(|(parameter, given)| Some((parameter.name, given.as_ref()?.len()?)));
        let Some((first, len)) = arrays.next() else { return Ok(None) };
        if let Some((other, other_len)) = arrays.find(|&(_, other_len)| other_len != len) {
            let message = format!("{first} has {len} values, but {other} has {other_len}");
            return Err(Refusal::bad_request(message));
        }
        if len > limits.max_batch {
            let limit = limits.max_batch;
            let message = format!("the batch has {len} queries, and --max-batch allows {limit}");
            return Err(Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, message));
        }
        Ok(Some(len))
    }
}

fn must_be(name: &str, expected: &str) -> Refusal {
    Refusal::bad_request(format!("{name} must be {expected}"))
}

fn single_text<'a>(name: &str, given: Argument<'a>) -> Result<Cow<'a, str>, Refusal> {
    match given {
        Argument::One(Some(text)) if text.len() <= MAX_TEXT_BYTES => Ok(text),
        Argument::One(Some(_)) => Err(must_be(name, &format!("of at most {MAX_TEXT_BYTES} bytes"))),
        _ => Err(must_be(name, "one value for the whole request")),
    }
}

/// A null becomes NaN, which lies in no cell.
fn parse_coordinate(name: &str, text: Option<Cow<'_, str>>) -> Result<f64, Refusal> {
    let Some(text) = text else { return Ok(f64::NAN) };
    text.parse().map_err(|_| must_be(name, &format!("a coordinate, not {}", quoted(&text))))
}

/// The fast path for the usual id or number of steps.
fn plain_number(text: &str) -> Option<u64> {
    parse_integer(text.as_bytes()).and_then(|number| number.try_into().ok())
}

fn parse_steps(
    name: &str,
    given: Argument<'_>,
    limits: &Limits,
    allowance: &mut Allowance<'_>,
) -> Result<StepList, NoAnswer> {
    let parse = |text: Option<Cow<'_, str>>| {
        let text = text.ok_or_else(|| must_be(name, "a number of steps, not null"))?;
        let limit = limits.max_digits;
        let too_long =
            || must_be(name, &format!("of at most the {limit} digits that --max-digits allows"));
        // The text is measured first, so that a very long one is not parsed.
        if text.len() as u64 > limit.saturating_add(64) {
            return Err(too_long());
        }
        let steps: Steps = text.parse()?;
        if steps.digits() > limit { Err(too_long()) } else { Ok(steps) }
    };
    let items = match given {
        Argument::Words(words) => return Ok(StepList::Words(words)),
        Argument::One(text) => return Ok(StepList::Shared(parse(text)?)),
        Argument::Items(ref items) => items,
    };
    if let Some(words) = items.iter().map(|item| plain_number(item.get())).collect() {
        return Ok(StepList::Words(words));
    }
    allowance.take(items.len() * BYTES_PER_STEPS)?;
    Ok(StepList::Any(given.parse_each(parse)?))
}

/// Finds the ids that the values of a parameter stand for.
struct StateFinder<'a> {
    index: &'a Index,
    batch: Batch<'a>,
    /// The number of queries.
    len: usize,
    /// Whether an unknown id is an error. If not, its query is excluded.
    fails_on_unknown: bool,
}

impl StateFinder<'_> {
    fn ids(
        &self,
        given: Argument<'_>,
        selection: &mut Selection,
        allowance: &mut Allowance<'_>,
    ) -> Result<Vec<u64>, NoAnswer> {
        let has_names = self.index.info().has_names;
        let found = match given {
            Argument::Words(ids) => {
                self.batch.exclude_unknown(&ids, selection)?;
                return Ok(ids);
            }
            Argument::One(Some(text)) if self.fails_on_unknown => {
                let id = if has_names { self.index.rank_of(&text)? } else { self.number(&text)? };
                self.index.state_of(id)?;
                return Ok(vec![id]);
            }
            _ if has_names => {
                allowance.take(self.len * BYTES_PER_NAME)?;
                // No state has the empty name, so it can stand for a null.
                let texts = given.parse_each(|text| Ok(text.unwrap_or_default()))?;
                let names = Vec::from_iter(texts.iter().map(|text| text.as_bytes()));
                let mut ranks = vec![None; names.len()];
                self.batch.ranks_of(&names, &mut ranks)?;
                ranks
            }
            _ => {
                allowance.take(self.len * size_of::<Option<u64>>())?;
                given.parse_each(|text| match text.map(|text| self.number(&text)).transpose() {
                    Err(refusal) if refusal.status == StatusCode::NOT_FOUND => Ok(None),
                    id => id,
                })?
            }
        };
        let ids = self.select(found.into_iter().cycle(), selection);
        self.batch.exclude_unknown(&ids, selection)?;
        Ok(ids)
    }

    fn number(&self, text: &str) -> Result<u64, Refusal> {
        if text.len() > MAX_TEXT_BYTES {
            return Err(must_be("an id", &format!("of at most {MAX_TEXT_BYTES} bytes")));
        }
        Ok(plain_number(text).map_or_else(|| self.index.parse_id(text), Ok)?)
    }

    /// Finds the cell at each pair of coordinates. A list of one stands for all queries. A cell
    /// that will be snapped need not have data.
    fn cells(
        &self,
        xs: &[f64],
        ys: &[f64],
        is_snapped: bool,
        selection: &mut Selection,
    ) -> ffidx::Result<Vec<u64>> {
        let Some(raster) = self.index.raster()?.filter(|raster| raster.transform.is_some()) else {
            // Without a georeference any point fails, with the error that says so.
            return self.index.locate(0.0, 0.0).map(|_| Vec::new());
        };
        if self.fails_on_unknown {
            let cell = raster.cell_at(xs[0], ys[0]).filter(|_| is_snapped);
            return Ok(vec![cell.map_or_else(|| self.index.locate(xs[0], ys[0]), Ok)?]);
        }
        let points = xs.iter().cycle().zip(ys.iter().cycle());
        let cells = self.select(points.map(|(&x, &y)| raster.cell_at(x, y)), selection);
        if !is_snapped {
            self.batch.exclude_unknown(&cells, selection)?;
        }
        Ok(cells)
    }

    /// Takes an id for each query, and excludes the queries that have none.
    fn select(
        &self,
        found: impl Iterator<Item = Option<u64>>,
        selection: &mut Selection,
    ) -> Vec<u64> {
        let mut ids = Vec::with_capacity(self.len);
        for (query, id) in found.take(self.len).enumerate() {
            if id.is_none() {
                selection.exclude(query);
            }
            ids.push(id.unwrap_or(0));
        }
        ids
    }
}
