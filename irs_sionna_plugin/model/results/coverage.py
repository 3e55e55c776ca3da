"""What ray tracing found: the SNR at sample points, and the verdict on a plan."""

import io
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Literal

import numpy as np

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.display import Showable
from irs_sionna_plugin.model.plan import PlannedCell
from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.parsing.documents import read_document
from irs_sionna_plugin.parsing.files import PathLike, atomic_path, read_bytes, write_json
from irs_sionna_plugin.parsing.records import Record

FORMAT, VERSION = "irs-validation", 1
MAP_VERSION = 1
_SCALARS = {"spacing_m", "uplink_target_db", "counts_station_paths"}


def least_margin_db(
    snr_db: FloatArray,
    target_db: FloatArray,
    uplink_snr_db: FloatArray | None,
    uplink_target_db: float | None,
) -> FloatArray:
    """SNR less target, in the worse of the directions that have both."""
    if uplink_snr_db is None or uplink_target_db is None:
        return snr_db - target_db
    return np.minimum(snr_db - target_db, uplink_snr_db - uplink_target_db)


@dataclass(frozen=True, eq=False, repr=False)
class CoverageMap(Showable):
    """Ray-traced SNR [dB] at points spread over all cells. No signal is −inf.

    Attributes:
        points: Positions, shape (n, 3): one in each square of a grid, and at least one a cell.
        cell: Index of each point's cell in the graph and in the plan.
        area_m2: The area that each point stands for.
        snr_db: With the beam steered to the point. In a served cell that is along its route, and
            in others from the stations alone. A plan that counts the stations' own paths gives
            every point the best of them and of its routes.
        baseline_snr_db: Without surfaces, by all the given stations' own paths.
        direct_snr_db: Without surfaces, by line of sight alone.
        target_db: The target at each point.
        spacing_m: Side of the grid's squares.
        walls: Wall segments at user height, for pictures, shape (m, 2, 2).
        storey_walls: The `walls` of each storey, from the lowest up; empty if there is only one.
        storey: Index of each point's storey in `storey_walls`; None if there is only one.
        uplink_snr_db: At the base station, along the same paths as `snr_db`; and
            `baseline_uplink_snr_db` likewise. These and the rest are None in a map of release 0.1.
        uplink_target_db: None if the plan has no such target.
        received_power_dbm: The downlink's signal.
        throughput_mbps: In the downlink; None without a bandwidth.
        counts_station_paths: Whether `snr_db` is the best of the routes and the stations' paths.
    """

    points: FloatArray
    cell: IntArray
    area_m2: FloatArray
    snr_db: FloatArray
    baseline_snr_db: FloatArray
    direct_snr_db: FloatArray
    target_db: FloatArray
    spacing_m: float
    walls: FloatArray = field(default_factory=lambda: np.empty((0, 2, 2)))
    storey_walls: dict[str, FloatArray] = field(default_factory=dict)
    storey: IntArray | None = None
    uplink_snr_db: FloatArray | None = None
    baseline_uplink_snr_db: FloatArray | None = None
    uplink_target_db: float | None = None
    received_power_dbm: FloatArray | None = None
    throughput_mbps: FloatArray | None = None
    counts_station_paths: bool = False

    def with_walls(
        self, walls: FloatArray, storey_walls: dict[str, FloatArray], cells: Sequence[PlannedCell]
    ) -> "CoverageMap":
        """A copy that can be drawn. `cells` are those of the plan."""
        storeys = [cell.storey for cell in cells]
        names = list(dict.fromkeys(filter(None, storeys)))
        if not names:
            return replace(self, walls=walls)
        index = np.array([names.index(name or names[0]) for name in storeys])
        by_name = {name: storey_walls.get(name, walls[:0]) for name in names}
        return replace(self, walls=walls, storey_walls=by_name, storey=index[self.cell])

    def share_meeting_target(
        self, snr_db: FloatArray, uplink_snr_db: FloatArray | None = None
    ) -> float:
        """Share of all the area where values, one a point, reach the target of their direction."""
        margin_db = least_margin_db(snr_db, self.target_db, uplink_snr_db, self.uplink_target_db)
        return float(self.area_m2[margin_db >= 0].sum() / self.area_m2.sum())

    def save(self, path: PathLike) -> None:
        """Write `coverage.npz`."""
        arrays = {name: value for name, value in vars(self).items() if value is not None}
        if storeys := arrays.pop("storey_walls"):
            arrays["storeys"] = list(storeys)
            arrays |= {f"walls_{number}": walls for number, walls in enumerate(storeys.values())}
        with atomic_path(path) as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, version=MAP_VERSION, **arrays)

    @classmethod
    def load(cls, path: PathLike) -> "CoverageMap":
        """Read `coverage.npz`."""
        content = io.BytesIO(read_bytes(path))
        try:
            with np.load(content) as stored:
                version = int(stored["version"])
                if version <= MAP_VERSION:
                    arrays = {e.name: stored[e.name] for e in fields(cls) if e.name in stored}
                    for name in arrays.keys() & _SCALARS:
                        arrays[name] = arrays[name].item()
                    names = enumerate(map(str, stored.get("storeys", ())))
                    storeys = {name: stored[f"walls_{number}"] for number, name in names}
                    return cls(**arrays, storey_walls=storeys)
        except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile):
            raise InputError(f'"{path}" is not a coverage map, or is truncated.') from None
        raise InputError(f'"{path}" has the newer version {version}. Upgrade irs-sionna-plugin.')

    def __repr__(self) -> str:
        return f"CoverageMap({len(self.points)} points, {self.spacing_m:.2g} m apart)"


class CellCheck(Record):
    """Model against ray tracing in one served cell.

    Attributes:
        traced_snr_db: At its worst point; None without signal. `uplink_snr_db` likewise.
        limited_by: The direction with the smaller margin. Without a target for the uplink, that
            with the lower SNR.
    """

    id: str
    target_db: float
    model_snr_db: float | None = None
    traced_snr_db: float | None = None
    met_fraction: float
    uplink_snr_db: float | None = None
    limited_by: Literal["downlink", "uplink"] | None = None


class RouteCheck(Record):
    """One route at the edges of the band, where its beams point aside.

    Attributes:
        squint_loss_db: The most that one of its points loses there.
        edge_margin_db: The least by which one of them then exceeds its downlink target.
    """

    route: tuple[str, ...]
    squint_loss_db: float
    edge_margin_db: float


class Validation(Record):
    """The verdict on a plan. Shares are of area, and count the uplink too if it has a target.

    Attributes:
        met_fraction: Share of the served cells that reaches the target when ray traced.
        worst_shortfall_db: Furthest that a point of a served cell falls short; a point without
            signal counts as 300 dB, as JSON has no infinity.
        coverage_before: Share of all cells that the given stations cover without surfaces.
        coverage_after: Share that reaches the target with all the plan's devices.
        missed_m2: By the id of each cell where there is any, the area that does not.
        coverage_direct: Share covered without surfaces by line of sight alone.
        buys_nothing: The plan has surfaces, but they add under 0.1% to `coverage_before`.
        rounds: Times that the graph was corrected and the plan made again.
        reinforcements: Times after those that devices were added to the ones that had held up.
        first_cost: Cost of the plan before those corrections.
        problems: Sentences on what failed.
        worst_uplink_snr_db: The lowest in the served cells; None if one has no signal.
        eirp_dbm: By id, the most that each base station and each active surface in use radiates.
        routes: Those through surfaces; none without a bandwidth.
        guessed_fraction: Share of the served area that is lost if guessed materials absorb.
        robust_fraction: Share of it that stays served if each reflection and crossing is 3 dB
            weaker. Both are None for a plan that uses only sight lines.
    """

    passed: bool
    met_fraction: float
    worst_shortfall_db: float
    coverage_before: float
    coverage_after: float
    coverage_direct: float
    missed_m2: dict[str, float] | None = None
    buys_nothing: bool = False
    num_points: int = 0
    rounds: int = 0
    reinforcements: int = 0
    first_cost: float | None = None
    problems: tuple[str, ...] = ()
    cells: tuple[CellCheck, ...] = ()
    worst_uplink_snr_db: float | None = None
    eirp_dbm: dict[str, float] = {}  # noqa: RUF012
    routes: tuple[RouteCheck, ...] = ()
    guessed_fraction: float | None = None
    robust_fraction: float | None = None

    def save(self, path: PathLike) -> None:
        """Write `validation.json`."""
        write_json(path, {"format": FORMAT, "version": VERSION, **self.model_dump(mode="json")})

    @classmethod
    def load(cls, path: PathLike) -> "Validation":
        """Read `validation.json`."""
        return cls.parse(read_document(path, FORMAT, VERSION), f'"{path}"')

    def __repr__(self) -> str:
        return (
            f"Validation({'passed' if self.passed else 'FAILED'}, {self.met_fraction:.2%} met, "
            f"coverage {self.coverage_before:.1%} → {self.coverage_after:.1%})"
        )

    __str__ = __repr__
