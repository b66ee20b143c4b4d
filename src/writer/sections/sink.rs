//! [`Sink`], which lays the sections out in the file, and adds the checksums and the header.
//!
//! Sections get their places in the order of the file, but their bytes may be written in any order
//! and by anyone. Each writer reports the checksums of what it wrote. Where several have shared a
//! checksum block, the sink combines their CRCs.

use crc32fast::Hasher;
use zerocopy::{FromZeros, IntoBytes};

use super::format_options::FormatOptions;
use super::range_writer::{HUGE_PAGE_BYTES, RangeWriter, WrittenRange};
use super::target::Output;
use crate::error::Result;
use crate::error::human::Size;
use crate::format::{
    ALIGNMENT, BLOCK_BYTES, DirectoryEntry, Header, MAGIC, MAJOR, REQUIRED, Section, U32,
    fingerprint, header_crc,
};
use crate::os::{JobContext, out_of_memory};

const BLOCK: u64 = BLOCK_BYTES as u64;

/// An index while it is being written.
pub(crate) struct Sink<'a> {
    output: Output<'a>,
    format: FormatOptions,
    /// The builder fills in the fields that describe the table.
    pub header: Header,
    /// Where the next section starts.
    len: u64,
    directory: Vec<DirectoryEntry>,
    /// The section `checksums`. An entry is 0 unless one range has covered its whole block.
    checksums: Vec<U32>,
    /// The ranges that cover only a part of a block.
    fragments: Vec<Fragment>,
    /// The bytes of sections that no writer has reported yet.
    unwritten: u64,
    context: &'a JobContext<'a>,
}

struct Fragment {
    start: u64,
    end: u64,
    crc: u32,
}

impl<'a> Sink<'a> {
    pub fn new(output: Output<'a>, format: FormatOptions, context: &'a JobContext<'a>) -> Self {
        Self {
            output,
            format,
            header: Header::new_zeroed(),
            len: format.header_bytes() as u64,
            directory: Vec::new(),
            checksums: Vec::new(),
            fragments: Vec::new(),
            unwritten: 0,
            context,
        }
    }

    /// Returns a writer for any part of the index. What it writes must be [recorded](Self::record).
    pub fn writer(&self) -> Result<RangeWriter<'a>> {
        RangeWriter::new(self.output, self.format.word_bytes, HUGE_PAGE_BYTES, self.context)
    }

    /// Where the next section starts.
    pub fn next_offset(&self) -> u64 {
        self.len
    }

    /// Makes space for the next section, and returns its offset.
    pub fn reserve(&mut self, section: Section, bytes: u64) -> Result<u64> {
        let offset = self.len;
        self.add_entry(section, bytes);
        self.unwritten += bytes;
        self.len = (offset + bytes).next_multiple_of(ALIGNMENT);
        self.output.extend_to(self.len)?;
        let blocks = self.len.div_ceil(BLOCK) as usize;
        let reserved = self.checksums.try_reserve_exact(blocks - self.checksums.len());
        reserved.map_err(|_| out_of_memory(Size(4 * blocks as u64)))?;
        self.checksums.resize(blocks, U32::ZERO);
        Ok(offset)
    }

    /// Writes the next section on this thread. This is for one whose size is not known beforehand.
    pub fn section<R>(
        &mut self,
        section: Section,
        write: impl FnOnce(&mut RangeWriter<'a>) -> Result<R>,
    ) -> Result<R> {
        let mut writer = self.writer()?;
        writer.seek(self.len)?;
        let result = write(&mut writer)?;
        let written = writer.flush()?;
        self.reserve(section, writer.offset() - self.len)?;
        self.record(written);
        Ok(result)
    }

    /// Takes note of ranges that have been written, each within a reserved section.
    pub fn record(&mut self, ranges: Vec<WrittenRange>) {
        for range in ranges {
            self.unwritten -= range.end - range.start;
            for (crc, block) in range.crcs.into_iter().zip(range.start / BLOCK..) {
                let start = range.start.max(block * BLOCK);
                let end = range.end.min((block + 1) * BLOCK);
                if end - start == BLOCK {
                    self.checksums[block as usize] = crc.into();
                } else {
                    self.fragments.push(Fragment { start, end, crc });
                }
            }
        }
    }

    fn add_entry(&mut self, section: Section, bytes: u64) {
        let mut name = [0; 12];
        name[..section.name().len()].copy_from_slice(section.name().as_bytes());
        let flags = if section.is_required() { REQUIRED } else { 0 };
        self.directory.push(DirectoryEntry {
            name,
            flags: flags.into(),
            offset: self.len.into(),
            bytes: bytes.into(),
        });
    }

    /// Computes the checksum of each block that was written in parts. The gaps between those are
    /// padding.
    fn combine_fragments(&mut self) {
        let zeros = [0; ALIGNMENT as usize];
        let mut fragments = std::mem::take(&mut self.fragments);
        fragments.sort_unstable_by_key(|fragment| fragment.start);
        for fragments in fragments.chunk_by(|a, b| a.start / BLOCK == b.start / BLOCK) {
            let block = fragments[0].start / BLOCK;
            let mut hasher = Hasher::new();
            // The header has a checksum of its own.
            let mut hashed_to = (block * BLOCK).max(self.format.header_bytes() as u64);
            for &Fragment { start, end, crc } in fragments {
                hasher.update(&zeros[..(start - hashed_to) as usize]);
                hasher.combine(&Hasher::new_with_initial_len(crc, end - start));
                hashed_to = end;
            }
            hasher.update(&zeros[..(self.len.min((block + 1) * BLOCK) - hashed_to) as usize]);
            self.checksums[block as usize] = hasher.finalize().into();
        }
    }

    /// Computes the checksums, the header and the directory.
    pub fn finish(mut self) -> FinishedIndex {
        assert_eq!(self.unwritten, 0, "every byte of every section is written once");
        self.combine_fragments();
        self.add_entry(Section::Checksums, self.checksums.as_bytes().len() as u64);
        let checksums = self.checksums.as_bytes();
        let header_bytes = self.format.header_bytes();
        let mut header = Header {
            magic: MAGIC,
            major: MAJOR.into(),
            minor: self.format.minor_version().into(),
            header_bytes: (header_bytes as u16).into(),
            sections: (self.directory.len() as u16).into(),
            word_bytes: self.format.word_bytes,
            decomposition: self.format.decomposition as u8,
            layout: self.format.layout as u8,
            file_bytes: (self.len + checksums.len() as u64).into(),
            ..self.header
        };
        let bytes_of = |header: &Header| {
            let mut bytes = [header.as_bytes(), self.directory.as_bytes()].concat();
            assert!(
                bytes.len() <= header_bytes,
                "the directory has space for every section that the options allow"
            );
            bytes.resize(header_bytes, 0);
            bytes
        };
        header.fingerprint = fingerprint(&bytes_of(&header), checksums).into();
        header.crc = header_crc(&bytes_of(&header)).into();
        let header = bytes_of(&header);
        FinishedIndex { header, checksums_offset: self.len, checksums: self.checksums }
    }
}

/// The start and the end of an index whose other sections are all written.
pub(crate) struct FinishedIndex {
    /// The header and the directory.
    pub header: Vec<u8>,
    pub checksums_offset: u64,
    pub checksums: Vec<U32>,
}

impl FinishedIndex {
    /// Completes the index in `output`.
    pub fn write_to(&self, output: Output<'_>) -> Result<()> {
        output.write_at(self.checksums.as_bytes(), self.checksums_offset)?;
        output.write_at(&self.header, 0)
    }
}
