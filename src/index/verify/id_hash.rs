//! Checks section `id_hash`, once the ids themselves are known to be valid.
//!
//! A lookup confirms what it finds, so the table can mislead it only by ending a search too early.
//! The check follows the probes of every state. It then counts the used slots, which shows that the
//! table holds nothing else.

use zerocopy::IntoBytes;

use super::error::{PREFETCH_DISTANCE, VerifyError, VerifyResult, report_progress, require};
use crate::format::{Bucket, HashShape, Section, U64, hash_name, hash_number, take_name};
use crate::index::dictionary::Dictionary;
use crate::os::{JobContext, prefetch};

/// Checks the table, if the file has one. It reads the table at random.
pub(super) fn prove(dictionary: &Dictionary<'_>, context: &JobContext<'_>) -> VerifyResult {
    let Some(mut check) = HashCheck::new(dictionary) else { return Ok(()) };
    let mut coming = hashes(dictionary)?.skip(PREFETCH_DISTANCE);
    for (hash, state) in hashes(dictionary)?.zip(0..) {
        report_progress(context, state, dictionary.states())?;
        if let Some(hash) = coming.next() {
            prefetch(check.buckets, check.shape.home(hash) as usize);
        }
        check.follow_probes(hash, state)?;
    }
    check.finish(context)
}

/// The hash of the id of each state, in order.
pub(super) fn hashes<'a>(
    dictionary: &'a Dictionary<'_>,
) -> Result<Box<dyn Iterator<Item = u64> + 'a>, VerifyError> {
    if !dictionary.contents.info.has_names {
        let ids = dictionary.array::<U64>(Section::Ids).items;
        return Ok(Box::new(ids.iter().map(|id| hash_number(id.get()))));
    }
    let start = dictionary.block_place(dictionary.first_leaf_block())?.range().start;
    let mut names = dictionary.read(start..dictionary.contents.range(Section::Names).end)?;
    Ok(Box::new(std::iter::from_fn(move || take_name(&mut names).map(hash_name))))
}

/// The check of one table. It takes the states in any order.
pub(super) struct HashCheck<'a> {
    shape: HashShape,
    padding: &'a [Bucket],
    buckets: &'a [Bucket],
    /// The number of states whose slots have been found.
    found: u64,
}

impl<'a> HashCheck<'a> {
    /// Returns `None` if the file has no table.
    pub fn new(dictionary: &'a Dictionary<'_>) -> Option<Self> {
        if !dictionary.contents.has(Section::IdHash) {
            return None;
        }
        let (shape, buckets) = dictionary.hash_table();
        let section = dictionary.array(Section::IdHash).items;
        let padding = &section[..section.len() - buckets.items.len()];
        Some(Self { shape, padding, buckets: buckets.items, found: 0 })
    }

    /// Checks that the probes for `state` reach its slot before any bucket that has room.
    #[inline]
    pub fn follow_probes(&mut self, hash: u64, state: u64) -> VerifyResult {
        let slot = U64::new(self.shape.slot(hash, state));
        for misses in 0..HashShape::MAX_PROBES {
            let number = self.shape.probe(hash, misses);
            let bucket = &self.buckets[number as usize];
            if bucket.slots.contains(&slot) {
                self.found += 1;
                break;
            }
            require(bucket.is_full(), Section::IdHash, number, "lacks a state that belongs in it")?;
        }
        Ok(())
    }

    /// Checks that the table holds only the slots that were found.
    pub fn finish(self, context: &JobContext<'_>) -> VerifyResult {
        let mut used = 0;
        for (bucket, number) in self.buckets.iter().zip(0..) {
            report_progress(context, number, self.shape.buckets)?;
            let count = bucket.used_slots();
            let is_packed = !bucket.slots[..count].contains(&U64::ZERO);
            require(is_packed, Section::IdHash, number, "has a free slot before a used one")?;
            used += count as u64;
        }
        if used != self.found || self.padding.as_bytes().iter().any(|&byte| byte != 0) {
            let problem = "section id_hash has a slot that belongs to no state";
            return Err(VerifyError::Inconsistent(problem.into()));
        }
        Ok(())
    }
}
