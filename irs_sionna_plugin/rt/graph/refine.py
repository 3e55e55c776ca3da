"""Trace the links to the cells, splitting those that are seen only in part."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph, csr_array
from shapely import Polygon

from irs_sionna_plugin.geometry.cells.outlines import Outlines
from irs_sionna_plugin.geometry.cells.partition import FloorCells, check_cell_count
from irs_sionna_plugin.model.graph import Links
from irs_sionna_plugin.model.types import IntArray
from irs_sionna_plugin.rt.graph.links import LinkTracer
from irs_sionna_plugin.rt.graph.shadows import best_partial_viewpoint, split_at_shadows

MAX_GENERATIONS = 8
# Sites further from a base station than this many surfaces are too weak to split a cell for.
USEFUL_HOPS = 3


def useful_viewpoints(site_links: Links, stations: IntArray, num_viewpoints: int) -> IntArray:
    """Some base stations, and the sites that they reach in a few hops."""
    ends = (site_links.source.astype(np.int32), site_links.target.astype(np.int32))
    matrix = csr_array((np.ones(len(site_links)), ends), shape=(num_viewpoints, num_viewpoints))
    hops = csgraph.dijkstra(matrix, indices=stations, min_only=True)
    return np.flatnonzero(hops <= USEFUL_HOPS)


def refine(
    cells: FloorCells,
    tracer: LinkTracer,
    among: IntArray,
    useful: IntArray,
    advance: Callable[[float], None] | None = None,
) -> tuple[FloorCells, Links]:
    """Split cells until one of the viewpoints `useful` sees all of each, or none sees any of it.

    Returns:
        The cells, and the links to them from the viewpoints `among`, with cells numbered from 0.
    """
    settings, polygons = tracer.settings, cells.polygons
    done: list[Polygon] = []
    parts = []
    for generation in range(MAX_GENERATIONS + 1):
        outlines = Outlines.of([replace(cells, polygons=polygons)], settings)
        _, links = tracer.trace(among[:0], among, outlines, None if generation else advance)
        unseen = np.setdiff1d(np.arange(len(polygons)), links.target[np.isin(links.source, useful)])
        split = {}
        if generation < MAX_GENERATIONS and len(unseen):
            source = best_partial_viewpoint(tracer.lines, useful, outlines, unseen)
            partly = source >= 0
            split = split_at_shadows(
                polygons, outlines, unseen[partly], source[partly], tracer.lines, cells.sizes
            )
        kept = ~np.isin(np.arange(len(polygons)), list(split))
        links = links[kept[links.target]]
        parts.append(replace(links, target=(len(done) + np.cumsum(kept) - 1)[links.target]))
        done += [polygon for polygon, stays in zip(polygons, kept, strict=True) if stays]
        polygons = [part for pieces in split.values() for part in pieces]
        check_cell_count(len(done) + len(polygons), settings)
        if not polygons:
            break
    return replace(cells, polygons=done), Links.join(parts)
