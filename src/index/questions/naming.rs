//! Between ids and what people write: names, numbers, cells and places on a map.

use crate::error::human::{Printable, quoted};
use crate::error::{Error, ErrorKind, Result};
use crate::format::Raster;
use crate::index::handle::Index;
use crate::index::reader::Reader;
use crate::index::steps::Steps;

impl<B: AsRef<[u8]>> Index<B> {
    /// The rank of `name` in byte order, which every other call takes as its id. It reads two
    /// places in the file for each factor of 16 in N.
    ///
    /// Fails with [`UnknownState`](ErrorKind::UnknownState) if no state has the name, and with
    /// [`BadArgument`](ErrorKind::BadArgument) unless the index [has names](crate::Info::has_names).
    pub fn rank_of(&self, name: &str) -> Result<u64> {
        let reader = self.reader().with_names()?;
        reader.rank_of(name)?.ok_or_else(|| reader.not_a_state(quoted(name.as_bytes())))
    }

    /// The name of the state with this id, borrowed from the file. Costs two reads, and fails as
    /// [`rank_of`](Self::rank_of) does.
    pub fn name_of(&self, rank: u64) -> Result<&str> {
        let reader = self.reader().with_names()?;
        reader.expect_reads(1);
        reader.report(reader.labels().name_of(rank))
    }

    /// The id that `text` spells: a number in any way that [`Steps`] can be written, or on a raster
    /// also a cell such as `r21c57`. Neither is looked up, so the id may still be no state. On an
    /// index of names it is a name, as it is or as [`Printable`] shows it.
    ///
    /// Fails with [`BadArgument`](ErrorKind::BadArgument) for what is none of those, and with
    /// [`UnknownState`](ErrorKind::UnknownState) for what no id can be, such as −1.
    pub fn parse_id(&self, text: &str) -> Result<u64> {
        self.reader().parse_id(text)
    }

    /// The shape and the place of the raster that it was built from, if it was.
    pub fn raster(&self) -> Result<Option<Raster>> {
        self.reader().report(self.reader().labels().raster())
    }

    /// The id of the cell at these coordinates of the raster's own map. It reads the georeference,
    /// so for many places use [`Raster::cell_at`].
    ///
    /// Fails with [`UnknownState`](ErrorKind::UnknownState) outside the raster and on a cell with
    /// no data, and with [`BadArgument`](ErrorKind::BadArgument) if it has no georeference.
    pub fn locate(&self, x: f64, y: f64) -> Result<u64> {
        let (raster, t) = self.reader().georeference()?;
        let Some(id) = raster.cell_at(x, y) else {
            let height = raster.height as f64;
            let width = raster.width as f64;
            let span = |[corner, across, down]: [f64; 3]| {
                let reach =
                    |end: fn(f64, f64) -> f64| end(across * width, 0.0) + end(down * height, 0.0);
                let rounded = |value: f64| (value * 1e6).round() / 1e6;
                format!(
                    "{} to {}",
                    rounded(corner + reach(f64::min)),
                    rounded(corner + reach(f64::max))
                )
            };
            let name = &self.contents.name;
            let xs = span([t[0], t[1], t[2]]);
            let ys = span([t[3], t[4], t[5]]);
            let message =
                format!("({x}, {y}) lies outside {name}, which has x from {xs} and y from {ys}");
            return Err(Error::new(ErrorKind::UnknownState, message));
        };
        self.state_of(id).map(|_| id)
    }
}

impl Raster {
    /// The id of the cell at these map coordinates, which may be one with no data. `None` outside
    /// the raster, and without a [`transform`](Self::transform). An edge belongs to the later row
    /// or column.
    pub fn cell_at(&self, x: f64, y: f64) -> Option<u64> {
        let t = self.transform?;
        let east = x - t[0];
        let north = y - t[3];
        let area = t[1] * t[5] - t[2] * t[4];
        let column = (east * t[5] - north * t[2]) / area;
        let row = (north * t[1] - east * t[4]) / area;
        // Neither 5.1 nor 0.1 is exact, so a place that is meant on an edge misses it by a hair.
        let [column, row] =
            [column, row].map(|at| if (at - at.round()).abs() < 1e-7 { at.round() } else { at });
        let within = |at: f64, count: u64| (0.0..count as f64).contains(&at).then_some(at as u64);
        Some(within(row, self.height)? * self.width + within(column, self.width)?)
    }
}

impl Reader<'_> {
    fn with_names(self) -> Result<Self> {
        let refusal = || format!("{} has numbers for ids, not names", self.contents.name);
        match self.contents.info.has_names {
            true => Ok(self),
            false => Err(Error::new(ErrorKind::BadArgument, refusal())),
        }
    }

    fn rank_of(self, name: &str) -> Result<Option<u64>> {
        self.expect_reads(2);
        self.report(self.labels().state_named(name.as_bytes()))
    }

    /// The raster and its transform, or an error that says which is lacking.
    pub(in crate::index) fn georeference(self) -> Result<(Raster, [f64; 6])> {
        let problem = match self.report(self.labels().raster())? {
            Some(raster @ Raster { transform: Some(transform), .. }) => {
                return Ok((raster, transform));
            }
            Some(_) => "is a raster with no georeference",
            None => "is not the index of a raster",
        };
        let name = &self.contents.name;
        let message = format!("{name} {problem}; build it from a GeoTIFF or an ASCII grid");
        Err(Error::new(ErrorKind::BadArgument, message))
    }

    fn parse_id(self, text: &str) -> Result<u64> {
        if self.contents.info.has_names {
            let printed = || Printable::undo(text).map_or(Ok(None), |name| self.rank_of(&name));
            let rank = self.rank_of(text)?.map_or_else(printed, |rank| Ok(Some(rank)))?;
            return rank.ok_or_else(|| self.not_a_state(quoted(text.as_bytes())));
        }
        let text = text.trim();
        let shape = self.report(self.labels().shape())?;
        let shown = || match text.char_indices().nth(40) {
            Some((end, _)) => format!("{}…", &text[..end]),
            None => text.to_owned(),
        };
        if let Some(([height, width], [row, column])) =
            shape.zip(Raster::parse_cell(text.as_bytes()))
        {
            let is_inside = row < height && column < width;
            return is_inside
                .then(|| row * width + column)
                .ok_or_else(|| self.not_a_state(shown()));
        }
        let Ok(number) = text.parse::<Steps>() else {
            let cells = if shape.is_some() { ", or cells such as r21c57" } else { "" };
            let message = format!("{:?} is not a state; ids are whole numbers{cells}", shown());
            return Err(Error::new(ErrorKind::BadArgument, message));
        };
        number.to_u64().ok_or_else(|| self.not_a_state(shown()))
    }
}
