//! Reads the tags that describe a TIFF's image, and rejects the kinds of image that are not read.

use std::fs::File;
use std::io::BufReader;

use tiff::decoder::Decoder;
use tiff::decoder::ifd::Value;
use tiff::tags::{ByteOrder, Tag};
use tiff::{TiffError, TiffResult};

use super::cells::{Cells, Chunks};
use super::chunk::{Codec, Coding, Predictor};
use crate::error::{Error, Result};
use crate::exec::MemoryBudget;
use crate::input::bytes::input_stream::{OnProgress, ProgressReader};
use crate::input::bytes::stream::{Stream, failure};
use crate::input::bytes::unpack::MAX_EXPANSION;
use crate::input::errors::bad_input;
use crate::input::syntax::element::RawType;
use crate::input::syntax::names::decode_text;

/// The most cells that a row of the image or of a tile may have.
const MAX_WIDTH: u64 = 1 << 22;
/// The most that is read of GDAL's metadata.
const MAX_METADATA_BYTES: u64 = 4 << 20;
/// The advice for a TIFF that is stored in an unsupported way.
const REWRITE: &str = "rewrite it with `gdal_translate -co COMPRESS=DEFLATE`";

/// The tags of one image.
pub struct Tags {
    decoder: Decoder<BufReader<File>>,
    name: String,
}

impl Tags {
    fn find<T>(&mut self, tag: Tag, convert: fn(Value) -> TiffResult<T>) -> Result<Option<T>> {
        let found = self.decoder.find_tag(tag).and_then(|value| value.map(convert).transpose());
        found.map_err(|error| tiff_error(&self.name, error))
    }

    /// The integers of a tag, or none if the tag is absent.
    pub fn numbers(&mut self, tag: Tag) -> Result<Vec<u64>> {
        self.find(tag, Value::into_u64_vec).map(Option::unwrap_or_default)
    }

    /// The floats of a tag, or none if the tag is absent.
    pub fn doubles(&mut self, tag: Tag) -> Result<Vec<f64>> {
        self.find(tag, Value::into_f64_vec).map(Option::unwrap_or_default)
    }

    /// The text of a tag up to its first NUL, in at most 65,535 bytes. It need not be UTF-8.
    pub fn text(&mut self, tag: Tag) -> Result<Vec<u8>> {
        self.text_up_to(tag, u16::MAX.into())
    }

    fn text_up_to(&mut self, tag: Tag, max_bytes: u64) -> Result<Vec<u8>> {
        let mut image = self.decoder.image_ifd();
        let length = image.find_entry(tag).map_or(0, |entry| entry.count().min(max_bytes));
        let mut text = vec![0; length as usize];
        image.find_tag_bytes(tag, &mut text, 0).map_err(|error| tiff_error(&self.name, error))?;
        text.truncate(text.iter().position(|&byte| byte == 0).unwrap_or(text.len()));
        Ok(text)
    }

    /// The XML in which GDAL keeps what TIFF has no tag for, such as a scale and an offset.
    pub fn gdal_metadata(&mut self) -> Result<String> {
        Ok(decode_text(&self.text_up_to(Tag::Unknown(42112), MAX_METADATA_BYTES)?))
    }

    /// The height and the width.
    fn shape(&mut self) -> Result<[u64; 2]> {
        Ok([self.number(Tag::ImageLength, 0)?, self.number(Tag::ImageWidth, 0)?])
    }

    /// The first integer of a tag, or `default` if the tag is absent.
    fn number(&mut self, tag: Tag, default: u64) -> Result<u64> {
        Ok(self.numbers(tag)?.first().copied().unwrap_or(default))
    }

    /// Fails with a message that starts "... is a TIFF", and goes on with `problem`.
    fn unsupported<T>(&self, problem: impl std::fmt::Display) -> Result<T> {
        Err(bad_input(&self.name, format!("is a TIFF {problem}")))
    }

    /// The type of the decoded cells, and how they are stored.
    fn coding(&mut self) -> Result<(RawType, Coding)> {
        const KEEP_ONE: &str = "keep one with `gdal_translate -b 1`";
        match self.number(Tag::SamplesPerPixel, 1)? {
            ..2 => {}
            2 => {
                return self.unsupported(format!(
                    "of 2 bands; if they are the column x and the row y of the next cell, counted \
                     from 1 as in CaMa-Flood's nextxy, save `np.where(x > 0, (y - 1) * x.shape[1] + \
                     x - 1, -1).ravel()` as .npy; if the second is an alpha band, make it a mask \
                     with `gdal_translate -b 1 -mask 2`; otherwise {KEEP_ONE}"
                ));
            }
            bands => return self.unsupported(format!("of {bands} bands; {KEEP_ONE}")),
        }
        if self.number(Tag::Orientation, 1)? != 1 || self.number(Tag::FillOrder, 1)? != 1 {
            return self
                .unsupported(format!("whose rows or bits are in an unusual order; {REWRITE}"));
        }
        let format = self.number(Tag::SampleFormat, 1)?;
        let bits = self.number(Tag::BitsPerSample, 1)?;
        // The sample formats are 1 unsigned, 2 signed, 3 float and 4 undefined.
        let kind = ["", "u", "i", "f", "u"].get(format as usize).copied().unwrap_or_default();
        let spelled = if bits <= 8 && (bits == 8 || kind == "u") {
            format!("{kind}8")
        } else {
            format!("{kind}{bits}le")
        };
        let Some(raw) = spelled.parse().ok().filter(|_| bits > 0) else {
            let kind = match kind {
                "f" => "floats",
                "" => "complex numbers",
                _ => "integers",
            };
            return self.unsupported(format!(
                "of {bits}-bit {kind}; convert it with `gdal_translate -ot Float32`"
            ));
        };
        let codec = match self.number(Tag::Compression, 1)? {
            1 => Codec::None,
            5 => Codec::Lzw,
            8 | 32946 => Codec::Deflate,
            32773 => Codec::PackBits,
            50000 => Codec::Zstd,
            other => {
                return self
                    .unsupported(format!("compressed with {}; {REWRITE}", codec_name(other)));
            }
        };
        let predictor = match self.number(Tag::Predictor, 1)? {
            // Only LZW, deflate and zstd use a predictor, whatever the tag says.
            _ if matches!(codec, Codec::None | Codec::PackBits) => Predictor::None,
            1 => Predictor::None,
            2 if bits >= 8 => Predictor::Differences,
            3 if kind == "f" => Predictor::Floats,
            other => {
                return self.unsupported(format!(
                    "with predictor {other}, which its cells cannot have; {REWRITE}"
                ));
            }
        };
        let is_big_endian = self.decoder.byte_order() == ByteOrder::BigEndian;
        Ok((raw, Coding { codec, predictor, bits: bits as usize, is_big_endian }))
    }

    /// The strips or tiles. Fails unless they cover the image and lie within the file.
    fn chunks(&mut self, [height, width]: [u64; 2], file_bytes: u64) -> Result<Chunks> {
        let tile_width = self.number(Tag::TileWidth, 0)?;
        let is_tiled = tile_width > 0;
        let columns = if is_tiled { tile_width } else { width };
        let rows = if is_tiled {
            self.number(Tag::TileLength, 0)?
        } else {
            self.number(Tag::RowsPerStrip, height)?
        };
        if width.max(columns) > MAX_WIDTH {
            let problem = format!("with rows of more than {MAX_WIDTH} cells, which is the limit");
            return self.unsupported(problem);
        }
        if height * width.next_multiple_of(columns) / MAX_EXPANSION > file_bytes {
            return self.unsupported(format!(
                "that expands more than the limit of {MAX_EXPANSION} times; {REWRITE}"
            ));
        }
        let offsets = self.numbers(if is_tiled { Tag::TileOffsets } else { Tag::StripOffsets })?;
        let lengths =
            self.numbers(if is_tiled { Tag::TileByteCounts } else { Tag::StripByteCounts })?;
        let extents = Vec::from_iter(offsets.into_iter().zip(lengths));
        let count = height.div_ceil(rows.max(1)) * width.div_ceil(columns);
        let is_within =
            |&(offset, length): &(u64, u64)| offset.saturating_add(length) <= file_bytes;
        if rows == 0 || extents.len() as u64 != count || !extents.iter().all(is_within) {
            let problem = "is cut short or damaged: cells lie outside it; copy it again";
            return Err(bad_input(&self.name, problem));
        }
        Ok(Chunks { rows: rows.min(height) as usize, columns: columns as usize, extents })
    }
}

fn codec_name(number: u64) -> String {
    match number {
        2..=4 => "CCITT".into(),
        6 | 7 => "JPEG".into(),
        34712 => "JPEG 2000".into(),
        34887 => "LERC".into(),
        34925 => "LZMA".into(),
        50001 => "WebP".into(),
        50002 | 52546 => "JPEG XL".into(),
        _ => format!("method {number}"),
    }
}

/// Converts an error of the `tiff` crate.
fn tiff_error(name: &str, error: TiffError) -> Error {
    match error {
        TiffError::IoError(error) => failure(name, error),
        TiffError::UnsupportedError(error) => {
            bad_input(name, format!("is a TIFF of a kind that is not read ({error}); {REWRITE}"))
        }
        other => failure(name, std::io::Error::other(other)),
    }
}

/// The first image of a file.
pub struct Tiff {
    pub tags: Tags,
    /// The height and the width.
    pub shape: [u64; 2],
    /// The type of the decoded cells.
    pub raw: RawType,
    coding: Coding,
    chunks: Chunks,
    file: File,
}

impl Tiff {
    /// Reads the tags. Fails if the file is damaged, or its image is of an unsupported kind.
    pub fn open(file: File, name: &str) -> Result<Self> {
        let failed = |error| Error::io("read", name.as_ref(), error);
        let file_bytes = file.metadata().map_err(failed)?.len();
        let decoder = Decoder::new(BufReader::new(file.try_clone().map_err(failed)?));
        let mut tags =
            Tags { decoder: decoder.map_err(|error| tiff_error(name, error))?, name: name.into() };
        let shape = tags.shape()?;
        let (raw, coding) = tags.coding()?;
        let chunks = tags.chunks(shape, file_bytes)?;
        Ok(Self { tags, shape, raw, coding, chunks, file })
    }

    /// A stream of the cells, row by row. A chunk that was never written is filled with the cell
    /// whose bytes are `blank`.
    pub fn into_cells(
        self,
        blank: Vec<u8>,
        budget: MemoryBudget,
        progress: Option<OnProgress>,
    ) -> Stream<'static> {
        let name = &self.tags.name;
        let shape = self.shape.map(|axis| axis as usize);
        let file = ProgressReader::new(self.file, name, progress);
        Stream::new(Cells::new(file, shape, self.chunks, self.coding, blank, budget), name)
    }

    /// A stream of the file's mask, if it has one: a byte for each cell, which is 0 for no data.
    /// Afterwards, `tags` are no longer those of the first image.
    ///
    /// Overviews are skipped. Fails at a second page, since ignoring it would silently lose data.
    pub fn mask(&mut self, budget: &MemoryBudget) -> Result<Option<Stream<'static>>> {
        const MAX_IMAGES: usize = 128;
        let tags = &mut self.tags;
        let mut mask = None;
        for _ in 0..MAX_IMAGES {
            if !tags.decoder.more_images() || tags.decoder.next_image().is_err() {
                break;
            }
            // The tag is a set of bits: 1 for an overview, 2 for a page and 4 for a mask.
            match tags.number(Tag::NewSubfileType, 0)? {
                4 if mask.is_none() => {
                    let failed = |error| Error::io("read", tags.name.as_ref(), error);
                    let file = self.file.try_clone().map_err(failed)?;
                    let file_bytes = file.metadata().map_err(failed)?.len();
                    let (raw, coding) = tags.coding()?;
                    if tags.shape()? != self.shape || raw.width() != 1 {
                        return tags.unsupported(format!("whose mask does not fit it; {REWRITE}"));
                    }
                    let chunks = tags.chunks(self.shape, file_bytes)?;
                    let shape = self.shape.map(|axis| axis as usize);
                    let file = ProgressReader::new(file, &tags.name, None);
                    let cells = Cells::new(file, shape, chunks, coding, vec![0], budget.clone());
                    mask = Some(Stream::new(cells, &tags.name));
                }
                0 | 2 => {
                    return tags.unsupported(
                        "of several images; keep one with `gdal_translate GTIFF_DIR:1:FILE`",
                    );
                }
                _ => {}
            }
        }
        Ok(mask)
    }
}
