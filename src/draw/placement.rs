//! Lays out the vertices of one basin.
//!
//! In the radial layouts each subtree gets a wedge, a range of directions of its own, so that lines
//! seldom cross. A wedge is as wide as the subtree has tips, which are vertices without children.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::forest::Basin;
use super::labels::width_of;
use super::point::Point;
use super::tiles::Tile;

/// The greatest length of one step of f, in pixels, when every state is drawn.
pub(super) const MAX_STEP_PIXELS: f64 = 130.0;
/// The height in pixels that a row of a tidy tree needs for its label.
const MIN_ROW_PIXELS: f64 = 15.0;
/// The greatest height of such a row.
const MAX_ROW_PIXELS: f64 = 44.0;

/// Where one vertex goes.
#[derive(Clone, Copy, Default)]
pub(super) struct PlacedVertex {
    pub at: Point,
    /// The direction of the middle of its wedge, in radians. It is 0 in a tidy tree.
    pub angle: f64,
}

/// How a basin is laid out.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Layout {
    /// The vertices of each depth lie on one circle around the cycle, which leaves the most space
    /// for their dots. It is used when every state is drawn and the cycle is not a root.
    Rings,
    /// Each vertex is reached from its parent by a straight line in the direction of its wedge. A
    /// tree with a root grows upwards. It is used where neither of the other layouts is.
    Branches,
    /// The root is on the left, and each tip has a row of its own. It is used for a tree that is
    /// small enough for every label to fit.
    Tidy,
}

/// The layout of one basin. Lengths are in steps of f, and the origin is the root or the centre of
/// the cycle.
pub(super) struct Placement {
    pub layout: Layout,
    /// The radius of the circle that stands for the cycle. It is 0 for a root.
    pub ring: f64,
    /// One entry for each of the basin's vertices, in the same order.
    pub placed: Vec<PlacedVertex>,
}

impl Placement {
    /// Chooses a layout that suits `basin` and `tile`, and places the vertices. `is_complete` says
    /// whether every state is a vertex.
    pub fn of(basin: &Basin, is_complete: bool, tile: Tile) -> Self {
        let vertices = &basin.vertices;
        let mut depths: Vec<f64> = Vec::with_capacity(vertices.len());
        for vertex in vertices {
            depths.push(vertex.parent.map_or(0.0, |parent| depths[parent] + vertex.steps as f64));
        }
        let deepest = depths.iter().copied().fold(0.0, f64::max);
        let is_tree = basin.fate.period == 1;
        if is_complete
            && is_tree
            && let Some(placed) = tidy_layout(basin, &depths, deepest, tile)
        {
            return Self { layout: Layout::Tidy, ring: 0.0, placed };
        }
        let layout = if is_complete && !is_tree { Layout::Rings } else { Layout::Branches };
        // At its true radius the ring has one unit for each step of the cycle. That radius is
        // limited both ways, so that neither the ring nor the trees become too small to see.
        let true_ring = basin.fate.period as f64 / TAU;
        let ring = match (basin.fate.period, is_complete) {
            (1, _) => 0.0,
            (_, true) => true_ring.max(0.6).max(deepest / 8.0).min(2.0 * deepest.max(1.0)),
            (_, false) if deepest > 0.0 => true_ring.clamp(deepest / 12.0, deepest),
            (_, false) => 1.0,
        };

        let centre = Point::default();
        let mut placed: Vec<PlacedVertex> = Vec::with_capacity(vertices.len());
        for ((vertex, angle), depth) in vertices.iter().zip(angles(basin, layout)).zip(depths) {
            let at = match vertex.parent {
                Some(parent) if layout == Layout::Branches => {
                    placed[parent].at.towards(angle, vertex.steps as f64)
                }
                _ => centre.towards(angle, ring + depth),
            };
            placed.push(PlacedVertex { at, angle });
        }
        Self { layout, ring, placed }
    }

    /// The top left and the bottom right corner of a box around the ring and all vertices.
    pub fn bounds(&self) -> (Point, Point) {
        let ring = (Point { x: -self.ring, y: -self.ring }, Point { x: self.ring, y: self.ring });
        self.placed.iter().fold(ring, |(low, high), PlacedVertex { at, .. }| {
            (
                Point { x: low.x.min(at.x), y: low.y.min(at.y) },
                Point { x: high.x.max(at.x), y: high.y.max(at.y) },
            )
        })
    }
}

/// The number of tips in each vertex's subtree. A tip counts itself.
fn count_tips(basin: &Basin) -> Vec<f64> {
    let mut tips = vec![0.0f64; basin.vertices.len()];
    for (at, vertex) in basin.vertices.iter().enumerate().rev() {
        tips[at] = tips[at].max(1.0);
        if let Some(parent) = vertex.parent {
            tips[parent] += tips[at];
        }
    }
    tips
}

/// Places a tree in [`Layout::Tidy`]. Returns `None` if `tile` is too small for every label.
fn tidy_layout(
    basin: &Basin,
    depths: &[f64],
    deepest: f64,
    tile: Tile,
) -> Option<Vec<PlacedVertex>> {
    let vertices = &basin.vertices;
    let tips = count_tips(basin);
    let widest_label = vertices.iter().map(|vertex| width_of(&vertex.label)).fold(0.0, f64::max);
    let row = (0.8 * tile.height / tips.first()?).min(MAX_ROW_PIXELS);
    let step = ((0.9 * tile.width - widest_label) / deepest.max(1.0)).min(MAX_STEP_PIXELS);
    if row < MIN_ROW_PIXELS || step < 2.0 * MIN_ROW_PIXELS {
        return None;
    }
    // For each subtree: its first row, and the first row that none of its children has taken yet.
    let mut first_row = vec![0.0; vertices.len()];
    let mut free_row = vec![0.0; vertices.len()];
    for (at, vertex) in vertices.iter().enumerate() {
        if let Some(parent) = vertex.parent {
            first_row[at] = free_row[parent];
            free_row[at] = free_row[parent];
            free_row[parent] += tips[at];
        }
    }
    // A vertex is level with the middle of its rows, and the root is at y = 0.
    let placed_vertex = |at: usize| {
        let y = (first_row[at] + (tips[at] - tips[0]) / 2.0) * row / step;
        PlacedVertex { at: Point { x: depths[at], y }, angle: 0.0 }
    };
    Some((0..vertices.len()).map(placed_vertex).collect())
}

/// The range of directions, in radians, that belongs to one subtree.
#[derive(Clone, Copy, Default)]
struct Wedge {
    low: f64,
    high: f64,
    /// The angle that each tip of the subtree gets.
    per_tip: f64,
}

/// The direction of each vertex. The full circle is divided among the vertices of the cycle, and
/// each vertex's wedge among its children, in proportion to their tips.
fn angles(basin: &Basin, layout: Layout) -> Vec<f64> {
    let vertices = &basin.vertices;
    let tips = count_tips(basin);
    let has_rings = layout == Layout::Rings;
    let on_cycle = vertices.iter().take_while(|vertex| vertex.parent.is_none()).count();
    // Each vertex of the cycle counts as a quarter of the mean number of tips more than it has, so
    // that one without a tree still gets a visible part of the ring.
    let extra_tips =
        if has_rings { tips[..on_cycle].iter().sum::<f64>() / (4 * on_cycle) as f64 } else { 0.0 };
    let total: f64 = tips[..on_cycle].iter().map(|tips| tips + extra_tips).sum();

    let mut wedges = vec![Wedge::default(); vertices.len()];
    let mut angles = vec![0.0; vertices.len()];
    // The first vertex of the cycle points straight up.
    let mut start = -FRAC_PI_2 - PI * tips.first().map_or(0.0, |tips| (tips + extra_tips) / total);
    for at in 0..on_cycle {
        let share = TAU * (tips[at] + extra_tips) / total;
        // Branches that filled the whole circle would curl back over their own root.
        let max_fraction = if basin.fate.period == 1 { 0.46 } else { 0.7 };
        let width = if has_rings { share } else { share.min(max_fraction * TAU) };
        angles[at] = start + share / 2.0;
        wedges[at] = Wedge {
            low: angles[at] - width / 2.0,
            high: angles[at] + width / 2.0,
            per_tip: width / tips[at],
        };
        start += share;
    }

    let mut children = vec![Vec::new(); vertices.len()];
    for (at, vertex) in vertices.iter().enumerate() {
        if let Some(parent) = vertex.parent {
            children[parent].push(at);
        }
    }
    // The direction that the branch through each vertex tries to keep. A vertex's largest child
    // inherits it, and every other child starts a branch of its own.
    let mut headings = angles.clone();
    // The same angles, but with the forks of small subtrees opened wider.
    let mut spread = angles.clone();
    for (parent, mut children) in children.into_iter().enumerate() {
        // The children take their wedges from the smallest to the largest, each from the edge that
        // is further from the heading. So the largest is left with the straightest direction.
        children.sort_by(|&a, &b| tips[a].total_cmp(&tips[b]));
        let Wedge { mut low, mut high, per_tip } = wedges[parent];
        for &child in &children {
            let width = per_tip * tips[child];
            if headings[parent] - low > high - headings[parent] {
                wedges[child] = Wedge { low, high: low + width, per_tip };
                low += width;
            } else {
                wedges[child] = Wedge { low: high - width, high, per_tip };
                high -= width;
            }
            angles[child] = f64::midpoint(wedges[child].low, wedges[child].high);
            headings[child] = angles[child];
            let gain = (tips[0] / tips[parent]).powf(0.65);
            spread[child] = spread[parent] + gain * (angles[child] - angles[parent]);
        }
        if let Some(&largest) = children.last() {
            headings[largest] = headings[parent];
        }
    }
    // Inside its narrow wedge, a small branch of a tree would lie almost on top of its parent
    // branch. The wider angles are easier to read, although some lines then cross.
    if basin.fate.period == 1 { spread } else { angles }
}
