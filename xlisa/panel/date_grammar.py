"""The spellings of dates, shared by the cells of tables and the names of files, bands and columns.

Both follow the same patterns, on lower-case text. A date in a name lies among other words and numbers, so
its parts are stricter. A cell holds nothing but the date, so its parts are looser.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MONTH_NAME = (
    "jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|"
    "oct(?:ober)?|nov(?:ember)?|dec(?:ember)?"
)
# In "either" the day or the month may come first. A number that runs into letters, as in 2004_10m, is a
# resolution and not a month.
_PATTERNS = (
    ("day", r"{year}{gap}(?P<month>\d\d?){gap}{day}(?![a-su-z\d]){clock}"),
    ("day", r"{year}(?P<month>[01]\d)(?P<day>[0-3]\d){clock}"),
    ("either", r"{no_version}{day}{gap}(?P<month>\d\d?){gap}{year}"),
    ("day", "{start}{day}{gap}?{name}{gap}?{year}"),
    ("day", "{name}{gap}?{day},?{gap}{year}"),
    ("day", "{year}{gap}?{name}{gap}?{day}(?![a-z])"),
    ("day", r"{year}{gap}?(?:doy)?(?P<ordinal>[0-3]\d\d)(?:t?{whole_clock})?(?![a-z])"),
    ("week", r"{year}{gap}?w(?:eek|k)?{gap}?(?P<week>[0-5]?\d)(?![a-z])"),
    ("month", "{year}{gap}?q(?P<quarter>[1-4])"),
    ("month", "{start}q(?P<quarter>[1-4]){gap}{year}"),
    ("month", "{year}(?:{month_gap}m?|m)(?P<month>0?[1-9]|1[0-2])(?![a-z])"),
    ("month", "{year}(?P<month>0[1-9]|1[0-2])"),
    ("month", "{start}(?P<month>{zero}[1-9]|1[0-2]){month_gap}{year}"),
    ("month", "{name}{gap}?{year}"),
    ("month", "{year}{gap}?{name}"),
    ("year", "{year}"),
)
_PARTS_IN_NAMES = {
    "start": "(?<![a-z])",
    "no_version": r"(?!(?<=v)\d\.\d\.|\d\.\d\.\d{4}\.\d\d)",  # as in v2.0.2020.01
    "whole_clock": r"(?P<hour>[01]\d|2[0-3])(?P<minute>[0-5]\d)(?P<second>[0-5]\d)z?",
    "year": r"(?P<year>(?:1[6-9]|2[0-3])\d\d)",
    "name": f"(?<![a-z])(?P<name>{MONTH_NAME})(?![a-z])",
    "day": r"(?P<day>\d\d?)",
    "zero": "0",
    "gap": "[-_./ ]",
    "month_gap": "[-_./ ]",
    "clock": r"(?:[-t_. ]?(?P<hour>[01]\d|2[0-3])(?:[-:_.h]?(?P<minute>[0-5]\d)"
    r"(?:[-:_.]?(?P<second>[0-5]\d))?)?(?![a-y\d]))?",
}
_PARTS_IN_CELLS = {
    "start": "",
    "no_version": "",
    "year": r"(?P<year>\d{4})",
    "name": f"(?P<name>{MONTH_NAME}),?",
    "day": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "zero": "0?",
    "gap": r"(?:[-/]|\. ?| )",
    "month_gap": "[-/]",  # 2004.5 is a decimal year, and not May.
    "clock": "",  # In a cell a clock may follow any day, and so is added below.
}
_DAY_IN_CELL = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{}(?:(?:t|,? +)(?P<clock>\d\d?:\d\d"
    r"(?::\d\d(?:[.,]\d+)?)?) ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?"
)


def _in_cell(kind: str, pattern: str) -> re.Pattern[str]:
    date = pattern.format_map(_PARTS_IN_CELLS)
    return re.compile(_DAY_IN_CELL.format(date) if kind in ("day", "either") else date, re.ASCII)


IN_NAMES = [
    (kind, re.compile(rf"(?<!\d){pattern.format_map(_PARTS_IN_NAMES)}(?!\d)", re.ASCII))
    for kind, pattern in _PATTERNS
]
# A cell of 2004.111 or 2004111 could be a decimal year or 1 November, so days of the year are not read.
IN_CELLS = [(kind, _in_cell(kind, pattern)) for kind, pattern in _PATTERNS if "ordinal" not in pattern]
EITHER_IN_CELLS = dict(IN_CELLS)["either"]


def month_and_day(fields: Mapping[str, str], *, swap: bool = False) -> tuple[int, int]:
    """From the fields of a match. `swap` is for an "either" whose month comes first."""
    month, day = int(fields.get("month", 1)), int(fields.get("day", 1))
    if "name" in fields:
        month = _MONTHS.index(fields["name"][:3]) + 1
    elif "quarter" in fields:
        month = 3 * int(fields["quarter"]) - 2
    return (day, month) if swap else (month, day)


def day_comes_first(eithers: Iterable[Mapping[str, str]]) -> bool | None:
    """Whether the day comes before the month, going by the first date that shows it."""
    return next((day > 12 for month, day in map(month_and_day, eithers) if max(month, day) > 12), None)


def with_weekday(time_format: str) -> tuple[str, str]:
    """A strptime format that takes a week for its first day, and what to add to the text for that."""
    if "%V" in time_format:
        time_format = time_format.replace("%Y", "%G")
    if not re.search("%[VWU]", time_format) or re.search("%[uwaA]", time_format):
        return time_format, ""
    return f"{time_format} %w", " 0" if "%U" in time_format else " 1"
