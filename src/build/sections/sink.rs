//! The output as a stream of sections: buffers, checksums, the directory and the header.

use std::sync::mpsc;
use std::thread;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::build::memory::Crew;
use crate::error::{Error, ErrorKind, Result};
use crate::format::{
    ALIGNMENT, BLOCK_BYTES, Entry, Header, MAGIC, MAJOR, REQUIRED, Section, U32, Word, fingerprint,
    header_crc,
};
use crate::os::AtomicFile;

/// Room for the longest directory, since which sections there are is known only at the end.
pub(crate) const HEADER_BYTES: usize = 640;
/// Whole, aligned huge pages: Linux then caches the file in them, which speeds its queries.
const BUFFER_BYTES: usize = 2 << 20;
/// Buffers written between requests to start flushing, so the last `fsync` has little to do.
const FLUSH_EVERY: usize = 32;

pub(crate) enum Target<'a> {
    /// With `evicts`, what is on the disk leaves the page cache.
    File {
        file: &'a AtomicFile,
        evicts: bool,
    },
    Memory(&'a mut Vec<u8>),
}

/// Takes a full buffer and gives one to fill next.
type Exchange<'a> = dyn FnMut(Vec<u8>) -> Result<Vec<u8>> + 'a;

pub(crate) struct Sink<'a> {
    buffer: Vec<u8>,
    /// Bytes of the file before `buffer`.
    sent: u64,
    checksums: Vec<U32>,
    directory: Vec<Entry>,
    exchange: &'a mut Exchange<'a>,
}

/// Writes a whole index. `body` writes the sections and returns the header's figures.
pub(crate) fn write_file(
    target: Target<'_>,
    crew: &Crew<'_>,
    body: impl FnOnce(&mut Sink<'_>) -> Result<Header>,
) -> Result<()> {
    match target {
        Target::Memory(bytes) => {
            let header = stream(&mut |full| Ok(append(bytes, full)), body)?;
            bytes[..HEADER_BYTES].copy_from_slice(&header);
            Ok(())
        }
        Target::File { file, evicts } => file.rewrite_start(&match crew.threads {
            1 => stream_directly(file, evicts, body)?,
            _ => stream_in_background(file, evicts, body)?,
        }),
    }
}

fn append(bytes: &mut Vec<u8>, full: Vec<u8>) -> Vec<u8> {
    bytes.extend_from_slice(&full);
    full
}

fn stream_directly(
    file: &AtomicFile,
    evicts: bool,
    body: impl FnOnce(&mut Sink<'_>) -> Result<Header>,
) -> Result<Vec<u8>> {
    let mut count = 0usize;
    let mut write = |full: Vec<u8>| {
        file.write(&full)?;
        count += 1;
        if evicts && count.is_multiple_of(FLUSH_EVERY) {
            file.flush(evicts)?;
        }
        Ok(full)
    };
    stream(&mut write, body)
}

fn stream_in_background(
    file: &AtomicFile,
    evicts: bool,
    body: impl FnOnce(&mut Sink<'_>) -> Result<Header>,
) -> Result<Vec<u8>> {
    thread::scope(|scope| {
        let (send_full, full) = mpsc::sync_channel::<Vec<u8>>(2);
        let (send_empty, empty) = mpsc::channel();
        let (ask_flush, flushes) = mpsc::sync_channel(1);
        let writer = scope.spawn(move || {
            full.iter().zip(1usize..).try_for_each(|(buffer, count)| {
                file.write(&buffer)?;
                // These fail only if the other side is done, and its own result says why.
                let _ = send_empty.send(buffer);
                let _ = count.is_multiple_of(FLUSH_EVERY).then(|| ask_flush.send(()));
                Ok(())
            })
        });
        // A failed flush is reported once only, so its error must not be dropped.
        let flusher = scope.spawn(move || flushes.iter().try_for_each(|()| file.flush(evicts)));
        let mut hand_over = |full| match send_full.send(full) {
            Ok(()) => Ok(empty.try_recv().unwrap_or_default()),
            Err(_) => {
                Err(Error::new(ErrorKind::Io, "the writer's own error takes the place of this"))
            }
        };
        let header = stream(&mut hand_over, body);
        drop(send_full);
        for thread in [writer, flusher] {
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        }
        header
    })
}

/// Sends the whole file, with a blank header, through `exchange`, and returns the real header.
fn stream<'a>(
    exchange: &'a mut Exchange<'a>,
    body: impl FnOnce(&mut Sink<'_>) -> Result<Header>,
) -> Result<Vec<u8>> {
    let buffer = vec![0; HEADER_BYTES];
    let mut sink = Sink { buffer, sent: 0, checksums: Vec::new(), directory: Vec::new(), exchange };
    let figures = body(&mut sink)?;
    sink.finish(figures)
}

impl Sink<'_> {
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

    /// Adds `count` words. `fill` gets them in runs, each with the number of its first word.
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
        for (block, bytes) in self.buffer.chunks(BLOCK_BYTES).enumerate() {
            let skip = if self.sent == 0 && block == 0 { HEADER_BYTES } else { 0 };
            self.checksums.push(crc32fast::hash(&bytes[skip..]).into());
        }
        self.sent += self.buffer.len() as u64;
        self.buffer = (self.exchange)(std::mem::take(&mut self.buffer))?;
        self.buffer.clear();
        Ok(())
    }

    fn finish(mut self, figures: Header) -> Result<Vec<u8>> {
        self.send()?;
        let checksums = self.checksums.as_bytes().to_vec();
        self.list(Section::Checksums, self.sent, checksums.len() as u64);
        let mut header = Header {
            magic: MAGIC,
            major: MAJOR.into(),
            header_bytes: (HEADER_BYTES as u16).into(),
            sections: (self.directory.len() as u16).into(),
            file_bytes: (self.sent + checksums.len() as u64).into(),
            ..figures
        };
        let bytes_of = |header: &Header| {
            let mut bytes = [header.as_bytes(), self.directory.as_bytes()].concat();
            assert!(bytes.len() <= HEADER_BYTES, "the directory outgrew its room");
            bytes.resize(HEADER_BYTES, 0);
            bytes
        };
        header.fingerprint = fingerprint(&bytes_of(&header), &checksums).into();
        header.crc = header_crc(&bytes_of(&header)).into();
        let header = bytes_of(&header);
        (self.exchange)(checksums)?;
        Ok(header)
    }
}
