"""Made-up plans with their maps and verdicts, for testing what is said and drawn about them."""

from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.plan import Plan, PlannedCell, Surface
from irs_sionna_plugin.model.results.coverage import CellCheck, CoverageMap, Validation

TARGET_DB = 20.0
AWKWARD = '=$\\nosuch{$ </script><img src=x onerror="window.ran=1"> &amp; 会議室'


class Result(NamedTuple):
    plan: Plan
    coverage: CoverageMap
    validation: Validation


def square(x, y, side=4.0):
    return ((x, y, 1.5), (x + side, y, 1.5), (x + side, y + side, 1.5), (x, y + side, 1.5))


def corridor(shift=(0.0, 0.0), name=None, loss_db=0.0):
    """An L of four 4 m cells: served directly, by one surface, by two, and not at all.

    `name` replaces every name that a user can choose; `loss_db` weakens the two-surface route.
    """
    dx, dy = shift
    station, first, second, far = (
        (f"{name} {i}" for i in range(4)) if name else ("bs", "s0", "s1", "far")
    )
    plan = Plan(
        status="optimal",
        method="exact",
        snr_target_db=TARGET_DB,
        cost=22,
        lower_bound=22,
        coverage=0.75,
        notes=(name,) if name else (),
        base_stations=[BaseStation(id=station, position=(dx + 0.5, dy + 1, 2.5))],
        surfaces=[
            Surface(
                site=first,
                tiles=2,
                cost=7,
                position=(dx + 8, dy + 1, 2.5),
                normal=(-1, 0, 0),
                mount=name or "east wall",
            ),
            Surface(
                site=second,
                kind="active",
                tiles=1,
                cost=15,
                position=(dx + 5, dy + 8, 2.5),
                normal=(0, -1, 0),
            ),
        ],
        cells=[
            PlannedCell(
                id="near",
                snr_db=42,
                route=[station],
                link_gains_db=[-58],
                area_m2=16,
                polygon=square(dx, dy),
            ),
            PlannedCell(
                id="corner",
                snr_db=28.02,
                route=[station, first],
                link_gains_db=[-60, -58],
                area_m2=16,
                polygon=square(dx + 4, dy),
            ),
            PlannedCell(
                id=far,
                snr_db=22.5,
                route=[station, first, second],
                link_gains_db=[-60, -62, -57],
                zone=name,
                area_m2=16,
                polygon=square(dx + 4, dy + 4),
            ),
            PlannedCell(
                id="store",
                served=False,
                reason=name or "short by 3.5 dB on its best route",
                best_snr_db=16.5,
                area_m2=16,
                polygon=square(dx + 4, dy + 8),
            ),
        ],
    )
    corners = np.array([[0, 0], [8, 0], [8, 12], [4, 12], [4, 4], [0, 4], [0, 0]]) + shift
    walls = np.stack([corners[:-1], corners[1:]], axis=1).astype(float)
    return traced(plan, [43, 29, 23 - loss_db, 2], [43, 12, -np.inf, 2], walls)


def district(side=60, num_surfaces=200):
    """`side`² cells of 4 m, each with 25 points."""
    random = np.random.default_rng(0)
    places = random.uniform(0, 4 * side, (num_surfaces, 2))
    surfaces = [
        Surface(site=f"s{i}", tiles=4, cost=9, position=(*place, 6), normal=(0, 1, 0))
        for i, place in enumerate(places)
    ]
    cells = []
    for number, corner in enumerate(np.ndindex(side, side)):
        nearest = np.linalg.norm(places - 4 * np.array(corner), axis=1).argmin()
        service = {"snr_db": random.uniform(20, 40), "route": ["bs", f"s{nearest}"]}
        service["link_gains_db"] = [-70, -60]
        if number % 7 == 0:
            service = {"served": False, "reason": f"short by {number % 11}.5 dB on its best route"}
        polygon = square(4.0 * corner[0], 4.0 * corner[1])
        cells.append(PlannedCell(id=f"c{number}", area_m2=16, polygon=polygon, **service))
    plan = Plan(
        snr_target_db=TARGET_DB,
        cost=9 * num_surfaces,
        base_stations=[BaseStation(id="bs", position=(2 * side, 2 * side, 27))],
        surfaces=surfaces,
        cells=cells,
    )
    starts = random.uniform(0, 4 * side, (2 * len(cells), 2))
    walls = np.stack([starts, starts + random.uniform(-1, 1, starts.shape)], axis=1)
    before_db = random.uniform(-10, 19, len(cells))
    after_db = [c.snr_db + 1 if c.served else db for c, db in zip(cells, before_db, strict=True)]
    return traced(plan, after_db, before_db, walls)


def traced(plan, after_db, before_db, walls):
    """The result of a plan of square cells, each of which has one SNR throughout."""
    steps = np.linspace(0.4, 3.6, 5)
    offsets = np.stack(np.meshgrid(steps, steps, [0.0]), axis=-1).reshape(-1, 3)
    cell = np.repeat(np.arange(len(plan.cells)), len(offsets))
    after, before = np.array(after_db, dtype=float), np.array(before_db, dtype=float)
    coverage = CoverageMap(
        points=np.concatenate([np.add(c.polygon[0], offsets) for c in plan.cells]),
        cell=cell,
        area_m2=np.full(len(cell), 16 / len(offsets)),
        snr_db=after[cell],
        baseline_snr_db=before[cell],
        direct_snr_db=np.where(before > 40, before, -np.inf)[cell],
        target_db=np.full(len(cell), TARGET_DB),
        spacing_m=0.8,
        walls=walls,
    )
    checks = [
        CellCheck(
            id=c.id,
            target_db=TARGET_DB,
            model_snr_db=c.snr_db,
            traced_snr_db=db if np.isfinite(db) else None,
            met_fraction=float(db >= TARGET_DB),
        )
        for c, db in zip(plan.cells, after.tolist(), strict=True)
        if c.served
    ]
    worst_db = after[[c.served for c in plan.cells]].min(initial=TARGET_DB)
    validation = Validation(
        passed=bool(worst_db >= TARGET_DB),
        met_fraction=np.mean([check.met_fraction for check in checks] or [1]),
        worst_shortfall_db=min(TARGET_DB - worst_db, 300),
        coverage_before=np.mean(before >= TARGET_DB),
        coverage_after=np.mean(np.maximum(before, after) >= TARGET_DB),
        coverage_direct=np.mean(before > 40),
        num_points=len(cell),
        cells=checks,
    )
    return Result(plan, coverage, validation)
