//! Failures inside a query: two words on the hot path, an [`Error`] with a message after it.

use std::ops::Range;

use super::contents::damaged;
use super::reader::Reader;
use crate::error::{Error, ErrorKind, Setting};
use crate::format::block_range;

#[derive(Clone, Copy, Debug)]
pub(super) enum Fault {
    /// The arrays contradict each other.
    Broken,
    Checksum(u64),
    Unknown(u64),
    OffCycle(u64),
}

pub(super) type Found<T> = Result<T, Fault>;

impl Reader<'_> {
    #[cold]
    pub fn explain(self, fault: Fault) -> Error {
        let name = &self.contents.name;
        match fault {
            Fault::Broken => {
                let deep = Setting::Deep.mention();
                damaged(name, format!("its arrays contradict each other ({deep} says where)"))
            }
            Fault::Checksum(block) => self.failed_blocks(block as usize..block as usize + 1, 0),
            Fault::Unknown(id) => {
                Error::new(ErrorKind::UnknownState, self.not_a_state(id)).about_id(id)
            }
            Fault::OffCycle(id) => {
                let message = format!(
                    "{id} is on no cycle of {name}, and off a cycle a state may have no predecessor or many; \
                     step back from its entry, or use m >= 0"
                );
                Error::new(ErrorKind::OffCycle, message).about_id(id)
            }
        }
    }

    pub fn not_a_state(self, id: impl std::fmt::Display) -> String {
        let (name, info) = (&self.contents.name, &self.contents.info);
        let ids = match (self.id_of(0), self.id_of(info.states - 1)) {
            (Ok(first), Ok(last)) if info.sparse_ids => format!(
                " (it has {} states, with gaps in their ids, from {first} to {last})",
                info.states
            ),
            (Ok(first), Ok(last)) => format!(" (it has states {first} to {last})"),
            _ => String::new(),
        };
        format!("{id} is not a state of {name}{ids}")
    }

    /// Names the bytes and sections of a run of blocks, and counts `others` that failed.
    pub fn failed_blocks(self, blocks: Range<usize>, others: usize) -> Error {
        let contents = self.contents;
        let start = block_range(blocks.start, &contents.body).start as u64;
        let end = block_range(blocks.end - 1, &contents.body).end as u64;
        let sections = contents.info.sections.iter();
        let hit = sections
            .filter(|section| section.offset < end && start < section.offset + section.bytes);
        let names: Vec<_> = hit.map(|section| section.name.as_str()).collect();
        let mut problem = format!(
            "bytes {start} to {}, in section{} {}, fail their checksum",
            end - 1,
            if names.len() == 1 { "" } else { "s" },
            names.join(", "),
        );
        if others > 0 {
            problem += &format!(", as do {others} later blocks");
        }
        damaged(&contents.name, problem)
    }
}
