"""Questions about arrays: broadcasting, and the types of the answers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np

from ._native import Reader
from ._numbers import INT64_MAX, UINT64_MAX, Array, flat, words

Masked: TypeAlias = np.ma.MaskedArray[Any, np.dtype[Any]]

FATE_FIELDS = ("depth", "entry", "period", "cycle", "basin")


class Batches:
    """A reader, and the type that holds its ids."""

    def __init__(self, reader: Reader, last_id: int) -> None:
        self.reader = reader
        self.id_type: np.dtype[Any] = np.dtype(np.uint64 if last_id > INT64_MAX else np.int64)

    def iterate(self, x: int | Array, m: int | Array, threads: int, out: Array | None) -> Array:
        if not isinstance(m, int) and m.dtype.kind == "O":
            raise OverflowError("an array of steps must fit int64 or uint64; a scalar need not")
        shape = np.broadcast_shapes(np.shape(x), () if isinstance(m, int) else m.shape)
        if out is None:
            out = np.empty(shape, self.id_type)
        else:
            self._check_out(out, shape)
        steps = m if isinstance(m, int) else flat(m, out.shape)
        with self._states(x, out.shape) as xs:
            inputs = [xs] if isinstance(steps, int) else [xs, steps]
            overlaps = any(np.may_share_memory(out, each) for each in inputs)
            direct = out.flags.carray and out.dtype.isnative and not overlaps
            answers = out if direct else np.empty(out.shape, self.id_type)
            self.reader.iterate(xs, steps, words(answers), threads)
        if not direct:
            np.copyto(out, answers, casting="unsafe")
        return out

    def fate(self, x: Array, fields: tuple[str, ...], threads: int) -> list[Array]:
        rows = np.empty((len(fields), *x.shape), np.int64)
        with self._states(x, x.shape) as xs:
            self.reader.fate(xs, list(map(FATE_FIELDS.index, fields)), words(rows), threads)
        return [
            row.view(self.id_type) if field in ("entry", "cycle") else row
            for field, row in zip(fields, rows, strict=True)
        ]

    def distance(self, x: int | Array, y: int | Array) -> Masked:
        return self._pairs(self.reader.distance, x, y, [np.int64])[0]

    def meet(self, x: int | Array, y: int | Array) -> list[Masked]:
        return self._pairs(self.reader.meet, x, y, [self.id_type, np.int64, np.int64, np.int64])

    def _pairs(
        self,
        ask: Callable[[Array, Array], tuple[Array, Array]],
        x: int | Array,
        y: int | Array,
        types: list[Any],
    ) -> list[Masked]:
        shape = np.broadcast_shapes(np.shape(x), np.shape(y))
        with self._states(x, shape) as xs, self._states(y, shape) as ys:
            values, absent = (part.reshape(*shape, len(types)) for part in ask(xs, ys))
        return [
            np.ma.MaskedArray(values[..., k].view(kind), absent[..., k])
            for k, kind in enumerate(types)
        ]

    @contextmanager
    def _states(self, x: int | Array, shape: tuple[int, ...]) -> Iterator[Array]:
        """Gives `x` as words, and sees that a negative id is reported as itself."""
        ids = np.asarray(x)
        if ids.dtype.kind == "O":
            raise self.reader.unknown_state(next(n for n in ids.flat if not 0 <= n <= UINT64_MAX))
        # As a word a negative id is 2**63 or more. Unless such ids exist the library refuses it,
        # which saves a pass over the array.
        if self.id_type.kind == "u":
            self._refuse_negative(ids)
        try:
            yield words(flat(ids, shape))
        except IndexError:
            self._refuse_negative(ids)
            raise

    def _refuse_negative(self, ids: Array) -> None:
        if ids.dtype.kind == "i" and (least := int(ids.min(initial=0))) < 0:
            raise self.reader.unknown_state(least) from None

    def _check_out(self, out: object, shape: tuple[int, ...]) -> None:
        if not isinstance(out, np.ndarray):
            raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
        if out.dtype.itemsize != 8 or out.dtype.kind not in ("u", self.id_type.kind):
            raise TypeError(f"out must hold {self.id_type}, not {out.dtype}")
        if not out.flags.writeable:
            raise ValueError("out is read-only")
        if np.broadcast_shapes(shape, out.shape) != out.shape:
            raise ValueError(f"out has the shape {out.shape}, but the answers have {shape}")
