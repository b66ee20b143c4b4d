//! Writes numbers or names as a NumPy `.npy` array.

use std::path::Path;

use super::datum::{DataKind, Datum, bad_argument, wrong_type};
#[cfg(doc)]
use crate::error::ErrorKind;
use crate::error::{Error, Result};
use crate::os::AtomicFile;

/// After this many bytes, the kernel is asked to start writing them to disk. That then overlaps
/// with the computing of later values, and leaves the page cache to the index.
const WRITE_BEHIND_BYTES: usize = 16 << 20;

/// Streams values into a `.npy` file. The file replaces `path` on [`commit`](Self::commit), and is
/// deleted if this is dropped before that.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("table.npy");
/// let mut file = ffidx::ArrayFile::create(&path, &[], 2, None)?;
/// file.push(&[1, 2, 0])?;
/// file.commit()?;
/// # Ok::<(), ffidx::Error>(())
/// ```
#[derive(Debug)]
pub struct ArrayFile {
    file: AtomicFile,
    element: ElementType,
    /// Without a shape the array has one axis, whose length is written on commit.
    shape: Option<Vec<u64>>,
    /// The number of values that have been pushed.
    count: u64,
    buffer: Vec<u8>,
    /// The number of bytes written since the last call of `write_behind`.
    pending: usize,
}

/// The type of an array's elements.
#[derive(Clone, Copy, Debug)]
struct ElementType {
    /// NumPy's letter for it: `u`, `i` or `f` for numbers, and `U` for text in UTF-32.
    code: char,
    bytes: usize,
}

impl ElementType {
    /// The smaller of `uint32` and `uint64` that holds `greatest`.
    fn unsigned(greatest: u64) -> Self {
        Self { code: 'u', bytes: if u32::try_from(greatest).is_ok() { 4 } else { 8 } }
    }
}

impl ArrayFile {
    /// Starts an array of `uint32` if `greatest` fits in that, and of `uint64` otherwise. Without a
    /// `shape` the array has one axis.
    ///
    /// Fails as [`AtomicFile::create`] does, and with [`NoRoom`](ErrorKind::NoRoom) if an array of
    /// that shape does not fit on the disk.
    pub fn create(
        path: &Path,
        inputs: &[&Path],
        greatest: u64,
        shape: Option<&[u64]>,
    ) -> Result<Self> {
        Self::of_type(ElementType::unsigned(greatest), path, inputs, shape)
    }

    /// Like [`create`](Self::create), for `int64`, `float64`, text or ids. The type of ids leaves
    /// its greatest value free to stand for [`Datum::None`].
    pub fn of_kind(
        path: &Path,
        inputs: &[&Path],
        kind: DataKind,
        shape: Option<&[u64]>,
    ) -> Result<Self> {
        let element = match kind {
            DataKind::Ids { greatest } => ElementType::unsigned(greatest.saturating_add(1)),
            DataKind::Names { longest } => ElementType { code: 'U', bytes: 4 * longest.max(1) },
            DataKind::Integers => ElementType { code: 'i', bytes: 8 },
            DataKind::Floats => ElementType { code: 'f', bytes: 8 },
        };
        Self::of_type(element, path, inputs, shape)
    }

    fn of_type(
        element: ElementType,
        path: &Path,
        inputs: &[&Path],
        shape: Option<&[u64]>,
    ) -> Result<Self> {
        let file = AtomicFile::create(path, inputs)?;
        let count = shape.map_or(0, element_count);
        file.ensure_free_space(count.saturating_mul(element.bytes as u64))?;
        let shape = shape.map(<[u64]>::to_vec);
        let array = Self { file, element, shape, count: 0, buffer: Vec::new(), pending: 0 };
        array.file.write(&array.header())?;
        Ok(array)
    }

    /// Appends `values`. Fails with [`Io`](ErrorKind::Io), or with
    /// [`BadArgument`](ErrorKind::BadArgument) for a value that does not fit the type.
    pub fn push(&mut self, values: &[u64]) -> Result<()> {
        if self.element.code != 'u' {
            return Err(self.bad_argument("was given values of another type"));
        }
        let is_narrow = self.element.bytes == 4;
        if is_narrow && values.iter().fold(0, |bits, value| bits | value) >> 32 > 0 {
            return Err(self.bad_argument("was given a value above its greatest"));
        }
        for chunk in values.chunks(1 << 18) {
            if is_narrow {
                append(&mut self.buffer, chunk, |value| (value as u32).to_le_bytes());
            } else {
                append(&mut self.buffer, chunk, u64::to_le_bytes);
            }
            self.flush()?;
        }
        self.count += values.len() as u64;
        Ok(())
    }

    /// Appends one value. [`Datum::None`] is written as the type's greatest integer, as NaN, or as
    /// empty text. Fails as [`push`](Self::push) does, and for an id equal to that greatest
    /// integer.
    #[inline]
    pub fn push_datum(&mut self, datum: Datum<'_>) -> Result<()> {
        let start = self.buffer.len();
        let size = self.element.bytes;
        let bits = match (self.element.code, datum) {
            ('u', Datum::Id(id)) if id < u64::MAX >> (64 - 8 * size) => id,
            ('u', Datum::Id(id)) => {
                let problem = format!("cannot tell the id {id} from none; write text instead");
                return Err(self.bad_argument(&problem));
            }
            ('u', Datum::None) => u64::MAX,
            ('i', Datum::Integer(number)) => number.cast_unsigned(),
            ('i', Datum::None) => i64::MAX.cast_unsigned(),
            ('f', Datum::Float(number)) => number.to_bits(),
            ('f', Datum::None) => f64::NAN.to_bits(),
            ('U', Datum::Name(name)) if name.chars().count() <= size / 4 => {
                self.buffer.extend(name.chars().map(u32::from).flat_map(u32::to_le_bytes));
                0
            }
            ('U', Datum::None) => 0,
            _ => return Err(wrong_type(self.file.path(), datum)),
        };
        // Resizing cuts a number down to the element's size, and pads text with zeros up to it.
        self.buffer.extend_from_slice(&bits.to_le_bytes());
        self.buffer.resize(start + size, 0);
        self.count += 1;
        if self.buffer.len() >= 1 << 20 { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        self.file.write(&self.buffer)?;
        self.pending += self.buffer.len();
        self.buffer.clear();
        if self.pending >= WRITE_BEHIND_BYTES {
            self.file.write_behind();
            self.pending = 0;
        }
        Ok(())
    }

    /// Syncs the file, and renames it to its path. Fails with [`Io`](ErrorKind::Io), or with
    /// [`BadArgument`](ErrorKind::BadArgument) if the values do not fill the shape exactly.
    pub fn commit(mut self) -> Result<()> {
        if self.shape.as_deref().is_some_and(|shape| element_count(shape) != self.count) {
            return Err(self.bad_argument("was given more or fewer values than its shape holds"));
        }
        self.flush()?;
        self.file.rewrite_start(&self.header())?;
        self.file.commit()
    }

    fn bad_argument(&self, problem: &str) -> Error {
        bad_argument(self.file.path(), problem)
    }

    /// The `.npy` header, padded to a multiple of 64 bytes. With one axis it has 128 bytes for any
    /// count, so the commit can overwrite it in place.
    fn header(&self) -> Vec<u8> {
        const MAGIC_AND_VERSION: &[u8] = b"\x93NUMPY\x01\x00";
        let axes = match self.shape.as_deref().unwrap_or(&[self.count]) {
            [only] => format!("{only},"),
            axes => axes.iter().map(u64::to_string).collect::<Vec<_>>().join(", "),
        };
        let ElementType { code, bytes } = self.element;
        // The size of text is counted in characters.
        let size = if code == 'U' { bytes / 4 } else { bytes };
        let keys =
            format!("{{'descr': '<{code}{size}', 'fortran_order': False, 'shape': ({axes}), }}");
        let prefix = MAGIC_AND_VERSION.len() + size_of::<u16>();
        let length = (prefix + keys.len() + 1).next_multiple_of(64) - prefix;
        let padded = format!("{keys:<0$}\n", length - 1);
        [MAGIC_AND_VERSION, &(length as u16).to_le_bytes(), padded.as_bytes()].concat()
    }
}

/// Appends the bytes of each value. Unlike `extend`, this loop compiles to vector instructions.
fn append<const N: usize>(buffer: &mut Vec<u8>, values: &[u64], encode: impl Fn(u64) -> [u8; N]) {
    let start = buffer.len();
    buffer.resize(start + N * values.len(), 0);
    for (bytes, &value) in buffer[start..].as_chunks_mut().0.iter_mut().zip(values) {
        *bytes = encode(value);
    }
}

fn element_count(shape: &[u64]) -> u64 {
    shape.iter().fold(1, |count, &axis| count.saturating_mul(axis))
}
