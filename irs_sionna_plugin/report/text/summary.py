"""The summary that the command line prints."""

import re
import textwrap
from collections.abc import Sequence

from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import Validation
from irs_sionna_plugin.report.text import findings
from irs_sionna_plugin.report.text.assumptions import radio_values
from irs_sionna_plugin.report.text.bill import bill_of_materials, totals
from irs_sionna_plugin.report.text.formatting import (
    aligned,
    first_few,
    printable,
    shorten,
    without_empty_columns,
)

MAX_SURFACES = 12
MAX_ENTRIES = 6
LINE_WIDTH = 100
LABEL_WIDTH = 13


def summarize(plan: Plan, validation: Validation | None = None, notes: Sequence[str] = ()) -> str:
    """A plan, and what ray tracing found if it was validated, as plain text.

    `notes` say what was guessed about the scene.
    """
    verdict = findings.verdict(plan, validation)
    blocks = [
        _wrap(f"{verdict.word.upper()}. {verdict.sentence}"),
        _wrap(findings.advice(plan, validation) or ""),
        _section("Surfaces", [totals(plan)]) + _surface_table(plan),
        _section("Cost", [findings.cost_text(plan)])
        + _section("Coverage", findings.coverage_lines(plan, validation))
        + _validation_sections(plan, validation)
        + _section("Unserved", _unserved(plan))
        + _section("Notes", plan.notes),
        _section("The scene", notes)
        + _section("Assumed", [f"{k}: {v}" for k, v in radio_values(plan).items()]),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _surface_table(plan: Plan) -> list[str]:
    items = bill_of_materials(plan)
    if not items:
        return []
    if len(items) > MAX_SURFACES:
        items.sort(key=lambda item: -(item.area_m2 or item.cells))
    rows = without_empty_columns([item.describe() for item in items[:MAX_SURFACES]])
    lines = aligned(list(rows[0]), [[shorten(value, 40) for value in r.values()] for r in rows])
    if len(items) > MAX_SURFACES:
        lines.append(f"and {len(items) - MAX_SURFACES:,} more; see surfaces.csv")
    return [f"  {line}" for line in lines]


def _validation_sections(plan: Plan, validation: Validation | None) -> list[str]:
    if validation is None:
        return []
    entries = [
        findings.validation_text(plan, validation),
        *first_few(validation.problems, MAX_ENTRIES),
    ]
    if agreement := findings.agreement_text(validation):
        entries.insert(1, agreement)
    loop = findings.loop_text(plan, validation)
    return _section("Validation", entries) + _section("Closed loop", [loop] if loop else [])


def _unserved(plan: Plan) -> list[str]:
    entries = first_few(list(map(str, findings.unserved_groups(plan))), MAX_ENTRIES)
    highest = findings.highest_target_text(plan)
    return [*entries, highest] if highest else entries


def _section(label: str, entries: Sequence[str]) -> list[str]:
    lines: list[str] = []
    for entry in entries:
        start = ("" if lines else label).ljust(LABEL_WIDTH)
        lines += _wrap(entry, start, " " * (LABEL_WIDTH + 2))
    return lines


def _wrap(text: str, first_indent: str = "", indent: str = "") -> list[str]:
    # A flag keeps its value, and a number its unit, on one line.
    glued = re.sub(r"(--baseline|\d) (?=ray-traced|dB|m²|GHz)", "\\1\0", printable(text))
    lines = textwrap.wrap(
        glued,
        LINE_WIDTH,
        initial_indent=first_indent,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [line.replace("\0", " ") for line in lines]
