//! The public calls that concern only rasters.

use super::read::read_grid;
#[cfg(doc)]
use crate::error::ErrorKind;
use crate::error::Result;
use crate::format::Raster;
use crate::input::directions::{Directions, Numbering};
use crate::input::options::ReadOptions;
use crate::input::reading::Reading;
use crate::input::syntax::element::Number;

impl ReadOptions {
    /// Reads a grid as a raster of flow directions in this scheme. A GeoTIFF, an ASCII grid or a
    /// VRT is read as a raster even without this option, as if it were [`Directions::Auto`].
    pub fn directions(self, scheme: Directions) -> Self {
        self.numbering(Numbering::Named(scheme))
    }

    /// Like [`directions`](Self::directions), but the numbering may also be given by its codes.
    pub fn numbering(self, numbering: Numbering) -> Self {
        Self { directions: Some(numbering), ..self }
    }

    /// Places a raster of directions on the map, instead of any transform that it has. The numbers
    /// are in GDAL's order, as in [`Raster::transform`].
    ///
    /// Reading fails with [`ErrorKind::BadArgument`] if they give the cells no size.
    ///
    /// ```
    /// use ffidx::{ReadOptions, read::Directions};
    ///
    /// let placed = [500_000.0, 30.0, 0.0, 5_000_000.0, 0.0, -30.0];
    /// let options = ReadOptions::new().directions(Directions::Esri);
    /// let reading = options.transform(placed).crs("EPSG:32632").grid(&[1, 4, 1, 0], 2)?;
    /// assert_eq!(reading.table.raster().unwrap().transform, Some(placed));
    /// # Ok::<(), ffidx::Error>(())
    /// ```
    pub fn transform(self, transform: [f64; 6]) -> Self {
        Self { transform: Some(transform), ..self }
    }

    /// Names the coordinate system of a raster of directions, instead of any that it has: as an
    /// EPSG code such as `EPSG:4326`, or in well-known text (WKT). The units of a code are known
    /// only for common systems, whereas WKT always gives them.
    ///
    /// Reading fails with [`ErrorKind::BadArgument`] for any other text, or if the raster has no
    /// [transform](Self::transform).
    pub fn crs(self, definition: &str) -> Self {
        Self { crs: Some(definition.to_owned()), ..self }
    }

    /// Says which raster, if any, the [values](Self::values) are for. A raster of values whose
    /// georeference puts its cells elsewhere then gets a warning.
    pub fn values_for(self, raster: Option<&Raster>) -> Self {
        Self { expected_transform: raster.and_then(|raster| raster.transform), ..self }
    }

    /// Makes a table from a raster of flow [directions](Self::directions). `codes` holds the cells
    /// row by row, with `width` cells in each row. NaN means no data. The codes are copied.
    /// [`transform`](Self::transform) and [`crs`](Self::crs) give the raster a georeference.
    ///
    /// Fails with [`ErrorKind::BadTable`] if the cells do not fill a whole number of rows, if a
    /// value is not a direction code, or if the scheme of the codes cannot be detected.
    pub fn grid<T: Number>(&self, codes: &[T], width: usize) -> Result<Reading<'static>> {
        read_grid(codes, width, self)
    }
}
