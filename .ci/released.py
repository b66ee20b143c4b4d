"""Holds the Rust and C interfaces against each release: all that one had must be there, unchanged.

Both are listed from rustdoc's JSON, by the same compiler, for each set of features. That is
stricter than semantic versioning, which would let some signatures widen.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

RELEASES = {"1.0": "bad0163"}
FEATURES = ["", "build", "input"]
HEADER = "bindings/c/include/ffidx.h"
ROOT = Path(__file__).resolve().parent.parent
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve()
# Unstable, so no program can rest on them.
UNSTABLE_TRAITS = {"Freeze", "StructuralPartialEq", "TrivialClone", "UnsafeUnpin"}

Json = dict[str, Any]


def plain(value: Any) -> Any:
    """A signature without what a caller cannot depend on: ids, module paths, parameters' names."""
    if isinstance(value, list):
        return [plain(member) for member in value]
    if not isinstance(value, dict):
        return value
    if "lifetime" in value or (isinstance(value.get("kind"), dict) and "lifetime" in value["kind"]):
        value = value | {"lifetime": "'static" in str(value.get("lifetime")), "name": None}
    if "is_c_variadic" in value:
        value = value | {"inputs": [kind for _, kind in value["inputs"]]}
    if isinstance(value.get("path"), str):
        value = value | {"path": value["path"].rpartition("::")[2]}
    return {key: plain(member) for key, member in value.items() if key != "id"}


def promises(items: Json, item: Json, path: str) -> Iterator[str]:
    """A line for each thing about a public item that a program may rest on."""
    ((kind, inner),) = item["inner"].items()

    def of_members(ids: list[int | None]) -> Iterator[str]:
        for member in (items[str(number)] for number in ids if str(number) in items):
            yield from promises(items, member, f"{path}::{member['name']}")

    if kind == "use":
        if target := items.get(str(inner["id"])):
            yield from promises(items, target, f"{path.rpartition('::')[0]}::{inner['name']}")
    elif kind in ("module", "trait"):
        yield f"{path} is a {kind}"
        yield from of_members(inner["items"])
    elif kind in ("struct", "enum"):
        shape = inner["kind"].get("plain", {}) if isinstance(inner.get("kind"), dict) else inner
        members = shape.get("fields", shape.get("variants", []))
        yield f"{path} is a {kind} {plain(inner['generics'])}"
        yield from of_members(members)
        if "non_exhaustive" not in str(item["attrs"]) and shape.get("has_stripped_fields") is False:
            yield f"{path} has exactly {len(members)} fields"
        if "non_exhaustive" not in str(item["attrs"]) and kind == "enum":
            yield f"{path} has exactly {len(members)} variants"
        for number, member in enumerate(members if kind == "enum" else []):
            yield f"{path} has {items[str(member)]['name']} in place {number}"
        for block in (items[str(number)]["inner"]["impl"] for number in inner["impls"]):
            trait = plain(block["trait"])
            if trait is None:
                bounds = plain(
                    [
                        block["for"],
                        [it for it in block["generics"]["params"] if "type" in it["kind"]],
                    ]
                )
                yield from (f"{line} on {bounds}" for line in of_members(block["items"]))
            elif not (
                block["blanket_impl"] or block["is_negative"] or trait["path"] in UNSTABLE_TRAITS
            ):
                yield f"{path} implements {trait}"
    else:
        yield f"{path} is a {kind} {plain(inner)}"


def interface(tree: Path) -> set[str]:
    header = re.sub(r"//.*", "", (tree / HEADER).read_text())
    declarations = re.findall(
        r"#define.*|typedef struct \w+ \{[^}]*\}|\w+ \*?ffidx_\w+\([^)]*\)", header
    )
    lines = {"C: " + " ".join(declaration.split()) for declaration in declarations}
    # JSON is an unstable output of rustdoc. Naming the crate leaves its dependencies as they are.
    environment = os.environ | {"RUSTC_BOOTSTRAP": "ffidx", "CARGO_TARGET_DIR": str(TARGET)}
    for features in FEATURES:
        output = TARGET / "doc" / "ffidx.json"
        output.unlink(missing_ok=True)
        command = "cargo rustdoc --quiet --locked -p ffidx --lib --no-default-features --features"
        flags = ["--", "-Zunstable-options", "--output-format=json", "--cap-lints=allow"]
        subprocess.run([*command.split(), features, *flags], cwd=tree, env=environment, check=True)
        crate = json.loads(output.read_text())
        root = crate["index"][str(crate["root"])]
        lines |= {f"[{features}] {line}" for line in promises(crate["index"], root, "ffidx")}
    return lines


def main() -> str | None:
    today = interface(ROOT)
    for version, commit in RELEASES.items():
        with tempfile.TemporaryDirectory() as folder:
            archive = subprocess.run(["git", "archive", commit], cwd=ROOT, stdout=subprocess.PIPE)
            if archive.returncode:
                return f"release {version} is not in this clone; run `git fetch --unshallow`"
            subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
            released = interface(Path(folder))
        if not any("ffidx::Index::iterate is a function" in line for line in released):
            return "rustdoc's JSON has changed, so that this check sees nothing"
        if broken := sorted(released - today):
            return "\n".join([f"release {version} promised:", *(line[:300] for line in broken)])
        print(f"all {len(released)} promises of release {version} hold")
    return None


if __name__ == "__main__":
    sys.exit(main())
