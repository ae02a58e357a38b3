"""Ticks whose labels do not collide, at whatever size the figure ends up."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator

from xlisa.plot.text import plain


class _Fitting(Locator):
    """The densest of some sets of ticks whose labels have room."""

    def __init__(self, offers: Callable[[float, float], Any], label: Callable[[float], str]) -> None:
        self._offers, self._label = offers, label

    def __call__(self) -> Any:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        box, across = axis.axes.bbox, axis.axis_name == "x"
        points = (box.width if across else box.height) * 72 / axis.axes.figure.dpi
        size = axis.majorTicks[0].label1.get_size()
        for offer in self._offers(low, high):
            ticks = [tick for tick in offer if low <= tick <= high]
            letters = max((len(self._label(tick)) for tick in ticks), default=0)
            room = size * (0.64 * letters + 1.2 if across else 2.0)
            if len(ticks) < 2 or np.diff(ticks).min() / (high - low) * points >= room:
                return ticks
        return []


def round_ticks(
    axis: Axis, label: Callable[[float], str], *, degrees: bool = False, margin: float = 0.06
) -> None:
    """Ticks at round numbers, away from the ends, where they would meet those of the next map."""

    def offers(low: float, high: float) -> Any:
        steps = [1, 1.5, 3, 6, 9, 10] if degrees and high - low > 70 else [1, 2, 5, 10]
        edge = margin * (high - low)
        for bins in (6, 5, 4, 3, 2, 1):
            ticks = MaxNLocator(bins, steps=steps, min_n_ticks=1).tick_values(low, high)
            yield [tick for tick in ticks if low + edge <= tick <= high - edge]

    axis.set_major_locator(_Fitting(offers, label))
    axis.set_major_formatter(FuncFormatter(lambda value, _: label(value)))


def named_ticks(
    axis: Axis, positions: np.ndarray, labels: Sequence[str], rounder: Sequence[np.ndarray] = ()
) -> None:
    """Ticks at the first of the `rounder` sets of positions that fits, or else at every n-th of them all."""

    def label(value: float) -> str:
        return plain(labels[int(np.abs(positions - value).argmin())])

    def offers(low: float, high: float) -> Any:
        yield from (each for each in rounder if ((each >= low) & (each <= high)).sum() > 1)
        seen = positions[(positions >= low) & (positions <= high)]
        yield from (seen[::stride] for stride in range(max(1, len(seen) // 16), len(seen) + 1))

    axis.set_major_locator(_Fitting(offers, label))
    axis.set_major_formatter(FuncFormatter(lambda value, _: label(value)))


def number(value: float) -> str:
    return f"{round(value, 9) + 0.0:.10g}".replace("-", "\N{MINUS SIGN}")


def percent(share: float, position: object = None) -> str:
    return f"{100 * share:.4g}%"


def longitude(value: float) -> str:
    east = round((value + 180) % 360 - 180, 9)
    return f"{number(abs(east))}°{'' if east in (0, -180, 180) else 'E' if east > 0 else 'W'}"


def latitude(value: float) -> str:
    north = round(value, 9)
    return f"{number(abs(north))}°{'' if north == 0 else 'N' if north > 0 else 'S'}"
