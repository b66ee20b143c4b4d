//! Makes one round of reads from a URL.

use super::read::{PageRead, READS_PER_VISIT, Visit};
use crate::format::BLOCK_BYTES;
use crate::index::fault::{Fault, QueryResult};
use crate::storage::{BlockStream, Lease};

/// Passes the sorted `reads` to `visit` as their blocks arrive, while later blocks are on their way.
pub(super) fn run_remote_round(
    lease: &Lease<'_>,
    mut reads: &mut [PageRead],
    visit: &mut Visit<'_>,
) -> QueryResult<()> {
    let block_of = |read: &PageRead| read.offset() / BLOCK_BYTES;
    let sharing = reads.chunk_by(|read, next| block_of(read) == block_of(next));
    let blocks = Vec::from_iter(sharing.map(|reads| block_of(&reads[0])));
    let mut stream = BlockStream::new(lease, &blocks);
    while let Some(last_block) = stream.next_group().map_err(Fault::of_load)? {
        let (ready, later) =
            reads.split_at_mut(reads.partition_point(|read| block_of(read) <= last_block));
        ready.chunks_mut(READS_PER_VISIT).try_for_each(&mut *visit)?;
        reads = later;
    }
    Ok(())
}
