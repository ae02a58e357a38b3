import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xlisa


def cube_of(*sequences):
    codes = np.array([["-01234".index(step) - 1 for step in each] for each in sequences])
    cube = xr.DataArray(codes, dims=("location", "time"))
    return xlisa.as_cube(cube.assign_coords(time=2001 + np.arange(codes.shape[1])))


@pytest.mark.parametrize(
    ("sequences", "words"),
    [
        (["1111"], "high-high throughout"),
        (["0000"], "not significant throughout"),
        (["0011"], "high-high from 2003"),
        (["2200"], "low-low until 2002"),
        (["0330"], "low-high from 2002 to 2003"),
        (["0400"], "high-low at 2002"),
        (["22011"], "low-low until 2002, then high-high from 2004"),
        (["11011"], "high-high until 2002 and from 2004"),
        (["10101"], "high-high at 3 of 5 steps"),
        (["0101010"], "high-high at 3 steps from 2002 to 2006"),
        (["121210"], "high-high at 3 and low-low at 2 of 6 steps, by turns"),
        (["-111"], "high-high throughout"),
        (["1111", "1111", "1110"], "mostly high-high throughout"),
        (["11", "11", "00", "22"], "partly high-high throughout"),
        (["11", "00"], "partly not significant throughout"),
    ],
)
def test_a_cluster_is_described_by_its_commonest_classes(sequences, words):
    assert xlisa.cluster_sequences(cube_of(*sequences), 1).description.item() == words


def test_descriptions_run_forward_and_name_steps_that_have_no_date():
    cube = cube_of("0011")
    assert xlisa.cluster_sequences(cube[:, ::-1], 1).description.item() == "high-high from 2003"
    assert xlisa.cluster_sequences(cube.drop_vars("time"), 1).description.item() == "high-high from step 2"


def test_a_stored_result_without_descriptions_still_plots_and_a_recut_adds_them(tmp_path):
    cube = xlisa.as_cube(cube_of("0011", "0011", "2222").rename(location="x").expand_dims("y"))
    xlisa.cluster_sequences(cube, 2).drop_vars("description").stlisa.save(tmp_path / "old.zarr")
    old = xlisa.open_cube(tmp_path / "old.zarr")
    drawn = old.stlisa.plot.map()
    assert drawn.legend.get_texts()[0].get_text() == "cluster 1"
    plt.close(drawn.figure)
    assert old.stlisa.recut(2).description.values.tolist() == ["high-high from 2003", "low-low throughout"]
