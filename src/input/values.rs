//! The calls that read a value for each state from a file.

use std::path::Path;

use super::forms::read_values;
use super::options::ReadOptions;
use super::parts::{Source, list_parts};
use super::plan::Purpose;
#[cfg(doc)]
use crate::error::ErrorKind;
use crate::error::Result;
use crate::table::{InputPaths, Values};

impl ReadOptions {
    /// Reads a number for each state; the path `-` is stdin. The file is an array or a list in the
    /// order of the ids, a raster, or rows with a column of ids or [names](Self::ids). `column`
    /// chooses among several columns, by name or by number from 1, or among the arrays of a `.npz`.
    /// A folder is read as [parts](Self::open_all).
    ///
    /// The column of ids is found as it is for a table, so the options that read a table also read
    /// values from the same file. The values are integers if all are written as integers. They are
    /// copied at 8 bytes each, or 24 with ids, and go to disk if they outgrow the
    /// [memory](Self::memory).
    ///
    /// Fails as [`open`](Self::open) does, and with [`ErrorKind::BadTable`] where a comma or a
    /// point could be a thousands separator.
    ///
    /// ```
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("reaches.csv");
    /// std::fs::write(&path, "id,next,km\n20,10,2.5\n10,,4\n").unwrap();
    /// let lengths = ffidx::ReadOptions::new().values(&path, Some("km"))?;
    /// assert_eq!(lengths.kind(), ffidx::ValueKind::Float);
    /// # Ok::<(), ffidx::Error>(())
    /// ```
    pub fn values(&self, path: impl AsRef<Path>, column: Option<&str>) -> Result<Values<'static>> {
        self.values_in(&[path.as_ref()], column)
    }

    /// As [`values`](Self::values), from parts that are read as [`open_all`](Self::open_all) reads
    /// those of a table.
    pub fn values_all(
        &self,
        paths: &[impl AsRef<Path>],
        column: Option<&str>,
    ) -> Result<Values<'static>> {
        self.values_in(&Vec::from_iter(paths.iter().map(AsRef::as_ref)), column)
    }

    fn values_in(&self, paths: &[&Path], column: Option<&str>) -> Result<Values<'static>> {
        let mut files = list_parts(paths)?;
        let mut options = self.for_one_input();
        options.value_column = column.map(|name| name.trim().to_owned());
        let id_of_table = options.columns.take().map(|[id, _]| id);
        options.id_column = options.id_column.or(id_of_table);
        // These describe the table's file, and would be wrong for this one.
        options.raw = None;
        options.array = None;
        options.directions = None;
        options.transform = None;
        options.crs = None;
        #[cfg(feature = "raster")]
        if super::raster::keep_tiles(paths, &mut files) && files.len() > 1 {
            return super::raster::tiles_as_values(paths, files, &options);
        }
        let source = Source::new(paths, &files, &mut options, Purpose::Values)?;
        let mut values = source
            .detect(source.open(&options)?, &options)
            .and_then(|(input, plan)| read_values(input, plan, &options))
            .map_err(|error| source.relocate(error))?;
        // A VRT has recorded the files that it lists.
        files.extend(values.path.iter().flat_map(InputPaths::all).cloned());
        values.path = Some(InputPaths::new(paths, files));
        values.places = options.places;
        Ok(values)
    }

    /// As [`values`](Self::values), from the column or array called `name` if the file has one, and
    /// otherwise from its only column or array.
    pub fn values_called(&self, path: impl AsRef<Path>, name: &str) -> Result<Values<'static>> {
        Self { value_column_is_optional: true, ..self.clone() }.values(path, Some(name))
    }

    /// For [`values`](Self::values): says how many can be used, which is the number of states, or
    /// for a raster that of its cells. A list that is far longer then fails with
    /// [`ErrorKind::BadArgument`] before its end is read.
    pub fn max_values(self, count: u64) -> Self {
        Self { max_values: Some(count), ..self }
    }

    /// For [`values`](Self::values) in rows: chooses the column of ids, by its name or by its
    /// number from 1.
    pub fn id_column(self, column: &str) -> Self {
        Self { id_column: Some(column.trim().to_owned()), ..self }
    }
}
