"""The tables that the page offers as files, as a header and rows of plain values."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from xlisa.report.findings import Findings
from xlisa.report.locations import in_degrees
from xlisa.report.wording import Wording, tested

MOST_EPISODES, MOST_STEPS = 5_000, 20_000


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.10g}") if math.isfinite(value) else None
    return value


def _rows(frame: pd.DataFrame) -> list[list[Any]]:
    return [list(frame.columns), *([*map(_cell, row)] for row in frame.astype(object).to_numpy().tolist())]


def _episodes(table: pd.DataFrame, words: Wording) -> pd.DataFrame:
    table = table.head(MOST_EPISODES).reset_index()
    for name in {"start", "end", "peak_time"} & set(table.columns):
        is_one = words.layout.time_dim is None
        table[name] = [words.steps[0] if is_one else words.step(label) for label in table[name]]
    degrees = in_degrees(words.layout, table["x"].to_numpy(), table["y"].to_numpy())
    if degrees is None or words.display.centres is None:
        return table
    return table.assign(longitude=degrees[0], latitude=degrees[1])


def _by_class(totals: pd.DataFrame, column: str) -> pd.DataFrame:
    sizes = tested(totals).iloc[0]
    return pd.DataFrame({"class": sizes.index, column: sizes, "share": sizes / (sizes.sum() or np.nan)})


def tables_of(found: Findings, words: Wording) -> dict[str, list[list[Any]]]:
    """By the file's name. They describe all places, however few the page shows."""
    column, hot = words.area_column or "places", tested(found.totals["hot"])
    steps = {"time": words.steps, f"tested_{column}": hot.sum(axis=1).to_numpy()}
    steps |= {f"{kind}_{column}": hot[kind].to_numpy() for kind in ("hot", "cold")}
    tables = {"steps": pd.DataFrame(steps | {"morans_i": found.overall}).tail(MOST_STEPS)}
    if found.episodes is not None:
        tables["episodes"] = _episodes(found.episodes.table, words)
    for name in ("pattern", "trend"):
        if name in found.totals:
            tables[f"{name}s"] = _by_class(found.totals[name], column)
    return {name: _rows(table) for name, table in tables.items()}
