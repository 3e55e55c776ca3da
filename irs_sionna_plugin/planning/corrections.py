"""Weaken the links of a graph to what ray tracing measured on a plan's routes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from irs_sionna_plugin.budget.link import LinkBudget, Stage, link_gain
from irs_sionna_plugin.budget.steps import forward, hop_gain
from irs_sionna_plugin.model.graph import LosGraph
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.measurement import Measurement
from irs_sionna_plugin.model.types import FloatArray, from_db, to_db

# A link that would have to lose more than this is removed.
MAX_LOSS_DB = 60.0
# Corrections are rounded up to this, so that the model ends below the measurement.
STEP_DB = 0.01


@dataclass(frozen=True)
class _ModelRoute:
    """A planned route in the model's terms. `links` holds the numbers of those into its sites."""

    budget: LinkBudget
    transmit: float
    links: list[int]
    stages: list[Stage]

    def snr_db(self, gains: Sequence[float]) -> FloatArray:
        """In the downlink and in the uplink."""
        downlink = self.budget.route_snr(self.transmit, gains, self.stages)
        return to_db([downlink, self.budget.uplink_snr(gains, self.stages)])

    def hop_losses_db(self, gains: FloatArray, collected: Sequence[float]) -> FloatArray:
        """By how much each link into a site is too strong, given what its sender really had."""
        budget, stages = self.budget, self.stages
        modelled = budget.link_shares([*gains, 1.0], stages)
        needed = [collected[0] / (self.transmit * stages[0].size)]
        for hop, (sender, receiver) in enumerate(pairwise(stages), 1):
            sent = forward(*sender, collected[hop - 1], 0.0)
            if sent and (share := collected[hop] / sent) < modelled[hop]:
                needed.append(hop_gain(share, sender.size, receiver.size, budget.saturate))
            else:
                needed.append(gains[hop])
        return np.clip(to_db(gains) - to_db(needed), 0, 2 * MAX_LOSS_DB)


def corrected(graph: LosGraph, plan: Plan, measurement: Measurement) -> LosGraph:
    """A graph on which the plan's routes promise no more than was measured. No link gets better.

    A shortfall goes to the hops that carried less than the model says, and what they do not
    explain, to the link into the cell. The uplink counts if it has a target.
    """
    gains = link_gain(graph.links.distance_m, graph.links.gain_db, plan.settings)
    loss_db, cells = np.zeros(len(gains)), list(graph.cells)
    traced_db = np.column_stack([measurement.worst_db, measurement.worst_uplink_db])
    if plan.settings.uplink_snr_db is None:
        traced_db[:, 1] = np.inf
    overrated, gaps_db = defaultdict(list), np.zeros(len(cells))
    for index, (cell, (worst_db, worst_uplink_db)) in enumerate(
        zip(plan.cells, traced_db, strict=True)
    ):
        if cell.snr_db is not None:
            uplink_gap_db = (
                0 if cell.uplink_snr_db is None else cell.uplink_snr_db - worst_uplink_db
            )
            gaps_db[index] = max(cell.snr_db - worst_db, uplink_gap_db)
        if gaps_db[index] <= 0:
            continue
        is_alone = plan.settings.links == "multipath" and cell.route == (
            cells[index].baseline_station,
        )
        if cell.by_baseline or is_alone:
            lowered = float(worst_db - STEP_DB) if worst_db > -300 else None
            cells[index] = cells[index].replace(baseline_snr_db=lowered)
        if not cell.by_baseline:
            overrated[cell.route].append(index)

    routes = {ids: _route(ids, graph, plan) for ids in overrated}
    for ids, route in routes.items():
        if route.links:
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
    links = replace(graph.links, gain_db=(graph.links.gain_db - loss_db).round(3))
    return replace(graph, cells=tuple(cells), links=links[loss_db < MAX_LOSS_DB], fingerprint=None)


def _last_loss_db(route: _ModelRoute, hops: FloatArray, gain: float, worst_db: FloatArray) -> float:
    """What the link into a cell must lose for the route's SNRs to fall to `worst_db`."""

    def excess_db(loss_db: float) -> float:
        return float((route.snr_db([*hops, gain * 10 ** (-loss_db / 10)]) - worst_db).max())

    if excess_db(0) <= 0:
        return 0.0
    if excess_db(MAX_LOSS_DB) >= 0:
        return MAX_LOSS_DB
    return float(brentq(excess_db, 0, MAX_LOSS_DB, xtol=STEP_DB / 10)) + STEP_DB / 10


def _route(ids: tuple[str, ...], graph: LosGraph, plan: Plan) -> _ModelRoute:
    by_site = {surface.site: surface for surface in plan.surfaces}
    budget = LinkBudget.from_settings(plan.settings)
    return _ModelRoute(
        budget,
        budget.station_level(graph.base_stations[graph.index[ids[0]]]),
        [_link(graph, *pair) for pair in pairwise(ids)],
        [budget.stage(by_site[site].kind, by_site[site].tiles) for site in ids[1:]],
    )


def _link(graph: LosGraph, source: str, target: str) -> int:
    number = graph.link_number(source, target)
    assert number is not None, "the plan was made for this graph"
    return number
