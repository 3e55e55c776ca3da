"""Made-up plans with their maps and verdicts, for testing what is said and drawn about them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from irs_sionna_plugin.model.hops import Interaction, PlannedHop
from irs_sionna_plugin.model.nodes import BaseStation, UnplannedArea
from irs_sionna_plugin.model.plan import LastCost, Plan, PlannedCell, Surface
from irs_sionna_plugin.model.results.coverage import CellCheck, CoverageMap, RouteCheck, Validation
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.throughput import throughput_mbps
from irs_sionna_plugin.report.maps.storeys import PlanMaps

TARGET_DB = 20.0
AWKWARD = '=$\\nosuch{$ </script><img src=x onerror="window.ran=1"> &amp; 会議室'


class Result(NamedTuple):
    plan: Plan
    coverage: CoverageMap
    validation: Validation

    @property
    def shown(self):
        return PlanMaps(self.plan, self.coverage), self.validation


def square(x, y, side=4.0, z=1.5):
    return ((x, y, z), (x + side, y, z), (x + side, y + side, z), (x, y + side, z))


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


def building(upper="Upper", **settings):
    """The corridor with all that a plan can have: a real radio, bent hops, and a second storey.

    Up there, a bought station serves one cell, and the surface "s1" below serves the other.
    """
    plan, coverage, _ = corridor()
    radio = {"preset": "indoor-3.5ghz", "links": "multipath", "throughput_mbps": 399.49269}
    settings = Settings(**radio | settings)
    ground = {"storey": "Ground"}
    first, second = (surface.replace(**ground) for surface in plan.surfaces)
    wall = {"material": "concrete", "normal": (0, 1, 0), "kind": "reflection"}
    south = Interaction(object="wall_south", point=(4, 0, 2.5), guessed=True, **wall)
    east = Interaction(object="wall_east", point=(8, 7, 2), **wall)
    slab = south.replace(kind="crossing", object="slab", guessed=None)
    new = BaseStation(id="ap", position=(1, 3, 5.9), cost=50, mount="roof", storey=upper)
    upstairs = [
        PlannedCell(
            id=name,
            snr_db=snr_db,
            route=route,
            area_m2=16,
            storey=upper,
            polygon=square(x, 0, z=4.5),
        )
        for name, snr_db, route, x in (
            ("loft", 45, ["ap"], 0),
            ("attic", 24, ["bs", "s0", "s1"], 4),
        )
    ]
    plan = plan.replace(
        settings=settings,
        snr_target_db=settings.snr_db,
        cost=72,
        lower_bound=72,
        coverage=5 / 6,
        base_stations=(plan.base_stations[0].replace(**ground), new),
        surfaces=(first, second.replace(mount_kind="ceiling", normal=(0, -0.866, -0.5))),
        cells=(*(cell.replace(**ground) for cell in plan.cells), *upstairs),
        hops=(
            PlannedHop(source="bs", target="s0", via="off wall_south", interactions=[south]),
            PlannedHop(
                source="s1", target="far", via="off wall_east", interactions=[east], end=(6, 5, 1.5)
            ),
            PlannedHop(source="s1", target="attic", via="through slab", interactions=[slab]),
        ),
        adds_m2={"s0": 48, "s1": 32, "ap": 16},
        last_costs=(
            LastCost(share=0.01, cost=0, devices=0),
            LastCost(share=0.05, cost=15, devices=1),
        ),
        unplanned=(UnplannedArea(area_m2=39.9, reason="have no room.", storey=upper),),
    )
    after_db, before_db = [43, 29, 23, 2, 46, 24], [43, 12, -np.inf, 2, 3, -np.inf]
    _, traced_map, validation = traced(plan, after_db, before_db, coverage.walls)
    uplink_db = np.array([40, 26, 8, -1, 43, 27.0])
    coverage = replace(
        traced_map,
        storey=(traced_map.cell > 3).astype(int),
        storey_walls={"Ground": coverage.walls, upper: coverage.walls[[0, 4, 5]]},
        uplink_snr_db=uplink_db[traced_map.cell],
        baseline_uplink_snr_db=traced_map.baseline_snr_db - 3,
        uplink_target_db=settings.uplink_snr_db,
        received_power_dbm=traced_map.snr_db + settings.noise_dbm,
        throughput_mbps=throughput_mbps(traced_map.snr_db, 100),
    )
    checks = [
        check.replace(
            uplink_snr_db=up, limited_by="uplink" if up < check.traced_snr_db else "downlink"
        )
        for check, up in zip(validation.cells, np.delete(uplink_db, 3).tolist(), strict=True)
    ]
    validation = validation.replace(
        cells=tuple(checks),
        worst_uplink_snr_db=8,
        eirp_dbm={"bs": 30, "ap": 30, "s1": 21.5},
        routes=(
            RouteCheck(route=("bs", "s0"), squint_loss_db=0.2, edge_margin_db=8.8),
            RouteCheck(route=("bs", "s0", "s1"), squint_loss_db=4.5, edge_margin_db=-1.5),
        ),
        guessed_fraction=0.6,
        robust_fraction=0.8,
    )
    return Result(plan, coverage, validation)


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


def drawn(ax, label):
    """The points of the line or the marks with that label."""
    lines = [line.get_xydata() for line in ax.lines if line.get_label() == label]
    return [point for line in lines for point in line.tolist() if not np.isnan(point).any()]
