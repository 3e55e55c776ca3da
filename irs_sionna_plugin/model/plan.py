"""A deployment: which surfaces to build, and the route that serves each cell."""

from typing import Annotated, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, JsonValue, field_validator, model_validator

from irs_sionna_plugin.errors import InputError, warn
from irs_sionna_plugin.model.display import Showable
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.hops import PlannedHop
from irs_sionna_plugin.model.nodes import (
    BaseStation,
    Normal,
    Polygon3,
    UnplannedArea,
    most_repeated,
)
from irs_sionna_plugin.model.panel import Panel, panel_axes, tile_centers, tile_offsets
from irs_sionna_plugin.model.settings import Settings, StoredSettings
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import FloatArray, Kind, MountKind
from irs_sionna_plugin.parsing.documents import read_document
from irs_sionna_plugin.parsing.files import PathLike, write_json
from irs_sionna_plugin.parsing.records import Folded, Identifier, Point3, Record

FORMAT, VERSION = "irs-plan", 1
INTERRUPTED = "Interrupted: this is the best plan found so far."
_Part = TypeVar("_Part", bound=Record)


class Surface(Record):
    """One surface of a plan. `cost` leaves out what was already installed."""

    site: Identifier
    kind: Annotated[Kind, Folded] = "passive"
    tiles: int = Field(ge=0, le=10_000)
    cost: float | None = None
    position: Point3 | None = None
    normal: Normal | None = None
    tile_centers: tuple[Point3, ...] | None = None
    mount: str | None = None
    mount_kind: Annotated[MountKind, Folded] | None = None
    storey: Identifier | None = None

    def panel(self, settings: RadioSettings) -> Panel:
        """The physical layout. `tile_centers` that a later edit contradicts are laid out anew."""
        if self.position is None or self.normal is None:
            raise InputError(
                f'surface "{self.site}" has no position and normal, so it cannot be placed. '
                "Give them in the plan, or for its site in the graph."
            )
        position, normal = np.array(self.position), np.array(self.normal)
        centers = np.array(self.tile_centers or (), dtype=float).reshape(-1, 3)
        tiles, hardware = self.tiles, settings.surface
        if tiles and not hardware.devices[self.kind].offered:
            raise InputError(
                f'surface "{self.site}" is {self.kind}, but the hardware "{hardware.name}" has no '
                f"[{self.kind}] table."
            )
        size_m = hardware.tile_size_m
        if self.tile_centers is not None and len(centers) != tiles:
            tiles = min(tiles, len(centers))
            warn(
                f'surface "{self.site}" has {self.tiles} tiles but {len(centers)} tile_centers; '
                f"using {tiles}. Remove tile_centers to have them laid out."
            )
        if len(centers) != tiles or not _is_layout(centers - position, normal, size_m):
            if 0 < len(centers) == tiles:
                warn(f'the tile_centers of surface "{self.site}" do not fit it; laying them out.')
            offsets = tile_offsets(tiles) if tiles else np.empty((0, 2))
            centers = tile_centers(position, normal, offsets * size_m)
        return Panel(self.site, self.kind, position, normal, centers, hardware)


def _is_layout(offsets_m: FloatArray, normal: FloatArray, tile_size_m: tuple[float, float]) -> bool:
    """Whether tile centres lie in the panel's plane, around its centre, and apart."""
    if len(offsets_m) == 0:
        return True
    from scipy.spatial import KDTree

    slack = 0.02
    in_tiles = offsets_m @ np.stack(panel_axes(normal)).T / tile_size_m
    middle = (in_tiles.min(axis=0) + in_tiles.max(axis=0)) / 2
    return bool(
        np.abs(offsets_m @ normal).max() < slack * min(tile_size_m)
        and np.linalg.norm(middle) < (slack if len(in_tiles) == 1 else 0.75)
        and not KDTree(in_tiles).query_pairs(1 - slack)
    )


class PlannedCell(Record):
    """What a plan gives one cell.

    Attributes:
        snr_db: The model's worst-case SNR; None in a cell that is not served.
        uplink_snr_db: The same for the uplink.
        route: A base station's id, then the sites in order.
        reason: Why the cell is not served.
        target_db: The cell's own target, where it differs from the plan's.
        best_snr_db: For a cell out of reach, the most that any deployment gives it.
        by_baseline: Served without surfaces by a station's reflected and crossing paths.
        link_gains_db: κ² of each link of the route, the one into the cell included.
    """

    id: Identifier
    served: bool = True
    snr_db: float | None = None
    uplink_snr_db: float | None = None
    route: tuple[Identifier, ...] = ()
    reason: str | None = None
    target_db: float | None = None
    best_snr_db: float | None = None
    by_baseline: bool | None = None
    link_gains_db: tuple[float, ...] | None = None
    zone: str | None = None
    area_m2: float | None = Field(None, ge=0)
    polygon: Polygon3 | None = None
    storey: Identifier | None = None


class LastCost(Record):
    """Serving `share` of the area less saves at least `cost`, and this many `devices`."""

    share: float
    cost: float
    devices: int


class Plan(Record, Showable):
    """A deployment and what the model promises for it.

    Attributes:
        status: `optimal` is proven, for the graph that was solved. `infeasible` means that the plan
            misses the requested coverage.
        out_of_reach: Whether it is shown that no plan on the same graph can meet it.
        interrupted: Whether Ctrl-C stopped the search.
        lower_bound: A proven bound on the cost, for that graph.
        coverage: The served share of the area of all cells.
        weighted_coverage: That share with the cells' weights, where any are set.
        highest_target_db: Where a target is out of reach, the highest that can be met.
        notes: Remarks of the optimiser, such as a time limit that was hit.
        base_stations: Those in use: the given ones, and the bought ones with their `cost`.
        adds_m2: By the id of each station and site, the area that is lost without that one device.
        last_costs: What the last 1% and 5% of the coverage cost.
        unplanned: Floor that has no cells, and so is not in `coverage`.
        seal: A digest of the plan as the optimiser made it, by which an edit is noticed.
    """

    status: Annotated[Literal["optimal", "feasible", "infeasible"], Folded] = "feasible"
    out_of_reach: bool | None = None
    interrupted: bool | None = None
    method: str = "manual"
    snr_target_db: float = Field(ge=-100, le=200)
    cost: int | float | None = None
    lower_bound: int | float | None = None
    coverage: float | None = None
    weighted_coverage: float | None = None
    highest_target_db: float | None = None
    notes: tuple[str, ...] = ()
    base_stations: tuple[BaseStation, ...] = ()
    surfaces: tuple[Surface, ...]
    cells: tuple[PlannedCell, ...] = ()
    hops: tuple[PlannedHop, ...] = ()
    settings: StoredSettings = Field(default_factory=Settings)
    unplanned: tuple[UnplannedArea, ...] = ()
    adds_m2: dict[str, float] = Field(default_factory=dict)
    last_costs: tuple[LastCost, ...] = ()
    seal: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _read_interruption(cls, data: object) -> object:
        """Releases 0.1 and 0.2 marked an interruption only in the notes."""
        notes = data.get("notes") if isinstance(data, dict) else None
        if isinstance(data, dict) and isinstance(notes, list | tuple) and INTERRUPTED in notes:
            return {"interrupted": True, **data}
        return data

    @field_validator("base_stations", mode="before")
    @classmethod
    def _read_given(cls, stations: object) -> object:
        """In the file each station has a `cost`, and the given ones are marked."""
        if not isinstance(stations, list):
            return stations
        return [
            {key: value for key, value in item.items() if key not in ("cost", "given")}
            if isinstance(item, dict) and item.get("given")
            else item
            for item in stations
        ]

    @model_validator(mode="after")
    def _check_ids(self) -> Self:
        nodes = [station.id for station in self.base_stations] + [s.site for s in self.surfaces]
        for ids in (nodes, [cell.id for cell in self.cells]):
            if name := most_repeated(ids):
                raise ValueError(f'duplicate id "{name}"')
        for cell in self.cells:
            if len(set(cell.route)) < len(cell.route):
                raise ValueError(f'the route of cell "{cell.id}" visits a site twice')
        return self

    @property
    def stations(self) -> tuple[BaseStation, ...]:
        """The base stations in use. A plan written by hand may leave them to its settings."""
        return self.base_stations or self.settings.base_stations

    def target_db(self, cell: PlannedCell) -> float:
        """The SNR that `cell` must reach."""
        return self.snr_target_db if cell.target_db is None else cell.target_db

    def panels(self) -> dict[str, Panel]:
        """The layout of every surface that has tiles, by site id."""
        panels = (surface.panel(self.settings) for surface in self.surfaces)
        return {panel.site: panel for panel in panels if len(panel.tile_centers)}

    def with_geometry_of(self, graph: LosGraph) -> Self:
        """A copy that takes the positions and polygons that it lacks from its graph."""
        nodes = {node.id: node for node in graph.nodes}

        def filled(record: _Part, name: str, *keys: str) -> _Part:
            missing = [key for key in keys if getattr(record, key) is None]
            return record.replace(**{key: getattr(nodes.get(name), key, None) for key in missing})

        return self.replace(
            base_stations=self.base_stations or graph.base_stations,
            surfaces=tuple(filled(item, item.site, "position", "normal") for item in self.surfaces),
            cells=tuple(filled(cell, cell.id, "polygon", "area_m2") for cell in self.cells),
        )

    def to_dict(self) -> dict[str, JsonValue]:
        """The content of `plan.json`."""
        always = ("status", "method", "snr_target_db", "cost", "lower_bound", "coverage")
        cells: list[JsonValue] = [
            {"id": cell.id, "served": cell.served, "snr_db": None, **cell.to_dict()}
            for cell in self.cells
        ]
        own = self.model_dump(mode="json", exclude_none=True, exclude={"cells", "settings"})
        own["base_stations"] = [
            station if "cost" in station else {**station, "cost": 0, "given": True}
            for station in own["base_stations"]
        ]
        head = {"format": FORMAT, "version": VERSION, **dict.fromkeys(always)}
        return {**head, **own, "cells": cells, "settings": self.settings.to_dict()}

    def save(self, path: PathLike) -> None:
        """Write `plan.json`."""
        write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: PathLike) -> "Plan":
        """Read `plan.json`. A deployment written by hand needs only a target and `surfaces`."""
        return cls.parse(read_document(path, FORMAT, VERSION), f'"{path}"')

    def __repr__(self) -> str:
        served = "" if self.coverage is None else f", {self.coverage:.1%} served"
        return f"Plan({self.status}, {len(self.surfaces)} surfaces, cost {self.cost}{served})"

    __str__ = __repr__


def require_plan(plan: object) -> None:
    """Refuse anything but a plan."""
    if not isinstance(plan, Plan):
        raise InputError(f"the plan must be a Plan, not {type(plan).__name__}. See Plan.load.")
