//! The areas and lengths of a raster's cells, as values for a sweep. They are computed as they are
//! read, and take no memory.
//!
//! A transform `t` maps the corner of a cell to x = `t[0] + t[1] * column + t[2] * row` and
//! y = `t[3] + t[4] * column + t[5] * row`.

use crate::error::choices::named;
use crate::error::{Error, ErrorKind, Message, Result};
use crate::format::{MapUnits, Raster, ValueKind};
use crate::index::batch::Batch;
use crate::index::handle::Index;
use crate::index::reader::Reader;
use crate::index::steps::Steps;
use crate::table::{ValueList, ValueSource, Values, float_bits};

/// What [`Index::cell_values`] measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Measure {
    /// The area of each cell, in square metres.
    Area,
    /// The distance from the centre of each cell to that of its successor, in metres. A root has 0.
    Length,
}

named!(Measure, "measure": Area "area", Length "length");

impl<B: AsRef<[u8]>> Index<B> {
    /// A float for each cell of a raster. Longitude and latitude are measured on their ellipsoid,
    /// and a projection on its plane. Where the raster does not name its units they are guessed,
    /// with a [warning](Values::warning).
    ///
    /// Fails with [`BadArgument`](ErrorKind::BadArgument) if it has no georeference, or is a grid
    /// of longitude and latitude that is rotated or extends past a pole.
    pub fn cell_values(&self, measure: Measure) -> Result<Values<'_>> {
        self.reader().cell_values(measure)
    }
}

impl<'a> Reader<'a> {
    fn cell_values(self, measure: Measure) -> Result<Values<'a>> {
        let reader = self;
        let name = &self.contents.name;
        let (raster, transform) = reader.georeference()?;
        let (units, guess) = match raster.units {
            MapUnits::Unknown if looks_like_degrees(&raster, transform) => {
                (MapUnits::WGS_84, Some("degrees"))
            }
            MapUnits::Unknown => (MapUnits::Lengths { metres: 1.0 }, Some("metres")),
            units => (units, None),
        };
        if let MapUnits::Angles { radians, .. } = units
            && !is_axis_aligned(&raster, transform.map(|value| (value * radians).to_degrees()))
        {
            let message = format!(
                "{name} is in longitude and latitude, but its grid is turned or passes a pole; \
                 mend the raster's georeference, or give values of your own"
            );
            return Err(Error::new(ErrorKind::BadArgument, message));
        }
        let reader = reader.whole_file(&|| false)?;
        let measures = CellMeasures { reader, measure, width: raster.width, transform, units };
        let source = ValueSource::Listed(Box::new(measures));
        let mut values =
            Values::new(&format!("the {measure}s of the cells"), ValueKind::Float, source);
        values.warning = guess.map(|units| {
            Message::new(&format!(
                "{name} does not name the units of its coordinates, which were taken as {units}; \
                 if that is wrong, name them with `gdal_translate -a_srs CRS -co GEOTIFF_VERSION=1.0`, \
                 and build again"
            ))
        });
        Ok(values)
    }
}

/// Whether the cells are under one unit wide, and the grid fits the range of longitude and
/// latitude.
fn looks_like_degrees(raster: &Raster, t: [f64; 6]) -> bool {
    let edges = [t[0], t[0] + t[1] * raster.width as f64];
    t[1].abs() < 1.0
        && edges.iter().all(|x| (-181.0..=361.0).contains(x))
        && is_axis_aligned(raster, t)
}

/// Whether each row of a grid in degrees follows a parallel, with its centre between the poles.
fn is_axis_aligned(raster: &Raster, t: [f64; 6]) -> bool {
    let middles = [0.5, raster.height as f64 - 0.5].map(|row| t[3] + t[5] * row);
    t[2] == 0.0 && t[4] == 0.0 && middles.iter().all(|latitude| latitude.abs() <= 90.000_001)
}

/// The list of one measure for every state of a raster.
struct CellMeasures<'a> {
    reader: Reader<'a>,
    measure: Measure,
    /// The number of columns.
    width: u64,
    transform: [f64; 6],
    units: MapUnits,
}

impl CellMeasures<'_> {
    /// The area of any cell of `row`.
    fn area(&self, row: f64) -> f64 {
        let t = self.transform;
        let MapUnits::Angles { radians, radius, flattening } = self.units else {
            return (t[1] * t[5] - t[2] * t[4]).abs() * self.metres().powi(2);
        };
        // The square of the ellipsoid's eccentricity.
        let squared = flattening * (2.0 - flattening);
        // The area between the equator and a parallel, for each radian of longitude.
        let from_equator = |row: f64| {
            let pole = std::f64::consts::FRAC_PI_2;
            let sine = ((t[3] + t[5] * row) * radians).clamp(-pole, pole).sin();
            let eccentricity = squared.sqrt();
            // On a sphere this term is its limit, the sine.
            let atanh_term =
                if squared > 0.0 { (eccentricity * sine).atanh() / eccentricity } else { sine };
            radius.powi(2) * (1.0 - squared) / 2.0
                * (sine / (1.0 - squared * sine * sine) + atanh_term)
        };
        ((from_equator(row + 1.0) - from_equator(row)) * t[1] * radians).abs()
    }

    /// The length of a step from a cell of `row` that goes `down` rows and `across` columns.
    fn length(&self, row: f64, down: f64, across: f64) -> f64 {
        let t = self.transform;
        let east = t[1] * across + t[2] * down;
        let north = t[4] * across + t[5] * down;
        let MapUnits::Angles { radians, radius, flattening } = self.units else {
            return east.hypot(north) * self.metres();
        };
        // A step is short, so the ellipsoid's two radii of curvature at its midpoint are accurate
        // enough for all of it.
        let (sine, cosine) = ((t[3] + t[5] * (row + 0.5 + down / 2.0)) * radians).sin_cos();
        let squared = flattening * (2.0 - flattening);
        let narrowing = 1.0 - squared * sine * sine;
        (east * cosine).hypot(north * (1.0 - squared) / narrowing) * radians * radius
            / narrowing.sqrt()
    }

    /// The metres in one unit of a projected map.
    fn metres(&self) -> f64 {
        if let MapUnits::Lengths { metres } = self.units { metres } else { 1.0 }
    }
}

impl ValueList for CellMeasures<'_> {
    fn len(&self) -> u64 {
        self.reader.contents.info.states
    }

    fn read(&self, first: u64, out: &mut [u64]) -> Result<()> {
        let reader = self.reader;
        let width = self.width;
        if self.measure == Measure::Length {
            // Puts the id of each cell's successor into `out`.
            Batch::new(reader).power(&Steps::from(1), first, out)?;
        }
        // All cells of a row have the same area, and the same length for each of the nine steps to
        // a neighbour or to the cell itself. So these are computed once for each row.
        let mut row = u64::MAX;
        let mut sizes = [0.0; 9];
        let states = Vec::from_iter(first..first + out.len() as u64);
        let mut ids = vec![0; states.len()];
        Batch::new(reader).ids_of(&states, &mut ids)?;
        for (place, id) in out.iter_mut().zip(ids) {
            if id / width != row {
                row = id / width;
                sizes = std::array::from_fn(|step| match self.measure {
                    Measure::Area => self.area(row as f64),
                    Measure::Length => {
                        self.length(row as f64, (step / 3) as f64 - 1.0, (step % 3) as f64 - 1.0)
                    }
                });
            }
            // Gives 0, 1 or 2 for a step backwards, none or a step forwards.
            let side = |next: u64, own: u64| (next.cmp(&own) as isize + 1) as usize;
            let step = 3 * side(*place / width, row) + side(*place % width, id % width);
            *place = float_bits(sizes[step]);
        }
        Ok(())
    }
}
