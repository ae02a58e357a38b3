"""Values that break tools of this kind."""

import numpy as np
import pytest
import xarray as xr

import xlisa
from tests.support import STATISTICS, assert_same_layers, grid, no_compute, noise, quietly, run, small_blocks

ALL = (*STATISTICS, "losh", "differential_moran", "bivariate_moran")


def analyse(name, panel, **options):
    if name == "losh":
        with quietly():
            return panel.stlisa.losh(**options)
    return run(
        name, panel, seed=0, permutations=999, **options, **({"other": 1} if name.startswith("biv") else {})
    )


@pytest.mark.parametrize("name", ALL)
def test_a_frame_of_nan_changes_nothing(name):
    panel = noise(2, 8, 9)
    panel[:, 3, 3] = np.nan
    framed = analyse(name, grid(np.pad(panel, ((0, 0), (2, 1), (1, 3)), constant_values=np.nan)))
    assert_same_layers(framed[:, 2:-1, 1:-3], analyse(name, panel))
    assert (framed[:, 0] == -1).all() and (framed[:, 5, 4] == -1).all()


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("dtype", "fill", "attrs"),
    [
        ("f8", -9999, {"_FillValue": -9999}),
        ("f4", 1e20, {"missing_value": 1e20}),
        ("f4", np.finfo("f4").min, {"nodatavals": (-3.4e38,)}),
        ("f4", -3.4e38, {"_FillValue": np.float64(-3.4e38)}),
        ("i2", -32768, {"_FillValue": -32768, "scale_factor": 0.01, "add_offset": 5.0}),
        ("u1", 255, None),
    ],
)
def test_declared_nodata_is_missing(dtype, fill, attrs, lazy):
    raw = np.random.default_rng(0).integers(0, 200, (2, 7, 7)).astype(dtype)
    raw[:, 2, 2:5] = fill
    panel = grid(raw).rio.write_nodata(fill) if attrs is None else grid(raw).assign_attrs(attrs)
    clean = np.where(raw == raw[0, 2, 2], np.nan, raw.astype(float)) * panel.attrs.get("scale_factor", 1)
    cube = analyse("moran", panel.chunk(time=1) if lazy else panel)
    expected = analyse("moran", grid(clean + panel.attrs.get("add_offset", 0)))
    np.testing.assert_array_equal(cube, expected)
    np.testing.assert_allclose(cube.p_value, expected.p_value, rtol=1e-6)
    np.testing.assert_allclose(cube.observed, expected.observed, rtol=1e-6)


@pytest.mark.parametrize(
    ("value", "message"), [(-9999, "sentinel"), (1e20, "sentinel"), (np.inf, "infinite")]
)
def test_suspect_values_are_warned_of_at_once_or_by_the_summary(value, message):
    panel = noise(3, 8, 8).astype("f4")
    panel[1, 4, 4] = value
    with pytest.warns(xlisa.XlisaWarning, match=f"1 .*{message}"):
        panel.stlisa.moran()
    with no_compute(), small_blocks(20):
        lazy = panel.chunk(x=3).stlisa.moran(benchmark="first")
    with pytest.warns(xlisa.XlisaWarning, match=f"1 .*{message}"):
        lazy.stlisa.summary()


@pytest.mark.parametrize("name", (*STATISTICS, "losh"))
@pytest.mark.parametrize("lazy", [False, True])
def test_bins_without_a_test_are_undefined_and_harm_no_other_step(name, lazy):
    panel = noise(5, 8, 8)
    panel[0, 2:5, 2:5], panel[0, 3, 3] = np.nan, 1
    panel[1], panel[2], panel[3, 0, 0] = 0.1, np.nan, -np.inf
    with quietly(), small_blocks(20):
        cube = analyse(name, panel.chunk(y=3) if lazy else panel).compute()
    assert cube[0, 3, 3] == -2 and (cube[1] == -2).all() and (cube[2] == -1).all() and cube[3, 0, 0] == -1
    np.testing.assert_array_equal(cube.p_value.isnull(), cube < 0)
    assert_same_layers(cube[4], analyse(name, panel[4]))
    assert_same_layers(cube[3], analyse(name, panel[3].where(np.isfinite(panel[3]))))


@pytest.mark.parametrize("name", ["losh", "differential_moran", "bivariate_moran"])
@pytest.mark.parametrize("benchmark", ["own", "first", "pooled"])
def test_derived_statistics_are_the_same_lazily(name, benchmark):
    panel = noise(4, 9, 8).where(lambda x: x < 1.5)
    options = {
        "benchmark": benchmark,
        "correction": "fdr",
        "alpha": 0.4,
        "weights": xlisa.queen().across_time(),
    }
    with quietly():
        with small_blocks(30), no_compute():
            lazy = analyse(name, panel.chunk(time=1, x=3), **options)
        xr.testing.assert_identical(lazy.compute(), analyse(name, panel, **options))


@pytest.mark.parametrize("name", STATISTICS)
def test_ties_count_in_both_tails(name):
    values = np.zeros(900)
    values[np.random.default_rng(0).choice(900, 12, replace=False)] = 1
    cube = analyse(name, grid(values.reshape(30, 30)))
    assert ((cube.p_value > 0) & (cube.p_value <= 1)).all()
    assert (cube > 0).mean() <= 0.05 and not (cube == 2).any()


@pytest.mark.parametrize("name", (*STATISTICS, "differential_moran"))
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("null", ["conditional", "total"])
def test_counts_and_their_tenths_have_the_same_p(name, dtype, null):
    counts = np.random.default_rng(0).poisson(2, (2, 20, 20)) + 100 * name.startswith("diff")
    null = "conditional" if name == "gi" else null
    tenths = analyse(name, grid((counts / 10).astype(dtype)), null=null)
    np.testing.assert_allclose(tenths.p_value, analyse(name, grid(counts), null=null).p_value, rtol=1e-6)


@pytest.mark.parametrize("name", STATISTICS)
def test_a_neighbourhood_of_all_other_bins_has_p_1(name):
    cube = analyse(name, grid(np.random.default_rng(0).normal(size=(3, 3))), alternative="directed")
    assert cube.p_value[1, 1] == 1


@pytest.mark.parametrize("kind", ["?", "u1", "i2", "f2", ">f8", ">i4", "read-only", "strided"])
@pytest.mark.parametrize("name", STATISTICS)
def test_any_real_type_equals_float64(name, kind):
    values = np.random.default_rng(0).integers(*((0, 2) if kind == "?" else (240, 256)), (9, 9)).astype(float)
    odd = (
        np.repeat(values, 2, axis=1)[:, ::2]
        if kind == "strided"
        else values.astype("f8" if kind == "read-only" else kind)
    )
    odd.flags.writeable = False
    cube, expected = analyse(name, grid(odd)), analyse(name, grid(values))
    assert cube.p_value.dtype == cube.critical_p.dtype == ("f4" if kind in ("?", "u1", "i2") else "f8")
    np.testing.assert_array_equal(cube, expected)
    for layer in ("statistic", "z_score", "p_value"):
        np.testing.assert_array_equal(cube[layer], expected[layer].astype(cube[layer].dtype))


@pytest.mark.parametrize("name", STATISTICS)
def test_a_large_offset_changes_no_z(name):
    panel = noise(30, 30)
    np.testing.assert_allclose(analyse(name, panel + 1e9).z_score, analyse(name, panel).z_score, atol=1e-5)


def test_the_mean_of_many_float32_values_does_not_drift():
    values = 1 + np.random.default_rng(0).random((2**12, 2**13), np.float32)
    cube = noise(4, 4).stlisa.getis_ord(benchmark=grid(values), permutations=9)
    assert float(cube.benchmark_mean) == pytest.approx(values.mean(dtype="f8"), rel=1e-13)


def test_gi_star_is_the_same_after_a_shift_and_swaps_on_negation():
    panel = abs(noise(20, 20))
    cube, shifted, negated = (analyse("gi_star", each) for each in (panel, panel - 1000, -panel))
    np.testing.assert_allclose(shifted.z_score, cube.z_score, atol=1e-9)
    np.testing.assert_array_equal(shifted, cube)
    np.testing.assert_array_equal(negated, np.array([0, 2, 1])[cube.values])
    assert shifted.statistic.isnull().all() and (cube > 0).any()


def test_worked_examples():
    block = np.pad(np.ones((3, 3)), 1)
    z = analyse("gi_star", grid(block)).z_score
    assert (float(z[2, 2]), float(z[0, 0])) == pytest.approx((4.898979, -0.489979), abs=1e-6)
    block[2, 2] = 0
    assert float(analyse("gi_star", grid(10 * block)).z_score[2, 2]) == pytest.approx(4.480896, abs=1e-6)
    assert analyse("moran", grid(10 * block)).category[2, 2] == 3
    digits = grid(np.arange(1, 10).reshape(3, 3))
    corner = [float(analyse("moran", digits, weights="rook", ddof=ddof).statistic[0, 0]) for ddof in (0, 1)]
    assert corner == pytest.approx([1.2, 1.066667], abs=1e-6)
    centre = analyse("moran", digits / 10, weights="rook")[1, 1]
    assert (centre.statistic, centre.p_value) == (0, 1)


def test_the_normal_approximation_warns_where_it_misleads():
    noise(40, 40).stlisa.getis_ord(permutations=0)
    with pytest.warns(xlisa.XlisaWarning, match="skewed or sparse"):
        grid(np.random.default_rng(0).poisson(0.1, (40, 40))).stlisa.getis_ord(permutations=0)
