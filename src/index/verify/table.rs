//! Proving that an index encodes a given table.

use crate::error::{Error, ErrorKind, Result};
use crate::index::{Index, Steps};
use crate::table::Ids;
use crate::table::Table;

impl<B: AsRef<[u8]>> Index<B> {
    /// As [`verify_deep`](Self::verify_deep), and then proves that the index has the ids and the
    /// successors of `table`. Fails with [`BadTable`](ErrorKind::BadTable) at the first difference.
    pub fn verify_table(&self, table: &Table<'_>) -> Result<()> {
        const STRETCH: u64 = 1 << 20;
        self.verify_deep()?;
        let differs = |how: String| {
            let (index, table) = (&self.contents.name, table.name());
            let message = format!(
                "{index} does not encode {table}: {how}; read the table with the options of the build, or build again"
            );
            Err(Error::new(ErrorKind::BadTable, message))
        };
        let states = self.info().states;
        if table.states != states {
            return differs(format!(
                "the index has {states} states and the table {}",
                table.states
            ));
        }
        let id_in_table = |state: u64| match &table.ids {
            Ids::Dense { base } => base + state,
            Ids::Sparse(ids) => ids[state as usize],
        };
        // Two runs without gaps that start together are equal.
        let both_dense = !self.info().sparse_ids && matches!(table.ids, Ids::Dense { .. });
        for state in 0..if both_dense { 1 } else { states } {
            let (held, due) = (self.id_of(state)?, id_in_table(state));
            if held != due {
                return differs(format!("the index has the id {held} where the table has {due}"));
            }
        }
        let (mut held, mut due) = (Vec::new(), Vec::new());
        for first in (0..states).step_by(STRETCH as usize) {
            held.resize(STRETCH.min(states - first) as usize, 0);
            due.resize(held.len(), 0);
            self.batch().threads(0).power(&Steps::from(1), first, &mut held)?;
            table.read(first, &mut due)?;
            if let Some(at) =
                held.iter().zip(&due).position(|(&held, &due)| held != id_in_table(due))
            {
                let (x, due) = (id_in_table(first + at as u64), id_in_table(due[at]));
                return differs(format!(
                    "{x} leads to {} in the index and to {due} in the table",
                    held[at]
                ));
            }
        }
        Ok(())
    }
}
