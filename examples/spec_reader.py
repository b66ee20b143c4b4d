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

# A lookup in section `id_hash` visits at most this many buckets.
MAX_PROBES = 32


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


def mix(value: int) -> int:
    """Returns the exclusive or of the two halves of a 128-bit product."""
    high, low = divmod(value * 0x9E3779B97F4A7C15, 2**64)
    return high ^ low


def hash_of(key: int | str) -> int:
    """Returns the hash of a name or of a numeric id."""
    data = key.encode() if isinstance(key, str) else key.to_bytes(8, "little")
    value = len(data)
    for start in range(0, len(data), 8):
        value = mix(value ^ int.from_bytes(data[start : start + 8], "little"))
    return mix(value)


def probe(section: Any, ids: Any, key: int | str) -> int | None:
    """Returns the state of `key` from section `id_hash`, or None if the sorted ids must decide.

    Raises `KeyError` if the table shows that no state has this id.
    """
    states = len(ids)
    count = (states + 5) // 6 if states <= 4096 else (states + 383) // 384 * 64
    group = count if states <= 4096 else 64
    buckets = section.view("<u8").reshape(-1, 8)[-count:]  # any padding comes first
    value = hash_of(key)
    home = value * count >> 64
    state_bits = states.bit_length()
    wanted_tag = (value | 1) % 2 ** (64 - state_bits)
    for misses in range(MAX_PROBES):
        number = home - home % group + (home + misses * (misses + 1) // 2) % group
        for slot in buckets[number].tolist():
            tag, state = divmod(slot, 2**state_bits)
            if tag == wanted_tag:
                return int(state) if ids[state] == key else None
            if slot == 0:
                raise KeyError(key)
    return None


def find_state(sections: dict[str, Any], ids: Any, key: int | str) -> int:
    """Returns the rank of `key` among all ids. Raises `KeyError` if it is not one of them."""
    # The hash table is optional, and a reader may ignore it.
    is_hashable = isinstance(key, str) or 0 <= key < 2**64
    if "id_hash" in sections and is_hashable:
        state = probe(sections["id_hash"], ids, key)
        if state is not None:
            return state
    state = bisect_left(ids, key, key=type(key))
    if state == len(ids) or type(key)(ids[state]) != key:
        raise KeyError(key)
    return state


def iterate(path: str, x: int | str, m: int) -> int | str:
    """Returns the id of the state that is m steps after the state with the id x."""
    file = np.memmap(path, np.uint8, "r")
    sections = read_sections(file, path)
    word = f"<u{file[20]}"  # byte 20 of the header is the size of a word
    sigma = sections["sigma"].view(word)  # the state at each position
    sigma_inv = sections["sigma_inv"].view(word)  # the position of each state
    s = sections["s"].view(word)  # the first position of each orbit
    p = sections["p"].view(word)  # the position that each orbit's last state leads to

    ids = read_ids(sections, len(sigma))
    as_id = str if "names" in sections else int
    try:
        state = find_state(sections, ids, as_id(x))
    except KeyError:
        raise IndexError(f"{x} is not a state of {path}") from None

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
