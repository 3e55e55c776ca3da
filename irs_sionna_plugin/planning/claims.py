"""Changes to a plan that was ray traced. Cells that they do not touch keep their proven routes."""

import numpy as np

from irs_sionna_plugin.model.plan import Plan, PlannedCell
from irs_sionna_plugin.model.types import BoolArray
from irs_sionna_plugin.planning.problem import Problem
from irs_sionna_plugin.planning.result import make_plan, with_cells
from irs_sionna_plugin.planning.routes.routing import deployment_of
from irs_sionna_plugin.planning.worth import lost_cells

WITHDRAWN = "ray tracing finds it short of the target"


def withdrawn(problem: Problem, plan: Plan, failed: BoolArray) -> Plan:
    """A plan of this problem without its claim on some cells."""
    if not failed.any():
        return plan
    pairs = zip(plan.cells, failed, strict=True)
    return with_cells(problem, plan, [_unserved(cell) if fails else cell for cell, fails in pairs])


def trimmed(problem: Problem, plan: Plan) -> Plan:
    """The plan without the devices that its goal does not need; the same plan if there are none.

    A device can go if its cells have other routes, or if the requested coverage is met without
    them. The dearest ones are tried first.
    """
    deployment, lost = deployment_of(problem, plan), lost_cells(problem, plan)

    def suffices(served: BoolArray) -> bool:
        if problem.settings.coverage is not None and problem.meets_coverage(served):
            return True
        return not problem.weights[claimed & ~served].any()

    claimed = np.array([cell.served for cell in plan.cells], dtype=bool)
    prices = problem.costs[np.arange(problem.num_sites), deployment.kinds, deployment.tiles]
    for site in sorted(lost, key=lambda site: -prices[site]):
        left = claimed.copy()
        left[lost[site]] = False
        if problem.mandatory[site] or not suffices(left):
            continue
        fewer, name = deployment.copy(), problem.graph.nodes[site].id
        fewer.tiles[site] = 0
        routed = make_plan(problem, fewer, method=plan.method, notes=plan.notes)
        cells = [
            new if name in old.route else old
            for old, new in zip(plan.cells, routed.cells, strict=True)
        ]
        if suffices(np.array([cell.served for cell in cells], dtype=bool)):
            deployment, plan = fewer, with_cells(problem, routed, cells)
            claimed = np.array([cell.served for cell in cells], dtype=bool)
    return plan


def _unserved(cell: PlannedCell) -> PlannedCell:
    cleared = dict.fromkeys(("snr_db", "uplink_snr_db", "link_gains_db", "by_baseline"))
    return cell.replace(**cleared, served=False, route=(), reason=WITHDRAWN)
