//! Where the vertices of one basin go. Each subtree has a wedge of directions to itself, so
//! lines seldom cross.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::forest::Basin;
use super::labels::width_of;
use super::point::Point;
use super::tiles::Tile;

/// The longest that one step is drawn, in pixels.
pub(super) const MAX_STEP_PIXELS: f64 = 130.0;
/// The pixels that a tip of a tidy tree needs for its label, and the most that it gets.
const ROW: [f64; 2] = [15.0, 44.0];

#[derive(Clone, Copy, Default)]
pub(super) struct PlacedVertex {
    pub at: Point,
    /// The middle of its wedge.
    pub angle: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Layout {
    /// Each depth is a circle round the cycle, which leaves the most room for dots.
    Rings,
    /// Each line runs straight down the middle of its wedge. On a root, the tree grows upwards.
    Branches,
    /// From the root on the left, with a row for each tip.
    Tidy,
}

/// In steps of f, with the ring's centre or the root at the origin.
pub(super) struct Placement {
    pub layout: Layout,
    /// 0 for a fixed point.
    pub ring: f64,
    pub placed: Vec<PlacedVertex>,
}

impl Placement {
    pub fn of(basin: &Basin, is_complete: bool, tile: Tile) -> Self {
        let vertices = &basin.vertices;
        let mut depths: Vec<f64> = Vec::with_capacity(vertices.len());
        for vertex in vertices {
            depths.push(vertex.parent.map_or(0.0, |parent| depths[parent] + vertex.steps as f64));
        }
        let deepest = depths.iter().copied().fold(0.0, f64::max);
        let is_tree = basin.fate.period == 1;
        if let Some(placed) =
            (is_complete && is_tree).then(|| tidy(basin, &depths, deepest, tile)).flatten()
        {
            return Self { layout: Layout::Tidy, ring: 0.0, placed };
        }
        let layout = if is_complete && !is_tree { Layout::Rings } else { Layout::Branches };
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

    /// The least and the greatest corner.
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

/// The tips in each subtree.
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

/// `None` if the tile has no room for every label.
fn tidy(basin: &Basin, depths: &[f64], deepest: f64, tile: Tile) -> Option<Vec<PlacedVertex>> {
    let vertices = &basin.vertices;
    let tips = count_tips(basin);
    let label = vertices.iter().map(|vertex| width_of(&vertex.label)).fold(0.0, f64::max);
    let row = (0.8 * tile.height / tips.first()?).min(ROW[1]);
    let step = ((0.9 * tile.width - label) / deepest.max(1.0)).min(MAX_STEP_PIXELS);
    if row < ROW[0] || step < 2.0 * ROW[0] {
        return None;
    }
    // The first row of each subtree, and the first that none of its children has taken.
    let mut firsts = vec![0.0; vertices.len()];
    let mut free = vec![0.0; vertices.len()];
    for (at, vertex) in vertices.iter().enumerate() {
        if let Some(parent) = vertex.parent {
            (firsts[at], free[at]) = (free[parent], free[parent]);
            free[parent] += tips[at];
        }
    }
    let placed_vertex = |at: usize| {
        let y = (firsts[at] + (tips[at] - tips[0]) / 2.0) * row / step;
        PlacedVertex { at: Point { x: depths[at], y }, angle: 0.0 }
    };
    Some((0..vertices.len()).map(placed_vertex).collect())
}

/// Shares out the directions by the number of tips in each subtree.
fn angles(basin: &Basin, layout: Layout) -> Vec<f64> {
    let vertices = &basin.vertices;
    let tips = count_tips(basin);
    let has_rings = layout == Layout::Rings;
    let on_cycle = vertices.iter().take_while(|vertex| vertex.parent.is_none()).count();
    // A state with no tree keeps a fair part of the ring.
    let least =
        if has_rings { tips[..on_cycle].iter().sum::<f64>() / (4 * on_cycle) as f64 } else { 0.0 };
    let all: f64 = tips[..on_cycle].iter().map(|tips| tips + least).sum();

    // The part of each wedge that no child has taken yet, and the angle that a tip gets in it.
    let mut free = vec![(0.0, 0.0, 0.0); vertices.len()];
    let mut angles = vec![0.0; vertices.len()];
    let mut turned = -FRAC_PI_2 - PI * tips.first().map_or(0.0, |tips| (tips + least) / all);
    for at in 0..on_cycle {
        let share = TAU * (tips[at] + least) / all;
        // Trees that closed the circle would curl back over their own roots.
        let widest = if basin.fate.period == 1 { 0.46 } else { 0.7 };
        let wedge = if has_rings { share } else { share.min(widest * TAU) };
        angles[at] = turned + share / 2.0;
        free[at] = (angles[at] - wedge / 2.0, angles[at] + wedge / 2.0, wedge / tips[at]);
        turned += share;
    }

    // Light children take the edges of a wedge, on the side that keeps the heaviest straight.
    let mut children = vec![Vec::new(); vertices.len()];
    for (at, vertex) in vertices.iter().enumerate() {
        vertex.parent.inspect(|&parent| children[parent].push(at));
    }
    let mut headings = angles.clone();
    let mut spread = angles.clone();
    for (parent, mut children) in children.into_iter().enumerate() {
        children.sort_by(|&a, &b| tips[a].total_cmp(&tips[b]));
        let (mut low, mut high, per_tip) = free[parent];
        for &child in &children {
            let wedge = per_tip * tips[child];
            if headings[parent] - low > high - headings[parent] {
                (free[child], low) = ((low, low + wedge, per_tip), low + wedge);
            } else {
                (free[child], high) = ((high - wedge, high, per_tip), high - wedge);
            }
            angles[child] = f64::midpoint(free[child].0, free[child].1);
            headings[child] = angles[child];
            let gain = (tips[0] / tips[parent]).powf(0.65);
            spread[child] = spread[parent] + gain * (angles[child] - angles[parent]);
        }
        children.last().inspect(|&&heaviest| headings[heaviest] = headings[parent]);
    }
    // In its narrow wedge, a twig of a tree would lie along its branch. It had better cross another.
    if basin.fate.period == 1 { spread } else { angles }
}
