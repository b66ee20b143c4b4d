//! Converts between ids and what people write: names, numbers, raster cells and map coordinates.

use std::borrow::Cow;

use crate::error::human::{Printable, quoted};
use crate::error::{Error, ErrorKind, Result};
use crate::format::{NameType, Raster, UUID_TEXT_BYTES};
use crate::index::handle::Index;
use crate::index::reader::Reader;
use crate::index::steps::Steps;

impl<B: AsRef<[u8]>> Index<B> {
    /// The rank of `name` in byte order, which every other call takes as its id. On an index of
    /// [UUIDs](NameType::is_uuid), case does not matter. It reads two or three places in the file,
    /// or without section `id_hash` two for each factor of 16 in N.
    ///
    /// Fails with [`UnknownState`](ErrorKind::UnknownState) if no state has the name, and with
    /// [`BadArgument`](ErrorKind::BadArgument) unless the index [has
    /// names](crate::Info::has_names).
    pub fn rank_of(&self, name: &str) -> Result<u64> {
        let reader = self.reader().require_names()?;
        reader.rank_of(name)?.ok_or_else(|| reader.not_a_state(quoted(name.as_bytes())))
    }

    /// The name of the state with this id, borrowed from the file. Costs one or two reads, and
    /// fails as [`rank_of`](Self::rank_of) does.
    ///
    /// For a URL, the name's block of 16 KiB then stays in memory until the index is closed, beyond
    /// the bound of the cache. [`name_or_copy`](Self::name_or_copy) avoids that.
    pub fn name_of(&self, rank: u64) -> Result<&str> {
        self.reader().checked_name_of(rank)
    }

    /// As [`name_of`](Self::name_of), but for a URL the name is copied, so that its block can leave
    /// the cache.
    pub fn name_or_copy(&self, rank: u64) -> Result<Cow<'_, str>> {
        let reader = self.reader();
        if reader.is_remote() {
            return reader.leased(|reader| Ok(Cow::Owned(reader.checked_name_of(rank)?.into())));
        }
        reader.checked_name_of(rank).map(Cow::Borrowed)
    }

    /// Parses an id. That is a number in any form that [`Steps`] accepts, or on a raster also a
    /// cell such as `r21c57`. Neither is looked up, so the id may still not be a state. On an index
    /// of names, `text` is a name, either as it is or as [`Printable`] shows it.
    ///
    /// Fails with [`BadArgument`](ErrorKind::BadArgument) if `text` is none of those, and with
    /// [`UnknownState`](ErrorKind::UnknownState) if it cannot be an id, such as −1.
    pub fn parse_id(&self, text: &str) -> Result<u64> {
        self.reader().parse_id(text)
    }

    /// The shape and the georeference of the raster that the index was built from, if any.
    pub fn raster(&self) -> Result<Option<Raster>> {
        self.reader().report(self.reader().labels().raster())
    }

    /// The id of the cell at these coordinates, in the raster's own coordinate system. Each call
    /// reads the georeference, so for many points use [`Raster::cell_at`].
    ///
    /// Fails with [`UnknownState`](ErrorKind::UnknownState) outside the raster and on a cell with
    /// no data, and with [`BadArgument`](ErrorKind::BadArgument) if it has no georeference.
    pub fn locate(&self, x: f64, y: f64) -> Result<u64> {
        self.reader().cell_at_coordinates(x, y)
    }
}

impl Raster {
    /// The id of the cell at these map coordinates, which may be a cell with no data. Returns
    /// `None` outside the raster, and without a [`transform`](Self::transform). A point on an edge
    /// belongs to the later row or column.
    pub fn cell_at(&self, x: f64, y: f64) -> Option<u64> {
        // Inverts x = t[0] + t[1] × column + t[2] × row and y = t[3] + t[4] × column + t[5] × row.
        let t = self.transform?;
        let east = x - t[0];
        let north = y - t[3];
        let area = t[1] * t[5] - t[2] * t[4];
        let column = (east * t[5] - north * t[2]) / area;
        let row = (north * t[1] - east * t[4]) / area;
        // Decimals such as 0.1 are not exact as floats, so a point that is meant to lie on an edge
        // can miss it slightly. Snap it to the edge.
        let [column, row] =
            [column, row].map(|at| if (at - at.round()).abs() < 1e-7 { at.round() } else { at });
        let within = |at: f64, count: u64| (0.0..count as f64).contains(&at).then_some(at as u64);
        Some(within(row, self.height)? * self.width + within(column, self.width)?)
    }
}

impl<'a> Reader<'a> {
    /// Fails unless the ids are names.
    pub(in crate::index) fn require_names(self) -> Result<Self> {
        if !self.contents.info.has_names {
            let message = format!("{} has numbers for ids, not names", self.contents.name);
            return Err(Error::new(ErrorKind::BadArgument, message));
        }
        Ok(self)
    }

    pub(in crate::index) fn checked_name_of(self, rank: u64) -> Result<&'a str> {
        self.require_names()?.expect_reads(1);
        self.report(self.labels().name_of(rank))
    }

    fn cell_at_coordinates(self, x: f64, y: f64) -> Result<u64> {
        let (raster, t) = self.georeference()?;
        if let Some(id) = raster.cell_at(x, y) {
            return self.checked_state_of(id).map(|_| id);
        }
        // The range of one coordinate over the four corners, in words.
        let extent = |origin: f64, per_column: f64, per_row: f64| {
            let across = per_column * raster.width as f64;
            let down = per_row * raster.height as f64;
            let rounded = |offset: f64| ((origin + offset) * 1e6).round() / 1e6;
            let min = rounded(across.min(0.0) + down.min(0.0));
            let max = rounded(across.max(0.0) + down.max(0.0));
            format!("{min} to {max}")
        };
        let name = &self.contents.name;
        let xs = extent(t[0], t[1], t[2]);
        let ys = extent(t[3], t[4], t[5]);
        let message =
            format!("({x}, {y}) lies outside {name}, which has x from {xs} and y from {ys}");
        Err(Error::new(ErrorKind::UnknownState, message))
    }

    fn rank_of(self, name: &str) -> Result<Option<u64>> {
        // The dictionary would take 16 characters for the bytes of a UUID.
        let has_uuids = self.contents.info.name_type.is_some_and(NameType::is_uuid);
        if has_uuids && name.len() != UUID_TEXT_BYTES {
            return Ok(None);
        }
        self.expect_reads(2);
        self.report(self.leased(|reader| reader.dictionary().state_named(name.as_bytes())))
    }

    /// The raster and its transform, or an error that says which of them is missing.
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
            let mut rank = self.rank_of(text)?;
            if rank.is_none()
                && let Some(unescaped) = Printable::unescape(text)
            {
                rank = self.rank_of(&unescaped)?;
            }
            return rank.ok_or_else(|| self.not_a_state(quoted(text.as_bytes())));
        }
        let text = text.trim();
        let shape = self.report(self.labels().shape())?;
        let shown = || match text.char_indices().nth(40) {
            Some((end, _)) => format!("{}…", &text[..end]),
            None => text.to_owned(),
        };
        if let Some([height, width]) = shape
            && let Some([row, column]) = Raster::parse_cell(text.as_bytes())
        {
            if row >= height || column >= width {
                return Err(self.not_a_state(shown()));
            }
            return Ok(row * width + column);
        }
        let Ok(number) = text.parse::<Steps>() else {
            let cells = if shape.is_some() { ", or cells such as r21c57" } else { "" };
            let message = format!("{:?} is not a state; ids are whole numbers{cells}", shown());
            return Err(Error::new(ErrorKind::BadArgument, message));
        };
        number.to_u64().ok_or_else(|| self.not_a_state(shown()))
    }
}
