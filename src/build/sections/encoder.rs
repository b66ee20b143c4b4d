//! The sections, in the order that lets three words a state serve them all.

use std::marker::PhantomData;

use zerocopy::FromZeros;

use super::sink::Sink;
use crate::build::BuildOptions;
use crate::build::memory::{Cell, Orbits, Span};
use crate::build::memory::{shortcuts, upstream};
use crate::error::Result;
use crate::format::{Decomposition, Layout};
use crate::format::{Ends, FEW_ORBITS, Header, Section, U64, Word, id_tree_levels};
use crate::table::Ids;

/// Writes every section but the checksums, and returns the header's figures.
///
/// σ goes first, since its memory is the scratch of all later passes. Each of those runs beside
/// the writing of an array.
pub(crate) fn write_all<C: Cell, W: Word>(
    sink: &mut Sink<'_>,
    orbits: &Orbits<'_, C>,
    ids: &Ids,
    options: &BuildOptions<'_>,
    leaves: u64,
) -> Result<Header> {
    let mut out = Writer::<C, W> { sink, orbits, header: Header::new_zeroed(), word: PhantomData };
    let crew = orbits.crew;
    out.header.word_bytes = size_of::<W>() as u8;
    out.header.decomposition = options.decomposition as u8;
    out.header.layout = options.layout as u8;
    out.header.states.set(orbits.states() as u64);
    out.header.leaves.set(leaves);
    // A permutation's cycles are its orbits, and it has nothing upstream of them.
    let has_tails = leaves > 0;

    crew.stage("writing arrays", 0.76);
    out.array(Section::Sigma, |position| orbits.sigma[position].get())?;
    out.cycles(has_tails)?;

    crew.stage("writing arrays", 0.81);
    let weigh = || {
        let totals = upstream::weigh(orbits)?;
        let trunk =
            (options.layout == Layout::Fast).then(|| shortcuts::choose_trunk(orbits, totals.1));
        Ok((totals, upstream::heaviest(orbits), trunk.flatten()))
    };
    let ((depths, descents), heaviest, trunk) =
        crew.join(|| out.array(Section::SigmaInv, |x| orbits.position(x)), weigh)?;
    out.header.total_depth.set(depths);
    out.header.total_descents.set(descents);
    if has_tails {
        out.per_cycle(Section::Basins, |span| upstream::weight(orbits, span) - 1)?;
    }
    out.list(
        Section::Weights,
        heaviest.into_iter().flat_map(|(orbit, weight)| [orbit, weight - 1]),
    )?;

    crew.stage("writing arrays", 0.86);
    let s_p_and_ends = || {
        out.list(Section::S, orbits.spans().map(|span| span.start))?;
        out.list(Section::P, orbits.spans().map(|span| span.back))?;
        if options.layout == Layout::Fast { out.ends() } else { Ok(()) }
    };
    // These two make at most log₂ N.
    let has_few_descents =
        matches!(options.decomposition, Decomposition::Heavy | Decomposition::Shallow);
    let measure =
        || has_tails.then(|| upstream::measure_ways(orbits, depths, has_few_descents)).transpose();
    if let Some(ways) = crew.join(s_p_and_ends, measure)? {
        let mut deepest = 0;
        out.per_cycle(Section::Depths, |span| {
            deepest = deepest.max(ways.max_depth(orbits, span));
            ways.max_depth(orbits, span)
        })?;
        out.header.max_depth.set(deepest as u64);
        out.header.max_descents.set(ways.max_descents as u64);
    }

    crew.stage("writing arrays", if trunk.is_some() { 0.93 } else { 1.0 });
    let i_and_ids = || {
        if options.layout != Layout::Compact {
            let mut orbit = 0;
            out.array(Section::I, |position| {
                let this = orbit;
                orbit += usize::from(orbits.ends_orbit(position));
                this
            })?;
        }
        write_ids(out.sink, ids)
    };
    let find = || trunk.map(|trunk| shortcuts::find_shortcuts(orbits, trunk)).transpose();
    if let Some(shortcuts) = crew.join(i_and_ids, find)? {
        shortcuts::write_shortcuts(out.sink, orbits, &shortcuts)?;
    }
    crew.tick(1, 1)?;
    Ok(out.header)
}

struct Writer<'a, 'b, C, W> {
    sink: &'a mut Sink<'b>,
    orbits: &'a Orbits<'a, C>,
    header: Header,
    word: PhantomData<W>,
}

impl<C: Cell, W: Word> Writer<'_, '_, C, W> {
    /// A section of N words.
    fn array(&mut self, section: Section, mut value: impl FnMut(usize) -> usize) -> Result<()> {
        let (states, crew) = (self.orbits.states(), self.orbits.crew);
        self.sink.section(section, |sink| {
            sink.fill(states, |first, words| {
                for (word, at) in words.iter_mut().zip(first..) {
                    *word = W::of(value(at) as u64);
                }
                crew.tick(first, states)
            })
        })
    }

    fn list(&mut self, section: Section, mut values: impl Iterator<Item = usize>) -> Result<()> {
        self.orbits.crew.pulse()?;
        self.sink
            .section(section, |sink| values.try_for_each(|value| sink.push(W::of(value as u64))))
    }

    fn per_cycle(&mut self, section: Section, value: impl FnMut(Span) -> usize) -> Result<()> {
        let cycles = self.header.cycles.get() as usize;
        self.list(section, self.orbits.spans().filter(Span::is_rho).take(cycles).map(value))
    }

    fn ends(&mut self) -> Result<()> {
        if self.header.orbits.get() <= FEW_ORBITS as u64 {
            return Ok(());
        }
        let bounds = self.orbits.spans().map(|span| (span.start as u64, span.end as u64));
        let mut groups = Ends::of_orbits(self.orbits.states() as u64, bounds);
        self.sink.section(Section::Ends, |sink| groups.try_for_each(|group| sink.push(group)))
    }

    /// Counts the orbits and cycles, and if `listed` writes each cycle's place and least state.
    fn cycles(&mut self, listed: bool) -> Result<()> {
        let orbits = self.orbits;
        let (mut count, mut cycles, mut cyclic) = (0, 0, 0);
        let rho_orbits =
            orbits.spans().inspect(|_| count += 1).filter(Span::is_rho).inspect(|span| {
                cycles += 1;
                cyclic += (span.end - span.back) as u64;
            });
        if listed {
            let least = |span: Span| {
                orbits.sigma[span.back..span.end].iter().map(Cell::get).fold(usize::MAX, usize::min)
            };
            self.list(
                Section::Cycles,
                rho_orbits.flat_map(|span| [span.back, span.end - 1, least(span)]),
            )?;
        } else {
            rho_orbits.for_each(drop);
        }
        self.header.orbits.set(count);
        self.header.cycles.set(cycles);
        self.header.cyclic_states.set(cyclic);
        Ok(())
    }
}

fn write_ids(sink: &mut Sink<'_>, ids: &Ids) -> Result<()> {
    match ids {
        Ids::Dense { base: 0 } => Ok(()),
        &Ids::Dense { base } => sink.section(Section::IdBase, |sink| sink.push(U64::new(base))),
        Ids::Sparse(ids) => {
            let every = |stride: u64| ids.iter().step_by(stride as usize).map(|&id| U64::new(id));
            sink.section(Section::Ids, |sink| every(1).try_for_each(|id| sink.push(id)))?;
            let mut tree = id_tree_levels(ids.len() as u64).flat_map(every);
            sink.section(Section::IdTree, |sink| tree.try_for_each(|id| sink.push(id)))
        }
    }
}
