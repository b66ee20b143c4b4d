//! Deals with the files beside an output GeoTIFF that GDAL would apply to it.
//!
//! When GDAL overwrites a raster, it deletes that raster's metadata, overviews and mask. The same
//! is done here. Any other such file is the user's, and only gets a warning.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use crate::error::{Error, Message, Result};
use crate::os::is_same_file;

/// Overviews and masks are rasters, and may have side files of their own, to this depth.
const MAX_DEPTH: usize = 8;

/// The side files that an output would inherit.
#[derive(Debug)]
pub(super) struct StaleFiles {
    /// Those of the raster that the output replaces.
    to_delete: Vec<PathBuf>,
    to_keep: Vec<PathBuf>,
}

impl StaleFiles {
    /// Looks beside `output`. None of `inputs` will be deleted. A world file matters only if the
    /// output has no transform of its own.
    pub fn beside(output: &Path, inputs: &[&Path], has_transform: bool) -> Self {
        let mut found = Vec::new();
        add_side_files(output, MAX_DEPTH, &mut found);
        let replaces_raster = starts_with_any(output, &[b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"]);
        let (to_delete, mut to_keep): (Vec<_>, Vec<_>) = found.into_iter().partition(|file| {
            replaces_raster && !inputs.iter().any(|input| is_same_file(input, file))
        });
        let from_erdas = [output.with_extension("aux"), output.with_added_extension("aux")];
        to_keep.extend(from_erdas.into_iter().filter(|file| starts_with_any(file, &[b"EHFA"])));
        if !has_transform {
            let extensions = ["tfw", "tifw", "tiffw", "wld", "tab", "TFW", "WLD"];
            let mut world_files = extensions.into_iter().map(|last| output.with_extension(last));
            to_keep.extend(world_files.find(|file| file.is_file()));
        }
        Self { to_delete, to_keep }
    }

    /// A warning for each file that stays.
    pub fn warnings(&self) -> Vec<Message> {
        let warning = |file: &PathBuf| {
            Message::new(&format!(
                "{} describes an older raster, and GDAL will apply it to the new one; remove it",
                file.display()
            ))
        };
        self.to_keep.iter().map(warning).collect()
    }

    /// Deletes the side files of the raster that has been replaced.
    pub fn delete(self) -> Result<()> {
        for file in self.to_delete {
            if let Err(error) = fs::remove_file(&file)
                && error.kind() != io::ErrorKind::NotFound
            {
                let advice = "the new raster was written, but GDAL will apply this file to it";
                return Err(Error::io("remove", &file, error).with_advice(advice));
            }
        }
        Ok(())
    }
}

/// Appends the metadata, the overviews and the mask of `raster`, and theirs in turn.
fn add_side_files(raster: &Path, depth: usize, found: &mut Vec<PathBuf>) {
    found.extend(Some(raster.with_added_extension("aux.xml")).filter(|file| file.is_file()));
    for spellings in [["ovr", "OVR"], ["msk", "MSK"]] {
        let mut files = spellings.into_iter().map(|last| raster.with_added_extension(last));
        // GDAL neither uses nor deletes such a file unless it is a raster.
        if let Some(file) = files.find(|file| starts_with_any(file, &[b"II", b"MM"]))
            && depth > 0
        {
            add_side_files(&file, depth - 1, found);
            found.push(file);
        }
    }
}

/// Whether `path` is a regular file that starts with one of `signatures`, of at most four bytes.
fn starts_with_any(path: &Path, signatures: &[&[u8]]) -> bool {
    let mut start = [0; 4];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && signatures.iter().any(|signature| start.starts_with(signature))
}
