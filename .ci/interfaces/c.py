"""Lists the C interface from the header, which a test keeps equal to the code."""

import re
from pathlib import Path

from .listing import Listing

HEADER = "bindings/c/include/ffidx.h"


def list_tree(tree: Path) -> Listing:
    return list_header((tree / HEADER).read_text(encoding="utf-8"))


def list_header(header: str) -> Listing:
    """Lists the macros, types and functions. It knows only the forms that cbindgen writes."""
    code = re.sub(r"//.*", "", header)
    listing: Listing = {}
    for name, value in re.findall(r"^#define (\w+) (.+)", code, re.MULTILINE):
        listing[name] = [f"macro {value.strip()}"]

    code = " ".join(re.sub(r"#.*", "", code).split())
    for definition, name in re.findall(r"typedef ([^;{]+(?:\{[^}]*\})?) (\w+);", code):
        listing[name] = [f"type {definition}"]
    for result, name, parameters in re.findall(r"(\w[\w *]*)\b(ffidx_\w+)\(([^)]*)\);", code):
        # A caller cannot depend on the name of a parameter.
        types = [re.sub(r"(?<=[ *])\w+$", "", each.strip()) for each in parameters.split(",")]
        listing[name] = [f"function ({', '.join(map(str.strip, types))}) -> {result.strip()}"]
    return listing
