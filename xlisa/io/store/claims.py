"""One writer at a time for each target, on any file system.

A writer leaves a file of its own in a folder beside the target, and then looks for those of others. That
needs no lock from the file system, only that a listing shows what was written before it.
"""

from __future__ import annotations

import hashlib
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from xlisa.io.location import Location, OutputExistsError, StorageError

_HEARTBEAT, _MISSED_BEATS = 5.0, 6


@dataclass(frozen=True)
class Claim:
    """The right to write a target."""

    target: Location
    file: Location

    def check(self) -> None:
        """Stop a writer that was given up for dead, before it writes into another's result."""
        if not self.file.exists():
            raise StorageError(
                f"Another run has taken over {self.target}, or this worker cannot see it. Let that run "
                "finish, or save to a file system that all workers share, or to a URL."
            )


def _machine() -> str:
    # Containers can share a host's name and still number their processes apart.
    namespace = Path("/proc/self/ns/pid")
    name = f"{socket.gethostname()} {namespace.readlink() if namespace.is_symlink() else ''}"
    return hashlib.sha256(name.encode()).hexdigest()[:12]


def _name_of(process: psutil.Process) -> str:
    return f"{_machine()}-{process.pid}-{process.create_time():.0f}"


def _is_alive(file: Location) -> bool:
    """Ask this machine about its own processes. Another machine's must show a heartbeat."""
    machine, _, rest = file.name.partition("-")
    if machine == _machine():
        try:
            process = psutil.Process(int(rest.partition("-")[0]))
            if file.name.startswith(_name_of(process)):
                return bool(process.status() != psutil.STATUS_ZOMBIE)
        except psutil.NoSuchProcess:
            return False
    with suppress(FileNotFoundError):
        first = file.read()
        for _ in range(5 * _MISSED_BEATS):
            time.sleep(_HEARTBEAT / 5)
            if file.read() != first:
                return True
    return False


def _beat(file: Location, stop: threading.Event) -> None:
    while not stop.wait(_HEARTBEAT):
        # A failure here shows in the write itself.
        with suppress(Exception):
            if file.exists():
                file.write(uuid.uuid4().hex.encode())


@contextmanager
def claimed(target: Location) -> Iterator[Claim]:
    """Hold the target, or refuse while another run does."""
    folder = target.beside(".xlisa-writers")
    own, stop = folder / f"{_name_of(psutil.Process(os.getpid()))}-{uuid.uuid4().hex}", threading.Event()
    heart = threading.Thread(target=_beat, args=(own, stop), daemon=True)
    heart.start()
    try:
        own.write(b"")
        for name in folder.names():
            if name != own.name and not name.startswith("."):
                if _is_alive(folder / name):
                    raise OutputExistsError(
                        f"{target} is being written by another run. "
                        "Wait for it, stop it, or save to another path."
                    )
                (folder / name).remove()
        yield Claim(target, own)
    finally:
        stop.set()
        heart.join()
        with suppress(OSError):
            own.remove()
            if folder.is_local:
                Path(folder.path).rmdir()
