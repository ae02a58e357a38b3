import itertools

import esda
import numpy as np
import pytest

import xlisa
from tests import literal
from tests.local.statistics import cases
from tests.support import grid


def total_z(values, **options):
    with pytest.warns(xlisa.XlisaWarning, match="product of two draws"):
        return xlisa.moran(grid(values), null="total", permutations=0, **options)


def test_the_total_z_has_the_moments_of_all_arrangements():
    values = np.array([[1.0, 9, 2], [4, 4, 17]])
    matrix = literal.stencil_matrix(cases.UNEVEN, 2, 3)
    maps = np.array(list(itertools.permutations(values.ravel() - values.mean())))
    null = maps * (maps @ matrix.T)
    cube = total_z(values, weights=xlisa.stencil(cases.UNEVEN))
    np.testing.assert_allclose(cube.z_score.values.ravel(), (null[0] - null.mean(axis=0)) / null.std(axis=0))


def test_the_total_z_equals_esda():
    values = np.random.default_rng(0).gamma(2, size=(9, 9))
    theirs = esda.Moran_Local(values.ravel(), cases.queen_of(9, 9), permutations=0)
    # esda scales I by (n - 1) / n, and not its moments.
    expected = (theirs.Is * 81 / 80 - theirs.EI) / np.sqrt(theirs.VI)
    np.testing.assert_allclose(total_z(values).z_score.values.ravel(), expected, rtol=1e-9)
