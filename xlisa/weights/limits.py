"""The largest weights that are built. Each limit is checked before the memory is taken."""

from __future__ import annotations

import numpy as np

from xlisa.errors import XlisaError

MAX_SIDE = 1001
MAX_STENCIL = MAX_SIDE**2
MAX_LINKS = 50_000_000
MAX_PLACES = 10_000_000
MAX_STEPS = 10_000
MAX_TEXT = 2**28


def check_stencil_size(cells: float, what: object) -> None:
    if cells > MAX_STENCIL:
        raise XlisaError(
            f"{what} gives a stencil of about {cells:,.0f} cells, and the limit is {MAX_STENCIL:,}. "
            "Use a smaller neighbourhood, or a coarser grid, as from .coarsen(...).mean()."
        )


def check_link_count(links: float, what: object) -> None:
    if links > MAX_LINKS:
        raise XlisaError(
            f"{what} needs about {links:,.0f} links, and the limit is {MAX_LINKS:,}. "
            "Use a smaller neighbourhood, or fewer and larger places or cells."
        )


def check_weights(weights: np.ndarray, what: str) -> np.ndarray:
    """Return `weights` if each is zero, or positive and of a size whose powers can be summed."""
    if not np.isfinite(weights).all():
        raise XlisaError(f"{what} holds NaN or infinite weights. Write 0 where there is no link.")
    if (lowest := weights.min(initial=0)) < 0:
        raise XlisaError(
            f"{what} holds negative weights, such as {lowest:g}, and a lag is a weighted mean. "
            "Give weights that are zero or positive."
        )
    if (largest := weights.max(initial=0)) and not 1e-60 <= largest <= 1e60:
        raise XlisaError(
            f"{what} has weights of size {largest:g}, too extreme to sum. Rescale them towards 1."
        )
    return weights
