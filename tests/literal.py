"""The definitions, written out bin by bin on a dense weights matrix. Shares no code with the package."""

import itertools

import numpy as np


def stencil_matrix(stencil, rows, columns, wrap=False):
    """The N x N matrix of a north-up stencil, without its centre."""
    stencil = np.asarray(stencil, float)
    matrix = np.zeros((rows * columns, rows * columns))
    for y, x, (a, b) in itertools.product(range(rows), range(columns), np.ndindex(stencil.shape)):
        v, u = y + a - stencil.shape[0] // 2, x + b - stencil.shape[1] // 2
        u = u % columns if wrap else u
        if 0 <= v < rows and 0 <= u < columns and (v, u) != (y, x):
            matrix[y * columns + x, v * columns + u] = stencil[a, b]
    return matrix


def space_time(matrix, length, steps=0, scheme="contemporaneous", direction="both"):
    """The Kronecker products of Wang and Lam."""
    gap = np.subtract.outer(np.arange(length), np.arange(length))
    t = ((np.abs(gap) if direction == "both" else gap) <= steps) & (
        (gap != 0) if direction == "both" else gap > 0
    )
    now, itself, lagged = np.kron(np.eye(length), matrix), np.kron(t, np.eye(len(matrix))), np.kron(t, matrix)
    if not steps:
        return now
    return {"contemporaneous": now + itself, "lagged": lagged + itself, "full": now + itself + lagged}[scheme]


def reference(benchmark, step, length, steps=0, direction="both"):
    """The steps that make up a named benchmark."""
    return {
        "own": [step],
        "first": [0],
        "previous": [max(step - 1, 0)],
        "pooled": list(range(length)),
        "window": [t for t in range(length) if -steps <= t - step <= (steps if direction == "both" else 0)],
    }[benchmark]


class Bin:
    """One bin with its valid neighbours and its benchmark."""

    def __init__(self, values, matrix, index, pool_steps, own_weight=1.0):
        flat = values.ravel()
        valid = np.isfinite(flat)
        linked = (matrix[index] > 0) & valid
        in_pool = valid & np.isin(np.arange(flat.size) // values[0].size, pool_steps)
        self.x, self.w, self.neighbours = flat[index], matrix[index, linked], flat[linked]
        self.own_weight, self.pool = own_weight, flat[in_pool]
        in_pool[index] = False
        self.others = flat[in_pool]

    def is_defined(self, name, total=False):
        room = len(self.pool) - 1 if total or name == "gi_star" else len(self.others)
        return 0 < len(self.w) <= room and np.ptp(self.pool) > 0

    def statistic(self, name, x=None, neighbours=None, ddof=0, row_standardize=None):
        """Works on one draw, or on many along the first axis."""
        x = self.x if x is None else x
        neighbours = self.neighbours if neighbours is None else neighbours
        m, s = self.pool.mean(), self.pool.std(ddof=ddof)
        row_standardize = name in ("moran", "geary") if row_standardize is None else row_standardize
        scale = self.w.sum() + self.own_weight * (name == "gi_star") if row_standardize else 1.0
        w = self.w / scale
        if name == "moran":
            return (x - m) / s * (((neighbours - m) / s) @ w)
        if name == "geary":
            return (((np.expand_dims(x, -1) - neighbours) / s) ** 2) @ w
        return neighbours @ w + (self.own_weight / scale * x if name == "gi_star" else 0)

    def ratio(self, name, **options):
        whole = (self.pool if name == "gi_star" else self.others).sum()
        return self.statistic(name, **options) / whole if self.pool.min() >= 0 and whole > 0 else np.nan

    def z_score(self, name):
        """From the mean and the variance of a weighted sum of draws without replacement."""
        w, m = self.w, self.pool.mean()
        if name == "gi_star":
            w, terms, population = (
                np.append(w, self.own_weight),
                np.append(self.neighbours, self.x),
                self.pool,
            )
        elif name == "geary":
            terms, population = (self.x - self.neighbours) ** 2, (self.x - self.others) ** 2
        else:
            factor = self.x - m if name == "moran" else 1.0
            terms, population = factor * (self.neighbours - m), factor * (self.others - m)
        n = len(population)
        variance = population.var() * (n * (w @ w) - w.sum() ** 2) / max(n - 1, 1)
        return (w @ terms - w.sum() * population.mean()) / np.sqrt(variance) if variance > 1e-14 else 0.0

    def every_draw(self, name, total=False):
        """The statistic under every arrangement that the null allows."""
        pool, size = (self.pool, len(self.w) + 1) if total else (self.others, len(self.w))
        draws = np.array(list(itertools.permutations(pool, size)))
        return (
            self.statistic(name, draws[:, -1], draws[:, :-1]) if total else self.statistic(name, None, draws)
        )

    def tails(self, name, draws):
        observed = self.statistic(name)
        return np.mean(draws >= observed - 1e-9), np.mean(draws <= observed + 1e-9)

    def tails_in_table(self, name, table, place, total=False):
        """The counts over rows of positions in the pool; the bin's own `place` gives way to the last."""
        rows = table[:, : len(self.w)]
        if total:
            draws = self.statistic(name, self.pool[table[:, -1]], self.pool[rows])
        else:
            draws = self.statistic(name, None, self.pool[np.where(rows == place, table[:, -1:], rows)])
        return [round(tail * len(table)) for tail in self.tails(name, draws)]

    def sorted_by_weight(self):
        order = np.argsort(-self.w, kind="stable")
        self.w, self.neighbours = self.w[order], self.neighbours[order]
        return self
