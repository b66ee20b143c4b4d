//! [`NameBuffer`], which holds many names in two allocations.

use super::fault::{Fault, QueryResult};
use crate::os::prefer_huge_pages;

/// Names that lie end to end in one string, as Arrow stores them.
/// [`Batch::names_of`](crate::Batch::names_of) appends to it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NameBuffer {
    pub(super) text: String,
    /// 0, and then the end of each name in `text`.
    offsets: Vec<usize>,
}

impl NameBuffer {
    /// A buffer without names.
    pub fn new() -> Self {
        Self { text: String::new(), offsets: vec![0] }
    }

    /// Removes all names, and keeps the memory.
    pub fn clear(&mut self) {
        self.text.clear();
        self.offsets.truncate(1);
    }

    /// The number of names.
    #[inline]
    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    /// Whether there are no names.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Name number `k`, counting from 0. Panics unless `k` is less than [`len`](Self::len).
    #[inline]
    pub fn get(&self, k: usize) -> &str {
        &self.text[self.offsets[k]..self.offsets[k + 1]]
    }

    /// The names in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &str> + Clone {
        (0..self.len()).map(|k| self.get(k))
    }

    /// All names, with nothing between them.
    #[inline]
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The offset in [`text`](Self::text) at which each name ends.
    #[inline]
    pub fn ends(&self) -> &[usize] {
        &self.offsets[1..]
    }

    /// Returns the text and the offsets without copying them. As in Arrow, the offsets are 0
    /// followed by the [`ends`](Self::ends), so there is one more than there are names.
    pub fn into_parts(self) -> (String, Vec<usize>) {
        (self.text, self.offsets)
    }

    /// Appends the names in `text`, which have these `lengths`. An empty buffer takes `text` over.
    pub(super) fn append(
        &mut self,
        text: String,
        lengths: impl ExactSizeIterator<Item = usize>,
    ) -> QueryResult<()> {
        let refused = |bytes: usize| Fault::NoMemory(bytes as u64);
        let count = lengths.len();
        self.offsets.try_reserve(count).map_err(|_| refused(count * size_of::<usize>()))?;
        prefer_huge_pages(self.offsets.spare_capacity_mut());
        let mut end = self.text.len();
        if self.is_empty() {
            self.text = text;
        } else {
            self.text.try_reserve(text.len()).map_err(|_| refused(text.len()))?;
            self.text += &text;
        }
        self.offsets.extend(lengths.map(|length| {
            end += length;
            end
        }));
        Ok(())
    }
}

impl Default for NameBuffer {
    fn default() -> Self {
        Self::new()
    }
}
