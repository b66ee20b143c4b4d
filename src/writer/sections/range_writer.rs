//! [`RangeWriter`], through which one thread or task writes its own ranges of an index.
//!
//! The checksums are computed from each buffer just before it is written, so nothing is read back.

use zerocopy::{FromZeros, Immutable, IntoBytes};

use super::target::Output;
use crate::error::Result;
use crate::error::human::Size;
use crate::exec::wire_struct;
use crate::format::BLOCK_BYTES;
use crate::os::{JobContext, out_of_memory};

/// Linux caches a file in huge pages if it was written in whole, aligned ones. That makes queries
/// faster.
pub(crate) const HUGE_PAGE_BYTES: usize = 2 << 20;
/// Every word is stored as 8 bytes, so a buffer has this many after its end.
const PADDING: usize = 8;

/// A range of the file that has been written.
pub(crate) struct WrittenRange {
    pub(super) start: u64,
    pub(super) end: u64,
    /// The CRC-32 of its part of each checksum block that it overlaps.
    pub(super) crcs: Vec<u32>,
}

wire_struct!(WrittenRange { start, end, crcs });

/// A buffered writer that can jump to any offset.
pub(crate) struct RangeWriter<'a> {
    output: Output<'a>,
    word_bytes: usize,
    /// It stands for an aligned window of the file, and has padding after that.
    buffer: Vec<u8>,
    window_bytes: usize,
    window_start: u64,
    /// The bytes `start..end` of the window are still to be written.
    start: usize,
    end: usize,
    written: Vec<WrittenRange>,
    context: &'a JobContext<'a>,
}

impl<'a> RangeWriter<'a> {
    /// `window_bytes` is the size of its buffer, and must be a multiple of a checksum block.
    pub fn new(
        output: Output<'a>,
        word_bytes: u8,
        window_bytes: usize,
        context: &'a JobContext<'a>,
    ) -> Result<Self> {
        let buffer = u8::new_vec_zeroed(window_bytes + PADDING)
            .map_err(|_| out_of_memory(Size(window_bytes as u64)))?;
        Ok(Self {
            output,
            word_bytes: word_bytes.into(),
            buffer,
            window_bytes,
            window_start: 0,
            start: 0,
            end: 0,
            written: Vec::new(),
            context,
        })
    }

    /// The offset in the file of the next byte.
    pub fn offset(&self) -> u64 {
        self.window_start + self.end as u64
    }

    pub fn seek(&mut self, offset: u64) -> Result<()> {
        if self.start < self.end {
            self.context.poll_cancel()?;
            let bytes = &self.buffer[self.start..self.end];
            let start = self.window_start + self.start as u64;
            self.output.write_at(bytes, start)?;
            let (first, rest) =
                bytes.split_at(bytes.len().min(BLOCK_BYTES - self.start % BLOCK_BYTES));
            let crcs = [first].into_iter().chain(rest.chunks(BLOCK_BYTES)).map(crc32fast::hash);
            self.written.push(WrittenRange { start, end: self.offset(), crcs: crcs.collect() });
        }
        self.start = (offset % self.window_bytes as u64) as usize;
        self.end = self.start;
        self.window_start = offset - self.start as u64;
        Ok(())
    }

    /// Adds one word of the index.
    #[inline(always)]
    pub fn word(&mut self, value: u64) -> Result<()> {
        self.numbers(self.word_bytes, [value])
    }

    /// Adds words of the index.
    #[inline(always)]
    pub fn words(&mut self, values: impl IntoIterator<Item = u64>) -> Result<()> {
        self.numbers(self.word_bytes, values)
    }

    /// Adds the low `bytes` of each value. That is 4 or 8, and the offset must be a multiple of it.
    #[inline(always)]
    pub fn numbers(&mut self, bytes: usize, values: impl IntoIterator<Item = u64>) -> Result<()> {
        // A local copy stays in a register, where the field would be stored for every value.
        let mut end = self.end;
        for value in values {
            if end == self.window_bytes {
                self.end = end;
                self.seek(self.offset())?;
                end = self.end;
            }
            self.buffer[end..end + 8].copy_from_slice(&value.to_le_bytes());
            end += bytes;
        }
        self.end = end;
        Ok(())
    }

    /// Adds one record.
    #[inline(always)]
    pub fn push(&mut self, record: impl IntoBytes + Immutable) -> Result<()> {
        let bytes = record.as_bytes();
        if self.end + bytes.len() > self.window_bytes {
            return self.extend(bytes);
        }
        self.buffer[self.end..][..bytes.len()].copy_from_slice(bytes);
        self.end += bytes.len();
        Ok(())
    }

    /// Adds any number of bytes.
    pub fn extend(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            if self.end == self.window_bytes {
                self.seek(self.offset())?;
            }
            let (fitting, rest) = bytes.split_at(bytes.len().min(self.window_bytes - self.end));
            self.buffer[self.end..][..fitting.len()].copy_from_slice(fitting);
            self.end += fitting.len();
            bytes = rest;
        }
        Ok(())
    }

    /// Writes what is buffered, and returns the ranges that were written since the last call.
    pub fn flush(&mut self) -> Result<Vec<WrittenRange>> {
        self.seek(self.offset())?;
        Ok(std::mem::take(&mut self.written))
    }
}
