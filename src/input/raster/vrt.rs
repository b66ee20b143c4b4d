//! Describes a VRT, GDAL's virtual raster: an XML file that lists other files and their places.
//!
//! Only a plain mosaic is followed, as `gdalbuildvrt` writes it. Anything that would change a
//! cell's value is an error, and so is a source that is not a local file.

use std::io::Read;
use std::path::{Path, PathBuf};

use super::describe::decoding;
use super::no_data::NoData;
use super::plan::{Cells, RasterPlan, Rectangle, Source};
use super::side_files::Metadata;
use super::xml::Element;
use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::format::Raster;
use crate::input::bytes::{InputStream, failure};
use crate::input::errors::bad_input;
use crate::input::options::ReadOptions;
use crate::input::plan::{InputInfo, Plan, Purpose};
use crate::input::syntax::element::RawType;
use crate::input::syntax::names::decode_text;

/// How far a tile may lie off the grid, as a fraction of a cell. Coordinates are often rounded.
pub const GRID_TOLERANCE: f64 = 0.005;
/// The greatest number of rows or of columns, which is also GDAL's.
pub const MAX_SIDE: f64 = i32::MAX as f64;

/// Whether `start` is that of a VRT, perhaps after a declaration or a comment.
pub fn is_vrt(start: &[u8]) -> bool {
    let start = start.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(start).trim_ascii_start();
    start.starts_with(b"<") && start.windows(11).any(|tag| tag.eq_ignore_ascii_case(b"<VRTDataset"))
}

/// Reads the whole VRT, and returns a plan that lists its sources. None of them is opened yet.
pub fn vrt_plan(
    input: &mut InputStream<'_>,
    options: &ReadOptions,
    purpose: Purpose,
) -> Result<Plan> {
    let name = &input.name();
    let root = Element::parse(&read_text(input, options)?).map_err(|problem| {
        bad_input(name, format!("is a damaged VRT: {problem}; write it anew"))
    })?;
    // As in GDAL, the sources are relative to the VRT itself, and not to a link to it.
    let link = options.path.as_deref().filter(|path| path.is_symlink());
    let path = link.and_then(|link| link.canonicalize().ok()).or_else(|| options.path.clone());
    let folder = path.as_deref().and_then(Path::parent).unwrap_or(Path::new(""));
    let vrt = Vrt { name, folder };
    let band = vrt.only_band(&root)?;
    let side = |attribute| match vrt.whole_number(&root, attribute)? {
        Some(side @ 1..) => Ok(side as u64),
        _ => Err(vrt.damaged(&format!("{attribute} is not a number above 0"))),
    };
    let raster = Raster::without_georeference(side("rasterYSize")?, side("rasterXSize")?);
    let sources = sources_of(band).map(|source| vrt.source(source)).collect::<Result<Vec<_>>>()?;
    if sources.is_empty() {
        return Err(bad_input(name, "is a VRT that lists no file; make it with gdalbuildvrt"));
    }
    let metadata = Metadata::from_dataset(&root, Some(band));
    if metadata.transform.is_none() && root.text_of("GeoTransform").is_some() {
        return Err(vrt.damaged("<GeoTransform> does not hold six numbers"));
    }
    let mut info = InputInfo::new(name, "VRT");
    let mut plan = RasterPlan::new(raster, Cells::Virtual { raw: vrt.cell_type(band)?, sources });
    metadata.apply_to(&mut plan, &mut info.warnings);
    let decoding = decoding(plan, &mut info, options, purpose)?;
    Ok(Plan { decoding, info, offset: 0, line: 1 })
}

/// Reads all of `input`. Fails if its tree, which is several times as large, may not fit in memory.
fn read_text(input: &mut InputStream<'_>, options: &ReadOptions) -> Result<String> {
    let name = &input.name();
    let max_bytes = (options.budget(name).sort_bytes / 4).max(1 << 20) as u64;
    let mut text = Vec::new();
    let mut start = (&mut input.stream).take(max_bytes + 1);
    start.read_to_end(&mut text).map_err(|error| failure(name, error))?;
    if text.len() as u64 > max_bytes {
        let message = format!(
            "{name} is a VRT of more than {}, which is too long for the memory; raise {}, \
             or give the folder of its tiles",
            Size(max_bytes),
            Setting::Memory.mention()
        );
        return Err(Error::new(ErrorKind::NoRoom, message));
    }
    Ok(decode_text(&text))
}

/// The elements of a band that name a source of its cells, of any kind.
fn sources_of(band: &Element) -> impl Iterator<Item = &Element> {
    band.children.iter().filter(|child| child.name.to_lowercase().ends_with("source"))
}

/// The VRT that is being read.
struct Vrt<'a> {
    name: &'a str,
    /// The folder that its relative paths start from.
    folder: &'a Path,
}

impl Vrt<'_> {
    fn unsupported(&self, feature: &str) -> Error {
        let advice = "make it one GeoTIFF with gdal_translate";
        bad_input(self.name, format!("is a VRT {feature}, which ffidx does not do; {advice}"))
    }

    fn damaged(&self, problem: &str) -> Error {
        bad_input(self.name, format!("is a damaged VRT: {problem}; write it anew"))
    }

    /// The element of the band. Fails unless there is just one, which only copies its sources.
    fn only_band<'e>(&self, root: &'e Element) -> Result<&'e Element> {
        if let Some(class) = root.attribute("subClass") {
            return Err(self.unsupported(&format!("that warps or computes its cells ({class})")));
        }
        let band = match Vec::from_iter(root.children_named("VRTRasterBand"))[..] {
            [band] => band,
            [] => return Err(self.damaged("it has no <VRTRasterBand>")),
            ref bands => {
                let count = bands.len();
                let advice = "keep one with `gdal_translate -b 1`";
                return Err(bad_input(self.name, format!("is a VRT of {count} bands; {advice}")));
            }
        };
        if let Some(function) = band.text_of("PixelFunctionType") {
            return Err(self.unsupported(&format!("that runs the pixel function {function:?}")));
        }
        if let Some(class) = band.attribute("subClass")
            && !band.has("subClass", "VRTSourcedRasterBand")
        {
            return Err(self.unsupported(&format!("that computes or decodes its band ({class})")));
        }
        // gdalbuildvrt lists the masks of the tiles, and those are followed in any case.
        let masks = root.children_named("MaskBand").chain(band.children_named("MaskBand"));
        let files = Vec::from_iter(sources_of(band).map(|source| source.text_of("SourceFilename")));
        for source in masks.flat_map(|mask| &mask.children).flat_map(sources_of) {
            if source.text_of("SourceBand") != Some("mask,1")
                || !files.contains(&source.text_of("SourceFilename"))
            {
                return Err(self.unsupported("that takes its mask from other data"));
            }
        }
        Ok(band)
    }

    fn cell_type(&self, band: &Element) -> Result<RawType> {
        let name = band.attribute("dataType").unwrap_or("Byte");
        Ok(match name.to_lowercase().as_str() {
            "byte" | "uint8" => RawType::U8,
            "int8" => RawType::I8,
            "uint16" => RawType::U16Le,
            "int16" => RawType::I16Le,
            "uint32" => RawType::U32Le,
            "int32" => RawType::I32Le,
            "uint64" => RawType::U64Le,
            "int64" => RawType::I64Le,
            "float32" => RawType::F32Le,
            "float64" => RawType::F64Le,
            _ => return Err(self.unsupported(&format!("that converts its cells to {name}"))),
        })
    }

    fn source(&self, source: &Element) -> Result<Source> {
        if !source.is_named("SimpleSource") && !source.is_named("ComplexSource") {
            return Err(self.unsupported(&format!("that resamples or filters (<{}>)", source.name)));
        }
        let path = self.local_path(source)?;
        let file = path.display();
        for child in &source.children {
            let has_value = |value: f64| child.text().parse() == Ok(value);
            let is_followed = match child.name.to_lowercase().as_str() {
                "sourcefilename" | "sourceproperties" | "srcrect" | "dstrect" => true,
                "nodata" | "usemaskband" => true,
                "sourceband" | "scaleratio" => has_value(1.0),
                "scaleoffset" => has_value(0.0),
                "openoptions" => child.children.is_empty(),
                _ => false,
            };
            if !is_followed {
                return Err(self.unsupported(&format!("that applies <{}> to {file}", child.name)));
            }
        }
        let rectangle = |name| source.child(name).map(|found| self.rectangle(found, &path));
        let (window, place) = match (rectangle("SrcRect"), rectangle("DstRect")) {
            (None, None) => (None, [0, 0]),
            (Some(from), Some(to)) => {
                let from = from?;
                let to = to?;
                if [from.height(), from.width()] != [to.height(), to.width()] {
                    return Err(self.resamples(&path));
                }
                (Some(from), [to.top, to.left])
            }
            _ => {
                return Err(
                    self.damaged(&format!("{file} has only one of <SrcRect> and <DstRect>"))
                );
            }
        };
        Ok(Source {
            path,
            window,
            place,
            no_data: source.text_of("NODATA").and_then(NoData::parse),
        })
    }

    /// The path of a source. Fails if it is one that GDAL would fetch, or unpack from another file.
    fn local_path(&self, source: &Element) -> Result<PathBuf> {
        let Some(file) = source.child("SourceFilename").filter(|file| !file.text().is_empty())
        else {
            return Err(self.damaged("a source has no <SourceFilename>"));
        };
        let text = file.text();
        let is_remote = text.contains("://")
            || ["/vsi", "//", r"\\"].iter().any(|prefix| text.starts_with(prefix));
        if is_remote {
            let problem = format!(
                "is a VRT with the remote or virtual source {text}, and ffidx fetches nothing; \
                 copy the tiles to a local folder"
            );
            return Err(bad_input(self.name, problem));
        }
        let is_relative = file.attribute("relativeToVRT").is_some_and(|flag| flag != "0");
        Ok(if is_relative { self.folder.join(text) } else { text.into() })
    }

    fn resamples(&self, path: &Path) -> Error {
        self.unsupported(&format!("that resamples {} to another grid", path.display()))
    }

    /// Reads a `<SrcRect>` or a `<DstRect>` of the source at `path`.
    fn rectangle(&self, element: &Element, path: &Path) -> Result<Rectangle> {
        let number = |name| self.whole_number(element, name)?.ok_or_else(|| self.resamples(path));
        let top = number("yOff")?;
        let left = number("xOff")?;
        Ok(Rectangle { top, left, bottom: top + number("ySize")?, right: left + number("xSize")? })
    }

    /// The number in an attribute, or `None` if it has a fraction.
    fn whole_number(&self, element: &Element, attribute: &str) -> Result<Option<i64>> {
        let number = element.attribute(attribute).and_then(|text| text.parse::<f64>().ok());
        let Some(number) = number.filter(|number| number.abs() <= MAX_SIDE) else {
            return Err(self.damaged(&format!("<{}> has no valid {attribute}", element.name)));
        };
        Ok(((number - number.round()).abs() <= GRID_TOLERANCE).then_some(number.round() as i64))
    }
}
