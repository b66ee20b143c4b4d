//! The questions of one batch, in the parallel slices that the library takes.
//!
//! Every line that gets an answer has a question here. If that answer is none, a harmless question
//! stands in for the line, so no array has to be compacted and the answers stay in their order.

use std::ops::Range;

use ffidx::read::QuestionLines;
use ffidx::{Asking, Batch, Index, Steps};

use crate::failure::{CliResult, Failure};
use crate::names::{NameList, find_ranks, unknown_name};
use crate::unknown::{UnknownIds, are_known};

pub fn place_of(line: u64) -> String {
    format!("stdin, line {line}")
}

/// What all questions of a command have in common.
pub struct QuestionShape {
    pub asking: Asking,
    /// Whether the states are given by their names.
    pub has_names: bool,
    /// The id of some state, which is asked about in place of a line whose answer is none.
    pub stand_in: u64,
}

impl QuestionShape {
    /// How many of the two columns hold states.
    fn state_columns(&self) -> usize {
        if self.asking == Asking::Pair { 2 } else { 1 }
    }

    fn has_lists(&self) -> bool {
        self.asking == Asking::States
    }
}

/// Some consecutive questions. A slice that their kind has no use for is empty.
#[derive(Clone, Copy)]
pub struct Asked<'a> {
    /// The state X of each question, or the states of all lists.
    pub xs: &'a [u64],
    /// The state Y or the number of steps M of each question.
    pub ys: &'a [u64],
    /// If some M is negative or needs more than 64 bits, this has every M in place of `ys`.
    pub wide_steps: Option<&'a [Steps]>,
    /// List k is `xs[offsets[k]..offsets[k + 1]]`.
    pub offsets: &'a [usize],
}

pub struct PendingQuestions<'a> {
    shape: &'a QuestionShape,
    /// The number of questions before the first bad line. The vectors may hold more.
    len: usize,
    /// What becomes `xs` and `ys` in [`Asked`]. Until names are looked up, they have no ids here.
    columns: [Vec<u64>; 2],
    /// The names for each of the columns.
    names: [NameList; 2],
    offsets: Vec<usize>,
    /// The M of each question, up to the last M that does not fit a `u64`. It is usually empty.
    wide_steps: Vec<Steps>,
    /// The memory that those take, in the unit of [`cost`](Self::cost).
    cost_of_steps: usize,
    /// Whether the answer to each question is none. It ends at the last `true`.
    nones: Vec<bool>,
    /// For each run of questions on consecutive lines, its first question and that one's line.
    line_runs: Vec<(usize, u64)>,
    /// What is wrong with the first bad line.
    failure: Option<Failure>,
}

impl<'a> PendingQuestions<'a> {
    pub fn new(shape: &'a QuestionShape) -> Self {
        Self {
            shape,
            len: 0,
            columns: Default::default(),
            names: Default::default(),
            offsets: vec![0],
            wide_steps: Vec::new(),
            cost_of_steps: 0,
            nones: Vec::new(),
            line_runs: Vec::new(),
            failure: None,
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Estimates the memory that the batch will take, as a number of plain queries.
    pub fn cost(&self) -> usize {
        let name_bytes = self.names[0].bytes() + self.names[1].bytes();
        self.len.max(self.offsets[self.offsets.len() - 1]) + self.cost_of_steps + name_bytes / 64
    }

    #[inline]
    pub fn is_none(&self, question: usize) -> bool {
        self.nones.get(question) == Some(&true)
    }

    pub fn are_all_none(&self) -> bool {
        (0..self.len).all(|question| self.is_none(question))
    }

    pub fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    /// Adds the leading lines that hold nothing but plain numbers, and returns the number of the
    /// last of them.
    #[inline]
    pub fn take_plain_lines(&mut self, lines: &mut QuestionLines<'_>) -> Option<u64> {
        let taken = match self.shape.asking {
            Asking::State => lines.take_numbers(std::array::from_mut(&mut self.columns[0])),
            Asking::StateAndSteps | Asking::Pair => lines.take_numbers(&mut self.columns),
            _ => return None,
        };
        let last = taken.clone().next_back()?;
        self.count_lines(taken);
        Some(last)
    }

    /// Adds a question about the states with these ids.
    #[inline]
    pub fn push_ids(&mut self, line: u64, ids: &[u64]) {
        if self.shape.has_lists() {
            self.columns[0].extend(ids);
            self.offsets.push(self.columns[0].len());
        } else {
            self.columns.iter_mut().zip(ids).for_each(|(column, &id)| column.push(id));
        }
        self.count_lines(line..line + 1);
    }

    /// Adds a question about the states with these names.
    #[inline]
    pub fn push_names(&mut self, line: u64, names: &[&[u8]]) {
        if self.shape.has_lists() {
            names.iter().for_each(|name| self.names[0].push(name));
            self.offsets.push(self.names[0].len());
        } else {
            self.names.iter_mut().zip(names).for_each(|(column, name)| column.push(name));
        }
        self.count_lines(line..line + 1);
    }

    /// Gives the last question its M, which was written in `text_len` bytes.
    #[inline]
    pub fn push_steps(&mut self, steps: Steps, text_len: usize) {
        let word = steps.to_u64();
        if word.is_none() {
            self.widen_steps();
            self.wide_steps.push(steps);
            // An M beyond 64 bits has an allocation of its own.
            self.cost_of_steps += 2 + text_len / 128;
        }
        self.columns[1].push(word.unwrap_or(0));
    }

    /// Adds a line whose answer is none.
    pub fn push_none(&mut self, line: u64) {
        let states = self.shape.state_columns();
        if self.shape.has_names {
            self.push_names(line, &[&[][..]; 2][..states]);
        } else {
            self.push_ids(line, &[self.shape.stand_in; 2][..states]);
        }
        if self.shape.asking == Asking::StateAndSteps {
            self.columns[1].push(0);
        }
        self.mark_none(self.len - 1);
    }

    /// Ends the batch at a line that could not be parsed. `failure` already names that line.
    pub fn fail_after_last(&mut self, failure: Failure) {
        self.failure = Some(failure);
    }

    /// Ends the batch just before `question`, unless it ends earlier already.
    pub fn fail_at(&mut self, question: usize, failure: Failure) {
        if question < self.len {
            let run = self.line_runs.partition_point(|&(first, _)| first <= question) - 1;
            let (first, line) = self.line_runs[run];
            self.failure = Some(failure.at(place_of(line + (question - first) as u64)));
            self.len = question;
        }
    }

    /// Moves the questions of `later` behind these, which must not have failed.
    pub fn append(&mut self, later: &mut Self) {
        if !later.wide_steps.is_empty() {
            self.widen_steps();
            self.wide_steps.append(&mut later.wide_steps);
        }
        if !later.nones.is_empty() {
            self.nones.resize(self.len, false);
            self.nones.append(&mut later.nones);
        }
        for column in 0..2 {
            self.columns[column].append(&mut later.columns[column]);
            self.names[column].extend(&later.names[column]);
        }
        let members = self.offsets[self.offsets.len() - 1];
        self.offsets.extend(later.offsets[1..].iter().map(|end| members + end));
        let len = self.len;
        self.line_runs.extend(later.line_runs.iter().map(|&(first, line)| (len + first, line)));
        self.len += later.len;
        self.cost_of_steps += later.cost_of_steps;
        self.failure = later.failure.take();
        later.clear();
    }

    /// Makes the questions ready to be asked. It looks up their names, and under `--unknown none`
    /// gives the answer none to those with an id that is not a state.
    pub fn find_states(
        &mut self,
        index: &Index,
        batch: Batch<'_>,
        unknown: UnknownIds,
    ) -> CliResult {
        if !self.wide_steps.is_empty() {
            self.widen_steps();
        }
        for column in 0..self.shape.state_columns() {
            if self.shape.has_names {
                self.look_up_names(column, index, batch, unknown);
            } else if unknown.is_allowed() {
                let are_states = are_known(batch, &self.columns[column])?;
                for (at, _) in are_states.iter().enumerate().filter(|&(_, is_state)| !is_state) {
                    self.replace_unknown(column, at);
                }
            }
        }
        Ok(())
    }

    /// The questions with the numbers in `part`.
    pub fn asked(&self, part: Range<usize>) -> Asked<'_> {
        let [xs, ys] = &self.columns;
        if self.shape.has_lists() {
            let offsets = &self.offsets[part.start..=part.end];
            return Asked { xs, ys: &[], wide_steps: None, offsets };
        }
        Asked {
            xs: &xs[part.clone()],
            ys: ys.get(part.clone()).unwrap_or_default(),
            wide_steps: (!self.wide_steps.is_empty()).then(|| &self.wide_steps[part]),
            offsets: &[],
        }
    }

    /// Empties the batch, and fails if it ended at a bad line.
    pub fn finish(&mut self) -> CliResult {
        self.clear();
        self.failure.take().map_or(Ok(()), Err)
    }

    fn clear(&mut self) {
        self.len = 0;
        self.columns.iter_mut().for_each(Vec::clear);
        self.names.iter_mut().for_each(NameList::clear);
        self.offsets.truncate(1);
        self.wide_steps.clear();
        self.cost_of_steps = 0;
        self.nones.clear();
        self.line_runs.clear();
    }

    /// Counts one new question for each of `lines`.
    #[inline]
    fn count_lines(&mut self, lines: Range<u64>) {
        let next_line = |&(first, line): &(usize, u64)| line + (self.len - first) as u64;
        if self.line_runs.last().map(next_line) != Some(lines.start) {
            self.line_runs.push((self.len, lines.start));
        }
        self.len += (lines.end - lines.start) as usize;
    }

    /// Extends `wide_steps` to all questions that have their M.
    fn widen_steps(&mut self) {
        let words = &self.columns[1][self.wide_steps.len()..];
        self.wide_steps.extend(words.iter().map(|&m| Steps::from(m)));
    }

    fn mark_none(&mut self, question: usize) {
        self.nones.resize(self.nones.len().max(question + 1), false);
        self.nones[question] = true;
    }

    /// The question that entry `at` of a column belongs to.
    fn question_of(&self, at: usize) -> usize {
        if self.shape.has_lists() { self.offsets.partition_point(|&end| end <= at) - 1 } else { at }
    }

    /// Replaces entry `at` of a column, which is no state, and gives its question the answer none.
    fn replace_unknown(&mut self, column: usize, at: usize) {
        self.columns[column][at] = self.shape.stand_in;
        self.mark_none(self.question_of(at));
        if self.shape.asking == Asking::StateAndSteps {
            // The stand-in could fail with the line's own M, which may be negative or huge.
            self.columns[1][at] = 0;
            if let Some(steps) = self.wide_steps.get_mut(at) {
                *steps = Steps::from(0);
            }
        }
    }

    /// Fills a column with the ranks of its names.
    fn look_up_names(
        &mut self,
        column: usize,
        index: &Index,
        batch: Batch<'_>,
        unknown: UnknownIds,
    ) {
        let (ranks, failure) = find_ranks(index, batch, self.names[column].iter().collect());
        if let Some(error) = failure {
            self.fail_at(self.question_of(ranks.len()), error.into());
        }
        self.columns[column].extend(ranks.iter().map(|rank| rank.unwrap_or(0)));
        for (at, _) in ranks.iter().enumerate().filter(|(_, rank)| rank.is_none()) {
            let question = self.question_of(at);
            if !unknown.is_allowed() && !self.is_none(question) {
                return self.fail_at(question, unknown_name(index, self.names[column].get(at)));
            }
            self.replace_unknown(column, at);
        }
    }
}
