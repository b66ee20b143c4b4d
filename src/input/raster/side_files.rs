//! Reads the files that GDAL looks for beside a raster: `.aux.xml`, `.msk`, `.prj` and world files.
//!
//! A transform is GDAL's `[x, a, b, y, c, d]`. It puts the corner of a cell at
//! `(x + a * column + b * row, y + c * column + d * row)`.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::crs::Crs;
use super::no_data::NoData;
use super::plan::{Packing, RasterPlan};
use super::xml::Element;
use crate::error::{Error, Result};
use crate::format::Raster;
use crate::input::bytes::Stream;
use crate::input::bytes::tiff::Tiff;
use crate::input::options::ReadOptions;
use crate::input::syntax::names::decode_text;

/// The longest `.aux.xml` that is read. Histograms and tables of attributes can make one long.
const MAX_XML_BYTES: u64 = 4 << 20;
/// The most that is read of a `.prj` or a world file.
const MAX_TEXT_BYTES: u64 = 1 << 14;

/// What GDAL's XML says about a raster of one band.
#[derive(Default)]
pub struct Metadata {
    pub transform: Option<[f64; 6]>,
    /// The definition of the coordinate system.
    pub crs: Option<String>,
    /// The band's value for no data.
    pub no_data: Option<String>,
    /// The item `NODATA_VALUES` of the whole raster, which overrides that.
    pub no_data_item: Option<String>,
    pub packing: Option<Packing>,
}

impl Metadata {
    /// Reads the root of a `.aux.xml` file or of a VRT, and its element for the band.
    pub fn from_dataset(dataset: &Element, band: Option<&Element>) -> Self {
        let of_band = |name| band?.text_of(name);
        let domains = || dataset.children_named("Metadata");
        let plain_domains =
            domains().filter(|list| list.attribute("domain").is_none_or(str::is_empty));
        let mut items = plain_domains.flat_map(|list| &list.children);
        // ArcGIS has its own place for the coordinate system.
        let from_arcgis = || {
            domains().find_map(|list| {
                list.child("GeodataXform")?.child("SpatialReference")?.text_of("WKT")
            })
        };
        let transform = |text: &str| {
            let numbers: Option<Vec<f64>> = text.split(',').map(leading_number).collect();
            numbers?.try_into().ok()
        };
        Self {
            transform: dataset.text_of("GeoTransform").and_then(transform),
            crs: dataset.text_of("SRS").or_else(from_arcgis).map(String::from),
            no_data: of_band("NoDataValue").map(String::from),
            no_data_item: items
                .find(|item| item.has("key", "NODATA_VALUES"))
                .map(|item| item.text().into()),
            packing: packing(of_band("Scale"), of_band("Offset")),
        }
    }

    /// Reads the root of the XML in a TIFF's tag `GDAL_METADATA`.
    pub fn from_tag(root: &Element) -> Self {
        let item = |attribute, value| {
            root.children.iter().find(|item| item.has(attribute, value)).map(Element::text)
        };
        Self {
            no_data_item: item("name", "NODATA_VALUES").map(String::from),
            packing: packing(item("role", "scale"), item("role", "offset")),
            ..Self::default()
        }
    }

    /// This metadata, with `other` wherever it says nothing.
    pub fn or(self, other: Self) -> Self {
        Self {
            transform: self.transform.or(other.transform),
            crs: self.crs.or(other.crs),
            no_data: self.no_data.or(other.no_data),
            no_data_item: self.no_data_item.or(other.no_data_item),
            packing: self.packing.or(other.packing),
        }
    }

    /// Overrides what `plan` says. Adds a warning if the coordinate system is not understood.
    pub fn apply_to(self, plan: &mut RasterPlan, warnings: &mut Vec<String>) {
        plan.raster.transform = self.transform.or(plan.raster.transform);
        plan.packing = self.packing.unwrap_or(plan.packing);
        if let Some(text) = self.no_data_item.or(self.no_data) {
            plan.no_data = Vec::from_iter(NoData::parse(&text));
        }
        match self.crs.as_deref().map(Crs::parse) {
            Some(Some(crs)) => crs.assign_to(&mut plan.raster),
            Some(None) => warnings.push(
                "the coordinate system in its <SRS> was ignored, since it is neither WKT nor an \
                 EPSG code; write it anew with `gdal_edit -a_srs`"
                    .into(),
            ),
            None => {}
        }
    }
}

fn packing(scale: Option<&str>, offset: Option<&str>) -> Option<Packing> {
    scale.or(offset)?;
    Some(Packing {
        scale: scale.and_then(leading_number).unwrap_or(1.0),
        offset: offset.and_then(leading_number).unwrap_or(0.0),
    })
}

/// The number at the start of `text`, with a decimal point or a decimal comma.
fn leading_number(text: &str) -> Option<f64> {
    text.split_whitespace().next()?.replace(',', ".").parse().ok()
}

/// Moves the origin of a transform from the centre of the first cell to its corner.
pub fn center_to_corner([x, a, b, y, c, d]: [f64; 6]) -> [f64; 6] {
    [x - (a + b) / 2.0, a, b, y - (c + d) / 2.0, c, d]
}

/// The files beside one raster. A raster from a stream has none.
pub struct SideFiles<'a> {
    options: &'a ReadOptions,
    /// Says which of the files were not followed.
    pub warnings: Vec<String>,
}

impl<'a> SideFiles<'a> {
    pub fn new(options: &'a ReadOptions) -> Self {
        Self { options, warnings: Vec::new() }
    }

    /// What the `.aux.xml` file says, which in GDAL overrides a TIFF's own tags.
    pub fn metadata(&mut self) -> Result<Metadata> {
        let Some(path) = self.with_added("aux.xml") else { return Ok(Metadata::default()) };
        let text = read_start(&path, MAX_XML_BYTES)?;
        let is_too_long = path.metadata().is_ok_and(|metadata| metadata.len() > MAX_XML_BYTES);
        let problem = match Element::parse(&text) {
            Ok(root) => {
                let is_first = |band: &&Element| band.attribute("band").is_none_or(|at| at == "1");
                let band = root.children_named("PAMRasterBand").find(is_first);
                return Ok(Metadata::from_dataset(&root, band));
            }
            Err(_) if is_too_long => format!("it has more than {} MiB", MAX_XML_BYTES >> 20),
            Err(problem) => problem,
        };
        self.warnings.push(format!(
            "{} was ignored ({problem}); mend or remove it, or merge it into the raster with \
             gdal_translate",
            path.display()
        ));
        Ok(Metadata::default())
    }

    /// The cells of the `.msk` file, if there is one that GDAL would use for `raster`.
    pub fn mask(&mut self, raster: &Raster) -> Result<Option<Stream<'static>>> {
        let Some(path) = self.with_added("msk") else { return Ok(None) };
        let name = &path.to_string_lossy();
        let file = File::open(&path).map_err(|error| Error::io("read", &path, error))?;
        let mut tiff = Tiff::open(file, name)?;
        let is_marked = tiff.tags.gdal_metadata()?.contains("INTERNAL_MASK_FLAGS_1");
        if is_marked && tiff.shape == [raster.height, raster.width] && tiff.raw.width() == 1 {
            return Ok(Some(tiff.into_cells(vec![0], self.options.budget(name), None)));
        }
        self.warnings.push(format!(
            "{name} was ignored, since it is no mask that GDAL made for a raster of this shape; \
             remove it, or make it anew"
        ));
        Ok(None)
    }

    /// The coordinate system in the `.prj` file.
    pub fn crs(&self) -> Result<Option<Crs>> {
        let Some(path) = self.with_extension("prj") else { return Ok(None) };
        Ok(Some(Crs::from_prj(&read_start(&path, MAX_TEXT_BYTES)?)))
    }

    /// The transform in the first valid world file, for a raster that has none of its own.
    pub fn transform(&mut self) -> Result<Option<[f64; 6]>> {
        let own =
            self.unpacked_path().and_then(|path| Some(path.extension()?.to_str()?.to_owned()));
        let own = own.unwrap_or_default().to_lowercase();
        let mut ignored = None;
        for extension in ["tfw", &format!("{own}w"), "wld"] {
            let Some(path) = self.with_extension(extension) else { continue };
            match parse_world_file(&read_start(&path, MAX_TEXT_BYTES)?) {
                Some(transform) => return Ok(Some(transform)),
                None => ignored = ignored.or(Some(path)),
            }
        }
        if let Some(path) = ignored {
            self.warnings.push(format!(
                "the world file {} was ignored; write six numbers in it, one on each line",
                path.display()
            ));
        } else if let Some(path) =
            self.with_extension("tab").or(self.with_extension("aux")).or(self.with_added("aux"))
        {
            self.warnings.push(format!(
                "{} was not read, and may hold its georeference; merge the two with gdal_translate",
                path.display()
            ));
        }
        Ok(None)
    }

    /// The raster's path without the extension of its compression: `a.asc` for `a.asc.gz`.
    fn unpacked_path(&self) -> Option<PathBuf> {
        let path = self.options.path.as_ref()?;
        let is_packed = path.extension().is_some_and(|suffix| suffix == "gz" || suffix == "zst");
        Some(if is_packed { path.with_extension("") } else { path.clone() })
    }

    /// The file that has the raster's name with another extension: `a.prj` for `a.asc`.
    fn with_extension(&self, extension: &str) -> Option<PathBuf> {
        let path = self.unpacked_path()?;
        in_either_case(extension, &|extension| path.with_extension(extension))
    }

    /// The file that has the raster's whole name and then `extension`: `a.tif.msk` for `a.tif`.
    fn with_added(&self, extension: &str) -> Option<PathBuf> {
        let paths = [self.options.path.clone()?, self.unpacked_path()?];
        paths.iter().find_map(|path| {
            in_either_case(extension, &|extension| path.with_added_extension(extension))
        })
    }
}

/// The regular file that `path_for` names, for the extension in lower or in upper case.
fn in_either_case(extension: &str, path_for: &dyn Fn(&str) -> PathBuf) -> Option<PathBuf> {
    [extension, &extension.to_uppercase()].into_iter().map(path_for).find(|path| path.is_file())
}

fn read_start(path: &Path, max_bytes: u64) -> Result<String> {
    let mut text = Vec::new();
    File::open(path)
        .and_then(|file| file.take(max_bytes).read_to_end(&mut text))
        .map_err(|error| Error::io("read", path, error))?;
    Ok(decode_text(text.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&text)))
}

/// Reads the number at the start of each of the first six lines that are not blank, or else the
/// first six words.
fn parse_world_file(text: &str) -> Option<[f64; 6]> {
    let six_numbers = |pieces: &mut dyn Iterator<Item = &str>| {
        let numbers: Option<Vec<f64>> = pieces.take(6).map(leading_number).collect();
        <[f64; 6]>::try_from(numbers?).ok()
    };
    let mut lines = text.split(['\r', '\n']).filter(|line| !line.trim().is_empty());
    let [a, c, b, d, x, y] =
        six_numbers(&mut lines).or_else(|| six_numbers(&mut text.split_whitespace()))?;
    (a * d != b * c).then(|| center_to_corner([x, a, b, y, c, d]))
}
