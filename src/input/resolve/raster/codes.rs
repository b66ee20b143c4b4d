//! Stores the cells of a raster as they are read, at two bytes each, and makes the table and its
//! summary from them.

use std::fmt::Display;

use super::cells;
use super::detect::{NO_DIRECTIONS, Occurrences, SchemeDetector, bad_cell};
use super::scheme::{ABSENT, CODES, Meaning, NO_DATA_CODES, SLOTS, slot};
use crate::error::{Error, Result, Setting};
use crate::exec::{MemoryBudget, Spool};
use crate::format::Raster;
use crate::input::errors::{bad_input, counted};
use crate::input::options::{Directions, ReadOptions};
use crate::input::plan::InputInfo;
use crate::input::reading::Reading;
use crate::input::resolve::state_limit::StateLimit;
use crate::input::resolve::summary::reading_of;
use crate::input::syntax::element::Element;
use crate::input::syntax::value::BadNumber;

/// The direction code in `cell`, or the code for no data. `None` if it can be neither.
#[inline]
pub fn code_of(cell: impl Element) -> Option<i16> {
    match cell.value() {
        Ok(Some(code)) => match i16::try_from(code) {
            Ok(code) if CODES.contains(&code) => Some(code),
            _ => is_usual_no_data(code).then_some(ABSENT),
        },
        Ok(None) | Err(BadNumber::Rounded | BadNumber::Word) => Some(ABSENT),
        Err(_) => None,
    }
}

/// Whether programs write `value` for no data, with or without declaring it in a tag.
#[inline]
fn is_usual_no_data(value: i128) -> bool {
    const USUAL: [i128; 9] =
        [-999, -9999, -32767, -32768, -2147483647, -2147483648, 32767, 65535, 2147483647];
    USUAL.contains(&value) || value >= u32::MAX.into() || value == i64::MIN.into()
}

/// The direction codes of a raster's cells, row by row.
pub struct Codes {
    raster: Raster,
    info: InputInfo,
    /// Whether some cell has the value that the file declares to mean no data.
    has_tagged_cell: bool,
    budget: MemoryBudget,
    limit: StateLimit,
    codes: Spool<i16>,
    /// A histogram of the codes, indexed by [`slot`].
    occurrences: Box<[Occurrences; SLOTS]>,
}

impl Codes {
    /// The height of `raster` is ignored, and later worked out from the number of cells.
    pub fn new(raster: Raster, info: InputInfo, options: &ReadOptions) -> Self {
        let budget = options.budget(&info.name);
        let codes = budget.spool(2);
        let occurrences = Box::new([Occurrences::default(); SLOTS]);
        let limit = StateLimit::new(&info.name, options);
        Self { raster, info, has_tagged_cell: false, budget, limit, codes, occurrences }
    }

    /// Adds the next cell. Fails if it is no code of any scheme.
    #[inline]
    pub fn push(&mut self, cell: impl Element) -> Result<()> {
        match code_of(cell) {
            Some(code) => self.push_code(code),
            None => Err(self.not_a_code(&cell)),
        }
    }

    /// Adds the next cell, which has the value that the file declares to mean no data.
    #[inline]
    pub fn push_absent(&mut self) -> Result<()> {
        self.has_tagged_cell = true;
        self.codes.push(ABSENT)
    }

    /// Adds the next cell, as [`code_of`] has converted it.
    #[inline]
    pub fn push_code(&mut self, code: i16) -> Result<()> {
        let occurrences = &mut self.occurrences[slot(code)];
        if occurrences.count == 0 {
            occurrences.first_cell = self.codes.len() as u64;
        }
        occurrences.count += 1;
        // These codes have data in every scheme.
        if (1..=128).contains(&code) {
            self.limit.add(self.codes.len() as u64)?;
        }
        self.codes.push(code)
    }

    /// The error for a next cell that [`code_of`] rejects.
    #[cold]
    pub fn not_a_code(&self, cell: &dyn Display) -> Error {
        let problem = format!("{cell} is no code of a direction; {NO_DIRECTIONS}");
        bad_cell(&self.info.name, self.codes.len() as u64, self.raster.width, &problem)
    }

    /// Chooses the scheme and makes the table. Fails if no cell has data, or no scheme fits.
    pub fn resolve(self, options: &ReadOptions) -> Result<Reading<'static>> {
        let Self { mut raster, mut info, has_tagged_cell, budget, codes, occurrences, .. } = self;
        let occurs = |code| occurrences[slot(code)].count > 0;
        if !CODES.clone().any(|code| occurs(code) && !NO_DATA_CODES.contains(&code)) {
            let problem = "has no cell with data: a table needs at least one state";
            return Err(bad_input(&info.name, problem));
        }
        let width = raster.width;
        let height = codes.len() as u64 / width;
        raster.height = height;
        let wanted = options.directions.unwrap_or(Directions::Auto);
        let detector = SchemeDetector {
            codes: &codes,
            occurrences: &occurrences,
            shape: [height as usize, width as usize],
            budget: &budget,
        };
        let is_south_up = raster.transform.is_some_and(|transform| transform[5] > 0.0);
        let mut scheme = detector.choose(wanted, is_south_up, &mut info)?;
        // 255 is an inland pit in MERIT, but the sea in HydroSHEDS. It is taken as a pit if some
        // other value means no data, or if water flows into it from all sides.
        let has_other_no_data = has_tagged_cell || occurs(247);
        if scheme.name == Directions::Esri
            && (has_other_no_data || detector.are_pits(255, &scheme)?)
        {
            scheme.take_as_root(255);
        }
        let undefined = detector.cells_with(&scheme, Meaning::Undefined);
        if let Some((cell, code)) = undefined.first {
            let count = undefined.count;
            info.warnings.push(format!(
                "{} no single direction, such as {code} in row {}, column {}, and became roots; \
                 fill the sinks first if water should pass them, \
                 or tag the code if it means no data",
                counted(count, "cell") + if count == 1 { " has" } else { " have" },
                cell / width,
                cell % width
            ));
        }
        let mirrored = if scheme.is_mirrored { ", with north below" } else { "" };
        let others = format!("{} chooses others", Setting::Directions.mention());
        info.form +=
            &format!(", {height} x {width}, {} directions{mirrored} ({others})", scheme.name);
        let (table, roots) = cells::table_of(&codes, raster, &scheme, &budget)?;
        let absent = height * width - table.states;
        let details = format!(
            "each with the id row x {width} + column; {absent} with no data left out; {}",
            counted(roots, "root")
        );
        reading_of(table, &info, &details, options)
    }
}
