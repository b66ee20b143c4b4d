//! Writes an answer for each cell of a raster as a GeoTIFF, in strips compressed with deflate.
//!
//! The `tiff` crate can compress only an image that is wholly in memory. So this module writes the
//! file itself: a header, the strips, the long tag values, and last the directory of tags.

use std::io::Write;
use std::path::Path;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use tiff::tags::{Tag, Type};

use super::datum::{DataKind, Datum, bad_argument, wrong_type};
use super::side_files::StaleFiles;
#[cfg(doc)]
use crate::error::ErrorKind;
use crate::error::{Message, Result};
use crate::format::Raster;
use crate::os::AtomicFile;

/// A strip holds as many rows as fit in this size before compression, and at least one.
const STRIP_BYTES: u64 = 256 << 10;
/// The size of a BigTIFF header. That much is reserved, because whether the file must be a BigTIFF
/// is known only at the end.
const HEADER_BYTES: usize = 16;

/// Streams cells, row by row, into a GeoTIFF. The file replaces `path` on
/// [`commit`](Self::commit), and is deleted if this is dropped before that.
#[derive(Debug)]
pub struct RasterFile {
    file: AtomicFile,
    stale_files: StaleFiles,
    raster: Raster,
    kind: DataKind,
    cell_bytes: usize,
    strip_rows: u64,
    /// The uncompressed cells of the current strip.
    strip: Vec<u8>,
    /// The file offset of each finished strip, and then the offset after the last.
    offsets: Vec<u64>,
    /// The number of cells that have been pushed.
    cells: u64,
}

/// An entry of a TIFF directory: a tag and its values.
struct Entry {
    tag: Tag,
    kind: Type,
    count: usize,
    bytes: Vec<u8>,
}

fn entry<T: Copy, const SIZE: usize>(
    tag: Tag,
    kind: Type,
    values: &[T],
    encode: impl Fn(T) -> [u8; SIZE],
) -> Entry {
    let bytes = values.iter().copied().flat_map(encode).collect();
    Entry { tag, kind, count: values.len(), bytes }
}

impl RasterFile {
    /// Starts a file with the shape and the georeference of `raster`.
    ///
    /// Ids are written as `uint32` if they fit, and then its greatest value means no data. Larger
    /// ids and integers are `int64`, whose least value means no data. For floats, NaN does.
    ///
    /// Fails as [`AtomicFile::create`] does, and with [`BadArgument`](ErrorKind::BadArgument) for
    /// names.
    pub fn create(path: &Path, inputs: &[&Path], raster: &Raster, kind: DataKind) -> Result<Self> {
        let cell_bytes = match kind {
            _ if raster.height.max(raster.width) > u32::MAX.into() => {
                return Err(bad_argument(path, "cannot hold so long a side; end it in .npy"));
            }
            DataKind::Names { .. } => {
                return Err(bad_argument(path, "cannot hold names; end it in .csv"));
            }
            DataKind::Ids { greatest } if greatest < u32::MAX.into() => 4,
            _ => 8,
        };
        let file = AtomicFile::create(path, inputs)?;
        file.write(&[0; HEADER_BYTES])?;
        let strip_rows = (STRIP_BYTES / (raster.width * cell_bytes as u64)).clamp(1, raster.height);
        let raster = raster.clone();
        let offsets = vec![HEADER_BYTES as u64];
        Ok(Self {
            file,
            stale_files: StaleFiles::beside(path, inputs, raster.transform.is_some()),
            raster,
            kind,
            cell_bytes,
            strip_rows,
            strip: Vec::new(),
            offsets,
            cells: 0,
        })
    }

    /// A warning for each file beside the path that GDAL will apply to the new raster, and that
    /// [`commit`](Self::commit) does not delete. Show them to the user.
    pub fn warnings(&self) -> Vec<Message> {
        self.stale_files.warnings()
    }

    /// Appends a cell. Fails with [`Io`](ErrorKind::Io), or with
    /// [`BadArgument`](ErrorKind::BadArgument) for a value of another type.
    #[inline]
    pub fn push_datum(&mut self, datum: Datum<'_>) -> Result<()> {
        let bits = match (self.kind, datum) {
            (DataKind::Ids { greatest }, Datum::Id(id)) if id <= greatest => id,
            (DataKind::Integers, Datum::Integer(number)) => number.cast_unsigned(),
            (DataKind::Floats, Datum::Float(number)) => number.to_bits(),
            (DataKind::Floats, Datum::None) => f64::NAN.to_bits(),
            (_, Datum::None) if self.cell_bytes == 4 => u32::MAX.into(),
            (_, Datum::None) => i64::MIN.cast_unsigned(),
            _ => return Err(wrong_type(self.file.path(), datum)),
        };
        self.strip.extend_from_slice(&bits.to_le_bytes()[..self.cell_bytes]);
        self.cells += 1;
        let is_full =
            self.strip.len() as u64 == self.strip_rows * self.raster.width * self.cell_bytes as u64;
        if is_full { self.write_strip() } else { Ok(()) }
    }

    fn write_strip(&mut self) -> Result<()> {
        let mut encoder = ZlibEncoder::new(Vec::new(), Compression::new(2));
        let compressed = encoder.write_all(&self.strip).and_then(|()| encoder.finish());
        let compressed = compressed.expect("a vector takes any write");
        self.strip.clear();
        self.offsets.push(self.end() + compressed.len() as u64);
        self.file.write(&compressed)
    }

    /// The file offset after the last finished strip.
    fn end(&self) -> u64 {
        self.offsets[self.offsets.len() - 1]
    }

    /// Syncs the file, and renames it to its path. If that replaces a TIFF, then as in GDAL its
    /// `.aux.xml`, `.ovr` and `.msk` files are deleted.
    ///
    /// Fails with [`Io`](ErrorKind::Io), or with
    /// [`BadArgument`](ErrorKind::BadArgument) if the cells do not fill the raster exactly.
    pub fn commit(self) -> Result<()> {
        // A classic TIFF has offsets of 32 bits. The estimate includes the last strip and the
        // directory, and leaves a margin below 2³².
        let is_big =
            self.end() + self.strip.len() as u64 + 8 * self.offsets.len() as u64 > 4_000_000_000;
        self.commit_as(is_big)
    }

    /// Writes the last strip, the directory and the header, as a BigTIFF or as a classic TIFF.
    fn commit_as(mut self, is_big: bool) -> Result<()> {
        if self.cells != self.raster.height * self.raster.width {
            return Err(bad_argument(
                self.file.path(),
                "was given more or fewer cells than its shape holds",
            ));
        }
        if !self.strip.is_empty() {
            self.write_strip()?;
        }
        let word_bytes = if is_big { 8 } else { 4 };
        let word = |number: u64| number.to_le_bytes()[..word_bytes].to_vec();
        let mut entries = self.entries(is_big);
        entries.retain(|entry| entry.count > 0);
        // Values longer than a word go before the directory, each at an even offset, and their
        // entry holds that offset.
        let mut long_values = vec![0; self.end() as usize % 2];
        let entry_count = entries.len() as u64;
        let mut directory = entry_count.to_le_bytes()[..if is_big { 8 } else { 2 }].to_vec();
        for Entry { tag, kind, count, mut bytes } in entries {
            directory.extend(tag.to_u16().to_le_bytes());
            directory.extend(kind.to_u16().to_le_bytes());
            directory.extend(word(count as u64));
            if bytes.len() > word_bytes {
                directory.extend(word(self.end() + long_values.len() as u64));
                bytes.resize(bytes.len().next_multiple_of(2), 0);
                long_values.extend(bytes);
            } else {
                bytes.resize(word_bytes, 0);
                directory.extend(bytes);
            }
        }
        let magic: &[u8] = if is_big { b"II+\0\x08\0\0\0" } else { b"II*\0" };
        let header = [magic, &word(self.end() + long_values.len() as u64)].concat();
        // A zero after the directory says that no other image follows.
        self.file.write(&[long_values, directory, word(0)].concat())?;
        self.file.rewrite_start(&header)?;
        self.file.commit()?;
        self.stale_files.delete()
    }

    /// The directory's entries in increasing order of their tags, as TIFF requires. The caller
    /// leaves out those that have no values.
    fn entries(&self, is_big: bool) -> Vec<Entry> {
        const DEFLATE: u16 = 8;
        const UNSIGNED: u16 = 1;
        const SIGNED: u16 = 2;
        const FLOAT: u16 = 3;
        let Raster { height, width, transform, keys, .. } = &self.raster;
        let shorts = |tag, values: &[u16]| entry(tag, Type::SHORT, values, u16::to_le_bytes);
        let longs = |tag, values: &[u64]| {
            entry(tag, Type::LONG, values, |value| (value as u32).to_le_bytes())
        };
        let places = |tag, values: &[u64]| {
            if is_big {
                entry(tag, Type::LONG8, values, u64::to_le_bytes)
            } else {
                longs(tag, values)
            }
        };
        let doubles = |tag, values: &[f64]| entry(tag, Type::DOUBLE, values, f64::to_le_bytes);
        let text = |tag, text: &[u8]| {
            let terminator: &[u8] = if text.is_empty() { &[] } else { &[0] };
            entry(tag, Type::ASCII, &[text, terminator].concat(), u8::to_le_bytes)
        };
        let (format, no_data) = match (self.kind, self.cell_bytes) {
            (DataKind::Floats, _) => (FLOAT, "nan".into()),
            (_, 4) => (UNSIGNED, u32::MAX.to_string()),
            _ => (SIGNED, i64::MIN.to_string()),
        };
        // A raster with north up gets a scale and a tie point, and any other a full matrix.
        let mut scale = Vec::new();
        let mut tie = Vec::new();
        let mut matrix = Vec::new();
        match *transform {
            Some([x, across, 0.0, y, 0.0, down]) if across > 0.0 && down < 0.0 => {
                scale = vec![across, -down, 0.0];
                tie = vec![0.0, 0.0, 0.0, x, y, 0.0];
            }
            Some([x, a, b, y, c, d]) => {
                matrix = [[a, b, 0.0, x], [c, d, 0.0, y], [0.0; 4], [0.0, 0.0, 0.0, 1.0]].concat();
            }
            None => {}
        }
        let lengths = Vec::from_iter(self.offsets.windows(2).map(|pair| pair[1] - pair[0]));
        vec![
            longs(Tag::ImageWidth, &[*width]),
            longs(Tag::ImageLength, &[*height]),
            shorts(Tag::BitsPerSample, &[8 * self.cell_bytes as u16]),
            shorts(Tag::Compression, &[DEFLATE]),
            shorts(Tag::PhotometricInterpretation, &[1]),
            places(Tag::StripOffsets, &self.offsets[..lengths.len()]),
            shorts(Tag::SamplesPerPixel, &[1]),
            longs(Tag::RowsPerStrip, &[self.strip_rows]),
            places(Tag::StripByteCounts, &lengths),
            shorts(Tag::SampleFormat, &[format]),
            doubles(Tag::ModelPixelScaleTag, &scale),
            doubles(Tag::ModelTiepointTag, &tie),
            doubles(Tag::ModelTransformationTag, &matrix),
            shorts(Tag::GeoKeyDirectoryTag, &keys.directory),
            doubles(Tag::GeoDoubleParamsTag, &keys.doubles),
            text(Tag::GeoAsciiParamsTag, &keys.text),
            text(Tag::GdalNodata, no_data.as_bytes()),
        ]
    }
}

#[cfg(test)]
mod tests {
    use tiff::decoder::Decoder;

    use super::*;

    /// The test forces a BigTIFF, because writing the 4 GB that need one would take too long.
    #[test]
    fn a_bigtiff_has_the_same_tags_and_strips() {
        let folder = tempfile::tempdir().unwrap();
        let raster = Raster {
            transform: Some([5.0, 2.0, 0.0, 9.0, 0.0, -3.0]),
            ..Raster::without_georeference(300, 200)
        };
        let [classic, big] = [false, true].map(|is_big| {
            let path = folder.path().join(format!("{is_big}.tif"));
            let mut file = RasterFile::create(&path, &[], &raster, DataKind::Integers).unwrap();
            (0..60_000).for_each(|cell| file.push_datum(Datum::Integer(cell)).unwrap());
            file.commit_as(is_big).unwrap();
            assert_eq!(std::fs::read(&path).unwrap()[2], 42 + u8::from(is_big));
            let mut decoder = Decoder::new(std::fs::File::open(path).unwrap()).unwrap();
            let strips = [Tag::StripOffsets, Tag::StripByteCounts]
                .map(|tag| decoder.get_tag_u64_vec(tag).unwrap());
            (
                decoder.dimensions().unwrap(),
                decoder.get_tag_f64_vec(Tag::ModelPixelScaleTag).unwrap(),
                strips,
            )
        });
        assert_eq!(
            (classic.0, &classic.1[..], classic.2[0].len()),
            ((200, 300), &[2.0, 3.0, 0.0][..], 2)
        );
        assert_eq!(classic, big);
    }
}
