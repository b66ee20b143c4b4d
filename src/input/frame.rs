//! The columns of a data frame that the caller holds.

use super::detect::frame::choose;
use super::forms::{Role, SpellingCheck};
use super::options::ReadOptions;
use super::plan::{Origin, Pass, Purpose};
use super::syntax::value::parse_integer;
#[cfg(doc)]
use crate::error::ErrorKind;
use crate::error::Result;

/// The number of rows that the choice of columns looks at.
const SAMPLE_ROWS: usize = 1000;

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
    /// Chooses among columns with these `names` as among those of a file. `samples` has at least
    /// the first thousand cells of each, as text that is empty for a null.
    ///
    /// Give all cells of a column that holds strings. They are then checked, at the cost of one
    /// pass, for different ids that would become one number, as `7` and `007` would.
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
                .take(SAMPLE_ROWS)
                .map(|cell: &String| cell.clone().into_bytes())
                .collect()
        };
        let cells = Vec::from_iter((0..names.len()).map(sample));
        let (id, next, mut origin) = choose("the frame", names, &cells, self, Purpose::Table)?;
        if let Some(id) = id.filter(|_| !origin.has_names) {
            let column = |at: usize| samples.get(at).map_or(&[][..], Vec::as_slice);
            self.check_spellings(column(id), column(next), &mut origin)?;
        }
        let has_names = origin.has_names;
        Ok(ChosenColumns {
            id,
            next,
            has_names,
            options: Self { columns: None, chosen: Some(origin), ..self.clone() },
        })
    }

    /// Makes the ids names, or adds a doubt, if different texts would be read as one number.
    fn check_spellings(&self, ids: &[String], nexts: &[String], origin: &mut Origin) -> Result<()> {
        let mut pass = Pass::First;
        while pass != Pass::Names {
            let mut check = SpellingCheck::new(&origin.name, "entry", pass, self);
            for (role, cells) in [(Role::Id, ids), (Role::Successor, nexts)] {
                for (row, cell) in (0..).zip(cells) {
                    if let Some(Ok(number)) = parse_integer(cell.as_bytes()).map(u64::try_from) {
                        check.add(role, number, cell.as_bytes(), row)?;
                    }
                }
            }
            let Some(next_pass) = check.finish(origin)? else { return Ok(()) };
            pass = next_pass;
        }
        origin.take_ids_as_names();
        Ok(())
    }
}
