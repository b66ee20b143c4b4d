//! Moves points of a raster onto the largest river near them.

use std::cmp::Reverse;

use super::calls::same_length;
use super::upstream::UpstreamCounter;
use crate::error::{Error, ErrorKind, Result};

/// How many cells are counted in one batch.
const BATCH_LEN: usize = 1 << 16;

/// A cell near a point.
#[derive(Clone, Copy)]
struct Candidate {
    /// The number of the point.
    point: usize,
    cell: u64,
    /// The square of its distance from the point, in cells.
    distance: u128,
}

/// Orders the candidates of one point, so that the best is the greatest: by the count upstream,
/// then by nearness, and then by the least id.
type Score = (u64, Reverse<u128>, Reverse<u64>);

impl UpstreamCounter<'_> {
    /// `out[k]` = the cell with most cells upstream, among those at most `radius` rows and columns
    /// from `cells[k]`. Of several, it is the nearest, and then the one with the least id.
    ///
    /// `cells[k]` may have no data, as [`Raster::cell_at`](crate::Raster::cell_at) allows. The
    /// answer is `None` if no cell that near has any. Each point costs (2 × `radius` + 1)² counts.
    ///
    /// Fails with [`BadArgument`](ErrorKind::BadArgument) unless the index is that of a raster,
    /// and with [`UnknownState`](ErrorKind::UnknownState) for a cell outside it.
    pub fn snap(&mut self, cells: &[u64], radius: u64, out: &mut [Option<u64>]) -> Result<()> {
        same_length(cells, out, "places for answers")?;
        let reader = self.batch.reader;
        let Some([height, width]) = reader.report(reader.labels().shape())? else {
            let name = &reader.contents.name;
            let message = format!("{name} is not the index of a raster, so it has no near cells");
            return Err(Error::new(ErrorKind::BadArgument, message));
        };
        if let Some(point) = cells.iter().position(|&cell| cell >= height * width) {
            return Err(reader.not_a_state(cells[point].to_string()).at_entry(point as u64));
        }

        let around =
            |at: u64, len: u64| at.saturating_sub(radius)..=at.saturating_add(radius).min(len - 1);
        let mut best = vec![None; cells.len()];
        let mut candidates = Vec::new();
        for (point, &own) in cells.iter().enumerate() {
            let own_row = own / width;
            let own_column = own % width;
            for row in around(own_row, height) {
                for column in around(own_column, width) {
                    let distance = u128::from(row.abs_diff(own_row)).pow(2)
                        + u128::from(column.abs_diff(own_column)).pow(2);
                    candidates.push(Candidate { point, cell: row * width + column, distance });
                    if candidates.len() == BATCH_LEN {
                        self.score(&mut candidates, &mut best)?;
                    }
                }
            }
        }
        self.score(&mut candidates, &mut best)?;
        for (out, score) in out.iter_mut().zip(best) {
            *out = score.map(|(_, _, Reverse(cell))| cell);
        }
        Ok(())
    }

    /// Empties `candidates`, and keeps the best score of each point in `best`.
    fn score(&mut self, candidates: &mut Vec<Candidate>, best: &mut [Option<Score>]) -> Result<()> {
        let mut cells = Vec::from_iter(candidates.iter().map(|candidate| candidate.cell));
        let mut states = vec![None; cells.len()];
        self.batch.states_of(&cells, &mut states)?;
        let with_data = candidates.drain(..).zip(states).filter(|(_, state)| state.is_some());
        let with_data = Vec::from_iter(with_data.map(|(candidate, _)| candidate));

        cells.clear();
        cells.extend(with_data.iter().map(|candidate| candidate.cell));
        let mut counts = vec![0; cells.len()];
        self.count(&cells, &mut counts)?;
        for (Candidate { point, cell, distance }, count) in with_data.into_iter().zip(counts) {
            best[point] = best[point].max(Some((count, Reverse(distance), Reverse(cell))));
        }
        Ok(())
    }
}
