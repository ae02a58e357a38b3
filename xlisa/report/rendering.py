"""Filling the page's template. All text is escaped here."""

from __future__ import annotations

import base64
import gzip
import html
import json
import re
from collections.abc import Iterable
from importlib import resources

import numpy as np

from xlisa.report.cautions import cautions
from xlisa.report.content import arrays_of, data_of
from xlisa.report.findings import Findings
from xlisa.report.locations import outlines_shown
from xlisa.report.methods import approach, extent_words, paragraphs
from xlisa.report.plan import ReportPlan
from xlisa.report.sentences import Sentence, sentences
from xlisa.report.wording import Wording

_SCRIPTS = ("data", "colours", "view", "maps", "gestures", "charts", "explain", "tables", "downloads", "main")


def _asset(name: str) -> str:
    return resources.files("xlisa.report").joinpath("assets", name).read_text(encoding="utf-8")


def _packed(array: np.ndarray) -> dict[str, str]:
    content = np.ascontiguousarray(array, array.dtype.newbyteorder("<")).tobytes()
    return {"type": array.dtype.name, "gzip": base64.b64encode(gzip.compress(content, 4, mtime=0)).decode()}


def _elements(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)


def _finding(sentence: Sentence) -> str:
    button = f' <button data-episode="{sentence.episode}">Show</button>' * (sentence.episode is not None)
    return f"<li><b>{sentence.topic}.</b> <span>{html.escape(sentence.text)}</span>{button}</li>"


def _chance(found: Findings) -> str:
    """What the Moran maps show on noise, where their tests are not corrected."""
    attrs = found.attrs["relative"]
    share = min(attrs["alpha"] * (1 + (attrs["alternative"] == "directed")), 1)
    text = f"These tests are not corrected for their number, so chance alone colours about {100 * share:g}%."
    return text * (attrs["correction"] == "none")


def render(title: object, found: Findings, plan: ReportPlan, words: Wording, notices: list[str]) -> str:
    lines, notes = outlines_shown(words.layout, words.display)
    arrays = arrays_of(found, words) | lines
    data = data_of(found, plan, words, arrays)
    data["arrays"] = {name: _packed(array) for name, array in arrays.items()}
    warnings = [*notices, *cautions(found, plan, words.layout)]
    fields = {
        "title": html.escape(f"Hot spots and trends in {words.variable}" if title is None else str(title)),
        "extent": html.escape(extent_words(words)),
        "warnings": _elements("li", warnings),
        "hide_warnings": "" if warnings else "hidden",
        "findings": "".join(map(_finding, sentences(found, words))),
        "approach": html.escape(approach(found, plan, words)),
        "chance": _chance(found),
        "methods": _elements("p", paragraphs(found, words)),
        "notes": _elements("li", [*words.display.notes, *notes]),
        # Escaped, a name cannot close the element that holds the data.
        "data": json.dumps(data, allow_nan=False, ensure_ascii=False).replace("<", "\\u003c"),
        "style": _asset("page.css"),
        "script": "\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda field: fields[field[1]], _asset("page.html"))
