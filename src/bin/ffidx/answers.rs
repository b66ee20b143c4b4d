//! Writes a file with one answer for each state: an array, a raster, or rows of id and answer.

use std::ops::Range;
use std::path::Path;

use ffidx::query::NameBuffer;
use ffidx::{ArrayFile, DataKind, Datum, Index, ParquetFile, RasterFile, RowsFile, ValueKind};

use crate::failure::{CliResult, Failure};
use crate::ids::{for_each_datum, kind_of_ids};
use crate::names::names_per_batch;
use crate::outputs::create_raster;
use crate::signals::clean_up_on_signal;

/// The most answers in a batch. They take about 1 MB, which a limit on memory can afford.
const MAX_BATCH_LEN: usize = 1 << 13;

/// The format of an output file.
#[derive(Clone, Copy, PartialEq)]
pub enum FileFormat {
    Array,
    Csv,
    Parquet,
    Raster,
}

impl FileFormat {
    pub fn by_extension(path: &Path) -> Option<Self> {
        match path.extension()?.to_ascii_lowercase().to_str()? {
            "npy" => Some(Self::Array),
            "csv" => Some(Self::Csv),
            "parquet" | "pq" => Some(Self::Parquet),
            "tif" | "tiff" => Some(Self::Raster),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, clap::Args)]
pub struct Verbatim {
    /// In a .csv file, write names exactly as they are. By default, a name that a spreadsheet
    /// would run as a formula gets a ' in front
    #[arg(long = "verbatim")]
    enabled: bool,
}

/// Where and how to write the answers. All of this is known before they are computed.
pub struct AnswerTarget<'a> {
    pub path: &'a Path,
    pub format: FileFormat,
    /// The command's input files, which the output must not replace.
    pub inputs: &'a [&'a Path],
    /// The name of the answers' column, in a format that has rows.
    pub column: &'a str,
    pub verbatim: Verbatim,
}

/// The open file, in its format.
enum Sink {
    Array(ArrayFile),
    Csv(RowsFile),
    Parquet(Box<ParquetFile>),
    Raster(Box<RasterFile>),
}

/// An unfinished output file that takes the answers in the order of the states.
pub struct AnswerFile<'a> {
    index: &'a Index,
    sink: Sink,
    /// The answers that wait until there are `batch_len` of them, so that their ids and names can
    /// be fetched in batches.
    unwritten: Vec<Datum<'static>>,
    batch_len: usize,
    /// The state of the first of those answers.
    state: u64,
    /// The cells that are not yet written, if the file is a grid with every cell of a raster.
    cells: Option<Range<u64>>,
}

impl<'a> AnswerTarget<'a> {
    /// Checks that the file can be written, so that a bad path is reported before the long work.
    pub fn check(&self, index: &Index) -> CliResult {
        clean_up_on_signal(None);
        if self.format == FileFormat::Raster && !index.info().is_raster {
            let path = self.path.display();
            return Err(Failure::Error(format!(
                "cannot write {path} as a GeoTIFF, because the index is not of a raster; \
                 choose a name that ends in .npy, .csv or .parquet"
            )));
        }
        drop(ffidx::AtomicFile::create(self.path, self.inputs)?);
        Ok(())
    }

    /// Starts the file, for answers of the given `kind`.
    pub fn create(&self, index: &'a Index, kind: ValueKind) -> CliResult<AnswerFile<'a>> {
        let &Self { path, format, inputs, column, verbatim } = self;
        let raster = index.raster()?;
        let data_kind = match kind {
            ValueKind::Integer => DataKind::Integers,
            ValueKind::Float => DataKind::Floats,
            _ => kind_of_ids(index, format == FileFormat::Array)?,
        };
        let cells = match (format, &raster) {
            (FileFormat::Array | FileFormat::Raster, Some(raster)) => {
                Some(0..raster.height * raster.width)
            }
            _ => None,
        };
        let sink = match (format, raster) {
            (FileFormat::Csv, _) => {
                Sink::Csv(RowsFile::with_column(path, inputs, column)?.verbatim(verbatim.enabled))
            }
            (FileFormat::Parquet, _) => {
                let kinds = [kind_of_ids(index, false)?, data_kind];
                Sink::Parquet(Box::new(ParquetFile::create(path, inputs, column, kinds)?))
            }
            (FileFormat::Raster, Some(raster)) => {
                Sink::Raster(Box::new(create_raster(path, inputs, &raster, data_kind)?))
            }
            (_, raster) => {
                let shape = match raster {
                    Some(raster) => vec![raster.height, raster.width],
                    None => vec![index.info().states],
                };
                Sink::Array(ArrayFile::of_kind(path, inputs, data_kind, Some(&shape))?)
            }
        };
        let batch_len = names_per_batch(index).min(MAX_BATCH_LEN);
        Ok(AnswerFile { index, sink, unwritten: Vec::new(), batch_len, state: 0, cells })
    }
}

impl AnswerFile<'_> {
    /// Takes the answer of the next state. An id is written as its name, if it has one.
    #[inline]
    pub fn push(&mut self, answer: Datum<'static>) -> ffidx::Result<()> {
        self.unwritten.push(answer);
        if self.unwritten.len() == self.batch_len { self.write_batch() } else { Ok(()) }
    }

    /// Finishes the file, and puts it in place of any old one.
    pub fn commit(mut self) -> ffidx::Result<()> {
        self.write_batch()?;
        self.sink.skip_to(&mut self.cells, u64::MAX)?;
        match self.sink {
            Sink::Array(file) => file.commit(),
            Sink::Csv(file) => file.commit(),
            Sink::Parquet(file) => file.commit(),
            Sink::Raster(file) => file.commit(),
        }
    }

    /// Writes the answers that have been taken, with the ids or the names of their own states.
    fn write_batch(&mut self) -> ffidx::Result<()> {
        let Self { index, sink, state, cells, unwritten, .. } = self;
        let has_rows = matches!(sink, Sink::Csv(_) | Sink::Parquet(_));
        let mut own_ids = Vec::new();
        let mut own_names = NameBuffer::new();
        if has_rows || cells.is_some() {
            let states = Vec::from_iter(*state..*state + unwritten.len() as u64);
            own_ids.resize(states.len(), 0);
            index.batch().ids_of(&states, &mut own_ids)?;
        }
        if has_rows && index.info().has_names {
            index.batch().names_of(&own_ids, &mut own_names)?;
        }
        let mut k = 0;
        for_each_datum(index, unwritten, |answer| {
            if cells.is_some() {
                sink.skip_to(cells, own_ids[k])?;
            }
            let own_id = || {
                if own_names.is_empty() {
                    Datum::Id(own_ids[k])
                } else {
                    Datum::Name(own_names.get(k))
                }
            };
            match sink {
                Sink::Array(file) => file.push_datum(answer)?,
                Sink::Raster(file) => file.push_datum(answer)?,
                Sink::Csv(file) => file.push_row(own_id(), answer)?,
                Sink::Parquet(file) => file.push_row(own_id(), answer)?,
            }
            k += 1;
            Ok(())
        })?;
        *state += unwritten.len() as u64;
        unwritten.clear();
        Ok(())
    }
}

impl Sink {
    /// Writes none for the unwritten `cells` that come before `cell`, and moves past `cell`.
    fn skip_to(&mut self, cells: &mut Option<Range<u64>>, cell: u64) -> ffidx::Result<()> {
        let mut absent = cells.iter_mut().flatten().take_while(|&next| next < cell);
        absent.try_for_each(|_| match self {
            Self::Array(file) => file.push_datum(Datum::None),
            Self::Raster(file) => file.push_datum(Datum::None),
            Self::Csv(_) | Self::Parquet(_) => Ok(()),
        })
    }
}
