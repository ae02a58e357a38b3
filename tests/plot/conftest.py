import matplotlib.pyplot as plt
import numpy as np
import pytest

from tests.support import noise


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def panel():
    """Rising values: high in the north-west, low in the south-east, and a hole at x=6, y=5."""
    values = noise(6, 10, 14) + np.arange(6)[:, None, None]
    values[:, :3, :4] += 9
    values[:, -3:, -4:] -= 9
    values[:, 5, 6] = np.nan
    return values


@pytest.fixture(scope="session")
def cube(panel):
    return panel.stlisa.moran(seed=0)
