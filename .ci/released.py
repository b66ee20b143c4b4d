"""Checks that the public interfaces still give all that each release gave.

    python .ci/released.py check [KIND ...]     compares this tree with .ci/released/*/KIND.txt
    python .ci/released.py write VERSION        writes the listings of a new release

The kinds are rust, c, python and cli. The command line is listed from a built binary, so run
`cargo build` first. Once a listing is committed it is never edited, and no release is built again.
"""

import argparse
import os
import sys
from pathlib import Path

from interfaces import c, cli, python, rust
from interfaces.listing import Listing, breaking_changes, from_text, to_text

ROOT = Path(__file__).resolve().parent.parent
RELEASES = ROOT / ".ci" / "released"
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve()
KINDS = ["rust", "c", "python", "cli"]


def list_interface(kind: str, tree: Path, binary: Path, *, for_release: bool) -> Listing:
    match kind:
        case "rust":
            return rust.list_tree(tree, TARGET, for_release=for_release)
        case "c":
            return c.list_tree(tree)
        case "python":
            return python.list_tree(tree)
        case "cli":
            return cli.list_tree(tree, binary)
    raise SystemExit(f"unknown kind {kind!r}; choose from {', '.join(KINDS)}")


def check(kind: str, current: Listing, releases: Path = RELEASES) -> bool:
    """Compares one kind of interface with every release, and prints the result."""
    folders = sorted(releases.iterdir())
    is_compatible = bool(folders)
    for folder in folders:
        released = from_text((folder / f"{kind}.txt").read_text("utf-8"))
        changes = breaking_changes(released, current)
        for change in changes:
            print(f"{kind}: breaks release {folder.name}: {change}")
        if changes:
            is_compatible = False
        else:
            print(f"{kind}: all {len(released)} items of release {folder.name} are kept")
    return is_compatible


def write(version: str, tree: Path, binary: Path) -> None:
    folder = RELEASES / version
    if folder.exists():
        raise SystemExit(f"{folder} exists; the listings of a release must not change")
    listings = {kind: list_interface(kind, tree, binary, for_release=True) for kind in KINDS}
    folder.mkdir(parents=True)
    for kind, listing in listings.items():
        (folder / f"{kind}.txt").write_text(to_text(listing), "utf-8")


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--tree", type=Path, default=ROOT, help="the checkout to list")
    parser.add_argument(
        "--binary", type=Path, default=TARGET / "debug" / "ffidx", help="its built command line"
    )
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("check").add_argument("kinds", nargs="*", default=KINDS)
    commands.add_parser("write").add_argument("version")
    args = parser.parse_args()

    if args.command == "write":
        write(args.version, args.tree, args.binary)
        return 0
    results = [
        check(kind, list_interface(kind, args.tree, args.binary, for_release=False))
        for kind in args.kinds
    ]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
