"""The methods of `Index` that look upstream, join many paths, or sum values over m steps."""

import operator
import warnings
from typing import Any, overload

import numpy as np

from . import _native, _unknown
from ._batches import BatchReader, IndexBase
from ._errors import SweepWarning
from ._numbers import Array, Integer, Many, as_uint64, flatten, thread_limit, to_integers
from ._unknown import Unknown


class UpstreamMethods(IndexBase):
    """`preimages`, `upstream` and `upstream_count` are fast on an index built with `upstream=True`.

    On any other, each call makes a pass over the whole index and issues a `SweepWarning`.
    """

    def preimages(self, x: Integer | str) -> Array:
        """Returns the states y with f(y) = x, in increasing order. A root is its own preimage."""
        batches = self._require_open()
        ids = _native.preimages(
            batches.reader, batches.reader.id(operator.index(batches.from_user(x, "x")))
        )
        _warn_if_slow(batches)
        answer: Array = batches.to_user(ids.view(batches.id_type))
        return answer

    def upstream(self, x: Integer | str) -> Array:
        """Returns every state that reaches x, including x, in no particular order.

        For a state on a cycle, that is its whole basin.
        """
        batches = self._require_open()
        ids = _native.upstream(
            batches.reader, batches.reader.id(operator.index(batches.from_user(x, "x")))
        )
        _warn_if_slow(batches)
        answer: Array = batches.to_user(ids.view(batches.id_type))
        return answer

    @overload
    def upstream_count(self, xs: Integer | str, threads: int | None = None) -> int: ...
    @overload
    def upstream_count(self, xs: Many, threads: int | None = None) -> Array: ...
    @overload
    def upstream_count(self, xs: Any, threads: int | None = None, *, unknown: Unknown) -> Any: ...
    def upstream_count(
        self, xs: Any, threads: int | None = None, *, unknown: Unknown = "error"
    ) -> Any:
        """Returns the number of states that reach each of xs, including that state itself."""
        batches = self._require_open()
        limit = thread_limit(threads)

        def count(x: int | Array) -> list[Array]:
            out = np.empty(np.shape(x), np.int64)
            with batches.id_array(x, out.shape) as ids:
                _native.upstream_count(batches.reader, ids, as_uint64(out), limit)
            return [out]

        (counts,) = batches.query(count, {"xs": xs}, None, limit, unknown)
        _warn_if_slow(batches)
        return _unknown.unwrap_scalar(counts)

    def meet_all(self, xs: Many, threads: int | None = None, *, unknown: Unknown = "error") -> Any:
        """Returns the first state on the path of xs[0] that all of xs reach, or None."""
        batches = self._require_open()
        limit = thread_limit(threads)
        xs = batches.from_user(xs, "xs", unknown)
        if _unknown.skips_unknown(unknown):
            xs, known = _unknown.find_known(batches.reader, xs, "xs", limit)
            if not known.all():
                return None
        ids = to_integers(xs, "xs")
        if np.ndim(ids) != 1:
            raise ValueError(f"xs must have one dimension, not {np.ndim(ids)}")
        with batches.id_array(ids, np.shape(ids)) as listed:
            return batches.to_user(_native.meet_all(batches.reader, listed, limit))

    @overload
    def sum(
        self, name: str, xs: Integer | str, ms: Integer, threads: int | None = None
    ) -> float: ...
    @overload
    def sum(self, name: str, xs: Many, ms: Integer | Many, threads: int | None = None) -> Array: ...
    @overload
    def sum(self, name: str, xs: Integer | str, ms: Many, threads: int | None = None) -> Array: ...
    @overload
    def sum(
        self, name: str, xs: Any, ms: Any, threads: int | None = None, *, unknown: Unknown
    ) -> Any: ...
    def sum(
        self, name: str, xs: Any, ms: Any, threads: int | None = None, *, unknown: Unknown = "error"
    ) -> Any:
        """Sums the stored values `name` of x, f(x), … f^(m-1)(x). Arrays broadcast as in NumPy.

        For scalars, a sum of integers is an exact int of any size. For arrays it is an int64, and
        raises OverflowError if it does not fit. A sum of floats is the float nearest the exact sum.
        """
        batches = self._require_open()
        limit = thread_limit(threads)
        steps = to_integers(ms, "ms")
        reader = batches.reader
        if isinstance(xs, int | np.integer | str) and isinstance(steps, int):
            one = to_integers(batches.from_user(xs, "xs", unknown), "xs")
            if not _unknown.skips_unknown(unknown) or reader.contains(int(one)):
                return _native.sum_one(reader, name, reader.id(int(one)), steps)
        if not isinstance(steps, int) and steps.dtype.kind == "O":
            raise OverflowError("an array of steps must fit int64 or uint64; a scalar need not")
        if not isinstance(steps, int) and steps.min(initial=0) < 0:
            raise ValueError("a sum cannot take a negative number of steps; use m >= 0")
        stored = self._info["stored"]
        is_float = any(each["name"] == name and each["kind"] == "float" for each in stored)

        def add(x: int | Array, m: int | Array) -> list[Array]:
            shape = np.broadcast_shapes(np.shape(x), () if isinstance(m, int) else m.shape)
            out = np.empty(shape, np.float64 if is_float else np.int64)
            with batches.id_array(x, shape) as ids:
                each = m if isinstance(m, int) else as_uint64(flatten(m, shape))
                _native.sum(reader, name, ids, each, out.reshape(-1), limit)
            return [out]

        return _unknown.unwrap_scalar(batches.query(add, {"xs": xs}, steps, limit, unknown)[0])


def _warn_if_slow(batches: BatchReader) -> None:
    if (advice := _native.upstream_advice(batches.reader)) is not None:
        warnings.warn(advice, SweepWarning, stacklevel=3)
