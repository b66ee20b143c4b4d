//! The table of all sections: their names, when each must be present, and how long it is.
//!
//! To add a section, add a row. The reader's checks and the writer's directory follow from it.

use std::ops::Range;

use super::catalogue::CatalogueEntry;
use super::checksums::BLOCK_BYTES;
use super::header::Header;
use super::id_hash::HashShape;
use super::names::{NameEnds, name_blocks};
use super::raster::{CellGroup, RasterRecord};
use super::records::id_tree_levels;

/// Defines [`Section`] from rows of a variant and the four fields of its [`SectionRule`].
macro_rules! sections {
    ($($variant:ident $name:literal, $required:expr, $must_exist:expr, $bytes:expr;)*) => {
        /// A section that this release knows. `format-spec.md` describes each.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Section {
            $($variant,)*
        }

        impl Section {
            /// Every section, in the order of the variants.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            fn rule(self) -> SectionRule {
                match self {
                    $(Self::$variant => SectionRule {
                        name: $name,
                        required: $required,
                        must_exist: $must_exist,
                        expected_bytes: $bytes,
                    },)*
                }
            }
        }
    };
}

/// What the format demands of one section.
struct SectionRule {
    name: &'static str,
    /// Whether a reader must understand the section if a file has it. A reader that ignored it
    /// would answer wrongly or not at all.
    #[cfg_attr(not(feature = "build"), expect(dead_code))]
    required: bool,
    /// Whether the given file is damaged if it lacks the section.
    must_exist: fn(&FileShape<'_>) -> bool,
    /// The length that the section must have. Where several lengths are valid, this is the valid
    /// one nearest to the actual length.
    expected_bytes: fn(&FileShape<'_>) -> u128,
}

const REQUIRED: bool = true;
const OPTIONAL: bool = false;

// The columns are the variant, `name`, `required`, `must_exist` and `expected_bytes`. `f` is the
// file's `FileShape`.
sections! {
    Sigma "sigma", REQUIRED, |_| true, |f| f.states * f.word;
    SigmaInv "sigma_inv", REQUIRED, |_| true, |f| f.states * f.word;
    S "s", REQUIRED, |_| true, |f| f.orbits * f.word;
    P "p", REQUIRED, |_| true, |f| f.orbits * f.word;
    I "i", OPTIONAL, |_| false, |f| f.states * f.word;
    Ends "ends", OPTIONAL, |_| false, |f| 16 * f.states.div_ceil(64);
    Shortcuts "shortcuts", OPTIONAL, |f| f.has(Self::Trunk),
        |f| f.states * if f.bytes(Self::Shortcuts) > 4 * f.states { 8 } else { 4 };
    Trunk "trunk", OPTIONAL, |f| f.has(Self::Shortcuts),
        |f| f.whole_records(Self::Trunk, 32, f.states.min((1 << 31) - 1));
    Cycles "cycles", OPTIONAL, |f| f.has_leaves, |f| 3 * f.cycles * f.word;
    Basins "basins", OPTIONAL, |f| f.has_leaves || f.has(Self::Cycles), |f| f.cycles * f.word;
    Depths "depths", OPTIONAL, |f| f.has_leaves || f.has(Self::Cycles), |f| f.cycles * f.word;
    Weights "weights", OPTIONAL, |_| true,
        |f| f.whole_records(Self::Weights, 2 * f.word, f.orbits.min(1 << 16));
    IdBase "id_base", REQUIRED, |_| false, |_| 8;
    Ids "ids", REQUIRED, |f| f.has(Self::IdTree) || f.has(Self::IdBitmap), |f| 8 * f.states;
    IdTree "id_tree", OPTIONAL, |f| f.has(Self::Ids),
        |f| id_tree_levels(f.states as u64).map(|step| 8 * f.states.div_ceil(step.into())).sum();
    IdBitmap "id_bitmap", OPTIONAL, |_| false, |f| f.whole_records(Self::IdBitmap, 16, 1 << 58);
    IdHash "id_hash", OPTIONAL, |_| false, |f| f.padded_hash_table();
    Names "names", REQUIRED, |f| f.needs_names(), |f| f.bytes(Self::Names).max(3 * f.states);
    NameBlocks "name_blocks", OPTIONAL, |f| f.has(Self::Names),
        |f| 8 * u128::from(name_blocks(f.states as u64));
    NameForm "name_form", OPTIONAL, |_| false, |_| 8;
    NameEnds "name_ends", OPTIONAL, |_| false, |f| 64 * f.states.div_ceil(NameEnds::NAMES.into());
    Raster "raster", OPTIONAL, |f| f.has(Self::Cells),
        |f| f.bytes(Self::Raster).max(size_of::<RasterRecord>() as u128);
    Cells "cells", REQUIRED, |f| f.has(Self::CellSamples),
        |f| f.whole_records(Self::Cells, 16, 1 << 58);
    CellSamples "cell_samples", OPTIONAL, |f| f.has(Self::Cells),
        |f| 8 * f.states.div_ceil(CellGroup::SAMPLE_STRIDE.into());
    Tributaries "tributaries", OPTIONAL, |f| f.has(Self::Inflows),
        |f| 2 * (f.orbits - f.cycles) * f.word;
    Inflows "inflows", OPTIONAL, |f| f.has(Self::Tributaries), |f| f.orbits * f.word;
    Catalogue "catalogue", OPTIONAL, |f| f.has(Self::Sums),
        |f| f.whole_records(Self::Catalogue, 128, CatalogueEntry::MAX_ENTRIES as u128);
    Sums "sums", OPTIONAL, |f| f.has(Self::Catalogue),
        |f| f.whole_records(Self::Sums, 8 * (f.states + 1), 2 * CatalogueEntry::MAX_ENTRIES as u128);
    Checksums "checksums", OPTIONAL, |_| true,
        |f| 4 * f.ranges[Self::Checksums as usize].start.div_ceil(BLOCK_BYTES) as u128;
}

/// The byte range of each section in a file, indexed by [`Section`]. An absent one has `0..0`.
pub(crate) type SectionRanges = [Range<usize>; Section::ALL.len()];

impl Section {
    pub fn name(self) -> &'static str {
        self.rule().name
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|known| known.name() == name)
    }

    /// Whether a reader must understand the section if a file has it.
    #[cfg(feature = "build")]
    pub fn is_required(self) -> bool {
        self.rule().required
    }

    /// Checks every section's presence and length. The error describes the first that is wrong.
    pub fn check_all(header: &Header, ranges: &SectionRanges) -> Result<(), String> {
        let file = FileShape {
            states: header.states.get().into(),
            orbits: header.orbits.get().into(),
            cycles: header.cycles.get().into(),
            word: header.word_bytes.into(),
            has_leaves: header.leaves.get() > 0,
            ranges,
        };
        for &section in Self::ALL {
            let rule = section.rule();
            let name = rule.name;
            if !file.has(section) && (rule.must_exist)(&file) {
                return Err(format!("section {name} is missing"));
            }
            let actual = file.bytes(section);
            let expected = (rule.expected_bytes)(&file);
            if file.has(section) && actual != expected {
                return Err(format!(
                    "section {name} has {actual} bytes where {expected} are expected"
                ));
            }
        }
        Ok(())
    }
}

/// The facts about a file that the rules depend on. The numbers come from an untrusted header, so
/// they have 128 bits and no product of them overflows.
struct FileShape<'a> {
    states: u128,
    orbits: u128,
    cycles: u128,
    /// The size of a word in bytes.
    word: u128,
    has_leaves: bool,
    ranges: &'a SectionRanges,
}

impl FileShape<'_> {
    fn has(&self, section: Section) -> bool {
        self.ranges[section as usize].start > 0
    }

    fn bytes(&self, section: Section) -> u128 {
        self.ranges[section as usize].len() as u128
    }

    /// Whether the file has a section that describes its names.
    fn needs_names(&self) -> bool {
        let has_hash_of_names = self.has(Section::IdHash) && !self.has(Section::Ids);
        let others = [Section::NameBlocks, Section::NameForm, Section::NameEnds];
        has_hash_of_names || others.into_iter().any(|section| self.has(section))
    }

    /// The valid length of `id_hash` nearest to the actual one. Less than a page may be padding.
    fn padded_hash_table(&self) -> u128 {
        let buckets = u128::from(HashShape::for_states(self.states as u64).buckets);
        let most = buckets + u128::from(HashShape::PAGE_BUCKETS) - 1;
        64 * (self.bytes(Section::IdHash) / 64).clamp(buckets, most)
    }

    /// The valid length nearest to the actual one, for a section of 1 to `max_records` records.
    fn whole_records(&self, section: Section, record_bytes: u128, max_records: u128) -> u128 {
        (self.bytes(section) / record_bytes).clamp(1, max_records) * record_bytes
    }
}
