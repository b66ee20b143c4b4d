"""The picture of an index, and the places of a raster's cells."""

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
    _path: str

    def draw(self, path: FilePath | None = None, title: str | None = None) -> Picture:
        """The basins of attraction, or a raster's rivers, as `ffidx draw` draws them.

        It returns the SVG, and with `path` also writes it there.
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
            # It is closed, which its text says.
            return None

    def locate(
        self,
        xs: ArrayLike,
        ys: ArrayLike,
        threads: int | None = None,
        *,
        unknown: Unknown = "error",
    ) -> Any:
        """The ids of a raster's cells at these coordinates of its own map, broadcast as in NumPy.

        A place outside it or with no data is an IndexError. It takes one thread.
        """
        reader, skips_unknown = self._require_open().reader, _unknown.skips_unknown(unknown)
        x, y = np.broadcast_arrays(
            *(np.ma.asarray(it, np.float64).filled(np.nan) for it in (xs, ys))
        )
        ids = np.empty(x.shape, np.int64)
        _native.locate(reader, x.ravel(), y.ravel(), ids.reshape(-1), skips_unknown)
        return _unknown.unwrap_scalar(np.ma.MaskedArray(ids, ids < 0) if skips_unknown else ids)
