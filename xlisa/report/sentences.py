"""The findings in sentences."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xlisa.report.episodes import LISTED, Episodes
from xlisa.report.findings import Findings
from xlisa.report.wording import Wording, counted, joined, percent, rounded, tested

_TOLD_PATTERNS, _LASTING_STEPS = 3, 3


class Sentence(NamedTuple):
    topic: str
    text: str
    episode: int | None = None  # the row of the episode that it describes


class EpisodeWords(NamedTuple):
    kind: str
    start: str
    end: str
    peak: int  # the step's position
    peak_size: str
    size: str
    centre: str
    places: str


def describe_episodes(episodes: Episodes | None, words: Wording) -> list[EpisodeWords]:
    if episodes is None:
        return []
    described, area, times = [], words.area_column, words.layout.times
    for rank, row in enumerate(episodes.table.head(LISTED).to_dict("records")):
        start, end, peak = (
            0 if words.layout.time_dim is None else times.get_loc(row[name])
            for name in ("start", "end", "peak_time")
        )
        sizes = (words.size(row[f"peak_{area}"]), words.size(row[area])) if area else ("", "")
        places = words.places(episodes.ground.ravel() >> rank & 1, row["x"], row["y"])
        described.append(
            EpisodeWords(
                row["class"],
                words.steps[start],
                words.steps[end],
                peak,
                sizes[0],
                sizes[1] or counted(row["n_bins"], "bin"),
                words.centre(
                    row["x"], row["y"], episodes.ranks[words.nearest_shown(peak)].ravel() == rank + 1
                ),
                places,
            )
        )
    return described


def _episode(episode: EpisodeWords, words: Wording) -> str:
    places = f": {episode.places}" * bool(episode.places)
    centre = f", centred on {episode.centre}" * bool(episode.centre and not places)
    if words.layout.shape[0] == 1:
        return f"A {episode.kind} patch covers {episode.size}{places}{centre}."
    when = words.when(episode.peak)
    if episode.start == episode.end:
        return f"A {episode.kind} episode {when} covered {episode.size}{places}{centre}."
    peak = f"It was largest {when}" + f", at {episode.peak_size}" * bool(episode.peak_size)
    return (
        f"A {episode.kind} episode from {episode.start} to {episode.end} covered {episode.size} in "
        f"all{places}. {peak}{centre}."
    )


def _largest(episodes: list[EpisodeWords], words: Wording) -> Iterator[Sentence]:
    """The three largest; but if they are of one kind, the third gives way to the largest of the other."""
    noun = "patch" if words.layout.shape[0] == 1 else "episode"
    topics = dict(enumerate(("Largest", "Second largest", "Third largest")[: len(episodes)]))
    other = next((row for row, each in enumerate(episodes) if each.kind != episodes[0].kind), 0)
    if other > 2:
        topics = {0: topics[0], 1: topics[1], other: f"Largest {episodes[other].kind}"}
    for row, topic in topics.items():
        yield Sentence(f"{topic} {noun}", _episode(episodes[row], words), row)


def _extent(found: Findings, words: Wording) -> Iterator[Sentence]:
    totals = tested(found.totals["hot"])
    for kind in ("hot", "cold"):
        shares = (totals[kind] / totals.sum(axis=1)).to_numpy()
        if not np.nanmax(shares) > 0:
            text = f"No place is {kind}." if len(shares) == 1 else f"No place was {kind} at any step."
            yield Sentence(f"{kind.title()} spots", text)
            continue
        most = int(np.nanargmax(shares))
        size = f"{percent(shares[most])} of {words.whole} tested ({words.size(totals[kind].iloc[most])})"
        if len(shares) == 1:
            yield Sentence(f"{kind.title()} spots", f"They cover {size}.")
            continue
        first = "first " * int(np.sum(shares == shares[most]) > 1)
        text = f"They {first}reached their widest {words.when(most)}: {size}."
        since = 1 + np.flatnonzero(~(shares > 0.5)).max(initial=-1)
        if len(shares) - since >= _LASTING_STEPS:
            text += f" At every step from {words.steps[since]} on, over half was {kind}."
        elif most < len(shares) - 1 and not np.isnan(shares[-1]):
            last = f"They covered {percent(shares[-1])}" if shares[-1] else "There were none"
            text += f" {last} {words.when(-1)}, the last step."
        yield Sentence(f"{kind.title()} spots", text)


def _patterns(found: Findings, words: Wording) -> str:
    totals = tested(found.totals["pattern"]).iloc[0]
    present = totals.drop("no pattern").loc[lambda each: each > 0].sort_values(ascending=False, kind="stable")
    if present.empty:
        return "No place is hot or cold at its last step, or was in 90% of its steps, so none has a pattern."
    parts = [
        f"{name}s {percent(total / totals.sum())} ({words.size(total)})"
        for name, total in present.head(_TOLD_PATTERNS).items()
    ]
    lead = "The largest are " if len(present) > _TOLD_PATTERNS else "By pattern: "
    share = percent(present.sum() / totals.sum())
    return f"Of {words.whole} tested, {share} has a pattern. {lead}{joined(parts)}."


def _trend(found: Findings, words: Wording) -> str:
    totals, parts = tested(found.totals["trend"]).iloc[0], []
    units = words.slope_units(found.attrs["trend"])
    is_thinned = found.shown["trend"]["class"].size < math.prod(words.layout.shape[1:])
    among = " among the places shown" * (is_thinned and not found.attrs["trend"]["is_whole"])
    for code, name, noun in ((1, "increasing", "rise"), (-1, "decreasing", "fall")):
        if not totals[name]:
            parts.append(f"No place has a significant {noun}.")
            continue
        text = (
            f"There is a significant {noun} in {percent(totals[name] / totals.sum())} of {words.whole} "
            f"tested ({words.size(totals[name])})"
        )
        if (slopes := found.slopes[code]).size:
            text += f", with a median slope of {rounded(np.median(slopes))} {units}{among}"
        parts.append(f"{text}.")
    return " ".join(parts) if totals.drop("no trend").any() else "No place has a significant trend."


def _has(found: Findings, name: str, *classes: str) -> bool:
    """Whether any place has one of these classes of a map; with none named, whether any was tested."""
    if name not in found.totals:
        return False
    return bool(tested(found.totals[name])[list(classes) or slice(None)].to_numpy().any())


def _of_hot_spots(found: Findings, words: Wording) -> Iterator[Sentence]:
    if not _has(found, "hot", "hot", "cold"):
        text = "None is significant at any step." if _has(found, "hot") else "No bin could be tested."
        yield Sentence("Hot and cold spots", text)
        return
    yield from _extent(found, words)
    yield from _largest(describe_episodes(found.episodes, words), words)
    if _has(found, "pattern"):
        yield Sentence("Patterns", _patterns(found, words))


def sentences(found: Findings, words: Wording) -> list[Sentence]:
    has_trends = _has(found, "trend", "increasing", "decreasing")
    if _has(found, "hot") and not _has(found, "hot", "hot", "cold") and not has_trends:
        text = (
            f"No hot or cold spot{' and no trend' * _has(found, 'trend')} is significant, once the number of "
            "tests is allowed for. That does not prove that nothing happened: weak signals can pass unseen."
        )
        if found.attrs["hot"]["statistic"] == "anomaly_hotspots":
            text += " A cluster that is always there is usual for its place: see Moran's maps for those."
        return [Sentence("Nothing was found", text)]
    trend = [Sentence("Trend", _trend(found, words))] if _has(found, "trend") else []
    return [*_of_hot_spots(found, words), *trend]
