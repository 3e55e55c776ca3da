"""The line-of-sight graph: who sees whom, how far away, and with which gain."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.display import Showable
from irs_sionna_plugin.model.nodes import BaseStation, Cell, Site
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.parsing.files import PathLike, atomic_path

if TYPE_CHECKING:
    import networkx


@dataclass(frozen=True, eq=False)
class Links:
    """Directed links as parallel arrays. Nodes are numbered base stations, sites, then cells.

    For a link to a cell, `distance_m` is the largest distance, and `gain_db` is what the worst
    position gains beyond β₀·distance^−α.
    """

    source: IntArray
    target: IntArray
    distance_m: FloatArray
    gain_db: FloatArray

    def __post_init__(self) -> None:
        for name, dtype in (
            ("source", int),
            ("target", int),
            ("distance_m", float),
            ("gain_db", float),
        ):
            column = np.array(getattr(self, name), dtype=dtype)
            column.flags.writeable = False
            object.__setattr__(self, name, column)

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, which: BoolArray | IntArray) -> "Links":
        return Links(*(column[which] for column in vars(self).values()))

    @staticmethod
    def join(parts: "list[Links]") -> "Links":
        """All the links of `parts`, in order."""
        columns: list[Any] = [
            np.concatenate([np.empty(0), *(getattr(part, name) for part in parts)])
            for name in Links.__dataclass_fields__
        ]
        return Links(*columns)


@dataclass(frozen=True, eq=False, repr=False)
class LosGraph(Showable):
    """Base stations, candidate sites and cells, with the sight lines between them.

    Attributes:
        settings: What the graph was traced with; None for a graph written by hand.
        walls: Wall segments at user height, for pictures, shape (n, 2, 2).
        notes: What was guessed about the scene.
        fingerprint: Digest of the scene and of the settings that the tracing depends on.
    """

    base_stations: tuple[BaseStation, ...]
    sites: tuple[Site, ...]
    cells: tuple[Cell, ...]
    links: Links
    settings: Settings | None = None
    walls: FloatArray = field(default_factory=lambda: np.empty((0, 2, 2)))
    notes: tuple[str, ...] = ()
    fingerprint: str | None = None

    def __post_init__(self) -> None:
        if len(self.index) != len(self.nodes):
            repeated = Counter(node.id for node in self.nodes).most_common(1)[0][0]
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

    def link_number(self, source: str, target: str) -> int | None:
        """Position in `links` of the link between two ids, or None without a sight line."""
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
        groups: dict[str, Any] = {
            "base_station": self.base_stations,
            "site": self.sites,
            "cell": self.cells,
        }
        for type_name, nodes in groups.items():
            for node in nodes:
                fields = node.model_dump(exclude_none=True, exclude={"id"})
                graph.add_node(node.id, type=type_name, **fields)
        graph.add_edges_from(
            (source, target, {"distance_m": distance, "gain_db": gain})
            for source, target, distance, gain in self.link_records()
        )
        return graph

    def save_graphml(self, path: PathLike) -> None:
        """Write GraphML. It has only scalar attributes, so lists are stored as JSON text."""
        import json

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
        from irs_sionna_plugin.model.graph_file import write_graph

        write_graph(self, path)

    @staticmethod
    def load(path: PathLike) -> "LosGraph":
        """Read `graph.json`."""
        from irs_sionna_plugin.model.graph_file import read_graph

        return read_graph(path)

    def __repr__(self) -> str:
        return (
            f"LosGraph({len(self.base_stations)} base stations, {len(self.sites)} sites, "
            f"{len(self.cells)} cells, {len(self.links)} links)"
        )
