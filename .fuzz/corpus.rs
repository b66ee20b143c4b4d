//! Writes a target's first inputs (its seeds) to the folder where cargo-fuzz looks for its corpus.

use std::fs;
use std::path::Path;

pub fn write_seeds(target: &str, seeds: Vec<Vec<u8>>) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus").join(target);
    fs::create_dir_all(&folder).unwrap();
    for (number, seed) in seeds.iter().enumerate() {
        fs::write(folder.join(format!("seed-{number}")), seed).unwrap();
    }
}
