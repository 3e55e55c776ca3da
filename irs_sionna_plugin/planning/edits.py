"""Whether a plan is still what the optimiser made, and its figures if it is not.

The optimiser seals a plan with a digest of all that its cost, status and bound rest on. An edit of
the file, or a change of a setting that acts on it, breaks the seal. It guards against
mistakes only.
"""

import hashlib
import json
import math
from collections.abc import Iterable

import numpy as np

from irs_sionna_plugin.budget.rules import surface_cost
from irs_sionna_plugin.model.nodes import Site
from irs_sionna_plugin.model.plan import Plan, Surface
from irs_sionna_plugin.model.reuse import repriced_station
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.planning import PlanningSettings
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.settings.roles import ROLES, Role
from irs_sionna_plugin.planning.result import without_proof

# Whoever checks a plan puts its stations into the settings, and the seal has them as devices.
SEALED = {name for name, role in ROLES.items() if role not in (Role.EFFORT, Role.LIMIT)}
SEALED -= {"base_stations"}
# Release 0.2.0 sealed only these, so its seals are the first half of today's.
_FIRST_HALF = SEALED & {*PlanningSettings.model_fields, *RadioSettings.model_fields}


def sealed(plan: Plan) -> Plan:
    """The plan, with the digest of what it is now."""
    return plan.replace(seal="".join(_digests(plan)))


def is_sealed(plan: Plan) -> bool:
    first, second = _digests(plan)
    return plan.seal in (first + second, first)


def recounted(plan: Plan, sites: Iterable[Site] = ()) -> Plan:
    """The plan with the cost of its devices and the coverage of its cells, and no stale proof.

    A plan that never had a seal keeps its proof if its figures add up.

    Args:
        sites: Those of its graph, which may have prices of their own.
    """
    if is_sealed(plan):
        return plan
    settings = plan.settings
    if settings.chooses_stations and (plan.seal or "").startswith(_digests(plan)[0]):
        # Only the settings were edited, so a station's cost is still that of the old ones.
        stations = tuple(
            repriced_station(station, settings.replace(station_cost=station.cost), settings)
            for station in plan.base_stations
        )
        plan = plan.replace(base_stations=stations)
    own = (_with_mount_cost(site, settings) for site in settings.sites)
    known = {site.id: site for site in (*own, *sites)}
    surfaces = tuple(_priced(item, known.get(item.site), plan) for item in plan.surfaces)
    areas_m2 = [cell.area_m2 or 0.0 for cell in plan.cells]
    served = [cell.served for cell in plan.cells]
    coverage = float(np.average(served, weights=areas_m2)) if any(areas_m2) else plan.coverage
    counted = with_total(plan.replace(surfaces=surfaces, coverage=coverage))
    same_cost, same_area = _agree(plan.cost, counted.cost), _agree(plan.coverage, coverage)
    if plan.seal is None and same_cost and same_area:
        return counted
    stated = "" if same_cost else f" It stated a cost of {plan.cost:g}."
    note = f"The plan or its settings were changed, so it is counted anew and unproven.{stated}"
    if not same_area:
        goal = plan.settings.coverage if plan.weighted_coverage is None else None
        status = "infeasible" if goal and (coverage or 0.0) < goal - 1e-9 else plan.status
        counted = counted.replace(status=status, weighted_coverage=None)
    return sealed(without_proof(counted, note).replace(adds_m2={}, last_costs=()))


def with_total(plan: Plan) -> Plan:
    """The plan with the sum of its devices' costs as its cost."""
    costs = [item.cost for item in plan.surfaces] + [item.cost for item in plan.base_stations]
    total = round(math.fsum(filter(None, costs)), 9)
    return plan.replace(cost=int(total) if total.is_integer() else total)


def _priced(surface: Surface, site: Site | None, plan: Plan) -> Surface:
    if site is None:
        site = Site(id=surface.site, mount_kind=surface.mount_kind or "wall")
        site = _with_mount_cost(site, plan.settings)
    return surface.replace(cost=surface_cost(site, surface.kind, surface.tiles, plan.settings))


def _with_mount_cost(site: Site, settings: Settings) -> Site:
    if site.mount_cost is not None or site.mount_kind is None:
        return site
    return site.replace(mount_cost=settings.bracket(site.mount_kind).cost)


def _agree(stated: float | None, counted: float | None) -> bool:
    return stated is None or counted is None or math.isclose(stated, counted, rel_tol=1e-6)


def _digests(plan: Plan) -> tuple[str, str]:
    """Defaults are left out, so that the new fields of a later release break no seal."""
    content = [
        [plan.status, plan.snr_target_db, plan.cost, plan.lower_bound, plan.coverage],
        sorted(device.model_dump_json(exclude_defaults=True) for device in plan.surfaces),
        sorted(device.model_dump_json(exclude_defaults=True) for device in plan.base_stations),
        [(cell.id, cell.route, cell.target_db) for cell in plan.cells if cell.served],
        plan.settings.model_dump(mode="json", include=_FIRST_HALF, exclude_defaults=True),
    ]
    rest = plan.settings.model_dump(
        mode="json", include=SEALED - _FIRST_HALF, exclude_defaults=True
    )
    return _digest(content), _digest(rest)


def _digest(content: object) -> str:
    # Through text once, as a file does not tell 7 from 7.0.
    plain = json.loads(json.dumps(content), parse_int=float)
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:16]
