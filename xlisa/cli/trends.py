"""`xlisa trend` and `xlisa emerging`."""

from typing import Annotated

from typer import Option

import xlisa
from xlisa.cli.analysis import Inference, WeightsOptions
from xlisa.cli.cluster import Cluster
from xlisa.cli.files import Input, Output, whole_number_or_text
from xlisa.cli.groups import given
from xlisa.cli.terminal import show_classes

_Method = Annotated[
    str, Option(help="original, seasonal, ar1 (for serial correlation), hamed_rao or yue_wang.")
]
_Period = Annotated[str | None, Option(help='Of seasonal and ar1: "1 year", or the steps in a cycle.')]
_MaxLag = Annotated[int | None, Option(help="Of hamed_rao and yue_wang: the longest lag.")]


def trend(
    source: Input,
    output: Output,
    cluster: Cluster,
    layer: Annotated[str, Option(help="The layer to test, where the source is a saved cube.")] = "z_score",
    method: _Method = "original",
    period: _Period = None,
    max_lag: _MaxLag = None,
    slope: Annotated[bool, Option(help="Find Sen's slope.")] = True,
    alpha: Annotated[float, Option(help="The level of significance.")] = 0.05,
    correction: Annotated[str, Option(help="none, bonferroni, sidak or fdr, over the map.")] = "none",
) -> None:
    """Test each place of a panel or a saved cube for a trend (Mann-Kendall)."""
    from xlisa.cube.notices import give_notices, step_layers

    options = given(
        layer=layer, method=method, period=whole_number_or_text(period), max_lag=max_lag, slope=slope
    )
    output.check(source)
    with cluster.running():
        result = xlisa.mann_kendall(
            source.panel_or_cube(), **options, alpha=alpha, correction=correction, **source.dims()
        )
        result = output.deliver(result, source, "trend")
        codes = result["trend"].compute()
    give_notices(step_layers(codes))
    show_classes(codes, result, f"Mann-Kendall ({method}) {codes.attrs['long_name']}")


def emerging(
    source: Input,
    neighbours: WeightsOptions,
    inference: Inference,
    output: Output,
    cluster: Cluster,
    trend_alpha: Annotated[float, Option(help="The level of the trend test.")] = 0.10,
    trend_method: _Method = "original",
    period: _Period = None,
    max_lag: _MaxLag = None,
) -> None:
    """Find the emerging hot spots of a panel or a saved Gi* cube, by default as ArcGIS does."""
    from xlisa.local.notices import computed_with_notices

    weights = neighbours.for_panel(source, scheme="full", direction="past")
    options = inference.options(source)
    options |= given(
        trend_alpha=trend_alpha,
        trend_method=trend_method,
        period=whole_number_or_text(period),
        max_lag=max_lag,
    )
    if options.get("permutations"):
        options = output.stored_seed(source) | options
    output.check(source)
    with cluster.running():
        data = source.panel_or_cube()
        result = xlisa.emerging_hotspots(data, **weights(data), **options, **source.dims())
        delivered = output.deliver(result, source, "pattern")
        codes = delivered["pattern"]
        codes = codes.copy(data=computed_with_notices(codes.data, delivered, result["lisa"].attrs))
    show_classes(codes, delivered, "Emerging hot spots")
