"""The methods of `Index` that take or return lists of states: paths, and where many paths join."""

import itertools
import operator
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple, TypeAlias, overload

import numpy as np

from . import _arrow, _native, _unknown
from ._arrow import Output, wants_arrow
from ._batches import BatchReader, IndexBase
from ._names import to_objects
from ._nulls import is_null
from ._numbers import (
    NULL_STATE_ADVICE,
    Array,
    Integer,
    Many,
    Masked,
    Name,
    as_uint64,
    materialize,
    null_error,
    thread_limit,
    to_integers,
    to_limit,
)
from ._unknown import Unknown

UnknownInLists: TypeAlias = Literal["error", "none", "skip"]

# What to do about a null among the lists of `meet_each`, or in one of them.
NULL_IN_LIST_ADVICE = 'leave the null out, or give unknown="skip" or unknown="none"'


class Lists(NamedTuple):
    """Lists that lie end to end, as in Arrow: list k is `items[offsets[k]:offsets[k + 1]]`."""

    items: Any
    offsets: Array
    nulls: Array
    """Whether each list is null. Such a list has no items."""


class ListMethods(IndexBase):
    """Gives `Index` the methods `orbit`, `paths`, `meet_all` and `meet_each`."""

    @overload
    def orbit(
        self, x: Integer | Name, skip: Integer = 0, count: Integer | None = None
    ) -> Array: ...
    @overload
    def orbit(
        self, x: Integer | Name, skip: Integer = 0, count: Integer | None = None, *, output: Output
    ) -> Any: ...
    def orbit(
        self,
        x: Integer | Name,
        skip: Integer = 0,
        count: Integer | None = None,
        *,
        output: Output = "numpy",
    ) -> Any:
        """Returns the states from f^skip(x) up to the first repeat, or exactly `count` states."""
        batches = self._require_open()
        as_arrow = wants_arrow(output)
        start, length = batches.reader.path_after(batches.one_id(x), operator.index(skip))
        out = np.empty(length if count is None else operator.index(count), batches.id_type)
        batches.reader.orbit(start, as_uint64(out))
        return batches.to_user(out, as_arrow, 0)

    @overload
    def paths(
        self, xs: Many, count: Integer | None = None, threads: int | None = None
    ) -> list[Array]: ...
    @overload
    def paths(
        self,
        xs: Many,
        count: Integer | None = None,
        threads: int | None = None,
        *,
        unknown: Unknown = ...,
        output: Output = ...,
    ) -> Any: ...
    def paths(
        self,
        xs: Many,
        count: Integer | None = None,
        threads: int | None = None,
        *,
        unknown: Unknown = "error",
        output: Output = "numpy",
    ) -> Any:
        """Returns the path of each of xs: x, f(x), … up to its root, or once round its cycle.

        With `count`, only that many states of a longer path are listed. The result is a list of
        arrays, or with `output="arrow"` one array of lists.
        """
        batches = self._require_open()
        limit = thread_limit(threads)
        as_arrow = wants_arrow(output)
        max_length = to_limit(count, "count")
        ids, known = _known_ids(batches, xs, "xs", unknown, limit)
        with batches.id_array(ids, ids.shape) as starts:
            states, offsets = _native.paths(batches.reader, starts, max_length, limit)
        items = states.view(batches.id_type)
        # An unknown id gets an empty range of the items.
        offsets = offsets[_counts_before(known)]
        if as_arrow:
            exported = batches.export_ids(items, limit)
            return _arrow.to_pyarrow(_native.join_lists(exported, offsets, ~known))
        items = batches.to_user(items, threads=limit)
        ranges = zip(itertools.pairwise(offsets.tolist()), known.tolist(), strict=True)
        return [items[start:end] if is_known else None for (start, end), is_known in ranges]

    def meet_all(self, xs: Many, threads: int | None = None, *, unknown: Unknown = "error") -> Any:
        """Returns the first state on the path of xs[0] that all of xs reach, or None."""
        batches = self._require_open()
        limit = thread_limit(threads)
        ids, known = _known_ids(batches, xs, "xs", unknown, limit)
        if not known.all():
            return None
        with batches.id_array(ids, ids.shape) as listed:
            return batches.to_user(_native.meet_all(batches.reader, listed, limit))

    @overload
    def meet_each(
        self, lists: Many, threads: int | None = None, *, unknown: UnknownInLists = "error"
    ) -> Masked: ...
    @overload
    def meet_each(
        self,
        lists: Many,
        threads: int | None = None,
        *,
        unknown: UnknownInLists = "error",
        output: Output,
    ) -> Any: ...
    def meet_each(
        self,
        lists: Many,
        threads: int | None = None,
        *,
        unknown: UnknownInLists = "error",
        output: Output = "numpy",
    ) -> Any:
        """Returns `meet_all` of each list. It is masked if a list is empty or does not meet.

        `unknown="skip"` drops the ids that are null or not states, and `unknown="none"` masks the
        answer for a list that has one. The `entry` of an exception is the position of the list.
        """
        batches = self._require_open()
        limit = thread_limit(threads)
        as_arrow = wants_arrow(output)
        if unknown not in ("error", "none", "skip"):
            raise ValueError(f'unknown must be "error", "none" or "skip", not {unknown!r}')
        given = _split_lists(lists)
        if unknown == "error" and given.nulls.any():
            raise null_error(TypeError, "lists", int(given.nulls.argmax()), NULL_IN_LIST_ADVICE)
        ids, known = _known_items(batches, given, "error" if unknown == "error" else "none", limit)
        offsets = _counts_before(known)[given.offsets]
        out = np.empty(len(given.nulls), batches.id_type)
        mask = np.empty(len(out), bool)
        with batches.id_array(ids, ids.shape) as xs:
            _native.meet_each(batches.reader, xs, offsets, as_uint64(out), mask, limit)
        if unknown == "none":
            mask |= np.diff(offsets) != np.diff(given.offsets)
        return batches.to_user(np.ma.MaskedArray(out, mask), as_arrow, limit)


def _known_ids(
    batches: BatchReader, states: Any, name: str, unknown: Unknown, threads: int
) -> tuple[Array, Array]:
    """Returns the ids or ranks of one list of states, and which of the states it includes.

    With `unknown="none"` it leaves out those that are not states, and otherwise includes all.
    """
    given = batches.from_user(states, name, unknown, threads)
    if _unknown.skips_unknown(unknown):
        ids, known = _unknown.find_known(batches.reader, given, name, threads)
    else:
        ids = np.asarray(to_integers(given, name, threads, NULL_STATE_ADVICE))
        known = np.ones(ids.shape, bool)
    if ids.ndim != 1:
        raise ValueError(f"{name} must have one dimension, not {ids.ndim}")
    return _unknown.select(ids, known), known


def _known_items(
    batches: BatchReader, lists: Lists, unknown: Unknown, threads: int
) -> tuple[Array, Array]:
    """Calls `_known_ids` on the items of `lists`. Its errors give the position of the list."""
    try:
        ids, known = _known_ids(batches, lists.items, "lists", unknown, threads)
        batches.raise_if_negative(ids)
    except (IndexError, TypeError) as error:
        item = getattr(error, "entry", None)
        if item is None:
            raise
        position = int(np.searchsorted(lists.offsets, item, "right")) - 1
        if isinstance(error, TypeError):
            raise null_error(TypeError, "lists", position, NULL_IN_LIST_ADVICE) from None
        error.entry = position  # type: ignore[attr-defined]
        raise
    return ids, known


def _counts_before(flags: Array) -> Array:
    """Returns the number of true flags before each position, and before the end."""
    counts = np.zeros(len(flags) + 1, np.uintp)
    np.cumsum(flags, dtype=np.uintp, out=counts[1:])
    return counts


def _split_lists(lists: Any) -> Lists:
    """Lays a column of lists, the rows of an array or any other lists end to end."""
    if _arrow.is_numpy_frame(lists):
        raise TypeError("lists cannot be a frame; give its column of lists")
    column = _arrow.import_column(lists, ("list",), "lists")
    if column is not None:
        items, offsets, nulls = _native.split_lists(column)
        return Lists(items, offsets, nulls)
    if not isinstance(lists, list | tuple):
        lists = materialize(lists)
    if isinstance(lists, np.ndarray) and lists.ndim == 2:
        rows, width = lists.shape
        offsets = np.arange(rows + 1, dtype=np.uintp) * np.uintp(width)
        states = np.ravel(to_objects(lists) if np.ma.is_masked(lists) else lists)
        return Lists(states, offsets, np.zeros(rows, bool))
    return _join(lists)


def _join(lists: Iterable[Any]) -> Lists:
    items: list[Any] = []
    offsets = [0]
    nulls = []
    for states in lists:
        if isinstance(states, list | tuple | set | frozenset):
            items.extend(states)
        elif not is_null(states):
            array = to_objects(states)
            if array.ndim != 1:
                raise TypeError(f"lists must hold lists of states, not {type(states).__name__}")
            items.extend(array)
        offsets.append(len(items))
        nulls.append(is_null(states))
    return Lists(items, np.array(offsets, np.uintp), np.array(nulls, bool))
