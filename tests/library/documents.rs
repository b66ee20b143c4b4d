//! The documents say what the product does.

use std::fs;
use std::path::Path;

use ffidx::{BuildOptions, Decomposition, Table};

use crate::tables::PAPER;

/// The fenced blocks of one language in a document.
fn blocks(document: &str, language: &str) -> Vec<String> {
    let text = fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(document)).unwrap();
    let fenced = text.split("```").skip(1).step_by(2);
    let found: Vec<_> = fenced
        .filter_map(|block| block.strip_prefix(&format!("{language}\n")))
        .map(String::from)
        .collect();
    assert!(!found.is_empty(), "{document} has no {language} block");
    found
}

/// Each line is an offset, some bytes, and after a bar their meaning. All other bytes are 0.
#[test]
fn the_hex_dump_in_the_specification_is_the_papers_example() {
    let mut dumped = Vec::new();
    for line in blocks("format-spec.md", "hexdump").concat().lines() {
        let mut numbers = line.split('|').next().unwrap().split_whitespace();
        let offset = usize::from_str_radix(numbers.next().unwrap(), 16).unwrap();
        assert!(offset >= dumped.len(), "{line}");
        dumped.resize(offset, 0);
        dumped.extend(
            numbers
                .flat_map(|group| group.as_bytes().chunks(2))
                .map(|byte| u8::from_str_radix(str::from_utf8(byte).unwrap(), 16).unwrap()),
        );
    }
    assert_eq!(
        dumped,
        BuildOptions::new()
            .decomposition(Decomposition::Ordered)
            .to_bytes(&Table::from_slice(&PAPER))
            .unwrap()
    );
}

/// Runs each `$` line of a document in one folder, and compares all that it prints.
#[cfg(unix)]
#[test]
fn console_examples_print_what_they_show() {
    let programs = Path::new(env!("CARGO_BIN_EXE_ffidx")).parent().unwrap();
    let search_path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
    for document in ["README.md", "docs/commands.md"] {
        let folder = tempfile::tempdir().unwrap();
        for example in format!("\n{}", blocks(document, "console").concat()).split("\n$ ").skip(1) {
            let (command, shown) = example.split_once('\n').unwrap_or((example, ""));
            let mut shell = std::process::Command::new("sh");
            let output = shell
                .args(["-c", &format!("exec 2>&1; {command}")])
                .env("PATH", &search_path)
                .current_dir(&folder)
                .output()
                .unwrap();
            assert_eq!(
                String::from_utf8_lossy(&output.stdout).trim_end(),
                shown.trim_end(),
                "{document}: {command}"
            );
            assert_eq!(output.status.success(), !shown.contains("error:"), "{document}: {command}");
        }
    }
}
