"""The uplink, radiated and drawn power, and the edges of the band."""

from collections.abc import Mapping

from irs_sionna_plugin.budget.power import eirp_dbm, power_draw_w
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import Validation
from irs_sionna_plugin.report.text.bill import Row, bought_stations, cell_area
from irs_sionna_plugin.report.text.formatting import counted, number, percent, signed, span

SMALLEST_SQUINT_DB = 0.1
"""A route whose cells just reach the target would otherwise be warned of for any loss at all."""


def uplink_line(plan: Plan, validation: Validation | None) -> str | None:
    """The weakest uplink, and on how much of the served area it is the limit."""
    if validation is None:
        model_db = [c.uplink_snr_db for c in plan.cells if c.served and c.uplink_snr_db is not None]
        return f"at least {number(min(model_db), 1)} dB by the model" if model_db else None
    limits = {check.id: check.limited_by for check in validation.cells if check.limited_by}
    checked = [cell for cell in plan.cells if cell.id in limits]
    if not checked:
        return None
    limited_m2 = sum(cell_area(cell) for cell in checked if limits[cell.id] == "uplink")
    share = percent(limited_m2 / (sum(map(cell_area, checked)) or 1))
    worst_db = validation.worst_uplink_snr_db
    level = "no signal in places" if worst_db is None else f"at least {number(worst_db, 1)} dB"
    level += ", with no target" * (plan.settings.uplink_snr_db is None)
    if not limited_m2:
        return f"{level}; the downlink is the limit everywhere"
    return f"{level}; it is the limit on {share} of the served area"


def radiated_dbm(plan: Plan, validation: Validation | None) -> Mapping[str, float]:
    """What each base station and active surface radiates: as traced, or else by the model."""
    return validation.eirp_dbm if validation and validation.eirp_dbm else eirp_dbm(plan)


def power_lines(plan: Plan, validation: Validation | None) -> list[str]:
    """The EIRP of each kind of device, and the power that all that is bought draws."""
    levels_dbm, stations = radiated_dbm(plan, validation), {station.id for station in plan.stations}
    parts, lines = [], []
    for noun, is_station in ("base station", True), ("active surface", False):
        if own := [dbm for name, dbm in levels_dbm.items() if (name in stations) == is_station]:
            parts.append(f"{span(min(own), max(own))} dBm from {counted(len(own), noun)}")
    if parts:
        limit_dbm = plan.settings.max_eirp_dbm
        limit = "no limit" if limit_dbm is None else f"the limit is {number(limit_dbm)} dBm"
        lines.append(f"EIRP {', '.join(parts)}; {limit}")
    if plan.surfaces or bought_stations(plan):
        if (draw_w := power_draw_w(plan)) is not None:
            lines.append(f"the new devices draw {number(draw_w, 1)} W in all")
        elif plan.settings.hardware:
            lines.append("the power draw of some devices is not known")
    return lines


def squint_line(validation: Validation | None) -> str | None:
    """The largest loss from beam squint."""
    if validation is None or not validation.routes:
        return None
    worst_db = max(check.squint_loss_db for check in validation.routes)
    return f"beam squint costs a route at most {worst_db:.1f} dB at the band's edges"


def squint_warning(validation: Validation) -> str | None:
    """A sentence if beam squint takes routes below the target."""
    short_db = [
        min(-check.edge_margin_db, check.squint_loss_db)
        for check in validation.routes
        if min(-check.edge_margin_db, check.squint_loss_db) >= SMALLEST_SQUINT_DB
    ]
    if not short_db:
        return None
    return (
        f"Beam squint eats the margin of {counted(len(short_db), 'route')}: at the band's edges, "
        f"the worst point falls {number(max(short_db), 1)} dB short. Raise --margin-db, or use a "
        "narrower band."
    )


def squint_rows(validation: Validation) -> list[Row]:
    """Each route through surfaces, starting with the one that has least to spare."""
    return [
        {
            "route": " → ".join(check.route),
            "loss at the edges (dB)": f"{check.squint_loss_db:.2f}",
            "margin left (dB)": signed(check.edge_margin_db, 2),
        }
        for check in sorted(validation.routes, key=lambda check: check.edge_margin_db)
    ]
