//! Extracts the code blocks of a Markdown document, so that tests can check its examples.

use std::fs;
use std::path::Path;

/// The contents of the fenced code blocks in `language`. `document` is a path from the root of the
/// repository. Panics if there are none, so that a test cannot pass by checking nothing.
pub fn blocks(document: &str, language: &str) -> Vec<String> {
    let text = fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(document)).unwrap();
    let fenced = text.split("```").skip(1).step_by(2);
    let found: Vec<_> = fenced
        .filter_map(|block| block.strip_prefix(&format!("{language}\n")))
        .map(String::from)
        .collect();
    assert!(!found.is_empty(), "{document} has no {language} block");
    found
}
