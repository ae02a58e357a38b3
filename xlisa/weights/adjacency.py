"""A graph that was made elsewhere, and matching its ids to a panel's places."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from xlisa.errors import XlisaError, mention, warn
from xlisa.panel.labels import listed
from xlisa.panel.layout import Layout
from xlisa.weights.links import GraphLinks, GridLinks, to_links
from xlisa.weights.packing import pack_ids, pack_links
from xlisa.weights.rule import WeightsRule


def plain_labels(labels: pd.Index) -> pd.Index:
    """Labels as whole numbers or as text, the two forms in which ids are kept."""
    if labels.dtype == object:
        labels = labels.to_flat_index().infer_objects()
    if labels.dtype.kind in "iuf" and not labels.hasnans:
        values = labels.to_numpy()
        if (np.abs(values) < 2**62).all() and (values.dtype.kind != "f" or (values % 1 == 0).all()):
            return pd.Index(values.astype(np.int64))
    if labels.inferred_type == "string" and not labels.hasnans:
        return labels
    return pd.Index([_as_text(label) for label in labels])


def _as_text(label: Any) -> str:
    # xvec labels places by their shapes, whose text would be as long as the map itself.
    return hashlib.sha256(label.wkb).hexdigest()[:20] if hasattr(label, "wkb") else str(label)


def _as_numbers(labels: pd.Index) -> pd.Index:
    """Codes such as "01001" as numbers, if that keeps them apart."""
    if labels.dtype.kind != "i" and labels.str.fullmatch(r"-?[0-9]{1,18}(\.0*)?").all():
        numbers = pd.Index(labels.str.replace(r"\.0*$", "", regex=True).astype(np.int64))
        return numbers if numbers.is_unique else labels
    return labels


def _labels(layout: Layout) -> pd.Index | None:
    dim = layout.space_dims[0]
    if dim in layout.source.xindexes:
        return plain_labels(layout.source.get_index(dim))
    variable = layout.source.coords.variables.get(dim)
    return None if variable is None else plain_labels(pd.Index(variable.values))


@dataclass(frozen=True, eq=False, repr=False)
class Adjacency(WeightsRule):
    links: GraphLinks
    ids: pd.Index | None
    # Shared with pinned copies, so that the links are compressed only once.
    _packed: dict[str, Any] = field(default_factory=dict)

    def describe(self) -> dict[str, Any]:
        if not self._packed:
            self._packed.update(pack_links(self.links))
        return {"kind": "graph", **self._packed, **self._packed_ids}

    def on_grid(self, layout: Layout) -> GridLinks:
        raise XlisaError(
            f"A graph links places, and this panel is a grid over {list(layout.space_dims)}. Use queen(), "
            "distance_band(radius) or stencil(array), or stack the grid into a dimension named 'location'."
        )

    def on_places(self, layout: Layout) -> GraphLinks:
        links, node = self.links, self._nodes(layout)
        if node is None:
            return links
        place = np.full(len(links.own), -1)
        place[node] = np.arange(len(node))
        i, j = np.repeat(place, np.diff(links.starts)), place[links.neighbour]
        kept = (i >= 0) & (j >= 0)
        return to_links(i[kept], j[kept], links.weight[kept], len(node), own=links.own[node])

    def pinned(self, layout: Layout) -> WeightsRule:
        if len(layout.space_dims) != 1 or not (self.ids is None or self._is_numbered):
            return self
        labels = _labels(layout)
        if labels is None or not labels.is_unique or self._nodes(layout) is not None:
            return self
        return self if self.ids is not None and self.ids.equals(labels) else replace(self, ids=labels)

    @cached_property
    def _packed_ids(self) -> dict[str, str]:
        return {} if self.ids is None else pack_ids(self.ids)

    @cached_property
    def _is_numbered(self) -> bool:
        """Whether the ids are 0, 1, 2..., which libpysal gives to a graph that has none."""
        return self.ids is not None and self.ids.equals(pd.RangeIndex(len(self.ids)))

    def _nodes(self, layout: Layout) -> np.ndarray | None:
        """Each place's position in the graph, or None where the two are in the same order."""
        dim, size, nodes = layout.space_dims[0], layout.shape[2], len(self.links.own)
        ids, labels = self.ids, None if self.ids is None else _labels(layout)
        if ids is None or (labels is None and self._is_numbered):
            if size != nodes:
                raise XlisaError(
                    f"The graph has {nodes:,} places and the panel {size:,}, and without ids and labels "
                    "they can be matched only by position. Give a graph of exactly the panel's places."
                )
            return None
        if labels is None:
            raise XlisaError(
                f"The graph has ids ({listed(ids)}), and {dim!r} has no labels to match them to. "
                f"Give it some, with .assign_coords({dim}=...)."
            )
        if ids.equals(labels):
            return None
        if not labels.is_unique:
            raise XlisaError(
                f"The labels {listed(labels[labels.duplicated()])} occur more than once in {dim!r}, so "
                "they cannot be matched to the graph's ids. Give each place its own label."
            )
        node = ids.get_indexer(labels) if ids.dtype.kind == labels.dtype.kind else np.full(size, -1)
        if (node < 0).any():
            numbers, wanted = _as_numbers(ids), _as_numbers(labels)
            if numbers.dtype.kind == wanted.dtype.kind == "i":
                node = numbers.get_indexer(wanted)
            elif ids.dtype.kind != labels.dtype.kind:
                node = ids.map(str).get_indexer(labels.map(str))
        if (node >= 0).all():
            return node
        if self._is_numbered and size == nodes:
            warn(
                f"The graph's ids are the row numbers 0 to {nodes - 1}, and the panel's labels are "
                f"{listed(labels)}, so they were matched by position. To be sure of the order, build the "
                "graph from a table that is indexed by the labels."
            )
            return None
        unused = ids.delete(node[node >= 0])
        raise XlisaError(
            f"The graph has no id for the places {listed(labels[node < 0])}"
            + (f", and no place has its ids {listed(unused)}" if len(unused) else "")
            + ". Label the panel by the column that the graph was built on "
            f"({mention('location', 'location= in from_table')}; a .gal or .gwt file names it in its first "
            "line), or drop those places."
        )

    def __repr__(self) -> str:
        ids = "by position" if self.ids is None else "with ids"
        return f"graph(<{len(self.links.own):,} places {ids}, {len(self.links.weight):,} links>)"
