//! The stages of a search for a name or a wide id, and its passes through section `id_hash`.

use super::order::ReadOrder;
use super::sections::{Array, Dictionary};
use crate::format::{Bucket, HashShape, Section};
use crate::index::fault::QueryResult;
use crate::os::prefetch;

/// How far a [`Search`] has come.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Stage {
    /// The search tree must decide. `node` is the entry found in the last level searched.
    /// A search that is still here after the lowest level has found nothing.
    #[default]
    InTree,
    /// The home bucket is full and lacks the id's tag, so other buckets must be probed.
    Overflowed,
    /// The state `node` has the id's tag, and their ids must be compared.
    Candidate,
    /// As `Candidate`, while the block that holds the state's name is being read.
    Unplaced,
    /// The id is that of the state `node`.
    Found,
    /// No state has the id.
    Unknown,
}

/// The search for one id. The default starts at the top of the tree.
#[derive(Clone, Copy, Default)]
pub(super) struct Search<Extra> {
    pub stage: Stage,
    pub hash: u64,
    pub node: u64,
    /// Any further state that a search for this kind of id needs.
    pub extra: Extra,
}

impl<Extra> Search<Extra> {
    /// Takes the result of comparing the candidate's id. Tags have so many bits that a mismatch
    /// is rare, so the tree decides then.
    #[inline(always)]
    pub fn confirm(&mut self, is_same: bool) {
        if is_same {
            self.stage = Stage::Found;
        } else {
            self.stage = Stage::InTree;
            self.node = 0;
        }
    }

    /// The result of a finished search.
    #[inline(always)]
    pub fn state(&self) -> Option<u64> {
        (self.stage == Stage::Found).then_some(self.node)
    }

    #[inline(always)]
    fn visit(&mut self, shape: HashShape, bucket: &Bucket) {
        match shape.candidate(bucket, self.hash) {
            Some(state) => {
                self.stage = Stage::Candidate;
                self.node = state;
            }
            None if bucket.is_full() => self.stage = Stage::Overflowed,
            None => self.stage = Stage::Unknown,
        }
    }
}

impl Dictionary<'_> {
    /// The shape and the buckets of the hash table, which the file must have.
    #[inline(always)]
    pub fn hash_table(&self) -> (HashShape, Array<'_, Bucket>) {
        let shape = HashShape::for_states(self.states());
        let mut buckets = self.array(Section::IdHash);
        let padding = buckets.len().saturating_sub(shape.buckets);
        buckets.take_first(padding);
        (shape, buckets)
    }

    /// Looks up new searches by their hashes. Each becomes a candidate, or unknown, or is left to
    /// the tree.
    pub(super) fn probe<Extra>(
        &self,
        order: impl ReadOrder,
        searches: &mut [Search<Extra>],
    ) -> QueryResult<()> {
        let (shape, buckets) = self.hash_table();
        let home = |search: &Search<Extra>| buckets.extent_of(shape.home(search.hash));
        order.pass::<1, _>(
            searches,
            |_, search| Some(home(search)),
            |_, search| {
                search.visit(shape, buckets.get(shape.home(search.hash))?);
                if search.stage == Stage::Overflowed {
                    // Too few searches overflow for the next pass to overlap their cache misses, so
                    // their next two buckets are prefetched here.
                    for misses in [1, 2] {
                        prefetch(buckets.items, shape.probe(search.hash, misses) as usize);
                    }
                }
                Ok(())
            },
        )?;
        order.pass::<0, _>(
            searches,
            |_, search| (search.stage == Stage::Overflowed).then(|| home(search)),
            |_, search| {
                for misses in 1..HashShape::MAX_PROBES {
                    search.visit(shape, buckets.get(shape.probe(search.hash, misses))?);
                    if search.stage != Stage::Overflowed {
                        return Ok(());
                    }
                }
                search.stage = Stage::InTree;
                Ok(())
            },
        )
    }
}
