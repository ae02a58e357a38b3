"""Choosing the runner."""

from xlisa.execution.runner import Runner, is_lazy
from xlisa.execution.threads import ThreadRunner
from xlisa.panel.layout import Array


def runner_for(*arrays: Array) -> Runner:
    """Dask if any of the arrays is lazy, else threads."""
    if any(map(is_lazy, arrays)):
        from xlisa.execution.dask.runner import LazyRunner

        return LazyRunner()
    return ThreadRunner()
