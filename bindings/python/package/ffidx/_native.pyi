"""The types of the native module. `bindings/python/src` defines and documents it."""

from collections.abc import Callable
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "ArrowArray",
    "ArrowColumn",
    "Options",
    "Reader",
    "SingleQueries",
    "Table",
    "Values",
    "are_known",
    "arrow_names",
    "arrow_numbers",
    "join_lists",
    "locate",
    "meet_all",
    "meet_each",
    "name_column",
    "names_of",
    "parse_integer",
    "paths",
    "preimages",
    "ranks_of",
    "reaches",
    "run_task",
    "scatter_to_cells",
    "split_lists",
    "sum",
    "sweep",
    "upstream",
    "upstream_advice",
    "upstream_count",
]

_UInt64Array = NDArray[np.uint64]
_Offsets = NDArray[np.uintp]
_Mask = NDArray[np.bool_]

def arrow_numbers(column: ArrowColumn, threads: int) -> tuple[NDArray[Any], _Mask | None]: ...
def split_lists(lists: ArrowColumn) -> tuple[ArrowColumn, _Offsets, _Mask]: ...
def join_lists(items: ArrowArray, offsets: _Offsets, mask: _Mask) -> ArrowArray: ...
def name_column(names: list[Any], to_text: Callable[[Any], str | None]) -> ArrowColumn: ...
def ranks_of(
    reader: Reader, names: ArrowColumn, out: NDArray[np.int64], skips_unknown: bool, threads: int
) -> int | None: ...
def names_of(reader: Reader, ranks: _UInt64Array, threads: int) -> list[str]: ...
def arrow_names(
    reader: Reader, ranks: _UInt64Array, mask: _Mask | None, threads: int
) -> ArrowArray: ...
def paths(
    reader: Reader, xs: _UInt64Array, count: int | None, threads: int
) -> tuple[_UInt64Array, _Offsets]: ...
def meet_each(
    reader: Reader,
    xs: _UInt64Array,
    offsets: _Offsets,
    out: _UInt64Array,
    mask: _Mask,
    threads: int,
) -> None: ...
def reaches(
    reader: Reader, xs: _UInt64Array, ys: _UInt64Array, out: _Mask, threads: int
) -> None: ...
def locate(
    reader: Reader,
    xs: NDArray[np.float64],
    ys: NDArray[np.float64],
    snap: int | None,
    out: NDArray[np.int64],
    skips_unknown: bool,
    threads: int,
) -> None: ...
def scatter_to_cells(
    reader: Reader, cells: _UInt64Array, mask: NDArray[np.bool_], fill: int
) -> None: ...
def parse_integer(text: str) -> int | None: ...
def run_task(task: str) -> None: ...
def are_known(reader: Reader, xs: _UInt64Array, out: NDArray[np.bool_], threads: int) -> None: ...
def upstream_advice(reader: Reader) -> str | None: ...
def preimages(reader: Reader, x: int) -> _UInt64Array: ...
def upstream(reader: Reader, x: int) -> _UInt64Array: ...
def upstream_count(reader: Reader, xs: _UInt64Array, out: _UInt64Array, threads: int) -> None: ...
def meet_all(reader: Reader, xs: _UInt64Array, threads: int) -> int | None: ...
def sum(
    reader: Reader,
    name: str,
    xs: _UInt64Array,
    m: int | _UInt64Array,
    out: NDArray[Any],
    threads: int,
) -> None: ...
def sweep(
    reader: Reader,
    question: str,
    values: Values | None,
    cell: str | None,
    marks: _UInt64Array | None,
    threads: int,
    memory: str | None,
    scratch: str | None,
    allocate: Callable[[str, bool], tuple[NDArray[Any], NDArray[np.bool_]]],
) -> list[str]: ...

@final
class ArrowColumn:
    def __new__(cls, source: object) -> ArrowColumn: ...
    def __len__(self) -> int: ...
    @property
    def name(self) -> str: ...
    @property
    def type_name(self) -> str: ...
    @property
    def kind(self) -> str: ...
    def columns(self) -> list[ArrowColumn]: ...

@final
class ArrowArray:
    @staticmethod
    def from_numpy(values: NDArray[Any], mask: NDArray[np.bool_] | None) -> ArrowArray: ...
    @staticmethod
    def record_batch(columns: list[tuple[str, ArrowArray]]) -> ArrowArray: ...
    def __len__(self) -> int: ...
    def __arrow_c_array__(self, requested_schema: object = None) -> tuple[object, object]: ...

@final
class Values:
    def __new__(
        cls,
        source: str | NDArray[Any],
        ids: _UInt64Array | list[str] | None,
        shape: tuple[int, ...] | None,
        column: str | None,
        id_column: str | None,
        skips_unknown: bool,
    ) -> Values: ...

@final
class Options:
    def __new__(
        cls,
        base: int | None,
        columns: tuple[str, str] | None,
        missing: str,
        raw: str | None,
        array: str | None,
        form: str | None,
        names: bool | None,
        directions: str | None,
        strict: bool,
    ) -> Options: ...
    def choose(
        self, names: list[str], samples: list[list[str]]
    ) -> tuple[Options, int | None, int, bool]: ...

@final
class Table:
    def __new__(
        cls,
        source: str | NDArray[Any] | list[str],
        ids: _UInt64Array | list[str] | None,
        options: Options,
    ) -> Table: ...
    def build(
        self,
        path: str,
        decomposition: str,
        layout: str,
        word: int | None,
        threads: int,
        keep_cached: bool,
        memory: str | None,
        scratch: str | None,
        run_tasks: Callable[[list[str]], None] | None,
        upstream: bool,
        store: list[tuple[str, Values | None]],
    ) -> None: ...

@final
class SingleQueries:
    def __new__(cls, reader: Reader) -> SingleQueries: ...
    @property
    def takes_uuids(self) -> bool: ...
    def id(self, x: object) -> Any: ...
    def contains(self, x: object) -> bool: ...
    def iterate(self, x: object, m: object, skips_unknown: bool) -> Any: ...
    def fate(self, x: object, field: int | None, skips_unknown: bool) -> Any: ...
    def distance(self, x: object, y: object, skips_unknown: bool) -> Any: ...
    def reaches(self, x: object, y: object, skips_unknown: bool) -> Any: ...
    def meet(self, x: object, y: object, skips_unknown: bool) -> Any: ...
    def locate(self, x: object, y: object, skips_unknown: bool) -> Any: ...
    def upstream_count(self, x: object, skips_unknown: bool) -> Any: ...
    def sum(self, name: str, x: object, m: object, skips_unknown: bool) -> Any: ...

@final
class Reader:
    def __new__(cls, path: str, checked: bool, access: str) -> Reader: ...
    def path(self) -> str: ...
    def info(self) -> dict[str, Any]: ...
    def is_replaced(self) -> bool: ...
    def contains(self, x: int) -> bool: ...
    def id(self, x: int) -> int: ...
    def iterate(
        self, xs: _UInt64Array, m: int | NDArray[Any], out: _UInt64Array, threads: int
    ) -> None: ...
    def fate(
        self, xs: _UInt64Array, fields: list[int], out: _UInt64Array, threads: int
    ) -> None: ...
    def distance(
        self, xs: _UInt64Array, ys: _UInt64Array, out: _UInt64Array, threads: int
    ) -> None: ...
    def meet(self, xs: _UInt64Array, ys: _UInt64Array, out: _UInt64Array, threads: int) -> None: ...
    def path_after(self, x: int, skip: int) -> tuple[int, int]: ...
    def orbit(self, x: int, out: _UInt64Array) -> None: ...
    def power(self, m: int, out: _UInt64Array, threads: int) -> None: ...
    def cycles(self, out: _UInt64Array) -> None: ...
    def draw(self, title: str) -> str: ...
    def verify(self, deep: bool) -> None: ...
    def verify_table(self, table: Table) -> None: ...
    def section(self, name: str, checked: bool) -> NDArray[np.uint8] | None: ...
