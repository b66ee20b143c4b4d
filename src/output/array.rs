//! Numbers or names as a NumPy `.npy` array.

use std::path::Path;

use super::datum::{DataKind, Datum, misuse, unfit};
#[cfg(doc)]
use crate::error::ErrorKind;
use crate::error::{Error, Result};
use crate::os::AtomicFile;

/// A `.npy` file of numbers that is written as they come. It takes the place of `path`
/// on [`commit`](Self::commit), and vanishes if dropped.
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
    /// As NumPy spells it: `u`, `i`, `f`, or `U` for text.
    kind: char,
    value_bytes: usize,
    /// Without it the array has one axis, whose length is filled in at the end.
    shape: Option<Vec<u64>>,
    count: u64,
    buffer: Vec<u8>,
}

impl ArrayFile {
    /// The type is `uint32` if `greatest` fits, and `uint64` otherwise. Without a `shape` the
    /// array has one axis.
    ///
    /// Fails as [`AtomicFile::create`] does, and with [`NoRoom`](ErrorKind::NoRoom) if the disk
    /// cannot hold the shape.
    pub fn create(
        path: &Path,
        inputs: &[&Path],
        greatest: u64,
        shape: Option<&[u64]>,
    ) -> Result<Self> {
        Self::of_type(
            ('u', if u32::try_from(greatest).is_ok() { 4 } else { 8 }),
            path,
            inputs,
            shape,
        )
    }

    /// As [`create`](Self::create), for `int64`, `float64`, text, or ids with room for none.
    pub fn of_kind(
        path: &Path,
        inputs: &[&Path],
        kind: DataKind,
        shape: Option<&[u64]>,
    ) -> Result<Self> {
        match kind {
            DataKind::Ids { greatest } => {
                Self::create(path, inputs, greatest.saturating_add(1), shape)
            }
            DataKind::Names { longest } => {
                Self::of_type(('U', 4 * longest.max(1)), path, inputs, shape)
            }
            DataKind::Integers => Self::of_type(('i', 8), path, inputs, shape),
            DataKind::Floats => Self::of_type(('f', 8), path, inputs, shape),
        }
    }

    fn of_type(
        (kind, value_bytes): (char, usize),
        path: &Path,
        inputs: &[&Path],
        shape: Option<&[u64]>,
    ) -> Result<Self> {
        let file = AtomicFile::create(path, inputs)?;
        file.ensure_free_space(shape.map_or(0, values_in).saturating_mul(value_bytes as u64))?;
        let shape = shape.map(<[u64]>::to_vec);
        let this = Self { file, kind, value_bytes, shape, count: 0, buffer: Vec::new() };
        this.file.write(&this.header())?;
        Ok(this)
    }

    /// Appends `values`. Fails with [`Io`](ErrorKind::Io), or with
    /// [`BadArgument`](ErrorKind::BadArgument) for a value that does not fit the type.
    pub fn push(&mut self, values: &[u64]) -> Result<()> {
        if self.kind != 'u' {
            return Err(self.misuse("was given values of another type"));
        }
        if self.value_bytes == 4 && values.iter().fold(0, |bits, value| bits | value) >> 32 > 0 {
            return Err(self.misuse("was given a value above its greatest"));
        }
        for values in values.chunks(1 << 18) {
            match self.value_bytes {
                4 => self.buffer.extend(values.iter().flat_map(|&it| (it as u32).to_le_bytes())),
                _ => self.buffer.extend(values.iter().flat_map(|it| it.to_le_bytes())),
            }
            self.flush()?;
        }
        self.count += values.len() as u64;
        Ok(())
    }

    /// Appends one value. None is the type's greatest integer, NaN, or empty text. Fails as
    /// [`push`](Self::push) does, and for an id that is that greatest integer.
    #[inline]
    pub fn push_datum(&mut self, datum: Datum<'_>) -> Result<()> {
        let start = self.buffer.len();
        let size = self.value_bytes;
        let bits = match (self.kind, datum) {
            ('u', Datum::Id(id)) if id < u64::MAX >> (64 - 8 * size) => id,
            ('u', Datum::Id(id)) => {
                return Err(
                    self.misuse(&format!("cannot tell the id {id} from none; write text instead"))
                );
            }
            ('u', Datum::None) => u64::MAX,
            ('i', Datum::Integer(number)) => number.cast_unsigned(),
            ('i', Datum::None) => i64::MAX.cast_unsigned(),
            ('f', Datum::Float(number)) => number.to_bits(),
            ('f', Datum::None) => f64::NAN.to_bits(),
            ('U', Datum::Name(name)) if name.chars().count() <= size / 4 => {
                self.buffer.extend(name.chars().flat_map(|letter| u32::from(letter).to_le_bytes()));
                0
            }
            ('U', Datum::None) => 0,
            _ => return Err(unfit(self.file.path(), datum)),
        };
        self.buffer.extend_from_slice(&bits.to_le_bytes());
        self.buffer.resize(start + size, 0);
        self.count += 1;
        if self.buffer.len() >= 1 << 20 { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        self.file.write(&self.buffer).map(|()| self.buffer.clear())
    }

    /// Puts the file on the disk, then in its place. Fails with [`Io`](ErrorKind::Io), or with
    /// [`BadArgument`](ErrorKind::BadArgument) if the values do not fill the shape.
    pub fn commit(mut self) -> Result<()> {
        if self.shape.as_deref().is_some_and(|shape| values_in(shape) != self.count) {
            return Err(self.misuse("was given more or fewer values than its shape holds"));
        }
        self.flush()?;
        self.file.rewrite_start(&self.header())?;
        self.file.commit()
    }

    fn misuse(&self, problem: &str) -> Error {
        misuse(self.file.path(), problem)
    }

    /// Padded to a multiple of 64 bytes. With one axis that is 128, whatever the count.
    fn header(&self) -> Vec<u8> {
        const START: &[u8] = b"\x93NUMPY\x01\x00";
        let axes = match self.shape.as_deref().unwrap_or(&[self.count]) {
            [only] => format!("{only},"),
            axes => axes.iter().map(u64::to_string).collect::<Vec<_>>().join(", "),
        };
        let kind = self.kind;
        let size = self.value_bytes / if self.kind == 'U' { 4 } else { 1 };
        let keys =
            format!("{{'descr': '<{kind}{size}', 'fortran_order': False, 'shape': ({axes}), }}");
        let prefix = START.len() + size_of::<u16>();
        let length = (prefix + keys.len() + 1).next_multiple_of(64) - prefix;
        let padded = format!("{keys:<0$}\n", length - 1);
        [START, &(length as u16).to_le_bytes(), padded.as_bytes()].concat()
    }
}

fn values_in(shape: &[u64]) -> u64 {
    shape.iter().fold(1, |count, &axis| count.saturating_mul(axis))
}
