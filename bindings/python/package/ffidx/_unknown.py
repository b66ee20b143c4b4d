"""Implements `unknown="none"`: only the ids that are states are queried, and the rest masked."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from . import _native
from ._nulls import is_null, split_nulls
from ._numbers import UINT64_MAX, Array, Masked, as_uint64, flatten, materialize, to_integers

Unknown: TypeAlias = Literal["error", "none"]


def skips_unknown(unknown: str) -> bool:
    """Whether the argument `unknown` is "none". Raises ValueError if it is not a valid choice."""
    if unknown not in ("error", "none"):
        raise ValueError(f'unknown must be "error" or "none", not {unknown!r}')
    return unknown == "none"


def find_known(reader: _native.Reader, x: Any, name: str, threads: int) -> tuple[Array, Array]:
    """Returns the ids as uint64, and which of them are states. A null is not a state."""
    x, hidden = _zero_nulls(materialize(x))
    ids = np.asarray(to_integers(x, name))
    possible = np.asarray((ids >= 0) & ~hidden, bool)
    if ids.dtype.kind == "O":
        possible &= np.asarray(ids <= UINT64_MAX, bool)
        ids = np.where(possible, ids, 0).astype(np.uint64)
    ids = as_uint64(flatten(ids, ids.shape))
    known = np.empty(possible.size, bool)
    _native.are_known(reader, ids, known, threads)
    return ids.reshape(possible.shape), known.reshape(possible.shape) & possible


def _zero_nulls(x: Any) -> tuple[Any, Any]:
    """The ids with 0 for each that is masked or null, and which those are."""
    if isinstance(x, np.ma.MaskedArray):
        return x.filled(0), np.ma.getmaskarray(x)
    if isinstance(x, list | tuple) and any(map(is_null, x)):
        return [0 if is_null(it) else it for it in x], np.array(list(map(is_null, x)))
    if hasattr(x, "dtype") and not isinstance(x, np.ndarray | np.generic):
        values, nulls = split_nulls(x, lambda cells: _zero_nulls(list(cells)))
        return values, np.False_ if nulls is None else nulls
    return x, np.False_


def query_known(
    reader: _native.Reader,
    query: Callable[..., Sequence[Array]],
    states: dict[str, Any],
    m: int | Array | None,
    threads: int,
) -> list[Masked]:
    """Calls `query` on the entries whose `states` are all known, and masks the other answers.

    `states` maps the names of the caller's arguments to their values. `query` gets an array for
    each of them, followed by `m` unless it is None.
    """
    checked = [find_known(reader, x, name, threads) for name, x in states.items()]
    arrays = [ids for ids, _ in checked] + ([m] if isinstance(m, np.ndarray) else [])
    known = np.ones(np.broadcast_shapes(*map(np.shape, arrays)), bool)
    for _, are_states in checked:
        known &= are_states
    asked: list[Any] = [np.broadcast_to(array, known.shape)[known] for array in arrays]
    try:
        parts = query(*asked, *([m] if isinstance(m, int) else []))
    except (ValueError, OverflowError) as error:
        # The error counts among the known entries. The caller needs the position among all.
        if getattr(error, "entry", None) is not None:
            error.entry = int(np.flatnonzero(known)[error.entry])  # type: ignore[union-attr]
        raise
    return [_scatter(part, known) for part in parts]


def _scatter(answers: Array, known: Array) -> Masked:
    """Puts the answers at the positions where `known` is true, and masks the other positions."""
    data = np.zeros(known.shape, answers.dtype)
    data[known] = np.ma.getdata(answers)
    mask = np.ones(known.shape, bool)
    mask[known] = np.ma.getmaskarray(answers)
    return np.ma.MaskedArray(data, mask)


def unwrap_scalar(answer: Array) -> Any:
    """Turns an array of no dimensions into a Python number, or into None if it is masked."""
    return answer if answer.ndim else answer.tolist()
