"""Sums over neighbours, on a padded tile that is held flat.

A bin's neighbours lie at `offset[starts[s]:starts[s + 1]]` from a base. On a grid the base is the bin and
s is its row's stencil; on a graph the base is the step's first place and s is the place. Terms are added
in that order wherever the bin lies in a tile, so a sum does not depend on the tiling.
"""

from __future__ import annotations

import numpy as np

from xlisa.kernels.jit import kernel


@kernel
def separate(raw: np.ndarray, value: np.ndarray, valid: np.ndarray) -> tuple[int, bool]:
    """Split into the values, 0 where missing, and a mask. Gives their number, and if any is < 0."""
    present = negatives = 0
    for i in range(len(raw)):
        finite = abs(raw[i]) < np.inf
        value[i] = raw[i] if finite else 0.0
        valid[i] = 1.0 if finite else 0.0
        present, negatives = present + finite, negatives + (raw[i] < 0)
    return present, negatives > 0


@kernel
def double_runs(planes: np.ndarray, levels: int) -> None:
    """Fill each further plane l with the sums of 2^l adjacent cells.

    Unlike differences of running sums, these round the same wherever the tile begins.
    """
    size = len(planes) // levels
    for level in range(1, levels):
        half = 1 << (level - 1)
        source, target = np.uint64((level - 1) * size), np.uint64(level * size)
        for i in range(np.uint64(size - half)):
            planes[target + i] = planes[source + i] + planes[source + i + np.uint64(half)]


@kernel
def grid_sums(
    flat: np.ndarray,
    base: np.ndarray,
    stencil: np.ndarray,
    starts: np.ndarray,
    offset: np.ndarray,
    weight: np.ndarray,
    out: np.ndarray,
) -> None:
    """The weighted sum for each row of `out`, whose first bin lies at `base`."""
    # Unsigned indices spare numba's check for negative ones, which would stop vectorisation.
    columns = np.uint64(out.shape[1])
    for row in range(out.shape[0]):
        e, stop = starts[stencil[row]], starts[stencil[row] + 1]
        for x in range(columns):
            out[row, x] = 0
        while e + 4 <= stop:
            a, b = np.uint64(base[row] + offset[e]), np.uint64(base[row] + offset[e + 1])
            c, d = np.uint64(base[row] + offset[e + 2]), np.uint64(base[row] + offset[e + 3])
            wa, wb, wc, wd = weight[e], weight[e + 1], weight[e + 2], weight[e + 3]
            for x in range(columns):
                out[row, x] += (wa * flat[a + x] + wb * flat[b + x]) + (wc * flat[c + x] + wd * flat[d + x])
            e += 4
        for rest in range(e, stop):
            a, wa = np.uint64(base[row] + offset[rest]), weight[rest]
            for x in range(columns):
                out[row, x] += wa * flat[a + x]


@kernel
def graph_sums(
    flat: np.ndarray,
    base: np.ndarray,
    stencil: np.ndarray,
    starts: np.ndarray,
    offset: np.ndarray,
    weight: np.ndarray,
    out: np.ndarray,
) -> None:
    """As `grid_sums`, where each row of `out` is a step of places."""
    for row in range(out.shape[0]):
        for place in range(out.shape[1]):
            total = weight.dtype.type(0)
            for e in range(starts[place], starts[place + 1]):
                total += weight[e] * flat[np.uint64(base[row] + offset[e])]
            out[row, place] = total


@kernel
def squared_differences(
    raw: np.ndarray,
    own: np.ndarray,
    is_grid: bool,
    base: np.ndarray,
    stencil: np.ndarray,
    starts: np.ndarray,
    offset: np.ndarray,
    weight: np.ndarray,
    out: np.ndarray,
) -> None:
    """The weighted sum of (own - neighbour)^2 over the valid neighbours."""
    out[:] = 0.0
    for row in range(out.shape[0]):
        if is_grid:
            for e in range(starts[stencil[row]], starts[stencil[row] + 1]):
                first, w = np.uint64(base[row] + offset[e]), weight[e]
                for x in range(np.uint64(out.shape[1])):
                    d = own[row, x] - raw[first + x]
                    out[row, x] += w * (d * d) if abs(d) < np.inf else 0.0
        else:
            for place in range(out.shape[1]):
                for e in range(starts[place], starts[place + 1]):
                    d = own[row, place] - raw[base[row] + offset[e]]
                    out[row, place] += weight[e] * (d * d) if abs(d) < np.inf else 0.0
