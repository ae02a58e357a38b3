"""Putting measured tables into the docs, between a pair of comments that bear the table's name."""

import os
import platform
import re
from importlib import metadata
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def table(header, rows):
    return "\n".join(
        "| " + " | ".join(map(str, cells)) + " |" for cells in (header, ["---"] * len(header), *rows)
    )


def publish(page, name, text):
    path, marks = DOCS / page, f"<!-- {name} -->"
    content, found = re.subn(
        f"{marks}.*?{marks}", lambda _: f"{marks}\n{text}\n{marks}", path.read_text(), flags=re.S
    )
    if found != 1:
        raise LookupError(f"{path} has no place marked {marks}")
    path.write_text(content)


def record_validation(name, header, rows):
    """Print a measured table, and put it on the validation page."""
    print(text := table(header, rows), end="\n\n", flush=True)
    publish("validation.md", name, text)


def setting(*packages):
    """The machine and the versions behind the figures."""
    cpu = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpu.read_text()) if cpu.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    versions = ", ".join(f"{package} {metadata.version(package)}" for package in packages)
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GiB, "
        f"{platform.system()}. Python {platform.python_version()}, {versions}."
    )
