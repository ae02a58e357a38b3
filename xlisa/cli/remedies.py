"""The library's messages name options and functions in Python. Here they name flags and commands."""

import re
from collections.abc import Collection

from xlisa.cli.analysis import KINDS
from xlisa.cli.groups import flag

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
_PYTHON = r"""
      (?<!\w)'[^']*' | "[^"]*"                                   # quoted names stay as they are
    | (?:weights=)?(?:xlisa\.|\w+\.stlisa\.|(?=from_table\())(?P<function>\w+)(?:\([^()]*\))?
    | \w\([^()]*\)                                               # and so do the calls of other libraries
    | (?<![^\s(])(?P<option>[a-z_]+)=(?![-.\w]*/)                # a folder such as time=2020/ is no option
      (?P<value>slice\([^()]*\)|'[^']*'|"[^"]*"|[-+.\w]*\w|)
      (?:[ ]\(--[a-z]+\) | ,?[ ]in[ ](?:xlisa\.)?(?:from_table|open_panel)(?:[ ]or[ ]xlisa\.\w+)?)?
    | (?P<word>(?<=Use[ ])permutations(?=[,.]) | (?<!\S)[a-z]+_[a-z]+(?=[ ]))
"""


def on_command_line(message: str, flags: Collection[str], arguments: Collection[str]) -> str:
    """The message in terms of a command's flags. What has no flag, and what the user typed, is kept."""

    def translate(found: re.Match[str]) -> str:
        if found["function"]:
            return _FUNCTIONS.get(found["function"], found[0])
        option, value = found["option"] or found["word"] or "", found["value"]
        name = flag(option) if value else _OTHER_NAMES.get(option, flag(option))
        if name not in flags:
            return found[0]
        if not value or value in ("True", "False"):
            return flag(f"no_{option}") if value == "False" else name
        if value.startswith("slice("):
            value = "..".join(end.strip("'\"").replace("None", "") for end in value[6:-1].split(", ")[:2])
        return f"{name} {value}"

    typed = "".join(f"{re.escape(word)}|" for word in arguments if re.search(r"=|xlisa\.", word))
    return re.sub(typed + _PYTHON, translate, message, flags=re.VERBOSE)
