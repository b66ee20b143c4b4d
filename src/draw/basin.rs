//! Turns one basin and its placement into SVG shapes. The shapes have no colour of their own, and
//! inherit that of the group that the page wraps around them.

use std::f64::consts::{FRAC_PI_2, TAU};

use super::forest::Basin;
use super::labels::{self, FONT_SIZE, Label, width_of};
use super::placement::{Layout, MAX_STEP_PIXELS, PlacedVertex, Placement};
use super::point::Point;
use super::svg::{FlowLines, circle, escape};
use super::tiles::Tile;

/// When not every vertex can be labelled, a tile gets one label for this many square pixels.
const LABEL_AREA: f64 = 7000.0;

/// Converts the coordinates of a placement, which are in steps of f, to pixels on the page.
#[derive(Clone, Copy)]
pub(super) struct Transform {
    /// Where the placement's origin lies on the page.
    centre: Point,
    /// The number of pixels for one step of f.
    scale: f64,
    /// The least margin between the drawing and the edge of its tile, in pixels.
    padding: f64,
    tile: Tile,
}

impl Transform {
    /// Centres the placement in `tile`, as large as fits. If every state is drawn (`is_complete`),
    /// one step is at most `MAX_STEP_PIXELS` long.
    pub fn fitting(basin: &Basin, placement: &Placement, tile: Tile, is_complete: bool) -> Self {
        let (low, high) = placement.bounds();
        let padding =
            (0.14 * tile.width.min(tile.height)).min(if is_complete { 30.0 } else { 16.0 });
        let fit = |available: f64, extent: f64| (available - 2.0 * padding) / extent.max(1e-9);
        // A tidy tree has labels to the right of its tips, so the widest label needs space there.
        let mut width = tile.width;
        if placement.layout == Layout::Tidy && high.x > 0.0 {
            width -=
                basin.vertices.iter().map(|vertex| width_of(&vertex.label)).fold(0.0, f64::max);
        }
        let scale = fit(width, high.x - low.x).min(fit(tile.height, high.y - low.y));
        let scale = if is_complete { scale.min(MAX_STEP_PIXELS) } else { scale };
        let middle = |start: f64, available: f64, low: f64, high: f64| {
            start + available / 2.0 - scale * f64::midpoint(low, high)
        };
        let centre = Point {
            x: middle(tile.x, width, low.x, high.x),
            y: middle(tile.y, tile.height, low.y, high.y),
        };
        Self { centre, scale, padding, tile }
    }

    /// The point on the page that is centred below the drawing, one padding away from it.
    pub fn bottom_centre(self, placement: &Placement) -> Point {
        let (low, high) = placement.bounds();
        let Point { x, y } = self.place(Point { x: f64::midpoint(low.x, high.x), y: high.y });
        Point { x, y: y + self.padding }
    }

    fn place(self, point: Point) -> Point {
        Point { x: self.centre.x + self.scale * point.x, y: self.centre.y + self.scale * point.y }
    }
}

/// The circle that stands for the basin's cycle, drawn with a line of the given `width`.
fn ring(basin: &Basin, centre: Point, radius: f64, width: f64) -> String {
    circle(
        centre,
        radius,
        &format!("stroke-width=\"{width:.1}\""),
        &format!("cycle {}", basin.label),
    )
}

/// A straight line from each vertex to its parent. Its width grows with the share of `states` that
/// lies upstream of the vertex.
fn flow_lines(basin: &Basin, placement: &Placement, transform: Transform, states: f64) -> String {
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

/// Labels beside the vertices for which `needs_label` holds. A tidy tree tries to label them all,
/// and so does a basin of at most 100 states that are all drawn. Any other basin labels only the
/// vertices with the most states upstream.
fn side_labels(
    basin: &Basin,
    placement: &Placement,
    transform: Transform,
    needs_label: impl Fn(usize) -> bool,
) -> String {
    let vertices = &basin.vertices;
    let tile = transform.tile;
    let mut order = Vec::from_iter((0..vertices.len()).filter(|&at| needs_label(at)));
    order.sort_by(|&a, &b| vertices[b].upstream.total_cmp(&vertices[a].upstream));
    let is_tidy = placement.layout == Layout::Tidy;
    let max_labels =
        if is_tidy || vertices.len() as u64 == basin.fate.basin && vertices.len() <= 100 {
            usize::MAX
        } else {
            1 + (tile.width * tile.height / LABEL_AREA) as usize
        };
    // Some labels will find no free place, so there are four candidates for each that is allowed.
    let wanted = order.into_iter().take(max_labels.saturating_mul(4)).map(|at| Label {
        anchor: transform.place(placement.placed[at].at),
        text: &vertices[at].label,
        prefers_above: is_tidy && (vertices[at].upstream > 1.0 || vertices.len() == 1),
    });
    labels::place(wanted, tile, max_labels)
}

/// Draws a basin of a large table, of which only the heaviest orbits have vertices. `states` is
/// the number of states in the whole table.
pub(super) fn draw_flows(
    basin: &Basin,
    placement: &Placement,
    transform: Transform,
    states: u64,
    has_names: bool,
) -> String {
    // A vertex is a fork if it is on the cycle or has a child. Only forks are labelled.
    let mut is_fork = Vec::from_iter(basin.vertices.iter().map(|vertex| vertex.parent.is_none()));
    for parent in basin.vertices.iter().filter_map(|vertex| vertex.parent) {
        is_fork[parent] = true;
    }
    // A forest has many small trees, whose lines would be hairlines if their widths were shares of
    // the whole table. So a tree's widths are shares of three times its own size.
    let full_width_states =
        if basin.fate.period == 1 { 3.0 * basin.fate.basin as f64 } else { states as f64 };
    let lines = flow_lines(basin, placement, transform, full_width_states.min(states as f64));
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

/// Draws a basin of a small table, with a dot for every state.
pub(super) fn draw_states(
    basin: &Basin,
    placement: &Placement,
    transform: Transform,
    has_names: bool,
) -> String {
    let points: Vec<_> =
        placement.placed.iter().map(|placed_vertex| transform.place(placed_vertex.at)).collect();
    // The largest radius that keeps a vertex's dot clear of all other dots and inside the tile.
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
        let space = free_radius(at);
        // A numeric id is written inside its dot if that fits. A name always goes beside the dot.
        let label_radius = (0.55 * width_of(label) + 3.0).max(if is_spacious { 13.0 } else { 9.0 });
        let fits_label = label_radius <= space && !has_names;
        let radius = if fits_label { label_radius } else { space.clamp(min_dot_radius, 3.5) };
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

        // Draws the step from this vertex to its successor.
        match vertex.parent {
            // `flow_lines` draws these after the loop.
            Some(_) if layout == Layout::Branches => {}
            // An S-shaped curve, horizontal at both ends.
            Some(parent) if layout == Layout::Tidy => {
                let from = points[at];
                let to = points[parent];
                let x = f64::midpoint(from.x, to.x);
                lines += &format!("M{from}C{} {} {to}", Point { x, ..from }, Point { x, ..to });
            }
            // A spiral from one ring to the next, in about 12 straight pieces for each radian.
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
                if is_spacious && space >= 10.0 {
                    let tip = along(0.55);
                    let before = along(0.5);
                    arrows += &arrow(tip, (tip.y - before.y).atan2(tip.x - before.x));
                }
            }
            // A root's step to itself is a small ring around its dot.
            None if on_cycle == 1 => ring_radius = radius + transform.padding.min(12.0) / 3.0,
            // A step on the cycle is an arc of the ring. It gets an arrowhead if there is space.
            None if space >= 20.0 => {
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
        Layout::Branches => {
            flow_lines(basin, placement, transform, 2.0 * basin.vertices.len() as f64)
        }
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

/// The point at the fraction `part` of a spiral around the origin that runs from `from` to `to`.
fn spiral(from: PlacedVertex, to: PlacedVertex, part: f64) -> Point {
    let centre = Point::default();
    let start = from.at.distance(centre);
    let end = to.at.distance(centre);
    let rotation = if end == 0.0 { 0.0 } else { to.angle - from.angle };
    centre.towards(from.angle + part * rotation, start + part * (end - start))
}

/// The path data of a triangular arrowhead around `at`. `heading` is its direction in radians.
fn arrow(at: Point, heading: f64) -> String {
    format!(
        "M{}L{}L{}Z",
        at.towards(heading, 5.0),
        at.towards(heading + 2.4, 5.0),
        at.towards(heading - 2.4, 5.0)
    )
}
