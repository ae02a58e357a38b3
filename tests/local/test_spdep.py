"""Columbus's crime data, against what R's spdep gives."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse
from scipy.spatial.distance import cdist

import xlisa
from tests.support import quietly

WEIGHTS = pytest.mark.parametrize("kind", ["contiguity", "knn", "idw", "islands"])


@pytest.fixture(scope="module")
def tables(reference_data):
    names = ("input", "contiguity_links", "local", "global")
    return {name: pd.read_csv(reference_data / "spdep" / f"columbus_{name}.csv") for name in names}


def columbus(tables, kind):
    places, links = tables["input"], tables["contiguity_links"] - 1
    distance = cdist(places[["x", "y"]], places[["x", "y"]]) + np.diag(np.full(49, np.inf))
    matrix = {
        "contiguity": sparse.coo_array((np.ones(len(links)), (links["from"], links["to"]))).toarray(),
        "knn": distance <= np.sort(distance, axis=1)[:, [3]],
        "idw": (distance <= 4) / distance,
        "islands": distance <= 2.5,
    }[kind]
    panels = (xr.DataArray(places[name].to_numpy(), dims="location") for name in ("value", "other"))
    return *panels, xlisa.graph(sparse.csr_array(matrix.astype(float)))


@WEIGHTS
def test_local_statistics_equal_spdep(tables, kind):
    crime, other, weights = columbus(tables, kind)
    for style, theirs in tables["local"].query("weights == @kind").groupby("style"):
        options = {"weights": weights, "permutations": 0, "row_standardize": style == "W"}
        with quietly():
            moran, gi = xlisa.moran(crime, **options), xlisa.getis_ord(crime, star=False, **options)
            star, losh = (
                xlisa.getis_ord(crime, **options),
                xlisa.losh(crime, weights=weights, alternative="greater"),
            )
            ours = {
                "Ii": moran.statistic,
                "Z_Ii": moran.z_score,
                "P_Ii": moran.p_value,
                "Gi": gi.statistic,
                "Z_Gi": gi.z_score,
                "Gstar": star.statistic,
                "Z_Gstar": star.z_score,
                "Ci": xlisa.geary(crime, ddof=1, **options).statistic,
                "Hi": losh.statistic,
                "P_Hi": losh.p_value,
                "Ibv": xlisa.bivariate_moran(crime, other, ddof=1, **options).statistic,
            }
        linked = theirs["card"].to_numpy() > 0
        for name, layer in ours.items():
            if theirs[name].notna().any():
                np.testing.assert_allclose(
                    layer[linked], theirs[name][linked], atol=1e-8, err_msg=f"{style} {name}"
                )


@WEIGHTS
def test_global_statistics_equal_spdep(tables, kind):
    crime, _, weights = columbus(tables, kind)
    rows = tables["global"].query("weights == @kind and (weights != 'islands' or not adjust_n)")
    assert len(rows)
    for row in rows.itertuples():
        function = getattr(xlisa, f"global_{row.test.lower()}")
        with quietly():
            ours = function(crime, weights=weights, inference=row.inference, row_standardize=row.style == "W")
        found = [float(ours[name]) for name in ("statistic", "expected", "variance")]
        np.testing.assert_allclose(
            found, [row.statistic, row.expected, row.variance], rtol=1e-8, err_msg=str(row)
        )
