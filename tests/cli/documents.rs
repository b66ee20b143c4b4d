//! Runs the console examples of the documentation.

use std::path::Path;

use crate::blocks::blocks;

/// Runs the `$` lines of each document in one folder, and compares their stdout and stderr with the
/// lines that the document shows below them.
#[test]
fn console_examples_print_what_they_show() {
    let programs = Path::new(env!("CARGO_BIN_EXE_ffidx")).parent().unwrap();
    let search_path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
    for document in [
        "README.md",
        "docs/commands.md",
        "docs/hierarchies.md",
        "docs/names.md",
        "docs/rasters.md",
        "docs/upstream.md",
    ] {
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
