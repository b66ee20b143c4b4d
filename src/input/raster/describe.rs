//! Completes the plan for a raster of any format, and makes one for a grid that has no format.

use super::crs::Crs;
use super::plan::{Cells, Packing, RasterPlan};
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::format::Raster;
use crate::input::errors::bad_input;
use crate::input::options::{FormOption, ReadOptions};
use crate::input::plan::{Decoding, InputInfo, Plan, Purpose};

/// Fails unless the raster `name` can be read for this purpose and with these options.
pub fn check_options(name: &str, options: &ReadOptions, purpose: Purpose) -> Result<()> {
    match (purpose, options.required_column()) {
        (Purpose::Table, _) => {
            options.check_applicable(&[FormOption::Directions, FormOption::Array], name, "a raster")
        }
        (Purpose::Query, _) => Err(bad_input(name, "is a raster, not a list; write one id a line")),
        (Purpose::Values, Some(column)) => {
            Err(bad_input(name, format!("is a raster, so it has no column {column:?}")))
        }
        (Purpose::Values, None) => Ok(()),
    }
}

/// Gives `raster` the transform and the coordinate system of the options, where they have any.
pub fn apply_georeference(raster: &mut Raster, options: &ReadOptions) -> Result<()> {
    let bad_argument = |message: String| Err(Error::new(ErrorKind::BadArgument, message));
    let transform = Setting::Transform.mention();
    if options.transform.is_some() {
        raster.transform = options.transform;
        if !raster.is_valid() {
            return bad_argument(format!("{transform} must give the cells a finite size above 0"));
        }
    }
    let Some(definition) = &options.crs else { return Ok(()) };
    let option = Setting::Crs.mention();
    let Some(crs) = Crs::parse(definition) else {
        return bad_argument(format!(
            "{option} must be WKT, or an EPSG code below 32767 such as EPSG:4326, not {definition:?}"
        ));
    };
    crs.assign_to(raster);
    if raster.transform.is_none() {
        return bad_argument(format!("{option} does not place the cells; give {transform} too"));
    }
    if !raster.is_valid() {
        return bad_argument(format!("{option} must have units of a size above 0"));
    }
    Ok(())
}

/// Returns the decoding for `plan`, and adds to `info` a warning about any scale and offset. Fails
/// if the purpose, the options or the georeference do not fit.
pub fn decoding(
    plan: RasterPlan,
    info: &mut InputInfo,
    options: &ReadOptions,
    purpose: Purpose,
) -> Result<Decoding> {
    check_options(&info.name, options, purpose)?;
    if !plan.raster.is_valid() && options.transform.is_none() {
        let problem =
            "has a georeference by which its cells have no size; mend it, as with gdal_edit";
        return Err(bad_input(&info.name, problem));
    }
    // GDAL too gives the stored numbers, unless it is asked to unscale them.
    if plan.packing != Packing::NONE {
        info.warnings.push(
            "its scale and offset were not applied; unpack it with \
             `gdal_translate -unscale -ot Float32`"
                .into(),
        );
    }
    Ok(Decoding::Raster(Box::new(plan)))
}

/// The decoding for text without a header, which has `width` cells on each line.
pub fn plain_grid(
    width: u64,
    info: &mut InputInfo,
    options: &ReadOptions,
    purpose: Purpose,
) -> Result<Decoding> {
    let plan = RasterPlan::new(Raster::without_georeference(0, width), Cells::Text);
    decoding(plan, info, options, purpose)
}

/// Turns the plan for an array into one for a raster, if the options give flow directions.
pub fn from_array(mut plan: Plan, options: &ReadOptions, purpose: Purpose) -> Result<Plan> {
    let array = match plan.decoding {
        Decoding::Array(array) if options.directions.is_some() => array,
        _ => return Ok(plan),
    };
    // rasterio adds an axis of length 1 for the band.
    let Some(&[height, width] | &[1, height, width] | &[height, width, 1]) = array.shape.as_deref()
    else {
        let problem = format!(
            "is a {}, but a raster has two axes; save it in rows and columns",
            plan.info.form
        );
        return Err(bad_input(&plan.info.name, problem));
    };
    plan.info.form = format!("NumPy array of {}", array.raw);
    let cells = Cells::Binary { raw: array.raw, is_fortran_order: array.is_fortran_order };
    let raster = RasterPlan::new(Raster::without_georeference(height, width), cells);
    plan.decoding = decoding(raster, &mut plan.info, options, purpose)?;
    Ok(plan)
}
