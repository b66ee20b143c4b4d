"""The methods of `Index` that compute an answer for every state in one pass, called a sweep."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from . import _arrow, _native, _unknown
from ._arrow import Output
from ._batches import BatchReader, IndexBase
from ._cluster import task_runner
from ._columns import computed
from ._errors import ValuesWarning, warn
from ._native import Column
from ._numbers import Array, thread_limit, to_integers
from ._remote import local_inputs
from ._table import FilePath, Ids, is_path
from ._unknown import Unknown
from ._values import ValueSource, keys_in, native_values, split_values

Measure: TypeAlias = Literal["area", "length"]
Order: TypeAlias = Literal["ids", "given"]


@dataclass
class _Inputs:
    """The caller's arguments that say what a sweep adds up."""

    values: ValueSource | None
    ids: Ids | None
    column: str | int | None = None
    id_column: str | int | None = None
    cell: Measure | None = None
    stored: str | None = None


@dataclass
class _Source:
    """What the native module adds up. If all are None, each state has the value 1."""

    values: _native.Values | None = None
    cell: Measure | None = None
    stored: str | None = None


@dataclass
class _Options:
    """The caller's options that all sweeps share."""

    unknown: Unknown
    order: Order
    output: Output
    threads: int | None
    memory: int | str | None
    scratch: FilePath | None
    out: Array | None
    client: Any


class SweepMethods(IndexBase):
    """Each sweep returns an array in the order of the ids, in time linear in the number of states.

    `values` has a number for each state, and is 1 for each by default. An array is in the order of
    the index's ids, unless `ids` gives the state of each value. `values` may also be the path of a
    file, whose columns `column` and `id_column` choose. Integers give int64 results, and raise
    OverflowError if a sum does not fit. Other numbers give float64. A missing value is skipped,
    with a `ValuesWarning`. With `unknown="none"`, so is a value whose id is not a state.

    `stored` names values that `build` has stored. So does text as `values`, if it is not a path.

    With `order="given"` there is an answer for each of `ids`, in their order. `output="arrow"`
    gives a flat pyarrow array, with a null for each masked answer.

    A sweep that needs more than `memory`, such as "2G", works through files in the folder
    `scratch`. `out` receives the answers, and may be a `numpy.memmap`. With a Dask `client` its
    workers do the sweep. They must all see `scratch` and the index under the same paths.

    On a raster, values and answers have the raster's shape, and a cell with no data is masked.
    `cell="area"` uses each cell's area in square metres as its value, and `cell="length"` the
    length of its step in metres. Marks may be given as booleans of the raster's shape.
    """

    def accumulate(
        self,
        values: ValueSource | None = None,
        op: Literal["sum", "min", "max", "strahler", "longest"] = "sum",
        *,
        ids: Ids | None = None,
        column: str | int | None = None,
        id_column: str | int | None = None,
        cell: Measure | None = None,
        stored: str | None = None,
        unknown: Unknown = "error",
        order: Order = "ids",
        output: Output = "numpy",
        threads: int | None = None,
        memory: int | str | None = None,
        scratch: FilePath | None = None,
        out: Array | None = None,
        client: Any = None,
    ) -> Any:
        """Combines by `op`, for each state, the values of all states that reach it and its own.

        With "min" or "max", the answer is masked where all of those values are missing.

        "strahler" gives the Strahler order, and masks the states whose value is 0. "longest" gives
        the greatest sum along a path that arrives at the state, without the state's own value.
        """
        if op in ("along", "first"):
            choices = "sum, min, max, strahler, longest"
            raise ValueError(f"unknown operation {op!r}; choose from {choices}")
        inputs = _Inputs(values, ids, column, id_column, cell, stored)
        options = _Options(unknown, order, output, threads, memory, scratch, out, client)
        return _sweep(self._require_open(), op, inputs, None, options)

    def along(
        self,
        values: ValueSource | None = None,
        until: Ids | None = None,
        *,
        ids: Ids | None = None,
        column: str | int | None = None,
        id_column: str | int | None = None,
        cell: Measure | None = None,
        stored: str | None = None,
        unknown: Unknown = "error",
        order: Order = "ids",
        output: Output = "numpy",
        threads: int | None = None,
        memory: int | str | None = None,
        scratch: FilePath | None = None,
        out: Array | None = None,
        client: Any = None,
    ) -> Any:
        """Sums, for each state, the values on its path up to its cycle, excluding the entry.

        With the ids `until`, the sum stops before the first of those states instead, and is masked
        where the path has none of them.
        """
        inputs = _Inputs(values, ids, column, id_column, cell, stored)
        options = _Options(unknown, order, output, threads, memory, scratch, out, client)
        return _sweep(self._require_open(), "along", inputs, until, options)

    def first(
        self,
        marked: Ids,
        *,
        ids: Ids | None = None,
        unknown: Unknown = "error",
        order: Order = "ids",
        output: Output = "numpy",
        threads: int | None = None,
        memory: int | str | None = None,
        scratch: FilePath | None = None,
        out: Array | None = None,
        client: Any = None,
    ) -> Any:
        """Finds, for each state, the first of the ids `marked` on its path; masked if none is."""
        if marked is None:
            raise TypeError("marked must hold integers, not None")
        options = _Options(unknown, order, output, threads, memory, scratch, out, client)
        answers = _sweep(self._require_open(), "first", _Inputs(None, ids), marked, options)
        return np.ma.asarray(answers) if output == "numpy" else answers


def _sweep(
    batches: BatchReader, question: str, inputs: _Inputs, marked: Any, options: _Options
) -> Any:
    """Answers `question`, which is "along", "first", or an operation of `accumulate`."""
    as_arrow = _arrow.wants_arrow(options.output)
    threads = thread_limit(options.threads)
    if options.order not in ("ids", "given"):
        raise ValueError(f'order must be "ids" or "given", not {options.order!r}')
    if options.out is not None and as_arrow:
        raise TypeError('out cannot be combined with output="arrow"')
    if options.out is not None and question == "first" and batches.has_names:
        raise TypeError("out cannot hold names")
    with local_inputs(batches.reader.remote(), options.scratch) as fetch:
        source, keys = _value_source(batches, inputs, options, fetch)
        marks = None if marked is None else _marks(batches, marked, options.unknown, threads)
        if options.order == "given":
            states = _states_of(batches, keys, options.unknown, threads)
            swept = _run(batches, question, source, marks, options, None)
            answers = _select(*swept, states, options.out)
        else:
            swept = _run(batches, question, source, marks, options, options.out)
            answers = batches.to_result_shape(*swept)
    if question == "first":
        return batches.to_user(answers, as_arrow, threads)
    return _arrow.to_output(answers, as_arrow)


def _run(
    batches: BatchReader,
    question: str,
    source: _Source,
    marks: int | Array | None,
    options: _Options,
    out: Array | None,
) -> tuple[Array, Array]:
    """Runs a sweep, and returns its answers and their mask as `to_result_shape` takes them."""
    allocated: list[Array] = []

    def allocate(kind: str, has_missing: bool) -> tuple[Array, Array]:
        """Allocates the answers and their mask, once the native module knows their type."""
        dtype = np.dtype({"integer": np.int64, "float": np.float64}.get(kind, batches.id_type))
        shape = batches.shape
        data = np.empty(shape, dtype) if out is None else _validated_out(out, shape, dtype)
        needs_mask = has_missing or batches.has_absent_cells
        mask = np.zeros(data.size if needs_mask else 0, bool)
        allocated.extend([data, mask])
        cells = np.asarray(data).reshape(-1)
        return cells.view(np.uint64) if kind == "id" else cells, mask

    given_marks = np.empty(0, np.int64) if marks is None else marks
    with batches.id_array(given_marks, np.shape(given_marks)) as mark_ids:
        messages = _native.sweep(
            batches.reader,
            question,
            source.values,
            source.cell,
            source.stored,
            None if marks is None else mark_ids,
            thread_limit(options.threads),
            None if options.memory is None else str(options.memory),
            None if options.scratch is None else os.fsdecode(options.scratch),
            task_runner(options.client),
            allocate,
        )
    for message in messages:
        warn(message, ValuesWarning)
    return allocated[0], allocated[1]


def _value_source(
    batches: BatchReader, inputs: _Inputs, options: _Options, fetch: Callable[[Any], Any]
) -> tuple[_Source, Array | Column | None]:
    """Returns what a sweep adds up, and the caller's ids if there are any."""
    skips_unknown = _unknown.skips_unknown(options.unknown)
    if sum(given is not None for given in (inputs.values, inputs.cell, inputs.stored)) > 1:
        raise TypeError("give only one of values, cell and stored")
    values, ids = split_values(inputs.values, inputs.ids)
    stored = inputs.stored
    is_name = isinstance(values, str) and values != "-" and not os.path.exists(values)
    if is_name and values in _native.stored_names(batches.reader):
        stored = values
        values = None
    threads = thread_limit(options.threads)
    keys = None if ids is None else keys_in(batches, ids, skips_unknown, threads)
    # Without an array of values, `ids` can still say which answers are wanted.
    only_selects = options.order == "given" and (values is None or is_path(values))
    value_keys = None if only_selects else keys
    if values is not None:
        local = fetch(values)
        native = native_values(local, value_keys, skips_unknown, inputs.column, inputs.id_column)
        return _Source(native), keys
    if inputs.column is not None or inputs.id_column is not None:
        raise TypeError("column and id_column describe values, but none are given")
    if value_keys is not None:
        advice = 'to choose the answers, add order="given"'
        raise TypeError(f"ids describe values, but none are given; {advice}")
    return _Source(None, inputs.cell, stored), keys


def _marks(batches: BatchReader, marked: Any, unknown: Unknown, threads: int) -> int | Array:
    """Converts marks to ids or ranks."""
    marked = list(marked) if isinstance(marked, set | frozenset) else computed(marked)
    if len(batches.shape) == 2 and np.ndim(marked) > 1:
        marked = _marked_cells(marked, batches.shape)
        # A marked cell with no data is not a state, and is ignored.
        unknown = "none"
    marked = batches.from_user(marked, "marked", unknown, threads)
    if _unknown.skips_unknown(unknown):
        ids, known = _unknown.find_known(batches.reader, marked, "marked", threads)
        marked = ids[known]
    return to_integers(marked, "marked", threads)


def _states_of(
    batches: BatchReader, keys: Array | Column | None, unknown: Unknown, threads: int
) -> Array:
    """Returns the position of each id among the answers of a sweep, or -1 if it is unknown."""
    if keys is None:
        raise TypeError('order="given" needs ids, whose order the answers get')
    if isinstance(keys, Column):
        raise TypeError("the states of this index are numbers, so ids must hold integers")
    states = np.empty(len(keys), np.int64)
    _native.states_of(batches.reader, keys, states, threads)
    if not _unknown.skips_unknown(unknown) and states.min(initial=0) < 0:
        # Any query raises the usual error for the first such id.
        batches.iterate(keys, 0, threads, None)
    return states


def _select(answers: Array, mask: Array, states: Array, out: Array | None) -> Array:
    """Returns the answer of each of `states`, masked where it has none or the state is -1."""
    if out is not None:
        _validated_out(out, states.shape, answers.dtype)
    selected: Array = np.take(answers.reshape(-1), states, out=out, mode="clip")
    is_missing = states < 0
    selected[is_missing] = np.nan if answers.dtype.kind == "f" else np.iinfo(answers.dtype).max
    if mask.size:
        is_missing |= np.take(mask, states, mode="clip")
    return np.ma.MaskedArray(selected, is_missing) if mask.size or is_missing.any() else selected


def _marked_cells(mask: Any, shape: tuple[int, ...]) -> Array:
    """Returns the ids of the raster cells at which `mask` is true."""
    flags = np.ma.filled(mask, False)
    if flags.dtype != bool or flags.shape[-2:] != shape or flags.size != np.prod(shape):
        raise ValueError(f"marks must be a list of ids, or booleans of the shape {shape}")
    return np.flatnonzero(flags)


def _validated_out(out: object, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    if not isinstance(out, np.ndarray) or isinstance(out, np.ma.MaskedArray) or out.dtype != dtype:
        raise TypeError(f"out must be a NumPy array of {dtype}, with no mask")
    if out.shape != shape or not out.flags.carray:
        raise ValueError(f"out must be writable, contiguous and of the shape {shape}")
    return out
