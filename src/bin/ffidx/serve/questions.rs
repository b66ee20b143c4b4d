//! The table of the questions: what each takes, what it gives, and the call that answers it.

use std::borrow::Cow;

use axum::http::StatusCode;
use ffidx::{Batch, Fate, Index, Meeting, Steps, Sum};

use super::lanes::{Allowance, NoAnswer};
use super::limits::Limits;
use super::parameters::{Kind, Parameter, optional, required};
use super::queries::{Queries, StepList};
use super::refusal::Refusal;

/// What a field of an answer holds. Any of them may be null.
#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    Id,
    Count,
    Sum,
    ListOfIds,
}

pub struct Field {
    pub name: &'static str,
    pub content: Content,
    pub meaning: &'static str,
}

/// The values of one field, for the queries whose ids are known.
pub enum Column {
    Numbers(Vec<u64>),
    Optional(Vec<Option<u64>>),
    Sums(Vec<Sum>),
    /// List k is `ids[offsets[k]..offsets[k + 1]]`.
    Lists {
        ids: Vec<u64>,
        offsets: Vec<usize>,
    },
    /// The request did not ask for this field.
    Omitted,
}

pub struct Question {
    pub name: &'static str,
    pub summary: &'static str,
    pub parameters: &'static [Parameter],
    pub fields: &'static [Field],
    /// The memory that `call` takes for each query, apart from lists and the digits of sums.
    bytes_per_query: usize,
    call: fn(&mut Call<'_, '_>) -> Result<Vec<Column>, NoAnswer>,
}

const fn field(name: &'static str, content: Content, meaning: &'static str) -> Field {
    Field { name, content, meaning }
}

const X: Parameter = required("x", Kind::State, "The state to start from.");
const Y: Parameter = required("y", Kind::State, "The second state.");
const M: Parameter = required("m", Kind::Steps, "The number of steps, such as 12, 1e30 or 2^256.");

pub const QUESTIONS: &[Question] = &[
    Question {
        name: "query",
        summary: "The state that x reaches after m steps.",
        parameters: &[X, M],
        fields: &[field("state", Content::Id, "The state after m steps.")],
        bytes_per_query: 16,
        call: query,
    },
    Question {
        name: "fate",
        summary: "The cycle or root that x ends in.",
        parameters: &[X],
        fields: &[
            field("depth", Content::Count, "The steps from x to its cycle."),
            field("entry", Content::Id, "The first state that x meets there."),
            field("period", Content::Count, "The length of that cycle."),
            field("cycle", Content::Id, "The least state of that cycle."),
            field("basin", Content::Count, "The number of states that end in that cycle."),
        ],
        bytes_per_query: 2 * size_of::<Fate>(),
        call: fate,
    },
    Question {
        name: "distance",
        summary: "The number of steps from x to y.",
        parameters: &[X, Y],
        fields: &[field("distance", Content::Count, "The steps, or null if x never reaches y.")],
        bytes_per_query: 16,
        call: distance,
    },
    Question {
        name: "meet",
        summary: "Where the paths of x and y join. All fields are null if they never do.",
        parameters: &[X, Y],
        fields: &[
            field("state", Content::Id, "The first state on the path of x that y also reaches."),
            field("steps_x", Content::Count, "The steps from x to it."),
            field("steps_y", Content::Count, "The steps from y to it."),
            field("together_at", Content::Count, "The least t with f^t(x) = f^t(y), or null."),
        ],
        bytes_per_query: size_of::<Option<Meeting>>() + 4 * 16,
        call: meet,
    },
    Question {
        name: "orbit",
        summary: "The path from x, until a state would repeat.",
        parameters: &[
            X,
            optional("skip", Kind::Steps, "Leaves out this many states at the start of the path."),
            optional(
                "count",
                Kind::Count,
                "Gives exactly this many states, going round the cycle.",
            ),
        ],
        fields: &[field("states", Content::ListOfIds, "The states in the order of the path.")],
        bytes_per_query: 32,
        call: orbit,
    },
    Question {
        name: "preimages",
        summary: "The states whose successor is x, such as its children.",
        parameters: &[X],
        fields: &[field("states", Content::ListOfIds, "The states in increasing order.")],
        bytes_per_query: 16,
        call: preimages,
    },
    Question {
        name: "upstream",
        summary: "The states that reach x, including x, such as its subtree.",
        parameters: &[X, optional("count", Kind::Flag, "Gives only their number.")],
        fields: &[
            field("count", Content::Count, "The number of those states."),
            field("states", Content::ListOfIds, "The states in any order, unless count is true."),
        ],
        bytes_per_query: 24,
        call: upstream,
    },
    Question {
        name: "sum",
        summary: "The sum of stored values over the first m states on the path from x.",
        parameters: &[required("name", Kind::Text, "The name given to `build --store`."), X, M],
        fields: &[field("sum", Content::Sum, "The sum. An integer has all its digits.")],
        bytes_per_query: size_of::<Sum>() + 16,
        call: sum,
    },
    Question {
        name: "locate",
        summary: "The cell of a raster at map coordinates.",
        parameters: &[
            required("x", Kind::Coordinate, "The longitude or easting."),
            required("y", Kind::Coordinate, "The latitude or northing."),
            optional(
                "snap",
                Kind::Count,
                "Moves to the cell with most upstream, at most this many rows and columns away.",
            ),
        ],
        fields: &[field("state", Content::Id, "The id of the cell.")],
        bytes_per_query: 48,
        call: locate,
    },
];

pub fn named(name: &str) -> Option<&'static Question> {
    QUESTIONS.iter().find(|question| question.name == name)
}

impl Question {
    pub fn path(&self) -> String {
        format!("/v1/indexes/{{index}}/{}", self.name)
    }

    /// Whether it takes and gives nothing but a fixed number of words for each query.
    pub fn has_binary_form(&self) -> bool {
        let is_word = |parameter: &Parameter| matches!(parameter.kind, Kind::State | Kind::Steps);
        self.parameters.iter().all(is_word)
            && self.fields.iter().all(|field| matches!(field.content, Content::Id | Content::Count))
    }

    /// Returns a column for each field.
    pub fn answer(
        &self,
        index: &Index,
        queries: &Queries,
        limits: &Limits,
        allowance: &mut Allowance<'_>,
    ) -> Result<Vec<Column>, NoAnswer> {
        allowance.take(queries.selection.kept() * self.bytes_per_query)?;
        let batch = index.batch().shared_memory(allowance.memory).stop_when(allowance.is_abandoned);
        let xs = queries.selection.keep(&queries.xs);
        (self.call)(&mut Call { question: self, index, batch, queries, xs, limits, allowance })
    }
}

/// Everything that the function which answers a question needs for one request.
struct Call<'a, 'b> {
    question: &'a Question,
    index: &'a Index,
    batch: Batch<'a>,
    queries: &'a Queries,
    /// The first state of each query that is kept.
    xs: Cow<'a, [u64]>,
    limits: &'a Limits,
    allowance: &'a mut Allowance<'b>,
}

impl Call<'_, '_> {
    /// Runs a batch into a new list of answers.
    fn collect<T: Clone + Default>(
        &self,
        run: impl FnOnce(&mut [T]) -> ffidx::Result<()>,
    ) -> Result<Vec<T>, Refusal> {
        let mut answers = vec![T::default(); self.xs.len()];
        run(&mut answers).map_err(|error| self.queries.explain(error))?;
        Ok(answers)
    }

    /// Returns the state that each query reaches after its m steps.
    fn iterate(&self) -> Result<Vec<u64>, Refusal> {
        let Self { batch, xs, queries, .. } = self;
        self.collect(|out| match &queries.steps {
            StepList::Shared(m) => batch.iterate_by(xs, m, out),
            StepList::Words(ms) => batch.iterate_each(xs, &queries.selection.keep(ms), out),
            StepList::Any(ms) => batch.iterate_each_by(xs, &queries.selection.keep(ms), out),
        })
    }

    /// Prepares for questions about what is upstream, which may each take a pass over the index.
    fn prepare_upstream(&mut self) -> Result<(), NoAnswer> {
        if !self.index.has_upstream() {
            self.allowance.expect_long_work()?;
            self.allowance.take(self.index.info().states as usize / 8)?;
        }
        Ok(())
    }

    /// Collects the list that `list_of` gives for each of `starts`.
    fn lists<I: Iterator<Item = ffidx::Result<u64>>>(
        &mut self,
        starts: &[u64],
        list_of: impl Fn(u64) -> ffidx::Result<I>,
    ) -> Result<Column, NoAnswer> {
        let mut ids = Vec::new();
        let mut offsets = vec![0];
        for &start in starts {
            for id in list_of(start)? {
                self.check_answer_length(ids.len() as u64 + 1)?;
                if ids.len() == ids.capacity() {
                    let more = ids.len().max(16);
                    self.allowance.take(more * size_of::<u64>())?;
                    ids.reserve_exact(more);
                }
                ids.push(id?);
            }
            offsets.push(ids.len());
        }
        Ok(Column::Lists { ids, offsets })
    }

    fn check_answer_length(&self, states: u64) -> Result<(), Refusal> {
        let limit = self.limits.max_answer;
        if states <= limit as u64 {
            return Ok(());
        }
        let takes_count = self.question.parameters.iter().any(|given| given.name == "count");
        let other_way = if takes_count { ", or use the parameter count" } else { "" };
        let message = format!(
            "the answer lists more than the {limit} states that --max-answer allows; \
             ask about fewer states{other_way}"
        );
        Err(Refusal::new(StatusCode::UNPROCESSABLE_ENTITY, message))
    }
}

fn query(call: &mut Call<'_, '_>) -> Result<Vec<Column>, NoAnswer> {
    Ok(vec![Column::Numbers(call.iterate()?)])
}

fn fate(call: &mut Call<'_, '_>) -> Result<Vec<Column>, NoAnswer> {
    let fates = call.collect(|out| call.batch.fate(&call.xs, out))?;
    let column = |part: fn(&Fate) -> u64| Column::Numbers(fates.iter().map(part).collect());
    Ok(vec![
        column(|fate| fate.depth),
        column(|fate| fate.entry),
        column(|fate| fate.period),
        column(|fate| fate.cycle),
        column(|fate| fate.basin),
    ])
}

fn distance(call: &mut Call<'_, '_>) -> Result<Vec<Column>, NoAnswer> {
    let ys = call.queries.selection.keep(&call.queries.ys);
    Ok(vec![Column::Optional(call.collect(|out| call.batch.distance(&call.xs, &ys, out))?)])
}

fn meet(call: &mut Call<'_, '_>) -> Result<Vec<Column>, NoAnswer> {
    let ys = call.queries.selection.keep(&call.queries.ys);
    let meetings = call.collect(|out| call.batch.meet(&call.xs, &ys, out))?;
    let column = |part: fn(Meeting) -> Option<u64>| {
        Column::Optional(meetings.iter().map(|meeting| meeting.and_then(part)).collect())
    };
    Ok(vec![
        column(|meeting| Some(meeting.state)),
        column(|meeting| Some(meeting.steps_x)),
        column(|meeting| Some(meeting.steps_y)),
        column(|meeting| meeting.together_at),
    ])
}

fn orbit(call: &mut Call<'_, '_>) -> Result<Vec<Column>, NoAnswer> {
    let index = call.index;
    let starts = call.iterate()?;
    let Some(count) = call.queries.count else {
        return Ok(vec![call.lists(&starts, |x| index.orbit(x))?]);
    };
    call.check_answer_length(count.saturating_mul(starts.len() as u64))?;
    Ok(vec![call.lists(&starts, |x| Ok(index.orbit(x)?.endless().take(count as usize)))?])
}

fn preimages(call: &mut Call<'_, '_>) -> Result<Vec<Column>, NoAnswer> {
    // A state may have any number of preimages, and the library finds them all in one call.
    call.allowance.expect_other_thread()?;
    call.prepare_upstream()?;
    let batch = call.batch;
    let xs = call.xs.to_vec();
    Ok(vec![call.lists(&xs, |x| Ok(batch.preimages(x)?.into_iter().map(Ok)))?])
}

fn upstream(call: &mut Call<'_, '_>) -> Result<Vec<Column>, NoAnswer> {
    call.prepare_upstream()?;
    let batch = call.batch;
    let xs = call.xs.to_vec();
    let counts = call.collect(|out| batch.upstream_count(&xs, out))?;
    if call.queries.flag {
        return Ok(vec![Column::Numbers(counts), Column::Omitted]);
    }
    call.check_answer_length(counts.iter().fold(0, |total, &count| total.saturating_add(count)))?;
    Ok(vec![Column::Numbers(counts), call.lists(&xs, |x| batch.upstream(x))?])
}

fn locate(call: &mut Call<'_, '_>) -> Result<Vec<Column>, NoAnswer> {
    /// The library compares up to this many near cells at a time, each with this much memory.
    const NEAR_CELLS: u64 = 1 << 16;
    const BYTES_PER_NEAR_CELL: usize = 160;
    let Some(radius) = call.queries.count else {
        return Ok(vec![Column::Numbers(call.xs.to_vec())]);
    };
    call.prepare_upstream()?;
    let side = 2 * radius.min(NEAR_CELLS) + 1;
    let near_cells = (side * side).saturating_mul(call.xs.len() as u64).min(NEAR_CELLS);
    call.allowance.take(near_cells as usize * BYTES_PER_NEAR_CELL)?;
    let snapped = call.collect(|out| call.batch.upstream_counter().snap(&call.xs, radius, out))?;
    Ok(vec![Column::Optional(snapped)])
}

fn sum(call: &mut Call<'_, '_>) -> Result<Vec<Column>, NoAnswer> {
    let Queries { text: name, steps, selection, .. } = call.queries;
    // A sum has about as many digits as its m, and so has the expanded m itself.
    let digits = match steps {
        StepList::Shared(m) => m.digits() * call.xs.len() as u64,
        StepList::Words(_) => 0,
        StepList::Any(ms) => ms.iter().map(Steps::digits).sum(),
    };
    call.allowance.take(2 * digits as usize)?;
    let Call { batch, xs, .. } = &*call;
    let sums = call.collect(|out| match steps {
        StepList::Shared(m) => batch.sum(name, xs, m, out),
        StepList::Words(ms) => batch.sum_each(name, xs, &selection.keep(ms), out),
        StepList::Any(ms) => batch.sum_each_by(name, xs, &selection.keep(ms), out),
    })?;
    Ok(vec![Column::Sums(sums)])
}
