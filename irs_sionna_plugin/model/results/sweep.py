"""A trade-off study: the settings that it varies, and the table that it yields."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from functools import cached_property
from pathlib import Path

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.plan import Plan

AXES: Mapping[str, str] = {
    "snr_db": "SNR target [dB]",
    "coverage": "Share of the area to serve",
    "budget": "Budget",
    "passive_cost": "Fixed cost of a passive surface",
    "passive_tile_cost": "Cost of a passive tile",
    "active_cost": "Fixed cost of an active surface",
    "active_tile_cost": "Cost of an active tile",
}
"""The settings that can be swept, with their labels. None of them needs a new graph."""

OUTCOMES = (
    *("status", "cost", "lower_bound", "served_share"),
    *("passive_surfaces", "passive_tiles", "active_surfaces", "active_tiles", "plan_file"),
    *("passed", "stations", "bought_stations"),
)
MAX_PLANS = 20_000

Values = str | float | Iterable[float]


def parse_values(given: Values, name: str) -> tuple[float, ...]:
    """Distinct values, ascending, from numbers or from text such as `-5,0,10:30:5`.

    A range is START:STOP or START:STOP:STEP and includes STOP; the step is 1 by default.
    """
    if isinstance(given, str):
        parts = [part for part in given.strip("[] ").split(",") if part.strip()]
    else:
        parts = [str(value) for value in (given if isinstance(given, Iterable) else [given])]
    values = {float(value) + 0.0 for part in parts for value in _expand(part.strip(), name)}
    if not values:
        raise InputError(f"{name} has no values. Give a list (10,20) or a range (10:30:5).")
    return tuple(sorted(values))


def _expand(part: str, name: str) -> list[Decimal]:
    # Decimals, so that 0.7:1:0.1 ends at exactly 1.
    try:
        numbers = [Decimal(text.replace("−", "-")) for text in part.split(":")]
    except InvalidOperation:
        numbers = []
    if not 1 <= len(numbers) <= 3 or not all(n.is_finite() and math.isfinite(n) for n in numbers):
        raise InputError(
            f'{name}: "{part}" is neither a number nor a range START:STOP:STEP, such as 10:30:5.'
        )
    if len(numbers) == 1:
        return numbers
    start, stop = sorted(numbers[:2])
    step = abs(numbers[2]) if len(numbers) == 3 else Decimal(1)
    if step == 0 or stop - start > step * MAX_PLANS:
        raise InputError(f'{name}: the range "{part}" has too many values. Use a larger step.')
    count = int((stop - start) / step) + 1
    if count == 1 and start != stop:
        raise InputError(
            f'{name}: the step of "{part}" is longer than the range. Write START:STOP:STEP.'
        )
    return [numbers[0] + (step if numbers[0] == start else -step) * i for i in range(count)]


@dataclass(frozen=True)
class SweepRow:
    """The outcome of one plan of a sweep.

    Attributes:
        base_station: Names the graph, and so the position, that was planned for.
        values: The swept settings.
        cost: None where the requested coverage is not reached.
        served_share: The plan's `coverage`.
        plan_file: The whole plan, where the sweep has a directory.
        has_goal: Whether a coverage share or a budget was set.
        passed: The verdict of ray tracing; None for a plan of the model alone.
        stations: The base stations in use, the given ones and the `bought_stations`.
    """

    base_station: str
    scheme: str
    values: Mapping[str, float]
    status: str
    cost: float | None
    lower_bound: float | None
    served_share: float
    passive_surfaces: int
    passive_tiles: int
    active_surfaces: int
    active_tiles: int
    plan_file: Path | None
    has_goal: bool
    passed: bool | None = None
    stations: int = 0
    bought_stations: int = 0

    @classmethod
    def from_plan(
        cls,
        plan: Plan,
        base_station: str,
        scheme: str,
        values: Mapping[str, float],
        plan_file: Path | None,
    ) -> "SweepRow":
        passive = [surface.tiles for surface in plan.surfaces if surface.kind == "passive"]
        active = [surface.tiles for surface in plan.surfaces if surface.kind == "active"]
        met = plan.status != "infeasible"
        return cls(
            base_station=base_station,
            scheme=scheme,
            values=values,
            status=plan.status,
            cost=plan.cost if met else None,
            lower_bound=plan.lower_bound if met else None,
            served_share=plan.coverage or 0.0,
            passive_surfaces=len(passive),
            passive_tiles=sum(passive),
            active_surfaces=len(active),
            active_tiles=sum(active),
            plan_file=plan_file,
            has_goal=plan.settings.coverage is not None or plan.settings.budget is not None,
            stations=len(plan.stations),
            bought_stations=sum(station.cost is not None for station in plan.stations),
        )


@dataclass(frozen=True, repr=False)
class Sweep:
    """Plans for every combination of base station, swept values and scheme.

    Attributes:
        axes: The values of each swept setting.
        schemes: The label of each scheme, by name.
        reused: Rows that came from an earlier run.
        missing: Plans that an interruption left out.
    """

    base_stations: tuple[str, ...]
    axes: Mapping[str, tuple[float, ...]]
    schemes: Mapping[str, str]
    rows: tuple[SweepRow, ...]
    reused: int = 0
    missing: int = 0

    def select(
        self, base_station: str | None = None, scheme: str | None = None, **values: float
    ) -> list[SweepRow]:
        """The rows that match all that is given, with the swept values ascending."""
        return [
            row
            for row in self.rows
            if base_station in (None, row.base_station)
            and scheme in (None, row.scheme)
            and all(row.values[name] == value for name, value in values.items())
        ]

    def falls_short(self, row: SweepRow) -> bool:
        """Whether a row's cost buys less than was asked for, and so cannot be compared.

        Without a share or a budget to go by, the measure is the most that any plan for the same
        base station serves.
        """
        if row.cost is None or row.passed is False:
            return True
        if row.has_goal:
            return False
        return row.served_share < self._most_served[row.base_station] - 1e-9

    @property
    def caveat(self) -> str:
        """A sentence on how far the plans were checked."""
        if any(row.passed is not None for row in self.rows):
            return "Each plan was corrected and validated by ray tracing."
        return "These are the model's plans, unchecked. Sweep the scene with --ray-trace to check."

    @cached_property
    def _most_served(self) -> dict[str, float]:
        return {
            name: max((row.served_share for row in self.select(name)), default=0.0)
            for name in self.base_stations
        }

    def records(self) -> list[dict[str, object]]:
        """One flat dictionary for each row, as `pandas.DataFrame` takes them."""
        return [
            {"base_station": row.base_station, "scheme": row.scheme, **row.values}
            | {name: getattr(row, name) for name in OUTCOMES}
            for row in self.rows
        ]

    def __repr__(self) -> str:
        missing = f", {self.missing} missing" if self.missing else ""
        return f"Sweep({len(self.rows)} plans over {', '.join(self.axes) or 'schemes'}{missing})"
