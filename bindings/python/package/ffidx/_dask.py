"""Lazy answers for Dask arrays, and the open indexes that their tasks share."""

import functools
import os
import pickle
import sys
import threading
import weakref
from collections import OrderedDict
from typing import Any

import numpy as np

from ._batches import BatchReader
from ._names import to_objects
from ._numbers import Array, to_integers

# A new map for each chunk would fault in, and check, the same pages again and again.
MAX_CACHED_INDEXES = 2


class OpenIndexes:
    """The indexes that tasks in this process can use, by their pickles."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._shared: weakref.WeakValueDictionary[bytes, BatchReader] = weakref.WeakValueDictionary()
        self._cached: OrderedDict[bytes, BatchReader] = OrderedDict()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew_lock)

    def _renew_lock(self) -> None:
        self._lock = threading.Lock()

    def share(self, pickled: bytes, batches: BatchReader) -> None:
        """Lets tasks use the caller's own index, for as long as that is open."""
        self._shared[pickled] = batches

    def forget(self, pickled: bytes) -> None:
        self._cached.pop(pickled, None)

    def get(self, pickled: bytes) -> BatchReader:
        # Tasks that start together wait for the first to open it.
        with self._lock:
            batches = self._shared.get(pickled)
            if batches is None:
                batches = self._cached.pop(pickled, None) or pickle.loads(pickled)._require_open()
                self._cached[pickled] = batches
                if len(self._cached) > MAX_CACHED_INDEXES:
                    self._cached.popitem(last=False)
            return batches


OPEN_INDEXES = OpenIndexes()


def is_dask_array(value: object) -> bool:
    # Whoever holds a Dask array has imported its module.
    array_type = getattr(sys.modules.get("dask.array"), "Array", None)
    return array_type is not None and isinstance(value, array_type)


def iterate(
    pickled_index: bytes, batches: BatchReader, x: Any, m: Any, threads: int, masks_unknown: bool
) -> Any:
    """The index stays pickled until a task runs, so the scheduler needs no access to its file."""
    da = sys.modules["dask.array"]
    scalars, arrays = {}, {}
    for name, given in (("x", x), ("m", m)):
        is_named = name == "x" and batches.has_names
        if is_named and not is_dask_array(given) and not isinstance(given, str):
            given = da.from_array(to_objects(given), chunks=-1)
        value: Any = given if is_dask_array(given) or is_named else to_integers(given, name)
        if isinstance(value, int | str):
            scalars[name] = value
        elif value.dtype.kind in "iu" or is_named:
            arrays[name] = da.asanyarray(value)
        else:
            raise TypeError(f"{name} must hold integers of up to 64 bits, not {value.dtype}")
    OPEN_INDEXES.share(pickled_index, batches)
    # Pickled, since Dask prints its arguments, and Python refuses to print a huge int.
    task = functools.partial(
        _iterate_block, pickled_index, threads, masks_unknown, pickle.dumps(scalars), tuple(arrays)
    )
    # Axes are matched from the last, as in broadcasting, which needs no chunk's size to be known.
    axes = tuple(range(max(array.ndim for array in arrays.values())))
    operands = [it for array in arrays.values() for it in (array, axes[len(axes) - array.ndim :])]
    dtype = np.dtype(object) if batches.has_names else batches.id_type
    meta = np.empty((0,) * len(axes), dtype)
    meta = np.ma.asarray(meta) if masks_unknown else meta
    return da.blockwise(task, axes, *operands, dtype=dtype, meta=meta, token="iterate")


def _iterate_block(
    pickled_index: bytes,
    threads: int,
    masks_unknown: bool,
    scalars: bytes,
    names: tuple[str, ...],
    *blocks: Array,
) -> Array:
    given = pickle.loads(scalars) | dict(zip(names, blocks, strict=True))
    batches, m = OPEN_INDEXES.get(pickled_index), to_integers(given["m"], "m")
    x = batches.from_user(given["x"], "x", "none" if masks_unknown else "error")
    if masks_unknown:
        ranks: Array = batches.iterate_known(x, m, threads, None)
    else:
        ranks = batches.iterate(to_integers(x, "x"), m, threads, None)
    reached: Array = batches.to_user(ranks)
    return reached
