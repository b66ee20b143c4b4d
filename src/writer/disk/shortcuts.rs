//! Finding the stops of the trunk, and each state's shortcut to one of them.
//!
//! Each takes one downward pass over the segments: the first over the trunk alone, and the second
//! over all orbits. `sections/trunk.rs` has a worked example.

use zerocopy::{FromBytes, IntoBytes, KnownLayout, transmute};

use super::segments::Segments;
use super::task_context::TaskContext;
use crate::error::Result;
use crate::exec::{Channel, Streams, bytes_for};
use crate::format::{Span, Stop, U32, U64, Word};
use crate::writer::sections::{Encoder, Landing, ShortcutCodes, Trunk, fits_narrow_codes, stop_at};

/// The shortcuts of all states, which lie in a scratch file with a bin for each block of states.
pub(super) struct Shortcuts {
    channel: Channel<3>,
    codes: ShortcutCodes,
    /// Whether the codes are written in 4 bytes, rather than 8.
    is_narrow: bool,
}

impl Shortcuts {
    /// Writes the stops and the shortcuts to scratch files.
    pub fn find(segments: &Segments<'_>, trunk: Trunk, max_depth: u64) -> Result<Self> {
        let TaskContext { blocks, channels, shuffle, .. } = segments.task;
        shuffle.context.begin_stage("finding shortcuts", 0.84);
        list_stops(segments, trunk)?;

        // A shortcut is a stop and the steps to it. The summary of an orbit in the trunk is the
        // number of its first stop, and that of any other orbit is the shortcut at its p.
        let shortcut_at = |span: Span, [stop, steps]: [u64; 2], position| {
            if span.end <= trunk.end {
                let (passed, steps) = trunk.first_stop(span, position);
                return [stop + passed, steps];
            }
            [stop, if stop < trunk.stops { steps + (span.end - position) } else { 0 }]
        };
        let channel = channels.shortcuts(trunk.stops, max_depth);
        let codes = ShortcutCodes::new(trunk);
        let mut sigma = shuffle.inbox(channels.sigma, blocks.all(), 0)?;
        let mut shortcuts = shuffle.outbox(channel, 0)?;
        let mut stops_before = 0;
        let mut too_far = 0;
        let enter = |span: Span, at_back: Option<[u64; 2]>| {
            // A cycle outside the trunk reaches no stop.
            let mut summary = at_back.unwrap_or([trunk.stops, 0]);
            if span.end <= trunk.end {
                summary = [stops_before, 0];
                stops_before += trunk.stop_count(span);
            }
            for position in span.start..span.end {
                let [x] = sigma.read_exact()?;
                let [stop, steps] = shortcut_at(span, summary, position);
                too_far += u64::from(codes.is_too_far(stop, steps));
                shortcuts.push(blocks.block_of(x), [blocks.row_of(x), stop, steps])?;
            }
            Ok(summary)
        };
        shuffle.context.begin_stage("finding shortcuts", 0.91);
        let widths = [bytes_for(trunk.stops), bytes_for(max_depth)];
        segments.pass_downward(blocks.items, widths, enter, shortcut_at)?;
        shortcuts.finish()?;
        Ok(Self { channel, codes, is_narrow: fits_narrow_codes(too_far, blocks.items) })
    }

    /// Writes `trunk` and `shortcuts`.
    pub fn feed(
        &self,
        encoder: &mut Encoder<'_, impl Word>,
        task: &TaskContext<'_>,
        streams: &Streams<'_>,
    ) -> Result<()> {
        let stop = |fields: [u64; 8]| -> Stop { transmute!(fields.map(U32::of)) };
        encoder.trunk(streams.records(task.channels.stops, 1).map(stop))?;
        task.shuffle.context.begin_stage("writing shortcuts", 0.99);
        if self.is_narrow {
            self.feed_codes::<U32>(encoder, task)
        } else {
            self.feed_codes::<U64>(encoder, task)
        }
    }

    fn feed_codes<Code: Word>(
        &self,
        encoder: &mut Encoder<'_, impl Word>,
        task: &TaskContext<'_>,
    ) -> Result<()> {
        let TaskContext { blocks, shuffle, .. } = task;
        let mut workspace = task.workspace(size_of::<Code>() as u64)?;
        let codes = workspace.arena().uncleared::<Code>(blocks.len_of(0));
        // The encoder asks for runs of states in order. A block's codes are loaded when a run
        // reaches its first state.
        encoder.shortcuts(|mut x, mut run: &mut [Code]| {
            while !run.is_empty() {
                let block = blocks.block_of(x);
                let row = blocks.row_of(x) as usize;
                if row == 0 {
                    let sent = shuffle.inbox(self.channel, [0], block)?;
                    sent.for_rows(codes, |codes, _, [row, stop, steps]| {
                        codes[row as usize] = Code::of(self.codes.code::<Code>(stop, steps));
                        Ok(())
                    })?;
                }
                let (part, rest) = run.split_at_mut(run.len().min(codes.len() - row));
                part.copy_from_slice(&codes[row..][..part.len()]);
                x += part.len() as u64;
                run = rest;
            }
            Ok(())
        })
    }
}

/// The summary of an orbit of the trunk, from which all its stops can be computed again.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
struct TrunkOrbit {
    /// The number of its first stop.
    first_stop: u32,
    /// The position that it descends into. For a ρ-orbit this is all zeros, and is not used.
    landing: Landing,
}

impl TrunkOrbit {
    /// Returns the record that a stop at `position` of this orbit, `span`, would have.
    fn stop_at(self, span: Span, position: u64) -> Stop {
        stop_at(position, span, (!span.is_rho()).then_some(self.landing))
    }
}

/// Writes the stops to a scratch file. The values of this pass are the five fields of a
/// [`Landing`].
fn list_stops(segments: &Segments<'_>, trunk: Trunk) -> Result<()> {
    let TaskContext { channels, shuffle, .. } = segments.task;
    let mut stops = shuffle.outbox(channels.stops, 0)?;
    let mut listed = 0;
    let enter = |span: Span, at_back: Option<[u64; 5]>| {
        let landing: Landing = transmute!(at_back.unwrap_or_default().map(|field| field as u32));
        let orbit = TrunkOrbit { first_stop: listed, landing };
        for position in trunk.stops_of(span) {
            let fields: [U32; 8] = transmute!(orbit.stop_at(span, position));
            stops.push(0, fields.map(Word::value))?;
            listed += 1;
        }
        Ok(orbit)
    };
    let landing_at = |span: Span, orbit: TrunkOrbit, position| {
        let here = orbit.stop_at(span, position);
        let number = u64::from(orbit.first_stop) + trunk.first_stop(span, position).0;
        let fields: [u32; 5] = transmute!(Landing::before(&here, number, position));
        fields.map(u64::from)
    };
    segments.pass_downward(trunk.end, [4; 5], enter, landing_at)?;
    stops.finish()
}
