"""Which of a layout's devices feed some sites or cells best, read from its labels."""

import numpy as np

from irs_sionna_plugin.model.types import IntArray
from irs_sionna_plugin.planning.problem import Problem
from irs_sionna_plugin.planning.search.layout import Layout
from irs_sionna_plugin.planning.tables import Adjacency


def servers_of(problem: Problem, layout: Layout, cells: IntArray) -> IntArray:
    """The devices that bring some cells most."""
    return layout.tables.labels["site"][_strongest(layout, problem.servers, cells)[1]]


def feeds_of(problem: Problem, layout: Layout, sites: IntArray) -> IntArray:
    """The hops of the best routes into some sites: senders and receivers, shape (2, n)."""
    site_of, parent_of = layout.tables.labels["site"], layout.tables.labels["parent"]
    receiver, label = _strongest(layout, problem.feeders, sites)
    hops, fed = [np.array([site_of[label], receiver])], sites[layout.is_fed()[sites]]
    label = np.r_[label, layout.tables.sites["before"][fed], layout.tables.sites["after"][fed]]
    while len(label := np.unique(label[parent_of[label] > 0])):
        hops.append(site_of[np.array([parent_of[label], label])])
        label = parent_of[label]
    return np.hstack(hops)


def _strongest(layout: Layout, incoming: Adjacency, nodes: IntArray) -> tuple[IntArray, IntArray]:
    """Nodes (ascending), with the label that brings each most before the amplifier, and after."""
    sites, links = layout.tables.sites, incoming.links_of(nodes)
    node, sender = np.repeat(nodes, np.diff(incoming.start)[nodes]), incoming.other[links]
    found, share = [], sites["size"][sender] * incoming.gain[links]
    for role in ("before", "after"):
        label = sites[role][sender]
        level = layout.tables.labels["level"][label] * share
        order = np.lexsort((-level, node))
        best = order[(np.diff(node[order], prepend=-1) > 0) & (level[order] > 0)]
        found.append([node[best], label[best]])
    node, label = np.hstack(found)
    return node, label
