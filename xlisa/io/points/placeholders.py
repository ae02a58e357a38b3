"""Places and times of events that stand for "unknown"."""

from __future__ import annotations

from typing import IO

import numpy as np

from xlisa.errors import option, warn
from xlisa.io.points.events import Events
from xlisa.io.points.steps import DAY

_ENOUGH = 5
_UNITS = {1: ("D", "a day", "time of day"), 28: ("M", "a month", "day"), 365: ("Y", "a year", "month")}


def without_origin(events: Events, scratch: IO[bytes]) -> Events:
    """Without the events at exactly 0, 0, where those lie far from all others."""
    if not events.at_origin or events.at_origin == sum(events.sizes):
        return events
    others = Events(scratch, events.crs, events.width, dropped=events.dropped)
    is_rounded = True
    for piece in events:
        others.add([each[(piece[0] != 0) | (piece[1] != 0)] for each in piece])
        is_rounded &= not (piece[0] % 0.5).any() and not (piece[1] % 0.5).any()
    box, in_degrees = others.box, events.crs is not None and events.crs.is_geographic
    gap = np.abs(np.clip(0, *box.T)).max()
    if sum(others.sizes) >= _ENOUGH and gap > min(np.ptp(box, axis=1).max(), 1 if in_degrees else np.inf):
        others.dropped["at_origin"] = events.at_origin
        return others
    if in_degrees and not is_rounded:
        warn(
            f"{events.at_origin:,} events lie at exactly 0, 0, which often stands for an unknown place. They "
            "are binned there. If that is wrong, drop their rows."
        )
    return events


def warn_of_coarse_times(events: Events, edges: np.ndarray) -> None:
    """Dates with no clock all fall into the first of a day's steps; and likewise months and years."""
    shortest = np.diff(edges.view(np.int64)).min()
    if not (longer := [unit for days, unit in _UNITS.items() if shortest < days * DAY]):
        return
    code, span, lacking = longer[0]
    stamps = (piece[2].view("M8[us]") for piece in events)
    is_varied = events.extent(2)[0] != events.extent(2)[1]
    if (code == "D" or (is_varied and sum(events.sizes) >= _ENOUGH)) and all(
        (each == each.astype(f"M8[{code}]")).all() for each in stamps
    ):
        warn(
            f"No event has a {lacking}, and the steps are shorter than {span}, so all fall into its first "
            f"step. If another column holds the {lacking}, join the two; else give a longer {option('step')}."
        )
