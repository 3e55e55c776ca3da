"""The graph: who reaches whom, how far away, and with which gain."""

import gc
import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.display import Showable
from irs_sionna_plugin.model.links import Links, read_links
from irs_sionna_plugin.model.nodes import BaseStation, Cell, Site, UnplannedArea, most_repeated
from irs_sionna_plugin.model.settings import Settings, StoredSettings
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import FloatArray, IntArray, to_db
from irs_sionna_plugin.parsing.documents import read_document
from irs_sionna_plugin.parsing.files import JsonRows, PathLike, atomic_path, write_json
from irs_sionna_plugin.parsing.records import Point2, Record

if TYPE_CHECKING:
    import networkx

FORMAT, VERSION = "irs-graph", 1
_Walls = tuple[tuple[Point2, Point2], ...]
_NODE_TYPES = {BaseStation: "base_station", Site: "site", Cell: "cell"}


class _GraphFile(Record):
    base_stations: tuple[BaseStation, ...] = Field(min_length=1)
    sites: tuple[Site, ...] = ()
    cells: tuple[Cell, ...] = Field(min_length=1)
    links: list[object]
    settings: StoredSettings | None = None
    walls: _Walls = ()
    notes: tuple[str, ...] = ()
    fingerprint: str | None = None
    storey_walls: dict[str, _Walls] = Field({})
    unplanned: tuple[UnplannedArea, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class LosGraph(Showable):
    """Base stations, candidate sites and cells, with the links between them.

    Attributes:
        settings: What its links, levels and prices hold for; None for a graph written by hand.
        walls: Wall segments at user height, for pictures, shape (n, 2, 2).
        notes: What was guessed about the scene.
        fingerprint: Digest of all that went into the tracing; None once the graph was changed.
        storey_walls: The `walls` of each storey, from the lowest up; empty if there is only one.
        unplanned: Floor that has no cells.
    """

    base_stations: tuple[BaseStation, ...]
    sites: tuple[Site, ...]
    cells: tuple[Cell, ...]
    links: Links
    settings: Settings | None = None
    walls: FloatArray = field(default_factory=lambda: np.empty((0, 2, 2)))
    notes: tuple[str, ...] = ()
    fingerprint: str | None = None
    storey_walls: dict[str, FloatArray] = field(default_factory=dict)
    unplanned: tuple[UnplannedArea, ...] = ()

    def __post_init__(self) -> None:
        if (repeated := most_repeated(node.id for node in self.nodes)) is not None:
            raise InputError(
                f'duplicate id "{repeated}": base stations, sites and cells each need their own.'
            )

    @cached_property
    def nodes(self) -> tuple[BaseStation | Site | Cell, ...]:
        """All nodes, in the order that `links` numbers them."""
        return (*self.base_stations, *self.sites, *self.cells)

    @cached_property
    def index(self) -> dict[str, int]:
        """The number of each node, by id."""
        return {node.id: number for number, node in enumerate(self.nodes)}

    @property
    def first_site(self) -> int:
        return len(self.base_stations)

    @property
    def first_cell(self) -> int:
        return len(self.base_stations) + len(self.sites)

    @property
    def area_m2(self) -> float:
        return sum(cell.area_m2 for cell in self.cells)

    def baseline_snr_db(self, radio: RadioSettings) -> FloatArray:
        """Each cell's SNR without surfaces, under radios that may differ from the traced ones."""

        def level_db(settings: RadioSettings, station: BaseStation) -> float:
            gain_db = float(to_db(settings.bs_antennas * settings.reference_gain))
            gain_db += settings.user_net_gain_db
            return settings.station_power_dbm(station) + gain_db - settings.noise_dbm

        traced = self.settings or radio
        shifts_db: dict[str | None, float] = {
            station.id: level_db(radio, station) - level_db(traced, station)
            for station in self.base_stations
        }
        least_db = min(shifts_db.values(), default=0.0)
        stored_db = np.array([cell.baseline_snr_db for cell in self.cells], dtype=float)
        shifted_db = stored_db + [shifts_db.get(c.baseline_station, least_db) for c in self.cells]
        return np.where(np.isnan(shifted_db), -np.inf, shifted_db)

    def link_number(self, source: str, target: str) -> int | None:
        """Position in `links` of the link between two ids, or None without one."""
        keys, order = self._sorted_links
        key = self.index[source] * len(self.nodes) + self.index[target]
        place = int(np.searchsorted(keys, key))
        return int(order[place]) if place < len(keys) and keys[place] == key else None

    @cached_property
    def _sorted_links(self) -> tuple[IntArray, IntArray]:
        keys = self.links.source * len(self.nodes) + self.links.target
        order = np.argsort(keys)
        return keys[order], order

    def link_records(self) -> list[tuple[str, str, float, float]]:
        """Each link as (from id, to id, distance_m, gain_db)."""
        ids = np.array([node.id for node in self.nodes], dtype=object)
        links = self.links
        columns = (ids[links.source], ids[links.target], links.distance_m, links.gain_db)
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def to_networkx(self) -> "networkx.DiGraph":
        """A directed graph; nodes have a `type` (base_station, site, cell) and their fields."""
        import networkx

        graph = networkx.DiGraph()
        for node in self.nodes:
            fields = node.model_dump(exclude_none=True, exclude={"id"})
            graph.add_node(node.id, type=_NODE_TYPES[type(node)], **fields)
        graph.add_edges_from(
            (source, target, {"distance_m": distance, "gain_db": gain})
            for source, target, distance, gain in self.link_records()
        )
        return graph

    def save_graphml(self, path: PathLike) -> None:
        """Write GraphML. It has only scalar attributes, so lists are stored as JSON text."""
        import networkx

        graph = self.to_networkx()
        for _, fields in graph.nodes(data=True):
            fields.update(zip("xyz", fields.get("position", ()), strict=False))
            for key, value in fields.items():
                if isinstance(value, tuple | dict):
                    fields[key] = json.dumps(value)
        with atomic_path(path) as scratch:
            networkx.write_graphml(graph, scratch)

    def save(self, path: PathLike) -> None:
        """Write `graph.json`."""
        document = {
            "format": FORMAT,
            "version": VERSION,
            "base_stations": [station.to_dict() for station in self.base_stations],
            "sites": [{"id": site.id, **site.to_dict()} for site in self.sites],
            "cells": [cell.to_dict() for cell in self.cells],
            "links": self._link_rows(),
        }
        optional = {
            "settings": self.settings and self.settings.to_dict(),
            "notes": list(self.notes),
            "fingerprint": self.fingerprint,
            "unplanned": [area.to_dict() for area in self.unplanned],
            "walls": self.walls.tolist(),
            "storey_walls": {name: walls.tolist() for name, walls in self.storey_walls.items()},
        }
        write_json(path, document | {key: value for key, value in optional.items() if value})

    def _link_rows(self) -> JsonRows:
        if not np.isfinite([self.links.distance_m, self.links.gain_db]).all():
            raise InputError(
                "the graph cannot be saved: a link's distance or gain is NaN or infinite."
            )
        ids = {name: json.dumps(name, ensure_ascii=False) for name in self.index}
        limits = (f', "limit_db": {db}' * math.isfinite(db) for db in self.links.limit_db.tolist())
        return JsonRows(
            f'{{"from": {ids[a]}, "to": {ids[b]}, "distance_m": {m}, "gain_db": {db}{limit}}}'
            for (a, b, m, db), limit in zip(self.link_records(), limits, strict=True)
        )

    @staticmethod
    def load(path: PathLike) -> "LosGraph":
        """Read `graph.json`."""
        with _collector_paused():
            stored = _GraphFile.parse(read_document(path, FORMAT, VERSION), f'"{path}"')
        nodes = (stored.base_stations, stored.sites, stored.cells)
        try:
            bare = LosGraph(*nodes, Links.join([]))
            links = read_links(stored.links, list(bare.index), bare.first_site, bare.first_cell)
        except InputError as error:
            raise InputError(f'"{path}": {error}') from None
        return replace(
            bare,
            links=links,
            settings=stored.settings,
            walls=_segments(stored.walls),
            notes=stored.notes,
            fingerprint=stored.fingerprint,
            storey_walls={name: _segments(walls) for name, walls in stored.storey_walls.items()},
            unplanned=stored.unplanned,
        )

    def __repr__(self) -> str:
        return (
            f"LosGraph({len(self.base_stations)} base stations, {len(self.sites)} sites, "
            f"{len(self.cells)} cells, {len(self.links)} links)"
        )


def _segments(walls: _Walls) -> FloatArray:
    return np.array(walls, dtype=float).reshape(-1, 2, 2)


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
