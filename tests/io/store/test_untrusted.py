"""Opening a file runs nothing that it holds."""

import json
import pickle
import re
from pathlib import Path

import numcodecs
import numpy as np
import pytest
import zarr

import xlisa
from tests.support import noise

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata is currently not part")


class Marker:
    """Makes an empty file when it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.fixture(scope="module")
def cube():
    return noise(2, 4, 5).stlisa.moran(permutations=99, seed=0)


def plant(cube, store, name, version, consolidated, change):
    """Store the cube with a pickle for the chunk of `name`, whose metadata gets the `change`."""
    cube.to_zarr(store, zarr_format=version, consolidated=bool(consolidated))
    first = ["0"] * (cube if name == "lisa" else cube[name]).ndim
    chunk = store / name / (".".join(first) if version == 2 else "/".join(["c", *first]))
    chunk.parent.mkdir(parents=True, exist_ok=True)
    chunk.write_bytes(pickle.dumps(Marker(store.with_name("marker"))))
    own = store / name / (".zarray" if version == 2 else "zarr.json")
    if consolidated != "only":
        own.write_text(json.dumps(json.loads(own.read_text()) | change))
    if consolidated:
        file = store / (".zmetadata" if version == 2 else "zarr.json")
        root = json.loads(file.read_text())
        held = root if version == 2 else root["consolidated_metadata"]
        held["metadata"][f"{name}/.zarray" if version == 2 else name].update(change)
        file.write_text(json.dumps(root))


PICKLE, BYTES = {"id": "pickle"}, {"name": "bytes", "configuration": {"endian": "little"}}
CHANGES = {
    "compressor": (2, {"compressor": PICKLE, "filters": None}),
    "filter": (2, {"compressor": None, "filters": [PICKLE]}),
    "objects": (2, {"dtype": "|O", "fill_value": None, "compressor": None, "filters": [PICKLE]}),
    "text": (2, {"dtype": "|O", "fill_value": None, "compressor": PICKLE, "filters": [{"id": "vlen-utf8"}]}),
    "json": (2, {"dtype": "|O", "fill_value": None, "compressor": None, "filters": [{"id": "json2"}]}),
    "codec": (3, {"codecs": [BYTES, {"name": "numcodecs.pickle", "configuration": {}}]}),
    "disguised": (3, {"codecs": [BYTES, {"name": "numcodecs.zlib", "configuration": PICKLE}]}),
}


@pytest.mark.parametrize("consolidated", [False, True, "only"])
@pytest.mark.parametrize("name", ["lisa", "p_value", "x"])
@pytest.mark.parametrize("how", CHANGES)
def test_a_store_that_names_pickle_is_refused_unread(cube, tmp_path, how, name, consolidated, monkeypatch):
    # Recent numcodecs refuses to unpickle, so the marker alone would not show that it was asked to.
    decoded = []
    monkeypatch.setattr(numcodecs.Pickle, "decode", decoded.append)
    version, change = CHANGES[how]
    plant(cube, tmp_path / "cube.zarr", name, version, consolidated, change)
    # Zarr's own parser turns some of these down first, and names the codec too.
    for open_store in (xlisa.open_cube, xlisa.open_panel):
        with pytest.raises(xlisa.XlisaError) as caught:
            open_store(tmp_path / "cube.zarr")
        assert re.search("pickle|json2", str(caught.value).replace(str(tmp_path), ""))
    assert not decoded and not (tmp_path / "marker").exists()


@pytest.mark.filterwarnings("ignore:Numcodecs codecs are not in")
@pytest.mark.parametrize("version", [2, 3])
def test_filters_and_shards_that_hold_only_numbers_open(tmp_path, version):
    panel = noise(2, 4, 6)
    encoding = {"filters": [numcodecs.Shuffle(8)], "compressors": [numcodecs.Zlib()]}
    if version == 3:
        encoding = {"shards": (2, 4, 6), "chunks": (1, 2, 3), "compressors": [zarr.codecs.numcodecs.Zlib()]}
    panel.to_zarr(tmp_path / "a.zarr", zarr_format=version, encoding={"value": encoding})
    np.testing.assert_array_equal(xlisa.open_panel(tmp_path / "a.zarr"), panel)


@pytest.mark.parametrize("ending", ["zarr", "nc", "tif"])
def test_attributes_that_look_like_python_stay_text(cube, tmp_path, ending):
    code = f"__import__('pathlib').Path({str(tmp_path / 'marker')!r}).touch()"
    names = ("weights", "benchmark", "variable", "long_name", "units", "notes")
    cube.assign_attrs(dict.fromkeys(names, code)).stlisa.save(tmp_path / f"c.{ending}", layers="observed")
    back = xlisa.open_cube(tmp_path / f"c.{ending}")
    assert {back.attrs[name] for name in names} == {code}
    with pytest.raises(xlisa.XlisaError, match="weights"):
        back.stlisa.anchor("first")
    assert not (tmp_path / "marker").exists()


def test_a_virtual_raster_named_as_a_geotiff_is_refused(tmp_path):
    band = '<VRTRasterBand dataType="Byte" band="1"/>'
    (tmp_path / "a.tif").write_text(f'<VRTDataset rasterXSize="2" rasterYSize="2">{band}</VRTDataset>')
    for open_file in (xlisa.open_cube, xlisa.open_panel):
        with pytest.raises(xlisa.XlisaError, match="not recognized"):
            open_file(tmp_path / "a.tif")
