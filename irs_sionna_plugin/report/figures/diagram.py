"""Places for the nodes of a graph that has no geometry."""

from collections.abc import Iterable

import networkx
import numpy as np

from irs_sionna_plugin.model.types import FloatArray


def layered_places(
    first_site: int, first_cell: int, num_nodes: int, links: Iterable[tuple[int, int]]
) -> FloatArray:
    """Columns from left to right: base stations, sites by their hops from one, then cells.

    Nodes are numbered as in a `LosGraph`. Returns (x, y) for each, shape (num_nodes, 2).
    """
    graph: networkx.DiGraph = networkx.DiGraph()
    graph.add_nodes_from(range(num_nodes))
    graph.add_edges_from(links)
    layers = list(networkx.bfs_layers(graph.subgraph(range(first_cell)), range(first_site)))
    reached = {node for layer in layers for node in layer}
    layers.append([node for node in range(first_cell) if node not in reached])
    layers.append(list(range(first_cell, num_nodes)))
    places = np.zeros((num_nodes, 2))
    for column, layer in enumerate(filter(None, layers)):
        # A node level with those that feed it keeps lines from crossing.
        heights = [
            np.mean(places[list(graph.pred[node]), 1]) if graph.pred[node] else 1 for node in layer
        ]
        order = np.array(layer)[np.argsort(np.array(heights), kind="stable")]
        places[order, 1] = (np.arange(len(layer)) + 0.5) / len(layer) - 0.5
        # On an arc, links within a column do not hide each other.
        is_sites = first_site <= layer[0] < first_cell
        places[order, 0] = column + is_sites * 1.2 * places[order, 1] ** 2
    return places
