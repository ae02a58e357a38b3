"""Whether the record of events begins or ends in the middle of a step."""

from __future__ import annotations

import threading

import numpy as np

_LEAST_SHARE = 0.05
_BY_CHANCE = 8  # Events at random leave a pause of this many mean gaps once in 3,000 times.


class Coverage:
    """Each step's number of events, and the times of its first and last, in microseconds."""

    def __init__(self, edges: np.ndarray) -> None:
        self.edges = edges.view(np.int64)
        self.count = np.zeros(len(edges) - 1, np.int64)
        self._first, self._last = self.edges[1:].copy(), self.edges[:-1].copy()
        self._lock = threading.Lock()

    def add(self, steps: np.ndarray, times: np.ndarray) -> None:
        with self._lock:
            self.count += np.bincount(steps, minlength=len(self.count))
            np.minimum.at(self._first, steps, times)
            np.maximum.at(self._last, steps, times)

    def missing_shares(self) -> dict[int, float]:
        """The share that is missing from the first step and from the last, where either is part-filled.

        The pause at the record's end is set against the same end of the other steps. So dates without a
        clock, monthly stamps and idle weekends do not count as missing.
        """
        lengths, shares = np.diff(self.edges), {}
        ends = ((0, self._first - self.edges[:-1]), (len(lengths) - 1, self.edges[1:] - self._last))
        for step, pause in ends:
            others = (self.count > 0) & (np.arange(len(lengths)) != step)
            if others.any():
                # With one stamp a month, the pause after it is as long as the month.
                usual = max(np.median(pause[others]), np.median((pause / lengths)[others]) * lengths[step])
                share = (pause[step] - usual) / lengths[step]
                if share >= _LEAST_SHARE and share * np.median(self.count[others]) > _BY_CHANCE:
                    shares[step] = float(share)
        return shares
