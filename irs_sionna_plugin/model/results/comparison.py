"""One site, planned with stations alone, with surfaces alone and with both."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass

from irs_sionna_plugin.model.results.result import Result
from irs_sionna_plugin.parsing.files import PathLike, write_json

FORMAT, VERSION = "irs-comparison", 1
ROWS: Mapping[str, str] = {
    "stations": "More stations only",
    "passive": "Passive surfaces only",
    "surfaces": "Passive and active surfaces",
    "everything": "Everything",
}
"""The label of each row, by its name."""


@dataclass(frozen=True, eq=False)
class ComparisonRow:
    """One way to serve the site.

    Attributes:
        result: Its graph, plan, map and verdict.
        power_draw_w: Of the surfaces and the bought stations; None if the hardware does not say.
        falls_short: Its cost buys less than the goal, or else clearly less than another row's.
    """

    name: str
    result: Result
    power_draw_w: float | None
    falls_short: bool

    @property
    def cost(self) -> float:
        return self.result.plan.cost or 0.0

    @property
    def coverage(self) -> float:
        return self.result.plan.coverage or 0.0

    @property
    def passed(self) -> bool:
        return self.result.validation.passed


@dataclass(frozen=True)
class TurningPoint:
    """The price of a station above which surfaces pay.

    Attributes:
        price_now: The mean price of the stations that the row `stations` buys.
        price: That mean where another plan costs the same, as every candidate's price moves by one
            amount. That plan is validated, and reaches the goal or serves as much as the row.
        stations: How many stations that plan buys.
        surfaces: How many surfaces it has.
    """

    price_now: float
    price: float
    stations: int
    surfaces: int


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The rows `stations`, `passive`, `surfaces` and `everything`: `comparison["passive"].cost`.

    Attributes:
        stations_win: No plan was found that is better than stations alone.
        turning_point: None if no surfaces were found that take a station's place.
    """

    rows: tuple[ComparisonRow, ...]
    stations_win: bool
    turning_point: TurningPoint | None

    def __getitem__(self, name: str) -> ComparisonRow:
        return {row.name: row for row in self.rows}[name]

    def save(self, path: PathLike) -> None:
        """Write `compare.json`."""
        keys = ("name", "cost", "coverage", "passed", "falls_short", "power_draw_w")
        document = {
            "format": FORMAT,
            "version": VERSION,
            "rows": [{key: getattr(row, key) for key in keys} for row in self.rows],
            "stations_win": self.stations_win,
            "turning_point": self.turning_point and asdict(self.turning_point),
        }
        write_json(path, document)

    def __repr__(self) -> str:
        rows = (f"{row.name} {row.cost:g} for {row.coverage:.1%}" for row in self.rows)
        return f"Comparison({', '.join(rows)})"
