"""Following a Dask computation's tasks, on this machine's schedulers and on a cluster."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from dask.callbacks import Callback

from xlisa.execution.dask.schedule import current_client
from xlisa.execution.threads import Watcher


@contextmanager
def following_tasks(show: Watcher) -> Iterator[None]:
    """Tell `show` of the computations that this thread starts, or of all that the current cluster runs."""
    owner, stop = threading.get_ident(), threading.Event()

    def after_task(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
        if threading.get_ident() == owner:
            done = len(state["finished"])
            show(done, done + sum(len(state[name]) for name in ("ready", "waiting", "running")))

    # Defined here so that it travels by value, and the scheduler need not have xlisa.
    def count(dask_scheduler: Any) -> tuple[int, int]:
        states = [group.states for group in dask_scheduler.task_groups.values()]
        left = sum(
            s.get(name, 0) for s in states for name in ("waiting", "queued", "processing", "no-worker")
        )
        return left, sum(sum(s.values()) for s in states)

    def poll() -> None:
        total = 0
        while not stop.wait(0.2):
            # At any moment a cluster may be closing, or `distributed` half imported.
            with suppress(Exception):
                left, known = client.run_on_scheduler(count) if (client := current_client()) else (0, 0)
                # The scheduler forgets the tasks that are done with.
                if total := max(total, known if left else 0):
                    show(total - left, total)
                total *= bool(left)

    (thread := threading.Thread(target=poll, daemon=True)).start()
    try:
        with Callback(posttask=after_task):
            yield
    finally:
        stop.set()
        thread.join(2)
