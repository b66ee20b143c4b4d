//! What gets drawn: a few thousand vertices, in trees that stand on cycles.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::shapes::Shapes;
use crate::error::Result;
use crate::error::human::Printable;
use crate::format::Span;
use crate::index::{Fate, Index};

/// Up to this many states, each is drawn.
const MAX_STATES_DRAWN_IN_FULL: u64 = 5000;
/// In a large table, more basins than this would be specks.
const MAX_BASINS: usize = 36;
const MAX_ORBITS: usize = 4096;
/// Along the rivers of a map.
const MAX_RIVER_VERTICES: u64 = 60_000;

/// A state. Where not all are drawn: one at which a drawn orbit starts or is joined.
pub(super) struct Vertex {
    pub id: u64,
    /// Its name, or else its id.
    pub label: String,
    /// The next vertex downstream, which is earlier in the list; `None` on the cycle.
    pub parent: Option<usize>,
    /// The steps to the parent.
    pub steps: u64,
    /// The states that reach it. Between junctions this is an estimate.
    pub upstream: f64,
}

pub(super) struct Basin {
    pub fate: Fate,
    /// What the cycle is called.
    pub label: String,
    /// How many basins it stands for.
    pub count: u64,
    /// Those on the cycle come first, in its order.
    pub vertices: Vec<Vertex>,
}

pub(super) struct Forest {
    /// Largest first.
    pub basins: Vec<Basin>,
    /// Whether every state is a vertex.
    pub is_complete: bool,
    /// Whether basins were taken as alike by their figures alone.
    pub has_approximate_groups: bool,
    pub orbits_shown: u64,
    pub states_shown: u64,
}

#[derive(Clone, Copy)]
pub(super) enum Picture {
    Basins,
    /// It needs a vertex every so many steps, and all basins.
    Map {
        stride: u64,
    },
}

struct DrawnOrbit {
    span: Span,
    weight: u64,
    /// The positions that get a vertex, each with the weight of the drawn orbits that join there.
    vertex_positions: BTreeMap<u64, f64>,
    /// Its ρ-orbit, by its place among the drawn.
    root: usize,
}

impl Forest {
    pub fn of<B: AsRef<[u8]>>(index: &Index<B>, picture: Picture) -> Result<Self> {
        let is_complete = index.info().states <= MAX_STATES_DRAWN_IN_FULL;
        let mut chosen = match is_complete {
            true => (0..index.info().orbits).map(|orbit| (orbit, 0)).collect(),
            false => index.heaviest()?,
        };
        chosen.truncate(if is_complete { usize::MAX } else { MAX_ORBITS });
        let stride = match picture {
            _ if is_complete => 1,
            Picture::Basins => u64::MAX,
            Picture::Map { stride } => {
                let lengths = chosen
                    .iter()
                    .map(|it| index.orbit_span(it.0).map(|it| (it.end - it.start) as f64));
                stride.max((lengths.sum::<Result<f64>>()? as u64).div_ceil(MAX_RIVER_VERTICES))
            }
        };
        let drawn = connect(index, &chosen, stride)?;

        let mut roots = Vec::new();
        for (root, orbit) in drawn.iter().enumerate().filter(|(at, orbit)| orbit.root == *at) {
            roots.push((root, index.fate(index.id_at(orbit.span.back)?)?, 1));
        }
        roots.sort_by_key(|(_, fate, _)| (Reverse(fate.basin), fate.cycle));
        let mut forest = Self {
            basins: Vec::new(),
            is_complete,
            has_approximate_groups: false,
            orbits_shown: 0,
            states_shown: 0,
        };
        if let Picture::Basins = picture {
            let handles = Vec::from_iter(
                roots.iter().map(|(root, fate, _)| (drawn[*root].span.start, fate.cycle)),
            );
            let Shapes { are_exact, keys, counts } = Shapes::of(index, &handles)?;
            let mut seen = BTreeSet::new();
            let firsts = roots.into_iter().zip(keys).filter(|&(_, key)| seen.insert(key));
            roots = firsts
                .map(|((root, fate, _), key)| (root, fate, counts.get(&key).copied().unwrap_or(1)))
                .collect();
            roots.truncate(if is_complete { usize::MAX } else { MAX_BASINS });
            forest.has_approximate_groups = !are_exact && roots.iter().any(|it| it.2 > 1);
        }
        for (root, fate, count) in roots {
            let mut vertices = Vec::new();
            let mut vertex_at = BTreeMap::new();
            for orbit in drawn[root..].iter().filter(|orbit| orbit.root == root) {
                add_vertices(index, orbit, &mut vertices, &mut vertex_at)?;
                forest.orbits_shown = forest.orbits_shown.saturating_add(count);
                let states = count.saturating_mul(orbit.span.end - orbit.span.start);
                forest.states_shown = forest.states_shown.saturating_add(states);
            }
            if is_complete {
                count_upstream(&mut vertices);
            }
            forest.basins.push(Basin {
                fate,
                label: label_of(index, fate.cycle)?,
                count,
                vertices,
            });
        }
        Ok(forest)
    }
}

fn label_of<B: AsRef<[u8]>>(index: &Index<B>, id: u64) -> Result<String> {
    const MAX_CHARACTERS: usize = 32;
    if !index.info().has_names {
        return Ok(id.to_string());
    }
    let name = index.name_of(id)?;
    Ok(match name.char_indices().nth(MAX_CHARACTERS) {
        Some((end, _)) => format!("{}…", Printable(&name[..end])),
        None => Printable(name).to_string(),
    })
}

/// Exactly, where every state is a vertex.
fn count_upstream(vertices: &mut [Vertex]) {
    vertices.iter_mut().for_each(|vertex| vertex.upstream = 1.0);
    for at in (0..vertices.len()).rev() {
        if let Some(parent) = vertices[at].parent {
            vertices[parent].upstream += vertices[at].upstream;
        }
    }
}

/// Joins each orbit to the one it descends into, and gives it a stop every `stride` positions. Only
/// a damaged file has any that are dropped.
fn connect<B: AsRef<[u8]>>(
    index: &Index<B>,
    chosen: &[(u64, u64)],
    stride: u64,
) -> Result<Vec<DrawnOrbit>> {
    let mut drawn: Vec<DrawnOrbit> = Vec::new();
    for &(number, weight) in chosen {
        let span @ Span { start, end, back } = index.orbit_span(number)?;
        if drawn.last().is_some_and(|last| last.span.end > start) {
            continue;
        }
        let mut vertex_positions: BTreeMap<_, _> = (start..end)
            .step_by(stride.try_into().unwrap_or(usize::MAX))
            .map(|position| (position, 0.0))
            .collect();
        let below = drawn.partition_point(|orbit| orbit.span.end <= back);
        let mut root = drawn.len();
        match drawn.get_mut(below).filter(|below| below.span.start <= back) {
            Some(below) => {
                *below.vertex_positions.entry(back).or_default() += weight as f64;
                root = below.root;
            }
            None if back >= start => drop(vertex_positions.insert(back, 0.0)),
            None => continue,
        }
        drawn.push(DrawnOrbit { span, weight, vertex_positions, root });
    }
    Ok(drawn)
}

fn add_vertices<B: AsRef<[u8]>>(
    index: &Index<B>,
    orbit: &DrawnOrbit,
    vertices: &mut Vec<Vertex>,
    vertex_at: &mut BTreeMap<u64, usize>,
) -> Result<()> {
    let Span { start, end, back } = orbit.span;
    let tail_end = if back >= start { back } else { end };
    let vertex = |position, parent, steps, upstream| {
        let id = index.id_at(position)?;
        label_of(index, id).map(|label| Vertex { id, label, parent, steps, upstream })
    };
    for (&position, _) in orbit.vertex_positions.range(tail_end..) {
        vertex_at.insert(position, vertices.len());
        vertices.push(vertex(position, None, 0, orbit.weight as f64)?);
    }
    // What is not drawn is taken to join evenly along the orbit.
    let undrawn = (orbit.weight as f64 - orbit.vertex_positions.values().sum::<f64>()).max(0.0)
        / (end - start) as f64;
    let mut joined: f64 = orbit.vertex_positions.range(..tail_end).map(|stop| stop.1).sum();
    let mut parent = vertex_at.get(&back).copied();
    let mut parent_position = tail_end;
    for (&position, weight) in orbit.vertex_positions.range(..tail_end).rev() {
        let steps = parent_position - position;
        let upstream =
            joined + 1.0 + undrawn * ((position - start) as f64 + (steps - 1) as f64 / 2.0);
        vertex_at.insert(position, vertices.len());
        vertices.push(vertex(position, parent, steps, upstream)?);
        (parent, parent_position, joined) = (Some(vertices.len() - 1), position, joined - weight);
    }
    Ok(())
}
