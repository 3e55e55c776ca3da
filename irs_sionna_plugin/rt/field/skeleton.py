"""A few nodes that stand for all elements of a panel, for fields that vary slowly across it."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.spatial import KDTree

from irs_sionna_plugin.model.panel import Panel, panel_axes
from irs_sionna_plugin.model.types import ComplexArray, FloatArray, IntArray

MIN_NODES_PER_SIDE = 32
_SPLINE_DEGREE = 5


@dataclass(frozen=True, eq=False)
class Skeleton:
    """Nodes, and the real interpolation P from them to the radiators that they stand for.

    Attributes:
        nodes: Positions, shape (nodes, 3): rows from the bottom, then across.
        steps: From a node to the next one across and up, shape (2, 3).
        weights: For each tile, from the nodes' columns to its own, and the same for rows: shapes
            (tiles, columns, node columns) and (tiles, rows, node rows). None if the nodes are the
            radiators themselves.
    """

    nodes: FloatArray
    steps: FloatArray | None = None
    weights: tuple[FloatArray, FloatArray] | None = None

    @classmethod
    def of(
        cls, panel: Panel, least: int = MIN_NODES_PER_SIDE, most_apart_m: float = np.inf
    ) -> "Skeleton":
        """An even grid with `least` or more nodes to a side, unless the elements are fewer."""
        axes, hardware = np.stack(panel_axes(panel.normal)), panel.hardware
        centers = (panel.tile_centers - panel.position) @ axes.T
        places = [
            center[:, None] + (np.arange(count) - (count - 1) / 2) * pitch_m
            for center, count, pitch_m in zip(
                centers.T, (hardware.columns, hardware.rows), hardware.pitch_m, strict=True
            )
        ]
        spans_m = np.array([np.ptp(along) for along in places])
        wanted = np.maximum(np.ceil(spans_m / most_apart_m) + 1, least)
        counts = np.minimum(wanted, np.rint(spans_m / hardware.pitch_m) + 1).astype(int)
        if len(panel.elements) <= counts.prod() or counts.min() <= _SPLINE_DEGREE:
            return cls(panel.elements)
        lines = [np.linspace(u.min(), u.max(), n) for u, n in zip(places, counts, strict=True)]
        across, up = (
            make_interp_spline(line, np.eye(len(line)), _SPLINE_DEGREE)(along).astype(np.float32)
            for line, along in zip(lines, places, strict=True)
        )
        nodes = panel.position + np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2) @ axes
        return cls(nodes, axes * (spans_m / (counts - 1))[:, None], (across, up))

    def around_nodes(self, spot: FloatArray) -> FloatArray:
        """The nodes, moved by shares of a step across and up, unless they are the radiators."""
        return self.nodes if self.steps is None else self.nodes + spot @ self.steps

    def nearest(self, points: FloatArray) -> IntArray:
        """The node next to each of some points."""
        return KDTree(self.nodes).query(points)[1]

    def to_radiators(self, field: ComplexArray) -> ComplexArray:
        """P·field, for a field of shape (columns, nodes)."""
        if self.weights is None:
            return field
        across, up = self.weights
        grid = field.reshape(len(field), 1, up.shape[2], across.shape[2])
        return (up @ grid @ across.swapaxes(1, 2)).reshape(len(field), -1)

    def to_nodes(self, field: ComplexArray) -> ComplexArray:
        """Pᵀ·field, for a field of shape (columns, radiators)."""
        if self.weights is None:
            return field
        across, up = self.weights
        tiles = field.reshape(len(field), len(up), up.shape[1], across.shape[1])
        return (up.swapaxes(1, 2) @ tiles @ across).sum(axis=1).reshape(len(field), -1)
