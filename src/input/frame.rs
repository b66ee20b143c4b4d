//! Chooses the columns of id and successor in a data frame that the caller has in memory.
//!
//! The rules are those for a CSV file, so a frame and the file that it saves give the same table.

use super::detect::profile::Profile;
use super::detect::typed_columns::{candidate_columns, choose_columns};
use super::forms::{Role, SpellingCheck, is_code};
use super::options::ReadOptions;
use super::plan::{InputInfo, Pass, Purpose};
use super::syntax::value::parse_integer;
#[cfg(doc)]
use crate::error::ErrorKind;
use crate::error::Result;

/// The number of cells that the caller passes for every column, unless the frame has fewer.
const SAMPLE_ROWS: usize = 1000;

/// Which columns of a data frame hold its table. Made by [`ReadOptions::choose_columns`].
#[derive(Debug)]
#[non_exhaustive]
pub struct ChosenColumns {
    /// The column of the ids, counted from 0. It is `None` if there is no such column, and each
    /// row's position is its state.
    pub id: Option<usize>,
    /// The column of the successors, counted from 0.
    pub next: usize,
    /// Whether the ids are names.
    pub has_names: bool,
    /// Whether more rows could change the choice. If the frame has more, choose again with those.
    pub is_provisional: bool,
    /// The options with which to read the chosen columns. Pass the whole columns to their
    /// [`list`](ReadOptions::list), [`rows`](ReadOptions::rows),
    /// [`named_rows`](ReadOptions::named_rows) or [`row_collector`](ReadOptions::row_collector),
    /// which report any doubt about the choice as a warning.
    pub options: ReadOptions,
}

impl ReadOptions {
    /// The columns among those with these `names` that could hold the ids or the successors,
    /// counted from 0. If columns are costly to load, give
    /// [`choose_columns`](Self::choose_columns) an empty sample for each of the others.
    pub fn candidate_columns(&self, names: &[String]) -> Vec<usize> {
        candidate_columns(names, self)
    }

    /// Chooses the columns of id and successor among columns with these `names`, by the rules for
    /// a file. `samples` holds at least the first thousand cells of each column, as text. A null is
    /// the empty string.
    ///
    /// For a column of strings, pass all its cells. They are then checked, at the cost of one pass,
    /// for ids with a leading zero, and for different ids that would become one number.
    ///
    /// Fails with [`ErrorKind::BadTable`] if the columns cannot be identified.
    pub fn choose_columns(
        &self,
        names: &[String],
        samples: &[Vec<String>],
    ) -> Result<ChosenColumns> {
        let column = |at: usize| samples.get(at).map_or(&[][..], Vec::as_slice);
        // A caller may pass more cells for some columns, but only whole rows can be compared.
        let mut profile = Profile::of(names, &[]);
        let rows =
            samples.iter().map(Vec::len).filter(|&len| len > 0).min().unwrap_or(0).max(SAMPLE_ROWS);
        for row in 0..rows {
            profile
                .add_row((0..names.len()).map(|at| column(at).get(row).map_or("", String::as_str)));
        }
        let (chosen, mut info) = choose_columns("the frame", &profile, self, Purpose::Table)?;
        let id = chosen.id;
        let next = chosen.next;
        if let Some(id) = id
            && !info.has_names
        {
            self.check_spellings(column(id), column(next), &mut info)?;
        }
        let has_names = info.has_names;
        Ok(ChosenColumns {
            id,
            next,
            has_names,
            is_provisional: info.is_provisional,
            options: Self { columns: None, frame_info: Some(info), ..self.clone() },
        })
    }

    /// Looks for different texts that would be read as one number. If there are any, it changes
    /// `info` so that the ids are names, or adds a doubt to it. The check may ask for several
    /// passes over the cells, as it does over a file.
    fn check_spellings(
        &self,
        ids: &[String],
        nexts: &[String],
        info: &mut InputInfo,
    ) -> Result<()> {
        let has_codes = self.may_choose_names() && ids.iter().any(|id| is_code(id.as_bytes()));
        let mut pass = if has_codes { Pass::Names } else { Pass::First };
        while pass != Pass::Names {
            let mut check = SpellingCheck::new(&info.name, "entry", pass, self);
            for (role, cells) in [(Role::Id, ids), (Role::Successor, nexts)] {
                for (row, cell) in (0..).zip(cells) {
                    if let Some(Ok(number)) = parse_integer(cell.as_bytes()).map(u64::try_from) {
                        check.add(role, number, cell.as_bytes(), row)?;
                    }
                }
            }
            let Some(next_pass) = check.finish(info)? else { return Ok(()) };
            pass = next_pass;
        }
        info.take_ids_as_names();
        Ok(())
    }
}
