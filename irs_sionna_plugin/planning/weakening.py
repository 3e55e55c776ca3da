"""Graphs with weaker links. No link ever gets better, so a lower bound stays valid on them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray

# A link that would have to lose more than this is removed.
MAX_LOSS_DB = 60.0
STATION_MARGIN_DB = 2.0

LinkIds = frozenset[tuple[str, str]]
"""Links, by the ids of their two ends."""


def links_of(plan: Plan) -> LinkIds:
    """The links that a plan's routes take."""
    return frozenset(pair for cell in plan.cells for pair in pairwise((*cell.route, cell.id)))


def with_margin(graph: LosGraph, margin_db: float, confirmed: LinkIds) -> LosGraph:
    """The graph with a margin on the links that are not confirmed.

    A station's own links to cells were traced all over each cell, so they need little of it.
    """
    if not margin_db:
        return graph
    links = graph.links
    is_direct = (links.source < graph.first_site) & (links.target >= graph.first_cell)
    loss_db = np.where(is_direct, min(margin_db / 4, STATION_MARGIN_DB), margin_db)
    return weakened(graph, loss_db * ~_among(graph, confirmed))


def merged(graph: LosGraph, other: LosGraph, kept: LinkIds) -> LosGraph:
    """The graph with the corrections of another of the same nodes, but for the `kept` links."""
    if other is graph:
        return graph
    keys, known = (_keys(each) for each in (graph, other))
    _, own, theirs = np.intersect1d(keys, known, assume_unique=True, return_indices=True)
    loss_db = np.full(len(keys), np.inf)
    loss_db[own] = np.maximum(graph.links.gain_db[own] - other.links.gain_db[theirs], 0)
    return weakened(graph, np.where(_among(graph, kept), 0, loss_db))


def weakened(graph: LosGraph, loss_db: FloatArray) -> LosGraph:
    """The graph with this loss on each of its links."""
    gain_db = np.where(loss_db > 0, (graph.links.gain_db - loss_db).round(3), graph.links.gain_db)
    links = replace(graph.links, gain_db=gain_db)[loss_db < MAX_LOSS_DB]
    return replace(graph, links=links, fingerprint=None)


def _keys(graph: LosGraph) -> IntArray:
    return graph.links.source * len(graph.nodes) + graph.links.target


def _among(graph: LosGraph, ids: LinkIds) -> BoolArray:
    index, count = graph.index, len(graph.nodes)
    return np.isin(_keys(graph), [index[source] * count + index[target] for source, target in ids])
