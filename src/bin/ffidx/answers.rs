//! A file with an answer for each state: an array, a raster, or rows.

use std::path::Path;

use ffidx::{ArrayFile, DataKind, Datum, Index, ParquetFile, RasterFile, RowsFile, ValueKind};

use crate::failure::{CliResult, Failure};
use crate::ids::{datum_of, kind_of_ids};
use crate::signals::clean_up_on_signal;
use crate::terminal::notice;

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
    /// In a .csv, put no ' before a name that a spreadsheet would run as a formula
    #[arg(long = "verbatim")]
    enabled: bool,
}

/// What is known of the file before any answer is.
pub struct AnswerTarget<'a> {
    pub path: &'a Path,
    pub format: FileFormat,
    /// Files that it must not replace.
    pub inputs: &'a [&'a Path],
    /// Heads the answers in rows.
    pub column: &'a str,
    pub verbatim: Verbatim,
}

enum Sink {
    Array(ArrayFile),
    Csv(RowsFile),
    Parquet(Box<ParquetFile>),
    Raster(Box<RasterFile>),
}

pub struct AnswerFile<'a> {
    index: &'a Index,
    sink: Sink,
    /// The next state.
    state: u64,
    /// The cells that are not yet written, if the file has one for each cell of a raster.
    cells: Option<std::ops::Range<u64>>,
}

impl<'a> AnswerTarget<'a> {
    /// Finds a bad output before the long work, not after it.
    pub fn check(&self, index: &Index) -> CliResult {
        clean_up_on_signal(None);
        if self.format == FileFormat::Raster && !index.info().is_raster {
            let path = self.path.display();
            return Err(Failure::Error(format!(
                "{path} cannot be written, since the index is not of a raster; end it in .npy, .csv or .parquet"
            )));
        }
        let sidecar = self.path.with_added_extension("aux.xml");
        if self.format == FileFormat::Raster && sidecar.exists() {
            notice(format_args!(
                "warning: {} describes an older raster, and GDAL will go by it; remove it",
                sidecar.display()
            ));
        }
        Ok(ffidx::AtomicFile::create(self.path, self.inputs).map(drop)?)
    }

    pub fn create(&self, index: &'a Index, kind: ValueKind) -> CliResult<AnswerFile<'a>> {
        let &Self { path, format, inputs, column, verbatim } = self;
        let raster = index.raster()?;
        let kind = match kind {
            ValueKind::Integer => DataKind::Integers,
            ValueKind::Float => DataKind::Floats,
            _ => kind_of_ids(index, format == FileFormat::Array)?,
        };
        let cells = raster
            .as_ref()
            .map(|it| 0..it.height * it.width)
            .filter(|_| matches!(format, FileFormat::Array | FileFormat::Raster));
        let sink = match (format, raster) {
            (FileFormat::Csv, _) => {
                Sink::Csv(RowsFile::with_column(path, inputs, column)?.verbatim(verbatim.enabled))
            }
            (FileFormat::Parquet, _) => Sink::Parquet(
                ParquetFile::create(path, inputs, column, [kind_of_ids(index, false)?, kind])?
                    .into(),
            ),
            (FileFormat::Raster, Some(raster)) => {
                Sink::Raster(RasterFile::create(path, inputs, &raster, kind)?.into())
            }
            (_, raster) => {
                let shape =
                    raster.map_or(vec![index.info().states], |it| vec![it.height, it.width]);
                Sink::Array(ArrayFile::of_kind(path, inputs, kind, Some(&shape))?)
            }
        };
        Ok(AnswerFile { index, sink, state: 0, cells })
    }
}

impl AnswerFile<'_> {
    /// Takes the answer of the next state. An id is written as its name, if it has one.
    #[inline]
    pub fn push(&mut self, answer: Datum<'_>) -> ffidx::Result<()> {
        let index = self.index;
        let state = self.state;
        let answer = if let Datum::Id(id) = answer { datum_of(index, id)? } else { answer };
        if self.cells.is_some() {
            self.skip_to(index.id_of(state)?)?;
        }
        self.state += 1;
        let own = || datum_of(index, index.id_of(state)?);
        match &mut self.sink {
            Sink::Array(file) => file.push_datum(answer),
            Sink::Raster(file) => file.push_datum(answer),
            Sink::Csv(file) => file.push_row(own()?, answer),
            Sink::Parquet(file) => file.push_row(own()?, answer),
        }
    }

    /// Writes none for the absent cells before `cell`, and passes that.
    fn skip_to(&mut self, cell: u64) -> ffidx::Result<()> {
        let mut absent = self.cells.iter_mut().flatten().take_while(|&next| next < cell);
        absent.try_for_each(|_| match &mut self.sink {
            Sink::Array(file) => file.push_datum(Datum::None),
            Sink::Raster(file) => file.push_datum(Datum::None),
            Sink::Csv(_) | Sink::Parquet(_) => Ok(()),
        })
    }

    pub fn commit(mut self) -> ffidx::Result<()> {
        self.skip_to(u64::MAX)?;
        match self.sink {
            Sink::Array(file) => file.commit(),
            Sink::Csv(file) => file.commit(),
            Sink::Parquet(file) => file.commit(),
            Sink::Raster(file) => file.commit(),
        }
    }
}
