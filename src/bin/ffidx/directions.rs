//! Parses `--directions`, which takes the name of a scheme or eight codes.

use std::ffi::OsStr;

use clap::builder::{PossibleValue, StringValueParser, TypedValueParser};
use ffidx::Directions;
use ffidx::read::Numbering;

/// Lists the named schemes in the help and in completions, but accepts eight codes too.
#[derive(Clone)]
pub struct DirectionsParser;

impl TypedValueParser for DirectionsParser {
    type Value = Numbering;

    fn parse_ref(
        &self,
        command: &clap::Command,
        argument: Option<&clap::Arg>,
        value: &OsStr,
    ) -> Result<Numbering, clap::Error> {
        let parser = StringValueParser::new().try_map(|text| text.parse::<Numbering>());
        parser.parse_ref(command, argument, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(Directions::ALL.iter().map(|scheme| PossibleValue::new(scheme.to_string()))))
    }
}
