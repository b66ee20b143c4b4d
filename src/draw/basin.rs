//! One basin as SVG shapes, in the colour of the group around them.

use std::f64::consts::{FRAC_PI_2, TAU};

use super::forest::Basin;
use super::labels::{self, FONT, width_of};
use super::placement::{LONGEST_STEP, Layout, Placement, Spot};
use super::point::Point;
use super::svg::{Flows, circle, escape};
use super::tiles::Tile;

/// The area of a tile for each label of a large branch, in square pixels.
const LABEL_AREA: f64 = 7000.0;

/// From a placement to the page.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    centre: Point,
    scale: f64,
    /// The space round the drawing that is still inside its tile.
    padding: f64,
    tile: Tile,
}

impl Frame {
    pub fn fitting(basin: &Basin, placement: &Placement, tile: Tile, complete: bool) -> Self {
        let (low, high) = placement.bounds();
        let padding = (0.14 * tile.width.min(tile.height)).min(if complete { 30.0 } else { 16.0 });
        let fit = |room: f64, extent: f64| (room - 2.0 * padding) / extent.max(1e-9);
        // The labels of a tidy tree's tips stand to its right.
        let labels =
            basin.vertices.iter().filter(|_| placement.layout == Layout::Tidy && high.x > 0.0);
        let width = tile.width - labels.map(|vertex| width_of(&vertex.label)).fold(0.0, f64::max);
        let scale = fit(width, high.x - low.x).min(fit(tile.height, high.y - low.y));
        let scale = if complete { scale.min(LONGEST_STEP) } else { scale };
        let middle = |start: f64, room: f64, low: f64, high: f64| {
            start + room / 2.0 - scale * f64::midpoint(low, high)
        };
        let centre = Point {
            x: middle(tile.x, width, low.x, high.x),
            y: middle(tile.y, tile.height, low.y, high.y),
        };
        Self { centre, scale, padding, tile }
    }

    /// The middle of the drawing's lower edge.
    pub fn foot(self, placement: &Placement) -> Point {
        let (low, high) = placement.bounds();
        let Point { x, y } = self.place(Point { x: f64::midpoint(low.x, high.x), y: high.y });
        Point { x, y: y + self.padding }
    }

    fn place(self, point: Point) -> Point {
        Point { x: self.centre.x + self.scale * point.x, y: self.centre.y + self.scale * point.y }
    }
}

fn ring(basin: &Basin, centre: Point, radius: f64, width: f64) -> String {
    circle(
        centre,
        radius,
        &format!("stroke-width=\"{width:.1}\""),
        &format!("cycle {}", basin.label),
    )
}

/// Straight lines, as wide as their share of `states`.
fn flows(basin: &Basin, placement: &Placement, frame: Frame, states: f64) -> String {
    let mut flows = Flows::default();
    for (vertex, spot) in basin.vertices.iter().zip(&placement.spots) {
        if let Some(parent) = vertex.parent {
            flows.add(
                frame.place(spot.at),
                frame.place(placement.spots[parent].at),
                vertex.upstream / states,
            );
        }
    }
    flows.paths()
}

/// Labels at the side, for those vertices that `lack` one. In a tidy tree all get one, and
/// otherwise the largest branches.
fn side_labels(
    basin: &Basin,
    placement: &Placement,
    frame: Frame,
    lack: impl Fn(usize) -> bool,
) -> String {
    let vertices = &basin.vertices;
    let tile = frame.tile;
    let mut order = Vec::from_iter((0..vertices.len()).filter(|&at| lack(at)));
    order.sort_by(|&a, &b| vertices[b].upstream.total_cmp(&vertices[a].upstream));
    let is_tidy = placement.layout == Layout::Tidy;
    let most = if is_tidy || vertices.len() as u64 == basin.fate.basin && vertices.len() <= 100 {
        usize::MAX
    } else {
        1 + (tile.width * tile.height / LABEL_AREA) as usize
    };
    let wanted = order.into_iter().take(most.saturating_mul(4)).map(|at| {
        let is_inner = is_tidy && (vertices[at].upstream > 1.0 || vertices.len() == 1);
        (frame.place(placement.spots[at].at), vertices[at].label.as_str(), is_inner)
    });
    labels::place(wanted, tile, most)
}

/// The heaviest orbits of a large table.
pub(super) fn draw_flows(
    basin: &Basin,
    placement: &Placement,
    frame: Frame,
    states: u64,
    has_names: bool,
) -> String {
    let mut is_fork = Vec::from_iter(basin.vertices.iter().map(|vertex| vertex.parent.is_none()));
    basin
        .vertices
        .iter()
        .filter_map(|vertex| vertex.parent)
        .for_each(|parent| is_fork[parent] = true);
    // A forest has many small trees, whose lines would all be hairs.
    let whole = if basin.fate.period == 1 { 3.0 * basin.fate.basin as f64 } else { states as f64 };
    let lines = flows(basin, placement, frame, whole.min(states as f64));
    let radius = (frame.scale * placement.ring).max(frame.padding.min(7.0));
    lines
        + &circle(
            frame.centre,
            radius,
            "fill=\"#fff\" stroke-width=\"2.5\"",
            &format!("cycle {}", basin.label),
        )
        + &side_labels(basin, placement, frame, |at| has_names && is_fork[at])
}

/// Every state of a small table.
pub(super) fn draw_states(
    basin: &Basin,
    placement: &Placement,
    frame: Frame,
    has_names: bool,
) -> String {
    let points: Vec<_> = placement.spots.iter().map(|spot| frame.place(spot.at)).collect();
    let room_round = |at: usize| {
        let others = points.iter().enumerate().filter(|other| other.0 != at);
        others.map(|(_, &other)| 0.46 * points[at].distance(other)).fold(frame.padding, f64::min)
    };
    let roomy = frame.scale >= 50.0;
    let mut lines = String::new();
    let mut arrows = String::new();
    let mut dots = String::new();
    let on_cycle = basin.vertices.iter().take_while(|vertex| vertex.parent.is_none()).count();
    let mut ring_radius = frame.scale * placement.ring;
    let mut is_labelled = Vec::new();
    let layout = placement.layout;
    let least_dot = if placement.layout == Layout::Rings { 0.9 } else { 0.4 };

    for (at, (vertex, spot)) in basin.vertices.iter().zip(&placement.spots).enumerate() {
        let label = &vertex.label;
        let room = room_round(at);
        let label_radius = (0.55 * width_of(label) + 3.0).max(if roomy { 13.0 } else { 9.0 });
        let holds_label = label_radius <= room && !has_names;
        let radius = if holds_label { label_radius } else { room.clamp(least_dot, 3.5) };
        is_labelled.push(holds_label);
        if holds_label {
            let Point { x, y } = points[at];
            dots += &circle(points[at], radius, "fill=\"#fff\" stroke-width=\"1.5\"", label);
            dots += &format!(
                "<text x=\"{x:.1}\" y=\"{:.1}\" fill=\"#222\" stroke=\"none\">{}</text>\n",
                y + 0.35 * FONT,
                escape(label)
            );
        } else {
            dots += &circle(points[at], radius, "fill=\"currentColor\" stroke=\"none\"", label);
        }

        match vertex.parent {
            Some(_) if layout == Layout::Branches => {}
            Some(parent) if layout == Layout::Tidy => {
                let from = points[at];
                let to = points[parent];
                let x = f64::midpoint(from.x, to.x);
                lines += &format!("M{from}C{} {} {to}", Point { x, ..from }, Point { x, ..to });
            }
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
                    let tip = along(0.55);
                    let before = along(0.5);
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
    let lines = match layout {
        Layout::Branches => flows(basin, placement, frame, 2.0 * basin.vertices.len() as f64),
        _ => path(&format!("stroke-width=\"{width}\" stroke-opacity=\"0.75\""), &lines),
    };
    lines
        + &ring(basin, frame.centre, ring_radius, (frame.padding / 4.0).min(2.2))
        + &path("fill=\"currentColor\"", &arrows)
        + &format!("<g font-size=\"{FONT}\" text-anchor=\"middle\">{dots}</g>")
        + &side_labels(basin, placement, frame, |at| {
            !is_labelled[at] && (has_names || layout == Layout::Tidy)
        })
}

/// A point `part` of the way from one spot to another, turning round the centre as it goes.
fn spiral(from: Spot, to: Spot, part: f64) -> Point {
    let centre = Point::default();
    let start = from.at.distance(centre);
    let end = to.at.distance(centre);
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
