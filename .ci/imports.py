"""Checks the import rule of ARCHITECTURE.md: layers, no cycles, and nothing through lib.rs.

A path counts as an import of the file that defines what it names, so a `mod.rs` that only
re-exports is no part of a cycle.
"""

import graphlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path

# The path of a module or an item from the crate's root, such as ("writer", "disk").
Module = tuple[str, ...]

BASE = {"error", "format", "os"}
# For each top-level folder of the library, the other folders that it may import.
MAY_IMPORT = {
    "error": set(),
    "format": {"error"},
    "os": {"error"},
    "exec": BASE,
    "storage": BASE | {"exec"},
    "passes": BASE,
    "table": BASE | {"exec"},
    "output": BASE,
    "input": BASE | {"exec", "table"},
    "writer": BASE | {"exec", "passes", "table"},
    "index": BASE | {"exec", "passes", "storage", "table"},
    "cluster": BASE | {"exec", "input", "writer", "index"},
    "draw": BASE | {"index"},
    "annotate": BASE | {"exec", "table", "input", "writer", "index", "output"},
}
# Comments, character literals and string literals, whose text may look like a path.
NOT_CODE = re.compile(r"""//[^\n]*|b?'(?:\\.|[^\\'])'|r#".*?"#|"(?:\\.|[^\\"])*\"""", re.S)
USE = re.compile(r"\b(pub(?:\([^)]*\))? )?use ([^;]+);")


def flattened(tree: str) -> Iterator[Module]:
    """Yields each path of a `use` tree such as `a::{b, c::{d, e}}`."""
    tree = re.sub(r"\s+", "", re.sub(r"\s+as\s+\w+", "", tree))
    while group := re.search(r"([\w:$]*)\{([^{}]*)\}", tree):
        members = ",".join(group[1] + member for member in group[2].split(",") if member)
        tree = tree[: group.start()] + members + tree[group.end() :]
    for path in tree.split(","):
        yield tuple(name.lstrip("$") for name in path.split("::") if name != "self")


class Crate:
    """The source of each module of one crate, without tests, comments and literals."""

    def __init__(self, root: Path, files: list[Path]) -> None:
        self.code: dict[Module, str] = {}
        for file in files:
            names = file.relative_to(root).with_suffix("").parts
            if "tests" not in names:
                code = re.split(r"#\[cfg\(test\)\]\nmod \w+ \{", file.read_text())[0]
                module = names[:-1] if names[-1] in ("mod", "lib", "main") else names
                self.code[module] = NOT_CODE.sub("", code)

    def absolute(self, module: Module, path: Module) -> Module | None:
        """Resolves a path written in `module`, or returns None if it leads into another crate."""
        if path[:1] == ("crate",):
            return path[1:]
        if path[:1] == ("super",):
            return self.absolute(module[:-1], path[1:]) or module[:-1] + path[1:]
        return module + path if path and module + path[:1] in self.code else None

    def definer(self, path: Module) -> Module:
        """Returns the module that defines what `path` names, following any re-exports."""
        module = next(path[:n] for n in range(len(path), -1, -1) if path[:n] in self.code)
        name = path[len(module) :][:1]
        for public, tree in USE.findall(self.code[module]) if module else []:
            for source in flattened(tree):
                if public and source[-1:] == name and (target := self.absolute(module, source)):
                    return self.definer(target)
        return module

    def imports(self, module: Module) -> set[Module]:
        """Returns the modules of this crate that `module` uses, by `use` or by an inline path."""
        code = self.code[module]
        paths = [
            path for public, tree in USE.findall(code) if not public for path in flattened(tree)
        ]
        rest = re.sub(r"pub\([^)]*\)", "", USE.sub("", code))
        paths += [tuple(path.split("::")) for path in re.findall(r"\w+(?:::\w+)+", rest)]
        targets = (self.absolute(module, path) for path in paths)
        return {self.definer(target) for target in targets if target is not None} - {module}


def shown(module: Module) -> str:
    return "::".join(module) or "the crate's root"


def faults(source: Path) -> Iterator[str]:
    """Yields a message for each import in the library or the binary that breaks the rule."""
    binary = source / "bin" / "ffidx"
    for root in (source, binary):
        files = [
            file for file in root.rglob("*.rs") if (binary in file.parents) == (root == binary)
        ]
        crate = Crate(root, files)
        graph = {module: crate.imports(module) for module in crate.code if module}
        for module, imported in graph.items():
            layers = MAY_IMPORT.get(module[0], set()) | {module[0]}
            for other in sorted(imported):
                if not other or (root == source and other[0] not in layers):
                    yield f"{shown(module)} may not import {shown(other)}"
        try:
            graphlib.TopologicalSorter(graph).prepare()
        except graphlib.CycleError as cycle:
            yield "a cycle: " + " -> ".join(map(shown, reversed(cycle.args[1])))


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent.parent / "src"
    sys.exit("\n".join(faults(folder)) or None)
