"""What ray tracing found: the SNR at sample points, and the verdict on a plan."""

import io
import zipfile
from dataclasses import dataclass, field, fields

import numpy as np

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.display import Showable
from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.parsing.documents import read_document
from irs_sionna_plugin.parsing.files import PathLike, atomic_path, read_bytes, write_json
from irs_sionna_plugin.parsing.records import Record

FORMAT, VERSION = "irs-validation", 1
MAP_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class CoverageMap(Showable):
    """Ray-traced SNR [dB] at points spread over all cells. No signal is −inf.

    Attributes:
        points: Positions, shape (n, 3): one in each square of a grid, and at least one a cell.
        cell: Index of each point's cell in the graph and in the plan.
        area_m2: The area that each point stands for.
        snr_db: In a served cell, along its route with the beam steered to the point. In other
            cells, the baseline.
        baseline_snr_db: Without surfaces, from Sionna's radio map.
        direct_snr_db: Without surfaces, by line of sight alone.
        target_db: The target at each point.
        spacing_m: Side of the grid's squares.
        walls: Wall segments at user height, for pictures, shape (m, 2, 2).
        storey_walls: The `walls` of each storey, from the lowest up; empty if there is only one.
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

    def share_meeting_target(self, snr_db: FloatArray) -> float:
        """Share of all the area where `snr_db`, one value a point, reaches the target."""
        return float(self.area_m2[snr_db >= self.target_db].sum() / self.area_m2.sum())

    def save(self, path: PathLike) -> None:
        """Write `coverage.npz`."""
        arrays = dict(vars(self))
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
                    arrays = {
                        entry.name: stored[entry.name]
                        for entry in fields(cls)
                        if entry.name in stored
                    }
                    arrays["spacing_m"] = float(arrays["spacing_m"])
                    names = enumerate(map(str, stored.get("storeys", ())))
                    storeys = {name: stored[f"walls_{number}"] for number, name in names}
                    return cls(**arrays, storey_walls=storeys)
        except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile):
            raise InputError(f'"{path}" is not a coverage map, or is truncated.') from None
        raise InputError(f'"{path}" has the newer version {version}. Upgrade irs-sionna-plugin.')

    def __repr__(self) -> str:
        return f"CoverageMap({len(self.points)} points, {self.spacing_m:.2g} m apart)"


class CellCheck(Record):
    """Model against ray tracing in one served cell. `traced_snr_db` is None without signal."""

    id: str
    target_db: float
    model_snr_db: float | None = None
    traced_snr_db: float | None = None
    met_fraction: float


class Validation(Record):
    """The verdict on a plan. Shares are of area.

    Attributes:
        met_fraction: Share of the served cells that reaches the target when ray traced.
        worst_shortfall_db: Furthest that a point of a served cell falls short; a point without
            signal counts as 300 dB, as JSON has no infinity.
        coverage_before: Share of all cells that Sionna's radio map covers without surfaces.
        coverage_after: Share that the map or the planned route covers.
        coverage_direct: Share covered without surfaces by line of sight alone.
        buys_nothing: The plan has surfaces, but they add under 0.1% to `coverage_before`.
        rounds: Times that the graph was corrected and the plan made again.
        first_cost: Cost of the plan before those corrections.
        problems: Sentences on what failed.
    """

    passed: bool
    met_fraction: float
    worst_shortfall_db: float
    coverage_before: float
    coverage_after: float
    coverage_direct: float
    buys_nothing: bool = False
    num_points: int = 0
    rounds: int = 0
    first_cost: float | None = None
    problems: tuple[str, ...] = ()
    cells: tuple[CellCheck, ...] = ()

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
