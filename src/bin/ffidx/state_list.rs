//! Reads a file that lists states of an index, a chunk at a time.

use std::path::Path;

use ffidx::{Batch, Index, Numbers, RawType};

use crate::failure::{CliResult, Failure};
use crate::ids::{id_kind, parse_field, parse_id};
use crate::names::{NameTest, find_ranks};
use crate::unknown::UnknownIds;

pub struct StateList<'a> {
    pub numbers: Numbers,
    index: &'a Index,
    batch: Batch<'a>,
    unknown: UnknownIds,
}

impl<'a> StateList<'a> {
    /// `batch` is used to look up names.
    pub fn open(
        path: &Path,
        raw: Option<RawType>,
        index: &'a Index,
        batch: Batch<'a>,
        unknown: UnknownIds,
    ) -> CliResult<Self> {
        let numbers = Numbers::open_ids(path, raw, id_kind(index.info().has_names))?
            .allow_missing(unknown.is_allowed());
        Ok(Self { numbers, index, batch, unknown })
    }

    /// Reads the next chunk into `values` and returns its length, which is 0 at the end.
    pub fn fill(&mut self, values: &mut [i128]) -> CliResult<usize> {
        let index = self.index;
        if !index.info().has_names {
            let id_of = |word: &str| parse_field(word.as_bytes(), index).ok();
            return Ok(self.numbers.fill_ids(values, &id_of)?);
        }
        let names = NameTest::new(index);
        let count = self.numbers.fill_names(values, &|text| names.is_name(text))?;
        let words = (0..count).map(|k| self.numbers.word(k).unwrap_or_default().as_bytes());
        let (ranks, failure) = find_ranks(index, self.batch, words.collect());
        if let Some(error) = failure {
            return Err(Failure::from(error).at(self.numbers.place(ranks.len())));
        }
        for (value, rank) in values.iter_mut().zip(ranks) {
            *value = rank.map_or(*value, i128::from);
        }
        Ok(count)
    }

    /// Converts `value`, which is entry `k` of the last chunk, to an id. A number is not looked up,
    /// so it may not be a state. The result is `None` for what `--unknown none` lets pass.
    #[inline]
    pub fn id(&self, k: usize, value: i128) -> CliResult<Option<u64>> {
        if let Ok(id) = u64::try_from(value) {
            return Ok(Some(id));
        }
        if self.index.info().has_names && self.unknown.is_allowed() {
            return Ok(None);
        }
        // Parsing the text again gives the error that says what is wrong with it.
        let text = self.numbers.word(k).map_or(value.to_string(), String::from);
        let id = self.unknown.none_if_unknown(parse_id(text.as_bytes(), self.index));
        id.map_err(|failure| failure.at(self.numbers.place(k)))
    }
}
