//! Just enough of FlatBuffers to read a buffer, and to put new objects in front of it.
//!
//! An object refers to another by its distance, which must be forwards. So new objects in front of
//! an old buffer can refer to any object in it, and nothing in the old one has to be understood in
//! order to be kept. Objects are identified by their distance from the end, which never changes.

use std::collections::VecDeque;

/// A table, a vector or a string, by the number of bytes from its start to the buffer's end.
#[derive(Clone, Copy)]
pub struct Object(usize);

/// The value of one field of a new table.
#[derive(Clone, Copy)]
pub enum Field {
    Absent,
    /// A number of at most 32 bits. Being little-endian, a shorter one reads the same from 4 bytes.
    Number(u32),
    Object(Object),
}

impl From<Option<Object>> for Field {
    fn from(object: Option<Object>) -> Self {
        object.map_or(Self::Absent, Self::Object)
    }
}

/// A buffer that grows at its front. Its length is always a multiple of 4.
pub struct Buffer(VecDeque<u8>);

impl Buffer {
    /// Returns the buffer and its root table.
    pub fn open(bytes: &[u8]) -> Option<(Self, Object)> {
        let mut bytes = VecDeque::from(bytes.to_vec());
        bytes.resize(bytes.len().next_multiple_of(8), 0);
        let buffer = Self(bytes);
        let root = buffer.follow(buffer.0.len())?;
        Some((buffer, root))
    }

    /// The `N` bytes that start `distance` from the end.
    fn bytes_at<const N: usize>(&self, distance: usize) -> Option<[u8; N]> {
        let start = self.0.len().checked_sub(distance).filter(|_| distance >= N)?;
        Some(std::array::from_fn(|at| self.0[start + at]))
    }

    fn word_at(&self, distance: usize) -> Option<usize> {
        self.bytes_at(distance).map(|word| u32::from_le_bytes(word) as usize)
    }

    /// The object that the reference at `distance` leads to.
    fn follow(&self, distance: usize) -> Option<Object> {
        distance.checked_sub(self.word_at(distance)?).map(Object)
    }

    /// Where field number `field` of `table` is, unless it is absent.
    fn find(&self, Object(table): Object, field: usize) -> Option<usize> {
        let vtable = table.checked_add_signed(i32::from_le_bytes(self.bytes_at(table)?) as isize)?;
        let entry = |offset: usize| {
            Some(usize::from(u16::from_le_bytes(self.bytes_at(vtable.checked_sub(offset)?)?)))
        };
        let offset = 4 + 2 * field;
        let in_table = entry(offset).filter(|&at| at > 0 && entry(0) > Some(offset))?;
        table.checked_sub(in_table)
    }

    /// The lowest byte of a number in `table`, or 0 if it is absent.
    pub fn byte(&self, table: Object, field: usize) -> u8 {
        self.find(table, field).and_then(|at| self.bytes_at(at)).map_or(0, |[byte]| byte)
    }

    pub fn object(&self, table: Object, field: usize) -> Option<Object> {
        self.follow(self.find(table, field)?)
    }

    /// The objects in a vector.
    pub fn items(&self, Object(vector): Object) -> Option<Vec<Object>> {
        (1..=self.word_at(vector)?).map(|at| self.follow(vector.checked_sub(4 * at)?)).collect()
    }

    pub fn text(&self, Object(string): Object) -> Option<String> {
        let length = self.word_at(string).filter(|&length| length <= string - 4)?;
        let start = self.0.len() - string + 4;
        String::from_utf8(self.0.range(start..start + length).copied().collect()).ok()
    }

    fn prepend(&mut self, bytes: &[u8]) -> Object {
        bytes.iter().rev().for_each(|&byte| self.0.push_front(byte));
        Object(self.0.len())
    }

    fn prepend_word(&mut self, word: usize) -> Object {
        self.prepend(&(word as u32).to_le_bytes())
    }

    fn prepend_reference(&mut self, Object(target): Object) {
        self.prepend_word(self.0.len() + 4 - target);
    }

    pub fn add_text(&mut self, text: &str) -> Object {
        // A string ends in at least one zero.
        self.prepend(&[0; 4][text.len() % 4..]);
        self.prepend(text.as_bytes());
        self.prepend_word(text.len())
    }

    pub fn add_vector(&mut self, items: &[Object]) -> Object {
        items.iter().rev().for_each(|&item| self.prepend_reference(item));
        self.prepend_word(items.len())
    }

    /// Adds a table in which each field takes 4 bytes, and in front of it the vtable that says so.
    pub fn add_table(&mut self, fields: &[Field]) -> Object {
        let mut vtable = vec![4 + 2 * fields.len(), 4 + 4 * fields.len()];
        for (number, field) in fields.iter().enumerate() {
            vtable.push(if matches!(field, Field::Absent) { 0 } else { 4 + 4 * number });
        }
        vtable.resize(vtable.len().next_multiple_of(2), 0);
        for field in fields.iter().rev() {
            match *field {
                Field::Absent => _ = self.prepend_word(0),
                Field::Number(number) => _ = self.prepend_word(number as usize),
                Field::Object(object) => self.prepend_reference(object),
            }
        }
        let table = self.prepend_word(2 * vtable.len());
        for &entry in vtable.iter().rev() {
            self.prepend(&(entry as u16).to_le_bytes());
        }
        table
    }

    /// The bytes of a buffer with this `root`. Their length is a multiple of 8, so the old objects
    /// keep their alignment.
    pub fn finish(mut self, root: Object) -> Vec<u8> {
        if self.0.len().is_multiple_of(8) {
            self.prepend_word(0);
        }
        self.prepend_reference(root);
        self.0.into()
    }
}
