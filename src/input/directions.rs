//! The numberings by which a raster's codes point to the eight neighbours of a cell.

use std::fmt;
use std::str::FromStr;

use crate::error::choices::named;
use crate::error::{Error, ErrorKind, Result};

/// The scheme by which a raster's codes point to a cell's eight neighbours. The codes of each are
/// listed here clockwise, starting from east.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Directions {
    /// `auto`: the turn or mirror image of the raster's codes under which it flows most like water.
    Auto,
    /// `esri`, which HydroSHEDS, MERIT and pysheds also use: 1, 2, 4, 8, 16, 32, 64, 128.
    Esri,
    /// `whitebox`: 2, 4, 8, 16, 32, 64, 128, 1.
    Whitebox,
    /// `pcraster`: 6, 3, 2, 1, 4, 7, 8, 9.
    Pcraster,
    /// `taudem`: 1, 8, 7, 6, 5, 4, 3, 2.
    Taudem,
    /// `grass`: 8, 7, 6, 5, 4, 3, 2, 1.
    Grass,
    /// `saga`: 2, 3, 4, 5, 6, 7, 0, 1.
    Saga,
    /// `richdem`: 5, 6, 7, 8, 1, 2, 3, 4.
    Richdem,
    /// `pygeoprocessing`: 0, 7, 6, 5, 4, 3, 2, 1.
    Pygeoprocessing,
    /// `agnps`: 3, 4, 5, 6, 7, 8, 1, 2.
    Agnps,
}

named!(
    Directions, "scheme of directions": Auto "auto", Esri "esri", Whitebox "whitebox",
    Pcraster "pcraster", Taudem "taudem", Grass "grass", Saga "saga", Richdem "richdem",
    Pygeoprocessing "pygeoprocessing", Agnps "agnps"
);

/// Any numbering of the eight directions, whether it has a name or not.
///
/// ```
/// use ffidx::read::{Directions, Numbering};
///
/// assert_eq!("saga".parse::<Numbering>()?, Numbering::Named(Directions::Saga));
/// let own: Numbering = "0,1,2,3,4,5,6,7".parse()?;
/// assert_eq!(own, Numbering::Codes([0, 1, 2, 3, 4, 5, 6, 7]));
/// # Ok::<(), ffidx::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Numbering {
    /// A scheme that has a name.
    Named(Directions),
    /// The codes for E, SE, S, SW, W, NW, N and NE. Reading fails with [`ErrorKind::BadArgument`]
    /// unless all eight differ.
    Codes([i16; 8]),
}

impl Numbering {
    /// The codes clockwise from east, or `None` for `Auto`.
    pub(super) fn codes(self) -> Option<[i16; 8]> {
        Some(match self {
            Self::Named(Directions::Auto) => return None,
            Self::Named(Directions::Esri) => [1, 2, 4, 8, 16, 32, 64, 128],
            Self::Named(Directions::Whitebox) => [2, 4, 8, 16, 32, 64, 128, 1],
            Self::Named(Directions::Pcraster) => [6, 3, 2, 1, 4, 7, 8, 9],
            Self::Named(Directions::Taudem) => [1, 8, 7, 6, 5, 4, 3, 2],
            Self::Named(Directions::Grass) => [8, 7, 6, 5, 4, 3, 2, 1],
            Self::Named(Directions::Saga) => [2, 3, 4, 5, 6, 7, 0, 1],
            Self::Named(Directions::Richdem) => [5, 6, 7, 8, 1, 2, 3, 4],
            Self::Named(Directions::Pygeoprocessing) => [0, 7, 6, 5, 4, 3, 2, 1],
            Self::Named(Directions::Agnps) => [3, 4, 5, 6, 7, 8, 1, 2],
            Self::Codes(codes) => codes,
        })
    }

    /// Fails if two directions have the same code.
    pub(super) fn check(self) -> Result<Self> {
        let Some(codes) = self.codes() else { return Ok(self) };
        match (1..8).find(|&at| codes[..at].contains(&codes[at])) {
            None => Ok(self),
            Some(at) => Err(Error::new(
                ErrorKind::BadArgument,
                format!("the directions {self} have the code {} twice; {EIGHT_CODES}", codes[at]),
            )),
        }
    }
}

const EIGHT_CODES: &str = "give eight different codes for E,SE,S,SW,W,NW,N,NE";

impl fmt::Display for Numbering {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Named(scheme) => scheme.fmt(f),
            Self::Codes(codes) => f.pad(&codes.map(|code| code.to_string()).join(",")),
        }
    }
}

/// Parses the name of a scheme, or eight codes with commas between them.
impl FromStr for Numbering {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if let Ok(scheme) = text.parse() {
            return Ok(Self::Named(scheme));
        }
        let codes: Option<Vec<i16>> =
            text.split(',').map(|code| code.trim().parse().ok()).collect();
        if let Some(Ok(codes)) = codes.map(Vec::try_into) {
            return Self::Codes(codes).check();
        }
        let names = Vec::from_iter(Directions::ALL.iter().map(Directions::to_string)).join(", ");
        let message = format!(
            "unknown scheme of directions {text:?}; choose from {names}, or {EIGHT_CODES}, \
             as in 2,3,4,5,6,7,0,1"
        );
        Err(Error::new(ErrorKind::BadArgument, message))
    }
}
