"""What a plan's routes reflect off and pass through, and how much rests on that."""

from collections import Counter
from itertools import pairwise

from irs_sionna_plugin.model.hops import Interaction, PlannedHop
from irs_sionna_plugin.model.plan import Plan, PlannedCell
from irs_sionna_plugin.model.results.coverage import Validation
from irs_sionna_plugin.report.text.bill import Row, cell_area
from irs_sionna_plugin.report.text.formatting import first_few, percent


def sums_paths(plan: Plan, cell: PlannedCell) -> bool:
    """Whether a base station serves the cell over all its paths, so that it has no one line."""
    return bool(cell.by_baseline) or (len(cell.route) == 1 and plan.settings.links == "multipath")


def hop_rows(plan: Plan) -> list[Row]:
    """Each hop to a surface that is no sight line, starting with the one that carries most."""
    sites = {surface.site for surface in plan.surfaces}
    return [
        {"hop": f"{hop.source} → {hop.target}", "runs": hop.via, "served area": percent(share)}
        for hop, share in _shares(plan)[0].most_common()
        if hop.target in sites
    ]


def object_rows(plan: Plan) -> list[Row]:
    """Each object that a route relies on, starting with the one that carries most."""
    return [
        {"routes run": way, "material": material, "served area": percent(share)}
        for (way, material), share in _shares(plan)[1].most_common()
    ]


def reliance_line(plan: Plan, most: int) -> str | None:
    """`routes run off wall_north (31.0% of the served area), through door_3 (4.0%)`."""
    ways = [f"{row['routes run']} ({row['served area']})" for row in object_rows(plan)]
    if not ways:
        return None
    ways[0] = f"{ways[0][:-1]} of the served area)"
    return f"routes run {', '.join(first_few(ways, most))}"


def doubt_lines(validation: Validation | None) -> list[str]:
    """How far the result depends on the materials being right."""
    lines = []
    if validation and validation.guessed_fraction is not None:
        share = percent(validation.guessed_fraction)
        lines.append(f"{share} of the served area rests on a material that was guessed")
    if validation and validation.robust_fraction is not None:
        share = percent(validation.robust_fraction)
        lines.append(f"{share} stays served if every reflection and transmission is 3 dB weaker")
    return lines


def _shares(plan: Plan) -> tuple[Counter[PlannedHop], Counter[tuple[str, str]]]:
    """The share of the served area on each hop, and on each way past an object of a material."""
    hops = {(hop.source, hop.target): hop for hop in plan.hops}
    served = [cell for cell in plan.cells if cell.served] if hops else []
    total_m2 = sum(map(cell_area, served)) or 1.0
    by_hop: Counter[PlannedHop] = Counter()
    by_object: Counter[tuple[str, str]] = Counter()
    for cell in served:
        used = [hops[link] for link in pairwise((*cell.route, cell.id)) if link in hops]
        ways = [(str(item), _material(item)) for hop in used for item in hop.interactions]
        by_hop.update(dict.fromkeys(used, cell_area(cell) / total_m2))
        by_object.update(dict.fromkeys(ways, cell_area(cell) / total_m2))
    return by_hop, by_object


def _material(item: Interaction) -> str:
    return f"{item.material or 'unknown'}{' (guessed)' if item.guessed else ''}"
