"""The methods of `Index` that say where the path of a state ends up."""

from typing import Any, overload

from . import _unknown
from ._answers import Fate
from ._arrow import Output, to_output, wants_arrow
from ._batches import FATE_FIELDS, IndexBase
from ._numbers import Array, Integer, Many, Name, thread_limit
from ._unknown import Unknown


class FateMethods(IndexBase):
    """Gives `Index` the method `fate`, and a method for each of its fields."""

    @overload
    def fate(self, x: Name, threads: int | None = None) -> Fate[Any]: ...
    @overload
    def fate(self, x: Integer, threads: int | None = None) -> Fate[int]: ...
    @overload
    def fate(self, x: Many, threads: int | None = None) -> Fate[Array]: ...
    @overload
    def fate(
        self, x: Any, threads: int | None = None, *, unknown: Unknown = ..., output: Output = ...
    ) -> Any: ...
    def fate(
        self,
        x: Any,
        threads: int | None = None,
        *,
        unknown: Unknown = "error",
        output: Output = "numpy",
    ) -> Any:
        """Returns the depth, entry, period, cycle and basin of x, for the cost of one of them."""
        return self._fate(x, None, threads, unknown, output)

    @overload
    def depth(self, x: Name, threads: int | None = None) -> int: ...
    @overload
    def depth(self, x: Integer, threads: int | None = None) -> int: ...
    @overload
    def depth(self, x: Many, threads: int | None = None) -> Array: ...
    @overload
    def depth(
        self, x: Any, threads: int | None = None, *, unknown: Unknown = ..., output: Output = ...
    ) -> Any: ...
    def depth(
        self,
        x: Any,
        threads: int | None = None,
        *,
        unknown: Unknown = "error",
        output: Output = "numpy",
    ) -> Any:
        """Returns the number of steps from x to its cycle."""
        return self._fate(x, "depth", threads, unknown, output)

    @overload
    def entry(self, x: Name, threads: int | None = None) -> str: ...
    @overload
    def entry(self, x: Integer, threads: int | None = None) -> int: ...
    @overload
    def entry(self, x: Many, threads: int | None = None) -> Array: ...
    @overload
    def entry(
        self, x: Any, threads: int | None = None, *, unknown: Unknown = ..., output: Output = ...
    ) -> Any: ...
    def entry(
        self,
        x: Any,
        threads: int | None = None,
        *,
        unknown: Unknown = "error",
        output: Output = "numpy",
    ) -> Any:
        """Returns the first state on the path of x that lies on a cycle."""
        return self._fate(x, "entry", threads, unknown, output)

    @overload
    def period(self, x: Name, threads: int | None = None) -> int: ...
    @overload
    def period(self, x: Integer, threads: int | None = None) -> int: ...
    @overload
    def period(self, x: Many, threads: int | None = None) -> Array: ...
    @overload
    def period(
        self, x: Any, threads: int | None = None, *, unknown: Unknown = ..., output: Output = ...
    ) -> Any: ...
    def period(
        self,
        x: Any,
        threads: int | None = None,
        *,
        unknown: Unknown = "error",
        output: Output = "numpy",
    ) -> Any:
        """Returns the length of the cycle that x ends in."""
        return self._fate(x, "period", threads, unknown, output)

    @overload
    def cycle(self, x: Name, threads: int | None = None) -> str: ...
    @overload
    def cycle(self, x: Integer, threads: int | None = None) -> int: ...
    @overload
    def cycle(self, x: Many, threads: int | None = None) -> Array: ...
    @overload
    def cycle(
        self, x: Any, threads: int | None = None, *, unknown: Unknown = ..., output: Output = ...
    ) -> Any: ...
    def cycle(
        self,
        x: Any,
        threads: int | None = None,
        *,
        unknown: Unknown = "error",
        output: Output = "numpy",
    ) -> Any:
        """Returns the smallest state of the cycle that x ends in."""
        return self._fate(x, "cycle", threads, unknown, output)

    @overload
    def basin(self, x: Name, threads: int | None = None) -> int: ...
    @overload
    def basin(self, x: Integer, threads: int | None = None) -> int: ...
    @overload
    def basin(self, x: Many, threads: int | None = None) -> Array: ...
    @overload
    def basin(
        self, x: Any, threads: int | None = None, *, unknown: Unknown = ..., output: Output = ...
    ) -> Any: ...
    def basin(
        self,
        x: Any,
        threads: int | None = None,
        *,
        unknown: Unknown = "error",
        output: Output = "numpy",
    ) -> Any:
        """Returns the number of states that end in the same cycle as x."""
        return self._fate(x, "basin", threads, unknown, output)

    def _fate(
        self, x: Any, field: str | None, threads: int | None, unknown: Unknown, output: Output
    ) -> Any:
        """Returns one `field` of the fate of x, or for None the whole `Fate`."""
        batches = self._require_open()
        limit = thread_limit(threads)
        as_arrow = wants_arrow(output)
        position = None if field is None else FATE_FIELDS.index(field)
        answer = batches.single.fate(x, position, _unknown.skips_unknown(unknown))
        if answer is not NotImplemented:
            return answer
        fields = FATE_FIELDS if field is None else (field,)
        arrays = batches.query(
            lambda xs: batches.fate(xs, fields, limit), {"x": x}, None, limit, unknown
        )
        parts = [
            batches.to_user(part, as_arrow, limit)
            if name in ("entry", "cycle")
            else to_output(part, as_arrow)
            for name, part in zip(fields, map(_unknown.unwrap_scalar, arrays), strict=True)
        ]
        return Fate(*parts) if field is None and parts[0] is not None else parts[0]
