"""Converts a path, a list, an array, a column or a frame to a table for the native module."""

import operator
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _frames, _native, _raster
from ._errors import TableWarning
from ._names import holds_text, to_names
from ._nulls import is_null, split_nulls
from ._numbers import UINT64_MAX, Array, as_uint64, exact_array, flatten, materialize, to_integers


class _Frame(Protocol):
    """A data frame, described so that type checking does not need pandas or Polars."""

    @property
    def columns(self) -> Any: ...


FilePath: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = FilePath | ArrayLike | Sequence[int | str | None] | Mapping[Any, Any] | _Frame
Columns: TypeAlias = tuple[str | int, str | int]
Missing: TypeAlias = Literal["root", "absent"]
Form: TypeAlias = Literal["list", "column", "rows", "cycles"]
Names: TypeAlias = bool | Sequence[str] | Array | None
# The id of each row: uint64 numbers, names, or None where the position is the id.
Keys: TypeAlias = Array | list[str] | None


@dataclass
class Table:
    """A table that is ready to be read, with what `store=` needs to match values to its rows."""

    native: _native.Table
    keys: Keys
    """The id of each row, if the caller gave the ids in memory."""
    columns: dict[str, Any] = field(default_factory=dict)
    """All columns by name, if the table is a frame."""


def is_path(source: object) -> bool:
    return isinstance(source, str | bytes | os.PathLike)


def prepare(
    table: Any,
    ids: Any,
    base: int | None,
    columns: Columns | str | None,
    missing: Missing,
    raw: str | None,
    array: str | None,
    form: Form | None,
    names: Names,
    directions: _raster.Directions | None,
    strict: bool,
    transform: _raster.Transform | None = None,
    crs: _raster.Crs | None = None,
) -> Table:
    """Converts the arguments that `build` and `verify` share. A file is not read yet."""
    if names is not None and not isinstance(names, bool):
        # A name for each state turns a list of successors into rows of names.
        table = _successor_names(table, ids, to_names(names, "names"), base)
        ids = names
        names = True
        base = None
    pair = None if columns is None else _column_pair(columns)
    scheme = _raster.scheme_text(directions)
    options = _native.Options(base, pair, missing, raw, array, form, names, scheme, strict)
    options = options.placed(_raster.gdal_transform(transform), _raster.crs_definition(crs))
    if is_path(table):
        return Table(_native.Table(os.fsdecode(table), keys_of(ids), options), None)
    if scheme is not None or transform is not None:
        codes = _raster.direction_codes(table, ids, scheme or "auto")
        return Table(_native.Table(codes, None, options), None)
    if _frames.is_frame(table):
        if ids is not None:
            raise TypeError("ids go with an array; for a frame, give columns")
        return _from_frame(_frames.columns_of(table), options)
    table, ids = split_ids(table, ids)
    if ids is None and hasattr(table, "iloc") and table.index.name is not None and form is None:
        message = f'the index {table.index.name!r} was ignored; give it as ids=, or form="list"'
        if strict:
            raise ValueError(message)
        warnings.warn(message, TableWarning, stacklevel=3)
    has_names = ids is not None and holds_text(ids) if names is None else names
    return _from_rows(table, ids, has_names, options)


def split_ids(values: Any, ids: Any) -> tuple[Any, Any]:
    """Splits a mapping, or a pandas column indexed by text, into its values and its ids."""
    if ids is None and isinstance(values, Mapping):
        return list(values.values()), list(values)
    if ids is None and hasattr(values, "iloc") and holds_text(values.index):
        return values, values.index
    return values, ids


def keys_of(ids: Any, are_names: bool = False) -> Keys:
    """Converts the argument `ids` to names if they are text or `are_names`, or else to uint64."""
    if ids is None:
        return None
    return to_names(ids, "ids") if are_names or holds_text(ids) else _numeric_ids(ids)


def _from_rows(table: Any, ids: Any, has_names: bool, options: _native.Options) -> Table:
    if not has_names:
        numbers = None if ids is None else _numeric_ids(ids)
        return Table(_native.Table(_successors(table, numbers), numbers, options), numbers)
    if ids is None:
        raise TypeError("a table of names needs ids, with the name of each row")
    id_names = to_names(ids, "ids")
    successors = to_names(table, "the table")
    if len(id_names) != len(successors):
        raise ValueError(f"the table has {len(id_names)} ids but {len(successors)} successors")
    return Table(_native.Table(successors, id_names, options), id_names)


def _from_frame(columns: list[tuple[str, Any]], options: _native.Options) -> Table:
    """Chooses the columns of ids and successors, and reads them as numbers or as names."""
    headers = [name for name, _ in columns]
    cells = [column for _, column in columns]
    samples = list(map(_frames.sample_of, cells))
    chosen, id_at, next_at, has_names = options.choose(headers, samples)
    if not has_names and id_at is not None:
        pair = (id_at, next_at)
        if any(_frames.has_strings(cells[position]) for position in pair):
            # Different strings in any two rows may spell one number, as "7" and "007" do. Given
            # the whole columns, the library finds those, and then takes the ids as names.
            for position in pair:
                samples[position] = _frames.as_texts(cells[position])
            chosen, id_at, next_at, has_names = options.choose(headers, samples)

    successors = cells[next_at]
    ids = None if id_at is None else cells[id_at]
    if not has_names:
        successors = _frames.as_numbers(successors)
        ids = None if ids is None else _frames.as_numbers(ids, holds_ids=True)
    table = _from_rows(successors, ids, has_names, chosen)
    return Table(table.native, table.keys, dict(columns))


def _successor_names(table: Any, ids: Any, names: list[str], base: int | None) -> list[str]:
    """Replaces each successor in a list of numbers by its name, and a null by empty text."""
    if ids is not None or is_path(table) or _frames.is_frame(table):
        raise TypeError("a list of names goes with a list of successors; otherwise give names=True")
    if len(set(names)) < len(names):
        raise ValueError("names holds a name twice; give each state its own")
    positions = [_successor(value) - (base or 0) for value in _successors(table, None).tolist()]
    if max(positions, default=0) >= len(names):
        raise ValueError(f"the table leads past the last of its {len(names)} names")
    return ["" if position < 0 else names[position] for position in positions]


def _column_pair(columns: Columns | str) -> tuple[str, str]:
    names = columns.split(",") if isinstance(columns, str) else list(map(str, columns))
    if len(names) != 2:
        raise ValueError(f"columns must name the id and the successor, but is {columns!r}")
    return names[0], names[1]


def _numeric_ids(ids: ArrayLike) -> Array:
    values = np.asarray(to_integers(ids, "ids"))
    if values.ndim != 1:
        raise ValueError(f"ids must have one dimension, not {values.ndim}")
    if values.dtype.kind == "O" or values.min(initial=0) < 0:
        raise ValueError("ids must lie between 0 and 2**64 - 1")
    return as_uint64(flatten(values, values.shape))


def _successors(table: Any, ids: Array | None) -> Array:
    """Converts successors to a contiguous array of native byte order, copying only if needed."""
    values, nulls = split_nulls(materialize(table), _exact_successors)
    if values.ndim != 1:
        advice = '; for flow directions, give directions="auto"' if values.ndim == 2 else ""
        raise ValueError(f"the table must have one dimension, not {values.ndim}{advice}")
    if values.dtype.kind not in "iu" and values.dtype.char not in "fd":
        advice = "; names need ids that are names too" if values.dtype.kind == "U" else ""
        raise TypeError(f"the table must hold whole numbers, not {values.dtype}{advice}")
    if nulls is not None and nulls.any():
        values = _encode_nulls(values, nulls, ids)
    return np.require(values, values.dtype.newbyteorder("="), ["C", "A"])


def _exact_successors(table: Any) -> tuple[Array, Array]:
    """Converts successors one by one, so that none is rounded. Also returns which are missing."""
    exact = [_successor(value) for value in np.asarray(table, dtype=object)]
    if max(exact, default=0) > UINT64_MAX:
        raise ValueError("the table holds a successor above 2**64 - 1")
    return exact_array([max(value, 0) for value in exact]), np.array([value < 0 for value in exact])


def _successor(value: Any) -> int:
    """Returns one successor as an exact int, which is negative if there is no successor."""
    if is_null(value):
        return -1
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return operator.index(value)


def _encode_nulls(values: Array, nulls: Array, ids: Array | None) -> Array:
    """Replaces each null by a number that the library reads as "no successor".

    That is -1, or in an unsigned array 2**64 - 1, which works only if no state has that id.
    """
    if values.dtype.kind != "u":
        marked = values.copy()
        marked[nulls] = -1
        return marked
    if ids is not None and (ids == np.uint64(UINT64_MAX)).any():
        raise ValueError("with the id 2**64 - 1 no successor may be missing; let roots loop")
    return np.where(nulls, np.uint64(UINT64_MAX), values)
