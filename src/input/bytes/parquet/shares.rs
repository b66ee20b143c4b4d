//! Cutting the files of a table into shares that other machines can open by themselves.

use std::ops::Range;
use std::path::Path;

use super::file::ParquetFile;
use super::footer::Source;
use crate::error::Result;
use crate::exec::wire_struct;
use crate::input::bytes::part::Part;
use crate::os::FileVersion;

/// Consecutive row groups of one file.
pub struct RowGroups {
    file: FileVersion,
    groups: Range<usize>,
}

wire_struct!(RowGroups { file, groups });

impl RowGroups {
    /// Whether the path still leads to the version of the file that was cut.
    pub fn is_unchanged(&self) -> bool {
        self.file.open().is_ok()
    }
}

impl ParquetFile {
    /// Cuts the table into about `count` shares, and returns them with the names of two `columns`.
    /// Returns `None` if a part has no path, or a name belongs to more than one column.
    pub fn divide(
        &self,
        count: u64,
        columns: [usize; 2],
    ) -> Result<Option<(Vec<RowGroups>, Vec<String>)>> {
        let mut names = Vec::new();
        for number in columns {
            self.check_types(number)?;
            let name = &self.columns[number];
            if self.columns.iter().filter(|&other| other == name).count() > 1 {
                return Ok(None);
            }
            names.push(name.clone());
        }
        let rows_per_share = self.rows().div_ceil(count).max(1);
        let mut shares = Vec::new();
        for part in self.parts.iter() {
            let Some(file) = part.part.version() else { return Ok(None) };
            let len =
                part.groups.div_ceil(part.rows.div_ceil(rows_per_share).max(1) as usize).max(1);
            let share_from = |first| RowGroups { file: file.clone(), groups: first..first + len };
            shares.extend((0..part.groups).step_by(len).map(share_from));
        }
        Ok(Some((shares, names)))
    }

    /// Opens one share, and returns the numbers that the two named `columns` have there. Returns
    /// `None` if the file cannot be read, or does not store those columns.
    pub fn open_share(share: &RowGroups, columns: &[String]) -> Option<(Self, [usize; 2])> {
        let path = &share.file.path;
        let part = share.is_unchanged().then(|| Part::at(Path::new(path)))?;
        let mut file = Self::open(vec![part], path, None, &|_, _| Vec::new()).ok()?;
        file.groups = share.groups.clone();
        let footer = file.footer(0).ok()?;
        let number_of = |name: &String| {
            let number = file.columns.iter().position(|other| other == name)?;
            matches!(footer.source(name, number)?, Source::Stored(_)).then_some(number)
        };
        let numbers = [number_of(&columns[0])?, number_of(&columns[1])?];
        Some((file, numbers))
    }
}
