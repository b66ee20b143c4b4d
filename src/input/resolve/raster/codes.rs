//! Stores the cells of a raster as they are read, at two bytes each, and makes the table and its
//! summary from them.

use std::fmt::Display;

use super::cells;
use super::detect::{NO_DIRECTIONS, SchemeDetector, bad_cell};
use super::histogram::Histogram;
use super::pits::are_pits;
use super::scheme::{ABSENT, BYTE_CODES, FIRST_WIDE_CODE, Family, Meaning, Scheme, is_no_data};
use crate::error::{Error, Result, Setting};
use crate::exec::{MemoryBudget, Spool};
use crate::format::Raster;
use crate::input::directions::{Directions, Numbering};
use crate::input::errors::{bad_input, counted};
use crate::input::options::ReadOptions;
use crate::input::plan::InputInfo;
use crate::input::reading::Reading;
use crate::input::resolve::state_limit::StateLimit;
use crate::input::resolve::summary::reading_of;
use crate::input::syntax::element::Element;
use crate::input::syntax::value::BadNumber;

/// Converts the numbers in a raster's cells to the codes that are stored for them.
#[derive(Clone, Copy)]
pub struct CodeConverter {
    /// The codes of the scheme that the caller named, which need not fit in a byte.
    named: Option<[i16; 8]>,
}

impl CodeConverter {
    pub fn new(options: &ReadOptions) -> Self {
        Self { named: options.directions.and_then(Numbering::codes) }
    }

    /// The code of `cell`, or [`ABSENT`] if it means no data. `None` if it can be neither.
    #[inline]
    pub fn convert(&self, cell: impl Element) -> Option<i16> {
        match cell.value() {
            Ok(Some(value)) => match i16::try_from(value) {
                Ok(code) if BYTE_CODES.contains(&code) => Some(code),
                _ => self.convert_wide(value),
            },
            Ok(None) | Err(BadNumber::Rounded | BadNumber::Word) => Some(ABSENT),
            Err(_) => None,
        }
    }

    fn convert_wide(&self, value: i128) -> Option<i16> {
        /// Programs write these for no data, with or without declaring them in a tag.
        const NO_DATA: [i128; 9] =
            [-999, -9999, -32767, -32768, -2147483647, -2147483648, 32767, 65535, 2147483647];
        if let Some(at) = self.named.iter().flatten().position(|&code| i128::from(code) == value) {
            return Some(FIRST_WIDE_CODE + at as i16);
        }
        let is_extreme = value >= u32::MAX.into() || value == i64::MIN.into();
        (is_extreme || NO_DATA.contains(&value)).then_some(ABSENT)
    }

    /// The number in a cell that is stored as `code`.
    pub fn original(&self, code: i16) -> i16 {
        match self.named {
            Some(named) if code >= FIRST_WIDE_CODE => named[(code - FIRST_WIDE_CODE) as usize],
            _ => code,
        }
    }

    /// The error for a `value` that [`convert`](Self::convert) rejects, in the cell with the id
    /// `cell` of the raster `name`.
    #[cold]
    pub fn not_a_code(name: &str, cell: u64, width: u64, value: &dyn Display) -> Error {
        let own_codes = Setting::Directions.with_value("E,SE,S,SW,W,NW,N,NE");
        let problem = format!(
            "{value} is no code of a direction; {NO_DIRECTIONS}, name their codes with {own_codes}, \
             or tag it if it means no data"
        );
        bad_cell(name, cell, width, &problem)
    }
}

/// The direction codes of a raster's cells, row by row.
pub struct Codes {
    raster: Raster,
    info: InputInfo,
    wanted: Numbering,
    /// The codes that the input declares to mean no data. [`ABSENT`] stands for a mask, and for any
    /// value that is no code.
    declared_no_data: Vec<i16>,
    budget: MemoryBudget,
    limit: StateLimit,
    codes: Spool<i16>,
    histogram: Histogram,
}

impl Codes {
    /// The height of `raster` is ignored, and later worked out from the number of cells.
    pub fn new(
        raster: Raster,
        declared_no_data: Vec<i16>,
        info: InputInfo,
        options: &ReadOptions,
    ) -> Result<Self> {
        let wanted = options.directions.unwrap_or(Numbering::Named(Directions::Auto)).check()?;
        let budget = options.budget(&info.name);
        let codes = budget.spool(2);
        let histogram = Histogram::new();
        let limit = StateLimit::new(&info.name, options);
        Ok(Self { raster, info, wanted, declared_no_data, budget, limit, codes, histogram })
    }

    /// Adds the next cells, as a [`CodeConverter`] has converted them.
    pub fn extend(&mut self, codes: &[i16]) -> Result<()> {
        for (&code, cell) in codes.iter().zip(self.codes.len() as u64..) {
            self.histogram.add(code, cell);
            // The codes 1 to 127 are states in every scheme, so they count towards the limit on
            // states.
            if (1..128).contains(&code) {
                self.limit.add(cell)?;
            }
        }
        self.codes.extend(codes)
    }

    /// Chooses the scheme and makes the table. Fails if no cell has data, or no scheme fits.
    pub fn resolve(mut self, options: &ReadOptions) -> Result<Reading<'static>> {
        let width = self.raster.width;
        let height = self.codes.len() as u64 / width;
        self.raster.height = height;
        let scheme = self.choose_scheme([height as usize, width as usize])?;
        self.warn_about_special_codes(&scheme);
        let Self { raster, mut info, budget, codes, .. } = self;
        let mirrored = if scheme.is_mirrored { ", with north below" } else { "" };
        let numbering = match scheme.name {
            Numbering::Codes(_) => format!("directions {} for E to NE", scheme.name),
            name => format!("{name} directions"),
        };
        let others = format!("{} chooses others", Setting::Directions.mention());
        info.form += &format!(", {height} x {width}, {numbering}{mirrored} ({others})");
        let (table, roots) = cells::table_of(&codes, raster, &scheme, &budget)?;
        let absent = height * width - table.states;
        let details = format!(
            "each with the id row x {width} + column; {absent} with no data left out; {}",
            counted(roots, "root")
        );
        reading_of(table, &info, &details, options)
    }

    fn choose_scheme(&mut self, shape: [usize; 2]) -> Result<Scheme> {
        let Self { codes, histogram, budget, declared_no_data, .. } = self;
        let has_data = |code| match self.wanted {
            Numbering::Named(Directions::Auto) => !is_no_data(code) && code != 255,
            named => Scheme::new(named, false).meaning(code) != Meaning::Absent,
        };
        if !histogram.codes().any(has_data) {
            let problem = "has no cell with data: a table needs at least one state";
            return Err(bad_input(&self.info.name, problem));
        }
        let is_south_up = self.raster.transform.is_some_and(|transform| transform[5] > 0.0);
        let detector = SchemeDetector { codes, histogram, shape, is_south_up, budget };
        let mut scheme = detector.choose(self.wanted, &mut self.info)?;
        // 255 is an inland pit in MERIT, but the sea in HydroSHEDS. It is taken as a pit if no data
        // is marked in another way, or if water flows into it from all sides.
        let has_other_no_data = histogram.count(247) > 0
            || declared_no_data.iter().any(|&code| code != 255)
            || declared_no_data.is_empty() && histogram.count(ABSENT) > 0;
        if scheme.family == Family::Bits
            && scheme.codes[0] == 1
            && histogram.count(255) > 0
            && (has_other_no_data || are_pits(codes, shape, 255, &scheme)?)
        {
            scheme.take_as_root(255);
        }
        Ok(scheme)
    }

    /// Warns of cells with no single direction, and of a no-data value that hides a direction.
    fn warn_about_special_codes(&mut self, scheme: &Scheme) {
        let width = self.raster.width;
        let undefined = self.histogram.undefined(scheme);
        if let Some((cell, code)) = undefined.first {
            let count = undefined.count;
            self.info.warnings.push(format!(
                "{} no single direction, such as {code} in row {}, column {}, and became roots; \
                 fill the sinks first if water should pass them, \
                 or tag the code if it means no data",
                counted(count, "cell") + if count == 1 { " has" } else { " have" },
                cell / width,
                cell % width
            ));
        }
        // In signed bytes, −128 is a usual value for no data.
        let is_step = |code: &&i16| (0..=255).contains(*code) && scheme.step(**code).is_some();
        if let Some(code) = self.declared_no_data.iter().find(is_step) {
            self.info.warnings.push(format!(
                "its no-data value {code} is also a direction in {}, and all cells with it were \
                 left out; if they have data, say so with `gdal_edit -unsetnodata`",
                scheme.name
            ));
        }
    }
}
