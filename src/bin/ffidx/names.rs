//! Looks up the names in a user's input, many at a time.

use std::sync::OnceLock;

use ffidx::query::NameType;
use ffidx::{Batch, ErrorKind, Index};

use crate::failure::{Failure, first_failure};

/// Names that lie end to end, so that adding one allocates nothing.
#[derive(Default)]
pub struct NameList {
    text: Vec<u8>,
    ends: Vec<usize>,
}

impl NameList {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn bytes(&self) -> usize {
        self.text.len()
    }

    #[inline]
    pub fn push(&mut self, name: &[u8]) {
        self.text.extend_from_slice(name);
        self.ends.push(self.text.len());
    }

    pub fn extend(&mut self, later: &Self) {
        self.ends.extend(later.ends.iter().map(|end| self.text.len() + end));
        self.text.extend_from_slice(&later.text);
    }

    #[inline]
    pub fn get(&self, k: usize) -> &[u8] {
        let start = if k == 0 { 0 } else { self.ends[k - 1] };
        &self.text[start..self.ends[k]]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|k| self.get(k))
    }

    pub fn clear(&mut self) {
        self.text.clear();
        self.ends.clear();
    }
}

fn has_uuids(index: &Index) -> bool {
    index.info().name_type.is_some_and(NameType::is_uuid)
}

/// Finds the state that [`Index::parse_id`] gives for each of `names`, or `None` if there is none.
/// If a lookup fails, it returns the ranks before that name, and the error.
pub fn find_ranks(
    index: &Index,
    batch: Batch<'_>,
    mut names: Vec<&[u8]>,
) -> (Vec<Option<u64>>, Option<ffidx::Error>) {
    if has_uuids(index) {
        // The library would take 16 characters for the bytes of a UUID, but these are text.
        names.iter_mut().filter(|name| name.len() == 16).for_each(|name| *name = b"");
    }
    let mut ranks = vec![None; names.len()];
    let failure = first_failure(names.len(), &mut |part| {
        let names = &names[part.clone()];
        let ranks = &mut ranks[part];
        batch.ranks_of(names, ranks)?;
        // A name with a backslash may be the escaped form of another.
        for (name, rank) in names.iter().zip(ranks) {
            if rank.is_none() && name.contains(&b'\\') {
                *rank = state_named(index, &String::from_utf8_lossy(name))?;
            }
        }
        Ok(())
    });
    let Some((failed, error)) = failure else { return (ranks, None) };
    ranks.truncate(failed);
    (ranks, Some(error))
}

/// The failure for a name that [`find_ranks`] has not found, in the library's words.
pub fn unknown_name(index: &Index, name: &[u8]) -> Failure {
    let name = String::from_utf8_lossy(name);
    match index.parse_id(&name) {
        Err(error) => error.into(),
        // Only in a damaged file can two lookups of one name disagree.
        Ok(_) => Failure::Error(format!(
            "{name:?} is found by one search and not by another; run `ffidx verify` on the index"
        )),
    }
}

/// The state that `text` means when it is given as a name, if any.
pub fn state_named(index: &Index, text: &str) -> ffidx::Result<Option<u64>> {
    match index.parse_id(text) {
        Err(error) if error.kind() == ErrorKind::UnknownState => Ok(None),
        result => result.map(Some),
    }
}

/// Tells whether some text is a name, for the lines that could be read in several ways.
pub struct NameTest<'a> {
    index: &'a Index,
    /// The first name in byte order, once it has been needed. It is empty if it is damaged.
    least: OnceLock<&'a str>,
}

impl<'a> NameTest<'a> {
    pub fn new(index: &'a Index) -> Self {
        Self { index, least: OnceLock::new() }
    }

    pub fn is_name(&self, text: &str) -> bool {
        // Most of these tests are of a field that is still in its quotes or its padding. Those
        // characters sort before letters and digits, so one comparison usually saves the lookup.
        let least = *self.least.get_or_init(|| self.index.name_of(0).unwrap_or_default());
        let is_too_low = text.starts_with(['"', ' ']) && text < least && !text.contains('\\');
        !is_too_low && self.index.parse_id(text).is_ok()
    }
}

/// How many names to fetch in one batch, so that they take a few megabytes.
pub fn names_per_batch(index: &Index) -> usize {
    const BATCH_BYTES: u64 = 4 << 20;
    let info = index.info();
    let section = info.sections.iter().find(|section| section.name == "names");
    let mean_bytes = section.map_or(0, |section| section.bytes / info.states);
    (BATCH_BYTES / mean_bytes.max(1)).clamp(1 << 6, 1 << 17) as usize
}
