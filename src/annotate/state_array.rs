//! The answers of a sweep, kept so that rows can look them up in any order.

use std::io::{BufWriter, Write};
use std::path::Path;

use memmap2::Mmap;
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::error::{Error, Result};
use crate::index::{Answer, Swept};
use crate::os::{CHUNK, PREFETCH_DISTANCE, prefetch};

/// The 64 bits of an answer for each state.
pub(super) enum StateArray {
    InMemory(Vec<u64>),
    /// A map of a scratch file that has no name.
    OnDisk(Mmap),
}

impl StateArray {
    /// Takes all answers of `swept`. They go to a file if a `folder` is given.
    #[allow(unsafe_code)]
    pub fn collect<T: Answer + Immutable>(
        mut swept: Swept<'_>,
        states: u64,
        folder: Option<&Path>,
    ) -> Result<Self> {
        let Some(folder) = folder else {
            let mut words = vec![0u64; states as usize];
            let answers = <[T]>::mut_from_bytes(words.as_mut_bytes()).expect("answers are words");
            swept.fill(answers, &mut [])?;
            return Ok(Self::InMemory(words));
        };
        let failed = |error| Error::io("keep scratch files in", folder, error);
        let mut writer = BufWriter::new(tempfile::tempfile_in(folder).map_err(failed)?);
        let mut answers = vec![T::default(); CHUNK];
        while let count @ 1.. = swept.fill(&mut answers, &mut [])? {
            writer.write_all(answers[..count].as_bytes()).map_err(failed)?;
        }
        writer.flush().map_err(failed)?;
        // SAFETY: the file has no name, so no other program can change it, and this one does not.
        unsafe { Mmap::map(writer.get_ref()) }.map(Self::OnDisk).map_err(failed)
    }

    fn words(&self) -> &[u64] {
        match self {
            Self::InMemory(words) => words,
            Self::OnDisk(map) => <[u64]>::ref_from_bytes(map).expect("a map starts at a page"),
        }
    }

    /// The answers of `states`. They are scattered, so each is prefetched.
    pub fn gather(&self, states: &[u64]) -> impl Iterator<Item = u64> {
        let words = self.words();
        states.iter().enumerate().map(move |(at, &state)| {
            if let Some(&upcoming) = states.get(at + PREFETCH_DISTANCE) {
                prefetch(words, upcoming as usize);
            }
            words[state as usize]
        })
    }
}
