//! The methods of [`Batch`] that convert between states, ids and names.

use super::calls::{Batch, same_length};
use crate::error::Result;
use crate::format::format_uuid;
use crate::index::name_buffer::NameBuffer;

impl Batch<'_> {
    /// `out[k]` = the [id](crate::Index::id_of) of `states[k]`.
    pub fn ids_of(&self, states: &[u64], out: &mut [u64]) -> Result<()> {
        same_length(states, out, "places for answers")?;
        for ((&state, out), entry) in states.iter().zip(out).zip(0..) {
            *out = self.reader.checked_id_of(state).map_err(|error| error.at_entry(entry))?;
        }
        Ok(())
    }

    /// `out[k]` = the [rank](crate::Index::rank_of) of `names[k]`, or `None` if no state has that
    /// name. On an index of [UUIDs](crate::query::NameType::is_uuid), a name may be text in either
    /// case, or the 16 bytes.
    pub fn ranks_of(&self, names: &[&[u8]], out: &mut [Option<u64>]) -> Result<()> {
        same_length(names, out, "places for answers")?;
        let reader = self.reader.require_names()?;
        let has_uuids = reader.contents.info.name_type.is_some_and(|kind| kind.is_uuid());
        for (&name, out) in names.iter().zip(out) {
            *out = match name.try_into() {
                Ok(uuid) if has_uuids => reader.rank_of(&format_uuid(uuid))?,
                _ => reader.rank_of(name)?,
            };
        }
        Ok(())
    }

    /// Appends the [name](crate::Index::name_of) of each of `ranks` to `out`.
    pub fn names_of(&self, ranks: &[u64], out: &mut NameBuffer) -> Result<()> {
        let reader = self.reader.require_names()?;
        for (&rank, entry) in ranks.iter().zip(0..) {
            out.text += reader.checked_name_of(rank).map_err(|error| error.at_entry(entry))?;
            out.offsets.push(out.text.len());
        }
        Ok(())
    }
}
