"""Reading and writing `graph.json`."""

import gc
import json
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pydantic import Field

from irs_sionna_plugin.errors import InputError, did_you_mean
from irs_sionna_plugin.model.graph import Links, LosGraph
from irs_sionna_plugin.model.nodes import BaseStation, Cell, Site
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.parsing.decoding import plain
from irs_sionna_plugin.parsing.documents import read_document
from irs_sionna_plugin.parsing.files import JsonRows, PathLike, write_json
from irs_sionna_plugin.parsing.records import MAX_COORDINATE_M, Decibels, Identifier, Point2, Record

FORMAT, VERSION = "irs-graph", 1
_NEAREST_M = 1e-6


class _GraphFile(Record):
    base_stations: tuple[BaseStation, ...] = Field(min_length=1)
    sites: tuple[Site, ...] = ()
    cells: tuple[Cell, ...] = Field(min_length=1)
    links: list[Any]
    settings: Settings | None = None
    walls: tuple[tuple[Point2, Point2], ...] = ()
    notes: tuple[str, ...] = ()
    fingerprint: str | None = None


class _Link(Record):
    # "from" is a Python keyword, so it cannot be declared in the usual way.
    __annotations__ = {
        "from": Identifier,
        "to": Identifier,
        "distance_m": float,
        "gain_db": Decibels,
    }
    distance_m = Field(ge=_NEAREST_M, le=MAX_COORDINATE_M)
    gain_db = 0.0


def read_graph(path: PathLike) -> LosGraph:
    """Read and check a graph file."""
    with _collector_paused():
        stored = _GraphFile.parse(read_document(path, FORMAT, VERSION), f'"{path}"')
    nodes = (stored.base_stations, stored.sites, stored.cells)
    try:
        links = _read_links(stored.links, LosGraph(*nodes, Links.join([])))
    except InputError as error:
        raise InputError(f'"{path}": {error}') from None
    walls = np.array(stored.walls, dtype=float).reshape(-1, 2, 2)
    return LosGraph(*nodes, links, stored.settings, walls, stored.notes, stored.fingerprint)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Python's search for cycles, of which JSON has none, would take a third of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _read_links(records: list[Any], graph: LosGraph) -> Links:
    links = _plain_links(records, graph.index) or _written_links(records, graph.index)
    source, target = links.source, links.target
    repeated = np.ones(len(links), dtype=bool)
    repeated[np.unique(source * len(graph.nodes) + target, return_index=True)[1]] = False
    misdirected = (source >= graph.first_cell) | (target < graph.first_site) | (source == target)
    for number in np.flatnonzero(misdirected | repeated)[:1]:
        ends = f'from "{graph.nodes[source[number]].id}" to "{graph.nodes[target[number]].id}"'
        if repeated[number]:
            raise InputError(f"links[{number}] is a duplicate link {ends}.")
        raise InputError(
            f"links[{number}] goes {ends}, but a link goes from a base station or a site to "
            "another site or a cell."
        )
    return links


def _plain_links(records: list[Any], index: dict[str, int]) -> Links | None:
    """The links, if all are plainly valid. A district has too many to check one by one."""
    try:
        ends = [[index[record[end]] for record in records] for end in ("from", "to")]
        distances = [record["distance_m"] for record in records]
        gains = [record.get("gain_db", 0.0) for record in records]
        if not {*map(type, distances), *map(type, gains)} <= {int, float}:
            return None
        links = Links(*map(np.array, (*ends, distances, gains)))
    except (KeyError, TypeError, OverflowError):
        return None
    in_range = (links.distance_m >= _NEAREST_M) & (links.distance_m <= MAX_COORDINATE_M)
    known_keys = set().union(*records) <= _Link.model_fields.keys()
    return links if known_keys and (in_range & (np.abs(links.gain_db) <= 300)).all() else None


def _written_links(records: list[Any], index: dict[str, int]) -> Links:
    """The links as typed by hand, or an error that names the first faulty one."""
    uses = Counter(map(_loosely, index))
    loose_index = {_loosely(name): n for name, n in index.items() if uses[_loosely(name)] == 1}
    rows = []
    for number, record in enumerate(records):
        link = dict(_Link.parse(record, f"links[{number}]"))
        ends = []
        for name in (link["from"], link["to"]):
            ends.append(index.get(name, loose_index.get(_loosely(name))))
            if ends[-1] is None:
                hint = did_you_mean(name, index)
                raise InputError(f'links[{number}] names the unknown id "{name}".{hint}')
        rows.append((*ends, link["distance_m"], link["gain_db"]))
    return Links(*np.array(rows).reshape(-1, 4).T)


def _loosely(name: str) -> str:
    return plain(name).casefold()


def write_graph(graph: LosGraph, path: PathLike) -> None:
    """Write a graph file that reads back to the same values."""
    document: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "base_stations": [station.to_dict() for station in graph.base_stations],
        "sites": [{"id": site.id, **site.to_dict()} for site in graph.sites],
        "cells": [cell.to_dict() for cell in graph.cells],
        "links": _link_rows(graph),
    }
    optional = {
        "settings": graph.settings and graph.settings.to_dict(),
        "notes": list(graph.notes),
        "fingerprint": graph.fingerprint,
        "walls": graph.walls.tolist(),
    }
    write_json(path, document | {key: value for key, value in optional.items() if value})


def _link_rows(graph: LosGraph) -> JsonRows:
    links = graph.links
    if not np.isfinite([links.distance_m, links.gain_db]).all():
        raise InputError("the graph cannot be saved: a link's distance or gain is NaN or infinite.")
    ids = {node.id: json.dumps(node.id, ensure_ascii=False) for node in graph.nodes}
    return JsonRows(
        f'{{"from": {ids[a]}, "to": {ids[b]}, "distance_m": {distance}, "gain_db": {gain}}}'
        for a, b, distance, gain in graph.link_records()
    )
