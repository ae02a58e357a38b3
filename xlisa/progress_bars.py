"""A progress bar, for a terminal and for a notebook."""

from __future__ import annotations

import html
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from xlisa.execution.dask.following import following_tasks
from xlisa.execution.threads import Watcher, following_blocks

_BETWEEN_UPDATES = 0.2  # seconds


@contextmanager
def _in_terminal(label: str, *, transient: bool) -> Iterator[Watcher]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TimeElapsedColumn

    columns, console = (*Progress.get_default_columns()[:3], TimeElapsedColumn()), Console(stderr=True)
    with Progress(*columns, console=console, transient=transient, redirect_stdout=False) as bar:
        task = bar.add_task(escape(repr(label)[1:-1]), total=None)
        # A bar that reaches its total would stop its clock, and another pass may follow.
        yield lambda done, total: bar.update(task, completed=min(done, total - 1e-6), total=total)
        bar.update(task, completed=1, total=1)


@contextmanager
def _in_notebook(label: str) -> Iterator[Watcher]:
    """Plain HTML that is updated in place, which needs no widgets."""
    from IPython.display import display

    start = last = time.monotonic()

    def drawn(share: float) -> dict[str, str]:
        words = f"{share:.0%}, {time.monotonic() - start:.0f} s"
        bar = f'<progress value="{share:.3f}" max="1"></progress>'
        return {"text/html": f"{html.escape(label)} {bar} {words}", "text/plain": f"{label} {words}"}

    def show(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last >= _BETWEEN_UPDATES:
            last = time.monotonic()
            handle.update(drawn(done / total), raw=True)

    handle: Any = display(drawn(0), raw=True, display_id=True)
    yield show
    handle.update(drawn(1), raw=True)


@contextmanager
def bar(label: str, *, transient: bool = False) -> Iterator[None]:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    drawing = _in_notebook(label) if hasattr(shell, "kernel") else _in_terminal(label, transient=transient)
    with drawing as show, following_blocks(show), following_tasks(show):
        yield


def progress(label: str = "Computing") -> AbstractContextManager[None]:
    """Show a progress bar for the calls and saves within a `with` block.

    It works in a terminal and in a notebook: in memory, on Dask's threads and on a cluster. A call that makes
    several passes fills the bar once for each.

    Parameters
    ----------
    label : str
        The text before the bar.

    Returns
    -------
    context manager
        The bar, which goes to the notebook's cell, or else to standard error.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> panel = xr.DataArray(np.random.default_rng(0).normal(size=(4, 30, 30)), dims=("time", "y", "x"))
    >>> with xlisa.progress("Moran"):
    ...     cube = panel.chunk(time=1).stlisa.moran().compute()
    """
    return bar(str(label))
