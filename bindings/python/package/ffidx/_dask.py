"""A lazy `iterate` for Dask arrays, and the cache of open indexes that its tasks share."""

import functools
import os
import pickle
import sys
import threading
import weakref
from collections import OrderedDict
from typing import Any
from uuid import UUID

import numpy as np

from ._batches import BatchReader
from ._names import to_name, to_objects
from ._numbers import Array, to_integers
from ._unknown import possible_ids

# The number of indexes that a worker keeps open between tasks. Mapping the file anew for each chunk
# would fault in the same pages, and verify their checksums, again and again.
MAX_CACHED_INDEXES = 2


class OpenIndexes:
    """The open indexes that tasks in this process can use. The key is the pickle of the index."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._shared: weakref.WeakValueDictionary[bytes, BatchReader] = (
            weakref.WeakValueDictionary()
        )
        """The indexes that the caller has open. An entry disappears when its index is closed."""
        self._cached: OrderedDict[bytes, BatchReader] = OrderedDict()
        """The indexes that tasks opened, with the least recently used first."""
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew_lock)

    def _renew_lock(self) -> None:
        """Replaces the lock in a forked child, where the thread that held it no longer exists."""
        self._lock = threading.Lock()

    def share(self, pickled: bytes, batches: BatchReader) -> None:
        """Lets tasks use the caller's own index, for as long as that is open."""
        self._shared[pickled] = batches

    def forget(self, pickled: bytes) -> None:
        """Drops the copy that tasks opened, so that closing an index unmaps its file."""
        self._cached.pop(pickled, None)

    def get(self, pickled: bytes) -> BatchReader:
        """Returns the open index, and opens it first if this process does not have it."""
        # The lock makes tasks that start together wait for the first one to open the file.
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
    # This avoids importing Dask: a caller who has a Dask array has imported it already.
    array_type = getattr(sys.modules.get("dask.array"), "Array", None)
    return array_type is not None and isinstance(value, array_type)


def iterate(
    pickled_index: bytes, batches: BatchReader, x: Any, m: Any, threads: int, masks_unknown: bool
) -> Any:
    """Returns f^m(x) as a Dask array.

    The index stays pickled until a task runs, so the scheduler needs no access to its file.
    """
    da = sys.modules["dask.array"]
    x = _prepare_states(x, batches.has_names, masks_unknown)
    m = _prepare_integers(m, "m")
    scalars = {}
    arrays = {}
    for name, value in (("x", x), ("m", m)):
        if isinstance(value, int | str):
            scalars[name] = value
        else:
            arrays[name] = da.asanyarray(value)
    OPEN_INDEXES.share(pickled_index, batches)
    # The scalars are pickled because Dask prints a task's arguments, and Python raises an error
    # when it is asked to print an int of thousands of digits.
    task = functools.partial(
        _iterate_block, pickled_index, threads, masks_unknown, pickle.dumps(scalars), tuple(arrays)
    )
    # `blockwise` matches axes from the last, as broadcasting does, and needs no chunk sizes.
    axes = tuple(range(max(array.ndim for array in arrays.values())))
    operands = []
    for array in arrays.values():
        operands += [array, axes[len(axes) - array.ndim :]]
    dtype = np.dtype(object) if batches.has_names else batches.id_type
    meta = np.empty((0,) * len(axes), dtype)
    meta = np.ma.asarray(meta) if masks_unknown else meta
    return da.blockwise(task, axes, *operands, dtype=dtype, meta=meta, token="iterate")


def _prepare_states(x: Any, has_names: bool, masks_unknown: bool) -> Any:
    """Returns x as a scalar or an array. Each task converts and checks its own chunk of names."""
    if has_names:
        if is_dask_array(x) or isinstance(x, str):
            return x
        if isinstance(x, UUID) or isinstance(x, bytes) and len(x) == 16:
            return to_name(x)
        return sys.modules["dask.array"].from_array(to_objects(x), chunks=-1)
    if masks_unknown and is_dask_array(x) and x.dtype.kind in "fO":
        return x
    if masks_unknown and not is_dask_array(x) and not isinstance(x, int):
        ids, is_valid = possible_ids(x, "x")
        return np.ma.MaskedArray(ids, ~is_valid)
    return _prepare_integers(x, "x")


def _prepare_integers(given: Any, name: str) -> Any:
    """Returns an int, or a NumPy or Dask array of an integer type."""
    value: Any = given if is_dask_array(given) else to_integers(given, name)
    if not isinstance(value, int) and value.dtype.kind not in "iu":
        raise TypeError(f"{name} must hold integers of up to 64 bits, not {value.dtype}")
    return value


def _iterate_block(
    pickled_index: bytes,
    threads: int,
    masks_unknown: bool,
    scalars: bytes,
    names: tuple[str, ...],
    *blocks: Array,
) -> Array:
    """Answers one chunk. Each of x and m is either in `scalars`, or in `names` and `blocks`."""
    given = pickle.loads(scalars) | dict(zip(names, blocks, strict=True))
    batches = OPEN_INDEXES.get(pickled_index)
    m = to_integers(given["m"], "m")
    x = batches.from_user(given["x"], "x", "none" if masks_unknown else "error", threads)
    if masks_unknown:
        ranks: Array = batches.iterate_known(x, m, threads, None)
    else:
        ranks = batches.iterate(to_integers(x, "x"), m, threads, None)
    reached: Array = batches.to_user(ranks, threads=threads)
    return reached
