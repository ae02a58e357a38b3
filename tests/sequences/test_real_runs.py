"""The paper's workflow from start to end, on public data."""

import numpy as np
import pytest

import xlisa
from tests.sequences.plain import distances, patterns, rows_of
from tests.support import quietly


def check_clusters_and_patterns(cube, clusters):
    sequences, labels = rows_of(cube.values), clusters.cluster.values.ravel()
    np.testing.assert_array_equal(labels > 0, (sequences >= 0).mean(axis=1) >= 0.75)
    np.testing.assert_array_equal(np.bincount(labels[labels > 0])[1:], clusters["size"])
    table = cube.stlisa.frequent_patterns(by=clusters)
    last = clusters.attrs["n_clusters"]
    expected = {name: count for name, count in patterns(sequences[labels == last]).items() if count >= 2}
    assert table[table.group == last].set_index("pattern").support.to_dict() == expected
    assert clusters.mean_distance[-1] == pytest.approx(distances(sequences[labels == last]).mean())
    assert clusters.elbow.sel(n_clusters=last) < clusters.elbow[0] / 2
    return table.groupby("group").pattern.first()


def test_san_francisco(reference_data):
    events = reference_data / "sf_crime" / "sf_crime_points.csv.gz"
    panel = xlisa.from_points(events, cell_size="500 m", step="1 week", x="lon", y="lat")
    weights = xlisa.queen().across_time(1)
    cube = panel.stlisa.moran(weights=weights, benchmark="pooled", permutations=999, seed=0)
    clusters = cube.stlisa.cluster_sequences(6)
    commonest = check_clusters_and_patterns(cube, clusters)
    busiest = clusters.cluster.isel(panel.sum("time").argmax(...))
    assert commonest[int(busiest)] == "HH"
    # The cluster that is most often low-low has fewer incidents than the city's mean.
    coldest = clusters.profile.sel(lisa_class="LL").mean("time").idxmax()
    assert panel.where(clusters.cluster == coldest).mean() < panel.mean()


def test_rwanda(reference_data):
    panel = xlisa.open_panel(str(reference_data / "rwanda" / "rwa_pop_*.tif"))
    weights = xlisa.queen().across_time(1)
    with quietly():
        cube = panel.stlisa.moran(weights=weights, benchmark="pooled", permutations=999, seed=0)
        clusters = cube.stlisa.cluster_sequences(6, min_size=0.005)
    commonest = check_clusters_and_patterns(cube.compute(), clusters)
    kigali = clusters.cluster.sel(x=30.06, y=-1.95, method="nearest")
    assert commonest[int(kigali)] == "HH" and clusters["size"].min() >= 0.005 * clusters.attrs["n_places"]
    # The population grew, so against the pooled benchmark a cluster turns high-high and one leaves low-low.
    high, low = (clusters.profile.sel(lisa_class=label) > 0.5 for label in ("HH", "LL"))
    assert (~high[:, 0] & high[:, -1]).any() and (low[:, 0] & ~low[:, -1]).any()
