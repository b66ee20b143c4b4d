"""Converts a grid of flow directions, its scheme and its georeference for the native module."""

import operator
from collections.abc import Iterable, Sequence
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np

from ._numbers import Array, materialize


class _CoordinateSystem(Protocol):
    """A CRS of rasterio or pyproj, described so that type checking needs neither."""

    def to_epsg(self) -> int | None: ...


Scheme: TypeAlias = Literal[
    "auto",
    "esri",
    "whitebox",
    "pcraster",
    "taudem",
    "grass",
    "saga",
    "richdem",
    "pygeoprocessing",
    "agnps",
]
# A scheme's name, or the codes for E, SE, S, SW, W, NW, N and NE as numbers or as one text.
Directions: TypeAlias = Scheme | str | Sequence[int] | Array
Transform: TypeAlias = Iterable[float]
Crs: TypeAlias = int | str | _CoordinateSystem

# MERIT Hydro's codes for no data and for an inland pit, in unsigned bytes.
_MERIT_NO_DATA = 247
_MERIT_PIT = 255


def scheme_text(directions: Directions | None) -> str | None:
    """Spells a scheme as the command line does."""
    if directions is None or isinstance(directions, str):
        return directions
    return ",".join(str(operator.index(code)) for code in directions)


def direction_codes(grid: Any, ids: Any, scheme: str) -> Array:
    """Converts a grid of flow directions to a contiguous array, with NaN for a masked cell."""
    codes = np.ma.asanyarray(materialize(grid))
    # rasterio reads a raster of one band with the shape (1, height, width).
    codes = codes[0] if codes.ndim == 3 and len(codes) == 1 else codes
    if codes.ndim != 2 or ids is not None:
        raise ValueError("directions go with a grid of two dimensions, and with no ids")
    if codes.dtype.kind not in "iu" and codes.dtype.char not in "fd":
        raise TypeError(f"the grid must hold whole numbers, not {codes.dtype}")
    cells = np.asarray(codes.data)
    if np.ma.is_masked(codes):
        cells = np.where(codes.mask, np.float32("nan"), cells)
    elif scheme in ("auto", "esri") and codes.fill_value == _MERIT_NO_DATA:
        # rasterio keeps a raster's no-data value as the fill value, even if no cell has it. Here
        # it shows that 255 is a pit, which the code 0 is too.
        cells = np.where(cells == _MERIT_PIT, 0, cells)
    return np.require(cells, cells.dtype.newbyteorder("="), ["C", "A"])


def gdal_transform(transform: Transform | None) -> list[float] | None:
    """Converts an `affine.Affine`, or six numbers in its order or in GDAL's, to GDAL's order."""
    if transform is None:
        return None
    if hasattr(transform, "to_gdal"):
        return [float(term) for term in transform.to_gdal()]
    if isinstance(transform, str | bytes):
        raise TypeError("transform must be an affine.Affine or six numbers, not text")
    terms = [float(term) for term in transform]
    # An Affine that was turned into a tuple has the last row of its matrix too.
    if len(terms) != 6 and terms[6:] != [0, 0, 1]:
        raise ValueError(f"transform must have six numbers, not {len(terms)}")
    a, b, c, d, e, f = terms[:6]
    # A grid that is not rotated has its two zeros in other places in each order.
    is_in_gdal_order = len(terms) == 6 and c == e == 0 and b != 0
    return terms if is_in_gdal_order else [c, a, b, f, d, e]


def crs_definition(crs: Crs | None) -> str | None:
    """Converts a coordinate system to text such as "EPSG:4326", or to WKT."""
    if crs is None:
        return None
    if isinstance(crs, str):
        return f"EPSG:{crs}" if crs.isdecimal() else crs
    if isinstance(crs, int | np.integer):
        return f"EPSG:{crs}"
    if not hasattr(crs, "to_epsg"):
        raise TypeError(f"crs must be an EPSG code or have to_epsg, not {type(crs).__name__}")
    # WKT holds the code if there is one, and also the units, which ffidx cannot look up.
    if hasattr(crs, "to_wkt"):
        return str(crs.to_wkt()) or None
    code = crs.to_epsg()
    if code is None:
        raise ValueError("crs has no EPSG code; give its WKT as text")
    return f"EPSG:{code}"
