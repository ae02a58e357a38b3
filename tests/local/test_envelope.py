import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

import xlisa
from tests.local.statistics import cases
from tests.support import grid, no_compute, noise, quietly, small_blocks

DRAWS = {"permutations": 199, "seed": 0}
CUBES = {
    "moran": lambda panel, **options: xlisa.moran(panel, **DRAWS, **options),
    "total": lambda panel, **options: xlisa.moran(panel, null="total", **DRAWS, **options),
    "normal": lambda panel, **options: xlisa.moran(panel, permutations=0, **options),
    "geary": lambda panel, **options: xlisa.geary(panel, **DRAWS, **options),
    "getis_ord": lambda panel, **options: xlisa.getis_ord(panel, **DRAWS, **options),
    "chi_square": xlisa.losh,
    "losh": lambda panel, **options: xlisa.losh(panel, **DRAWS, **options),
    "differential": lambda panel, **options: xlisa.differential_moran(panel, **DRAWS, **options),
    "join_count": lambda panel, **options: xlisa.join_count((panel > 3).where(panel.notnull()), **options),
    "rate": lambda panel, **options: xlisa.rate_moran(panel * 9, xr.ones_like(panel), **DRAWS, **options),
}


def hill():
    values = np.random.default_rng(0).gamma(2, size=(3, 12, 13))
    values[:, -4:, -4:] *= (
        np.indices((4, 4)).sum(axis=0) % 2 * np.reshape([2, 3, 6], (3, 1, 1))
    )  # rough, for LOSH
    values[:, :4, :4] += np.reshape([2, 4, 6], (3, 1, 1))
    return grid(cases.with_holes(values, 0))


@pytest.mark.parametrize("name", CUBES)
@pytest.mark.parametrize(
    "options",
    [
        {"alternative": "two-sided"},
        {"alternative": "greater", "benchmark": slice(2001, 2002)},
        {"alternative": "directed", "benchmark": 2001, "correction": "fdr", "alpha": 0.3},
    ],
)
def test_a_bin_is_significant_exactly_where_it_reaches_its_envelope(name, options):
    with quietly():
        cube = CUBES[name](hill(), **options)
    found = cube.stlisa.envelope()
    assert (cube > 0).any()
    margin = 1e-9 * abs(found.statistic)
    outside = (found.statistic <= found.lower + margin) | (found.statistic >= found.upper - margin)
    np.testing.assert_array_equal(outside, cube > 0)
    np.testing.assert_array_equal(found.upper.isnull(), cube.p_value.isnull())


def test_the_bounds_are_order_statistics_of_the_draws():
    panel = noise(2, 8, 8)
    found = xlisa.moran(panel, benchmark="first", **DRAWS).stlisa.envelope().isel(time=1, y=3, x=3)
    z = ((panel - panel[0].mean()) / panel[0].std()).values
    null = np.sort(z[1, 3, 3] * z[0].ravel()[cases.table_of_draws(0, 64, 199, 9)[:, :8]].mean(axis=1))
    # p = 2 (1 + 4) / 200 is the last to pass, so a bin must lie beyond the fifth draw from either end.
    np.testing.assert_allclose([found.lower, found.upper], null[[4, -5]], rtol=1e-9)


def test_the_lag_is_bounded_in_the_panels_units():
    panel = noise(2, 8, 8) + np.reshape([10.0, 30], (2, 1, 1))
    cube = xlisa.moran(panel, benchmark="first", **DRAWS)
    found = cube.stlisa.envelope(layer="lag").isel(time=1, y=3, x=3)
    null = np.sort(panel[0].values.ravel()[cases.table_of_draws(0, 64, 199, 9)[:, :8]].mean(axis=1))
    np.testing.assert_allclose([found.lower, found.upper], null[[4, -5]], rtol=1e-9)
    assert found.statistic == cube.lag[1, 3, 3]
    for name in ("geary", "losh"):
        with pytest.raises(xlisa.XlisaError, match="does not test the lag"):
            CUBES[name](panel).stlisa.envelope(layer="lag")


def test_a_lazy_cube_that_was_masked_is_refused_when_computed():
    cube = CUBES["moran"](hill()).chunk(time=1)
    with no_compute():
        found = cube.where(cube.x > 2).stlisa.envelope()
    with pytest.raises(xlisa.XlisaError, match="before masking"):
        found.compute()


def test_a_one_sided_normal_test_has_one_critical_z():
    found = xlisa.getis_ord(noise(30, 30), permutations=0, alternative="greater").stlisa.envelope(
        layer="z_score"
    )
    np.testing.assert_allclose(found.upper, norm.isf(0.05))
    assert (found.lower == -np.inf).all()


def test_a_lazy_and_a_stored_cube_give_the_same_envelope(tmp_path):
    cube = CUBES["moran"](hill(), benchmark="first")
    expected = cube.stlisa.envelope()
    cube.stlisa.save(tmp_path / "cube.zarr")
    stored = xlisa.open_cube(tmp_path / "cube.zarr").chunk(y=5, x=6)
    with small_blocks(60), no_compute():
        lazy = stored.stlisa.envelope()
    lazy.stlisa.save(tmp_path / "envelope.zarr")
    xr.testing.assert_equal(xlisa.open_cube(tmp_path / "envelope.zarr").compute(), expected)


def test_a_cube_that_cannot_be_repeated_is_refused():
    panel = hill()
    controlled = CUBES["moran"](panel, benchmark=panel[0] + 1)
    assert controlled.stlisa.envelope(benchmark=panel[0] + 1).upper.notnull().any()
    for cube, options, message in (
        (controlled, {}, "Give it as benchmark="),
        (controlled, {"benchmark": panel[1]}, "not the benchmark of this cube"),
        (controlled[:, 2:], {}, "subset"),
        (xlisa.bivariate_moran(panel, 1, **DRAWS), {}, "does not keep all of its input"),
    ):
        with pytest.raises(xlisa.XlisaError, match=message):
            cube.stlisa.envelope(**options)


def test_the_figure_draws_a_transect_or_a_place():
    cube = CUBES["moran"](hill(), benchmark="first")
    found = cube.stlisa.envelope()
    for where in ({"y": 11, "time": 2002}, {"y": 11, "x": 1}):
        statistic, _, upper = cube.stlisa.plot.envelope(**where).artists[:3]
        np.testing.assert_array_equal(statistic.get_ydata(), cube.statistic.sel(where))
        np.testing.assert_array_equal(upper.get_ydata(), found.upper.sel(where))
    with pytest.raises(xlisa.XlisaError, match="one dimension"):
        found.stlisa.plot.envelope(time=2002)
