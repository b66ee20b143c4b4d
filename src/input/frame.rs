//! The columns of a data frame that the caller holds.

use super::detect::frame::choose;
use super::options::ReadOptions;
use super::plan::Purpose;
#[cfg(doc)]
use crate::error::ErrorKind;
use crate::error::Result;

/// Which columns of a data frame hold its table. Made by [`ReadOptions::choose_columns`].
#[derive(Debug)]
#[non_exhaustive]
pub struct ChosenColumns {
    /// From 0. `None` if the rows are the states, in order.
    pub id: Option<usize>,
    /// That of the successors.
    pub next: usize,
    /// Whether the ids are names.
    pub has_names: bool,
    /// Give the whole columns to [`list`](ReadOptions::list), [`rows`](ReadOptions::rows) or
    /// [`named_rows`](ReadOptions::named_rows) of these, which pass on any doubt about the choice.
    pub options: ReadOptions,
}

impl ReadOptions {
    /// Chooses among columns with these `names` as among those of a file. `samples` has the first
    /// thousand cells of each, as text that is empty for a null.
    ///
    /// Fails with [`ErrorKind::BadTable`] where they cannot be told.
    pub fn choose_columns(
        &self,
        names: &[String],
        samples: &[Vec<String>],
    ) -> Result<ChosenColumns> {
        let sample = |at| {
            samples
                .get(at)
                .into_iter()
                .flatten()
                .map(|cell: &String| cell.clone().into_bytes())
                .collect()
        };
        let cells = Vec::from_iter((0..names.len()).map(sample));
        let (id, next, origin) = choose("the frame", names, &cells, self, Purpose::Table)?;
        let has_names = origin.has_names;
        Ok(ChosenColumns {
            id,
            next,
            has_names,
            options: Self { columns: None, chosen: Some(origin), ..self.clone() },
        })
    }
}
