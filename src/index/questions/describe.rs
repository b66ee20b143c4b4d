//! Questions about the file itself: its ids, its sections and its figures.

use super::stored::Stored;
use crate::error::{Error, ErrorKind, Result};
use crate::format::{Raster, Section};
use crate::index::answers::SectionInfo;
use crate::index::guard::Guard;
use crate::index::handle::Index;
use crate::index::reader::{Reader, with_view};

/// A value in the result of [`Index::describe`]. The variants map to the types of JSON.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Figure {
    /// There is no value.
    None,
    /// Yes or no.
    Flag(bool),
    /// A whole number that is not an id.
    Count(u64),
    /// The id of a state.
    Id(u64),
    /// A mean or a coordinate.
    Fraction(f64),
    /// A name or a hash.
    Text(String),
    /// Several values.
    List(Vec<Figure>),
    /// Several values, each under its key.
    Record(Vec<(&'static str, Figure)>),
}

impl<B: AsRef<[u8]>> Index<B> {
    /// The state that has this id: its rank among the ids, and its number in the file's arrays.
    /// Costs nothing, or a few cache misses if the ids have gaps.
    pub fn state_of(&self, id: u64) -> Result<u64> {
        self.reader().checked_state_of(id)
    }

    /// The id of a state in `0..N`; so `id_of(0)` is the least id. Costs a few reads at most.
    pub fn id_of(&self, state: u64) -> Result<u64> {
        self.reader().checked_id_of(state)
    }

    /// The bytes of a section that `format-spec.md` names, if the file has it. Checked reading
    /// verifies the whole section first. For a URL, a small section stays in memory until the index
    /// is closed, and a large one takes a [download](Self::download) of the file.
    pub fn section(&self, name: &str) -> Result<Option<&[u8]>> {
        self.reader().section_named(name)
    }

    /// Verifies, or for a URL fetches, the sections that opening parses besides the header.
    pub(in crate::index) fn verify_parsed_sections(&self) -> Result<()> {
        self.section(Section::IdBase.name())?;
        self.section(Section::NameForm.name()).map(drop)
    }

    /// [`info`](Self::info) and the range of the ids, under the keys that `ffidx info --json` and
    /// Python give them. Costs a few reads.
    pub fn describe(&self) -> Result<Vec<(&'static str, Figure)>> {
        self.reader().describe()
    }
}

impl<'a> Reader<'a> {
    pub(super) fn checked_state_of(self, id: u64) -> Result<u64> {
        self.report(self.leased(|reader| with_view!(reader, |view| view.state_of(id))))
    }

    fn checked_id_of(self, state: u64) -> Result<u64> {
        if state >= self.contents.info.states {
            return Err(self.no_state_numbered(state));
        }
        self.report(self.id_of(state))
    }

    /// The error for a `state` that is N or more.
    pub(in crate::index) fn no_state_numbered(self, state: u64) -> Error {
        let name = &self.contents.name;
        let states = self.contents.info.states;
        let message = format!("{name} has no state number {state}; it has {states} states");
        Error::new(ErrorKind::UnknownState, message)
    }

    fn section_named(self, name: &str) -> Result<Option<&'a [u8]>> {
        let Some(section) = Section::named(name).filter(|&section| self.contents.has(section))
        else {
            return Ok(None);
        };
        let range = self.contents.range(section);
        if let Some(cache) = self.storage.cache()
            && (range.len() > cache.max_pinned_bytes() || section == Section::Checksums)
        {
            return self.whole_file(&|| false)?.section_named(name);
        }
        let bytes = self.bytes.get(range.clone()).unwrap_or_default();
        // No checksum covers the section of checksums itself.
        if self.verified.is_some() && section != Section::Checksums {
            let _read_ahead = (range.len() >= 1 << 20).then(|| self.read_ahead(range.clone()));
            self.report(with_view!(self, |view| view.guard.check_slice(bytes)))?;
        }
        if let Some(pager) = self.storage.pager() {
            pager.use_default_paging(range);
        }
        Ok(Some(bytes))
    }

    fn describe(self) -> Result<Vec<(&'static str, Figure)>> {
        use Figure::{Count, Flag, Fraction, Id, List, Record, Text};
        fn named(choice: Option<impl ToString>) -> Figure {
            choice.map_or(Figure::None, |known| Text(known.to_string()))
        }
        let section = |SectionInfo { name, offset, bytes }: SectionInfo| {
            Record(vec![("name", Text(name)), ("offset", Count(offset)), ("bytes", Count(bytes))])
        };
        let stored = |Stored { name, kind, bytes_per_state: bytes }| {
            let kind = named(Some(kind));
            let bytes = Count(bytes.into());
            Record(vec![("name", Text(name)), ("kind", kind), ("bytes_per_state", bytes)])
        };
        let raster = |Raster { height, width, transform, .. }| {
            let transform = transform.map_or(Figure::None, |six| List(six.map(Fraction).into()));
            Record(vec![
                ("height", Count(height)),
                ("width", Count(width)),
                ("transform", transform),
            ])
        };
        let info = &self.contents.info;
        let id_of = |state| {
            if info.has_names {
                self.checked_name_of(state).map(|name| Text(name.into()))
            } else {
                self.checked_id_of(state).map(Id)
            }
        };
        Ok(vec![
            ("states", Count(info.states)),
            ("first_id", id_of(0)?),
            ("last_id", id_of(info.states - 1)?),
            ("sparse_ids", Flag(info.sparse_ids)),
            ("leaves", Count(info.leaves)),
            ("cycles", Count(info.cycles)),
            ("cyclic_states", Count(info.cyclic_states)),
            ("max_depth", Count(info.max_depth)),
            ("mean_depth", Fraction(info.mean_depth)),
            ("is_permutation", Flag(info.is_permutation())),
            ("orbits", Count(info.orbits)),
            ("max_descents", Count(info.max_descents)),
            ("mean_descents", Fraction(info.mean_descents)),
            ("decomposition", named(info.decomposition)),
            ("layout", named(info.layout)),
            ("word_bytes", Count(info.word_bytes.into())),
            ("version", List(vec![Count(info.version.0.into()), Count(info.version.1.into())])),
            ("file_bytes", Count(info.file_bytes)),
            ("fingerprint", Text(format!("{:016x}", info.fingerprint))),
            ("upstream", Flag(self.has_upstream())),
            ("stored", List(self.stored()?.into_iter().map(stored).collect())),
            ("names", Flag(info.has_names)),
            ("name_type", named(info.name_type)),
            ("raster", self.report(self.labels().raster())?.map_or(Figure::None, raster)),
            ("sections", List(info.sections.iter().cloned().map(section).collect())),
        ])
    }
}
