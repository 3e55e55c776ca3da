"""A plan's maps, storey by storey. A plan of one storey has one, with no name."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.floorplan import Original, original_under
from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.plan import Plan, PlannedCell
from irs_sionna_plugin.model.results.coverage import CoverageMap
from irs_sionna_plugin.model.results.verdict import TOLERANCE_DB
from irs_sionna_plugin.model.types import BoolArray, FloatArray
from irs_sionna_plugin.report.maps.quantities import main_quantity, margin_layers, quantities
from irs_sionna_plugin.report.maps.raster import MAX_PIXELS, Raster, rasterize

MIN_STOREY_PIXELS = 120_000
MAX_SHORT_POINTS = 3000


@dataclass(frozen=True, eq=False)
class StoreyMap:
    """What there is to draw of one storey.

    Attributes:
        plan: Its part of the plan, as `on_storey` gives it.
        shortfalls: Points of served cells whose route misses a target, shape (n, 2); a sample of
            many.
        before, after: The shares of its area that meet the target.
    """

    name: str | None
    plan: Plan
    walls: FloatArray
    pixels: Raster
    shortfalls: FloatArray
    before: float
    after: float
    original: Original | None = None


class PlanMaps:
    """What the picture and the page share, made once.

    Attributes:
        covered: By the id of each cell without a route, the share of it that meets the target all
            the same. Only those with less than half are marked as not served.
    """

    def __init__(
        self, plan: Plan, coverage: CoverageMap, originals: Sequence[Original] = ()
    ) -> None:
        self.plan, self.coverage, self._originals = plan, coverage, originals
        self.quantities = quantities(coverage)
        self.main = main_quantity(self.quantities, plan.settings)
        self._margins_db = margin_layers(coverage)
        self._served = np.zeros(len(coverage.points), dtype=bool)
        self.covered = {cell.id: 0.0 for cell in plan.cells if not cell.served}
        if matches(coverage, plan):
            self._served = np.array([cell.served for cell in plan.cells])[coverage.cell]
            meets = np.bincount(coverage.cell, self._margins_db["after"] >= 0, len(plan.cells))
            shares = meets / np.bincount(coverage.cell, minlength=len(plan.cells)).clip(1)
            pairs = zip(plan.cells, shares.tolist(), strict=True)
            self.covered = {cell.id: share for cell, share in pairs if not cell.served}
        names: list[str | None] = [*coverage.storey_walls] or [None]
        pixels = max(MAX_PIXELS // len(names), MIN_STOREY_PIXELS)
        self.storeys = [self._storey(name, pixels) for name in names]

    def is_dark(self, cell: PlannedCell) -> bool:
        """Whether a cell is marked as not served."""
        return self.covered.get(cell.id, 1.0) < 0.5

    def _storey(self, name: str | None, max_pixels: int) -> StoreyMap:
        coverage, here = self.coverage, points_on(self.coverage, name)
        short = self._served & (self._margins_db["route"] < -TOLERANCE_DB)
        shortfalls = coverage.points[here & short, :2]
        before = self._margins_db["before"] >= 0
        after = (self._margins_db["after"] >= 0) | (self._served & ~short)
        areas_m2 = coverage.area_m2 * here / ((coverage.area_m2 @ here) or 1)
        return StoreyMap(
            name,
            on_storey(self.plan, name),
            walls_of(coverage, name),
            storey_raster(coverage, self.plan, name, max_pixels),
            shortfalls[:: len(shortfalls) // MAX_SHORT_POINTS + 1],
            float(areas_m2 @ before),
            float(areas_m2 @ after),
            original_under(self._originals, coverage.points[here, 2].max(initial=-np.inf)),
        )


def on_storey(plan: Plan, storey: str | None) -> Plan:
    """A storey's cells and devices, and the devices elsewhere that serve it."""
    if storey is None:
        return plan
    cells = tuple(cell for cell in plan.cells if cell.storey == storey)
    used = {node for cell in cells for node in cell.route}
    return plan.replace(
        cells=cells,
        base_stations=tuple(b for b in plan.stations if b.storey in (storey, None) or b.id in used),
        surfaces=tuple(s for s in plan.surfaces if s.storey in (storey, None) or s.site in used),
        settings=plan.settings.replace(base_stations=()),
    )


def given_stations(plan: Plan, storey: str | None) -> list[BaseStation]:
    """The base stations that stand on a storey before anything is bought."""
    return [b for b in plan.stations if b.cost is None and b.storey in (storey, None)]


def plan_storeys(plan: Plan) -> list[str]:
    """The storeys that a plan's cells lie on, from the lowest up."""
    heights = {c.storey: c.polygon[0][2] if c.polygon else 0 for c in plan.cells if c.storey}
    return sorted(heights, key=heights.__getitem__)


def chosen_storey(names: Iterable[str], wanted: str | int | None) -> str | None:
    """The storey of that name or number; by default the lowest."""
    known = list(names)
    if wanted is None or wanted in known or not known:
        return next((name for name in known if wanted in (name, None)), None)
    if isinstance(wanted, int) and 0 <= wanted < len(known):
        return known[wanted]
    raise InputError(f'there is no storey "{wanted}"; choose from {", ".join(known)}.')


def points_on(coverage: CoverageMap, storey: str | None) -> BoolArray:
    """Which of a map's points lie on a storey."""
    if storey is None or coverage.storey is None:
        return np.ones(len(coverage.points), dtype=bool)
    return coverage.storey == list(coverage.storey_walls).index(storey)


def walls_of(coverage: CoverageMap, storey: str | None) -> FloatArray:
    return coverage.walls if storey is None else coverage.storey_walls[storey]


def storey_raster(
    coverage: CoverageMap, plan: Plan | None, storey: str | None, max_pixels: int = MAX_PIXELS
) -> Raster:
    """The pixels of a storey, which keep within the plan's cells if it has their outlines."""
    here, outlines = np.flatnonzero(points_on(coverage, storey)), {}
    if plan is not None and matches(coverage, plan) and all(c.polygon for c in plan.cells):
        numbers = np.unique(coverage.cell[here]).tolist()
        outlines = {number: np.array(plan.cells[number].polygon)[:, :2] for number in numbers}
    return rasterize(coverage, here, outlines, max_pixels)


def matches(coverage: CoverageMap, plan: Plan) -> bool:
    """Whether the plan has the cells that the map's points refer to."""
    return bool(coverage.cell.max(initial=0) < len(plan.cells))
