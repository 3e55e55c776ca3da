"""Hold a ray-traced map against what a plan promises."""

from collections import defaultdict
from collections.abc import Set

import numpy as np

from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import CellCheck, CoverageMap, Validation
from irs_sionna_plugin.model.types import FloatArray, IntArray

NO_SIGNAL_DB = 300.0
# Single precision cannot tell a point this close to the target from one that meets it.
TOLERANCE_DB = 1e-3
MIN_GAIN_SHARE = 1e-3


def least_per_cell(values: FloatArray, cell: IntArray) -> FloatArray:
    """The minimum in each cell, where `cell` is sorted and skips none."""
    return np.minimum.reduceat(values, np.flatnonzero(np.diff(cell, prepend=-1)), axis=-1)


def short_share(snr_db: FloatArray, target_db: FloatArray, cell: IntArray) -> FloatArray:
    """The share of each cell's points that miss their target."""
    return np.bincount(cell, ~(snr_db >= target_db - TOLERANCE_DB)) / np.bincount(cell)


def judge(plan: Plan, coverage: CoverageMap, present: Set[str]) -> Validation:
    """The verdict on a plan. `present` holds the ids of the base stations and real surfaces."""
    served = np.array([cell.served for cell in plan.cells])
    areas_m2 = np.bincount(coverage.cell, coverage.area_m2)
    worst_db = least_per_cell(coverage.snr_db, coverage.cell)
    short = short_share(coverage.snr_db, coverage.target_db, coverage.cell) * served
    targets_db = least_per_cell(coverage.target_db, coverage.cell)
    shortfalls_db = np.where(short > 0, np.minimum(targets_db - worst_db, NO_SIGNAL_DB), 0.0)
    met = 1 - float(areas_m2 @ short / (areas_m2 @ served)) if served.any() else 1.0
    settings, shortfall_db = plan.settings, float(shortfalls_db.max())
    passed = met >= settings.min_met_fraction and shortfall_db <= settings.max_shortfall_db
    before = coverage.share_meeting_target(coverage.baseline_snr_db)
    best_db = np.maximum(
        coverage.snr_db + TOLERANCE_DB * served[coverage.cell], coverage.baseline_snr_db
    )
    after = coverage.share_meeting_target(best_db)
    checks = tuple(
        CellCheck(
            id=cell.id,
            target_db=plan.target_db(cell),
            model_snr_db=cell.snr_db,
            traced_snr_db=round(float(worst), 3) if np.isfinite(worst) else None,
            met_fraction=1 - float(missed),
        )
        for cell, worst, missed in zip(plan.cells, worst_db, short, strict=True)
        if cell.served
    )
    return Validation(
        passed=passed,
        met_fraction=max(met, 0.0),
        worst_shortfall_db=shortfall_db,
        coverage_before=before,
        coverage_after=after,
        coverage_direct=coverage.share_meeting_target(coverage.direct_snr_db),
        buys_nothing=bool(plan.surfaces) and after - before < MIN_GAIN_SHARE,
        num_points=len(coverage.points),
        problems=() if passed else _problems(plan, areas_m2 * short, shortfalls_db, present),
        cells=checks,
    )


def _problems(
    plan: Plan, short_m2: FloatArray, shortfalls_db: FloatArray, present: Set[str]
) -> tuple[str, ...]:
    """A sentence for each route that falls short, the one with the most area first."""
    by_route = defaultdict(list)
    for index in np.flatnonzero(short_m2):
        by_route[plan.cells[index].route].append(index)
    sentences = []
    for route, cells in sorted(by_route.items(), key=lambda item: -short_m2[item[1]].sum()):
        worst_db = shortfalls_db[cells].max()
        missing = [node for node in route if node not in present]
        if missing:
            finding = f'needs "{missing[0]}", which is missing or has no tiles'
        elif worst_db >= NO_SIGNAL_DB:
            finding = "brings no signal: it is blocked, or a surface faces away"
        else:
            finding = f"falls up to {worst_db:.1f} dB short"
        name = f"Route {' → '.join(route)}" if route else "An empty route"
        where = f'cell "{plan.cells[cells[0]].id}"' if len(cells) == 1 else f"{len(cells)} cells"
        sentences.append(f"{name} {finding} ({short_m2[cells].sum():,.1f} m² in {where}).")
    return tuple(sentences)
