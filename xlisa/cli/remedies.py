"""The options and functions that a message names, spelt as flags and commands."""

from ast import literal_eval
from collections.abc import Collection

from xlisa.cli.analysis import KINDS
from xlisa.cli.groups import flag
from xlisa.errors import Mention, XlisaError, XlisaWarning

_FUNCTIONS = {
    "from_points": "`xlisa bin`",
    "from_table": "--location and --geometry",
    "open_cube": "`xlisa trend`, `xlisa emerging` or `xlisa sequences`",
    "open_panel": "none of the options for tables",
    "graph": "--weights FILE.gal",
    "moran": "`xlisa local`",
    "getis_ord": "`xlisa local --statistic getis_ord`",
    **{kind: f"--weights {kind}" for kind in KINDS},
}
# Where an option is named without a value. With one, `layer` is a cube's.
_OTHER_NAMES = {"layer": "--vector-layer", "storage_options": "--storage-option"}


def _spelt(mention: Mention, flags: Collection[str]) -> str:
    name, text, value = mention
    spelt = flag(name) if value else _OTHER_NAMES.get(name, flag(name))
    if spelt not in flags:
        return _FUNCTIONS.get(name, text)
    if value in ("", "True", "False"):
        return flag(f"no_{name}") if value == "False" else spelt
    if value.startswith("slice("):
        value = "..".join(end or "" for end in literal_eval(value.removeprefix("slice"))[:2])
    return f"{spelt} {value}"


def on_command_line(message: object, flags: Collection[str]) -> str:
    """An error or a warning in terms of a command's flags. An option that has no flag stays as it is."""
    parts = message.parts if isinstance(message, XlisaError | XlisaWarning) else [str(message)]
    return "".join(part if isinstance(part, str) else _spelt(part, flags) for part in parts)
