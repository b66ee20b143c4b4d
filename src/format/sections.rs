//! The one table of sections: their names, when each must be there, and how long it is.
//!
//! A new section is a new row. The reader's checks and the writer's directory follow from it.

use std::ops::Range;

use super::catalogue::CatalogueEntry;
use super::checksums::BLOCK_BYTES;
use super::header::Header;
use super::names::name_blocks;
use super::raster::{CellGroup, RasterRecord};
use super::records::id_tree_levels;

macro_rules! sections {
    ($($variant:ident $name:literal, $required:expr, $due:expr, $bytes:expr;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Section {
            $($variant,)*
        }

        impl Section {
            /// In the order of the enum.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            fn row(self) -> SectionRule {
                match self {
                    $(Self::$variant => SectionRule {
                        name: $name, required: $required, is_due: $due, bytes: $bytes
                    },)*
                }
            }
        }
    };
}

struct SectionRule {
    name: &'static str,
    /// Whether a reader that ignored it would answer wrongly or not at all.
    #[cfg_attr(not(feature = "build"), expect(dead_code))]
    required: bool,
    /// Whether a file is damaged without it.
    is_due: fn(&Outline<'_>) -> bool,
    /// Its length, or where several are allowed, the nearest to what the file has.
    bytes: fn(&Outline<'_>) -> u128,
}

const REQUIRED: bool = true;
const OPTIONAL: bool = false;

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
    Ids "ids", REQUIRED, |f| f.has(Self::IdTree), |f| 8 * f.states;
    IdTree "id_tree", OPTIONAL, |f| f.has(Self::Ids),
        |f| id_tree_levels(f.states as u64).map(|step| 8 * f.states.div_ceil(step.into())).sum();
    Names "names", REQUIRED, |f| f.has(Self::NameBlocks), |f| f.bytes(Self::Names).max(3 * f.states);
    NameBlocks "name_blocks", OPTIONAL, |f| f.has(Self::Names),
        |f| 8 * u128::from(name_blocks(f.states as u64));
    Raster "raster", OPTIONAL, |f| f.has(Self::Cells),
        |f| f.bytes(Self::Raster).max(size_of::<RasterRecord>() as u128);
    Cells "cells", REQUIRED, |f| f.has(Self::CellSamples),
        |f| f.whole_records(Self::Cells, 16, 1 << 58);
    CellSamples "cell_samples", OPTIONAL, |f| f.has(Self::Cells),
        |f| 8 * f.states.div_ceil(CellGroup::SAMPLED.into());
    Tributaries "tributaries", OPTIONAL, |f| f.has(Self::Inflows),
        |f| 2 * (f.orbits - f.cycles) * f.word;
    Inflows "inflows", OPTIONAL, |f| f.has(Self::Tributaries), |f| f.orbits * f.word;
    Catalogue "catalogue", OPTIONAL, |f| f.has(Self::Sums),
        |f| f.whole_records(Self::Catalogue, 128, CatalogueEntry::MOST as u128);
    Sums "sums", OPTIONAL, |f| f.has(Self::Catalogue),
        |f| f.whole_records(Self::Sums, 8 * (f.states + 1), 2 * CatalogueEntry::MOST as u128);
    Checksums "checksums", OPTIONAL, |_| true,
        |f| 4 * f.ranges[Self::Checksums as usize].start.div_ceil(BLOCK_BYTES) as u128;
}

/// Where each section lies in a file, by [`Section`]; `0..0` where there is none.
pub(crate) type SectionRanges = [Range<usize>; Section::ALL.len()];

impl Section {
    pub fn name(self) -> &'static str {
        self.row().name
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|known| known.name() == name)
    }

    /// Whether a reader that ignored it would answer wrongly or not at all.
    #[cfg(feature = "build")]
    pub fn is_required(self) -> bool {
        self.row().required
    }

    /// Holds every section against its row, and says what is wrong with the first that fails.
    pub fn check_all(header: &Header, ranges: &SectionRanges) -> Result<(), String> {
        let file = Outline {
            states: header.states.get().into(),
            orbits: header.orbits.get().into(),
            cycles: header.cycles.get().into(),
            word: header.word_bytes.into(),
            has_leaves: header.leaves.get() > 0,
            ranges,
        };
        for &section in Self::ALL {
            let row = section.row();
            let held = file.bytes(section);
            let name = row.name;
            let due = (row.bytes)(&file);
            if !file.has(section) && (row.is_due)(&file) {
                return Err(format!("section {name} is missing"));
            }
            if file.has(section) && held != due {
                return Err(format!("section {name} has {held} bytes where {due} are due"));
            }
        }
        Ok(())
    }
}

/// What the rows go by, in numbers so wide that no product overflows.
struct Outline<'a> {
    states: u128,
    orbits: u128,
    cycles: u128,
    word: u128,
    has_leaves: bool,
    ranges: &'a SectionRanges,
}

impl Outline<'_> {
    fn has(&self, section: Section) -> bool {
        self.ranges[section as usize].start > 0
    }

    fn bytes(&self, section: Section) -> u128 {
        self.ranges[section as usize].len() as u128
    }

    /// For a section of 1 to `most` records.
    fn whole_records(&self, section: Section, record_bytes: u128, most: u128) -> u128 {
        (self.bytes(section) / record_bytes).clamp(1, most) * record_bytes
    }
}
