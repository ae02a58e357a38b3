"""Random shapes, masks, weights, benchmarks and chunkings against the literal definitions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import xlisa
from tests import literal
from tests.support import STATISTICS, assert_same_layers, grid, no_compute, quietly, run, small_blocks
from xlisa.kernels.draws import draw


@st.composite
def cases(draw_):
    rng = np.random.default_rng(draw_(st.integers(0, 2**32)))
    shape = (rng.integers(1, 5), rng.integers(1, 9), rng.integers(2, 9))
    values = draw_(
        st.sampled_from(
            [
                rng.normal(size=shape),
                rng.lognormal(size=shape),
                rng.poisson(0.6, shape) / 10,
                rng.integers(-2, 3, shape) / 10,
            ]
        )
    )
    values[rng.random(shape) < draw_(st.sampled_from([0, 0.1, 0.5]))] = np.nan
    size = draw_(st.sampled_from([(3, 3), (1, 3), (3, 5), (5, 7)]))
    stencil = draw_(st.sampled_from([np.ones(size), rng.integers(0, 4, size) / 2, rng.random(size)]))
    stencil[0, 0] = stencil.max() or 1
    time = {
        "steps": draw_(st.sampled_from([0, 0, 1, 2])) * (shape[0] > 1),
        "scheme": draw_(st.sampled_from(["contemporaneous", "lagged", "full"])),
        "direction": draw_(st.sampled_from(["both", "past"])),
    }
    time = time | {"steps": int(time["steps"])} if time["steps"] else {"steps": 0, "direction": "both"}
    wrap = bool(draw_(st.booleans()) and shape[2] >= size[1])
    name = draw_(st.sampled_from(STATISTICS))
    options = {
        "weights": xlisa.stencil(stencil, wrap=wrap).across_time(**time),
        "benchmark": draw_(st.sampled_from(["own", "first", "previous", "pooled", "window"])),
        "null": "conditional" if name == "gi" else draw_(st.sampled_from(["conditional", "total"])),
        "permutations": 199,
        "seed": int(rng.integers(1000)),
    }
    return name, values, stencil, wrap, time, options, rng


def literal_bins(values, stencil, wrap, time, benchmark):
    space = literal.stencil_matrix(stencil, *values.shape[1:], wrap)
    matrix = literal.space_time(space, len(values), **time)
    own = stencil[stencil.shape[0] // 2, stencil.shape[1] // 2]
    own = own or max(stencil.max(), time["steps"] > 0)
    for index, place in enumerate(np.ndindex(values.shape)):
        steps = literal.reference(benchmark, place[0], len(values), time["steps"], time["direction"])
        yield place, steps, literal.Bin(values, matrix, index, steps, own).sorted_by_weight()


@settings(max_examples=150)
@given(cases(), st.booleans(), st.sampled_from([0, 1]))
def test_statistics_equal_the_literal_formulas(case, row_standardize, ddof):
    name, values, stencil, wrap, time, options, _ = case
    more = {"row_standardize": row_standardize, "ddof": 0 if name.startswith("gi") else ddof}
    with quietly():
        cube = run(name, grid(values), **options, **more)
    layers = {key: cube[key].values for key in ("statistic", "z_score", "lag", "p_value")}
    for place, _, one in literal_bins(values, stencil, wrap, time, options["benchmark"]):
        if np.isnan(one.x) or not one.is_defined(name, options["null"] == "total"):
            assert cube.values[place] == (-1 if np.isnan(one.x) else -2)
            assert np.isnan(layers["p_value"][place])
            continue
        expected = one.ratio(name, **more) if name.startswith("gi") else one.statistic(name, **more)
        assert layers["statistic"][place] == pytest.approx(expected, abs=1e-9, nan_ok=True)
        assert layers["z_score"][place] == pytest.approx(one.z_score(name), abs=1e-9)
        assert layers["lag"][place] == pytest.approx(np.average(one.neighbours, weights=one.w), abs=1e-9)


@settings(max_examples=150)
@given(cases())
def test_p_values_equal_a_plain_loop_over_the_same_draws(case):
    name, values, stencil, wrap, time, options, _ = case
    total = options["null"] == "total"
    with quietly():
        found = [
            run(name, grid(values), alternative=a, **options).p_value.values for a in ("greater", "less")
        ]
        most = run(name, grid(values), **options).attrs["most_neighbours"]
    for place, steps, one in literal_bins(values, stencil, wrap, time, options["benchmark"]):
        if np.isnan(one.x) or not one.is_defined(name, total):
            continue
        draws = draw(options["seed"], len(one.pool), 199, min(most + 1, len(one.pool)))
        table = np.empty((199, draws.column.max() + 1), int)
        table[draws.row, draws.column] = draws.rank
        before = np.isfinite(
            values.ravel()[steps[0] * values[0].size : np.ravel_multi_index(place, values.shape)]
        )
        counts = one.tails_in_table(name, table, before.sum() if place[0] in steps else -1, total)
        if name == "moran" and abs(one.x - one.pool.mean()) < 1e-12:
            counts = [199, 199]
        assert [round(p[place] * 200) - 1 for p in found] == counts


@settings(max_examples=60)
@given(cases(), st.sampled_from([1, 6, 30, 200]), st.sampled_from(["none", "fdr", "bonferroni"]), st.data())
def test_one_seed_gives_one_answer(case, block, correction, data):
    name, values, _, _, _, options, rng = case
    options |= {"correction": correction, "correction_scope": data.draw(st.sampled_from(["cube", "step"]))}
    if options["null"] == "conditional" and data.draw(st.booleans()):
        options["permutations"] = 0
    options["permutations"] = min(options["permutations"], data.draw(st.sampled_from([3, 199])))
    panel = grid(values.astype(data.draw(st.sampled_from(["f4", "f8"]))))
    turned = panel.isel(
        time=rng.permutation(len(values)), y=slice(None, None, rng.choice([1, -1])), x=slice(None, None, -1)
    ).transpose(*rng.permutation(panel.dims).tolist())
    chunks = {dim: int(rng.integers(1, size + 1)) for dim, size in turned.sizes.items()}
    with quietly():
        expected = run(name, panel, alpha=0.6, **options)
        with small_blocks(block):
            threaded = run(name, turned, alpha=0.6, **options)
            with no_compute():
                lazy = run(name, turned.chunk(chunks), alpha=0.6, **options)
    for cube in (threaded, lazy.compute()):
        assert cube.dims == turned.dims
        cube = cube.sel(time=panel.time, y=panel.y, x=panel.x).transpose(*panel.dims)
        assert_same_layers(cube, expected)
        assert_same_layers(cube, expected, ("benchmark_mean", "benchmark_std", "critical_p", "n_bins"))
