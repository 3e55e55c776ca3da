"""One configuration of a route: what drives each antenna, and what each element applies."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from irs_sionna_plugin.errors import InputError, did_you_mean
from irs_sionna_plugin.model.types import ComplexArray, FloatArray, IntArray, Point, format_point
from irs_sionna_plugin.parsing.documents import read_document
from irs_sionna_plugin.parsing.files import PathLike, write_json
from irs_sionna_plugin.parsing.records import Identifier, Point3, Record

FORMAT, VERSION = "irs-phases", 1


@dataclass(frozen=True, eq=False, repr=False)
class Phases:
    """A beam along one route. A wave that travels r metres is multiplied by e^(−j·2πr/λ).

    Attributes:
        station: The base station's id.
        target: The point that the beam is aimed at.
        snr_db: The ray-traced SNR there; None once the coefficients were changed.
        weights: The base station's unit-norm precoder, shape (antennas,).
        coefficients: For each site of the route, in order, what its elements multiply the field
            by, shape (elements,). The magnitude holds the reflection loss and an amplifier's gain.
        positions: For each site, where those elements are, shape (elements, 3): tile by tile,
            row by row from the bottom, and from the left as seen from the front.
        states: For each site whose hardware has states, the one that each element takes, as its
            place in the hardware's list from 0; shape (elements,).
    """

    station: str
    target: Point
    snr_db: float | None
    weights: ComplexArray
    coefficients: Mapping[str, ComplexArray]
    positions: Mapping[str, FloatArray]
    states: Mapping[str, IntArray] = field(default_factory=dict)

    @property
    def route(self) -> tuple[str, ...]:
        return (self.station, *self.coefficients)

    def with_coefficients(self, site: str, coefficients: ArrayLike) -> "Phases":
        """A copy in which one surface applies your own complex values, one for each element."""
        if site not in self.coefficients:
            raise InputError(f'"{site}" is not on this route.{did_you_mean(site, self.route[1:])}')
        values, shape = np.asarray(coefficients, dtype=np.complex64), self.coefficients[site].shape
        if values.shape != shape or not np.isfinite(values).all():
            raise InputError(f'"{site}" needs finite coefficients of shape {shape}.')
        states = {name: chosen for name, chosen in self.states.items() if name != site}
        changed = {**self.coefficients, site: values}
        return replace(self, snr_db=None, coefficients=changed, states=states)

    def save(self, path: PathLike) -> None:
        """Write `phases.json`."""
        surfaces = [
            {"id": site, **_polar(values), "positions": self.positions[site].round(6).tolist()}
            | ({"state": self.states[site].tolist()} if site in self.states else {})
            for site, values in self.coefficients.items()
        ]
        document = {
            "format": FORMAT,
            "version": VERSION,
            "target": list(self.target),
            "snr_db": self.snr_db,
            "base_station": {"id": self.station, **_polar(self.weights)},
            "surfaces": surfaces,
        }
        write_json(path, document)

    @classmethod
    def load(cls, path: PathLike) -> "Phases":
        """Read `phases.json`."""
        stored = _Stored.parse(read_document(path, FORMAT, VERSION), f'"{path}"')
        return cls(
            stored.base_station.id,
            stored.target,
            stored.snr_db,
            stored.base_station.values,
            {surface.id: surface.values for surface in stored.surfaces},
            {surface.id: np.array(surface.positions) for surface in stored.surfaces},
            {surface.id: np.array(surface.state) for surface in stored.surfaces if surface.state},
        )

    def __repr__(self) -> str:
        snr = "" if self.snr_db is None else f", {self.snr_db:.1f} dB"
        return f"Phases({' → '.join(self.route)} → {format_point(self.target)}{snr})"


def phase_deg(values: ComplexArray) -> FloatArray:
    """Angles in [0, 360), rounded so that quantised states come out exactly."""
    return (np.angle(values, deg=True).astype(float) % 360).round(3) % 360


def amplitude(values: ComplexArray) -> list[float]:
    """Magnitudes, to the six digits that single precision holds."""
    return [float(f"{value:.6g}") for value in np.abs(values)]


def _polar(values: ComplexArray) -> dict[str, list[float]]:
    return {"phase_deg": phase_deg(values).tolist(), "amplitude": amplitude(values)}


class _StoredNode(Record):
    id: Identifier
    phase_deg: tuple[float, ...] = Field(min_length=1)
    amplitude: tuple[Annotated[float, Field(ge=0, le=1e15)], ...]

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        lists = {key: len(value) for key, value in self if isinstance(value, tuple)}
        if len(set(lists.values())) > 1:
            raise ValueError(f'the lists of "{self.id}" differ in length: {lists}')
        return self

    @property
    def values(self) -> ComplexArray:
        return (np.exp(1j * np.radians(self.phase_deg)) * self.amplitude).astype(np.complex64)


class _StoredSurface(_StoredNode):
    positions: tuple[Point3, ...]
    state: tuple[Annotated[int, Field(ge=0, le=1_000_000)], ...] | None = None


class _Stored(Record):
    target: Point3
    snr_db: float | None = None
    base_station: _StoredNode
    surfaces: tuple[_StoredSurface, ...]

    @model_validator(mode="after")
    def _check_route(self) -> Self:
        if len({surface.id for surface in self.surfaces}) < len(self.surfaces):
            raise ValueError("the route visits a site twice")
        return self
