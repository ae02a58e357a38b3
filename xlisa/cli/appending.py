"""Running a command's analysis so that it carries on a stored cube."""

from collections.abc import Callable, Mapping
from typing import Any

from xlisa.cli.groups import flag
from xlisa.errors import XlisaError


def carried_on(stored: Any, function: Callable[..., Any], panel: Any, options: Mapping[str, Any]) -> Any:
    """The function's result. With a stored cube, it has that cube's options, and is of the whole record."""
    if stored is None:
        return function(panel, **options)
    from xlisa.monitoring.new_steps import whole_record
    from xlisa.monitoring.options import brings_own_bins, check_same_options, options_of

    check_same_options({"statistic": stored.attrs["statistic"]}, {"statistic": function.__name__})
    if (lacking := brings_own_bins(stored.attrs)) and lacking not in options:
        raise XlisaError(
            f"The stored cube's {lacking} is a file, which it does not keep. Give {flag(lacking)}."
        )
    own = options_of(stored.attrs)
    if "seed" in own and "seed" in options and options["seed"] != own["seed"]:
        raise XlisaError(f"The stored cube has the seed {own['seed']}, and keeps it. Leave out --seed.")
    return function(whole_record(stored, panel), **own | dict(options))


def new_steps_of(cube: Any, stored: Any) -> Any:
    """What there is to sum up: the steps that were added, or else the last one."""
    if stored is None:
        return cube
    time = stored.attrs["time_dim"]
    return cube.isel({time: slice(min(stored.sizes[time], cube.sizes[time] - 1), None)})
