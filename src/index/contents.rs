//! Parses and validates an index's header and its directory of sections.
//!
//! No number in them is trusted. The sections must cover the file exactly, and each must have the
//! length that follows from the header. After these checks, no query can read outside the file.

use std::ops::Range;

use zerocopy::{FromBytes, IntoBytes};

use super::answers::{Info, SectionInfo};
use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::format::{
    ALIGNMENT, BLOCK_BYTES, DirectoryEntry, Header, MAGIC, MAJOR, REQUIRED, Section, SectionRanges,
    ShortcutSplit, Stop, header_crc, min_word_bytes,
};
use crate::format::{Decomposition, Layout, NameForm};

/// The validated header and directory of an index: its statistics, and where each section is.
pub(super) struct Contents {
    /// How error messages refer to the index: its path, or "the buffer".
    pub name: String,
    pub header: Header,
    pub info: Info,
    /// The byte range of each known section. An absent section has the range `0..0`.
    ranges: SectionRanges,
    /// The bytes that the block checksums cover: all between the header and the checksums.
    pub body: Range<usize>,
    /// How the bits of a shortcut divide into a stop number and a step count.
    pub split: ShortcutSplit,
    /// A query with fewer steps than this seldom reaches its stop, so it does not spend a cache
    /// miss on reading its shortcut.
    pub min_shortcut_steps: u64,
    /// The id of state 0 if the ids have no gaps, and otherwise 0.
    pub id_base: u64,
    /// Section `name_form`, or zeros if the file has none.
    pub name_form: NameForm,
}

/// The error for the damaged index `name`, with advice on what to do.
pub(super) fn damaged(name: &str, problem: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Damaged, format!("{name} is damaged: {problem}; copy or build it again"))
}

/// Parses the header at the start of `bytes`, and checks its magic number, version and CRC.
pub(super) fn read_header(name: &str, bytes: &[u8]) -> Result<Header> {
    if bytes.is_empty() || !MAGIC.starts_with(&bytes[..bytes.len().min(MAGIC.len())]) {
        let build = Setting::Build.mention();
        let why = match bytes {
            [] => &format!("it is empty; make one with {build}"),
            _ if bytes.windows(3).take(4).any(|start| start == b"FFX") => {
                "its first bytes are changed, as by a copy in text mode; copy it again as binary"
            }
            _ => &format!("if it is a table, run {build} on it first"),
        };
        return Err(Error::new(
            ErrorKind::NotAnIndex,
            format!("{name} is not an ffidx index: {why}"),
        ));
    }
    let cut_short = || {
        let message = format!(
            "{name} is cut short: it ends inside its header, after {} bytes; copy it again",
            bytes.len()
        );
        Error::new(ErrorKind::Damaged, message)
    };
    let (header, _) = Header::read_from_prefix(bytes).map_err(|_| cut_short())?;
    let whole = bytes.get(..usize::from(header.header_bytes.get()).max(size_of::<Header>()));
    // If the CRC matches once our major version is put back, the version field itself is damaged.
    let is_valid_as_our_version = whole.is_some_and(|whole| {
        let ours = Header { major: MAJOR.into(), ..header };
        header_crc(&[ours.as_bytes(), &whole[size_of::<Header>()..]].concat()) == header.crc.get()
    });
    // A later major version may store its CRC elsewhere, so a mismatch does not prove damage.
    if header.major.get() > MAJOR && !is_valid_as_our_version {
        let major = header.major;
        let minor = header.minor;
        let message = format!(
            "{name} has format version {major}.{minor}, newer than the version {MAJOR} that this ffidx reads; upgrade ffidx"
        );
        return Err(Error::new(ErrorKind::Newer, message));
    }
    let whole = whole.ok_or_else(cut_short)?;
    if header_crc(whole) != header.crc.get() {
        return Err(damaged(
            name,
            format_args!("the header, bytes 0 to {}, fails its checksum", whole.len() - 1),
        ));
    }
    if header.major != MAJOR {
        return Err(damaged(name, "there is no format version 0"));
    }
    Ok(header)
}

impl Contents {
    /// Reads the header and the directory of the file `bytes`. It does not read the large sections.
    pub fn read(name: String, bytes: &[u8]) -> Result<Self> {
        let header = read_header(&name, bytes)?;
        let declared = header.file_bytes.get();
        let actual = bytes.len() as u64;
        if actual < declared {
            let short = Size(declared - actual);
            let declared = Size(declared);
            let actual = Size(actual);
            let message = format!(
                "{name} is cut short by {short}: its header says {declared} but it holds {actual}; copy it again"
            );
            return Err(Error::new(ErrorKind::Damaged, message));
        }
        if actual > declared {
            return Err(damaged(
                &name,
                format_args!("it holds {actual} bytes but its header says {declared}"),
            ));
        }
        let entries = directory(&header, bytes).map_err(|problem| damaged(&name, problem))?;
        let mut ranges: SectionRanges = Default::default();
        for entry in entries {
            let start = entry.offset.get() as usize;
            match Section::named(&entry.name()) {
                Some(known) if ranges[known as usize].start > 0 => {
                    return Err(damaged(
                        &name,
                        format_args!("section {} is listed twice", entry.name()),
                    ));
                }
                Some(known) => ranges[known as usize] = start..start + entry.bytes.get() as usize,
                None if entry.flags.get() & REQUIRED == 0 => {}
                None => {
                    let message = format!(
                        "{name} has a required section \"{}\" that this ffidx does not know; upgrade ffidx",
                        entry.name()
                    );
                    return Err(Error::new(ErrorKind::Newer, message));
                }
            }
        }

        let range = |section: Section| ranges[section as usize].clone();
        let name_form =
            NameForm::read_from_bytes(&bytes[range(Section::NameForm)]).unwrap_or_default();
        let info = describe(&header, entries, name_form, |section| !range(section).is_empty());
        let contents = Self {
            body: header.header_bytes.get().into()..range(Section::Checksums).start,
            split: ShortcutSplit::for_trunk(
                (range(Section::Trunk).len() / size_of::<Stop>()) as u64,
            ),
            min_shortcut_steps: (info.mean_depth / 64.0).min(64.0) as u64,
            id_base: bytes[range(Section::IdBase)]
                .first_chunk()
                .map_or(0, |&base| u64::from_le_bytes(base)),
            name_form,
            name,
            header,
            info,
            ranges,
        };
        check_statistics(&header)
            .and_then(|()| contents.check_sections())
            .map_err(|problem| damaged(&contents.name, problem))?;
        Ok(contents)
    }

    /// The bytes of `section` in the file. The range is empty if the section is absent.
    #[inline(always)]
    pub fn range(&self, section: Section) -> Range<usize> {
        self.ranges[section as usize].clone()
    }

    #[inline(always)]
    pub fn has(&self, section: Section) -> bool {
        self.ranges[section as usize].start > 0
    }

    /// Checks that the right sections are present with the right lengths, and that at most one of
    /// them defines the ids.
    fn check_sections(&self) -> std::result::Result<(), String> {
        let info = &self.info;
        Section::check_all(&self.header, &self.ranges)?;
        let kinds = [Section::IdBase, Section::Ids, Section::Names, Section::Raster];
        let mut kinds = kinds.into_iter().filter(|&kind| self.has(kind));
        if let (Some(one), Some(other)) = (kinds.next(), kinds.next()) {
            return Err(format!("it has both sections {} and {}", one.name(), other.name()));
        }
        match self.id_base.checked_add(info.states - 1) {
            Some(_) => Ok(()),
            None => Err(format!("ids from {} in section id_base pass 2^64", self.id_base)),
        }
    }
}

/// Returns the directory's entries, after checking that the sections cover the file exactly.
fn directory<'a>(
    header: &Header,
    bytes: &'a [u8],
) -> std::result::Result<&'a [DirectoryEntry], String> {
    let header_bytes = usize::from(header.header_bytes.get());
    let sections = header.sections.get();
    if !(size_of::<Header>()..BLOCK_BYTES).contains(&header_bytes)
        || !header_bytes.is_multiple_of(ALIGNMENT as usize)
    {
        return Err(format!("a header cannot have {header_bytes} bytes"));
    }
    let (entries, _) = <[DirectoryEntry]>::ref_from_prefix_with_elems(
        &bytes[size_of::<Header>()..header_bytes],
        sections.into(),
    )
    .map_err(|_| format!("{sections} sections do not fit the header"))?;
    let mut end = header_bytes as u64;
    for entry in entries {
        let offset = entry.offset.get();
        let expected = end.next_multiple_of(ALIGNMENT);
        if offset != expected {
            return Err(format!(
                "section {} starts at byte {offset} but should start at byte {expected}",
                entry.name()
            ));
        }
        end = (offset.checked_add(entry.bytes.get()).filter(|&end| end <= bytes.len() as u64))
            .ok_or_else(|| format!("section {} runs past the end of the file", entry.name()))?;
    }
    if end != bytes.len() as u64
        || entries.last().is_none_or(|last| last.name() != Section::Checksums.name())
    {
        return Err("section checksums does not end the file".into());
    }
    Ok(entries)
}

/// Checks that the header's statistics are possible together. `verify_deep` checks that they are
/// true of the table.
fn check_statistics(header: &Header) -> std::result::Result<(), String> {
    let states = header.states.get();
    let word = header.word_bytes;
    if states == 0 {
        return Err("its header says 0 states".into());
    }
    if !matches!(word, 4 | 8) || word < min_word_bytes(states) {
        return Err(format!("words of {word} bytes cannot serve {states} states"));
    }
    let orbits = u128::from(header.orbits.get());
    let cycles = u128::from(header.cycles.get());
    let cyclic = u128::from(header.cyclic_states.get());
    let depth = u128::from(header.max_depth.get());
    let descents = u128::from(header.max_descents.get());
    let states = u128::from(states);
    let off_cycles = states.saturating_sub(cyclic);
    // If any state is off the cycles, there is at least one leaf, and its depth is at least 1.
    let some_off = u128::from(cyclic < states);
    // Each row holds a field's name, its value, and the least and greatest values allowed.
    let bounds = [
        ("orbits", orbits, 1, states),
        ("cycles", cycles, 1, orbits),
        ("cyclic_states", cyclic, cycles, states),
        ("leaves", header.leaves.get().into(), some_off, off_cycles.min(orbits)),
        ("max_depth", depth, some_off, off_cycles),
        ("max_descents", descents, 0, depth),
        ("total_depth", header.total_depth.get(), depth, depth * states),
        ("total_descents", header.total_descents.get(), descents, descents * states),
    ];
    match bounds.into_iter().find(|&(_, value, min, max)| value < min || value > max) {
        Some((field, value, min, max)) => {
            Err(format!("its header's {field} is {value}, outside {min} to {max}"))
        }
        None => Ok(()),
    }
}

/// Builds the public [`Info`]. `has` tells whether a section is present.
fn describe(
    header: &Header,
    entries: &[DirectoryEntry],
    name_form: NameForm,
    has: impl Fn(Section) -> bool,
) -> Info {
    let mean = |total: u128| total as f64 / header.states.get() as f64;
    let section = |entry: &DirectoryEntry| SectionInfo {
        name: entry.name(),
        offset: entry.offset.get(),
        bytes: entry.bytes.get(),
    };
    Info {
        states: header.states.get(),
        leaves: header.leaves.get(),
        orbits: header.orbits.get(),
        cycles: header.cycles.get(),
        cyclic_states: header.cyclic_states.get(),
        max_depth: header.max_depth.get(),
        mean_depth: mean(header.total_depth.get()),
        max_descents: header.max_descents.get(),
        mean_descents: mean(header.total_descents.get()),
        sparse_ids: has(Section::Ids) || has(Section::Cells),
        has_names: has(Section::Names),
        name_type: has(Section::Names).then(|| name_form.name_type()),
        is_raster: has(Section::Raster),
        decomposition: Decomposition::ALL
            .iter()
            .copied()
            .find(|&known| known as u8 == header.decomposition),
        layout: Layout::ALL.iter().copied().find(|&known| known as u8 == header.layout),
        word_bytes: header.word_bytes,
        version: (header.major.get(), header.minor.get()),
        file_bytes: header.file_bytes.get(),
        fingerprint: header.fingerprint.get(),
        sections: entries.iter().map(section).collect(),
    }
}
