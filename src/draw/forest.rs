//! Chooses what to draw: at most some thousands of vertices, arranged as trees attached to cycles.
//!
//! A small table gets a vertex for every state. A large one gets vertices only on its heaviest
//! orbits, which the index lists, so the work does not grow with the number of states.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::shapes::{BasinHandle, Shapes};
use crate::error::Result;
use crate::error::human::Printable;
use crate::format::Span;
use crate::index::{Fate, Index};

/// In a table of up to this many states, every state is drawn.
const MAX_STATES_DRAWN_IN_FULL: u64 = 5000;
/// The most basins drawn for a large table. More would be too small to see.
const MAX_BASINS: usize = 36;
/// The most orbits drawn for a large table.
const MAX_ORBITS: usize = 4096;
/// About the most vertices along all rivers of a map. Longer rivers get their vertices further
/// apart.
const MAX_RIVER_VERTICES: u64 = 60_000;

/// A state that is drawn. In a large table these are the states at which a drawn orbit starts or
/// is joined by another, and on a map also states at regular intervals between those.
pub(super) struct Vertex {
    pub id: u64,
    /// The state's name if it has one, and otherwise its id.
    pub label: String,
    /// The index of the next vertex downstream, which comes earlier in the basin's list. It is
    /// `None` for a vertex on the cycle.
    pub parent: Option<usize>,
    /// The number of steps of f from this vertex to its parent.
    pub steps: u64,
    /// The number of states that reach this vertex. It is an estimate unless every state is drawn.
    pub upstream: f64,
}

/// A basin that is drawn.
pub(super) struct Basin {
    /// The fate of a state on the cycle, which gives the cycle's id and length and the basin's
    /// size.
    pub fate: Fate,
    /// The label of the cycle's least state.
    pub label: String,
    /// The number of basins with this shape, of which only this one is drawn.
    pub count: u64,
    /// The vertices on the cycle come first, in the order of the cycle.
    pub vertices: Vec<Vertex>,
}

/// Everything that a picture shows.
pub(super) struct Forest {
    /// The basins, largest first.
    pub basins: Vec<Basin>,
    /// Whether every state is a vertex.
    pub is_complete: bool,
    /// Whether some basins were grouped only by their size, cycle length and depth, so that their
    /// shapes may differ.
    pub has_approximate_groups: bool,
    /// The orbits and the states on them that the picture shows. A basin that stands for several
    /// is counted for each of them.
    pub orbits_shown: u64,
    pub states_shown: u64,
}

/// The kind of picture that the vertices are for.
#[derive(Clone, Copy)]
pub(super) enum Picture {
    /// A diagram with a tile for each shape of basin.
    Basins,
    /// A map of a raster. It needs a vertex every `stride` steps to follow a river's bends, and it
    /// does not group basins by shape.
    Map { stride: u64 },
}

/// An orbit that is drawn.
struct DrawnOrbit {
    span: Span,
    /// The number of states that reach its end. It is 0, and unused, if every state is drawn.
    weight: u64,
    /// The positions that get a vertex, each with the weight of the drawn orbits that join there.
    vertex_positions: BTreeMap<u64, f64>,
    /// The index, in the list of drawn orbits, of the ρ-orbit that this one leads to.
    root: usize,
}

/// A basin that has been chosen for drawing, before it gets its vertices.
struct ChosenBasin {
    /// The index of its ρ-orbit in the list of drawn orbits.
    root: usize,
    fate: Fate,
    /// The number of basins that it stands for.
    count: u64,
}

impl Forest {
    /// Chooses the basins and vertices for a picture of `index`. Fails only on a damaged file.
    pub fn of<B: AsRef<[u8]>>(index: &Index<B>, picture: Picture) -> Result<Self> {
        let is_complete = index.info().states <= MAX_STATES_DRAWN_IN_FULL;
        // Each entry is an orbit's number and its weight.
        let orbits = if is_complete {
            (0..index.info().orbits).map(|orbit| (orbit, 0)).collect()
        } else {
            let mut heaviest = index.heaviest()?;
            heaviest.truncate(MAX_ORBITS);
            heaviest
        };
        let stride = match picture {
            _ if is_complete => 1,
            Picture::Basins => u64::MAX,
            Picture::Map { stride } => {
                let mut total_length = 0.0;
                for &(orbit, _) in &orbits {
                    let span = index.orbit_span(orbit)?;
                    total_length += (span.end - span.start) as f64;
                }
                stride.max((total_length as u64).div_ceil(MAX_RIVER_VERTICES))
            }
        };
        let drawn = connect(index, &orbits, stride)?;

        let mut chosen = Vec::new();
        for (root, orbit) in drawn.iter().enumerate().filter(|(at, orbit)| orbit.root == *at) {
            let fate = index.fate(index.id_at(orbit.span.back)?)?;
            chosen.push(ChosenBasin { root, fate, count: 1 });
        }
        chosen.sort_by_key(|basin| (Reverse(basin.fate.basin), basin.fate.cycle));
        let mut forest = Self {
            basins: Vec::new(),
            is_complete,
            has_approximate_groups: false,
            orbits_shown: 0,
            states_shown: 0,
        };
        if let Picture::Basins = picture {
            // Keeps only the first basin of each shape, with the number of basins of that shape.
            let handles = Vec::from_iter(chosen.iter().map(|basin| BasinHandle {
                orbit_start: drawn[basin.root].span.start,
                cycle: basin.fate.cycle,
            }));
            let Shapes { are_exact, keys, counts } = Shapes::of(index, &handles)?;
            let mut seen = BTreeSet::new();
            let mut distinct = Vec::new();
            for (basin, key) in chosen.into_iter().zip(keys) {
                if seen.insert(key) {
                    let count = counts.get(&key).copied().unwrap_or(1);
                    distinct.push(ChosenBasin { count, ..basin });
                }
            }
            chosen = distinct;
            if !is_complete {
                chosen.truncate(MAX_BASINS);
            }
            forest.has_approximate_groups =
                !are_exact && chosen.iter().any(|basin| basin.count > 1);
        }
        for ChosenBasin { root, fate, count } in chosen {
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

/// The text shown for a state: its id, or its name cut to 32 characters.
fn label_of<B: AsRef<[u8]>>(index: &Index<B>, id: u64) -> Result<String> {
    const MAX_CHARACTERS: usize = 32;
    if !index.info().has_names {
        return Ok(id.to_string());
    }
    let name = index.name_or_copy(id)?;
    Ok(match name.char_indices().nth(MAX_CHARACTERS) {
        Some((end, _)) => format!("{}…", Printable(&name[..end])),
        None => Printable(&name).to_string(),
    })
}

/// Sets each vertex's `upstream` to the exact size of its subtree. Every state must be a vertex.
fn count_upstream(vertices: &mut [Vertex]) {
    for vertex in vertices.iter_mut() {
        vertex.upstream = 1.0;
    }
    for at in (0..vertices.len()).rev() {
        if let Some(parent) = vertices[at].parent {
            vertices[parent].upstream += vertices[at].upstream;
        }
    }
}

/// Links each chosen orbit to the one that it descends into. An orbit gets a vertex every `stride`
/// positions, at each position where another joins it, and at the start of its cycle.
///
/// `chosen` has each orbit's number and weight, by increasing number. An orbit that is out of
/// order, or that descends into one that was not chosen, is dropped; that happens only in a damaged
/// file.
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
        let target = drawn.partition_point(|orbit| orbit.span.end <= back);
        let root = match drawn.get_mut(target).filter(|target| target.span.start <= back) {
            Some(target) => {
                *target.vertex_positions.entry(back).or_default() += weight as f64;
                target.root
            }
            // This is a ρ-orbit, so it is its own root.
            None if back >= start => {
                vertex_positions.insert(back, 0.0);
                drawn.len()
            }
            None => continue,
        };
        drawn.push(DrawnOrbit { span, weight, vertex_positions, root });
    }
    Ok(drawn)
}

/// Appends the vertices of `orbit`: first those on its cycle, if it has one, and then the others
/// from the end backwards, so that each parent precedes its children. `vertex_at` maps a position
/// to its index in `vertices`.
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
    // The states that are not drawn are assumed to join evenly: `undrawn` of them at each position.
    let undrawn = (orbit.weight as f64 - orbit.vertex_positions.values().sum::<f64>()).max(0.0)
        / (end - start) as f64;
    // The weight of the drawn orbits that join at or before the current position.
    let mut joined: f64 = orbit.vertex_positions.range(..tail_end).map(|(_, weight)| weight).sum();
    let mut parent = vertex_at.get(&back).copied();
    let mut parent_position = tail_end;
    for (&position, weight) in orbit.vertex_positions.range(..tail_end).rev() {
        let steps = parent_position - position;
        // The undrawn states are counted up to the middle of the line to the parent.
        let upstream =
            joined + 1.0 + undrawn * ((position - start) as f64 + (steps - 1) as f64 / 2.0);
        vertex_at.insert(position, vertices.len());
        vertices.push(vertex(position, parent, steps, upstream)?);
        parent = Some(vertices.len() - 1);
        parent_position = position;
        joined -= weight;
    }
    Ok(())
}
