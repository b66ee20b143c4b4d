//! [`Sink`], which lays sections out in the file, and adds the checksums and the header.
//!
//! The file is written once, in order, behind a blank header. The checksums are computed from each
//! buffer just before it is written, so nothing has to be read back.

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::target::BufferSwap;
use crate::error::Result;
use crate::error::human::Size;
use crate::format::{
    ALIGNMENT, BLOCK_BYTES, DirectoryEntry, Header, MAGIC, MAJOR, REQUIRED, Section, U32, Word,
    fingerprint, header_crc,
};
use crate::os::{JobContext, out_of_memory};

/// The file is written in whole, aligned huge pages of 2 MiB. Linux then caches it in huge pages,
/// which makes queries faster.
const BUFFER_BYTES: usize = 2 << 20;

/// A buffered writer of sections.
pub(super) struct Sink<'a> {
    /// The space reserved at the start of the file for the header and the directory.
    header_bytes: usize,
    buffer: Vec<u8>,
    /// The number of bytes of the file that come before `buffer`.
    sent: u64,
    /// The section `checksums`, so far.
    checksums: Vec<u8>,
    /// An entry for each finished section.
    directory: Vec<DirectoryEntry>,
    swap_buffer: &'a mut BufferSwap<'a>,
    context: &'a JobContext<'a>,
}

/// Reserves `more` bytes, or fails with an error rather than aborting if there is no memory.
fn reserve(bytes: &mut Vec<u8>, more: usize) -> Result<()> {
    bytes.try_reserve(more).map_err(|_| out_of_memory(Size((bytes.len() + more) as u64)))
}

impl<'a> Sink<'a> {
    pub fn new(
        header_bytes: usize,
        swap_buffer: &'a mut BufferSwap<'a>,
        context: &'a JobContext<'a>,
    ) -> Result<Self> {
        let mut buffer = Vec::new();
        reserve(&mut buffer, BUFFER_BYTES)?;
        buffer.resize(header_bytes, 0);
        Ok(Self {
            header_bytes,
            buffer,
            sent: 0,
            checksums: Vec::new(),
            directory: Vec::new(),
            swap_buffer,
            context,
        })
    }

    /// Writes one section, whose contents `write` adds, and pads it to the alignment.
    pub fn section<R>(
        &mut self,
        section: Section,
        write: impl FnOnce(&mut Self) -> Result<R>,
    ) -> Result<R> {
        let offset = self.len();
        let result = write(self)?;
        self.add_entry(section, offset, self.len() - offset);
        self.buffer.resize(self.buffer.len().next_multiple_of(ALIGNMENT as usize), 0);
        Ok(result)
    }

    /// Adds one word or record. Its size must divide the alignment, so that it never straddles two
    /// buffers.
    #[inline(always)]
    pub fn push(&mut self, item: impl IntoBytes + Immutable) -> Result<()> {
        if self.buffer.len() == BUFFER_BYTES {
            self.send()?;
        }
        self.buffer.extend_from_slice(item.as_bytes());
        Ok(())
    }

    /// Adds any number of bytes.
    pub fn extend(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            if self.buffer.len() == BUFFER_BYTES {
                self.send()?;
            }
            let space = BUFFER_BYTES - self.buffer.len();
            let (fitting, rest) = bytes.split_at(bytes.len().min(space));
            self.buffer.extend_from_slice(fitting);
            bytes = rest;
        }
        Ok(())
    }

    /// Adds `count` words, which `fill` writes straight into the buffer. It is called for one run
    /// of zeroed words after another, with the index of the run's first word.
    pub fn fill<W: Word>(
        &mut self,
        count: usize,
        mut fill: impl FnMut(usize, &mut [W]) -> Result<()>,
    ) -> Result<()> {
        let mut done = 0;
        while done < count {
            if self.buffer.len() == BUFFER_BYTES {
                self.send()?;
            }
            let used = self.buffer.len();
            let run = (count - done).min((BUFFER_BYTES - used) / size_of::<W>());
            self.buffer.resize(used + run * size_of::<W>(), 0);
            fill(done, <[W]>::mut_from_bytes(&mut self.buffer[used..]).expect("whole words"))?;
            done += run;
        }
        Ok(())
    }

    /// The length of the file so far.
    pub fn len(&self) -> u64 {
        self.sent + self.buffer.len() as u64
    }

    fn add_entry(&mut self, section: Section, offset: u64, bytes: u64) {
        let mut name = [0; 12];
        name[..section.name().len()].copy_from_slice(section.name().as_bytes());
        let flags = if section.is_required() { REQUIRED } else { 0 };
        self.directory.push(DirectoryEntry {
            name,
            flags: flags.into(),
            offset: offset.into(),
            bytes: bytes.into(),
        });
    }

    /// Computes the checksums of the buffer, hands it over to be written, and starts an empty one.
    #[cold]
    fn send(&mut self) -> Result<()> {
        self.context.poll_cancel()?;
        reserve(&mut self.checksums, 4 * self.buffer.len().div_ceil(BLOCK_BYTES))?;
        for (block, bytes) in self.buffer.chunks(BLOCK_BYTES).enumerate() {
            // The header has a checksum of its own.
            let skip = if self.sent == 0 && block == 0 { self.header_bytes } else { 0 };
            self.checksums.extend(U32::new(crc32fast::hash(&bytes[skip..])).as_bytes());
        }
        self.sent += self.buffer.len() as u64;
        self.buffer = (self.swap_buffer)(std::mem::take(&mut self.buffer))?;
        self.buffer.clear();
        reserve(&mut self.buffer, BUFFER_BYTES)
    }

    /// Writes the checksums, which end the file, and returns the bytes of the header and the
    /// directory. `statistics` has all the fields of the header that describe the table.
    pub fn finish(mut self, statistics: Header) -> Result<Vec<u8>> {
        self.send()?;
        let checksums = std::mem::take(&mut self.checksums);
        self.add_entry(Section::Checksums, self.sent, checksums.len() as u64);
        let mut header = Header {
            magic: MAGIC,
            major: MAJOR.into(),
            header_bytes: (self.header_bytes as u16).into(),
            sections: (self.directory.len() as u16).into(),
            file_bytes: (self.sent + checksums.len() as u64).into(),
            ..statistics
        };
        let bytes_of = |header: &Header| {
            let mut bytes = [header.as_bytes(), self.directory.as_bytes()].concat();
            assert!(
                bytes.len() <= self.header_bytes,
                "the directory has space for every section that the options allow"
            );
            bytes.resize(self.header_bytes, 0);
            bytes
        };
        header.fingerprint = fingerprint(&bytes_of(&header), &checksums).into();
        header.crc = header_crc(&bytes_of(&header)).into();
        let header = bytes_of(&header);
        (self.swap_buffer)(checksums)?;
        Ok(header)
    }
}
