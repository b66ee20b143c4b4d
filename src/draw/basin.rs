//! One basin as SVG shapes, in the colour of the group around them.

use std::f64::consts::{FRAC_PI_2, TAU};

use super::forest::Basin;
use super::labels::{self, FONT_SIZE, width_of};
use super::placement::{Layout, MAX_STEP_PIXELS, PlacedVertex, Placement};
use super::point::Point;
use super::svg::{FlowLines, circle, escape};
use super::tiles::Tile;

/// The area of a tile for each label of a large branch, in square pixels.
const LABEL_AREA: f64 = 7000.0;

/// From a placement to the page.
#[derive(Clone, Copy)]
pub(super) struct Transform {
    centre: Point,
    scale: f64,
    /// The space round the drawing that is still inside its tile.
    padding: f64,
    tile: Tile,
}

impl Transform {
    pub fn fitting(basin: &Basin, placement: &Placement, tile: Tile, is_complete: bool) -> Self {
        let (low, high) = placement.bounds();
        let padding =
            (0.14 * tile.width.min(tile.height)).min(if is_complete { 30.0 } else { 16.0 });
        let fit = |room: f64, extent: f64| (room - 2.0 * padding) / extent.max(1e-9);
        // The labels of a tidy tree's tips stand to its right.
        let labels =
            basin.vertices.iter().filter(|_| placement.layout == Layout::Tidy && high.x > 0.0);
        let width = tile.width - labels.map(|vertex| width_of(&vertex.label)).fold(0.0, f64::max);
        let scale = fit(width, high.x - low.x).min(fit(tile.height, high.y - low.y));
        let scale = if is_complete { scale.min(MAX_STEP_PIXELS) } else { scale };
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
    pub fn bottom_centre(self, placement: &Placement) -> Point {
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
fn flows(basin: &Basin, placement: &Placement, transform: Transform, states: f64) -> String {
    let mut flows = FlowLines::default();
    for (vertex, placed_vertex) in basin.vertices.iter().zip(&placement.placed) {
        if let Some(parent) = vertex.parent {
            flows.add(
                transform.place(placed_vertex.at),
                transform.place(placement.placed[parent].at),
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
    transform: Transform,
    lack: impl Fn(usize) -> bool,
) -> String {
    let vertices = &basin.vertices;
    let tile = transform.tile;
    let mut order = Vec::from_iter((0..vertices.len()).filter(|&at| lack(at)));
    order.sort_by(|&a, &b| vertices[b].upstream.total_cmp(&vertices[a].upstream));
    let is_tidy = placement.layout == Layout::Tidy;
    let max_labels =
        if is_tidy || vertices.len() as u64 == basin.fate.basin && vertices.len() <= 100 {
            usize::MAX
        } else {
            1 + (tile.width * tile.height / LABEL_AREA) as usize
        };
    let wanted = order.into_iter().take(max_labels.saturating_mul(4)).map(|at| {
        let is_inner = is_tidy && (vertices[at].upstream > 1.0 || vertices.len() == 1);
        (transform.place(placement.placed[at].at), vertices[at].label.as_str(), is_inner)
    });
    labels::place(wanted, tile, max_labels)
}

/// The heaviest orbits of a large table.
pub(super) fn draw_flows(
    basin: &Basin,
    placement: &Placement,
    transform: Transform,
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
    let lines = flows(basin, placement, transform, whole.min(states as f64));
    let radius = (transform.scale * placement.ring).max(transform.padding.min(7.0));
    lines
        + &circle(
            transform.centre,
            radius,
            "fill=\"#fff\" stroke-width=\"2.5\"",
            &format!("cycle {}", basin.label),
        )
        + &side_labels(basin, placement, transform, |at| has_names && is_fork[at])
}

/// Every state of a small table.
pub(super) fn draw_states(
    basin: &Basin,
    placement: &Placement,
    transform: Transform,
    has_names: bool,
) -> String {
    let points: Vec<_> =
        placement.placed.iter().map(|placed_vertex| transform.place(placed_vertex.at)).collect();
    let free_radius = |at: usize| {
        let others = points.iter().enumerate().filter(|other| other.0 != at);
        others
            .map(|(_, &other)| 0.46 * points[at].distance(other))
            .fold(transform.padding, f64::min)
    };
    let is_spacious = transform.scale >= 50.0;
    let mut lines = String::new();
    let mut arrows = String::new();
    let mut dots = String::new();
    let on_cycle = basin.vertices.iter().take_while(|vertex| vertex.parent.is_none()).count();
    let mut ring_radius = transform.scale * placement.ring;
    let mut is_labelled = Vec::new();
    let layout = placement.layout;
    let min_dot_radius = if placement.layout == Layout::Rings { 0.9 } else { 0.4 };

    for (at, (vertex, placed_vertex)) in basin.vertices.iter().zip(&placement.placed).enumerate() {
        let label = &vertex.label;
        let room = free_radius(at);
        let label_radius = (0.55 * width_of(label) + 3.0).max(if is_spacious { 13.0 } else { 9.0 });
        let fits_label = label_radius <= room && !has_names;
        let radius = if fits_label { label_radius } else { room.clamp(min_dot_radius, 3.5) };
        is_labelled.push(fits_label);
        if fits_label {
            let Point { x, y } = points[at];
            dots += &circle(points[at], radius, "fill=\"#fff\" stroke-width=\"1.5\"", label);
            dots += &format!(
                "<text x=\"{x:.1}\" y=\"{:.1}\" fill=\"#222\" stroke=\"none\">{}</text>\n",
                y + 0.35 * FONT_SIZE,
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
                let along = |part: f64| {
                    transform.place(spiral(*placed_vertex, placement.placed[parent], part))
                };
                let pieces = (1.0
                    + 12.0 * (placed_vertex.angle - placement.placed[parent].angle).abs())
                    as u32;
                lines += &format!("M{}", points[at]);
                lines.extend(
                    (1..=pieces)
                        .map(|piece| format!("L{}", along(f64::from(piece) / f64::from(pieces)))),
                );
                if is_spacious && room >= 10.0 {
                    let tip = along(0.55);
                    let before = along(0.5);
                    arrows += &arrow(tip, (tip.y - before.y).atan2(tip.x - before.x));
                }
            }
            None if on_cycle == 1 => ring_radius = radius + transform.padding.min(12.0) / 3.0,
            None if room >= 20.0 => {
                let following = placement.placed[(at + 1) % on_cycle].angle
                    + if at + 1 == on_cycle { TAU } else { 0.0 };
                let angle = f64::midpoint(placed_vertex.angle, following);
                arrows += &arrow(transform.centre.towards(angle, ring_radius), angle + FRAC_PI_2);
            }
            None => {}
        }
    }
    let path = |attributes: &str, data: &str| {
        if data.is_empty() { String::new() } else { format!("<path {attributes} d=\"{data}\"/>\n") }
    };
    let width = if basin.vertices.len() > 300 { 0.5 } else { 1.2 };
    let lines = match layout {
        Layout::Branches => flows(basin, placement, transform, 2.0 * basin.vertices.len() as f64),
        _ => path(&format!("stroke-width=\"{width}\" stroke-opacity=\"0.75\""), &lines),
    };
    lines
        + &ring(basin, transform.centre, ring_radius, (transform.padding / 4.0).min(2.2))
        + &path("fill=\"currentColor\"", &arrows)
        + &format!("<g font-size=\"{FONT_SIZE}\" text-anchor=\"middle\">{dots}</g>")
        + &side_labels(basin, placement, transform, |at| {
            !is_labelled[at] && (has_names || layout == Layout::Tidy)
        })
}

/// A point `part` of the way from one spot to another, turning round the centre as it goes.
fn spiral(from: PlacedVertex, to: PlacedVertex, part: f64) -> Point {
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
