//! Points in the plane.

use std::fmt;

/// A point or an offset. As in SVG, x grows to the right and y downwards.
#[derive(Clone, Copy, Default)]
pub(super) struct Point {
    pub x: f64,
    pub y: f64,
}

impl Point {
    /// The point at distance `length` in the direction `angle`, in radians clockwise from the
    /// right.
    pub fn towards(self, angle: f64, length: f64) -> Self {
        Self { x: self.x + length * angle.cos(), y: self.y + length * angle.sin() }
    }

    pub fn distance(self, other: Self) -> f64 {
        (self.x - other.x).hypot(self.y - other.y)
    }
}

/// Writes the point as in the data of an SVG path, to a tenth of a pixel.
impl fmt::Display for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.1} {:.1}", self.x, self.y)
    }
}
