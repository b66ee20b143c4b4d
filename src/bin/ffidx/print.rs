//! Prints many answers: it formats them on several threads, and fetches their names in batches.

use std::io::Write;
use std::ops::Range;

use ffidx::query::NameBuffer;
use ffidx::{Batch, Index};

use crate::digits::push_digits;
use crate::failure::CliResult;
use crate::names::names_per_batch;
use crate::printed_names::{is_printable_ascii, printed_name};
use crate::terminal::Output;

/// Formatting fewer answers than this takes about as long as starting a thread for them.
const MIN_ANSWERS_PER_THREAD: usize = 1 << 13;

/// How a name is written.
#[derive(Clone, Copy)]
pub enum NameStyle {
    /// As [`printed_name`] gives it.
    Line,
    Json,
}

/// Text for stdout that is being put together in memory. It leaves a gap for each name, and fills
/// all gaps from one batch when it is finished.
// The alignment keeps the pages of two threads out of one cache line.
#[repr(align(128))]
pub struct Page<'a> {
    index: &'a Index,
    has_names: bool,
    text: Vec<u8>,
    /// The offset in `text` and the style of each gap, and the rank of the name that belongs there.
    gaps: Vec<(usize, NameStyle)>,
    ranks: Vec<u64>,
    /// `names` and `spare` are buffers for `fill_gaps`, kept here to reuse their allocations.
    names: NameBuffer,
    spare: Vec<u8>,
}

impl<'a> Page<'a> {
    pub fn new(index: &'a Index) -> Self {
        Self {
            index,
            has_names: index.info().has_names,
            text: Vec::new(),
            gaps: Vec::new(),
            ranks: Vec::new(),
            names: NameBuffer::new(),
            spare: Vec::new(),
        }
    }

    #[inline]
    pub fn has_names(&self) -> bool {
        self.has_names
    }

    #[inline]
    pub fn push_text(&mut self, text: &str) {
        self.text.extend_from_slice(text.as_bytes());
    }

    pub fn push_display(&mut self, value: impl std::fmt::Display) {
        write!(self.text, "{value}").expect("writing to a vector cannot fail");
    }

    #[inline]
    pub fn push_number(&mut self, number: u64) {
        push_digits(&mut self.text, number);
    }

    #[inline]
    pub fn push_name(&mut self, rank: u64, style: NameStyle) {
        self.gaps.push((self.text.len(), style));
        self.ranks.push(rank);
    }

    /// Adds a number, or `none`, on a line of its own.
    #[inline]
    pub fn push_number_line(&mut self, number: Option<u64>) {
        match number {
            Some(number) => self.push_number(number),
            None => self.push_text("none"),
        }
        self.text.push(b'\n');
    }

    /// Adds an id, its name, or `none`, on a line of its own.
    #[inline]
    pub fn push_id_line(&mut self, id: Option<u64>) {
        match id {
            Some(rank) if self.has_names => {
                self.push_name(rank, NameStyle::Line);
                self.text.push(b'\n');
            }
            _ => self.push_number_line(id),
        }
    }

    /// Prints the page and empties it. If a name cannot be printed, the text before it still is.
    pub fn print(&mut self, out: &mut dyn Write) -> CliResult {
        let filled = self.fill_gaps();
        out.write_all(&self.text)?;
        self.text.clear();
        filled
    }

    /// Puts the names into the text. If one fails, the text ends just before it.
    fn fill_gaps(&mut self) -> CliResult {
        if self.ranks.is_empty() {
            return Ok(());
        }
        self.names.clear();
        // After a failure the names are read one by one, which finds the first that fails.
        let has_all = self.index.batch().names_of(&self.ranks, &mut self.names).is_ok();
        std::mem::swap(&mut self.text, &mut self.spare);
        let Self { index, text, gaps, ranks, names, spare: with_gaps, .. } = self;
        text.clear();
        let mut copied = 0;
        for (k, ((offset, style), rank)) in gaps.drain(..).zip(ranks.drain(..)).enumerate() {
            text.extend_from_slice(&with_gaps[copied..offset]);
            copied = offset;
            let name = if has_all { names.get(k).into() } else { index.name_or_copy(rank)? };
            match style {
                NameStyle::Line => text.extend(printed_name(index, rank, &name)?.as_bytes()),
                NameStyle::Json => push_json_string(text, &name),
            }
        }
        text.extend_from_slice(&with_gaps[copied..]);
        Ok(())
    }
}

fn push_json_string(text: &mut Vec<u8>, name: &str) {
    let has_special = name.bytes().fold(false, |any, byte| any | matches!(byte, b'"' | b'\\'));
    if is_printable_ascii(name) && !has_special {
        text.push(b'"');
        text.extend_from_slice(name.as_bytes());
        text.push(b'"');
    } else {
        let string = serde_json::Value::from(name).to_string();
        text.extend_from_slice(escape_control_characters(&string).as_bytes());
    }
}

/// Escapes the characters that JSON allows but that a terminal would act on. They can occur only
/// inside strings, so the text stays valid JSON with the same meaning.
pub fn escape_control_characters(json: &str) -> String {
    if json.is_ascii() && !json.contains('\u{7f}') {
        return json.into();
    }
    let escaped = |character: char| match character {
        '\u{7f}'..='\u{9f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
            format!("\\u{:04x}", u32::from(character))
        }
        _ => character.into(),
    };
    json.chars().map(escaped).collect()
}

/// Adds the answers with some consecutive numbers to a page.
type WriteFn<'a> = &'a (dyn Fn(Range<usize>, &mut Page<'_>) + Sync);

/// Prints batches of answers, with a [`Page`] for each thread.
pub struct Printer<'a> {
    batch: Batch<'a>,
    pages: Vec<Page<'a>>,
    /// The most answers on one page.
    page_len: usize,
}

impl<'a> Printer<'a> {
    /// The printer uses the threads of `batch`.
    pub fn new(index: &'a Index, batch: Batch<'a>) -> Self {
        let pages = (0..batch.thread_count()).map(|_| Page::new(index)).collect();
        Self { batch, pages, page_len: names_per_batch(index) }
    }

    /// Prints the answers `0..count` in order.
    pub fn print(&mut self, count: usize, out: &mut Output, write: WriteFn<'_>) -> CliResult {
        let threads = (count / MIN_ANSWERS_PER_THREAD).clamp(1, self.pages.len());
        // All pages are equally long, so that no thread waits for another.
        let rounds = count.div_ceil(threads * self.page_len).max(1);
        let len = count.div_ceil(threads * rounds).max(1);
        let mut parts = (0..count).step_by(len).map(|first| first..count.min(first + len));
        for _ in 0..rounds {
            let pages = self.pages[..threads].iter_mut();
            let mut jobs = Vec::from_iter(pages.zip(&mut parts).map(|job| (job, Ok(()))));
            self.batch.for_each_part(&mut jobs, &|((page, part), filled)| {
                write(part.clone(), page);
                *filled = page.fill_gaps();
            });
            for ((page, _), filled) in jobs {
                page.print(out)?;
                filled?;
            }
        }
        Ok(())
    }

    /// Prints each id, or its name, on a line of its own.
    pub fn print_ids(&mut self, ids: &[u64], out: &mut Output) -> CliResult {
        self.print(ids.len(), out, &|part, page| {
            ids[part].iter().for_each(|&id| page.push_id_line(Some(id)));
        })
    }
}

/// Passes `items` to `visit` in batches. If an item fails, those before it are still passed.
pub fn in_batches<T>(
    mut items: impl Iterator<Item = ffidx::Result<T>>,
    visit: &mut dyn FnMut(&[T]) -> CliResult,
) -> CliResult {
    // The batches start small, so that a reader such as `head` gets its lines soon.
    const FIRST_LEN: usize = 1 << 8;
    const MAX_LEN: usize = 1 << 17;
    let mut batch = Vec::new();
    let mut len = FIRST_LEN;
    loop {
        batch.clear();
        let read = items.by_ref().take(len).try_for_each(|item| item.map(|item| batch.push(item)));
        visit(&batch)?;
        read?;
        if batch.len() < len {
            return Ok(());
        }
        len = MAX_LEN.min(4 * len);
    }
}
