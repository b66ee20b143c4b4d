"""Computes f^m(x) from an index file with NumPy alone, by following format-spec.md.

It shows that the specification is enough to write a reader. It does not verify checksums.

usage: python spec_reader.py INDEX X M
"""

import sys
from bisect import bisect_left, bisect_right
from typing import Any

import numpy as np

# The magic number, followed by the major version 1.
SIGNATURE = b"\x89FFX\r\n\x1a\n\x01\x00"
# The directory follows the fixed header, and has one entry for each section.
DIRECTORY_OFFSET = 128
ENTRY = np.dtype([("name", "S12"), ("flags", "<u4"), ("offset", "<u8"), ("bytes", "<u8")])
# A reader must reject a file that has an unknown section with this flag.
REQUIRED = 1
KNOWN_SECTIONS = {"sigma", "sigma_inv", "s", "p", "id_base", "ids", "names", "cells"}


def read_sections(file: Any, path: str) -> dict[str, Any]:
    """Returns the bytes of each section by its name."""
    if bytes(file[: len(SIGNATURE)]) != SIGNATURE:
        raise ValueError(f"{path} is not an index of format 1")
    count = int.from_bytes(file[18:20], "little")
    directory = file[DIRECTORY_OFFSET : DIRECTORY_OFFSET + ENTRY.itemsize * count].view(ENTRY)
    sections = {}
    for name, flags, offset, size in directory.tolist():
        if flags & REQUIRED and name.decode() not in KNOWN_SECTIONS:
            raise ValueError(f"{path} needs a newer reader")
        sections[name.decode()] = file[offset : offset + size]
    return sections


def read_ids(sections: dict[str, Any], states: int) -> Any:
    """Returns the id of each state, in increasing order.

    For brevity this unpacks all names or cells. A real reader would search them in place.
    """
    if "names" in sections:
        # Each name is 2 bytes of length and then its text.
        text = bytes(sections["names"])
        names = []
        start = 0
        while start < len(text):
            end = start + 2 + int.from_bytes(text[start : start + 2], "little")
            names.append(text[start + 2 : end].decode())
            start = end
        # The upper levels of a search tree come first. The last level has every name.
        return names[-states:]
    if "cells" in sections:
        # The first 8 bytes of each record have a bit for each cell, set if the cell is a state.
        bitmap = sections["cells"].reshape(-1, 16)[:, :8]
        return np.flatnonzero(np.unpackbits(bitmap, bitorder="little"))
    if "ids" in sections:
        return sections["ids"].view("<u8")
    base = int(sections["id_base"].view("<u8")[0]) if "id_base" in sections else 0
    return range(base, base + states)


def iterate(path: str, x: int | str, m: int) -> int | str:
    """Returns the id of the state that is m steps after the state with the id x."""
    file = np.memmap(path, np.uint8, "r")
    sections = read_sections(file, path)
    word = f"<u{file[20]}"  # byte 20 of the header is the size of a word
    sigma = sections["sigma"].view(word)  # the state at each position
    sigma_inv = sections["sigma_inv"].view(word)  # the position of each state
    s = sections["s"].view(word)  # the first position of each orbit
    p = sections["p"].view(word)  # the position that each orbit's last state leads to

    # A state is the rank of its id among all ids.
    ids = read_ids(sections, len(sigma))
    as_id = str if "names" in sections else int
    state = bisect_left(ids, as_id(x), key=as_id)
    if state == len(sigma) or as_id(ids[state]) != as_id(x):
        raise IndexError(f"{x} is not a state of {path}")

    # Inside an orbit, one step of f is one position to the right.
    position = int(sigma_inv[state])
    while True:
        orbit = bisect_right(s, position) - 1
        end = int(s[orbit + 1]) if orbit + 1 < len(s) else len(sigma)
        if position + m < end:
            return as_id(ids[int(sigma[position + m])])
        # Go past the end of the orbit, to where its last state leads.
        m -= end - position
        position = int(p[orbit])
        if position >= s[orbit]:
            # The orbit leads back into itself. Whole laps of that cycle change nothing.
            m %= end - position


if __name__ == "__main__":
    print(iterate(sys.argv[1], sys.argv[2], int(sys.argv[3])))
