//! An answer for each cell as a GeoTIFF, in strips packed with deflate.
//!
//! The `tiff` crate compresses only an image that is in memory whole, so the few tags are written
//! here.

use std::io::Write;
use std::path::Path;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use tiff::tags::{Tag, Type};

use super::datum::{DataKind, Datum, misuse, unfit};
#[cfg(doc)]
use crate::error::ErrorKind;
use crate::error::Result;
use crate::format::Raster;
use crate::os::AtomicFile;

const STRIP_BYTES: u64 = 256 << 10;
/// Room for the header of a BigTIFF, since only the end shows whether the file must be one.
const HEADER_BYTES: usize = 16;

/// A GeoTIFF that is written as its cells come, row by row. It takes the place of `path` on
/// [`commit`](Self::commit), and vanishes if dropped.
#[derive(Debug)]
pub struct RasterFile {
    file: AtomicFile,
    raster: Raster,
    kind: DataKind,
    cell_bytes: usize,
    strip_rows: u64,
    strip: Vec<u8>,
    /// Where each strip starts, and the last one ends.
    offsets: Vec<u64>,
    cells: u64,
}

/// A tag, the type and the number of its values, and their bytes.
struct Entry(Tag, Type, usize, Vec<u8>);

fn entry<T, const SIZE: usize>(
    tag: Tag,
    kind: Type,
    values: &[T],
    bytes: impl Fn(&T) -> [u8; SIZE],
) -> Entry {
    Entry(tag, kind, values.len(), values.iter().flat_map(bytes).collect())
}

impl RasterFile {
    /// With the shape and the georeference of `raster`. Ids are `uint32` if they fit, with the
    /// greatest for no data. Other ids and integers are `int64`, with the least, and floats have NaN.
    ///
    /// Fails as [`AtomicFile::create`] does, and with [`BadArgument`](ErrorKind::BadArgument) for
    /// names.
    pub fn create(path: &Path, inputs: &[&Path], raster: &Raster, kind: DataKind) -> Result<Self> {
        let cell_bytes = match kind {
            _ if raster.height.max(raster.width) > u32::MAX.into() => {
                return Err(misuse(path, "cannot hold so long a side; end it in .npy"));
            }
            DataKind::Names { .. } => {
                return Err(misuse(path, "cannot hold names; end it in .csv"));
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
            raster,
            kind,
            cell_bytes,
            strip_rows,
            strip: Vec::new(),
            offsets,
            cells: 0,
        })
    }

    /// Appends a cell. Fails with [`Io`](ErrorKind::Io), or with
    /// [`BadArgument`](ErrorKind::BadArgument) for one of another kind.
    #[inline]
    pub fn push_datum(&mut self, datum: Datum<'_>) -> Result<()> {
        let bits = match (self.kind, datum) {
            (DataKind::Ids { greatest }, Datum::Id(id)) if id <= greatest => id,
            (DataKind::Integers, Datum::Integer(number)) => number.cast_unsigned(),
            (DataKind::Floats, Datum::Float(number)) => number.to_bits(),
            (DataKind::Floats, Datum::None) => f64::NAN.to_bits(),
            (_, Datum::None) if self.cell_bytes == 4 => u32::MAX.into(),
            (_, Datum::None) => i64::MIN.cast_unsigned(),
            _ => return Err(unfit(self.file.path(), datum)),
        };
        self.strip.extend_from_slice(&bits.to_le_bytes()[..self.cell_bytes]);
        self.cells += 1;
        let is_full =
            self.strip.len() as u64 == self.strip_rows * self.raster.width * self.cell_bytes as u64;
        if is_full { self.write_strip() } else { Ok(()) }
    }

    fn write_strip(&mut self) -> Result<()> {
        let mut encoder = ZlibEncoder::new(Vec::new(), Compression::new(2));
        let packed = encoder.write_all(&self.strip).and_then(|()| encoder.finish());
        let packed = packed.expect("a vector takes any write");
        self.strip.clear();
        self.offsets.push(self.end() + packed.len() as u64);
        self.file.write(&packed)
    }

    fn end(&self) -> u64 {
        self.offsets[self.offsets.len() - 1]
    }

    /// Puts the file on the disk, then in its place. Fails with [`Io`](ErrorKind::Io), or with
    /// [`BadArgument`](ErrorKind::BadArgument) if the cells do not fill the raster.
    pub fn commit(self) -> Result<()> {
        // With room for the last strip and the directory.
        let is_big =
            self.end() + self.strip.len() as u64 + 8 * self.offsets.len() as u64 > 4_000_000_000;
        self.commit_as(is_big)
    }

    fn commit_as(mut self, is_big: bool) -> Result<()> {
        if self.cells != self.raster.height * self.raster.width {
            return Err(misuse(
                self.file.path(),
                "was given more or fewer cells than its shape holds",
            ));
        }
        if !self.strip.is_empty() {
            self.write_strip()?;
        }
        let word = |number: u64| number.to_le_bytes()[..if is_big { 8 } else { 4 }].to_vec();
        let mut entries = self.entries(is_big);
        let size = word(0).len();
        entries.retain(|entry| entry.2 > 0);
        // The values that do not fit their entries come first, each at an even offset.
        let mut values = vec![0; self.end() as usize % 2];
        let count = entries.len() as u64;
        let mut directory = count.to_le_bytes()[..if is_big { 8 } else { 2 }].to_vec();
        for Entry(tag, kind, count, mut bytes) in entries {
            if bytes.len() > size {
                let offset = word(self.end() + values.len() as u64);
                bytes.resize(bytes.len().next_multiple_of(2), 0);
                values.extend(std::mem::replace(&mut bytes, offset));
            }
            bytes.resize(size, 0);
            directory.extend(
                [
                    &tag.to_u16().to_le_bytes()[..],
                    &kind.to_u16().to_le_bytes(),
                    &word(count as u64),
                    &bytes,
                ]
                .concat(),
            );
        }
        let start: &[u8] = if is_big { b"II+\0\x08\0\0\0" } else { b"II*\0" };
        let header = [start, &word(self.end() + values.len() as u64)].concat();
        self.file.write(&[values, directory, word(0)].concat())?;
        self.file.rewrite_start(&header)?;
        self.file.commit()
    }

    /// By rising tag. Those with no values are to be left out.
    fn entries(&self, is_big: bool) -> Vec<Entry> {
        const DEFLATE: u16 = 8;
        let Raster { height, width, transform, keys, .. } = &self.raster;
        let shorts = |tag, values: &[u16]| entry(tag, Type::SHORT, values, |it| it.to_le_bytes());
        let longs =
            |tag, values: &[u64]| entry(tag, Type::LONG, values, |&it| (it as u32).to_le_bytes());
        let places = |tag, values: &[u64]| {
            if is_big {
                entry(tag, Type::LONG8, values, |it| it.to_le_bytes())
            } else {
                longs(tag, values)
            }
        };
        let doubles = |tag, values: &[f64]| entry(tag, Type::DOUBLE, values, |it| it.to_le_bytes());
        let text = |tag, text: &[u8]| {
            entry(tag, Type::ASCII, &[text, &[0][..text.len().min(1)]].concat(), |&it| [it])
        };
        let (format, no_data) = match (self.kind, self.cell_bytes) {
            (DataKind::Floats, _) => (3, "nan".into()),
            (_, 4) => (1, u32::MAX.to_string()),
            _ => (2, i64::MIN.to_string()),
        };
        let (scale, tie, matrix) = match *transform {
            Some([x, across, 0.0, y, 0.0, down]) if across > 0.0 && down < 0.0 => {
                (vec![across, -down, 0.0], vec![0.0, 0.0, 0.0, x, y, 0.0], vec![])
            }
            Some([x, a, b, y, c, d]) => (
                vec![],
                vec![],
                [[a, b, 0.0, x], [c, d, 0.0, y], [0.0; 4], [0.0, 0.0, 0.0, 1.0]].concat(),
            ),
            None => Default::default(),
        };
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

    /// A file large enough to need it would take too long.
    #[test]
    fn a_bigtiff_has_the_same_tags_and_strips() {
        let folder = tempfile::tempdir().unwrap();
        let raster = Raster {
            transform: Some([5.0, 2.0, 0.0, 9.0, 0.0, -3.0]),
            ..Raster::unplaced(300, 200)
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
