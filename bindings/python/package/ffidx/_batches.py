"""Runs queries on arrays: broadcasts the inputs, allocates the outputs and chooses their types."""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from . import _arrow, _names, _native, _unknown
from ._native import Reader
from ._numbers import (
    INT64_MAX,
    NULL_STATE_ADVICE,
    UINT64_MAX,
    Array,
    Masked,
    as_uint64,
    flatten,
    to_integers,
)

# The fields of a fate, in the order in which the native module numbers them.
FATE_FIELDS = ("depth", "entry", "period", "cycle", "basin")


def _masked(values: Array, absent: Array) -> Masked:
    values[absent] = 0
    return np.ma.MaskedArray(values, absent)


class BatchReader:
    """The native reader, with the conversions between the caller's states and its integer ids.

    The native module takes flat uint64 arrays, and identifies a name by its rank in byte order.
    """

    def __init__(self, reader: Reader, info: dict[str, Any]) -> None:
        self.reader = reader
        self.single = _native.SingleQueries(reader)
        """Answers a query about scalars, and returns NotImplemented for anything else."""
        self.has_names = bool(info["names"])
        needs_uint64 = not self.has_names and info["last_id"] > INT64_MAX
        self.id_type: np.dtype[Any] = np.dtype(np.uint64 if needs_uint64 else np.int64)
        """The type of an array of ids, or of the ranks of names."""
        raster = info["raster"]
        self.shape = (raster["height"], raster["width"]) if raster else (info["states"],)
        """The shape of an array with an answer for every state."""
        self.has_absent_cells = math.prod(self.shape) > info["states"]
        """Whether this is a raster in which some cells have no data, and so are not states."""

    def from_user(self, states: Any, what: str, unknown: str = "error", threads: int = 1) -> Any:
        """Turns the caller's names into ranks, and leaves numbers as they are.

        `what` is the name of the argument, for error messages.
        """
        if not self.has_names:
            return states
        takes_uuids = self.single.takes_uuids
        skips_unknown = _unknown.skips_unknown(unknown)
        return _names.ranks_of(self.reader, states, what, takes_uuids, skips_unknown, threads)

    def one_id(self, x: Any) -> int:
        """Returns the id or the rank of the argument x, which must be a single state."""
        id_: int = self.single.id(x)
        if id_ is NotImplemented:
            return self.reader.id(operator.index(self.from_user(x, "x")))
        return id_

    def to_user(self, ids: Any, as_arrow: bool = False, threads: int = 1) -> Any:
        """Turns ranks into names on an index of names, and with `as_arrow` an array into Arrow."""
        if as_arrow and np.ndim(ids):
            return _arrow.to_pyarrow(self.export_ids(ids, threads))
        return _names.names_of(self.reader, ids, threads) if self.has_names else ids

    def export_ids(self, ids: Array, threads: int) -> _native.ArrowArray:
        """Returns ids, or the names of ranks, as a flat Arrow array. This needs no pyarrow."""
        if self.has_names:
            return _names.export_names(self.reader, ids, threads)
        return _arrow.export_numbers(ids)

    def to_result_shape(self, answers: Array, mask: Array) -> Array:
        """Moves each state's answer to its raster cell, in place, and applies the mask.

        `answers` has the final shape, but holds the answers at its start, in the order of the ids.
        `mask` is flat and in the same order. It is empty if no answer can be missing.
        """
        if self.has_absent_cells:
            fill = np.nan if answers.dtype.kind == "f" else np.iinfo(answers.dtype).max
            fill_bits = int(np.array(fill, answers.dtype).view(np.uint64))
            _native.scatter_to_cells(self.reader, as_uint64(answers), mask, fill_bits)
        return np.ma.MaskedArray(answers, mask.reshape(self.shape)) if mask.size else answers

    def query(
        self,
        question: Callable[..., Sequence[Array]],
        states: dict[str, Any],
        m: int | Array | None,
        threads: int,
        unknown: str,
    ) -> Sequence[Array]:
        """Calls `question` with each of `states` as integers, followed by `m` unless it is None.

        `states` maps the names of the caller's arguments to their values. With `unknown="none"`
        the answers are masked where an id is not a state.
        """
        states = {name: self.from_user(x, name, unknown, threads) for name, x in states.items()}
        if _unknown.skips_unknown(unknown):
            return _unknown.query_known(self.reader, question, states, m, threads)
        ids = [to_integers(x, name, threads, NULL_STATE_ADVICE) for name, x in states.items()]
        return question(*ids) if m is None else question(*ids, m)

    def iterate_known(self, x: Any, m: int | Array, threads: int, out: Array | None) -> Masked:
        """Does what `iterate` does, but masks the answer where x is not a state."""
        if out is not None:
            raise TypeError('out cannot be combined with unknown="none"')

        def question(xs: Array, ms: int | Array) -> list[Array]:
            return [self.iterate(xs, ms, threads, None)]

        return _unknown.query_known(self.reader, question, {"x": x}, m, threads)[0]

    def iterate(self, x: int | Array, m: int | Array, threads: int, out: Array | None) -> Array:
        """Returns f^m(x), in `out` if it is given."""
        if not isinstance(m, int) and m.dtype.kind == "O":
            raise OverflowError("an array of steps must fit int64 or uint64; a scalar need not")
        shape = np.broadcast_shapes(np.shape(x), () if isinstance(m, int) else m.shape)
        if out is None:
            out = np.empty(shape, self.id_type)
        else:
            self._check_out(out, shape)
        steps = m if isinstance(m, int) else flatten(m, out.shape)
        with self.id_array(x, out.shape) as xs:
            inputs = [xs] if isinstance(steps, int) else [xs, steps]
            # NumPy says that empty arrays share no memory, but `out` may still be the same object
            # as an input, which the native module cannot borrow twice.
            overlaps = out.size == 0 or any(np.may_share_memory(out, each) for each in inputs)
            direct = out.flags.carray and out.dtype.isnative and not overlaps
            answers = out if direct else np.empty(out.shape, self.id_type)
            self.reader.iterate(xs, steps, as_uint64(answers), threads)
        if not direct:
            np.copyto(np.asarray(out), answers, casting="unsafe")
        if isinstance(out, np.ma.MaskedArray):
            # Every entry now holds an answer, which an old mask would hide.
            np.ma.getmaskarray(out)[...] = False
        return out

    def fate(self, x: int | Array, fields: tuple[str, ...], threads: int) -> list[Array]:
        """Returns an array for each of the requested `fields` of the fates of x."""
        rows = np.empty((len(fields), *np.shape(x)), np.int64)
        with self.id_array(x, np.shape(x)) as xs:
            self.reader.fate(xs, list(map(FATE_FIELDS.index, fields)), as_uint64(rows), threads)
        return [
            row.view(self.id_type) if field in ("entry", "cycle") else row
            for field, row in zip(fields, rows, strict=True)
        ]

    def distance(self, x: int | Array, y: int | Array, threads: int) -> Masked:
        (steps,) = self._query_pairs(self.reader.distance, x, y, 1, threads)
        return _masked(steps, steps < 0)

    def meet(self, x: int | Array, y: int | Array, threads: int) -> list[Masked]:
        """Returns an array for each field of a `Meeting`."""
        state, *counts = self._query_pairs(self.reader.meet, x, y, 4, threads)
        # Any number may be an id, so it is steps_x that shows where the paths never join.
        met = _masked(state.view(self.id_type), counts[0] < 0)
        return [met, *(_masked(count, count < 0) for count in counts)]

    def reaches(self, x: int | Array, y: int | Array, threads: int) -> Array:
        out = np.empty(np.broadcast_shapes(np.shape(x), np.shape(y)), bool)
        with self.id_array(x, out.shape) as xs, self.id_array(y, out.shape) as ys:
            _native.reaches(self.reader, xs, ys, out.reshape(-1), threads)
        return out

    def _query_pairs(
        self,
        query: Callable[[Array, Array, Array, int], None],
        x: int | Array,
        y: int | Array,
        parts: int,
        threads: int,
    ) -> list[Array]:
        """Returns an array for each of the `parts` of the answer, with -1 where there is none."""
        shape = np.broadcast_shapes(np.shape(x), np.shape(y))
        rows = np.empty((parts, *shape), np.int64)
        with self.id_array(x, shape) as xs, self.id_array(y, shape) as ys:
            query(xs, ys, as_uint64(rows), threads)
        return [rows[part, ...] for part in range(parts)]

    @contextmanager
    def id_array(self, x: int | Array, shape: tuple[int, ...]) -> Iterator[Array]:
        """Yields `x` broadcast to `shape`, as a flat uint64 array.

        The native module sees a negative id as 2**63 or more. If it raises IndexError inside the
        `with` block, this replaces the error by one that shows the id as the caller gave it.
        """
        ids = np.asarray(x)
        if ids.dtype.kind == "O":
            # Some id fits no uint64, and `Reader.id` raises the error for it.
            self.reader.id(next(n for n in ids.flat if not 0 <= n <= UINT64_MAX))
        # Only an index with ids of 2**63 or more could mistake a negative id for a state. Any
        # other rejects it, so the check waits for the error, which saves a pass over the array.
        if self.id_type.kind == "u":
            self.raise_if_negative(ids)
        try:
            yield as_uint64(flatten(ids, shape))
        except IndexError:
            self.raise_if_negative(ids)
            raise

    def raise_if_negative(self, ids: Array) -> None:
        """Raises IndexError, with its position as `entry`, if an id is negative."""
        try:
            self.reader.id(int(ids.min(initial=0)))
        except IndexError as error:
            error.entry = int(ids.argmin())  # type: ignore[attr-defined]
            raise error from None

    def _check_out(self, out: object, shape: tuple[int, ...]) -> None:
        if not isinstance(out, np.ndarray):
            raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
        if out.dtype.itemsize != 8 or out.dtype.kind not in ("u", self.id_type.kind):
            raise TypeError(f"out must hold {self.id_type}, not {out.dtype}")
        if not out.flags.writeable:
            raise ValueError("out is read-only")
        if np.broadcast_shapes(shape, out.shape) != out.shape:
            raise ValueError(f"out has the shape {out.shape}, but the answers have {shape}")


class IndexBase(ABC):
    """The base of the classes that each give `Index` one group of its methods."""

    _info: dict[str, Any]

    @abstractmethod
    def _require_open(self) -> BatchReader:
        """Returns the reader, or raises ValueError if the index is closed."""

    def __len__(self) -> int:
        return int(self._info["states"])
