"""Questions about arrays: broadcasting, and the types of the answers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from . import _names, _native, _unknown
from ._native import Reader
from ._numbers import INT64_MAX, UINT64_MAX, Array, Masked, flatten, to_integers, as_uint64

FATE_FIELDS = ("depth", "entry", "period", "cycle", "basin")


def _masked(values: Array, absent: Array) -> Masked:
    values[absent] = 0
    return np.ma.MaskedArray(values, absent)


class BatchReader:
    """A reader, and how its ids are given and taken."""

    def __init__(self, reader: Reader, info: dict[str, Any]) -> None:
        self.reader, self.has_names, raster = reader, bool(info["names"]), info["raster"]
        is_wide = not self.has_names and info["last_id"] > INT64_MAX
        self.id_type: np.dtype[Any] = np.dtype(np.uint64 if is_wide else np.int64)
        self.shape = (raster["height"], raster["width"]) if raster else (info["states"],)
        """That of an answer for every state."""
        self.has_absent_cells = math.prod(self.shape) > info["states"]

    def from_user(self, states: Any, what: str, unknown: str = "error") -> Any:
        """The caller's states, with names turned into their ranks."""
        if not self.has_names:
            return states
        return _names.ranks_of(self.reader, states, what, _unknown.skips_unknown(unknown))

    def to_user(self, ids: Any) -> Any:
        """An answer for the caller, with ranks turned into their names."""
        return _names.names_of(self.reader, ids) if self.has_names else ids

    def to_result_shape(self, answers: Array, none: Array) -> Array:
        """Gives an answer for every state its shape. Both arrays have room for it, or `none` is
        empty. The answers stand at their start, in the order of the ids.
        """
        if self.has_absent_cells:
            blank = np.nan if answers.dtype.kind == "f" else np.iinfo(answers.dtype).max
            bits = int(np.array(blank, answers.dtype).view(np.uint64))
            _native.scatter_to_cells(self.reader, as_uint64(answers), none, bits)
        return np.ma.MaskedArray(answers, none.reshape(self.shape)) if none.size else answers

    def query(
        self,
        question: Callable[..., Sequence[Array]],
        states: dict[str, Any],
        m: int | Array | None,
        threads: int,
        unknown: str,
    ) -> Sequence[Array]:
        """Calls `question` with the `states` as integers, and `m` if there is one."""
        states = {name: self.from_user(x, name, unknown) for name, x in states.items()}
        if _unknown.skips_unknown(unknown):
            return _unknown.query_known(self.reader, question, states, m, threads)
        ids = [to_integers(x, name) for name, x in states.items()]
        return question(*ids) if m is None else question(*ids, m)

    def iterate_known(self, x: Any, m: int | Array, threads: int, out: Array | None) -> Masked:
        """As `iterate`, and masked where x is no state."""
        if out is not None:
            raise TypeError('out does not go with unknown="none"')

        def question(xs: Array, ms: int | Array) -> list[Array]:
            return [self.iterate(xs, ms, threads, None)]

        return _unknown.query_known(self.reader, question, {"x": x}, m, threads)[0]

    def iterate(self, x: int | Array, m: int | Array, threads: int, out: Array | None) -> Array:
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
            # Empty arrays share no memory, yet may be one and the same.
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

    def fate(self, x: Array, fields: tuple[str, ...], threads: int) -> list[Array]:
        rows = np.empty((len(fields), *x.shape), np.int64)
        with self.id_array(x, x.shape) as xs:
            self.reader.fate(xs, list(map(FATE_FIELDS.index, fields)), as_uint64(rows), threads)
        return [
            row.view(self.id_type) if field in ("entry", "cycle") else row
            for field, row in zip(fields, rows, strict=True)
        ]

    def distance(self, x: int | Array, y: int | Array, threads: int) -> Masked:
        (steps,) = self._query_pairs(self.reader.distance, x, y, 1, threads)
        return _masked(steps, steps < 0)

    def meet(self, x: int | Array, y: int | Array, threads: int) -> list[Masked]:
        state, *counts = self._query_pairs(self.reader.meet, x, y, 4, threads)
        # Any number may be an id, so the steps tell where there is no state.
        met = _masked(state.view(self.id_type), counts[0] < 0)
        return [met, *(_masked(count, count < 0) for count in counts)]

    def _query_pairs(
        self,
        query: Callable[[Array, Array, Array, int], None],
        x: int | Array,
        y: int | Array,
        parts: int,
        threads: int,
    ) -> list[Array]:
        """An array for each part of the answer, with -1 where there is none."""
        shape = np.broadcast_shapes(np.shape(x), np.shape(y))
        rows = np.empty((parts, *shape), np.int64)
        with self.id_array(x, shape) as xs, self.id_array(y, shape) as ys:
            query(xs, ys, as_uint64(rows), threads)
        return [rows[part, ...] for part in range(parts)]

    @contextmanager
    def id_array(self, x: int | Array, shape: tuple[int, ...]) -> Iterator[Array]:
        """Gives `x` as words, and sees that a negative id is reported as itself."""
        ids = np.asarray(x)
        if ids.dtype.kind == "O":
            self.reader.id(next(n for n in ids.flat if not 0 <= n <= UINT64_MAX))
        # As a word a negative id is 2**63 or more. Unless such ids exist the library refuses it,
        # which saves a pass over the array.
        if self.id_type.kind == "u":
            self._raise_if_negative(ids)
        try:
            yield as_uint64(flatten(ids, shape))
        except IndexError:
            self._raise_if_negative(ids)
            raise

    def _raise_if_negative(self, ids: Array) -> None:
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
    """What each family of an index's questions needs from it."""

    _info: dict[str, Any]

    @abstractmethod
    def _require_open(self) -> BatchReader:
        """Raises once the index is closed."""

    def __len__(self) -> int:
        return int(self._info["states"])
