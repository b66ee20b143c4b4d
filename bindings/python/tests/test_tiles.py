"""Mosaics of tiles, against the same cells in one file and against GDAL's reading of a VRT."""

import resource
import subprocess
from pathlib import Path

import numpy as np
import pytest
import rasterio
from rasterio.transform import Affine
from test_rasters import CODES, HEIGHT, TILES, UTM, WIDTH, save

import ffidx

RAIN = np.ma.MaskedArray(np.random.default_rng(3).integers(0, 90, CODES.shape), CODES.mask)
# The rows and columns of each tile. They overlap, and none covers the block with no data.
CUTS = [(0, 25, 0, 32), (0, 22, 70, 83), (20, 70, 30, 83), (24, 50, 0, 31), (50, 70, 0, 40)]
ENCODINGS = [
    {"nodata": 200},
    {"dtype": "int16", "nodata": -5, "compress": "lzw"},
    {"dtype": "int32", "nodata": -9999, "compress": "deflate", **TILES},
    {"dtype": "uint16", "nodata": 999, "compress": "zstd"},
    {"nodata": 247, "bigtiff": "yes"},
]
COVERED = np.zeros(CODES.shape, bool)
for cut in CUTS:
    COVERED[cut[0] : cut[1], cut[2] : cut[3]] = True


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def placed(top, left, cell_width=30):
    return Affine(cell_width, 0, 400_000 + 30 * left, 0, -20, 5_000_000 - 20 * top)


def save_tile(file, cells, cut, **options):
    top, bottom, left, right = cut
    place = {"transform": placed(top, left)}
    save(file, cells[top:bottom, left:right], **{**place, **options})


def save_tiles(folder, cells):
    Path(folder).mkdir()
    for number, (cut, encoding) in enumerate(zip(CUTS, ENCODINGS, strict=True)):
        save_tile(f"{folder}/{9 - number}.tif", cells, cut, **encoding)
    Path(folder, "9.tif.aux.xml").write_text("<PAMDataset/>")
    Path(folder, "README.txt").write_text("Tiles")


def save_vrt(folder, dtype="Int32", inside="", shift=(0, 0)):
    sources = ""
    for number, (top, bottom, left, right) in enumerate(CUTS):
        size = f'xSize="{right - left}" ySize="{bottom - top}"'
        sources += (
            f'<ComplexSource><SourceFilename relativeToVRT="1">{9 - number}.tif</SourceFilename>'
            f'<SourceBand>1</SourceBand><SrcRect xOff="0" yOff="0" {size}/>'
            f'<DstRect xOff="{left - shift[1]}" yOff="{top - shift[0]}" {size}/>'
            f"<NODATA>{ENCODINGS[number]['nodata']}</NODATA>{inside}</ComplexSource>"
        )
    file = Path(folder, "all.vrt")
    file.write_text(
        f'<VRTDataset rasterXSize="{WIDTH}" rasterYSize="{HEIGHT}">'
        f"<SRS>{rasterio.CRS.from_string(UTM['crs']).to_wkt()}</SRS>"
        f"<GeoTransform>{', '.join(map(str, UTM['transform'].to_gdal()))}</GeoTransform>"
        f'<VRTRasterBand dataType="{dtype}" band="1"><NoDataValue>201</NoDataValue>{sources}'
        "</VRTRasterBand></VRTDataset>"
    )
    return file


def built(table, **options):
    ffidx.build(table, "out.ffidx", strict=True, **options)
    return Path("out.ffidx").read_bytes()


def test_tiles_give_the_bytes_of_one_file():
    save("whole.tif", np.ma.masked_where(~COVERED, CODES))
    save_tiles("tiles", CODES)
    expected = built("whole.tif")
    assert built(save_vrt("tiles")) == expected
    assert built("tiles") == expected
    assert built("tiles", memory="5M") == expected
    with pytest.raises(ValueError, match="is also the input"):
        ffidx.build("tiles/all.vrt", "tiles/9.tif")


@pytest.mark.parametrize(("dtype", "shift"), [("Int32", (0, 0)), ("Float32", (7, -9))])
def test_values_from_a_vrt_are_those_that_gdal_reads(dtype, shift):
    index = ffidx.build(np.zeros(CODES.shape, int), "roots.ffidx", directions="esri")
    save_tiles("rain", RAIN)
    with rasterio.open(vrt := save_vrt("rain", dtype, shift=shift)) as file:
        expected = file.read(1, masked=True).filled(0)
    with pytest.warns(ffidx.ValuesWarning, match="no finite value"):
        found = index.accumulate(vrt)
    assert found.dtype.kind == expected.dtype.kind and found.tolist() == expected.tolist()


@pytest.mark.parametrize("values", ["rain", "rain/all.vrt"])
def test_a_sweep_does_not_replace_a_tile_of_its_values(run, capfd, values):
    ffidx.build(np.zeros(CODES.shape, int), "roots.ffidx", directions="esri")
    save_tiles("rain", RAIN)
    save_vrt("rain")
    before = Path("rain/9.tif").read_bytes()
    with pytest.raises(subprocess.CalledProcessError):
        run(f"accumulate roots.ffidx --values {values} -o rain/9.tif")
    assert "the output rain/9.tif is" in capfd.readouterr().err
    assert Path("rain/9.tif").read_bytes() == before


def test_one_tile_of_floats_makes_all_values_floats():
    index = ffidx.build(np.zeros(CODES.shape, int), "roots.ffidx", directions="esri")
    Path("rain").mkdir()
    rain = RAIN.data + (np.arange(WIDTH) >= 40) / 2
    save_tile("rain/a.tif", rain, (0, 70, 0, 40), crs=None)
    save_tile("rain/b.asc", rain, (0, 70, 40, 83), dtype="float32", driver="AAIGrid", crs=None)
    assert index.accumulate("rain").tolist() == rain.tolist()


def test_hundreds_of_tiles_need_few_open_files():
    Path("tiles").mkdir()
    for left in range(WIDTH):
        for top in (0, 35):
            save_tile(f"tiles/{top}-{left}.tif", CODES, (top, top + 35, left, left + 1))
    save("whole.tif", CODES)
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (64, limits[1]))
    try:
        assert built("tiles") == built("whole.tif")
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (CODES, {"transform": placed(0, 30.5)}, "share a grid"),
        (CODES, {"transform": placed(0, 30, cell_width=60)}, "differ in size"),
        (CODES, {"crs": "EPSG:32633"}, "EPSG:32632 and EPSG:32633"),
        (CODES * 0 + 64, {}, "disagree where they overlap: .* 64 in its row 0, column 0"),
    ],
)
def test_tiles_that_do_not_fit_are_both_named(cells, options, message):
    Path("tiles").mkdir()
    save_tile("tiles/a.tif", CODES, (0, 70, 0, 32))
    save_tile("tiles/b.tif", cells, (0, 70, 30, 83), **options)
    with pytest.raises(ValueError, match=f"a.tif and .*b.tif .*{message}"):
        built("tiles")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('<DstRect xOff="0"', '<DstRect xOff="0.5"', "resamples"),
        ("ComplexSource", "AveragedSource", "resamples or filters"),
        ("<SourceBand>", "<ScaleRatio>2</ScaleRatio><SourceBand>", "applies <ScaleRatio>"),
        ("<NoDataValue>", "<PixelFunctionType>sum</PixelFunctionType><NoDataValue>", "function"),
        ("<VRTDataset", '<VRTDataset subClass="VRTWarpedDataset"', "warps"),
        (">9.tif", ">/vsizip/tiles.zip/9.tif", "fetches nothing"),
        (">9.tif", ">all.vrt", "cannot be a tile"),
        ("</VRTDataset>", "", "damaged VRT"),
        ("<SRS>", "<a>" * 100_000, "nested"),
    ],
    ids=range(9),
)
def test_a_vrt_feature_that_is_not_followed_is_an_error(old, new, message):
    save_tiles("tiles", CODES)
    vrt = save_vrt("tiles")
    vrt.write_text(vrt.read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        built(vrt)
