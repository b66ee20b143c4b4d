//! The output as a stream of sections: buffers, checksums, the directory and the header.
//!
//! The file goes out once, in order, behind a blank header. Checksums are taken from each buffer
//! as it leaves, so nothing is read back.

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::target::BufferSwap;
use crate::error::Result;
use crate::error::human::Size;
use crate::format::{
    ALIGNMENT, BLOCK_BYTES, Entry, Header, MAGIC, MAJOR, REQUIRED, Section, U32, Word, fingerprint,
    header_crc,
};
use crate::os::{JobContext, out_of_memory};

/// Whole, aligned huge pages: Linux then caches the file in them, which speeds its queries.
const BUFFER_BYTES: usize = 2 << 20;

pub(super) struct Sink<'a> {
    header_bytes: usize,
    buffer: Vec<u8>,
    /// Bytes of the file before `buffer`.
    sent: u64,
    checksums: Vec<u8>,
    directory: Vec<Entry>,
    swap_buffer: &'a mut BufferSwap<'a>,
    context: &'a JobContext<'a>,
}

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
        let checksums = Vec::new();
        let directory = Vec::new();
        reserve(&mut buffer, BUFFER_BYTES)?;
        buffer.resize(header_bytes, 0);
        Ok(Self { header_bytes, buffer, sent: 0, checksums, directory, swap_buffer, context })
    }

    /// Writes one section, whose contents `write` adds.
    pub fn section<R>(
        &mut self,
        section: Section,
        write: impl FnOnce(&mut Self) -> Result<R>,
    ) -> Result<R> {
        let offset = self.len();
        let result = write(self)?;
        self.list(section, offset, self.len() - offset);
        self.buffer.resize(self.buffer.len().next_multiple_of(ALIGNMENT as usize), 0);
        Ok(result)
    }

    /// Adds one word or record. Its size divides the alignment, so it never spans two buffers.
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
            let fitting;
            (fitting, bytes) = bytes.split_at(bytes.len().min(BUFFER_BYTES - self.buffer.len()));
            self.buffer.extend_from_slice(fitting);
        }
        Ok(())
    }

    /// Adds `count` words. `fill` gets them as zeros, in runs, each with the number of its first word.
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

    fn len(&self) -> u64 {
        self.sent + self.buffer.len() as u64
    }

    fn list(&mut self, section: Section, offset: u64, bytes: u64) {
        let mut name = [0; 12];
        name[..section.name().len()].copy_from_slice(section.name().as_bytes());
        let flags = if section.is_required() { REQUIRED } else { 0 };
        self.directory.push(Entry {
            name,
            flags: flags.into(),
            offset: offset.into(),
            bytes: bytes.into(),
        });
    }

    #[cold]
    fn send(&mut self) -> Result<()> {
        self.context.poll_cancel()?;
        reserve(&mut self.checksums, 4 * self.buffer.len().div_ceil(BLOCK_BYTES))?;
        for (block, bytes) in self.buffer.chunks(BLOCK_BYTES).enumerate() {
            let skip = if self.sent == 0 && block == 0 { self.header_bytes } else { 0 };
            self.checksums.extend(U32::new(crc32fast::hash(&bytes[skip..])).as_bytes());
        }
        self.sent += self.buffer.len() as u64;
        self.buffer = (self.swap_buffer)(std::mem::take(&mut self.buffer))?;
        self.buffer.clear();
        reserve(&mut self.buffer, BUFFER_BYTES)
    }

    /// Ends the file, and returns its header, which is `figures` with the rest filled in.
    pub fn finish(mut self, figures: Header) -> Result<Vec<u8>> {
        self.send()?;
        let checksums = std::mem::take(&mut self.checksums);
        self.list(Section::Checksums, self.sent, checksums.len() as u64);
        let mut header = Header {
            magic: MAGIC,
            major: MAJOR.into(),
            header_bytes: (self.header_bytes as u16).into(),
            sections: (self.directory.len() as u16).into(),
            file_bytes: (self.sent + checksums.len() as u64).into(),
            ..figures
        };
        let bytes_of = |header: &Header| {
            let mut bytes = [header.as_bytes(), self.directory.as_bytes()].concat();
            assert!(
                bytes.len() <= self.header_bytes,
                "there is room for every section that is allowed"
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
