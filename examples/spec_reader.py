"""f^m(x) from an index file, written from format-spec.md with NumPy alone.

usage: python spec_reader.py INDEX X M
"""

import sys
from bisect import bisect_left, bisect_right

import numpy as np

ENTRY = np.dtype([("name", "S12"), ("flags", "<u4"), ("offset", "<u8"), ("bytes", "<u8")])
ARRAYS = ("sigma", "sigma_inv", "s", "p")
KNOWN = {*ARRAYS, "id_base", "ids"}


def iterate(path: str, x: int, m: int) -> int:
    file = np.memmap(path, np.uint8, "r")
    if bytes(file[:10]) != b"\x89FFX\r\n\x1a\n\x01\x00":
        raise ValueError(f"{path} is not an index of format 1")
    directory = file[128 : 128 + 32 * int(file[18:20].view("<u2")[0])].view(ENTRY).tolist()
    if any(flags & 1 and name.decode() not in KNOWN for name, flags, _, _ in directory):
        raise ValueError(f"{path} needs a newer reader")
    part = {name.decode(): file[at : at + size] for name, _, at, size in directory}
    sigma, inverse, s, p = (part[name].view(f"<u{file[20]}") for name in ARRAYS)
    base = int(part["id_base"].view("<u8")[0]) if "id_base" in part else 0
    ids = part["ids"].view("<u8") if "ids" in part else range(base, base + len(sigma))
    state = bisect_left(ids, x)
    if state == len(sigma) or int(ids[state]) != x:
        raise IndexError(f"{x} is not a state of {path}")

    at = int(inverse[state])
    while True:
        orbit = bisect_right(s, at) - 1
        end, back = int(s[orbit + 1]) if orbit + 1 < len(s) else len(sigma), int(p[orbit])
        if at + m < end:
            return int(ids[int(sigma[at + m])])
        at, m = back, m - (end - at)
        if back >= s[orbit]:
            m %= end - back


if __name__ == "__main__":
    print(iterate(sys.argv[1], int(sys.argv[2]), int(sys.argv[3])))
