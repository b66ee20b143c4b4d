//! The calls that run a [`FileAnnotation`], which choose the formats of the input and the output.

use std::io;
use std::path::Path;

use super::csv::{Separator, TextSink};
use super::from_text::TextAnnotation;
use super::parquet_rows::ParquetRows;
use super::request::FileAnnotation;
use crate::error::{Error, ErrorKind, Result};
use crate::input::list_parts;
use crate::input::whole_rows::RowFiles;
use crate::os::AtomicFile;

enum Output<'a> {
    Text(TextSink<'a>, Separator),
    Parquet(&'a AtomicFile),
}

impl FileAnnotation<'_> {
    /// Writes the rows to `path`, which ends in `.parquet`, `.csv` or `.tsv`. Whatever happens,
    /// `path` holds its old contents or all the rows.
    ///
    /// # Errors
    ///
    /// [`BadArgument`](ErrorKind::BadArgument) for another ending, if `path` is an input, or if the
    /// name of a new column is taken. [`BadTable`](ErrorKind::BadTable) if the rows cannot be read
    /// or lack a column. Otherwise as an [`Annotator`](crate::annotate::Annotator) fails.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        self.write_file(path.as_ref())
    }

    /// Writes the rows to `out` as CSV, or as TSV if they come from TSV. Fails as
    /// [`write`](Self::write) does, and may then have written some of them.
    pub fn write_text(&self, out: &mut dyn io::Write) -> Result<()> {
        let failed = |error| Error::io("write to", "the output".as_ref(), error);
        let sink = &mut |bytes: &[u8]| out.write_all(bytes).map_err(failed);
        self.run(Output::Text(sink, Separator::AsInput))
    }

    fn write_file(&self, path: &Path) -> Result<()> {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let separator = match extension.to_str() {
            Some("parquet" | "pq") => None,
            Some("csv") => Some(Separator::CommaOrSemicolon),
            Some("tsv" | "tab") => Some(Separator::Tab),
            _ => {
                let message = format!(
                    "the name of {} chooses its format; end it in .parquet, .csv or .tsv",
                    path.display()
                );
                return Err(Error::new(ErrorKind::BadArgument, message));
            }
        };
        let mut inputs = [self.paths.clone(), list_parts(&self.paths)?].concat();
        inputs.extend(self.index.map(|index| index.path().to_owned()));
        if inputs.iter().any(|input| input == Path::new("-")) {
            inputs.push("/dev/stdin".into());
        }
        let file = AtomicFile::create(path, &inputs)?;
        match separator {
            Some(separator) => self.run(Output::Text(&mut |bytes| file.write(bytes), separator))?,
            None => self.run(Output::Parquet(&file))?,
        }
        self.options.stage("finishing", 1).report_progress(1, 1)?;
        file.commit()
    }

    fn run(&self, output: Output<'_>) -> Result<()> {
        self.options.check_names("", &[])?;
        let is_read_once = self.index.is_some()
            && self.options.summed_columns().is_empty()
            && matches!(output, Output::Text(..));
        let context = self.options.stage("opening", 1);
        let poll_cancel = &|| context.poll_cancel();
        let mut files =
            RowFiles::open(&self.paths, &self.read_options(), is_read_once, poll_cancel)?;
        if files.is_parquet {
            let rows = ParquetRows::open(self, &mut files)?;
            match output {
                Output::Text(sink, separator) => rows.write_text(&mut files, sink, separator)?,
                Output::Parquet(file) => rows.write_parquet(&mut files, file)?,
            }
        } else {
            let written = TextAnnotation::open(self, &mut files).and_then(|rows| match output {
                Output::Text(sink, separator) => rows.write_text(sink, separator),
                Output::Parquet(file) => rows.write_parquet(file),
            });
            written.map_err(|error| files.places().relocate(&files.name, error))?;
        }
        files.check_unchanged()
    }
}
