//! What a TIFF says about its image, and which kinds of image are refused.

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
use crate::input::bytes::unpack::MOST_EXPANSION;
use crate::input::refusal::bad;
use crate::input::syntax::element::RawType;

/// Cells in a row, of the image or of a tile.
const WIDEST: u64 = 1 << 22;
const REWRITE: &str = "rewrite it with `gdal_translate -co COMPRESS=DEFLATE`";

/// The tags of one image.
pub struct Tags {
    decoder: Decoder<BufReader<File>>,
    name: String,
}

impl Tags {
    fn find<T>(&mut self, tag: Tag, convert: fn(Value) -> TiffResult<T>) -> Result<Option<T>> {
        let found = self.decoder.find_tag(tag).and_then(|value| value.map(convert).transpose());
        found.map_err(|error| refusal(&self.name, error))
    }

    pub fn numbers(&mut self, tag: Tag) -> Result<Vec<u64>> {
        self.find(tag, Value::into_u64_vec).map(Option::unwrap_or_default)
    }

    pub fn doubles(&mut self, tag: Tag) -> Result<Vec<f64>> {
        self.find(tag, Value::into_f64_vec).map(Option::unwrap_or_default)
    }

    /// Up to its first NUL. It need not be UTF-8.
    pub fn text(&mut self, tag: Tag) -> Result<Vec<u8>> {
        let mut image = self.decoder.image_ifd();
        let length = image.find_entry(tag).map_or(0, |entry| entry.count().min(u16::MAX.into()));
        let mut text = vec![0; length as usize];
        image.find_tag_bytes(tag, &mut text, 0).map_err(|error| refusal(&self.name, error))?;
        text.truncate(text.iter().position(|&byte| byte == 0).unwrap_or(text.len()));
        Ok(text)
    }

    fn number(&mut self, tag: Tag, usual: u64) -> Result<u64> {
        Ok(self.numbers(tag)?.first().copied().unwrap_or(usual))
    }

    fn unfit<T>(&self, problem: impl std::fmt::Display) -> Result<T> {
        Err(bad(&self.name, format!("is a TIFF {problem}")))
    }

    /// The type of the cells once they are unpacked, and how they are packed.
    fn coding(&mut self) -> Result<(RawType, Coding)> {
        if let bands @ 2.. = self.number(Tag::SamplesPerPixel, 1)? {
            return self.unfit(format!("of {bands} bands; keep one with `gdal_translate -b 1`"));
        }
        if self.number(Tag::Orientation, 1)? != 1 || self.number(Tag::FillOrder, 1)? != 1 {
            return self.unfit(format!("whose rows or bits are in an unusual order; {REWRITE}"));
        }
        let format = self.number(Tag::SampleFormat, 1)?;
        let bits = self.number(Tag::BitsPerSample, 1)?;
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
            return self.unfit(format!(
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
                return self.unfit(format!("compressed with {}; {REWRITE}", codec_name(other)));
            }
        };
        let predictor = match self.number(Tag::Predictor, 1)? {
            // Only these three codecs have a predictor, whatever the tag says.
            _ if matches!(codec, Codec::None | Codec::PackBits) => Predictor::None,
            1 => Predictor::None,
            2 if bits >= 8 => Predictor::Differences,
            3 if kind == "f" => Predictor::Floats,
            other => {
                return self.unfit(format!(
                    "with predictor {other}, which its cells cannot have; {REWRITE}"
                ));
            }
        };
        let is_big_endian = self.decoder.byte_order() == ByteOrder::BigEndian;
        Ok((raw, Coding { codec, predictor, bits: bits as usize, is_big_endian }))
    }

    fn chunks(&mut self, [height, width]: [u64; 2], file_bytes: u64) -> Result<Chunks> {
        let (size, offsets, lengths) = match self.number(Tag::TileWidth, 0)? {
            0 => (
                [self.number(Tag::RowsPerStrip, height)?, width],
                Tag::StripOffsets,
                Tag::StripByteCounts,
            ),
            across => {
                ([self.number(Tag::TileLength, 0)?, across], Tag::TileOffsets, Tag::TileByteCounts)
            }
        };
        if width.max(size[1]) > WIDEST {
            return self
                .unfit(format!("with rows of more than {WIDEST} cells, which is the limit"));
        }
        if height * width.next_multiple_of(size[1]) / MOST_EXPANSION > file_bytes {
            return self.unfit(format!(
                "that expands more than the limit of {MOST_EXPANSION} times; {REWRITE}"
            ));
        }
        let places = Vec::from_iter(self.numbers(offsets)?.into_iter().zip(self.numbers(lengths)?));
        let count = height.div_ceil(size[0].max(1)) * width.div_ceil(size[1]);
        let is_within =
            |&(offset, length): &(u64, u64)| offset.saturating_add(length) <= file_bytes;
        if size[0] == 0 || places.len() as u64 != count || !places.iter().all(is_within) {
            return Err(bad(
                &self.name,
                "is cut short or damaged: cells lie outside it; copy it again",
            ));
        }
        let [rows, columns] = [size[0].min(height), size[1]].map(|it| it as usize);
        Ok(Chunks { rows, columns, places })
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

fn refusal(name: &str, error: TiffError) -> Error {
    match error {
        TiffError::IoError(error) => failure(name, error),
        TiffError::UnsupportedError(error) => {
            bad(name, format!("is a TIFF of a kind that is not read ({error}); {REWRITE}"))
        }
        other => failure(name, std::io::Error::other(other)),
    }
}

/// The first image of a file.
pub struct Tiff {
    pub tags: Tags,
    /// Rows and columns.
    pub shape: [u64; 2],
    pub raw: RawType,
    coding: Coding,
    chunks: Chunks,
    file: File,
}

impl Tiff {
    pub fn open(file: File, name: &str) -> Result<Self> {
        let failed = |error| Error::io("read", name.as_ref(), error);
        let file_bytes = file.metadata().map_err(failed)?.len();
        let decoder = Decoder::new(BufReader::new(file.try_clone().map_err(failed)?));
        let mut tags =
            Tags { decoder: decoder.map_err(|error| refusal(name, error))?, name: name.into() };
        let shape = [tags.number(Tag::ImageLength, 0)?, tags.number(Tag::ImageWidth, 0)?];
        let (raw, coding) = tags.coding()?;
        let chunks = tags.chunks(shape, file_bytes)?;
        Ok(Self { tags, shape, raw, coding, chunks, file })
    }

    /// A tile that was never written is filled with the cell `blank`.
    pub fn into_cells(
        mut self,
        blank: Vec<u8>,
        budget: MemoryBudget,
        progress: Option<OnProgress>,
    ) -> Result<Stream<'static>> {
        self.refuse_other_images()?;
        let name = &self.tags.name;
        let shape = self.shape.map(|it| it as usize);
        let file = ProgressReader::new(self.file, name, progress);
        Ok(Stream::new(Cells::new(file, shape, self.chunks, self.coding, blank, budget), name))
    }

    /// Overviews do no harm, but a mask or a second page would be dropped in silence.
    fn refuse_other_images(&mut self) -> Result<()> {
        const MOST_OVERVIEWS: usize = 64;
        let tags = &mut self.tags;
        for _ in 0..MOST_OVERVIEWS {
            if !tags.decoder.more_images() || tags.decoder.next_image().is_err() {
                break;
            }
            match tags.number(Tag::NewSubfileType, 0)? {
                4 => {
                    return tags.unfit(
                        "with a mask band; turn that into no data with `gdalwarp -dstnodata 247`",
                    );
                }
                0 | 2 => {
                    return tags.unfit(
                        "of several images; keep one with `gdal_translate GTIFF_DIR:1:FILE`",
                    );
                }
                _ => {}
            }
        }
        Ok(())
    }
}
