//! Numbers as a NumPy `.npy` array.

use std::path::Path;

use crate::error::{Error, ErrorKind, Result};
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
    /// As NumPy spells it: `u`, `i` or `f`.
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

    /// As [`create`](Self::create), for `int64`.
    pub fn of_integers(path: &Path, inputs: &[&Path], shape: Option<&[u64]>) -> Result<Self> {
        Self::of_type(('i', 8), path, inputs, shape)
    }

    /// As [`create`](Self::create), for `float64`.
    pub fn of_floats(path: &Path, inputs: &[&Path], shape: Option<&[u64]>) -> Result<Self> {
        Self::of_type(('f', 8), path, inputs, shape)
    }

    fn of_type(
        (kind, value_bytes): (char, usize),
        path: &Path,
        inputs: &[&Path],
        shape: Option<&[u64]>,
    ) -> Result<Self> {
        let file = AtomicFile::create(path, inputs)?;
        file.need_room(shape.map_or(0, values_in).saturating_mul(value_bytes as u64))?;
        let shape = shape.map(<[u64]>::to_vec);
        let this = Self { file, kind, value_bytes, shape, count: 0, buffer: Vec::new() };
        this.file.write(&this.header())?;
        Ok(this)
    }

    /// Appends `values`. Fails with [`Io`](ErrorKind::Io), or with
    /// [`BadArgument`](ErrorKind::BadArgument) for a value that does not fit the type.
    pub fn push(&mut self, values: &[u64]) -> Result<()> {
        self.push_bits('u', values)
    }

    /// As [`push`](Self::push), with the type's greatest integer for `None`. It fails for a value
    /// that is that integer itself.
    pub fn push_optional(&mut self, values: impl Iterator<Item = Option<u64>>) -> Result<()> {
        let none = u64::MAX >> (64 - 8 * self.value_bytes);
        let code = |value: Option<u64>| (value != Some(none)).then(|| value.unwrap_or(none));
        match values.map(code).collect::<Option<Vec<_>>>() {
            Some(values) => self.push(&values),
            None => {
                Err(self
                    .misuse(&format!("cannot tell the id {none} from none; write text instead")))
            }
        }
    }

    /// As [`push`](Self::push), for an array [of integers](Self::of_integers).
    pub fn push_integers(&mut self, values: &[i64]) -> Result<()> {
        self.push_bits('i', zerocopy::transmute_ref!(values))
    }

    /// As [`push`](Self::push), for an array [of floats](Self::of_floats).
    pub fn push_floats(&mut self, values: &[f64]) -> Result<()> {
        self.push_bits('f', zerocopy::transmute_ref!(values))
    }

    fn push_bits(&mut self, kind: char, values: &[u64]) -> Result<()> {
        if kind != self.kind {
            return Err(self.misuse("was given values of another type"));
        }
        if self.value_bytes == 4 && values.iter().fold(0, |bits, value| bits | value) >> 32 > 0 {
            return Err(self.misuse("was given a value above its greatest"));
        }
        for values in values.chunks(1 << 18) {
            self.buffer.clear();
            match self.value_bytes {
                4 => self.buffer.extend(values.iter().flat_map(|&it| (it as u32).to_le_bytes())),
                _ => self.buffer.extend(values.iter().flat_map(|it| it.to_le_bytes())),
            }
            self.file.write(&self.buffer)?;
        }
        self.count += values.len() as u64;
        Ok(())
    }

    /// Puts the file on the disk, then in its place. Fails with [`Io`](ErrorKind::Io), or with
    /// [`BadArgument`](ErrorKind::BadArgument) if the values do not fill the shape.
    pub fn commit(self) -> Result<()> {
        if self.shape.as_deref().is_some_and(|shape| values_in(shape) != self.count) {
            return Err(self.misuse("was given more or fewer values than its shape holds"));
        }
        self.file.rewrite_start(&self.header())?;
        self.file.commit()
    }

    fn misuse(&self, problem: &str) -> Error {
        Error::new(ErrorKind::BadArgument, format!("{} {problem}", self.file.path().display()))
    }

    /// Padded to a multiple of 64 bytes. With one axis that is 128, whatever the count.
    fn header(&self) -> Vec<u8> {
        const START: &[u8] = b"\x93NUMPY\x01\x00";
        let axes = match self.shape.as_deref().unwrap_or(&[self.count]) {
            [only] => format!("{only},"),
            axes => axes.iter().map(u64::to_string).collect::<Vec<_>>().join(", "),
        };
        let (kind, bytes) = (self.kind, self.value_bytes);
        let keys =
            format!("{{'descr': '<{kind}{bytes}', 'fortran_order': False, 'shape': ({axes}), }}");
        let prefix = START.len() + size_of::<u16>();
        let length = (prefix + keys.len() + 1).next_multiple_of(64) - prefix;
        let padded = format!("{keys:<0$}\n", length - 1);
        [START, &(length as u16).to_le_bytes(), padded.as_bytes()].concat()
    }
}

fn values_in(shape: &[u64]) -> u64 {
    shape.iter().fold(1, |count, &axis| count.saturating_mul(axis))
}
