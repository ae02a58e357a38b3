"""Agreement with esda and with full enumeration, and the level of the tests on noise."""

import warnings

import esda
import libpysal
import numpy as np
import pytest
from scipy import stats

import xlisa
from tests import literal
from tests.support import QUEEN, STATISTICS, grid, quietly, run

ROWS, COLUMNS = 9, 11
CLOSE = {"rtol": 1e-9, "atol": 1e-9}


@pytest.fixture
def values():
    return np.random.default_rng(0).lognormal(size=(2, ROWS, COLUMNS))


@pytest.fixture(params=["queen", "rook"])
def both(request):
    with warnings.catch_warnings(action="ignore"):
        yield request.param, libpysal.weights.lat2W(ROWS, COLUMNS, rook=request.param == "rook")


def test_moran_equals_esda(values, both):
    peer = esda.Moran_Local(values[0].ravel(), both[1], permutations=0)
    cube = grid(values[0]).stlisa.moran(weights=both[0], ddof=1)
    np.testing.assert_allclose(cube.statistic.values.ravel(), peer.Is, **CLOSE)
    np.testing.assert_array_equal(cube.category.values.ravel(), np.array([0, 1, 3, 2, 4])[peer.q])


def test_geary_equals_esda(values, both):
    both[1].transform = "r"
    peer = esda.Geary_Local(both[1], permutations=0).fit(values[0].ravel())
    cube = grid(values[0]).stlisa.geary(weights=both[0])
    np.testing.assert_allclose(cube.statistic.values.ravel(), peer.localG, **CLOSE)


@pytest.mark.parametrize("star", [False, True])
def test_getis_ord_equals_esda(values, both, star):
    peer = esda.G_Local(values[0].ravel(), both[1], transform="B", star=star, permutations=0)
    cube = grid(values[0]).stlisa.getis_ord(
        weights=both[0], star=star, permutations=0, alternative="directed"
    )
    for ours, theirs in (("statistic", peer.Gs), ("z_score", peer.Zs), ("p_value", peer.p_norm)):
        np.testing.assert_allclose(cube[ours].values.ravel(), theirs, **CLOSE)


def test_losh_equals_esda(values, both):
    peer = esda.LOSH(both[1], inference="chi-square").fit(values[0].ravel())
    cube = grid(values[0]).stlisa.losh(weights=both[0], alternative="greater")
    for ours, theirs in (("statistic", peer.Hi), ("lag", peer.ylag), ("p_value", peer.pval)):
        np.testing.assert_allclose(cube[ours].values.ravel(), theirs, **CLOSE)
    np.testing.assert_allclose(cube.z_score.values.ravel(), (peer.Hi - 1) / np.sqrt(peer.VarHi), **CLOSE)


def test_bivariate_moran_equals_esda(values, both):
    peer = esda.Moran_Local_BV(values[0].ravel(), values[1].ravel(), both[1], permutations=0)
    cube = grid(values[0]).stlisa.bivariate_moran(grid(values[1]), weights=both[0], ddof=1)
    np.testing.assert_allclose(cube.statistic.values.ravel(), peer.Is, **CLOSE)


def test_differential_moran_equals_esda_on_the_change(values, both):
    peer = esda.Moran_Local((values[1] - values[0]).ravel(), both[1], permutations=0)
    cube = grid(values).stlisa.differential_moran(weights=both[0], ddof=1)
    np.testing.assert_allclose(cube.statistic.values[1].ravel(), peer.Is, **CLOSE)
    assert (cube[0] == -1).all()


UNEQUAL = np.array([[0, 2, 0], [1, 0, 0.5], [0, 1, 0]])


@pytest.mark.parametrize("stencil", [QUEEN, UNEQUAL], ids=["queen", "unequal"])
@pytest.mark.parametrize("benchmark", ["own", "first"])
@pytest.mark.parametrize(
    ("name", "null"),
    [(n, null) for n in STATISTICS for null in ("conditional", "total") if (n, null) != ("gi", "total")],
)
def test_p_values_and_moments_equal_full_enumeration(name, null, benchmark, stencil):
    shape = (2, 2, 4) if stencil is QUEEN else (2, 3, 3)
    values, draws = np.random.default_rng(1).integers(0, 7, shape) / 10, 99_999
    options = {"weights": xlisa.stencil(stencil), "benchmark": benchmark, "null": null, "permutations": draws}
    cubes = [run(name, grid(values), alternative=side, seed=0, **options) for side in ("greater", "less")]
    matrix = literal.space_time(literal.stencil_matrix(stencil, *shape[1:]), 2)
    for index in range(values[0].size, values.size):
        one = literal.Bin(
            values, matrix, index, literal.reference(benchmark, 1, 2), stencil[1, 1] or stencil.max()
        )
        every = one.every_draw(name, null == "total")
        for cube, exact in zip(cubes, one.tails(name, every), strict=True):
            error = np.sqrt(exact * (1 - exact) / draws)
            assert abs(cube.p_value.values.flat[index] - exact) <= 5 * error + 1 / draws
        if (null == "total") == (name == "gi_star") and every.std() > 1e-9:
            z = (one.statistic(name) - every.mean()) / every.std()
            assert cubes[0].z_score.values.flat[index] == pytest.approx(z, abs=1e-9)


def test_bivariate_draws_come_from_the_other_variable():
    rng = np.random.default_rng(2)
    x, y = rng.normal(size=(1, 2, 4)), rng.integers(0, 9, (1, 2, 4)).astype(float)
    cube = grid(x).stlisa.bivariate_moran(grid(y), alternative="greater", permutations=99_999, seed=0)
    for index in range(8):
        one = literal.Bin(y, literal.stencil_matrix(QUEEN, 2, 4), index, [0])
        exact = one.tails("gi", one.every_draw("gi"))[int(x.flat[index] < x.mean())]
        assert (
            abs(cube.p_value.values.flat[index] - exact) <= 5 * np.sqrt(exact * (1 - exact) / 99_999) + 1e-5
        )


NOISE = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "lognormal": lambda rng, shape: rng.lognormal(sigma=1.5, size=shape),
    "sparse": lambda rng, shape: rng.poisson(0.1, shape),
}


@pytest.mark.parametrize("kind", NOISE)
@pytest.mark.parametrize("name", STATISTICS)
def test_noise_is_flagged_at_no_more_than_the_level(name, kind):
    rng = np.random.default_rng(0)
    with quietly():
        cubes = [
            run(name, grid(NOISE[kind](rng, (60, 60))), permutations=999, seed=seed) for seed in range(40)
        ]
    rates = np.array([np.mean(cube.values > 0) for cube in cubes])
    error = rates.std(ddof=1) / np.sqrt(len(rates))
    assert rates.mean() <= 0.05 + 3 * error
    if kind != "sparse":
        assert rates.mean() >= 0.05 - 4 * error


@pytest.mark.parametrize("name", STATISTICS)
def test_wide_stencils_on_a_coast_equal_the_literal_formulas(name):
    values = np.random.default_rng(0).lognormal(size=(1, 14, 30)) - 0.5
    values[0][np.add.outer(np.arange(14), np.sin(np.arange(30)) * 3) < 4] = np.nan
    distance = np.hypot(*np.ogrid[-6:7, -6:7])
    for stencil in (distance <= 6, np.where(distance <= 6, 1 + (distance < 4), 0)):
        cube = run(name, grid(values), weights=xlisa.stencil(stencil), permutations=99)
        matrix = literal.stencil_matrix(stencil, 14, 30)
        valid = np.flatnonzero(np.isfinite(values))
        expected = [literal.Bin(values, matrix, index, [0], stencil.max()).z_score(name) for index in valid]
        np.testing.assert_allclose(cube.z_score.values.flat[valid], expected, **CLOSE)


def test_normal_p_values_equal_scipys_far_into_the_tail():
    values = np.tile(np.linspace(-30, 30, 20_000), (2, 1))
    control = grid(np.random.default_rng(0).normal(size=(50, 50)))
    cube = grid(values / 2).stlisa.getis_ord(benchmark=control, permutations=0, alternative="greater")
    np.testing.assert_allclose(cube.p_value, stats.norm.sf(cube.z_score), rtol=1e-12)
