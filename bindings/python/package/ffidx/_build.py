"""Writing an index."""

import functools
import os
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._cluster import run_all
from ._index import Index
from ._numbers import thread_limit
from ._table import Columns, Directions, FilePath, Form, Missing, Names, Source, prepare
from ._values import Store, native_store


def build(
    table: Source,
    path: FilePath,
    *,
    ids: ArrayLike | None = None,
    decomposition: Literal["heavy", "shallow", "greedy", "ordered"] = "heavy",
    layout: Literal["fast", "plain", "compact"] = "fast",
    word: Literal[4, 8] | None = None,
    upstream: bool = False,
    store: Store | None = None,
    threads: int | None = None,
    keep_cached: bool = False,
    memory: int | str | None = None,
    scratch: FilePath | None = None,
    client: Any = None,
    base: Literal[0, 1] | None = None,
    columns: Columns | str | None = None,
    missing: Missing = "root",
    raw: str | None = None,
    array: str | None = None,
    form: Form | None = None,
    names: Names = None,
    directions: Directions | None = None,
    strict: bool = False,
) -> Index:
    """Writes the index of `table` to `path`, and opens it.

    `table` is the path of a table file, a pandas or Polars frame, a mapping, or the successors as
    a list, an array or a column. With `ids`, the state `ids[k]` leads to `table[k]`. Text makes
    them names; `names` decides that, or lists a name for each state of a list. A grid of flow
    directions needs `directions`. The other options are those of `ffidx build`.

    Whatever happens, `path` holds its old contents or the whole new index.
    Where another table may be meant, it issues a `TableWarning`, or with `strict` a ValueError.

    `upstream` makes `Index.preimages` and `Index.upstream` fast. `store` keeps values for
    `Index.sum`: it maps each name to an array or a file, or lists columns of the table. An
    array goes row by row with `ids`, and without them in the order of the states' ids.

    A table that does not fit `memory`, such as "2G", is built through files in the folder
    `scratch`. With a Dask `client`, its workers do most of that, and must all see the folder.
    """
    target = os.fsdecode(path)
    if _is_mapped_from(table, target):
        raise ValueError(f"{target} is the table's own file; give the index another path")
    source = prepare(
        table, ids, base, columns, missing, raw, array, form, names, directions, strict
    )
    source.native.build(
        target,
        decomposition,
        layout,
        word,
        thread_limit(threads),
        keep_cached,
        None if memory is None else str(memory),
        None if scratch is None else os.fsdecode(scratch),
        None if client is None else functools.partial(run_all, client),
        upstream,
        native_store(store, source),
    )
    return Index(target)


def _is_mapped_from(table: Source, path: str) -> bool:
    if not isinstance(table, np.memmap) or table.filename is None:
        return False
    return os.path.realpath(table.filename) == os.path.realpath(path)
