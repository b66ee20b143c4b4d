"""The methods of `Index` that ask about two states."""

from typing import Any, overload

from . import _unknown
from ._answers import Meeting
from ._arrow import Output, to_output, wants_arrow
from ._batches import IndexBase
from ._numbers import Array, Integer, Many, Masked, Name, thread_limit
from ._unknown import Unknown


class PairMethods(IndexBase):
    """Gives `Index` the methods `distance`, `meet` and `reaches`. Arrays broadcast as in NumPy."""

    @overload
    def distance(self, x: Name, y: Name, threads: int | None = None) -> int | None: ...
    @overload
    def distance(self, x: Integer, y: Integer, threads: int | None = None) -> int | None: ...
    @overload
    def distance(self, x: Many, y: Integer | Many, threads: int | None = None) -> Masked: ...
    @overload
    def distance(self, x: Integer, y: Many, threads: int | None = None) -> Masked: ...
    @overload
    def distance(
        self,
        x: Any,
        y: Any,
        threads: int | None = None,
        *,
        unknown: Unknown = ...,
        output: Output = ...,
    ) -> Any: ...
    def distance(
        self,
        x: Any,
        y: Any,
        threads: int | None = None,
        *,
        unknown: Unknown = "error",
        output: Output = "numpy",
    ) -> Any:
        """Returns the smallest m with f^m(x) = y. It is None, or masked, if x never reaches y."""
        batches = self._require_open()
        limit = thread_limit(threads)
        as_arrow = wants_arrow(output)
        answer = batches.single.distance(x, y, _unknown.skips_unknown(unknown))
        if answer is not NotImplemented:
            return answer
        (steps,) = batches.query(
            lambda xs, ys: [batches.distance(xs, ys, limit)], {"x": x, "y": y}, None, limit, unknown
        )
        return to_output(_unknown.unwrap_scalar(steps), as_arrow)

    @overload
    def meet(self, x: Name, y: Name, threads: int | None = None) -> Meeting[Any] | None: ...
    @overload
    def meet(self, x: Integer, y: Integer, threads: int | None = None) -> Meeting[int] | None: ...
    @overload
    def meet(self, x: Many, y: Integer | Many, threads: int | None = None) -> Meeting[Masked]: ...
    @overload
    def meet(self, x: Integer, y: Many, threads: int | None = None) -> Meeting[Masked]: ...
    @overload
    def meet(
        self,
        x: Any,
        y: Any,
        threads: int | None = None,
        *,
        unknown: Unknown = ...,
        output: Output = ...,
    ) -> Any: ...
    def meet(
        self,
        x: Any,
        y: Any,
        threads: int | None = None,
        *,
        unknown: Unknown = "error",
        output: Output = "numpy",
    ) -> Any:
        """Returns where the paths of x and y join. It is None, or masked, if they never do."""
        batches = self._require_open()
        limit = thread_limit(threads)
        as_arrow = wants_arrow(output)
        answer = batches.single.meet(x, y, _unknown.skips_unknown(unknown))
        if answer is not NotImplemented:
            return answer
        parts = batches.query(
            lambda xs, ys: batches.meet(xs, ys, limit), {"x": x, "y": y}, None, limit, unknown
        )
        state, *counts = map(_unknown.unwrap_scalar, parts)
        if state is None:
            return None
        steps = (to_output(count, as_arrow) for count in counts)
        return Meeting(batches.to_user(state, as_arrow, limit), *steps)

    @overload
    def reaches(
        self, xs: Integer | Name, ys: Integer | Name, threads: int | None = None
    ) -> bool: ...
    @overload
    def reaches(self, xs: Many, ys: Integer | Name | Many, threads: int | None = None) -> Array: ...
    @overload
    def reaches(self, xs: Integer | Name, ys: Many, threads: int | None = None) -> Array: ...
    @overload
    def reaches(
        self,
        xs: Any,
        ys: Any,
        threads: int | None = None,
        *,
        unknown: Unknown = ...,
        output: Output = ...,
    ) -> Any: ...
    def reaches(
        self,
        xs: Any,
        ys: Any,
        threads: int | None = None,
        *,
        unknown: Unknown = "error",
        output: Output = "numpy",
    ) -> Any:
        """Whether y is on the path of x. In a hierarchy, that is whether x is y or lies under y."""
        batches = self._require_open()
        limit = thread_limit(threads)
        as_arrow = wants_arrow(output)
        answer = batches.single.reaches(xs, ys, _unknown.skips_unknown(unknown))
        if answer is not NotImplemented:
            return answer
        (flags,) = batches.query(
            lambda x, y: [batches.reaches(x, y, limit)], {"xs": xs, "ys": ys}, None, limit, unknown
        )
        return to_output(_unknown.unwrap_scalar(flags), as_arrow)
