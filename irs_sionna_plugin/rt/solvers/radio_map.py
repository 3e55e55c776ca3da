"""Sionna radio maps that hold the coverage through the surfaces, and where they are laid."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.phases import Phases
from irs_sionna_plugin.model.targets import user_heights
from irs_sionna_plugin.model.types import FloatArray, to_db
from irs_sionna_plugin.rt.buffers import tensor
from irs_sionna_plugin.rt.engine import mi, sionna_rt
from irs_sionna_plugin.rt.scene.meshes import scene_origin

DEFAULT_POINTS = 40_000
MIN_CELL_SIZE_M = 0.1
BORDER_M = 0.5


class _SurfaceValues:
    """What both kinds of map add to Sionna's.

    `path_gain` includes the base station's array gain. `sinr` is the SNR as the plan counts it:
    against the plan's `noise_dbm` and the active surface's noise, with no interference.

    Attributes:
        phases: The fixed configuration, or None where the beam is steered to each point.
        surface_gain: The part of `path_gain` that comes from surfaces, in the same shape.
    """

    phases: Phases | None
    surface_gain: mi.TensorXf
    _pathgain_map: mi.TensorXf

    def fill(
        self, gain: FloatArray, surface_gain: FloatArray, snr: FloatArray, phases: Phases | None
    ) -> None:
        """Take linear values of shape (num_tx, cells)."""
        shape = self._pathgain_map.shape
        self._pathgain_map, self.surface_gain, self._snr = (
            tensor(values.reshape(shape)) for values in (gain, surface_gain, snr)
        )
        self.phases = phases

    @property
    def sinr(self) -> mi.TensorXf:
        """SNR [linear], in the shape of `path_gain`."""
        return self._snr

    @property
    def snr_db(self) -> FloatArray:
        """SNR [dB] from the best transmitter, in the shape of the grid. No signal is −inf."""
        return to_db(self._snr.numpy().max(axis=0))


class PlanarSurfaceMap(_SurfaceValues, sionna_rt.PlanarRadioMap):
    """A `PlanarRadioMap` with surfaces. Over sloping ground, its cell centres may follow it."""

    heights: FloatArray | None = None

    @property
    def cell_centers(self) -> mi.TensorXf:
        """Shape (rows, columns, 3)."""
        centers = super().cell_centers
        if self.heights is None:
            return centers
        return tensor(np.dstack([centers.numpy()[..., :2], self.heights]))

    def show(
        self,
        metric: str = "path_gain",
        tx: int | str | None = None,
        *args: object,
        **options: object,
    ) -> Figure:
        """As in Sionna, where a transmitter's name in place of its index fails."""
        index = self.names.index(tx) if tx in self.names else tx
        return super().show(metric, index, *args, **options)


class MeshSurfaceMap(_SurfaceValues, sionna_rt.MeshRadioMap):
    """A `MeshRadioMap` with surfaces."""


def mesh_map(
    scene: sionna_rt.Scene, surface: mi.Mesh | sionna_rt.SceneObject, max_points: int
) -> tuple[MeshSurfaceMap, FloatArray]:
    """An empty map on a mesh, and its points in the Sionna scene, shape (n, 3)."""
    mesh = surface.mi_mesh if isinstance(surface, sionna_rt.SceneObject) else surface
    if not isinstance(mesh, mi.Mesh):
        raise InputError("measurement_surface must be a Mitsuba mesh or a SceneObject.")
    if mesh.face_count() > max_points:
        raise InputError(f"measurement_surface has more than max_map_points ({max_points}) faces.")
    radio_map = MeshSurfaceMap(scene, mesh)
    points = radio_map.cell_centers.numpy().T.astype(float)
    return radio_map, points


def planar_map(
    scene: sionna_rt.Scene, plan: Plan, plane: Sequence[ArrayLike | None]
) -> tuple[PlanarSurfaceMap, FloatArray]:
    """Like `mesh_map`, for a plane: its centre, orientation, size and cell size.

    What is None comes from the plan's cells.
    """
    center, orientation, size, cell_size = plane
    origin = scene_origin(scene)
    corners = np.array([corner for cell in plan.cells for corner in cell.polygon or ()])
    on_cells = len(corners) > 0 and center is None and orientation is None
    corners = corners - origin if len(corners) else _scene_corners(scene, plan)
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    center = _numbers("center", center, [*middle[:2], np.median(corners[:, 2])])
    orientation = _numbers("orientation", orientation, [0, 0, 0])
    size = _numbers("size", size, np.ptp(corners[:, :2], axis=0) + 2 * BORDER_M, positive=True)
    side_m = max(float(f"{np.sqrt(size.prod() / DEFAULT_POINTS):.1g}"), MIN_CELL_SIZE_M)
    side_m = plan.settings.map_spacing_m or side_m
    cell_size = _numbers("cell_size", cell_size, [side_m, side_m], positive=True)
    counts = np.ceil(size / cell_size - 1e-4).clip(1)
    if counts.prod() > plan.settings.max_map_points:
        raise InputError(
            f"a map of {counts.prod():,.0f} cells exceeds the plan's max_map_points "
            f"({plan.settings.max_map_points:,}). Raise cell_size."
        )
    # Just under whole cells, so that single precision cannot round up to one more.
    size = counts * cell_size * (1 - 1e-6)
    radio_map = PlanarSurfaceMap(
        scene, *(v.tolist() for v in (cell_size, center, orientation, size))
    )
    radio_map.names = list(scene.transmitters)
    points = radio_map.cell_centers.numpy().astype(float)
    if on_cells and np.ptp(corners[:, 2]) > 1e-3:
        heights = user_heights(plan, points.reshape(-1, 3)[:, :2] + origin[:2]) - origin[2]
        points[..., 2] = radio_map.heights = heights.reshape(points.shape[:2])
    return radio_map, points.reshape(-1, 3)


def _scene_corners(scene: sionna_rt.Scene, plan: Plan) -> FloatArray:
    """Without cells, the whole scene at user height above z = 0, as in Sionna."""
    box = scene.mi_scene.bbox()
    if not box.valid():
        raise InputError("the scene is empty and the plan has no cells. Give a center and a size.")
    height = plan.settings.user_height_m - scene_origin(scene)[2]
    return np.array([[box.min[0], box.min[1], height], [box.max[0], box.max[1], height]])


def _numbers(
    name: str, given: ArrayLike | None, default: ArrayLike, positive: bool = False
) -> FloatArray:
    """An argument as an array of the default's length. One size stands for both."""
    try:
        values = np.array(default if given is None else given, dtype=float).ravel()
    except (TypeError, ValueError):
        values = np.empty(0)
    if positive and len(values) == 1:
        values = np.repeat(values, 2)
    allowed = np.isfinite(values) & (values > 0 if positive else True)
    if len(values) != np.size(default) or not allowed.all():
        kind = "positive" if positive else "finite"
        raise InputError(f"{name} is {given!r}, but should be {np.size(default)} {kind} numbers.")
    return values
