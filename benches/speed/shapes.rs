//! The tables that the benchmark runs on, and the arrays that hold them.

use std::ops::{Deref, DerefMut};
use std::path::Path;

use crate::npy::npy_header;
use ffidx::Table;
use ffidx::generate;
use memmap2::MmapMut;
use zerocopy::{FromBytes, IntoBytes};

/// An array of `u32` on huge pages. ffidx uses huge pages for its own data, so the baselines and
/// the unit of time get them too.
pub struct HugePageArray(MmapMut);

impl HugePageArray {
    pub fn from_fn(len: usize, mut value: impl FnMut(usize) -> u32) -> Self {
        let map = MmapMut::map_anon(4 * len).unwrap();
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        let mut array = Self(map);
        array.iter_mut().enumerate().for_each(|(at, slot)| *slot = value(at));
        array
    }

    /// Copies the successors of `table`, a chunk at a time.
    pub fn of(table: &Table<'_>) -> Self {
        const CHUNK: usize = 1 << 10;
        let len = table.states() as usize;
        let mut next = [0; CHUNK];
        Self::from_fn(len, |x| {
            if x.is_multiple_of(CHUNK) {
                table.successors(x as u64, &mut next[..CHUNK.min(len - x)]).unwrap();
            }
            next[x % CHUNK] as u32
        })
    }

    /// Reads a `.npy` file of `len` values of type `<u4`. They end the file, so the header is
    /// skipped.
    pub fn load(path: &Path, len: usize) -> Self {
        use std::io::{Read, Seek, SeekFrom};
        let mut array = Self::from_fn(len, |_| 0);
        let mut file = std::fs::File::open(path).unwrap();
        file.seek(SeekFrom::End(-4 * len as i64)).unwrap();
        file.read_exact(&mut array.0).unwrap();
        array.iter_mut().for_each(|value| *value = u32::from_le(*value));
        array
    }

    /// Writes the array as a `.npy` file, and syncs it so that writing back disturbs no
    /// measurement.
    pub fn save(&self, path: &Path) {
        use std::io::Write;
        let dtype = if cfg!(target_endian = "little") { "<u4" } else { ">u4" };
        let mut file = std::fs::File::create(path).unwrap();
        file.write_all(&npy_header(dtype, &[self.len() as u64])).unwrap();
        file.write_all(self.as_bytes()).unwrap();
        file.sync_all().unwrap();
    }
}

/// Saves `values` as a `.npy` file of `<i8`.
pub fn save_words(path: &Path, values: &[u64]) {
    let mut bytes = npy_header("<i8", &[values.len() as u64]);
    bytes.extend(values.iter().flat_map(|value| value.to_le_bytes()));
    std::fs::write(path, bytes).unwrap();
}

impl Deref for HugePageArray {
    type Target = [u32];

    #[inline(always)]
    fn deref(&self) -> &[u32] {
        <[u32]>::ref_from_bytes(&self.0).unwrap()
    }
}

impl DerefMut for HugePageArray {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [u32] {
        <[u32]>::mut_from_bytes(&mut self.0).unwrap()
    }
}

/// A kind of table that `--shapes` can select.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Shape {
    /// Each successor is chosen at random.
    Random,
    /// A random permutation.
    Permutation,
    /// One path through all states, in random order.
    Chain,
    /// The cellular automaton Rule 30 on a ring of cells.
    Rule30,
    /// A grid in which each cell flows to one of the three cells below it.
    Rivers,
    /// Random maps on 16 states each, in random order.
    SmallBasins,
    /// A chain with a leaf on every state, in random order.
    Comb,
    /// Cycles of 1000 states, in random order.
    Rings,
    /// Every state leads to state 0.
    Star,
}

impl Shape {
    /// The table of this shape with 2^`log2` states. It is the same in every run.
    pub fn table(self, log2: u32) -> HugePageArray {
        const SEED: u64 = 1;
        let states = 1u64 << log2;
        let random = |x, bound| generate::uniform(SEED, x, bound);
        let in_order = |f: &dyn Fn(u64) -> u64| {
            HugePageArray::from_fn(states as usize, |x| f(x as u64) as u32)
        };
        // The table of `f` with its states renumbered at random.
        let shuffled = |f: &dyn Fn(u64) -> u64| {
            let name = HugePageArray::of(&generate::permutation(states, SEED + 1).unwrap());
            let mut table = in_order(&|_| 0);
            (0..states).for_each(|x| table[name[x as usize] as usize] = name[f(x) as usize]);
            table
        };
        let width = 1 << (log2 / 2);
        match self {
            Self::Random => HugePageArray::of(&generate::random(states, SEED)),
            Self::Permutation => HugePageArray::of(&generate::permutation(states, SEED).unwrap()),
            Self::Chain => HugePageArray::of(&generate::chain(states, SEED).unwrap()),
            Self::Rule30 => HugePageArray::of(&generate::automaton(30, log2)),
            Self::Rivers => in_order(&|x| match x / width * width + width {
                below if below < states => below + (x + width - 1 + random(x, 3)) % width,
                _ => x,
            }),
            Self::SmallBasins => shuffled(&|x| x / 16 * 16 + random(x, 16)),
            Self::Comb => shuffled(&|x| x.saturating_sub(1) / 2 * 2),
            Self::Rings => shuffled(&|x| {
                if x % 1000 == 999 || x + 1 == states { x / 1000 * 1000 } else { x + 1 }
            }),
            Self::Star => in_order(&|_| 0),
        }
    }
}
