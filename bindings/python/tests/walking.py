"""Reference answers, found by walking a table step by step, and the tables that tests share."""

import numpy as np

# Three cycles, of lengths 3, 1 and 2; 7 -> 4 -> 3 -> 0 is the longest path to a cycle.
SMALL = [1, 2, 0, 0, 3, 5, 1, 4, 9, 8]
SQUARES = [(x * x + 1) % 1009 for x in range(1009)]


def path_from(table: list[int], x: int) -> list[int]:
    """The states from x up to the first repeat."""
    seen = {}
    while x not in seen:
        seen[x] = None
        x = table[x]
    return list(seen)


def walk(table: list[int], x: int, m: int) -> int:
    """Returns f^m(x) for any m, by reducing m modulo the length of the cycle."""
    states = path_from(table, x)
    depth = states.index(table[states[-1]])
    if 0 <= m < len(states):
        return states[m]
    return states[depth + (m - depth) % (len(states) - depth)]


def walk_all(table: list[int], xs: np.ndarray, ms: np.ndarray | int) -> np.ndarray:
    """Returns f^m(x) for arrays, by taking every step. Each m must be small and not negative."""
    successors = np.array(table)
    xs, ms = np.broadcast_arrays(xs.astype(np.int64), ms)
    for step in range(int(ms.max(initial=0))):
        xs = np.where(step < ms, successors[xs], xs)
    return xs
