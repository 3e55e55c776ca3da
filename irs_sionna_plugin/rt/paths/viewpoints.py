"""Base stations and panels as the ends of paths: where they are, and how they radiate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from irs_sionna_plugin.model.panel import panel_axes
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.rt.engine import dr, mi
from irs_sionna_plugin.rt.scene.radio import StationArray

UNLIMITED_M = 1e7


@dataclass(frozen=True, eq=False)
class Viewpoints:
    """Base stations, then panels. Vectors have the shape (n, 3).

    Attributes:
        pattern: An element's power gain, by the cosine of the angle from its normal.
        exponent: Of the path loss.
        origins: Where rays start: for a panel, just in front of it.
        normals: Zero for a base station.
        extents: From a panel's centre to its rim, across and up, shape (n, 2, 3).
        min_cosines: Of the widest angle from the normal.
        ranges_m: A path that is weaker than a sight line of this length is left out.
    """

    stations: tuple[StationArray, ...]
    pattern: Callable[[FloatArray], FloatArray]
    exponent: float
    positions: FloatArray
    origins: FloatArray
    normals: FloatArray
    extents: FloatArray
    min_cosines: FloatArray
    ranges_m: FloatArray

    @classmethod
    def of(
        cls,
        radio: RadioSettings,
        stations: Sequence[StationArray] = (),
        frames: Sequence[tuple[ArrayLike | None, ArrayLike | None, ArrayLike]] = (),
        *,
        standoff_m: float = 0.0,
        range_m: float = UNLIMITED_M,
    ) -> "Viewpoints":
        """Of stations, and of panels given by centre, normal, and half width and height [m]."""
        rows = [*((station.position, np.zeros(3), np.zeros(2)) for station in stations), *frames]
        positions, normals, halves_m = (
            np.array([row[part] for row in rows], float).reshape(-1, width)
            for part, width in enumerate((3, 3, 2))
        )
        is_panel = np.arange(len(rows)) >= len(stations)
        in_view = max(np.cos(np.radians(radio.surface.field_of_view_deg)), 1e-3)
        return cls(
            tuple(stations),
            radio.surface.element_gain,
            radio.path_loss_exponent,
            positions,
            positions + normals * standoff_m,
            normals,
            np.stack(panel_axes(normals), axis=1) * halves_m[..., None],
            np.where(is_panel, in_view, -2.0),
            np.where(is_panel, range_m, UNLIMITED_M),
        )

    def __len__(self) -> int:
        return len(self.positions)

    def in_view(self, which: IntArray, directions: FloatArray) -> BoolArray:
        """Whether viewpoint i can use the unit direction i, which points away from it."""
        return np.einsum("ij,ij->i", directions, self.normals[which]) >= self.min_cosines[which]

    def gain(self, which: IntArray, directions: FloatArray) -> FloatArray:
        """Power gain [linear] of one element or antenna in those directions; 0 out of view."""
        if len(self) == len(self.stations) == 1:  # a map has millions of directions to copy
            return self.stations[0].gain_toward(self.stations[0].position + directions)
        cosine = np.einsum("ij,ij->i", directions, self.normals.take(which, axis=0))
        gain = self.pattern(cosine) * (cosine >= self.min_cosines[which])
        for number in np.flatnonzero(np.bincount(which)[: len(self.stations)]):
            station, own = self.stations[number], which == number
            gain[own] = station.gain_toward(station.position + directions[own])
        return gain

    @cached_property
    def peak_gains(self) -> FloatArray:
        """The largest value of `gain` for each viewpoint."""
        peaks = np.full(len(self), self.pattern(np.linspace(1e-3, 1, 50)).max())
        peaks[: len(self.stations)] = [station.peak_gain for station in self.stations]
        return peaks

    @cached_property
    def has_extent(self) -> BoolArray:
        return np.abs(self.extents).sum(axis=(1, 2)) > 0

    @cached_property
    def ups(self) -> FloatArray:
        """The axis from which each one's polarisation is measured."""
        ups = np.tile([0.0, 0.0, 1.0], (len(self), 1))
        for number, station in enumerate(self.stations):
            ups[number] = station.rotation[:, 2]
        return ups

    @cached_property
    def jones(self) -> list[mi.Complex2f]:
        """The stations' polarisation along θ and φ, which panels pass on; vertical by default."""
        parts = np.zeros(2, dtype=complex)
        if self.stations:
            ahead = self.stations[0].pattern(mi.Float(np.pi / 2), mi.Float(0))
            parts[:] = [complex(part.real[0], part.imag[0]) for part in map(mi.Complex2f, ahead)]
        parts = parts / np.linalg.norm(parts) if parts.any() else np.array([1 + 0j, 0])
        return [
            mi.Complex2f(dr.opaque(mi.Float, part.real), dr.opaque(mi.Float, part.imag))
            for part in parts.tolist()
        ]
