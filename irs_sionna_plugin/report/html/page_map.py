"""The data behind the page's zoomable map, which `assets/map.js` draws."""

import io

import numpy as np
from numpy.typing import ArrayLike

from irs_sionna_plugin.model.floorplan import Original
from irs_sionna_plugin.model.plan import PlannedCell
from irs_sionna_plugin.model.results.coverage import Validation
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.report.figures.coverage import view_bounds
from irs_sionna_plugin.report.figures.devices import is_crowded
from irs_sionna_plugin.report.figures.routes import RouteLines, inner_points, node_places
from irs_sionna_plugin.report.figures.style import COLORS
from irs_sionna_plugin.report.maps.raster import as_ink, bands
from irs_sionna_plugin.report.maps.storeys import PlanMaps, StoreyMap, matches
from irs_sionna_plugin.report.text import formatting
from irs_sionna_plugin.report.text.bill import Row, has_areas
from irs_sionna_plugin.report.text.formatting import printable
from irs_sionna_plugin.report.text.link_budget import BudgetSheet, Term
from irs_sionna_plugin.report.text.paths import sums_paths

Entry = dict[str, object]


def map_data(maps: PlanMaps, validation: Validation, facts: dict[str, Row]) -> Entry:
    """Everything that the map shows, ready for JSON. Coordinates are rounded to centimetres.

    Args:
        facts: Each device's row of the bill, by id.
    """
    bounds, cells = view_bounds(maps), _CellEntries(maps, validation)
    storeys = [_storey(maps, storey, bounds, facts, cells) for storey in maps.storeys]
    return {
        "colors": COLORS,
        "bounds": _coordinates(bounds),
        "scales": {
            name: {"title": each.title, "labels": each.labels, "atTarget": each.at_target}
            for name, each in maps.quantities.items()
        },
        "storeys": storeys,
        "routes": cells.routes,
    }


def _storey(
    maps: PlanMaps,
    storey: StoreyMap,
    bounds: FloatArray,
    facts: dict[str, Row],
    cells: "_CellEntries",
) -> Entry:
    plan, places = storey.plan, node_places(storey.plan)
    lines, crowded = RouteLines(plan), is_crowded(plan)

    def device(name: str, level: str | None, **more: object) -> Entry:
        return {
            "id": printable(name),
            "label": formatting.shorten(name, 24),
            "place": _coordinates(places[name]),
            "away": bool(storey.name) and level not in (storey.name, None),
            "facts": [(key, printable(text)) for key, text in facts[name].items() if text],
            **more,
        }

    devices = [
        device(
            s.site, s.storey, kind=s.kind, tiles=s.tiles, normal=_coordinates(s.normal or [0, 0])
        )
        for s in plan.surfaces
        if s.site in places
    ]
    devices += [
        device(b.id, b.storey, kind="station" if b.cost is None else "bought")
        for b in plan.stations
        if b.id in places
    ]
    outlined = [cell for cell in plan.cells if cell.polygon]
    return {
        "extent": [float(edge) for edge in storey.pixels.extent],
        **_pictures(maps, storey),
        "original": storey.original and _original(storey.original),
        "walls": _coordinates(_near(storey.walls, bounds)),
        "trunks": _coordinates(lines.trunks()),
        "lastHops": [] if crowded else _coordinates(lines.last_hops()),
        "shortfalls": _coordinates(storey.shortfalls),
        "devices": devices,
        "cells": list(map(cells.entry, outlined, inner_points(outlined).tolist())),
    }


def _original(original: Original) -> Entry:
    as_ink(original).save(content := io.BytesIO(), "png")
    url = formatting.data_url(content.getvalue(), "image/png")
    return {"url": url, "extent": _coordinates(original.extent)}


def _pictures(maps: PlanMaps, storey: StoreyMap) -> Entry:
    """The picture of each quantity's layers, by number. Many differ only in their scale."""
    pictures: list[str] = []
    numbers: dict[bytes, int] = {}

    def number(levels_db: FloatArray) -> int:
        key = bands(levels_db[storey.pixels.shown]).tobytes()
        if numbers.setdefault(key, len(pictures)) == len(pictures):
            storey.pixels.paint(levels_db).save(content := io.BytesIO(), "png")
            pictures.append(formatting.data_url(content.getvalue(), "image/png"))
        return numbers[key]

    layers = {
        name: {layer: number(levels_db) for layer, levels_db in quantity.layers.items()}
        for name, quantity in maps.quantities.items()
    }
    return {"pictures": pictures, "layers": layers}


class _CellEntries:
    """Describes cells, and gathers in `routes` what they share and refer to by number."""

    def __init__(self, maps: PlanMaps, validation: Validation) -> None:
        plan, coverage = maps.plan, maps.coverage
        self.routes: list[Entry] = []
        self._plan, self._measured = plan, has_areas(plan)
        self._numbers: dict[tuple[tuple[str, ...], tuple[Term, ...]], int] = {}
        self._sheet, self._lines = BudgetSheet(plan), RouteLines(plan)
        self._checks = {check.id: check for check in validation.cells}
        self._maps = maps
        self._squint_db = {check.route: check.squint_loss_db for check in validation.routes}
        worst_db = np.full(len(plan.cells), np.inf)
        if matches(coverage, plan):
            np.minimum.at(worst_db, coverage.cell, coverage.baseline_snr_db)
        self._before_db = dict(
            zip((cell.id for cell in plan.cells), worst_db.tolist(), strict=True)
        )

    def entry(self, cell: PlannedCell, middle: list[float]) -> Entry:
        area_m2 = cell.area_m2 if self._measured else None
        entry: Entry = {
            "id": printable(cell.id),
            "outline": [round(value, 2) for corner in cell.polygon or () for value in corner[:2]],
            "zone": cell.zone and printable(cell.zone),
            "area": formatting.square_metres(area_m2) if area_m2 else None,
            "target": round(self._plan.target_db(cell), 2),
            "before": _level(self._before_db[cell.id]),
        }
        if cell.served:
            entry |= self._service(cell, middle)
        else:
            entry["reason"] = printable(cell.reason or "no reason given")
            entry["dark"] = self._maps.is_dark(cell) or None
            entry["met"] = formatting.percent(self._maps.covered[cell.id])
            entry["best"] = _level(cell.best_snr_db)
        return {key: value for key, value in entry.items() if value is not None}

    def _service(self, cell: PlannedCell, middle: list[float]) -> Entry:
        budget = self._sheet.explain(cell)
        key = (cell.route, budget.shared if budget else ())
        if self._numbers.setdefault(key, len(self.routes)) == len(self.routes):
            self.routes.append(
                {
                    "nodes": list(map(printable, cell.route)),
                    "path": _coordinates(self._lines.through(cell.route)),
                    "terms": _terms(key[1]),
                    "squint": self._squint_db.get(cell.route),
                }
            )
        entry: Entry = {
            "route": self._numbers[key],
            "path": _coordinates(self._lines.into(cell, middle)) if cell.route else None,
            "terms": _terms(budget.own) if budget else None,
            "model": _level(cell.snr_db),
            "allPaths": sums_paths(self._plan, cell) or None,
        }
        if check := self._checks.get(cell.id):
            entry["traced"], entry["uplink"] = map(
                _level, (check.traced_snr_db, check.uplink_snr_db)
            )
            entry["met"], entry["limit"] = formatting.percent(check.met_fraction), check.limited_by
        return entry


def _near(walls: FloatArray, bounds: FloatArray) -> FloatArray:
    """The walls in or around the view. A small region of a city leaves most of them out."""
    reach = 0.5 * (bounds[1] - bounds[0]).max()
    near = (walls.max(axis=1) >= bounds[0] - reach) & (walls.min(axis=1) <= bounds[1] + reach)
    return walls[near.all(axis=1)]


def _terms(terms: tuple[Term, ...]) -> list[tuple[str, float]]:
    return [(term.label, round(term.gain_db, 2)) for term in terms]


def _level(snr_db: float | None) -> float | None:
    return round(snr_db, 2) if snr_db is not None and abs(snr_db) < np.inf else None


def _coordinates(points: ArrayLike | list[ArrayLike]) -> list[float]:
    return list(np.asarray(points, dtype=float).round(2).ravel().tolist())
