"""The summary that the command line prints."""

import re
import textwrap
from collections.abc import Sequence

from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import Validation
from irs_sionna_plugin.report.text import bill, findings, paths, radio
from irs_sionna_plugin.report.text.assumptions import radio_values
from irs_sionna_plugin.report.text.formatting import (
    aligned,
    first_few,
    printable,
    shorten,
    without_empty_columns,
)
from irs_sionna_plugin.report.text.verdict import verdict, warnings

MAX_DEVICES = 12
MAX_OBJECTS = 3
MAX_ENTRIES = 6
LINE_WIDTH = 100
LABEL_WIDTH = 13


def summarize(plan: Plan, validation: Validation | None = None, notes: Sequence[str] = ()) -> str:
    """A plan, and what ray tracing found if it was validated, as plain text.

    `notes` say what was guessed about the scene.
    """
    outcome = verdict(plan, validation)
    purchases = _section("Surfaces", [bill.totals(plan)]) + _table(plan, bill.surface_lines(plan))
    if bill.bought_stations(plan):
        stations = _section("Stations", [bill.station_totals(plan)])
        purchases = stations + _table(plan, bill.station_lines(plan)) + purchases
    unserved = first_few(list(map(str, findings.unserved_groups(plan, validation))), MAX_ENTRIES)
    blocks = [
        _wrap(f"{outcome.word.upper()}. {outcome.sentence}"),
        [line for warning in warnings(plan, validation) for line in _wrap(warning, "", "  ")],
        purchases,
        _section("Cost", [findings.cost_text(plan), findings.last_costs_text(plan)])
        + _section("Coverage", findings.coverage_lines(plan, validation))
        + _validation_sections(plan, validation)
        + _section(
            "Paths", [paths.reliance_line(plan, MAX_OBJECTS), *paths.doubt_lines(validation)]
        )
        + _section("Uplink", [radio.uplink_line(plan, validation)])
        + _section("Power", radio.power_lines(plan, validation))
        + _section("Unserved", [*unserved, findings.highest_target_text(plan)])
        + _section("Notes", plan.notes),
        _section("The scene", notes)
        + _section("Assumed", [f"{k}: {v}" for k, v in radio_values(plan).items()]),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _table(plan: Plan, rows: list[bill.Row]) -> list[str]:
    """Devices, whose id stands first in their rows; of many, those that serve most."""
    if not rows:
        return []
    noun = next(iter(rows[0]))
    if len(rows) > MAX_DEVICES:
        served = bill.service(plan)
        rows = sorted(rows, key=lambda row: -served[row[noun]].area_m2)
    shown = without_empty_columns(rows[:MAX_DEVICES])
    lines = aligned(list(shown[0]), [[shorten(value, 40) for value in r.values()] for r in shown])
    if len(rows) > MAX_DEVICES:
        file = "stations.csv" if noun == "station" else "surfaces.csv"
        lines.append(f"and {len(rows) - MAX_DEVICES:,} more; see {file}")
    return [f"  {line}" for line in lines]


def _validation_sections(plan: Plan, validation: Validation | None) -> list[str]:
    if validation is None:
        return []
    entries = [findings.validation_text(plan, validation), findings.agreement_text(validation)]
    entries += [radio.squint_line(validation), *first_few(validation.problems, MAX_ENTRIES)]
    loop = findings.loop_text(plan, validation)
    return _section("Validation", entries) + _section("Closed loop", [loop])


def _section(label: str, entries: Sequence[str | None]) -> list[str]:
    lines: list[str] = []
    for entry in filter(None, entries):
        start = ("" if lines else label).ljust(LABEL_WIDTH)
        lines += _wrap(entry, start, " " * (LABEL_WIDTH + 2))
    return lines


def _wrap(text: str, first_indent: str = "", indent: str = "") -> list[str]:
    # A flag keeps its value, and a number its unit, on one line.
    glued = re.sub(
        r"(--baseline|\d) (?=ray-traced|dB|m²|[GM]Hz|Mbit|W\b)", "\\1\0", printable(text)
    )
    lines = textwrap.wrap(
        glued,
        LINE_WIDTH,
        initial_indent=first_indent,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [line.replace("\0", " ") for line in lines]
