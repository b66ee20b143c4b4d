//! Opens the files of rows, and copies those that cannot be read twice.

use std::fs::File;
use std::io::Write;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::SystemTime;

use crate::error::{Error, ErrorKind, Result};
use crate::exec::ScratchFolder;
use crate::input::bytes::{InputStream, Part, decompressed};
use crate::input::detect::detect;
use crate::input::errors::{bad_input, columns_disagree};
use crate::input::options::ReadOptions;
use crate::input::parts::{Source, list_parts};
use crate::input::plan::{Plan, Purpose};
use crate::input::reading::Reading;
use crate::table::Places;

/// The length of a file and the time of its last change.
type Version = (u64, Option<SystemTime>);

fn version_of(path: &Path) -> Option<Version> {
    let metadata = path.metadata().ok().filter(|metadata| metadata.is_file())?;
    Some((metadata.len(), metadata.modified().ok()))
}

/// One file of rows.
pub(super) struct RowFile {
    /// The file, or its copy.
    pub path: PathBuf,
    /// What messages call it.
    pub name: String,
    /// The version that was opened. It is `None` for a pipe.
    version: Option<Version>,
    /// Its value in each of the partition columns.
    pub partition_values: Vec<Option<Vec<u8>>>,
}

/// The files that together hold some rows. All are Parquet, or all are text.
pub struct RowFiles {
    /// What messages call all of them.
    pub name: String,
    pub is_parquet: bool,
    /// The columns that only the names of folders hold, as `day=3/a.parquet` holds `day`.
    pub partitions: Vec<String>,
    /// At least one, and none of them is empty.
    pub(super) files: Vec<RowFile>,
    /// The paths as the user gave them, unless one had to be copied.
    paths: Vec<PathBuf>,
    /// Reads several files as one. It is made when it is first needed.
    joined: Option<Source>,
    /// The options with which it does that.
    options: ReadOptions,
    /// A pipe that is read only once, and therefore was not copied.
    pipe: Option<InputStream<'static>>,
    /// Holds the copies.
    copies: Option<ScratchFolder>,
    /// How many bytes the current pass has read.
    consumed: Arc<AtomicU64>,
}

impl RowFiles {
    /// Opens `paths`, of which `-` is stdin. A pipe is copied into the scratch folder, unless it is
    /// the only input, holds text and `is_read_once`. `poll_cancel` is called while copying.
    pub fn open(
        paths: &[PathBuf],
        options: &ReadOptions,
        is_read_once: bool,
        poll_cancel: &dyn Fn() -> Result<()>,
    ) -> Result<Self> {
        let consumed = Arc::<AtomicU64>::default();
        let counter = consumed.clone();
        let mut this = Self {
            name: String::new(),
            is_parquet: false,
            partitions: Vec::new(),
            files: Vec::new(),
            paths: paths.to_vec(),
            joined: None,
            options: options.clone().progress(move |bytes| {
                counter.store(bytes, Relaxed);
                ControlFlow::Continue(())
            }),
            pipe: None,
            copies: None,
            consumed,
        };
        let listed = list_parts(paths)?;
        for path in &listed {
            poll_cancel()?;
            this.add(path, is_read_once && listed.len() == 1, poll_cancel)?;
        }
        this.name = match (&this.files[..], paths) {
            ([], [path]) if path != Path::new("-") => path.display().to_string(),
            ([], _) => "the input".into(),
            ([only], _) => only.name.clone(),
            (_, [folder]) => folder.display().to_string(),
            ([first, others @ ..], _) => format!("{} and {} more", first.name, others.len()),
        };
        if this.files.is_empty() {
            return Err(bad_input(&this.name, "is empty, so it has no columns to add to"));
        }
        if this.copies.is_some() {
            this.paths = this.files.iter().map(|file| file.path.clone()).collect();
        }
        this.find_partitions(paths);
        Ok(this)
    }

    fn add(
        &mut self,
        path: &Path,
        is_read_once: bool,
        poll_cancel: &dyn Fn() -> Result<()>,
    ) -> Result<()> {
        let input = InputStream::open_or_stdin(path, None)?;
        let is_regular = input.file.is_some();
        let mut input = decompressed(input, false)?;
        let name = input.name();
        if input.stream.peek(1)?.is_empty() {
            return Ok(());
        }
        let is_parquet = input.stream.starts_with(b"PAR1\x15")?;
        if let Some(first) = self.files.first().filter(|_| is_parquet != self.is_parquet) {
            let form = |is_parquet| if is_parquet { "Parquet data" } else { "text" };
            return Err(columns_disagree(&name, form(is_parquet), &first.name, form(!is_parquet)));
        }
        self.is_parquet = is_parquet;
        let mut file =
            RowFile { path: path.into(), name, version: None, partition_values: Vec::new() };
        if !is_regular && !is_parquet && is_read_once {
            self.pipe = Some(input);
        } else {
            // Parquet is not read in order, so a file that was compressed as a whole is unpacked.
            if !is_regular || is_parquet && input.file.is_none() {
                file.path = self.copy(input, poll_cancel)?;
            }
            file.version = version_of(&file.path);
        }
        self.files.push(file);
        Ok(())
    }

    fn copy(
        &mut self,
        mut input: InputStream<'_>,
        poll_cancel: &dyn Fn() -> Result<()>,
    ) -> Result<PathBuf> {
        let scratch = &self.options.scratch_folder();
        let folder = match &mut self.copies {
            Some(folder) => folder,
            none => none.insert(ScratchFolder::create(scratch)?),
        };
        let path = folder.path().join(format!("part-{}", self.files.len()));
        let failed = |error| Error::io("keep scratch files in", scratch, error);
        let mut copy = File::create_new(&path).map_err(failed)?;
        while let bytes @ [_, ..] = input.stream.peek(1 << 16)? {
            copy.write_all(bytes).map_err(failed)?;
            let count = bytes.len();
            input.stream.advance(count);
            poll_cancel()?;
        }
        Ok(path)
    }

    /// A folder such as `day=3` gives a column if it lies inside one of the `given` folders, or if
    /// the files differ in it.
    fn find_partitions(&mut self, given: &[PathBuf]) {
        let parts = Vec::from_iter(self.files.iter().map(|file| Part::at(file.name.as_ref())));
        let first = Path::new(&self.files[0].name);
        let inside = given.iter().find_map(|folder| first.strip_prefix(folder).ok());
        let inside = Part::at(inside.unwrap_or(Path::new("")));
        for (key, _) in parts[0].partitions() {
            let values = Vec::from_iter(parts.iter().map(|part| part.partition_value(key)));
            let varies = values.iter().any(|value| *value != values[0]);
            if (varies || inside.partitions().any(|(own, _)| own == key))
                && !self.partitions.iter().any(|known| known == key)
            {
                self.partitions.push(key.to_owned());
                for (file, value) in self.files.iter_mut().zip(values) {
                    file.partition_values.push(value);
                }
            }
        }
    }

    /// Leaves out the partition columns that the files also have among their own `columns`.
    pub(super) fn drop_partitions_among(&mut self, columns: &[String]) {
        while let Some(at) = self.partitions.iter().position(|key| columns.contains(key)) {
            self.partitions.remove(at);
            for file in &mut self.files {
                file.partition_values.remove(at);
            }
        }
    }

    /// Opens the rows at their start, decompressed.
    pub(super) fn stream(&mut self) -> Result<InputStream<'static>> {
        self.consumed.store(0, Relaxed);
        if let Some(pipe) = self.pipe.take() {
            return Ok(pipe);
        }
        if let [RowFile { path, name, .. }] = &self.files[..] {
            let open = || File::open(path).map_err(|error| Error::io("read", name.as_ref(), error));
            let input = InputStream::new(open()?, name, self.options.progress.clone());
            return decompressed(InputStream { file: Some(open()?), ..input }, false);
        }
        let joined = match &mut self.joined {
            Some(joined) => joined,
            none => {
                let paths = Vec::from_iter(self.paths.iter().map(PathBuf::as_path));
                let files = Vec::from_iter(self.files.iter().map(|file| file.path.clone()));
                none.insert(Source::new(&paths, &files, &mut self.options, Purpose::Table)?)
            }
        };
        joined.open(&self.options)
    }

    /// Opens the rows at the start of their data, and returns the plan by which a build would read
    /// them.
    pub(super) fn detect(&mut self) -> Result<(InputStream<'static>, Plan)> {
        let input = self.stream()?;
        match &self.joined {
            Some(joined) => joined.detect(input, &self.options),
            None => detect(input, &self.options, Purpose::Table),
        }
    }

    /// Hands back a stream of which nothing has been consumed. A pipe could not be opened again.
    pub(super) fn keep_if_pipe(&mut self, input: InputStream<'static>) {
        if self.files[0].version.is_none() {
            self.pipe = Some(input);
        }
    }

    pub(super) fn options(&self) -> &ReadOptions {
        &self.options
    }

    /// Says in which part each line of joined text is.
    pub fn places(&self) -> &Places {
        &self.options.places
    }

    /// The bytes that the current pass over text has read, and those of all files.
    pub(super) fn progress(&self) -> (usize, usize) {
        let total: u64 = self.files.iter().filter_map(|file| Some(file.version?.0)).sum();
        (self.consumed.load(Relaxed) as usize, total.max(1) as usize)
    }

    /// Reads the ids and the successors, as a build would.
    pub fn read_table(&mut self, options: &ReadOptions) -> Result<Reading<'static>> {
        // The path of a copy would mean nothing to the user.
        if self.copies.is_some() && self.files.len() == 1 {
            return options.read(self.stream()?.stream, &self.name);
        }
        options.open_all(&self.paths)
    }

    /// Fails if a file has changed since it was opened, because its rows and their new columns may
    /// then come from different versions.
    pub fn check_unchanged(&self) -> Result<()> {
        let has_changed =
            |file: &&RowFile| file.version.is_some() && file.version != version_of(&file.path);
        let Some(RowFile { name, .. }) = self.files.iter().find(has_changed) else { return Ok(()) };
        let message = format!("{name} changed while it was read; try again once it is complete");
        Err(Error::new(ErrorKind::BadTable, message))
    }
}
