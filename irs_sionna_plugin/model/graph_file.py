"""Reading and writing `graph.json`."""

from typing import Any

import numpy as np
from pydantic import Field

from irs_sionna_plugin.errors import InputError, did_you_mean
from irs_sionna_plugin.model.documents import read_document
from irs_sionna_plugin.model.files import PathLike, write_json
from irs_sionna_plugin.model.graph import Links, LosGraph
from irs_sionna_plugin.model.nodes import BaseStation, Cell, Site
from irs_sionna_plugin.model.records import Decibels, Identifier, Point2, Record, canonical_key
from irs_sionna_plugin.model.settings import Settings

FORMAT, VERSION = "irs-graph", 1


class _GraphFile(Record):
    base_stations: tuple[BaseStation, ...] = Field(min_length=1)
    sites: tuple[Site, ...] = ()
    cells: tuple[Cell, ...] = Field(min_length=1)
    links: list[dict[str, Any]]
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
    distance_m = Field(ge=1e-6, le=1e9)
    gain_db = 0.0


def read_graph(path: PathLike) -> LosGraph:
    """Read and check a graph file."""
    stored = _GraphFile.parse(read_document(path, FORMAT, VERSION), f'"{path}"')
    nodes = (stored.base_stations, stored.sites, stored.cells)
    try:
        links = _read_links(stored.links, LosGraph(*nodes, Links.join([])))
    except InputError as error:
        raise InputError(f'"{path}": {error}') from None
    walls = np.array(stored.walls, dtype=float).reshape(-1, 2, 2)
    return LosGraph(*nodes, links, stored.settings, walls, stored.notes, stored.fingerprint)


def _read_links(records: list[dict[str, Any]], graph: LosGraph) -> Links:
    rows: dict[tuple[int, int], tuple[float, float]] = {}
    for number, record in enumerate(records):
        source, target, distance_m, gain_db = _link_fields(record, number)
        for end in (source, target):
            if end not in graph.index:
                hint = did_you_mean(end, graph.index)
                raise InputError(f'links[{number}] names the unknown id "{end}".{hint}')
        ends = graph.index[source], graph.index[target]
        if ends[0] >= graph.first_cell or ends[1] < graph.first_site or source == target:
            raise InputError(
                f'links[{number}] goes from "{source}" to "{target}", but a link goes from a base '
                "station or a site to another site or a cell."
            )
        if ends in rows:
            raise InputError(f'links[{number}] is a duplicate link from "{source}" to "{target}".')
        rows[ends] = (distance_m, gain_db)
    ends_columns = np.array(list(rows), dtype=int).reshape(-1, 2).T
    return Links(*ends_columns, *np.array(list(rows.values())).reshape(-1, 2).T)


def _link_fields(record: dict[str, Any], number: int) -> tuple[str, str, float, float]:
    # A district has hundreds of thousands of links, so the plainly valid ones skip pydantic.
    match record:
        case {"from": str(a), "to": str(b), "distance_m": float(far), "gain_db": float(gain)} if (
            len(record) == 4 and 1e-6 <= far <= 1e9 and abs(gain) <= 300
        ):
            return a, b, far, gain
    distance = {canonical_key(key): value for key, value in record.items()}.get("distance_m")
    if isinstance(distance, int | float) and distance < 0:
        raise InputError(f"links[{number}] has a negative distance_m, {distance}.")
    link = dict(_Link.parse(record, f"links[{number}]"))
    return link["from"], link["to"], link["distance_m"], link["gain_db"]


def write_graph(graph: LosGraph, path: PathLike) -> None:
    """Write a graph file that reads back to the same values."""
    document: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "base_stations": [station.to_dict() for station in graph.base_stations],
        "sites": [{"id": site.id, **site.to_dict()} for site in graph.sites],
        "cells": [cell.to_dict() for cell in graph.cells],
        "links": [
            {"from": source, "to": target, "distance_m": distance, "gain_db": gain}
            for source, target, distance, gain in graph.link_records()
        ],
    }
    optional = {
        "settings": graph.settings and graph.settings.to_dict(),
        "notes": list(graph.notes),
        "fingerprint": graph.fingerprint,
        "walls": graph.walls.tolist(),
    }
    write_json(path, document | {key: value for key, value in optional.items() if value})
