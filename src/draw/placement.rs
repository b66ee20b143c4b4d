//! Where the vertices of one basin go. Each subtree has a wedge of directions to itself, so
//! lines do not cross.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::forest::Basin;

#[derive(Clone, Copy, Default)]
pub(super) struct Point {
    pub x: f64,
    pub y: f64,
}

impl Point {
    pub fn towards(self, angle: f64, length: f64) -> Self {
        Self { x: self.x + length * angle.cos(), y: self.y + length * angle.sin() }
    }

    pub fn distance(self, other: Self) -> f64 {
        (self.x - other.x).hypot(self.y - other.y)
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Spot {
    pub at: Point,
    /// The middle of its wedge.
    pub angle: f64,
}

/// In steps of f, with the ring's centre at the origin.
pub(super) struct Placement {
    /// 0 for a fixed point.
    pub ring: f64,
    pub spots: Vec<Spot>,
}

impl Placement {
    /// With every state drawn, each depth is a circle round the ring, which leaves the most room
    /// for dots. Otherwise each line runs straight down the middle of its wedge.
    pub fn of(basin: &Basin, complete: bool) -> Self {
        let vertices = &basin.vertices;
        let mut depths: Vec<f64> = Vec::with_capacity(vertices.len());
        for vertex in vertices {
            depths.push(vertex.parent.map_or(0.0, |parent| depths[parent] + vertex.steps as f64));
        }
        let deepest = depths.iter().copied().fold(0.0, f64::max);
        let true_ring = basin.fate.period as f64 / TAU;
        let ring = match (basin.fate.period, complete) {
            (1, _) => 0.0,
            (_, true) => true_ring.max(0.6).max(deepest / 8.0).min(2.0 * deepest.max(1.0)),
            (_, false) if deepest > 0.0 => true_ring.clamp(deepest / 12.0, deepest),
            (_, false) => 1.0,
        };

        let centre = Point::default();
        let mut spots: Vec<Spot> = Vec::with_capacity(vertices.len());
        for ((vertex, angle), depth) in vertices.iter().zip(angles(basin, complete)).zip(depths) {
            let at = match vertex.parent {
                Some(parent) if !complete => spots[parent].at.towards(angle, vertex.steps as f64),
                _ => centre.towards(angle, ring + depth),
            };
            spots.push(Spot { at, angle });
        }
        Self { ring, spots }
    }

    /// The least and the greatest corner.
    pub fn bounds(&self) -> (Point, Point) {
        let ring = (Point { x: -self.ring, y: -self.ring }, Point { x: self.ring, y: self.ring });
        self.spots.iter().fold(ring, |(low, high), Spot { at, .. }| {
            (
                Point { x: low.x.min(at.x), y: low.y.min(at.y) },
                Point { x: high.x.max(at.x), y: high.y.max(at.y) },
            )
        })
    }
}

/// Shares out the directions by the number of tips in each subtree.
fn angles(basin: &Basin, complete: bool) -> Vec<f64> {
    let vertices = &basin.vertices;
    let mut tips = vec![0.0f64; vertices.len()];
    for (at, vertex) in vertices.iter().enumerate().rev() {
        tips[at] = tips[at].max(1.0);
        if let Some(parent) = vertex.parent {
            tips[parent] += tips[at];
        }
    }
    let on_cycle = vertices.iter().take_while(|vertex| vertex.parent.is_none()).count();
    // A state with no tree keeps a fair part of the ring.
    let least =
        if complete { tips[..on_cycle].iter().sum::<f64>() / (4 * on_cycle) as f64 } else { 0.0 };
    let all: f64 = tips[..on_cycle].iter().map(|tips| tips + least).sum();

    // The part of each wedge that no child has taken yet, and the angle that a tip gets in it.
    let mut free = vec![(0.0, 0.0, 0.0); vertices.len()];
    let mut angles = vec![0.0; vertices.len()];
    let mut turned = -FRAC_PI_2 - PI * tips.first().map_or(0.0, |tips| (tips + least) / all);
    for at in 0..on_cycle {
        let share = TAU * (tips[at] + least) / all;
        // Trees that closed the circle would curl back over their own roots.
        let wedge = if complete { share } else { share.min(0.7 * TAU) };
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
        }
        children.last().inspect(|&&heaviest| headings[heaviest] = headings[parent]);
    }
    angles
}
