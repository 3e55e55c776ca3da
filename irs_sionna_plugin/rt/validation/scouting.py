"""Where in its cells a route is likely to be weakest, when the signal may take many paths.

A sum over elements is dear, and the strongest path to a panel's centre is cheap. So the cheap one
is traced all over a cell, and tells where the dear one should look.
"""

import numpy as np

from irs_sionna_plugin.geometry.cells.samples import SampleNet
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.types import FloatArray, IntArray, from_db
from irs_sionna_plugin.rt.field.amplifier import uplink_offset_db
from irs_sionna_plugin.rt.field.route import Route
from irs_sionna_plugin.rt.field.service import nearest_first
from irs_sionna_plugin.rt.field.solver import FieldSolver
from irs_sionna_plugin.rt.paths.weak_spots import Probe, weakest
from irs_sionna_plugin.rt.validation.levels import targets_db

BISECTIONS = 4
POINTS_PER_CELL = 4
AMPLE_DB = 1.0
"""A point that is this far above its targets needs no more of its paths traced."""


def weak_points(
    solver: FieldSolver, plan: Plan, route: Route | None, net: SampleNet
) -> tuple[FloatArray, IntArray]:
    """A few points in each cell of a net, and their cells. None stands for the stations alone."""
    probe = _from_stations(solver, plan) if route is None else _from_panel(solver, route[-1])
    cell, points, _ = weakest(
        probe, net, *probe(net.owner, net.points), BISECTIONS, POINTS_PER_CELL
    )
    return points, cell


def _from_panel(solver: FieldSolver, site: str) -> Probe:
    def probe(cell: IntArray, points: FloatArray) -> tuple[FloatArray, IntArray]:
        found = solver.legs.paths(site, points)
        return found.power, found.kind

    return probe


def _from_stations(solver: FieldSolver, plan: Plan) -> Probe:
    baseline, uplink_db = solver.baseline(reflections=True), plan.settings.uplink_snr_db
    cell_targets_db = targets_db(plan)

    def probe(cell: IntArray, points: FloatArray) -> tuple[FloatArray, IntArray]:
        best, kind = np.zeros(len(points)), np.full(len(points), -1)
        for number, station, rows in nearest_first(solver, points):
            needed_db = cell_targets_db[cell]
            if uplink_db is not None:
                offset_db = uplink_offset_db(station, solver.settings)
                needed_db = np.maximum(needed_db, uplink_db - offset_db)
            ample = from_db(needed_db + AMPLE_DB) / solver.snr_per_gain(station)
            waiting = rows[best[rows] < 1]
            enough = ample[waiting]
            found = baseline.gain(station.id, points[waiting], enough, enough)
            better = found.shadowed > best[waiting] * enough
            best[waiting[better]] = (found.shadowed / enough)[better]
            kind[waiting[better]] = found.kind[better] + 100 * number
        return best, kind

    return probe
