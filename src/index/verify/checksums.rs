//! Checks every block of the file against its checksum, in one pass on all cores.

use crate::error::Result;
use crate::format::{BLOCK_BYTES, Section, fingerprint};
use crate::index::contents::damaged;
use crate::index::guard::block_is_valid;
use crate::index::reader::Reader;
use crate::os::{JobContext, in_parallel};

/// Fewer blocks than this (4 MiB) are not worth a thread. It is also the interval between reports
/// of progress.
const MIN_BLOCKS_PER_THREAD: usize = 256;

/// Checks the checksums against the header's fingerprint, and then the blocks against the
/// checksums. An error names the first run of failing blocks, and counts the others.
pub(super) fn check(reader: Reader<'_>, context: &JobContext<'_>) -> Result<()> {
    let contents = reader.contents;
    let _read_ahead = reader.read_ahead(0..reader.bytes.len());
    let checksums = contents.range(Section::Checksums);
    let part = |range| reader.bytes.get(range).unwrap_or_default();
    let found = fingerprint(part(0..contents.body.start), part(checksums.clone()));
    if reader.bytes.len() != checksums.end || found != contents.info.fingerprint {
        let start = checksums.start;
        let last = checksums.end - 1;
        let problem = format!(
            "bytes {start} to {last}, in section checksums, do not match the header's fingerprint"
        );
        return Err(damaged(&contents.name, problem));
    }
    let failed = failing_blocks(reader, context)?;
    let Some(&first) = failed.first() else { return Ok(()) };
    let run =
        failed.iter().zip(first..).take_while(|&(&block, expected)| block == expected).count();
    Err(reader.failed_blocks(first..first + run, failed.len() - run))
}

fn failing_blocks(reader: Reader<'_>, context: &JobContext<'_>) -> Result<Vec<usize>> {
    let blocks = reader.contents.body.end.div_ceil(BLOCK_BYTES);
    let share = blocks.div_ceil(context.threads).max(MIN_BLOCKS_PER_THREAD);
    let failing = |first: usize| {
        let mut failed = Vec::new();
        for block in first..blocks.min(first + share) {
            if (block - first).is_multiple_of(MIN_BLOCKS_PER_THREAD) {
                context.report_progress(block - first, share)?;
            }
            if !block_is_valid(reader.bytes, reader.contents, block) {
                failed.push(block);
            }
        }
        Ok(failed)
    };
    let parts = in_parallel((0..blocks).step_by(share), failing);
    Ok(parts.into_iter().collect::<Result<Vec<_>>>()?.concat())
}
