//! Describes a GeoTIFF, from its tags and the files beside it.

use tiff::tags::Tag;

use super::crs::{Crs, refer_to_corners};
use super::describe::decoding;
use super::no_data::NoData;
use super::plan::{Cells, RasterPlan};
use super::side_files::{Metadata, SideFiles, center_to_corner};
use super::xml::Element;
use crate::error::Result;
use crate::format::{GeoKeys, Raster};
use crate::input::bytes::InputStream;
use crate::input::bytes::tiff::{Tags, Tiff};
use crate::input::options::ReadOptions;
use crate::input::plan::{InputInfo, Plan, Purpose};
use crate::input::syntax::names::decode_text;

/// Whether `start` is the signature of a TIFF (42) or a BigTIFF (43), in either byte order.
pub fn is_tiff(start: &[u8]) -> bool {
    matches!(start, [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..])
}

/// A plan for a TIFF, and a stream of its decoded cells, row by row.
pub fn tiff_plan<'r>(
    input: InputStream<'r>,
    options: &ReadOptions,
    purpose: Purpose,
) -> Result<(InputStream<'r>, Plan)> {
    let name = &input.name();
    let mut tiff = Tiff::open(input.into_file(&options.scratch_folder())?, name)?;
    let raw = tiff.raw;
    let mut info =
        InputInfo::new(name, format!("GeoTIFF of {}", raw.to_string().trim_end_matches("le")));
    let mut side_files = SideFiles::new(options);
    let mut raster = georeference(&mut tiff.tags, tiff.shape)?;
    if !Crs::of(&raster).is_known()
        && let Some(crs) = side_files.crs()?
    {
        crs.assign_to(&mut raster);
    }
    let mut plan = RasterPlan::new(raster, Cells::Binary { raw, is_fortran_order: false });

    let in_tag = Element::parse(&tiff.tags.gdal_metadata()?).unwrap_or_default();
    let tagged_no_data = decode_text(&tiff.tags.text(Tag::GdalNodata)?);
    let own = Metadata { no_data: Some(tagged_no_data), ..Metadata::from_tag(&in_tag) };
    let metadata = side_files.metadata()?.or(own);
    // A strip or a tile that was never written has the band's value for no data, or else 0.
    let blank = metadata.no_data.as_deref().and_then(|text| NoData::parse(text)?.cell_bytes(raw));
    metadata.apply_to(&mut plan, &mut info.warnings);
    if plan.raster.transform.is_none() {
        plan.raster.transform = side_files.transform()?;
    }

    let budget = options.budget(name);
    plan.mask = match tiff.mask(&budget)? {
        None => side_files.mask(&plan.raster)?,
        internal => internal,
    };
    // In GDAL a mask takes the place of the value for no data.
    if plan.mask.is_some() {
        plan.no_data.clear();
    }
    info.warnings.append(&mut side_files.warnings);
    let blank = blank.unwrap_or(vec![0; raw.width()]);
    let stream = tiff.into_cells(blank, budget, options.progress.clone());
    let decoding = decoding(plan, &mut info, options, purpose)?;
    Ok((InputStream { stream, file: None }, Plan { decoding, info, offset: 0, line: 1 }))
}

/// The transform and the coordinate system that a TIFF's own tags give.
fn georeference(tags: &mut Tags, [height, width]: [u64; 2]) -> Result<Raster> {
    let directory = tags.numbers(Tag::GeoKeyDirectoryTag)?;
    let mut keys = GeoKeys {
        directory: directory.into_iter().map(|number| number as u16).collect(),
        doubles: tags.doubles(Tag::GeoDoubleParamsTag)?,
        text: tags.text(Tag::GeoAsciiParamsTag)?,
    };
    let scale = tags.doubles(Tag::ModelPixelScaleTag)?;
    let ties = tags.doubles(Tag::ModelTiepointTag)?;
    let matrix = tags.doubles(Tag::ModelTransformationTag)?;
    let mut transform = match (&scale[..], &ties[..], &matrix[..]) {
        // GDAL takes north as up whatever the sign of the second scale, and ignores a scale of 0.
        (&[across, down, ..], &[column, row, _, x, y, ..], _) if across * down != 0.0 => {
            Some([x - column * across, across, 0.0, y + row * down.abs(), 0.0, -down.abs()])
        }
        (.., &[a, b, _, x, c, d, _, y, ..]) => Some([x, a, b, y, c, d]),
        (&[across, down, ..], [], _) if across * down != 0.0 => {
            Some([0.0, across, 0.0, 0.0, 0.0, -down.abs()])
        }
        _ => None,
    };
    // The transform that an index stores always refers to corners.
    if refer_to_corners(&mut keys) {
        transform = transform.map(center_to_corner);
    }
    let Crs { keys, units } = Crs::from_keys(keys);
    Ok(Raster { height, width, transform, units, keys })
}
