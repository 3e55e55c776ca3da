"""The paper's problem as a plain mixed-integer program in HiGHS: the baseline for `exact`.

Each site has the logarithm of the level that it collects and that it sends, once before the active
surface and once from there on. A chosen link bounds its far end's level, with a big M otherwise.
The amplifier's law is concave in these terms, and is replaced by tangents. Like them, a route that
passes a site twice only makes the program easier, so its bound holds.
"""

import math

import highspy
import numpy as np

from irs_sionna_plugin.budget.link import LinkBudget, link_gain

TANGENTS = 12
LEAST_HOP_LOSS = 1e-3
"""Keeps a circle of lossless hops from feeding itself."""


def solve_plainly(graph, settings):
    """The cost of the best solution within the time limit, or None, and the bound."""
    budget, target = LinkBudget.from_settings(settings), 10 ** (settings.snr_db / 10)
    source = math.log(budget.station_level(graph.base_stations[0]))
    low, sizes = math.log(target), range(1, settings.max_tiles + 1)
    high = max(source, math.log(np.prod(_amplifier(budget, sizes[-1])[1:3])))
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("time_limit", settings.time_limit_s)
    span = high - low

    first_site, elements, collected, sent, sends = len(graph.base_stations), {}, {}, {}, {}
    built = {}
    for site in range(first_site, graph.first_cell):
        for kind in ("passive", "active"):
            fixed, each = (getattr(settings, f"{kind}_{key}") for key in ("cost", "tile_cost"))
            built[site, kind] = {t: model.addBinary(obj=fixed + each * t) for t in sizes}
        options = [(t, x) for kind in ("passive", "active") for t, x in built[site, kind].items()]
        model.addConstr(model.qsum(x for _, x in options) <= 1)
        elements[site] = model.qsum(
            math.log(budget.stage("passive", t).size) * x for t, x in options
        )
        for stage in (0, 1):
            collected[site, stage] = model.addVariable(low, high)
            sent[site, stage], sends[site, stage] = model.addVariable(low, high), model.addBinary()

    into = {(node, stage): [] for node in range(len(graph.nodes)) for stage in (0, 1)}
    gains = np.log(link_gain(graph.links.distance_m, graph.links.gain_db, settings))
    for near, far, gain in zip(graph.links.source, graph.links.target, gains, strict=True):
        near, far, big = int(near), int(far), span - gain + LEAST_HOP_LOSS
        for stage in (0,) if near < first_site else (0, 1):
            used, level = model.addBinary(), sent.get((near, stage), source)
            into[far, stage].append(used)
            arriving = level + gain + elements.get(near, 0) + elements.get(far, 0)
            model.addConstr(arriving + big * (1 - used) >= collected.get((far, stage), low))
            if near >= first_site:
                model.addConstr(used <= sends[near, stage])
            if near >= first_site and far < graph.first_cell:
                model.addConstr(level - LEAST_HOP_LOSS + big * (1 - used) >= collected[far, stage])

    for site in range(first_site, graph.first_cell):
        passive, active = (model.qsum(built[site, k].values()) for k in ("passive", "active"))
        fed = [model.qsum(into[site, stage]) for stage in (0, 1)]
        model.addConstr(sends[site, 0] <= passive)
        model.addConstr(sends[site, 0] <= fed[0])
        model.addConstr(sends[site, 1] <= passive + active)
        model.addConstr(sends[site, 1] <= fed[1] + active)
        model.addConstr(active <= fed[0])
        model.addConstr(sent[site, 0] <= collected[site, 0])
        model.addConstr(sent[site, 1] <= collected[site, 1] + span * active)
        for tiles, chosen in built[site, "active"].items():
            for at, value, slope in _tangents(budget, tiles, target, source):
                big = high - value + slope * (at - low)
                line = value + slope * (collected[site, 0] - at)
                model.addConstr(sent[site, 1] <= line + big * (1 - chosen))
    for cell in range(graph.first_cell, len(graph.nodes)):
        model.addConstr(model.qsum(into[cell, 0] + into[cell, 1]) >= 1)

    model.run()
    found = model.getInfo()
    cost = found.objective_function_value
    return round(cost) if math.isfinite(cost) else None, math.ceil(found.mip_dual_bound - 1e-6)


def _amplifier(budget, tiles):
    device, size = budget.stage("active", tiles)
    return device.noise, device.max_power, size


def _tangents(budget, tiles, target, source):
    """Points of the logarithm of what is sent over that of what is collected, with the slopes."""
    noise, power, size = _amplifier(budget, tiles)
    for level in target * noise + np.geomspace(0.1 * target * noise, math.exp(source), TANGENTS):
        clean, total = level - target * noise, level + noise * size
        yield math.log(level), math.log(power * size * clean / total), level / clean - level / total
