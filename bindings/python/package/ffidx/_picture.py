"""The methods of `Index` that draw it, and that find a raster's cells by map coordinates."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native, _unknown
from ._batches import IndexBase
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
        picture = Picture(self._require_open().reader.draw(name.encode(errors="replace").decode()))
        if path is not None:
            if os.path.exists(path) and os.path.samefile(path, self._path):
                raise ValueError(f"{os.fsdecode(path)} is the index; give the picture another path")
            Path(os.fsdecode(path)).write_text(picture, encoding="utf-8")
        return picture

    def _repr_svg_(self) -> str | None:
        try:
            return str(self.draw())
        except ValueError:
            # The index is closed. A notebook then shows its `repr`, which says so.
            return None

    def locate(
        self,
        xs: ArrayLike,
        ys: ArrayLike,
        threads: int | None = None,
        *,
        unknown: Unknown = "error",
    ) -> Any:
        """Returns the ids of a raster's cells at these map coordinates, broadcast as in NumPy.

        The coordinates are in the raster's own reference system. A point outside the raster, or on
        a cell with no data, raises IndexError. The call uses one thread, whatever `threads` is.
        """
        reader = self._require_open().reader
        skips_unknown = _unknown.skips_unknown(unknown)
        x, y = np.broadcast_arrays(
            *(np.ma.asarray(axis, np.float64).filled(np.nan) for axis in (xs, ys))
        )
        ids = np.empty(x.shape, np.int64)
        _native.locate(reader, x.ravel(), y.ravel(), ids.reshape(-1), skips_unknown)
        return _unknown.unwrap_scalar(np.ma.MaskedArray(ids, ids < 0) if skips_unknown else ids)
