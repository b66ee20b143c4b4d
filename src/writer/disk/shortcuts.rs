//! The trunk's stops and each state's shortcut, each by one sweep from the first orbit on.

use zerocopy::transmute;

use super::segments::Segments;
use super::task_context::TaskContext;
use crate::error::Result;
use crate::exec::{Channel, Streams, bytes_for};
use crate::format::{Span, Stop, U32, U64, Word};
use crate::writer::sections::{
    Encoder, Landing, ShortcutCodes, Trunk, first_stop, fits_narrow_codes, stop_at, stop_count,
    stops_of,
};

/// Shortcuts that wait in their states' bins.
pub(super) struct Shortcuts {
    channel: Channel<3>,
    codes: ShortcutCodes,
    fits_narrow_codes: bool,
}

impl Shortcuts {
    pub fn find(segments: &Segments<'_>, trunk: Trunk, max_depth: u64) -> Result<Self> {
        let TaskContext { blocks, channels, shuffle, .. } = segments.task;
        shuffle.context.stage("finding shortcuts", 0.84);
        list_stops(segments, trunk)?;

        // In the trunk, an orbit keeps the number of its first stop; elsewhere the shortcut at p.
        let shortcut_at = |span: Span, [stop, steps]: [u64; 2], position| {
            if span.end <= trunk.end {
                let (passed, steps) = first_stop(span, position);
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
        let enter = |span: Span, below: Option<[u64; 2]>| {
            let mut kept = below.unwrap_or([trunk.stops, 0]);
            if span.end <= trunk.end {
                kept = [stops_before, 0];
                stops_before += stop_count(span);
            }
            for position in span.start..span.end {
                let [x] = sigma.expect()?;
                let [stop, steps] = shortcut_at(span, kept, position);
                too_far += u64::from(codes.is_too_far(stop, steps));
                shortcuts.push(blocks.of(x), [blocks.row(x), stop, steps])?;
            }
            Ok(kept)
        };
        shuffle.context.stage("finding shortcuts", 0.91);
        let widths = [trunk.stops, max_depth].map(bytes_for);
        segments.downwards(blocks.states, widths, enter, shortcut_at)?;
        shortcuts.finish()?;
        Ok(Self { channel, codes, fits_narrow_codes: fits_narrow_codes(too_far, blocks.states) })
    }

    pub fn feed(
        &self,
        encoder: &mut Encoder<'_, impl Word>,
        task: &TaskContext<'_>,
        streams: &Streams<'_>,
    ) -> Result<()> {
        let stop = |fields: [u64; 8]| -> Stop { transmute!(fields.map(U32::of)) };
        encoder.trunk(streams.of(task.channels.stops, 1).map(stop))?;
        task.shuffle.context.stage("writing shortcuts", 0.99);
        match self.fits_narrow_codes {
            true => self.feed_codes::<U32>(encoder, task),
            false => self.feed_codes::<U64>(encoder, task),
        }
    }

    fn feed_codes<Code: Word>(
        &self,
        encoder: &mut Encoder<'_, impl Word>,
        task: &TaskContext<'_>,
    ) -> Result<()> {
        let TaskContext { blocks, shuffle, .. } = task;
        let mut workspace = task.workspace(size_of::<Code>() as u64)?;
        let codes = workspace.arena().uncleared::<Code>(blocks.len(0));
        encoder.shortcuts(|mut x, mut run: &mut [Code]| {
            while !run.is_empty() {
                let block = blocks.of(x);
                let row = blocks.row(x) as usize;
                if row == 0 {
                    let sent = shuffle.inbox(self.channel, [0], block)?;
                    sent.for_rows(codes, |codes, _, [row, stop, steps]| {
                        codes[row as usize] = Code::of(self.codes.code::<Code>(stop, steps));
                        Ok(())
                    })?;
                }
                let (part, rest) = run.split_at_mut(run.len().min(codes.len() - row));
                part.copy_from_slice(&codes[row..][..part.len()]);
                (x, run) = (x + part.len() as u64, rest);
            }
            Ok(())
        })
    }
}

fn list_stops(segments: &Segments<'_>, trunk: Trunk) -> Result<()> {
    let TaskContext { channels, shuffle, .. } = segments.task;
    let landing = |span: Span, fields: [u32; 5]| -> Option<Landing> {
        (!span.is_rho()).then(|| transmute!(fields))
    };
    let mut stops = shuffle.outbox(channels.stops, 0)?;
    let mut listed = 0;
    // An orbit keeps the number of its first stop, and its landing.
    let enter = |span: Span, below: Option<[u64; 5]>| -> Result<[u32; 6]> {
        let first = listed;
        let below = below.unwrap_or_default().map(|field| field as u32);
        for position in stops_of(span) {
            let fields: [U32; 8] = transmute!(stop_at(position, span, landing(span, below)));
            stops.push(0, fields.map(Word::value))?;
            listed += 1;
        }
        Ok(std::array::from_fn(|at| if at == 0 { first } else { below[at - 1] }))
    };
    let landing_at = |span: Span, [first, below @ ..]: [u32; 6], position| {
        let here = stop_at(position, span, landing(span, below));
        let number = u64::from(first) + first_stop(span, position).0;
        let fields: [u32; 5] = transmute!(Landing::before(&here, number, position));
        fields.map(u64::from)
    };
    segments.downwards(trunk.end, [4; 5], enter, landing_at)?;
    stops.finish()
}
