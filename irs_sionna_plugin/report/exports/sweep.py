"""The results of a sweep as a CSV file and as a table for the terminal."""

from pathlib import Path

from irs_sionna_plugin.model.results.sweep import OUTCOMES, Sweep, SweepRow
from irs_sionna_plugin.report.exports.tables import write_csv
from irs_sionna_plugin.report.text.formatting import (
    aligned,
    counted,
    first_few,
    percent,
    price,
    shorten,
)

MAX_TABLE_LINES = 60


def write_sweep_csv(path: Path, sweep: Sweep, folder: Path) -> None:
    """One row for each plan. `plan_file` is relative to `folder`, where it lies below it."""
    records = sweep.records()
    for record in records:
        if isinstance(file := record["plan_file"], Path) and file.is_relative_to(folder):
            record["plan_file"] = file.relative_to(folder).as_posix()
    header = ["base_station", "scheme", *sweep.axes, *OUTCOMES]
    write_csv(path, header, ([record[name] for name in header] for record in records))


def summarize_sweep(sweep: Sweep) -> str:
    """The cost of each scheme, with a line for each base station and swept value."""
    several = len(sweep.base_stations) > 1
    points: dict[tuple[str, ...], dict[str, str]] = {}
    for row in sweep.rows:
        place = (*[row.base_station] * several, *(f"{value:.12g}" for value in row.values.values()))
        points.setdefault(place, {})[row.scheme] = _outcome(row)
    header = [*["base station"] * several, *sweep.axes, *sweep.schemes]
    body = [
        [*(shorten(text, 40) for text in place), *(found.get(name, "?") for name in sweep.schemes)]
        for place, found in points.items()
    ]
    lines = ["Cost (share of the area served)", *first_few(aligned(header, body), MAX_TABLE_LINES)]
    marks = {
        "* not proven optimal": any(row.status == "feasible" for row in sweep.rows),
        "- the coverage is not reached": any(row.cost is None for row in sweep.rows),
        "! failed validation": any(row.passed is False for row in sweep.rows),
    }
    lines += ["", *(text for text, used in marks.items() if used), sweep.caveat]
    if sweep.reused:
        lines.append(f"Reused {counted(sweep.reused, 'plan')} of an earlier run.")
    return "\n".join(lines)


def _outcome(row: SweepRow) -> str:
    cost = "-" if row.cost is None else price(row.cost) + "*" * (row.status == "feasible")
    return f"{cost}{'!' * (row.passed is False)} ({percent(row.served_share)})"
