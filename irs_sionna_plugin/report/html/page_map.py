"""The data behind the page's zoomable map, which `assets/map.js` draws."""

import io

import numpy as np
from numpy.typing import ArrayLike

from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import CoverageMap, Validation
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.report.figures import drawing
from irs_sionna_plugin.report.figures.raster import falling_short, map_layers, matches, rasterize
from irs_sionna_plugin.report.figures.routes import (
    inner_points,
    last_hop_lines,
    node_places,
    trunk_lines,
)
from irs_sionna_plugin.report.figures.style import COLORS
from irs_sionna_plugin.report.text.bill import bill_of_materials, has_areas
from irs_sionna_plugin.report.text.formatting import (
    data_url,
    percent,
    printable,
    shorten,
    square_metres,
)
from irs_sionna_plugin.report.text.link_budget import BudgetSheet, Term


def map_data(plan: Plan, coverage: CoverageMap, validation: Validation) -> dict[str, object]:
    """Everything that the map shows, ready for JSON. Coordinates are rounded to centimetres."""
    pixels, places = rasterize(coverage, plan), node_places(plan)
    bounds = drawing.padded_bounds([pixels.corners, *places.values()])
    images = {}
    for name, snr_db in map_layers(coverage).items():
        pixels.paint(snr_db - coverage.target_db).save(picture := io.BytesIO(), "png")
        images[name] = data_url(picture.getvalue(), "image/png")
    stations = [station for station in plan.base_stations if station.id in places]
    routes, cells = _routes_and_cells(plan, coverage, validation)
    return {
        "colors": COLORS,
        "bounds": _coordinates(bounds),
        "extent": [float(edge) for edge in pixels.extent],
        "images": images,
        "walls": _coordinates(_near(coverage.walls, bounds)),
        "trunks": _coordinates(trunk_lines(plan, places)),
        "lastHops": _coordinates(last_hop_lines(plan, places)),
        "shortfalls": _coordinates(falling_short(coverage, plan)),
        "stations": [_node(station.id, places[station.id]) for station in stations],
        "surfaces": [
            {
                **_node(item.surface.site, places[item.surface.site]),
                "kind": item.surface.kind,
                "tiles": item.surface.tiles,
                "normal": _coordinates(item.surface.normal or (0, 0, 0)),
                "facts": [(key, printable(text)) for key, text in item.describe().items() if text],
            }
            for item in bill_of_materials(plan)
            if item.surface.site in places
        ],
        "routes": routes,
        "cells": cells,
    }


def _routes_and_cells(
    plan: Plan, coverage: CoverageMap, validation: Validation
) -> tuple[list[dict[str, object]], list[dict[str, object]]]:
    """The cells that have a polygon, and the routes that they refer to by number."""
    checks = {check.id: check for check in validation.cells}
    before_db = _worst_by_cell(plan, coverage)
    outlined = [number for number, cell in enumerate(plan.cells) if cell.polygon]
    middles = inner_points([plan.cells[number] for number in outlined]).round(2).tolist()
    sheet, measured = BudgetSheet(plan), has_areas(plan)
    routes: dict[tuple[tuple[str, ...], tuple[Term, ...]], int] = {}
    cells = []
    for number, middle in zip(outlined, middles, strict=True):
        cell = plan.cells[number]
        entry: dict[str, object] = {
            "id": printable(cell.id),
            "outline": [round(value, 2) for corner in cell.polygon or () for value in corner[:2]],
            "middle": middle,
            "zone": cell.zone and printable(cell.zone),
            "area": square_metres(cell.area_m2) if measured and cell.area_m2 else None,
            "target": round(plan.target_db(cell), 2),
            "before": _level(before_db[number]),
        }
        if cell.served:
            budget = sheet.explain(cell)
            key = (cell.route, budget.shared if budget else ())
            entry["route"] = routes.setdefault(key, len(routes))
            entry["terms"] = _terms(budget.own) if budget else None
            entry["model"], entry["byBaseline"] = _level(cell.snr_db), cell.by_baseline
            if check := checks.get(cell.id):
                entry["traced"] = _level(check.traced_snr_db)
                entry["met"] = percent(check.met_fraction)
        else:
            entry["reason"] = printable(cell.reason or "no reason given")
            entry["best"] = _level(cell.best_snr_db)
        cells.append({key: value for key, value in entry.items() if value is not None})
    described = [
        {"nodes": list(map(printable, nodes)), "terms": _terms(terms)} for nodes, terms in routes
    ]
    return described, cells


def _worst_by_cell(plan: Plan, coverage: CoverageMap) -> list[float]:
    worst_db = np.full(len(plan.cells), np.inf)
    if matches(coverage, plan):
        np.minimum.at(worst_db, coverage.cell, coverage.baseline_snr_db)
    return list(worst_db.tolist())


def _near(walls: FloatArray, bounds: FloatArray) -> FloatArray:
    """The walls in or around the view. A small region of a city leaves most of them out."""
    reach = 0.5 * (bounds[1] - bounds[0]).max()
    near = (walls.max(axis=1) >= bounds[0] - reach) & (walls.min(axis=1) <= bounds[1] + reach)
    return walls[near.all(axis=1)]


def _node(name: str, place: ArrayLike) -> dict[str, object]:
    return {"id": printable(name), "label": shorten(name, 24), "place": _coordinates(place)}


def _terms(terms: tuple[Term, ...]) -> list[tuple[str, float]]:
    return [(term.label, round(term.gain_db, 2)) for term in terms]


def _level(snr_db: float | None) -> float | None:
    return round(snr_db, 2) if snr_db is not None and abs(snr_db) < np.inf else None


def _coordinates(points: ArrayLike) -> list[float]:
    return list(np.asarray(points, dtype=float).round(2).ravel().tolist())
