"""Reading a radius: a length on the ground, a number of cells, or a number in the coordinates' units."""

from __future__ import annotations

import numbers
import re
from typing import Literal, NamedTuple

from xlisa.errors import XlisaError, example, option

METRES = {
    name: metres
    for names, metres in (
        ("m metre metres meter meters", 1.0),
        ("km kilometre kilometres kilometer kilometers", 1000.0),
        ("mi mile miles", 1609.344),
        ("ft foot feet", 0.3048),
        ("nmi", 1852.0),
    )
    for name in names.split()
}
_FORM = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-z]*)", re.ASCII)
_LONGEST_TEXT = 64
# Between these, squares and inverse powers of distances stay within floating point.
_SMALLEST, _LARGEST = 1e-12, 1e12


class Radius(NamedTuple):
    length: float  # in metres where the unit is "ground"
    unit: Literal["ground", "cells", "coordinates"]
    given: str | float  # tidied, and read back as the same radius


def _plain(number: float) -> float:
    return int(number) if number.is_integer() else number


def parse_radius(radius: object) -> Radius:
    number, unit = 0.0, ""
    if isinstance(radius, str):
        if len(radius) <= _LONGEST_TEXT and (match := _FORM.fullmatch(radius.strip().lower())):
            number, unit = float(match[1]), match[2]
    elif isinstance(radius, numbers.Real) and not isinstance(radius, bool):
        try:
            number = float(radius)
        except OverflowError:
            radius = float("inf")
    if _SMALLEST <= number <= _LARGEST:
        if not unit:
            return Radius(number, "coordinates", _plain(number))
        if unit in ("cell", "cells"):
            return Radius(number, "cells", f"{_plain(number)} {'cell' if number == 1 else 'cells'}")
        if unit in METRES:
            return Radius(number * METRES[unit], "ground", f"{_plain(number)} {unit}")
    raise XlisaError(
        f'{option("radius", radius, most=80)} cannot be used. Give a positive length on the ground ("5 km"; '
        f'm, km, mi, ft or nmi), a number of cells ("3 cells"), or a number up to {_LARGEST:g} in the units '
        "of the coordinates. Write decimals with a point, and no thousands separator."
    )


def check_degrees(radius: Radius, width: float, what: str) -> None:
    """Refuse a plain number that can hardly have been meant as degrees."""
    if radius.length > min(width * (1 + 1e-6), 180):
        raise XlisaError(
            f"{option('radius', radius.given)} is read in degrees, and this {what} is {width:.4g} degrees "
            f"across. For metres, write {example('radius', f'{radius.given} m')}."
        )
