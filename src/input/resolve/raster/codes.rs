//! Takes the cells of a raster as they come, at two bytes each, and gives the account of them.

use super::cells;
use super::scheme::{ABSENT, CODES, Meaning, PLACES, place};
use super::survey::{NO_DIRECTIONS, Seen, Survey, bad_cell};
use crate::error::{Error, Result, Setting};
use crate::exec::{MemoryBudget, Spool};
use crate::format::Raster;
use crate::input::options::{Directions, ReadOptions};
use crate::input::plan::Origin;
use crate::input::reading::Reading;
use crate::input::refusal::{bad, counted};
use crate::input::resolve::tally::account;
use crate::input::syntax::element::Element;
use crate::input::syntax::value::BadNumber;

pub struct Codes {
    raster: Raster,
    origin: Origin,
    /// Some cell has the value that the file gives for no data.
    meets_tag: bool,
    budget: MemoryBudget,
    codes: Spool<i16>,
    seen: Box<[Seen; PLACES]>,
}

impl Codes {
    /// The raster's height is taken from the number of cells.
    pub fn new(raster: Raster, origin: Origin, options: &ReadOptions) -> Self {
        let budget = options.budget(&origin.name);
        let codes = budget.spool(2);
        let seen = Box::new([Seen::default(); PLACES]);
        Self { raster, origin, meets_tag: false, budget, codes, seen }
    }

    #[inline]
    pub fn push(&mut self, cell: impl Element) -> Result<()> {
        // What programs write for no data, with or without a tag.
        const USUAL: [i128; 9] =
            [-999, -9999, -32767, -32768, -2147483647, -2147483648, 32767, 65535, 2147483647];
        let code = match cell.value() {
            Ok(Some(code))
                if let Ok(code) = i16::try_from(code)
                    && CODES.contains(&code) =>
            {
                code
            }
            Ok(Some(code))
                if USUAL.contains(&code) || code >= u32::MAX.into() || code == i64::MIN.into() =>
            {
                ABSENT
            }
            Ok(None) | Err(BadNumber::Rounded | BadNumber::Word) => ABSENT,
            _ => return Err(self.refusal(&cell)),
        };
        let seen = &mut self.seen[place(code)];
        if seen.count == 0 {
            seen.first = self.codes.len() as u64;
        }
        seen.count += 1;
        self.codes.push(code)
    }

    #[inline]
    pub fn push_absent(&mut self) -> Result<()> {
        self.meets_tag = true;
        self.codes.push(ABSENT)
    }

    #[cold]
    fn refusal(&self, cell: &dyn std::fmt::Display) -> Error {
        let problem = format!("{cell} is no code of a direction; {NO_DIRECTIONS}");
        bad_cell(&self.origin.name, self.codes.len() as u64, self.raster.width, &problem)
    }

    pub fn resolve(self, options: &ReadOptions) -> Result<Reading<'static>> {
        let Self { mut raster, mut origin, meets_tag, budget, codes, seen } = self;
        if CODES.clone().all(|code| seen[place(code)].count == 0 || [247, -9, 255].contains(&code))
        {
            return Err(bad(
                &origin.name,
                "has no cell with data: a table needs at least one state",
            ));
        }
        raster.height = codes.len() as u64 / raster.width;
        let wanted = options.directions.unwrap_or(Directions::Auto);
        let [height, width] = [raster.height, raster.width];
        let survey = Survey {
            codes: &codes,
            seen: &seen,
            shape: [height as usize, width as usize],
            budget: &budget,
        };
        let mut scheme =
            survey.choose(wanted, raster.transform.is_some_and(|t| t[5] > 0.0), &mut origin)?;
        // MERIT's inland pits are HydroSHEDS' sea.
        let has_other_mark = meets_tag || seen[place(247)].count > 0;
        if scheme.name == Directions::Esri && (has_other_mark || survey.are_pits(255, &scheme)?) {
            scheme.take_as_root(255);
        }
        if let (count, Some((cell, code))) = survey.having(&scheme, Meaning::Undefined) {
            origin.doubts.push(format!(
                "{} no single direction, such as {code} in row {}, column {}, and became roots; \
                 fill the sinks first if water should pass them, or tag the code if it means no data",
                counted(count, "cell") + if count == 1 { " has" } else { " have" },
                cell / width,
                cell % width
            ));
        }
        let mirrored = if scheme.is_mirrored { ", with north below" } else { "" };
        let others = format!("{} chooses others", Setting::Directions.mention());
        origin.form +=
            &format!(", {height} x {width}, {} directions{mirrored} ({others})", scheme.name);
        let (table, roots) = cells::table_of(&codes, raster, &scheme, &budget)?;
        let absent = height * width - table.states;
        let details = format!(
            "each with the id row x {width} + column; {absent} with no data left out; {}",
            counted(roots, "root")
        );
        account(table, &origin, &details, options)
    }
}
