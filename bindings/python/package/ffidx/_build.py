"""`ffidx.build`, which writes an index."""

import os
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from . import _native
from ._cluster import task_runner
from ._index import Index, open
from ._numbers import thread_limit
from ._raster import Crs, Directions, Transform
from ._remote import Credentials, RemoteOptions, StorageOptions, local_inputs, local_output
from ._table import Columns, FilePath, Form, Ids, Missing, Names, Source, paths_of, prepare
from ._values import Store, listed_store, native_store


def build(
    table: Source,
    path: FilePath,
    *,
    ids: Ids | None = None,
    decomposition: Literal["heavy", "shallow", "greedy", "ordered"] = "heavy",
    layout: Literal["fast", "plain", "compact"] = "fast",
    word: Literal[4, 8] | None = None,
    upstream: bool = False,
    forest: bool = False,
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
    transform: Transform | None = None,
    crs: Crs | None = None,
    strict: bool = False,
    storage_options: StorageOptions | None = None,
    credentials: Credentials = "environment",
) -> Index:
    """Writes the index of `table` to `path`, and returns it open.

    `table` is the path of a table file or of a folder of parts, a list of such paths, a data frame,
    a mapping, or the successors as a list, an array or a column. With `ids`, the successor of the
    state `ids[k]` is `table[k]`. Ids that are text or UUIDs are names. `names=True` or `False`
    decides that explicitly, and for a list of successors `names` may instead list a name for each
    state. A grid of flow directions needs `directions`, and `transform` and `crs` place it on the
    map. With `forest=True`, a cycle longer than 1 is a ValueError. The other options are those of
    the command `ffidx build`.

    `upstream=True` makes `Index.preimages` and `Index.upstream` fast. `store` keeps values for
    `Index.sum`: it maps each name to an array or a file, or it lists columns of the table. An
    array has a value for each entry of `ids`, or without `ids` for each state in the order of ids.

    A table that does not fit in `memory`, such as "2G", is built through files in the folder
    `scratch`. With a Dask `client` its workers do most of that work, and must all see the folder.

    Any file may be a URL, with `storage_options` and `credentials` as for `open`. An input is
    downloaded first. An index in an object store is written locally, and then uploaded.

    A malformed table raises ValueError. A table that could be read in more than one way gives a
    `TableWarning`, or with `strict=True` a ValueError. Even after an error or a crash, `path`
    holds either its old contents or the whole new index.
    """
    target = os.fsdecode(path)
    if _is_mapped_from(table, target):
        raise ValueError(f"{target} is the table's own file; give the index another path")
    run_tasks = task_runner(client)
    settings = _native.BuildSettings(
        decomposition,
        layout,
        word,
        upstream,
        forest,
        thread_limit(threads),
        None if memory is None else str(memory),
        None if scratch is None else os.fsdecode(scratch),
    )
    store = listed_store(store)
    stored = store if isinstance(store, list) else []
    remote = RemoteOptions.of(storage_options, credentials).native()
    with (
        local_output(target, paths_of(table) or [], remote, scratch) as output,
        local_inputs(remote, scratch or os.path.dirname(os.path.abspath(output))) as fetch,
    ):
        table = fetch(table)
        if isinstance(store, Mapping):
            store = {name: fetch(values) for name, values in store.items()}
        source = prepare(
            table,
            ids,
            base,
            columns,
            missing,
            raw,
            array,
            form,
            names,
            directions,
            strict,
            transform,
            crs,
            stored,
        )
        source.native.build(output, settings, keep_cached, run_tasks, native_store(store, source))
    return open(target, storage_options=storage_options, credentials=credentials)


def _is_mapped_from(table: Source, path: str) -> bool:
    """Whether the table is a memory map of the file at `path`, which the build would replace."""
    if not isinstance(table, np.memmap) or table.filename is None:
        return False
    return os.path.realpath(table.filename) == os.path.realpath(path)
