"""f^m(x) from an index file, written from format-spec.md with NumPy alone.

usage: python spec_reader.py INDEX X M
"""

import sys
from bisect import bisect_left, bisect_right
from typing import Any

import numpy as np

ENTRY = np.dtype([("name", "S12"), ("flags", "<u4"), ("offset", "<u8"), ("bytes", "<u8")])
ARRAYS = ("sigma", "sigma_inv", "s", "p")
KNOWN = {*ARRAYS, "id_base", "ids", "names", "cells"}


def ids_in(part: dict[str, Any], states: int) -> Any:
    """The id of each state. Names and cells are unpacked whole, which a real reader need not do."""
    if "names" in part:
        text, at, names = bytes(part["names"]), 0, []
        while at < len(text):
            end = at + 2 + int.from_bytes(text[at : at + 2], "little")
            names.append(text[at + 2 : end].decode())
            at = end
        return names[-states:]
    if "cells" in part:
        present = part["cells"].reshape(-1, 16)[:, :8]
        return np.flatnonzero(np.unpackbits(present, bitorder="little"))
    base = int(part["id_base"].view("<u8")[0]) if "id_base" in part else 0
    return part["ids"].view("<u8") if "ids" in part else range(base, base + states)


def iterate(path: str, x: int | str, m: int) -> int | str:
    file = np.memmap(path, np.uint8, "r")
    if bytes(file[:10]) != b"\x89FFX\r\n\x1a\n\x01\x00":
        raise ValueError(f"{path} is not an index of format 1")
    directory = file[128 : 128 + 32 * int(file[18:20].view("<u2")[0])].view(ENTRY).tolist()
    if any(flags & 1 and name.decode() not in KNOWN for name, flags, _, _ in directory):
        raise ValueError(f"{path} needs a newer reader")
    part = {name.decode(): file[at : at + size] for name, _, at, size in directory}
    sigma, inverse, s, p = (part[name].view(f"<u{file[20]}") for name in ARRAYS)
    ids = ids_in(part, len(sigma))
    as_id = str if "names" in part else int
    state = bisect_left(ids, as_id(x), key=as_id)
    if state == len(sigma) or as_id(ids[state]) != as_id(x):
        raise IndexError(f"{x} is not a state of {path}")

    at = int(inverse[state])
    while True:
        orbit = bisect_right(s, at) - 1
        end, back = int(s[orbit + 1]) if orbit + 1 < len(s) else len(sigma), int(p[orbit])
        if at + m < end:
            return as_id(ids[int(sigma[at + m])])
        at, m = back, m - (end - at)
        if back >= s[orbit]:
            m %= end - back


if __name__ == "__main__":
    print(iterate(sys.argv[1], sys.argv[2], int(sys.argv[3])))
