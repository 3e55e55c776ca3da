"""Hold a ray-traced map against what a plan promises."""

from collections import defaultdict
from collections.abc import Set
from itertools import pairwise

import numpy as np

from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import (
    CellCheck,
    CoverageMap,
    Validation,
    least_margin_db,
)
from irs_sionna_plugin.model.types import FloatArray, IntArray

NO_SIGNAL_DB = 300.0
# Single precision cannot tell a point this close to the target from one that meets it.
TOLERANCE_DB = 1e-3
MIN_GAIN_SHARE = 1e-3


def least_per_cell(values: FloatArray, cell: IntArray) -> FloatArray:
    """The minimum in each cell, where `cell` is sorted and skips none."""
    return np.minimum.reduceat(values, np.flatnonzero(np.diff(cell, prepend=-1)), axis=-1)


def short_share(margin_db: FloatArray, cell: IntArray) -> FloatArray:
    """The share of each cell's points that miss a target."""
    return np.bincount(cell, ~(margin_db >= -TOLERANCE_DB)) / np.bincount(cell)


def judge(plan: Plan, coverage: CoverageMap, present: Set[str]) -> Validation:
    """The verdict on a plan. `present` holds the ids of the base stations and real surfaces."""
    served = np.array([cell.served for cell in plan.cells])
    areas_m2 = np.bincount(coverage.cell, coverage.area_m2)
    targets = coverage.target_db, coverage.uplink_snr_db, coverage.uplink_target_db
    margin_db = least_margin_db(coverage.snr_db, *targets)
    short = short_share(margin_db, coverage.cell) * served
    worst_margin_db = np.maximum(least_per_cell(margin_db, coverage.cell), -NO_SIGNAL_DB)
    shortfalls_db = np.where(short > 0, -worst_margin_db, 0.0)
    met = 1 - float(areas_m2 @ short / (areas_m2 @ served)) if served.any() else 1.0
    settings, shortfall_db = plan.settings, float(shortfalls_db.max())
    passed = met >= settings.min_met_fraction and shortfall_db <= settings.max_shortfall_db
    targets = coverage.target_db, coverage.baseline_uplink_snr_db, coverage.uplink_target_db
    bare = least_margin_db(coverage.baseline_snr_db, *targets) >= 0
    covered = margin_db + TOLERANCE_DB * served[coverage.cell] >= 0
    if not settings.counts_station_paths:  # its map holds the routes alone
        covered |= bare
    missed_m2 = np.bincount(coverage.cell, coverage.area_m2 * ~covered).round(6).tolist()
    before, after = (float(np.average(part, weights=coverage.area_m2)) for part in (bare, covered))
    checks = _cell_checks(plan, coverage, short)
    uplinks_db = [
        -np.inf if check.uplink_snr_db is None else check.uplink_snr_db for check in checks
    ]
    return Validation(
        passed=passed,
        met_fraction=max(met, 0.0),
        worst_shortfall_db=shortfall_db,
        coverage_before=before,
        coverage_after=after,
        coverage_direct=coverage.share_meeting_target(coverage.direct_snr_db),
        missed_m2={cell.id: m2 for cell, m2 in zip(plan.cells, missed_m2, strict=True) if m2},
        buys_nothing=bool(plan.surfaces) and after - before < MIN_GAIN_SHARE,
        num_points=len(coverage.points),
        problems=()
        if passed
        else _problems(plan, checks, areas_m2 * short, shortfalls_db, present),
        cells=checks,
        worst_uplink_snr_db=_stored(min(uplinks_db, default=-np.inf)),
    )


def _cell_checks(plan: Plan, coverage: CoverageMap, short: FloatArray) -> tuple[CellCheck, ...]:
    unknown = np.full_like(coverage.snr_db, np.inf)
    uplink_db = unknown if coverage.uplink_snr_db is None else coverage.uplink_snr_db
    worst_db = least_per_cell(np.array([coverage.snr_db, uplink_db]), coverage.cell)
    checks = []
    for cell, (down_db, up_db), missed in zip(plan.cells, worst_db.T, short, strict=True):
        target_db, uplink_target_db = plan.target_db(cell), coverage.uplink_target_db
        eased_db = 0 if uplink_target_db is None else target_db - uplink_target_db
        if cell.served:
            checks.append(
                CellCheck(
                    id=cell.id,
                    target_db=target_db,
                    model_snr_db=cell.snr_db,
                    traced_snr_db=_stored(down_db),
                    met_fraction=1 - float(missed),
                    uplink_snr_db=_stored(up_db),
                    limited_by="uplink" if up_db + eased_db < down_db else "downlink",
                )
            )
    return tuple(checks)


def _stored(value_db: float) -> float | None:
    return round(float(value_db), 3) if np.isfinite(value_db) else None


def _problems(
    plan: Plan,
    checks: tuple[CellCheck, ...],
    short_m2: FloatArray,
    shortfalls_db: FloatArray,
    present: Set[str],
) -> tuple[str, ...]:
    """A sentence for each route that falls short, the one with the most area first."""
    by_route = defaultdict(list)
    for index in np.flatnonzero(short_m2):
        by_route[plan.cells[index].route].append(index)
    sentences, limits = [], {check.id: check.limited_by for check in checks}
    paths = {(hop.source, hop.target): hop.via for hop in plan.hops}
    for route, cells in sorted(by_route.items(), key=lambda item: -short_m2[item[1]].sum()):
        worst_db = shortfalls_db[cells].max()
        worst = plan.cells[cells[shortfalls_db[cells].argmax()]]
        missing = [node for node in route if node not in present]
        if missing:
            finding = f'needs "{missing[0]}", which is missing or has no tiles'
        elif worst_db >= NO_SIGNAL_DB:
            finding = "brings no signal: it is blocked, or a surface faces away"
        else:
            finding = f"falls up to {worst_db:.1f} dB short"
            if plan.settings.uplink_snr_db is not None and limits[worst.id] == "uplink":
                finding += " in the uplink"
        name = f"Route {' → '.join(route)}" if route else "An empty route"
        where = f'cell "{plan.cells[cells[0]].id}"' if len(cells) == 1 else f"{len(cells)} cells"
        sentence = f"{name} {finding} ({short_m2[cells].sum():,.1f} m² in {where})."
        for source, target in pairwise((*route, worst.id)):
            if via := paths.get((source, target)):
                sentence += f" From {source} to {target} it was planned to go {via}."
        sentences.append(sentence)
    return tuple(sentences)
