"""The check of released interfaces fails at a breaking change of each kind, and only there."""

import json
import os
import subprocess
from pathlib import Path

import pytest
import released
from interfaces import c, cli, python, rust
from interfaces.listing import Listing, breaking_changes, from_text, to_text


def replace_once(source: str, old: str, new: str) -> str:
    assert source.count(old) == 1
    return source.replace(old, new)


def assert_reports(before: Listing, after: Listing, expected: str | None) -> None:
    """Asserts that a change is reported with these words, or for None that nothing is."""
    changes = breaking_changes(from_text(to_text(before)), after)
    if expected is None:
        assert not changes
    else:
        assert any(expected in change for change in changes), changes


@pytest.mark.parametrize("version", ["1.0", "1.1"])
@pytest.mark.parametrize(
    ("kind", "item"),
    [
        ("rust", "[reader] ffidx::Index::iterate"),
        ("c", "ffidx_iterate"),
        ("python", "ffidx.Index.iterate(m)"),
        ("cli", "ffidx build --layout"),
    ],
)
def test_a_committed_listing_catches_a_removed_or_changed_item(
    version: str, kind: str, item: str, tmp_path: Path
) -> None:
    (tmp_path / version).symlink_to(released.RELEASES / version)
    listing = from_text((tmp_path / version / f"{kind}.txt").read_text("utf-8"))
    assert released.check(kind, listing | {"a new item": ["requires x"]}, tmp_path)
    assert not released.check(kind, listing | {item: ["changed", *listing[item][1:]]}, tmp_path)
    del listing[item]
    assert not released.check(kind, listing, tmp_path)


RUST = """
pub use inner::{Index, Kind, Point, Source};
mod inner {
    #[derive(Clone)]
    pub struct Index(u64);
    impl Index { pub fn iterate(&self, x: u64) -> Option<u64> { Some(x) } }
    pub enum Kind { Fast, Plain }
    pub struct Point { pub x: u32 }
    pub trait Source { fn len(&self) -> u64; }
}
"""


def list_rust(source: str, folder: Path) -> Listing:
    command = ["rustdoc", "-", "--crate-name=ffidx", "--edition=2024", f"--out-dir={folder}"]
    command += ["-Zunstable-options", "--output-format=json", "--document-hidden-items"]
    environment = os.environ | {"RUSTC_BOOTSTRAP": "ffidx"}
    subprocess.run(command, input=source, text=True, env=environment, check=True)
    return rust.list_crate(json.loads((folder / "ffidx.json").read_bytes()))


@pytest.fixture(scope="module")
def crate(tmp_path_factory: pytest.TempPathFactory) -> Listing:
    return list_rust(RUST, tmp_path_factory.mktemp("rustdoc"))


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("pub fn iterate", "fn iterate", "ffidx::Index::iterate is gone"),
        ("x: u64", "x: u32", "lost `fn(&self, u64) -> Option<u64>`"),
        ("#[derive(Clone)]", "", "lost `impl Clone`"),
        ("Index(u64)", "Index(*const u8)", "lost `impl Send`"),
        ("Plain }", "Plain, Compact }", "lost `exactly 2 variants`"),
        ("pub x: u32", "pub x: u32, y: u32", "lost `exactly 1 fields`"),
        ("-> u64; }", "-> u64; fn read(&self); }", "newly requires read"),
        ("-> u64; }", "-> u64; fn read(&self) {} }", None),
        ("x: u64", "renamed: u64", None),
        ("pub use", "pub mod types { pub use crate::inner::*; } #[doc(hidden)] pub use", None),
    ],
)
def test_rust(old: str, new: str, expected: str | None, crate: Listing, tmp_path: Path) -> None:
    assert_reports(crate, list_rust(replace_once(RUST, old, new), tmp_path), expected)


HEADER = """
#define FFIDX_OK 0
typedef struct ffidx_fate_t {
  // Steps to the cycle.
  uint64_t depth;
} ffidx_fate_t;
void ffidx_fate(uint64_t x,
                struct ffidx_fate_t *out);
"""


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("void ffidx_fate", "void ffidx_destiny", "ffidx_fate is gone"),
        ("uint64_t x", "uint32_t x", "ffidx_fate lost"),
        ("OK 0", "OK 1", "FFIDX_OK lost `macro 0`"),
        ("depth;", "depth; uint64_t entry;", "ffidx_fate_t lost"),
        ("*out", "*fate", None),
        ("Steps", "The number of steps", None),
    ],
)
def test_c(old: str, new: str, expected: str | None) -> None:
    assert_reports(c.list_header(HEADER), c.list_header(replace_once(HEADER, old, new)), expected)


MODULE = """
Access = Literal["auto", "random"]
class Error(Exception): ...
class DamagedError(Error): ...
@dataclass(frozen=True)
class Fate:
    depth: int
class _Base:
    def iterate(self, x, m, threads=None, *, access: Access = "auto"): ...
class Index(_Base): ...
"""


def list_python(module: str) -> Listing:
    exports = "from ._all import DamagedError, Fate, Index\n"
    exports += "__all__ = ['DamagedError', 'Fate', 'Index']"
    return python.list_package({"__init__": exports, "_all": module})


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("def iterate", "def _iterate", "ffidx.Index.iterate is gone"),
        ("x, m", "m, x", "iterate(x) lost `position 1`"),
        ("x, m,", "x, m, /,", "iterate(m) lost `keyword`"),
        ("threads=None", "threads=1", "lost `default None`"),
        ("*, ", "*, out, ", "newly requires out"),
        (', "random"', "", "lost `accepts 'random'`"),
        ("DamagedError(Error)", "DamagedError(Exception)", "lost `derives from Error`"),
        ("depth: int", "depth: int\n    entry: int", "ffidx.Fate newly requires entry"),
        ("threads=None", "threads=None, out=None", None),
        ("x, m", "x, m=1", None),
    ],
)
def test_python(old: str, new: str, expected: str | None) -> None:
    assert_reports(list_python(MODULE), list_python(replace_once(MODULE, old, new)), expected)


HELP = """Write an index

Usage: ffidx build [OPTIONS] <TABLE> [X]

Arguments:
  <TABLE>  The table
  [X]      A state

Options:
  -o, --output <INDEX>   The index [default: beside the table]
      --layout <LAYOUT>
          The layout [default: fast] [possible values: fast, plain]

Reading the table:
      --base <0|1>  The first id
      --strict      Fail at a warning

Example:
  ffidx build map.npy
"""


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("--strict ", "--severe ", "ffidx build --strict is gone"),
        ("--strict ", "--strict <LEVEL> ", "lost `takes no value`"),
        ("-o, ", "    ", "lost `short -o`"),
        ("fast, plain", "fast", "lost `accepts plain`"),
        ("<0|1>", "<1|2>", "lost `accepts 0`"),
        ("default: fast", "default: plain", "lost `default fast`"),
        ("  [X]      A state\n", "", "argument 2 is gone"),
        ("  [X] ", "  <X> ", "newly requires argument 2"),
        ("[OPTIONS]", "[OPTIONS] --output <INDEX>", "newly requires --output"),
        ("fast, plain", "fast, plain, compact", None),
        ("beside the table", "next to TABLE", None),
        ("  <TABLE>  ", "  [FILE]  ", None),
    ],
)
def test_cli(old: str, new: str, expected: str | None) -> None:
    changed = cli.list_help("ffidx build", replace_once(HELP, old, new))
    assert_reports(cli.list_help("ffidx build", HELP), changed, expected)
