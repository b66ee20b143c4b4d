//! Converts between names and states.
//!
//! Names are stored in sorted order, in blocks of 16, under a search tree whose levels hold every
//! 16th name of the level below. The blocks of all levels are numbered in one sequence, top first.

use std::cmp::Ordering;
use std::ops::Range;

use super::hashed::{Search, Stage};
use super::order::ReadOrder;
use super::sections::Dictionary;
use crate::format::{
    ID_FANOUT, NAME_LENGTH_BYTES, NameEnds, Section, U64, UUID_TEXT_BYTES, format_uuid, hash_name,
    name_blocks, name_levels, take_name,
};
use crate::index::fault::{Fault, QueryResult};

/// The most scratch space that converting one name takes.
pub(in crate::index) const NAME_SEARCH_BYTES: usize = size_of::<NameSearch>() + UUID_TEXT_BYTES;
/// The cache lines that a block of 16 UUIDs touches.
const BLOCK_LINES: usize = 10;

/// The file offsets of a name, or of a block of names. It is empty until it has been found.
#[derive(Clone, Copy, Default)]
pub(in crate::index) struct Place {
    start: usize,
    end: usize,
}

impl Place {
    #[inline(always)]
    pub fn range(self) -> Range<usize> {
        self.start..self.end
    }
}

impl From<Range<usize>> for Place {
    #[inline(always)]
    fn from(Range { start, end }: Range<usize>) -> Self {
        Self { start, end }
    }
}

type NameSearch = Search<Place>;

/// Where the names are if all have one length.
#[derive(Clone, Copy)]
pub(in crate::index) struct EqualNames {
    /// The file offset of the text of the first name.
    first: usize,
    pub length: usize,
}

impl EqualNames {
    /// The place of the name of `state`, which must be less than N.
    #[inline(always)]
    pub fn place(self, state: u64) -> Place {
        let start = self.first + state as usize * (NAME_LENGTH_BYTES + self.length);
        Place { start, end: start + self.length }
    }
}

/// A query in the form in which an index stores UUIDs. The default matches no name.
#[derive(Clone, Copy)]
struct UuidText([u8; UUID_TEXT_BYTES]);

impl UuidText {
    #[inline(always)]
    fn of(name: &[u8]) -> Self {
        if let Ok(text) = <&[u8; UUID_TEXT_BYTES]>::try_from(name) {
            // This lowers the case of letters and changes no digit or hyphen. Nothing else becomes
            // part of a UUID, so the text needs no validation.
            let mut lowered = *text;
            for byte in &mut lowered {
                *byte |= (*byte & 0x40) >> 1;
            }
            return Self(lowered);
        }
        name.try_into().map_or_else(|_| Self::default(), |uuid| Self(format_uuid(uuid)))
    }
}

impl Default for UuidText {
    fn default() -> Self {
        Self([0; UUID_TEXT_BYTES])
    }
}

impl AsRef<[u8]> for UuidText {
    #[inline(always)]
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl<'a> Dictionary<'a> {
    /// Finds the state of each name. A UUID may be text in either case, or 16 bytes.
    #[inline(never)]
    pub fn find_named(
        &self,
        order: impl ReadOrder,
        names: &[&[u8]],
        out: &mut [Option<u64>],
    ) -> QueryResult<()> {
        if !self.contents.name_form.name_type().is_uuid() {
            return self.search_names(order, names, out);
        }
        order.in_groups(names.len(), &mut |group, uuids| {
            for (uuid, name) in uuids.iter_mut().zip(&names[group.clone()]) {
                *uuid = UuidText::of(name);
            }
            self.search_names(order, uuids, &mut out[group])
        })
    }

    /// Finds where the name of each state is.
    #[inline(never)]
    pub fn find_places(
        &self,
        order: impl ReadOrder,
        states: &[u64],
        out: &mut [Place],
    ) -> QueryResult<()> {
        order.in_groups(states.len(), &mut |group, searches: &mut [NameSearch]| {
            for (search, &state) in searches.iter_mut().zip(&states[group.clone()]) {
                search.stage = Stage::Candidate;
                search.node = state;
            }
            self.place_candidates(order, searches)?;
            for (place, search) in out[group].iter_mut().zip(searches) {
                *place = search.extra;
            }
            Ok(())
        })
    }

    /// Copies the name at `place_of(k)` into `targets[k]`, which must have its length.
    ///
    /// It fails if a name starts inside a character. So if the names together are UTF-8, each is.
    pub fn copy_names(
        &self,
        order: impl ReadOrder,
        place_of: impl Fn(usize) -> Place,
        targets: &mut [&mut [u8]],
    ) -> QueryResult<()> {
        order.pass::<2, _>(
            targets,
            |k, _| Some(place_of(k).range()),
            |k, target| {
                let name = self.read(place_of(k).range())?;
                // A copy of a known length needs no call of `memcpy`.
                match (target.as_mut_array::<UUID_TEXT_BYTES>(), name.as_array()) {
                    (Some(target), Some(name)) => *target = *name,
                    _ => target.copy_from_slice(name),
                }
                if matches!(name, [0x80..0xc0, ..]) { Err(Fault::Inconsistent) } else { Ok(()) }
            },
        )
    }

    /// The layout of the names, if the file says that all have one length.
    #[inline]
    pub fn equal_names(&self) -> QueryResult<Option<EqualNames>> {
        let length = u16::try_from(self.contents.name_form.length.get());
        let length = usize::from(length.map_err(|_| Fault::Inconsistent)?);
        if length == 0 {
            return Ok(None);
        }
        // The last level of the tree holds all names, and ends the section.
        let names = self.contents.range(Section::Names);
        let level_bytes = (self.states() as usize).saturating_mul(NAME_LENGTH_BYTES + length);
        let level_start = names.len().checked_sub(level_bytes).ok_or(Fault::Inconsistent)?;
        Ok(Some(EqualNames { first: names.start + level_start + NAME_LENGTH_BYTES, length }))
    }

    /// The number of the first block of the level that holds all names.
    pub fn first_leaf_block(&self) -> u64 {
        name_blocks(self.states()) - self.states().div_ceil(ID_FANOUT)
    }

    /// Where the block of names with this number is.
    #[inline]
    pub fn block_place(&self, number: u64) -> QueryResult<Place> {
        let starts = self.array::<U64>(Section::NameBlocks);
        let start = starts.get(number)?.get();
        let end = if number + 1 < starts.len() {
            starts.get(number + 1)?.get()
        } else {
            self.contents.range(Section::Names).len() as u64
        };
        self.range_in(Section::Names, start, end).map(Place::from)
    }

    /// The place of name number `at` of a block.
    #[inline]
    pub fn place_in_block(&self, block: Place, at: u64) -> QueryResult<Place> {
        let mut rest = self.read(block.range())?;
        let name = std::iter::from_fn(|| take_name(&mut rest)).nth(at as usize);
        let length = name.ok_or(Fault::Inconsistent)?.len();
        let end = block.end - rest.len();
        Ok(Place { start: end - length, end })
    }

    fn search_names(
        &self,
        order: impl ReadOrder,
        names: &[impl AsRef<[u8]>],
        out: &mut [Option<u64>],
    ) -> QueryResult<()> {
        order.in_groups(names.len(), &mut |group, searches: &mut [NameSearch]| {
            let names = &names[group.clone()];
            if self.contents.has(Section::IdHash) {
                for (search, name) in searches.iter_mut().zip(names) {
                    search.hash = hash_name(name.as_ref());
                }
                self.probe(order, searches)?;
                self.place_candidates(order, searches)?;
                order.pass::<2, _>(
                    searches,
                    |_, search| (search.stage == Stage::Candidate).then(|| search.extra.range()),
                    |k, search| {
                        search.confirm(are_equal(
                            names[k].as_ref(),
                            self.read(search.extra.range())?,
                        ));
                        Ok(())
                    },
                )?;
            }
            if searches.iter().any(|search| search.stage == Stage::InTree) {
                self.descend_name_tree(order, &|k| names[k].as_ref(), searches)?;
            }
            for (state, search) in out[group].iter_mut().zip(searches) {
                *state = search.state();
            }
            Ok(())
        })
    }

    /// Gives each candidate the place of its state's name, by the fewest reads that the file
    /// allows.
    fn place_candidates(
        &self,
        order: impl ReadOrder,
        searches: &mut [NameSearch],
    ) -> QueryResult<()> {
        let is_candidate = |search: &NameSearch| search.stage == Stage::Candidate;
        let equal_names = self.equal_names()?;
        for search in searches.iter_mut().filter(|search| is_candidate(search)) {
            if search.node >= self.states() {
                return Err(Fault::Inconsistent);
            }
            if let Some(names) = equal_names {
                search.extra = names.place(search.node);
            }
        }
        if equal_names.is_some() {
            return Ok(());
        }
        let records = self.array::<NameEnds>(Section::NameEnds);
        let mut needs_blocks = records.len() == 0;
        if !needs_blocks {
            let record_of = |search: &NameSearch| search.node / NameEnds::NAMES;
            order.pass::<1, _>(
                searches,
                |_, search| is_candidate(search).then(|| records.extent_of(record_of(search))),
                |_, search| {
                    match records.get(record_of(search))?.text_of(search.node % NameEnds::NAMES) {
                        Some(Range { start, end }) => {
                            search.extra = self.range_in(Section::Names, start, end)?.into();
                        }
                        None => needs_blocks = true,
                    }
                    Ok(())
                },
            )?;
        }
        if needs_blocks { self.place_by_blocks(order, searches) } else { Ok(()) }
    }

    /// Places the candidates that have no place yet, by reading the blocks that hold their names.
    fn place_by_blocks(
        &self,
        order: impl ReadOrder,
        searches: &mut [NameSearch],
    ) -> QueryResult<()> {
        for search in searches.iter_mut() {
            if search.stage == Stage::Candidate && search.extra.range().is_empty() {
                search.stage = Stage::Unplaced;
            }
        }
        let first_block = self.first_leaf_block();
        self.place_blocks(
            order,
            Stage::Unplaced,
            &|state| first_block + state / ID_FANOUT,
            searches,
        )?;
        order.pass::<BLOCK_LINES, _>(
            searches,
            |_, search| (search.stage == Stage::Unplaced).then(|| search.extra.range()),
            |_, search| {
                search.extra = self.place_in_block(search.extra, search.node % ID_FANOUT)?;
                search.stage = Stage::Candidate;
                Ok(())
            },
        )
    }

    /// Gives each search in `stage` the place of the block with the number `block_of(node)`.
    fn place_blocks(
        &self,
        order: impl ReadOrder,
        stage: Stage,
        block_of: &dyn Fn(u64) -> u64,
        searches: &mut [NameSearch],
    ) -> QueryResult<()> {
        let starts = self.array::<U64>(Section::NameBlocks);
        let bounds = |block: u64| starts.extent(block, block + 1);
        order.pass::<2, _>(
            searches,
            |_, search| (search.stage == stage).then(|| bounds(block_of(search.node))),
            |_, search| {
                search.extra = self.block_place(block_of(search.node))?;
                Ok(())
            },
        )
    }

    /// Takes the searches that are left to the tree down it together, with two passes a level.
    ///
    /// In each level a search finds the last entry that is at most its name. The number of that
    /// entry is the number of the block to read in the next level.
    fn descend_name_tree<'n>(
        &self,
        order: impl ReadOrder,
        name_of: &dyn Fn(usize) -> &'n [u8],
        searches: &mut [NameSearch],
    ) -> QueryResult<()> {
        let mut first_block = 0;
        for level_len in name_levels(self.states()) {
            let is_last_level = level_len == self.states();
            self.place_blocks(order, Stage::InTree, &|node| first_block + node, searches)?;
            order.pass::<BLOCK_LINES, _>(
                searches,
                |_, search| (search.stage == Stage::InTree).then(|| search.extra.range()),
                |k, search| {
                    let block = self.read(search.extra.range())?;
                    let Some((at, is_same)) = last_name_at_most(block, name_of(k)) else {
                        search.stage = Stage::Unknown;
                        return Ok(());
                    };
                    search.node = search.node * ID_FANOUT + at;
                    if is_last_level && is_same {
                        search.stage = Stage::Found;
                    }
                    if search.node < level_len { Ok(()) } else { Err(Fault::Inconsistent) }
                },
            )?;
            first_block += level_len.div_ceil(ID_FANOUT);
        }
        Ok(())
    }
}

/// The number of the last name of `block` that is at most `wanted`, and whether it is the same.
#[inline]
fn last_name_at_most(mut block: &[u8], wanted: &[u8]) -> Option<(u64, bool)> {
    let mut found = None;
    for at in 0..ID_FANOUT {
        match take_name(&mut block).map(|name| compare(name, wanted)) {
            Some(Ordering::Less) => found = Some((at, false)),
            Some(Ordering::Equal) => return Some((at, true)),
            Some(Ordering::Greater) | None => break,
        }
    }
    found
}

/// Names of the length of a UUID are compared a word at a time, without a call of `memcmp`.
#[inline(always)]
fn are_equal(left: &[u8], right: &[u8]) -> bool {
    if left.len() != UUID_TEXT_BYTES || right.len() != UUID_TEXT_BYTES {
        return left == right;
    }
    (left[..16] == right[..16]) & (left[16..32] == right[16..32]) & (left[32..36] == right[32..36])
}

/// Compares in byte order. The first 8 bytes mostly decide, which saves a call of `memcmp`.
#[inline(always)]
fn compare(left: &[u8], right: &[u8]) -> Ordering {
    match (left.first_chunk(), right.first_chunk()) {
        (Some(&left), Some(&right)) if left != right => {
            u64::from_be_bytes(left).cmp(&u64::from_be_bytes(right))
        }
        _ => left.cmp(right),
    }
}
