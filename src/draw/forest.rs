//! What gets drawn: a few thousand vertices, in trees that stand on cycles.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::error::Result;
use crate::format::Span;
use crate::index::{Fate, Index};

/// Up to this many states, each is drawn.
const SMALL: u64 = 5000;
/// In a large table, more basins than this would be specks.
const MOST_BASINS: usize = 36;
const MOST_ORBITS: usize = 4096;

/// A state. Where not all are drawn: one at which a drawn orbit starts or is joined.
pub(super) struct Vertex {
    pub id: u64,
    /// The next vertex downstream, which is earlier in the list; `None` on the cycle.
    pub parent: Option<usize>,
    /// The steps to the parent.
    pub steps: u64,
    /// The states that reach it. Between junctions this is an estimate.
    pub upstream: f64,
}

pub(super) struct Basin {
    pub fate: Fate,
    /// Those on the cycle come first, in its order.
    pub vertices: Vec<Vertex>,
}

pub(super) struct Forest {
    /// Largest first.
    pub basins: Vec<Basin>,
    /// Whether every state is a vertex.
    pub complete: bool,
    pub orbits_shown: u64,
    pub states_shown: u64,
}

struct Drawn {
    span: Span,
    weight: u64,
    /// The positions that get a vertex, each with the weight of the drawn orbits that join there.
    stops: BTreeMap<u64, f64>,
    /// Its ρ-orbit, by its place among the drawn.
    root: usize,
}

impl Forest {
    pub fn of<B: AsRef<[u8]>>(index: &Index<B>) -> Result<Self> {
        let complete = index.info().states <= SMALL;
        let chosen = if complete {
            (0..index.info().orbits).map(|orbit| (orbit, 0)).collect()
        } else {
            index.heaviest()?
        };
        let drawn = connect(
            index,
            &chosen[..chosen.len().min(if complete { usize::MAX } else { MOST_ORBITS })],
            complete,
        )?;

        let mut roots = Vec::new();
        for (root, orbit) in drawn.iter().enumerate().filter(|(at, orbit)| orbit.root == *at) {
            roots.push((root, index.fate(index.id_at(orbit.span.back)?)?));
        }
        roots.sort_by_key(|(_, fate)| (Reverse(fate.basin), fate.cycle));
        roots.truncate(if complete { usize::MAX } else { MOST_BASINS });

        let mut forest = Self { basins: Vec::new(), complete, orbits_shown: 0, states_shown: 0 };
        for (root, fate) in roots {
            let (mut vertices, mut vertex_at) = (Vec::new(), BTreeMap::new());
            for orbit in drawn.iter().filter(|orbit| orbit.root == root) {
                add_vertices(index, orbit, &mut vertices, &mut vertex_at)?;
                forest.orbits_shown += 1;
                forest.states_shown += orbit.span.end - orbit.span.start;
            }
            forest.basins.push(Basin { fate, vertices });
        }
        Ok(forest)
    }
}

/// Joins each orbit to the one it descends into. Only a damaged file has any that are dropped.
fn connect<B: AsRef<[u8]>>(
    index: &Index<B>,
    chosen: &[(u64, u64)],
    complete: bool,
) -> Result<Vec<Drawn>> {
    let mut drawn: Vec<Drawn> = Vec::new();
    for &(number, weight) in chosen {
        let span @ Span { start, end, back } = index.orbit_span(number)?;
        if drawn.last().is_some_and(|last| last.span.end > start) {
            continue;
        }
        let mut stops: BTreeMap<_, _> = (start..if complete { end } else { start + 1 })
            .map(|position| (position, 0.0))
            .collect();
        let (below, mut root) =
            (drawn.partition_point(|orbit| orbit.span.end <= back), drawn.len());
        match drawn.get_mut(below).filter(|below| below.span.start <= back) {
            Some(below) => {
                *below.stops.entry(back).or_default() += weight as f64;
                root = below.root;
            }
            None if back >= start => drop(stops.insert(back, 0.0)),
            None => continue,
        }
        drawn.push(Drawn { span, weight, stops, root });
    }
    Ok(drawn)
}

fn add_vertices<B: AsRef<[u8]>>(
    index: &Index<B>,
    orbit: &Drawn,
    vertices: &mut Vec<Vertex>,
    vertex_at: &mut BTreeMap<u64, usize>,
) -> Result<()> {
    let Span { start, end, back } = orbit.span;
    let tail_end = if back >= start { back } else { end };
    for (&position, _) in orbit.stops.range(tail_end..) {
        vertex_at.insert(position, vertices.len());
        vertices.push(Vertex { id: index.id_at(position)?, parent: None, steps: 0, upstream: 0.0 });
    }
    // What is not drawn is taken to join evenly along the orbit.
    let undrawn =
        (orbit.weight as f64 - orbit.stops.values().sum::<f64>()).max(0.0) / (end - start) as f64;
    let mut joined: f64 = orbit.stops.range(..tail_end).map(|stop| stop.1).sum();
    let (mut parent, mut parent_position) = (vertex_at.get(&back).copied(), tail_end);
    for (&position, weight) in orbit.stops.range(..tail_end).rev() {
        let steps = parent_position - position;
        let upstream = joined + undrawn * ((position - start) as f64 + steps as f64 / 2.0);
        vertex_at.insert(position, vertices.len());
        vertices.push(Vertex { id: index.id_at(position)?, parent, steps, upstream });
        (parent, parent_position, joined) = (Some(vertices.len() - 1), position, joined - weight);
    }
    Ok(())
}
