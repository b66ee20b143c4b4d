"""Lazy answers for Dask arrays."""

import functools
import pickle
import sys
from typing import Any

import numpy as np

from ._numbers import Array, integers


def is_dask_array(value: object) -> bool:
    # Whoever holds a Dask array has imported its module.
    array_type = getattr(sys.modules.get("dask.array"), "Array", None)
    return array_type is not None and isinstance(value, array_type)


def iterate(pickled_index: bytes, x: Any, m: Any, threads: int, id_type: np.dtype[Any]) -> Any:
    """The index stays pickled until a task runs, so the scheduler needs no access to its file."""
    da = sys.modules["dask.array"]
    scalars, arrays = {}, {}
    for name, given in (("x", x), ("m", m)):
        value: Any = given if is_dask_array(given) else integers(given, name)
        if isinstance(value, int):
            scalars[name] = value
        elif value.dtype.kind in "iu":
            arrays[name] = da.asarray(value)
        else:
            raise TypeError(f"{name} must hold integers of up to 64 bits, not {value.dtype}")
    blocks = da.broadcast_arrays(*arrays.values()) if len(arrays) > 1 else list(arrays.values())
    task = functools.partial(_iterate_block, pickled_index, threads, scalars, tuple(arrays))
    meta = np.empty((0,) * blocks[0].ndim, id_type)
    return da.map_blocks(task, *blocks, dtype=id_type, meta=meta)


def _iterate_block(
    pickled_index: bytes,
    threads: int,
    scalars: dict[str, int],
    names: tuple[str, ...],
    *blocks: Array,
) -> Array:
    index = _open(pickled_index)
    out = np.empty(np.shape(blocks[0]), index.dtype)
    index.iterate(**scalars, **dict(zip(names, blocks, strict=True)), threads=threads, out=out)
    return out


# A new map for each chunk would fault in, and check, the same pages again and again.
@functools.lru_cache(maxsize=2)
def _open(pickled_index: bytes) -> Any:
    return pickle.loads(pickled_index)
