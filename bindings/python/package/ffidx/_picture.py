"""The methods of `Index` that draw it, and that find a raster's cells by map coordinates."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrow, _native, _unknown
from ._arrow import Output
from ._batches import IndexBase
from ._numbers import Array, Integer, Many, thread_limit, to_limit
from ._remote import local_output
from ._table import FilePath
from ._unknown import Unknown


class Picture(str):
    """The text of an SVG, which a notebook shows as a picture."""

    def _repr_svg_(self) -> str:
        return str(self)


class PictureMethods(IndexBase):
    """Gives `Index` the methods `draw` and `locate`, and its picture in a notebook."""

    _path: str

    def draw(self, path: FilePath | None = None, title: str | None = None) -> Picture:
        """Draws the basins of attraction, or a raster's rivers, as the command `ffidx draw` does.

        Returns the text of an SVG, and with `path` also writes it to that file.
        """
        name = Path(self._path).name if title is None else title
        reader = self._require_open().reader
        picture = Picture(reader.draw(name.encode(errors="replace").decode()))
        if path is not None:
            both_exist = os.path.exists(path) and os.path.exists(self._path)
            if both_exist and os.path.samefile(path, self._path):
                raise ValueError(f"{os.fsdecode(path)} is the index; give the picture another path")
            with local_output(path, [self._path], reader.remote()) as target:
                Path(target).write_text(picture, encoding="utf-8")
        return picture

    def _repr_svg_(self) -> str | None:
        try:
            return str(self.draw())
        except ValueError:
            # The index is closed. A notebook then shows its `repr`, which says so.
            return None

    def locate(
        self,
        xs: ArrayLike | Many,
        ys: ArrayLike | Many,
        threads: int | None = None,
        *,
        snap: Integer | None = None,
        unknown: Unknown = "error",
        output: Output = "numpy",
    ) -> Any:
        """Returns the ids of a raster's cells at these map coordinates, broadcast as in NumPy.

        The coordinates are in the raster's own reference system. A point outside the raster, or on
        a cell with no data, raises IndexError.

        With `snap`, each answer is the cell with most cells upstream, among those at most `snap`
        rows and columns from the point. Of several, it is the nearest.
        """
        batches = self._require_open()
        limit = thread_limit(threads)
        skips_unknown = _unknown.skips_unknown(unknown)
        as_arrow = _arrow.wants_arrow(output)
        radius = to_limit(snap, "snap")
        if radius is None:
            answer = batches.single.locate(xs, ys, skips_unknown)
            if answer is not NotImplemented:
                return answer
        x, y = np.broadcast_arrays(_coordinates(xs, "xs", limit), _coordinates(ys, "ys", limit))
        ids = np.empty(x.shape, np.int64)
        cells = ids.reshape(-1)
        _native.locate(batches.reader, x.ravel(), y.ravel(), radius, cells, skips_unknown, limit)
        found = np.ma.MaskedArray(ids, ids < 0) if skips_unknown else ids
        return _arrow.to_output(_unknown.unwrap_scalar(found), as_arrow)


def _coordinates(given: Any, name: str, threads: int) -> Array:
    """Converts coordinates to floats. A null becomes NaN, which lies outside every raster."""
    column = _arrow.import_column(given, ("float", "integer", "null"), name)
    numbers = given if column is None else _arrow.to_numbers(column, threads)
    floats: Array = np.ma.asarray(numbers, np.float64).filled(np.nan)
    return floats
