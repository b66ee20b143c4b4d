//! Verifying a whole file: its checksums, its structure, and the table that it encodes.

mod structure;
#[cfg(feature = "build")]
mod table;

use super::Index;
use super::contents::damaged;
use super::guard::{Unchecked, block_is_whole};
use super::reader::Reader;
use super::view::View;
use crate::error::Result;
use crate::format::{BLOCK_BYTES, Section, U32, U64, fingerprint};
use crate::os::{in_parallel, thread_count};

impl<B: AsRef<[u8]>> Index<B> {
    /// Checks every byte of the file against its checksums, on all cores, at the speed of memory
    /// or of the disk. Fails with [`Damaged`](crate::ErrorKind::Damaged), naming the section and
    /// the bytes.
    pub fn verify(&self) -> Result<()> {
        self.reader().verify()
    }

    /// As [`verify`](Self::verify), and then proves that the sections and the header's figures
    /// agree, so that every answer is true of one function. Takes about as long as a build, and
    /// 24 bytes of memory for each orbit.
    pub fn verify_deep(&self) -> Result<()> {
        self.reader().verify_deep()
    }
}

impl Reader<'_> {
    fn verify(self) -> Result<()> {
        let contents = self.contents;
        let checksums = contents.range(Section::Checksums);
        let failed = self.scanning(|| {
            let part = |range| self.bytes.get(range).unwrap_or_default();
            let whole = self.bytes.len() == checksums.end
                && fingerprint(part(0..contents.body.start), part(checksums.clone()))
                    == contents.info.fingerprint;
            whole.then(|| self.blocks_that_fail())
        });
        let Some(failed) = failed else {
            let (start, last) = (checksums.start, checksums.end - 1);
            return Err(damaged(
                &contents.name,
                format_args!(
                    "bytes {start} to {last}, in section checksums, do not match the header's fingerprint"
                ),
            ));
        };
        let Some(&first) = failed.first() else { return Ok(()) };
        let run = failed.iter().zip(first..).take_while(|&(&block, due)| block == due).count();
        Err(self.failed_blocks(first..first + run, failed.len() - run))
    }

    fn blocks_that_fail(self) -> Vec<usize> {
        const FEWEST_PER_THREAD: usize = 256;
        let blocks = self.contents.body.end.div_ceil(BLOCK_BYTES);
        let share = blocks.div_ceil(thread_count(0)).max(FEWEST_PER_THREAD);
        let failing = |first: usize| {
            let mine = first..blocks.min(first + share);
            mine.filter(|&block| !block_is_whole(self.bytes, self.contents, block))
                .collect::<Vec<_>>()
        };
        in_parallel((0..blocks).step_by(share), failing).concat()
    }

    fn verify_deep(self) -> Result<()> {
        self.verify()?;
        self.expect_reads(u64::MAX);
        match self.contents.info.word_bytes {
            4 => structure::prove(&View::<U32, _>::new(self.bytes, self.contents, Unchecked)),
            _ => structure::prove(&View::<U64, _>::new(self.bytes, self.contents, Unchecked)),
        }
    }

    fn scanning<R>(self, scan: impl FnOnce() -> R) -> R {
        match self.pager {
            Some(pager) => pager.while_scanning(scan),
            None => scan(),
        }
    }
}
