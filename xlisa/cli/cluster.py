"""Where a command computes."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from xlisa.errors import XlisaError, check_integer, require


def _cluster(help: str) -> Any:
    return Option(help=help, rich_help_panel="Cluster")


def _stop_quietly(number: int, frame: object) -> None:
    # The client logs each task that it drops, from its own thread, as soon as the interrupt unwinds.
    logging.disable()
    raise KeyboardInterrupt


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@dataclass
class Cluster:
    scheduler: Annotated[str | None, _cluster("The address of a running Dask scheduler.")] = None
    workers: Annotated[int | None, _cluster("Start this many worker processes here.")] = None
    memory_limit: Annotated[str | None, _cluster("For each of those workers, such as 4GB.")] = None

    def _client(self, stack: ExitStack) -> Any:
        if self.scheduler and (self.workers is not None or self.memory_limit):
            raise XlisaError(
                "--scheduler uses a running cluster, and --workers starts one. Give one of them."
            )
        if self.memory_limit and self.workers is None:
            raise XlisaError("--memory-limit is for each worker process. Give --workers too.")
        if self.scheduler is None and self.workers is None:
            return None
        distributed = require("distributed", extra="cluster", purpose="Running on a cluster")
        target = self.scheduler
        if self.workers is not None:
            from dask.utils import parse_bytes

            try:
                limit = parse_bytes(self.memory_limit) if self.memory_limit else "auto"
            except ValueError as error:
                raise XlisaError(
                    f"--memory-limit {self.memory_limit} is not a size. Write one such as 4GB."
                ) from error
            cluster = distributed.LocalCluster(
                n_workers=check_integer("workers", self.workers, low=1, high=1024),
                threads_per_worker=1,
                memory_limit=limit,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
            target = stack.enter_context(cluster)
        try:
            client = stack.enter_context(distributed.Client(target))
        except (OSError, ValueError) as error:
            raise XlisaError(f"No Dask scheduler answers at {target}: {error}. Check the address.") from error
        if self.workers is not None:
            # Ctrl-C reaches the whole process group, and this process is the one to stop the workers.
            client.run(_ignore_interrupts)
        return client

    @contextmanager
    def running(self) -> Iterator[None]:
        from xlisa.progress_bars import bar

        with ExitStack() as stack:
            client = self._client(stack)
            stack.enter_context(bar("Computing", transient=True))
            if client and threading.current_thread() is threading.main_thread():
                stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, _stop_quietly))
            yield
