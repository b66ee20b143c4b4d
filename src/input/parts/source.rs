//! Opens an input that is one file or several, for the calls that read tables, values and states.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::listing::name_of_parts;
use super::text::TextParts;
use crate::error::{Error, Result};
#[cfg(feature = "parquet")]
use crate::input::bytes::parquet::ParquetFile;
use crate::input::bytes::{InputStream, Part, decoded, decompressed};
use crate::input::detect::detect;
use crate::input::errors::{bad_input, columns_disagree, counted};
use crate::input::options::ReadOptions;
use crate::input::plan::{Plan, Purpose};
use crate::table::Places;

/// The files of one input.
pub struct Source {
    /// What messages call the whole input.
    name: String,
    content: Content,
    purpose: Purpose,
    /// The number of files, including empty ones.
    files: u64,
    places: Places,
}

enum Content {
    /// A single file of any form.
    Whole(PathBuf),
    Text(Arc<TextParts>),
    #[cfg(feature = "parquet")]
    Parquet(ParquetFile),
}

/// The forms that a part may have.
#[derive(Clone, Copy, PartialEq)]
enum Format {
    Text,
    #[cfg(feature = "parquet")]
    Parquet,
}

impl Format {
    fn describe(self) -> &'static str {
        match self {
            Self::Text => "text",
            #[cfg(feature = "parquet")]
            Self::Parquet => "Parquet data",
        }
    }
}

impl Source {
    /// Looks at the `files` that `list_parts` found for `paths`, and records in `options` where the
    /// input is. Fails if the files do not fit together.
    pub fn new(
        paths: &[&Path],
        files: &[PathBuf],
        options: &mut ReadOptions,
        purpose: Purpose,
    ) -> Result<Self> {
        options.places = Places::default();
        let name = name_of_parts(paths, files);
        let content = match files {
            [only] => {
                options.path = Some(only.clone());
                Content::Whole(only.clone())
            }
            _ => join(&name, files, options, purpose)?,
        };
        let files = files.len() as u64;
        Ok(Self { name, content, purpose, files, places: options.places.clone() })
    }

    pub fn is_in_parts(&self) -> bool {
        self.files > 1
    }

    /// Opens the input at its start, to be passed to [`detect`](Self::detect). For values and
    /// states, the path `-` is stdin.
    pub fn open(&self, options: &ReadOptions) -> Result<InputStream<'static>> {
        let progress = options.progress.clone();
        match &self.content {
            Content::Whole(path) if self.purpose == Purpose::Table => {
                InputStream::open(path, progress)
            }
            Content::Whole(path) => InputStream::open_or_stdin(path, progress),
            Content::Text(parts) => Ok(parts.open(&self.name, options)),
            // The plan holds Parquet files, so their stream is never read.
            #[cfg(feature = "parquet")]
            Content::Parquet(_) => Ok(InputStream::new(std::io::empty(), &self.name, None)),
        }
    }

    /// Returns `input` at the start of its data, and the plan for reading it.
    pub fn detect<'r>(
        &self,
        input: InputStream<'r>,
        options: &ReadOptions,
    ) -> Result<(InputStream<'r>, Plan)> {
        let (input, mut plan) = match &self.content {
            #[cfg(feature = "parquet")]
            Content::Parquet(file) => {
                crate::input::detect::parquet::plan_for(file.clone(), options, self.purpose)?
            }
            _ => detect(input, options, self.purpose)?,
        };
        if self.is_in_parts() {
            plan.info.form = format!("{}, {}", counted(self.files, "part"), plan.info.form);
        }
        Ok((input, plan))
    }

    /// Makes an error about a line or an entry name the part that has it.
    pub fn relocate(&self, error: Error) -> Error {
        self.places.relocate(&self.name, error)
    }
}

/// Checks that all `files` have the same format and columns.
fn join(name: &str, files: &[PathBuf], options: &ReadOptions, purpose: Purpose) -> Result<Content> {
    let mut parts: Vec<Part> = Vec::new();
    let mut common = None;
    for path in files {
        options.poll_cancel(name)?;
        let Some((part, format)) = open_part(path, options)? else { continue };
        let expected = *common.get_or_insert(format);
        if format != expected {
            let found = format.describe();
            return Err(columns_disagree(&part.name, found, &parts[0].name, expected.describe()));
        }
        parts.push(part);
    }
    #[cfg(feature = "parquet")]
    if common == Some(Format::Parquet) {
        let partitions = |parts: &[Part], columns: &[String]| {
            super::partitions::needed_partitions(parts, columns, options, purpose)
        };
        let file = ParquetFile::open(parts, name, options.progress.clone(), &partitions)?;
        file.add_places(&options.places);
        return Ok(Content::Parquet(file));
    }
    Ok(Content::Text(Arc::new(TextParts::new(parts, options, purpose)?)))
}

/// Finds out the format of one part. Returns `None` if the part is empty.
fn open_part(path: &Path, options: &ReadOptions) -> Result<Option<(Part, Format)>> {
    let scratch = &options.scratch_folder();
    let part = Part::of(path, InputStream::open(path, options.progress.clone())?, scratch)?;
    let input = InputStream::new(part.open()?, &part.name, None);
    let mut input = decompressed(InputStream { file: Some(part.open()?), ..input }, false)?;
    #[cfg(feature = "parquet")]
    if input.stream.starts_with(b"PAR1\x15")? {
        // Parquet is not read in order, so a file that was compressed as a whole is unpacked.
        let is_plain = input.file.is_some();
        let part =
            if is_plain { part } else { Part::holding(input.into_file(scratch)?, &part.name) };
        return Ok(Some((part, Format::Parquet)));
    }
    input.stream = decoded(input.stream)?;
    let start = input.stream.peek(512)?;
    if start.iter().take(512).any(|&byte| byte == 0) || options.raw.is_some() {
        let problem = "is neither text nor Parquet, so it cannot be one of several parts; \
                       give it alone, or leave it out";
        return Err(bad_input(&part.name, problem));
    }
    Ok((!start.is_empty()).then_some((part, Format::Text)))
}
