"""The methods of `Index` that look upstream, or sum values over m steps."""

import warnings
from typing import Any, overload

import numpy as np

from . import _native, _unknown
from ._arrow import Output, to_output, wants_arrow
from ._batches import BatchReader, IndexBase
from ._errors import SweepWarning
from ._numbers import Array, Integer, Many, Name, as_uint64, flatten, thread_limit
from ._unknown import Unknown


class UpstreamMethods(IndexBase):
    """`preimages`, `upstream` and `upstream_count` are fast on an index built with `upstream=True`.

    On any other, each call makes a pass over the whole index and issues a `SweepWarning`.
    """

    @overload
    def preimages(self, x: Integer | Name) -> Array: ...
    @overload
    def preimages(self, x: Integer | Name, *, output: Output) -> Any: ...
    def preimages(self, x: Integer | Name, *, output: Output = "numpy") -> Any:
        """Returns the states y with f(y) = x, in increasing order. A root is its own preimage."""
        batches = self._require_open()
        as_arrow = wants_arrow(output)
        ids = _native.preimages(batches.reader, batches.one_id(x))
        _warn_if_slow(batches)
        return batches.to_user(ids.view(batches.id_type), as_arrow, 0)

    @overload
    def upstream(self, x: Integer | Name) -> Array: ...
    @overload
    def upstream(self, x: Integer | Name, *, output: Output) -> Any: ...
    def upstream(self, x: Integer | Name, *, output: Output = "numpy") -> Any:
        """Returns every state that reaches x, including x, in no particular order.

        For a state on a cycle, that is its whole basin.
        """
        batches = self._require_open()
        as_arrow = wants_arrow(output)
        ids = _native.upstream(batches.reader, batches.one_id(x))
        _warn_if_slow(batches)
        return batches.to_user(ids.view(batches.id_type), as_arrow, 0)

    @overload
    def upstream_count(self, xs: Integer | Name, threads: int | None = None) -> int: ...
    @overload
    def upstream_count(self, xs: Many, threads: int | None = None) -> Array: ...
    @overload
    def upstream_count(
        self, xs: Any, threads: int | None = None, *, unknown: Unknown = ..., output: Output = ...
    ) -> Any: ...
    def upstream_count(
        self,
        xs: Any,
        threads: int | None = None,
        *,
        unknown: Unknown = "error",
        output: Output = "numpy",
    ) -> Any:
        """Returns the number of states that reach each of xs, including that state itself."""
        batches = self._require_open()
        limit = thread_limit(threads)
        as_arrow = wants_arrow(output)
        answer = batches.single.upstream_count(xs, _unknown.skips_unknown(unknown))
        if answer is not NotImplemented:
            return answer

        def count(x: int | Array) -> list[Array]:
            out = np.empty(np.shape(x), np.int64)
            with batches.id_array(x, out.shape) as ids:
                _native.upstream_count(batches.reader, ids, as_uint64(out), limit)
            return [out]

        (counts,) = batches.query(count, {"xs": xs}, None, limit, unknown)
        _warn_if_slow(batches)
        return to_output(_unknown.unwrap_scalar(counts), as_arrow)

    @overload
    def sum(
        self, name: str, xs: Integer | Name, ms: Integer, threads: int | None = None
    ) -> float: ...
    @overload
    def sum(self, name: str, xs: Many, ms: Integer | Many, threads: int | None = None) -> Array: ...
    @overload
    def sum(self, name: str, xs: Integer | Name, ms: Many, threads: int | None = None) -> Array: ...
    @overload
    def sum(
        self,
        name: str,
        xs: Any,
        ms: Any,
        threads: int | None = None,
        *,
        unknown: Unknown = ...,
        output: Output = ...,
    ) -> Any: ...
    def sum(
        self,
        name: str,
        xs: Any,
        ms: Any,
        threads: int | None = None,
        *,
        unknown: Unknown = "error",
        output: Output = "numpy",
    ) -> Any:
        """Sums the stored values `name` of x, f(x), … f^(m-1)(x). Arrays broadcast as in NumPy.

        For scalars, a sum of integers is an exact int of any size. For arrays it is an int64, and
        raises OverflowError if it does not fit. A sum of floats is the float nearest the exact sum.
        """
        batches = self._require_open()
        limit = thread_limit(threads)
        as_arrow = wants_arrow(output)
        answer = batches.single.sum(name, xs, ms, _unknown.skips_unknown(unknown))
        if answer is not NotImplemented:
            return answer
        steps = _unknown.to_steps(ms, "ms", _unknown.skips_unknown(unknown), limit)
        if not isinstance(steps, int) and steps.dtype.kind == "O":
            raise OverflowError("an array of steps must fit int64 or uint64; a scalar need not")
        if not isinstance(steps, int) and np.ma.filled(steps, 0).min(initial=0) < 0:
            raise ValueError("a sum cannot take a negative number of steps; use m >= 0")
        stored = self._info["stored"]
        is_float = any(each["name"] == name and each["kind"] == "float" for each in stored)

        def add(x: int | Array, m: int | Array) -> list[Array]:
            shape = np.broadcast_shapes(np.shape(x), () if isinstance(m, int) else m.shape)
            out = np.empty(shape, np.float64 if is_float else np.int64)
            with batches.id_array(x, shape) as ids:
                each = m if isinstance(m, int) else as_uint64(flatten(m, shape))
                _native.sum(batches.reader, name, ids, each, out.reshape(-1), limit)
            return [out]

        (sums,) = batches.query(add, {"xs": xs}, steps, limit, unknown)
        return to_output(_unknown.unwrap_scalar(sums), as_arrow)


def _warn_if_slow(batches: BatchReader) -> None:
    if (advice := _native.upstream_advice(batches.reader)) is not None:
        warnings.warn(advice, SweepWarning, stacklevel=3)
