"""`xlisa info`."""

from collections.abc import Iterator
from typing import Any

import xlisa
from xlisa.cli.files import Input
from xlisa.cli.terminal import crs_name, say
from xlisa.guesses import collected_guesses

_SAMPLED_STEPS, _SAMPLED_SIDE = 5, 1000


def _steps(layout: Any) -> str:
    import numpy as np

    from xlisa.panel.clock import dates_of
    from xlisa.panel.labels import labels_of

    if layout.time_dim is None:
        return "one map"
    first, last = labels_of(layout.times[[0, -1]])
    text = f"{layout.shape[0]:,} along {layout.time_dim!r}, from {first} to {last}"
    dates = dates_of(layout)
    if layout.shape[0] == 1 or (dates is None and layout.times.dtype.kind not in "iuf"):
        return text
    if dates is None:
        gaps, unit = np.diff(layout.times), "; these are numbers, not dates"
    else:
        gaps, unit = np.array([gap.total_seconds() / 86_400 for gap in dates[1:] - dates[:-1]]), " days"
    apart = " to ".join(dict.fromkeys(f"{gap:.4g}" for gap in (gaps.min(), gaps.max())))
    return f"{text}; apart by {apart}{unit}"


def _space(layout: Any) -> Iterator[tuple[str, str]]:
    import numpy as np

    from xlisa.panel.labels import listed

    if layout.is_grid:
        yield "Grid", f"{layout.shape[1]:,} rows by {layout.shape[2]:,} columns"
        for dim, centres in zip(layout.space_dims, (layout.y, layout.x), strict=True):
            if centres is None or len(centres) < 2:
                yield f"  {dim}", "no coordinates" if centres is None else f"{centres[0]:.8g}"
            else:
                size = np.abs(np.diff(centres)).mean()
                yield f"  {dim}", f"{centres.min():.8g} to {centres.max():.8g}, in cells of {size:.6g}"
    elif layout.space_dims:
        shapes = "without shapes" if layout.geometry is None else "with shapes"
        labels = listed(layout.source.get_index(layout.space_dims[0]), 4)
        yield "Places", f"{layout.shape[2]:,}, {shapes}: {labels}"
    if layout.extra_dims:
        yield "Further axes", ", ".join(f"{dim} ({layout.source.sizes[dim]})" for dim in layout.extra_dims)
    yield "CRS", crs_name(layout)


def _values(layout: Any) -> Iterator[tuple[str, str]]:
    """From a sample of a large panel, so that it takes no longer than opening does."""
    import numpy as np

    from xlisa.cube.notices import give_notices
    from xlisa.inference.benchmark_stats import count_suspect
    from xlisa.panel.values import decode

    values = whole = layout.split(decode(layout.source))[0]
    if values.size > _SAMPLED_STEPS * _SAMPLED_SIDE**2:
        steps = np.unique(np.linspace(0, len(values) - 1, _SAMPLED_STEPS).round().astype(int))
        values = values[steps, max(values.shape[1] - _SAMPLED_SIDE, 0) // 2 :][:, :_SAMPLED_SIDE]
    values = np.asarray(values)
    known, where = values[np.isfinite(values)], " in a sample" * (values.size < whole.size)
    yield "Missing", f"{1 - known.size / values.size:.1%} of the bins{where}"
    yield "Values", f"{known.min():.6g} to {known.max():.6g}{where}" if known.size else f"none{where}"
    give_notices(count_suspect(values))


def info(source: Input) -> None:
    """Print what is understood of a source, and each guess that this rests on. Nothing is analysed."""
    from xlisa.panel.dims import Dims

    with collected_guesses() as guesses:
        panel = source.panel_or_cube()
    layout = Dims(source.time_dim, source.x_dim, source.y_dim).layout(
        panel if hasattr(panel, "dtype") else next(iter(panel.values()))
    )
    lines = [
        ("Variable", str(layout.source.name)),
        ("Units", str(layout.source.attrs.get("units", "none declared"))),
    ]
    if "xlisa_format" in panel.attrs:
        lines[1:] = [("Result of", f"xlisa {panel.attrs.get('xlisa_version', xlisa.__version__)}")]
    lines += [("Steps", _steps(layout)), *_space(layout), *_values(layout)]
    for name, text in (*lines, *(("Guess", guess) for guess in guesses or ["none"])):
        say(f"{name:<13}{text}")
