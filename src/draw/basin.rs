//! One basin as SVG shapes, in the colour of the group around them.

use std::collections::BTreeMap;
use std::f64::consts::{FRAC_PI_2, TAU};
use std::fmt;

use super::forest::Basin;
use super::placement::{Placement, Point, Spot};
use super::tiles::Tile;

/// The longest that one step is drawn, in pixels.
const LONGEST_STEP: f64 = 130.0;
const FONT: f64 = 12.0;

impl fmt::Display for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.1} {:.1}", self.x, self.y)
    }
}

/// From a placement to the page.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    centre: Point,
    scale: f64,
    /// The space round the drawing that is still inside its tile.
    padding: f64,
}

impl Frame {
    pub fn fitting(placement: &Placement, tile: Tile, complete: bool) -> Self {
        let (low, high) = placement.bounds();
        let padding = (0.14 * tile.width.min(tile.height)).min(if complete { 30.0 } else { 16.0 });
        let fit = |room: f64, extent: f64| (room - 2.0 * padding) / extent.max(1e-9);
        let scale = fit(tile.width, high.x - low.x).min(fit(tile.height, high.y - low.y));
        let scale = if complete { scale.min(LONGEST_STEP) } else { scale };
        let middle = |start: f64, room: f64, low: f64, high: f64| {
            start + room / 2.0 - scale * f64::midpoint(low, high)
        };
        let centre = Point {
            x: middle(tile.x, tile.width, low.x, high.x),
            y: middle(tile.y, tile.height, low.y, high.y),
        };
        Self { centre, scale, padding }
    }

    fn place(self, point: Point) -> Point {
        Point { x: self.centre.x + self.scale * point.x, y: self.centre.y + self.scale * point.y }
    }
}

fn circle(at: Point, radius: f64, attributes: &str, title: &str) -> String {
    format!(
        "<circle cx=\"{:.1}\" cy=\"{:.1}\" r=\"{radius:.1}\" {attributes}><title>{title}</title></circle>",
        at.x, at.y
    )
}

fn ring(basin: &Basin, centre: Point, radius: f64, width: f64) -> String {
    circle(
        centre,
        radius,
        &format!("stroke-width=\"{width:.1}\""),
        &format!("cycle {}", basin.fate.cycle),
    )
}

/// The heaviest orbits of a large table.
pub(super) fn draw_flows(
    basin: &Basin,
    placement: &Placement,
    frame: Frame,
    states: u64,
) -> String {
    // Lines of one width, in tenths of a pixel, share a path.
    let mut by_width: BTreeMap<u32, String> = BTreeMap::new();
    for (vertex, spot) in basin.vertices.iter().zip(&placement.spots) {
        if let Some(parent) = vertex.parent {
            let tenths = 3.0 + 70.0 * (vertex.upstream / states as f64).clamp(0.0, 1.0).powf(0.42);
            let line =
                format!("M{}L{}", frame.place(spot.at), frame.place(placement.spots[parent].at));
            by_width.entry(tenths as u32).or_default().push_str(&line);
        }
    }
    let path = |(tenths, lines): (u32, String)| {
        format!("<path stroke-width=\"{}\" d=\"{lines}\"/>\n", f64::from(tenths) / 10.0)
    };
    let lines: String = by_width.into_iter().map(path).collect();
    let radius = (frame.scale * placement.ring).max(frame.padding.min(7.0));
    lines
        + &circle(
            frame.centre,
            radius,
            "fill=\"#fff\" stroke-width=\"2.5\"",
            &format!("cycle {}", basin.fate.cycle),
        )
}

/// Every state of a small table.
pub(super) fn draw_states(basin: &Basin, placement: &Placement, frame: Frame) -> String {
    let points: Vec<_> = placement.spots.iter().map(|spot| frame.place(spot.at)).collect();
    let room_round = |at: usize| {
        let others = points.iter().enumerate().filter(|other| other.0 != at);
        others.map(|(_, &other)| 0.46 * points[at].distance(other)).fold(frame.padding, f64::min)
    };
    let roomy = frame.scale >= 50.0;
    let (mut lines, mut arrows, mut dots) = (String::new(), String::new(), String::new());
    let on_cycle = basin.vertices.iter().take_while(|vertex| vertex.parent.is_none()).count();
    let mut ring_radius = frame.scale * placement.ring;

    for (at, (vertex, spot)) in basin.vertices.iter().zip(&placement.spots).enumerate() {
        let (label, room) = (vertex.id.to_string(), room_round(at));
        let label_radius =
            (0.33 * FONT * label.len() as f64 + 3.0).max(if roomy { 13.0 } else { 9.0 });
        let radius = if label_radius <= room { label_radius } else { room.clamp(0.9, 3.5) };
        if label_radius <= room {
            let Point { x, y } = points[at];
            dots += &circle(points[at], radius, "fill=\"#fff\" stroke-width=\"1.5\"", &label);
            dots += &format!(
                "<text x=\"{x:.1}\" y=\"{:.1}\" fill=\"#222\" stroke=\"none\">{label}</text>\n",
                y + 0.35 * FONT
            );
        } else {
            dots += &circle(points[at], radius, "fill=\"currentColor\" stroke=\"none\"", &label);
        }

        match vertex.parent {
            Some(parent) => {
                let along = |part: f64| frame.place(spiral(*spot, placement.spots[parent], part));
                let pieces =
                    (1.0 + 12.0 * (spot.angle - placement.spots[parent].angle).abs()) as u32;
                lines += &format!("M{}", points[at]);
                lines.extend(
                    (1..=pieces)
                        .map(|piece| format!("L{}", along(f64::from(piece) / f64::from(pieces)))),
                );
                if roomy && room >= 10.0 {
                    let (tip, before) = (along(0.55), along(0.5));
                    arrows += &arrow(tip, (tip.y - before.y).atan2(tip.x - before.x));
                }
            }
            None if on_cycle == 1 => ring_radius = radius + frame.padding.min(12.0) / 3.0,
            None if room >= 20.0 => {
                let following = placement.spots[(at + 1) % on_cycle].angle
                    + if at + 1 == on_cycle { TAU } else { 0.0 };
                let angle = f64::midpoint(spot.angle, following);
                arrows += &arrow(frame.centre.towards(angle, ring_radius), angle + FRAC_PI_2);
            }
            None => {}
        }
    }
    let path = |attributes: &str, data: &str| {
        if data.is_empty() { String::new() } else { format!("<path {attributes} d=\"{data}\"/>\n") }
    };
    let width = if basin.vertices.len() > 300 { 0.5 } else { 1.2 };
    path(&format!("stroke-width=\"{width}\" stroke-opacity=\"0.75\""), &lines)
        + &ring(basin, frame.centre, ring_radius, (frame.padding / 4.0).min(2.2))
        + &path("fill=\"currentColor\"", &arrows)
        + &format!("<g font-size=\"{FONT}\" text-anchor=\"middle\">{dots}</g>")
}

/// A point `part` of the way from one spot to another, turning round the centre as it goes.
fn spiral(from: Spot, to: Spot, part: f64) -> Point {
    let centre = Point::default();
    let (start, end) = (from.at.distance(centre), to.at.distance(centre));
    let turn = if end == 0.0 { 0.0 } else { to.angle - from.angle };
    centre.towards(from.angle + part * turn, start + part * (end - start))
}

fn arrow(at: Point, heading: f64) -> String {
    format!(
        "M{}L{}L{}Z",
        at.towards(heading, 5.0),
        at.towards(heading + 2.4, 5.0),
        at.towards(heading - 2.4, 5.0)
    )
}
