"""GeoTIFFs as GDAL writes and reads them."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from rasterio.transform import Affine

import ffidx

HEIGHT = 70
WIDTH = 83
# The step (rows down, columns across) of each ESRI direction code.
STEPS = {
    1: (0, 1),
    2: (1, 1),
    4: (1, 0),
    8: (1, -1),
    16: (0, -1),
    32: (-1, -1),
    64: (-1, 0),
    128: (-1, 1),
}
UTM = {"crs": "EPSG:32632", "transform": Affine(30, 0, 400_000, 0, -20, 5_000_000)}
TILES = {"tiled": True, "blockxsize": 32, "blockysize": 16}
Run = Callable[[str], None]


def steepest_descent() -> np.ndarray:
    """Returns ESRI flow directions for a rough slope, with no data in a block at the top."""
    heights = np.random.default_rng(1).random((HEIGHT, WIDTH)) + np.arange(WIDTH) / 5
    around = np.pad(heights, 1, constant_values=9e9)
    slopes = np.stack(
        [
            (heights - np.roll(around, (-down, -across), (0, 1))[1:-1, 1:-1])
            / math.hypot(down, across)
            for down, across in STEPS.values()
        ]
    )
    codes = np.where(slopes.max(0) > 0, np.array(list(STEPS))[slopes.argmax(0)], 0)
    absent = np.zeros(codes.shape, bool)
    absent[:20, 32:70] = True
    return np.ma.MaskedArray(codes, absent)


def successors(codes: np.ndarray) -> np.ndarray:
    """Returns the id of the cell that each cell flows to, computed without the library."""
    following = np.ma.MaskedArray(np.arange(codes.size).reshape(codes.shape), codes.mask)
    for (row, column), code in np.ndenumerate(codes.filled(0)):
        if code and not codes.mask[to := (row + STEPS[code][0], column + STEPS[code][1])]:
            following[row, column] = to[0] * WIDTH + to[1]
    return following


CODES = steepest_descent()
NEXT = successors(CODES)


def save(
    file: Path | str,
    cells: np.ndarray,
    dtype: str = "uint8",
    nodata: float = 200,
    **options: object,
) -> None:
    bands = np.ma.filled(cells.astype(dtype), nodata).reshape(-1, *cells.shape[-2:])
    count, height, width = bands.shape
    settings = {"driver": "GTiff", **UTM, **options}
    with rasterio.open(
        file, "w", width=width, height=height, count=count, dtype=dtype, nodata=nodata, **settings
    ) as raster:
        raster.write(bands)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"compress": "packbits", "blockysize": 9},
        {"compress": "lzw", "predictor": 2, "photometric": "palette"},
        {"compress": "lzw", "dtype": "int16", "nodata": -5, "predictor": 2, "endianness": "big"},
        {"compress": "deflate", "dtype": "uint64", "predictor": 2, "bigtiff": "yes", **TILES},
        {"compress": "zstd", "dtype": "float32", "nodata": -3.4e38, "predictor": 3, **TILES},
        {"compress": "deflate", "dtype": "float64", "nodata": np.nan, "predictor": 3},
        {"dtype": "int32", "endianness": "big", "sparse_ok": True, **TILES},
        {"driver": "COG", "blocksize": 32},
        {"driver": "AAIGrid", "dtype": "int16", "nodata": -9999},
    ],
)
def test_each_encoding_gives_the_same_flow(options: dict[str, object], path: Path) -> None:
    save(file := path.with_suffix(".tif"), CODES, **options)
    for memory in (None, "5M"):
        index = ffidx.build(file, path, strict=True, memory=memory)
        assert index.power(1).tolist() == NEXT.tolist()
    assert index.locate([400_000, 400_075], [5_000_000, 4_999_950]).tolist() == [0, 2 * WIDTH + 2]
    assert index.accumulate(cell="area")[0, 0] == 600 * index.accumulate()[0, 0]


def test_cells_of_four_bits_and_rows_from_the_south(path: Path) -> None:
    taudem = dict(zip([0, *STEPS], [0, 1, 8, 7, 6, 5, 4, 3, 2], strict=True))
    save(
        file := path.with_suffix(".tif"),
        np.ma.MaskedArray(np.vectorize(taudem.get)(CODES.data), CODES.mask),
        nodata=15,
        nbits=4,
    )
    with pytest.warns(ffidx.TableWarning, match="no single direction"):
        assert ffidx.build(file, path, directions="taudem").power(1).tolist() == NEXT.tolist()
    save(file, CODES[::-1], transform=Affine(30, 0, 0, 0, 20, 0))
    counts = ffidx.build(file, path).accumulate()[::-1].tolist()
    assert counts == ffidx.build(CODES, path, directions="esri").accumulate().tolist()


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (np.ma.stack([CODES] * 3), {}, "of 3 bands"),
        (CODES, {"compress": "lzma"}, "compressed with LZMA"),
        (CODES, {"dtype": "complex64"}, "complex numbers"),
        (CODES * 1.5, {"dtype": "float32"}, "is no code of a direction"),
    ],
)
def test_the_error_names_an_unsupported_feature(
    cells: np.ndarray, options: dict[str, object], message: str, path: Path
) -> None:
    save(file := path.with_suffix(".tif"), cells, **options)
    with pytest.raises(ValueError, match=message):
        ffidx.build(file, path)


def test_the_globe_has_the_published_measures_of_wgs_84(path: Path) -> None:
    # Every cell flows south, and the last row east.
    globe = np.full((180, 360), 4)
    globe[-1] = 1
    save(
        file := path.with_suffix(".tif"),
        globe,
        crs="EPSG:4326",
        transform=Affine(1, 0, -180, 0, -1, 90),
    )
    index = ffidx.build(file, path, directions="esri")
    assert index.accumulate(cell="area")[-1, -1] == pytest.approx(510_065_621.724e6, rel=1e-9)
    # A meridian is twice 10,001,965.729 m, less half a degree at each pole.
    assert index.along(cell="length")[0, -1] == pytest.approx(
        2 * 10_001_965.729 - 111_694, rel=1e-7
    )
    save(file, globe, crs="EPSG:2263")
    area = ffidx.build(file, path, directions="esri").accumulate(cell="area")[0, 0]
    assert area == pytest.approx(600 * (1200 / 3937) ** 2)


@pytest.mark.parametrize(
    "place",
    [
        UTM,
        {"crs": "EPSG:4326", "transform": Affine(0.01, 0, 7, 0, -0.01, 48)},
        {
            "crs": "+proj=aea +lat_1=20 +lat_2=60 +lon_0=-96 +ellps=GRS80",
            "transform": Affine(3, 1, 5, 1, -3, 9),
        },
    ],
)
def test_gdal_reads_results_with_the_same_georeference(place: dict[str, object], run: Run) -> None:
    save("flow.tif", CODES, **place)
    with rasterio.open("flow.tif", "r+") as flow:
        flow.update_tags(AREA_OR_POINT="Point")
    rain = np.random.default_rng(2).random(CODES.shape)
    save("rain.tif", rain, "float64", -1, **place)
    counts = np.zeros(CODES.size, int)
    water = np.zeros(CODES.size)
    for start in np.flatnonzero(~CODES.mask):
        cell = start
        last = None
        while cell != last:
            counts[cell] = counts[cell] + 1
            water[cell] = water[cell] + rain.flat[start]
            cell, last = NEXT.data.flat[cell], cell
    run("build flow.tif")
    for line, expected in (
        ("accumulate flow.ffidx", counts),
        ("accumulate flow.ffidx --values rain.tif", water),
        ("power flow.ffidx 1", NEXT.data),
    ):
        run(f"{line} -o out.tif")
        with rasterio.open("flow.tif") as flow, rasterio.open("out.tif") as out:
            assert out.crs == flow.crs and out.transform.almost_equals(flow.transform, 1e-9)
            cells = out.read(1, masked=True)
            assert out.compression.value == "DEFLATE" and (cells.mask == CODES.mask).all()
            np.testing.assert_allclose(
                cells.compressed(), expected.reshape(CODES.shape)[~CODES.mask]
            )
    index = ffidx.open("flow.ffidx")
    np.testing.assert_allclose(index.accumulate(rain).compressed(), water[~CODES.mask.ravel()])
    np.savetxt("turned.txt", rain.T)
    for transposed in (rain.T, "turned.txt"):
        with pytest.raises(ValueError, match="same shape"):
            index.accumulate(transposed)


def test_a_grid_needs_directions_and_locate_needs_a_cell_with_data(path: Path) -> None:
    with pytest.raises(ValueError, match="directions="):
        ffidx.build(CODES, path)
    with pytest.raises(ValueError, match="no georeference"):
        ffidx.build(CODES, path, directions="auto").locate(0, 0)
    save(file := path.with_suffix(".tif"), CODES)
    index = ffidx.build(file, path)
    xs = [400_001, 401_000, 0]
    assert index.locate(xs, 4_999_999, unknown="none").tolist() == [0, None, None]
    with pytest.raises(IndexError, match="r0c33"):
        index.locate(xs, 4_999_999)


def test_sidecar_files_and_metadata_are_used(path: Path) -> None:
    save(file := path.with_suffix(".tif"), CODES.filled(9), nodata=7)
    note = "<PAMDataset><PAMRasterBand><NoDataValue>9</NoDataValue></PAMRasterBand></PAMDataset>"
    file.with_suffix(".tif.aux.xml").write_text(note)
    index = ffidx.build(file, path, strict=True)
    assert index.power(1).tolist() == NEXT.tolist()
    assert index.first(np.ones(CODES.shape, bool)).compressed().tolist() == index.ids().tolist()
    save(values := path.with_name("values.tif"), np.full(CODES.shape, -9999), "int16")
    with pytest.warns(ffidx.ValuesWarning, match="holds -9999"):
        index.accumulate(values)
    with rasterio.open(values, "r+") as packed:
        packed.scales = [0.1]
    with pytest.warns(ffidx.ValuesWarning, match="scale and offset were not applied"):
        index.accumulate(values)


def test_a_point_on_an_edge_belongs_to_the_later_cell(path: Path) -> None:
    save(
        file := path.with_suffix(".tif"),
        CODES.filled(0),
        crs="EPSG:4326",
        transform=Affine(0.1, 0, 5, 0, -0.1, 50),
    )
    steps = np.arange(50)
    found = ffidx.build(file, path).locate((50 + steps) / 10, (500 - steps) / 10)
    assert found.tolist() == (steps * (WIDTH + 1)).tolist()


def test_a_geotiff_and_an_ascii_grid_in_one_system_are_tiles_together(path: Path) -> None:
    folder = path.parent / "tiles"
    folder.mkdir()
    east = np.ones((2, 3), np.int16)
    for name, left in [("a.tif", 0), ("b.tif", 30)]:
        save(folder / name, east, crs="EPSG:32632", transform=Affine(10, 0, left, 0, -10, 20))
    rasterio.shutil.copy(folder / "b.tif", folder / "b.asc", driver="AAIGrid")
    (folder / "b.tif").unlink()
    (folder / "Thumbs.db").write_bytes(bytes(range(256)))
    with pytest.warns(ffidx.TableWarning, match="a.tif and .*b.asc .* cannot be compared"):
        index = ffidx.build(folder, path, directions="esri")
    assert index.entry([0, 6]).tolist() == [5, 11]
