"""Weaken the links of a graph to what ray tracing measured on a plan's routes."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from irs_sionna_plugin.budget.link import LinkBudget, Stage, link_gain
from irs_sionna_plugin.budget.steps import SOURCE, forward, hop_efficiency
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.measurement import Measurement
from irs_sionna_plugin.model.types import FloatArray, from_db, to_db
from irs_sionna_plugin.planning.weakening import MAX_LOSS_DB, weakened

# Corrections are rounded up to this, so that the model ends below the measurement.
STEP_DB = 0.01
# A plan states the measured SNR of a cell in place of the model's if that is this much higher.
OVERSTATED_DB = 1.0


@dataclass(frozen=True)
class _ModelRoute:
    """A planned route in the model's terms.

    Attributes:
        links: The numbers of the links into its sites, and `saturations` theirs.
    """

    budget: LinkBudget
    transmit: float
    links: list[int]
    saturations: list[float]
    stages: list[Stage]

    def snr_db(self, gains: Sequence[float]) -> FloatArray:
        """In the downlink and in the uplink."""
        gains = self.budget.plain_gains(gains, self.saturations, self.stages)
        downlink = self.budget.route_snr(self.transmit, gains, self.stages)
        return to_db([downlink, self.budget.uplink_snr(gains, self.stages)])

    def hop_losses_db(self, gains: FloatArray, collected: Sequence[float]) -> FloatArray:
        """By how much each link into a site is too strong, given what its sender really had."""
        needed, size, sent = [], SOURCE.elements, self.transmit / SOURCE.elements
        for gain, saturation, stage, level in zip(
            gains, self.saturations, self.stages, collected, strict=True
        ):
            share = level / sent if sent else np.inf
            if share < hop_efficiency(gain, size, stage.size, saturation):
                gain = share / (1 - saturation * share) / (size * stage.size)
            needed.append(gain)
            size, sent = stage.size, forward(*stage, level, 0.0)
        return np.clip(to_db(gains) - to_db(needed), 0, 2 * MAX_LOSS_DB)


def corrected(
    graph: LosGraph, plan: Plan, measurement: Measurement, blames_hops: bool = True
) -> LosGraph:
    """A graph on which the plan's routes promise no more than was measured. No link gets better.

    A shortfall goes to the hops that carried less than the model says, and what they do not
    explain, to the link into the cell. The uplink counts if it has a target.

    Args:
        blames_hops: If false, the links into the cells take all of it.
    """
    gains = link_gain(graph.links.distance_m, graph.links.gain_db, plan.settings)
    loss_db, cells = np.zeros(len(gains)), list(graph.cells)
    traced_db = np.column_stack([measurement.worst_db, measurement.worst_uplink_db])
    if plan.settings.uplink_snr_db is None:
        traced_db[:, 1] = np.inf
    gaps_db = (_model_db(graph, plan) - traced_db).max(axis=1)
    overrated = defaultdict(list)
    for index in np.flatnonzero(gaps_db > 0):
        planned, cell = plan.cells[index], cells[index]
        is_alone = plan.settings.links == "multipath" and planned.route == (cell.baseline_station,)
        if cell.baseline_snr_db is not None and (planned.by_baseline or is_alone):
            lowered_db = float(cell.baseline_snr_db - gaps_db[index] - STEP_DB)
            cells[index] = cell.replace(baseline_snr_db=lowered_db if lowered_db > -300 else None)
        if not planned.by_baseline:
            overrated[planned.route].append(index)

    routes = _routes(overrated, graph, plan)
    for ids, route in routes.items():
        if route.links and blames_hops:
            gap_db = gaps_db[overrated[ids]].max()
            losses = route.hop_losses_db(gains[route.links], measurement.collected[ids])
            if losses.sum() > gap_db:  # other hops did better than the model
                losses *= gap_db / losses.sum()
            loss_db[route.links] = np.maximum(loss_db[route.links], losses)
    for ids, route in routes.items():
        if (loss_db[route.links] >= MAX_LOSS_DB).any():
            continue  # a hop is gone, so nothing was learnt about the last link
        hops = gains[route.links] * from_db(-loss_db[route.links])
        for index in overrated[ids]:
            last = _link(graph, ids[-1], plan.cells[index].id)
            loss_db[last] = _last_loss_db(route, hops, gains[last], traced_db[index])

    loss_db = np.ceil(loss_db / STEP_DB) * STEP_DB
    return weakened(replace(graph, cells=tuple(cells)), loss_db)


def restated(graph: LosGraph, plan: Plan, measurement: Measurement) -> tuple[LosGraph, Plan]:
    """The graph and the plan with the measured SNR where the model overstates a cell that holds.

    The cell stays served, so its SNR is never put below what the plan needs there.
    """
    settings, model_db = plan.settings, _model_db(graph, plan)
    uplink_db = -np.inf if settings.uplink_snr_db is None else settings.uplink_snr_db
    needed_db = np.array([(plan.target_db(cell), uplink_db) for cell in plan.cells])
    traced_db = np.column_stack([measurement.worst_db, measurement.worst_uplink_db])
    traced_db = np.maximum(traced_db, needed_db + settings.margin_db + 3 * STEP_DB)
    overstated = model_db[:, 0] - traced_db[:, 0] > OVERSTATED_DB
    if not overstated.any():
        return graph, plan
    floored = replace(measurement, worst_db=traced_db[:, 0], worst_uplink_db=traced_db[:, 1])
    graph = corrected(graph, plan, floored.only(overstated), blames_hops=False)
    cells, gains_db = list(plan.cells), graph.links.gain_db
    gains_db = to_db(link_gain(graph.links.distance_m, gains_db, settings))
    for index, (down_db, up_db) in enumerate(_model_db(graph, plan).tolist()):
        cell = cells[index]
        if overstated[index] and down_db < (cell.snr_db or 0.0):
            cells[index] = cell.replace(snr_db=down_db, uplink_snr_db=up_db)
            if cell.link_gains_db:
                last_db = round(float(gains_db[_link(graph, cell.route[-1], cell.id)]), 4)
                cells[index] = cells[index].replace(
                    link_gains_db=(*cell.link_gains_db[:-1], last_db)
                )
    return graph, plan.replace(cells=tuple(cells))


def _model_db(graph: LosGraph, plan: Plan) -> FloatArray:
    """The SNR of each cell's route on this graph, both ways, shape (cells, 2); −inf without one."""
    gains = link_gain(graph.links.distance_m, graph.links.gain_db, plan.settings)
    routes = _routes({c.route for c in plan.cells if c.served and not c.by_baseline}, graph, plan)
    model_db, baseline_db = (
        np.full((len(plan.cells), 2), -np.inf),
        graph.baseline_snr_db(plan.settings),
    )
    for index, cell in enumerate(plan.cells):
        if cell.by_baseline:
            offset_db = (cell.uplink_snr_db or 0.0) - (cell.snr_db or 0.0)
            model_db[index] = baseline_db[index], baseline_db[index] + offset_db
        elif cell.served:
            route = routes[cell.route]
            last = _link(graph, cell.route[-1], cell.id)
            model_db[index] = route.snr_db(gains[[*route.links, last]].tolist())
    return model_db


def _last_loss_db(route: _ModelRoute, hops: FloatArray, gain: float, worst_db: FloatArray) -> float:
    """What the link into a cell must lose for the route's SNRs to fall to `worst_db`."""

    def excess_db(loss_db: float) -> float:
        return float((route.snr_db([*hops, gain * 10 ** (-loss_db / 10)]) - worst_db).max())

    if excess_db(0) <= 0:
        return 0.0
    if excess_db(MAX_LOSS_DB) >= 0:
        return MAX_LOSS_DB
    return float(brentq(excess_db, 0, MAX_LOSS_DB, xtol=STEP_DB / 10)) + STEP_DB / 10


def _routes(
    routes: Iterable[tuple[str, ...]], graph: LosGraph, plan: Plan
) -> dict[tuple[str, ...], _ModelRoute]:
    budget, found = LinkBudget.from_settings(plan.settings), {}
    stages = {surface.site: budget.stage(surface.kind, surface.tiles) for surface in plan.surfaces}
    for ids in routes:
        links = [_link(graph, *pair) for pair in pairwise(ids)]
        found[ids] = _ModelRoute(
            budget,
            budget.station_level(graph.base_stations[graph.index[ids[0]]]),
            links,
            budget.saturations(graph.links.limit_db[links], np.arange(len(links)) == 0).tolist(),
            [stages[site] for site in ids[1:]],
        )
    return found


def _link(graph: LosGraph, source: str, target: str) -> int:
    number = graph.link_number(source, target)
    assert number is not None, "the plan was made for this graph"
    return number
