//! Examples in the documents.

use std::fs;
use std::path::Path;

/// The fenced blocks of one language in a document.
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
