"""No data, masks, georeferences and the files beside a raster, all compared with GDAL."""

import os
from pathlib import Path

import numpy as np
import pytest
import rasterio
from rasterio.transform import Affine
from test_rasters import CODES, NEXT, TILES, UTM, save

import ffidx

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
FLOW = np.array([[1, 1, 4], [1, 1, 0]], np.uint8)
NOWHERE = {"crs": None, "transform": None}
HEADER = "ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n"


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_sum_as_gdal(file):
    with rasterio.open(file) as raster:
        cells = raster.read(1, masked=True)
    assert cells.mask.any()
    index = ffidx.build(FLOW, "flow.ffidx", directions="esri")
    with pytest.warns(ffidx.ValuesWarning, match="no finite value"):
        assert index.accumulate(file)[1, 2] == pytest.approx(cells.sum())


def assert_placed_as_gdal(index, file, run):
    """A raster that is written from `index` must have the georeference of `file`."""
    run(f"accumulate {index} -o out.tif")
    with rasterio.open(file) as expected, rasterio.open("out.tif") as found:
        assert not expected.transform.is_identity
        assert (found.crs, found.transform) == (expected.crs, expected.transform)


def test_no_data_is_matched_as_gdal_matches_it():
    near = np.array([[1, 1, 1], [1000.01, 1000.0002, 1]])
    save("near.tif", near, "float64", 1000)
    Path("near.asc").write_text(f"{HEADER}NODATA_value -9999.9\n1.5 1 1\n1 -9999.900390625 1\n")
    save("item.tif", FLOW, nodata=1)
    with rasterio.open("item.tif", "r+") as raster:
        raster.update_tags(NODATA_VALUES="4")
    for file in ("near.tif", "near.asc", "item.tif"):
        assert_sum_as_gdal(file)


@pytest.mark.parametrize("is_internal", [True, False])
def test_a_mask_takes_the_place_of_the_tag(is_internal):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=is_internal):
        save("d.tif", CODES.filled(3000), "int16", nodata=1, compress="lzw", **TILES)
        with rasterio.open("d.tif", "r+") as raster:
            raster.write_mask(~CODES.mask)
            raster.build_overviews([2])
    assert os.path.exists("d.tif.msk") != is_internal
    assert ffidx.build("d.tif", "d.ffidx", strict=True).power(1).tolist() == NEXT.tolist()


@pytest.mark.parametrize(
    ("tags", "name", "text"),
    [
        (NOWHERE, "d.tifw", "10\n0\n0\n-10\n505\n495\n"),
        (NOWHERE, "d.WLD", "10,5\n\n0\n0\n-10 m\n505\n495\nUTM\n"),
        (UTM, "d.tfw", "10\n0\n0\n-10\n505\n495\n"),
        (
            UTM,
            "d.tif.aux.xml",
            "<PAMDataset><SRS>EPSG:4326</SRS><GeoTransform>5, 1, 0, 9, 0, -1</GeoTransform>"
            "</PAMDataset>",
        ),
    ],
)
def test_a_georeference_beside_a_geotiff(tags, name, text, run):
    save("d.tif", FLOW, **tags)
    Path(name).write_text(text)
    run("build d.tif --directions esri --strict")
    assert_placed_as_gdal("d.ffidx", "d.tif", run)


@pytest.mark.parametrize("name", ["d.tfw", "d.tif.aux.xml", "d.tab"])
def test_a_side_file_that_is_not_followed_gets_a_warning(name):
    save("d.tif", FLOW, **NOWHERE)
    Path(name).write_text("<10 20")
    with pytest.warns(ffidx.TableWarning, match=name):
        ffidx.build("d.tif", "d.ffidx", directions="esri")


def test_angles_in_grads_and_in_minutes():
    def first_area(file):
        return ffidx.build(file, "d.ffidx", directions="esri").accumulate(cell="area")[0, 0]

    save("degrees.tif", FLOW, crs="EPSG:4326", transform=Affine(0.9, 0, 0, 0, -0.9, -45))
    in_grads = {"crs": "EPSG:4807", "transform": Affine(1, 0, 0, 0, -1, -50)}
    save("grads.tif", FLOW, GEOTIFF_VERSION="1.1", **in_grads)
    edges = "north: 45S\nsouth: 46:48S\neast: 1:42:00E\nwest: 1W\nrows: 2\ncols: 3\ntype: int\n"
    Path("minutes.asc").write_text(edges + "1 1 4\n1 1 0\n")
    for file in ("grads.tif", "minutes.asc"):
        assert first_area(file) == pytest.approx(first_area("degrees.tif"))


@pytest.mark.parametrize("code", [4326, 32632, 27700, 2263, 4283, 9057])
def test_transform_and_crs_place_an_array(code, run):
    place = Affine(0.5, 0, 7, 0, -0.25, 48)
    system = rasterio.CRS.from_epsg(code)
    save("d.tif", FLOW, crs=system, transform=place)
    for transform, crs in ((place, code), (place[:6], f"EPSG:{code}"), (place.to_gdal(), system)):
        index = ffidx.build(FLOW, "a.ffidx", directions="esri", transform=transform, crs=crs)
        assert_placed_as_gdal("a.ffidx", "d.tif", run)
    from_file = ffidx.build("d.tif", "d.ffidx", directions="esri")
    np.testing.assert_allclose(index.accumulate(cell="area"), from_file.accumulate(cell="area"))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (FLOW, {"directions": "esri", "crs": 4326}, "give transform= too"),
        (FLOW, {"transform": [1, 2, 3]}, "six numbers"),
        (FLOW, {"transform": [0] * 6}, "size above 0"),
        (FLOW, {"transform": UTM["transform"], "crs": "Paris"}, "EPSG code"),
        ([1, 1], {"crs": 4326}, "crs= does not apply"),
    ],
)
def test_a_bad_georeference_is_an_error(table, options, message):
    with pytest.raises(ValueError, match=message):
        ffidx.build(table, "a.ffidx", **options)


@pytest.mark.parametrize("replaces_raster", [True, False])
def test_an_output_deletes_only_what_gdal_would(replaces_raster, run, capfd):
    save("d.tif", FLOW)
    run("build d.tif --directions esri")
    left = []
    for overwrite in (lambda: save("o.tif", FLOW), lambda: run("accumulate d.ffidx -o o.tif")):
        for name in ("o.tif", "o.tif.ovr", "o.tif.msk"):
            Path(name).write_bytes(Path("d.tif").read_bytes())
        for name in ("o.tif.aux.xml", "o.tfw", "o.prj", "o.tif.xml"):
            Path(name).write_text('<PAMDataset><Metadata><MDI key="a"/></Metadata></PAMDataset>')
        if not replaces_raster:
            os.remove("o.tif")
        overwrite()
        left.append(sorted(os.listdir()))
    assert left[0] == left[1]
    assert ("o.tif.ovr describes an older raster" in capfd.readouterr().err) != replaces_raster
