import numpy as np
import pytest

from tests.plot.vision import VISIONS, gaps, seen
from xlisa.cube.classes import class_names, with_untested
from xlisa.legend import COLOURS, colours_of, in_legend_order
from xlisa.local.table import STATISTICS
from xlisa.trends.emerging import PATTERNS

MORAN = ["high-high", "low-low", "low-high", "high-low"]
LEGENDS = {
    **{name: list(with_untested(each.classes).values()) for name, each in STATISTICS.items()},
    "patterns": list(PATTERNS.values()),
    "trend": ["increasing", "decreasing", "no trend", "no data"],
    "outliers": [*(f"only {name}" for name in MORAN), "multiple types", "never significant", "no data"],
    "confidence": [f"{side} {level}" for side in ("hot", "cold") for level in (90, 95, 99)]
    + ["not significant", "undefined", "no data"],
    "dominant": [*class_names("moran").values(), "no dominant class"],
    "types": ["simple", "composite", "undefined", "no data"],
}


def clusters(count):
    return list(colours_of({-1: "no data"} | {n: f"cluster {n}" for n in range(1, count + 1)}).values())


@pytest.mark.parametrize("vision", VISIONS)
def test_the_classes_of_a_legend_stay_apart(vision):
    for legend, names in LEGENDS.items():
        assert gaps([COLOURS[name] for name in names], vision).min() > 7.5, legend
    assert gaps(clusters(12), vision).min() > 7.5


@pytest.mark.parametrize("vision", VISIONS)
@pytest.mark.parametrize("side", ["hot", "cold"])
def test_patterns_that_touch_on_a_map_lie_further_apart(side, vision):
    touching = {
        "intensifying": ["persistent", "diminishing", "consecutive", "sporadic"],
        "persistent": ["diminishing", "consecutive", "sporadic"],
        "consecutive": ["new", "sporadic", "oscillating", "none"],
        "oscillating": ["new", "sporadic", "none"],
        "none": ["new", "sporadic"],
    }
    for kind, others in touching.items():
        names = ["no pattern" if each == "none" else f"{each} {side} spot" for each in (kind, *others)]
        assert gaps([COLOURS[name] for name in names], vision)[0].min() > (15 if vision == "typical" else 12)


def test_the_simulation_confuses_red_and_green():
    pair = ["#c8503c", "#6e8c28"]
    assert gaps(pair, "deuteranopia").min() < 4 < 15 < gaps(pair, "typical").min()


@pytest.mark.parametrize("vision", ["typical", "protanopia", "deuteranopia"])
def test_hot_patterns_are_yellower_than_cold_ones(vision):
    hot, cold = (
        seen([COLOURS[name] for name in PATTERNS.values() if side in name], vision)[:, 2]
        for side in ("hot", "cold")
    )
    assert np.min(hot) > np.max(cold)


def test_no_two_clusters_share_a_colour():
    assert len(set(clusters(127))) == 128


def test_legends_end_with_what_is_no_finding():
    names = {-1: "no data", 0: "not significant", 10: "cluster 10", 2: "cluster 2", 1: "hot"}
    assert list(in_legend_order(names)) == [1, 2, 10, 0, -1]
