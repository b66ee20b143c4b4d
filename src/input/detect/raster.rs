//! Detects a raster in text. An ASCII grid with a header is always one, and a plain grid of numbers
//! is one if the options give flow directions.

use super::detector::Detector;
use crate::error::Result;
use crate::input::errors::bad_line;
use crate::input::plan::{InputInfo, Plan};
use crate::input::raster::{AsciiHeader, plain_grid};
use crate::input::syntax::value::display_field;

impl Detector<'_> {
    /// A plan for a grid in text, with an ESRI or GRASS header or with none.
    pub fn raster(&self) -> Result<Option<Plan>> {
        let lines = &self.sample.lines;
        if let Some(header) = AsciiHeader::parse(&mut lines.iter().map(|line| line.text)) {
            let mut info = InputInfo::new(self.name, "ASCII grid");
            let decoding = header.decoding(&mut info, self.options, self.purpose)?;
            let first_row = lines.get(header.line_count());
            let offset = first_row.map_or(self.sample.text.len(), |line| line.offset);
            return Ok(Some(self.plan_at(decoding, info, offset)));
        }
        let Some(first) = lines.first().filter(|_| self.options.directions.is_some()) else {
            return Ok(None);
        };
        if let Some(word) = first.tokens().next().filter(|_| first.starts_with_word()) {
            let word = display_field(word);
            let problem = format!("{word} is no code; a grid in text has no header, or ESRI's");
            return Err(bad_line(self.name, first.number, problem));
        }
        let mut info = InputInfo::new(self.name, "grid in text");
        let width = first.tokens().count() as u64;
        let decoding = plain_grid(width, &mut info, self.options, self.purpose)?;
        Ok(Some(self.plan_at(decoding, info, first.offset)))
    }
}
