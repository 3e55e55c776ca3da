"""Sight lines in bulk, by the ray tracer of a Sionna scene."""

from collections.abc import Iterable

import numpy as np
from scipy.spatial import KDTree

from irs_sionna_plugin.model.panel import Panel
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray
from irs_sionna_plugin.rt.buffers import floats, to_drjit
from irs_sionna_plugin.rt.engine import dr, mi, sionna_rt
from irs_sionna_plugin.rt.scene.meshes import scene_origin, triangle_mesh
from irs_sionna_plugin.rt.scene.placement import without_panels

RAYS_PER_BATCH = 4_000_000
SORT_FROM_STARTS = 64


class Sight:
    """Tells whether straight lines are free. Positions are in the user's coordinates.

    Args:
        panels: Surfaces that block rays as well. Those placed in the scene are ignored.

    Attributes:
        slack_m: Length ignored at both ends of a ray: float32 cannot place a surface any better.
        standoff_m: Rays end this far in front of a panel, so that it does not shadow itself.
    """

    def __init__(self, scene: sionna_rt.Scene, panels: Iterable[Panel] = ()) -> None:
        self.origin = np.asarray(scene_origin(scene), dtype=float)
        self._obstacles = without_panels(scene)
        self._panels = _panel_scene(list(panels), self.origin)
        box = self._obstacles.bbox()
        reach_m = float(np.abs([box.min, box.max]).max()) if box.valid() else 0.0
        # A ground plane may be huge without anything of interest lying that far out.
        self.slack_m = float(np.clip(1e-6 * reach_m, 1e-4, 1e-2))
        self.standoff_m = max(2e-3, 2 * self.slack_m)

    def clear(self, starts: FloatArray, ends: FloatArray) -> BoolArray:
        """For points of shape (n, 3) each, whether start i sees end i."""
        free = np.empty(len(starts), dtype=bool)
        for first in range(0, len(starts), RAYS_PER_BATCH):
            batch = slice(first, first + RAYS_PER_BATCH)
            free[batch] = self.trace(self.local(starts[batch]), self.local(ends[batch])).numpy()
        return free

    def clear_between(self, starts: FloatArray, ends: FloatArray) -> BoolArray:
        """Whether each of n starts sees each of m ends, shape (n, m)."""
        free = np.empty((len(starts), len(ends)), dtype=bool)
        if free.size == 0:
            return free
        # Rays to neighbouring ends visit the same boxes, and are traced as one packet.
        order = _neighbours_together(ends) if len(starts) >= SORT_FROM_STARTS else None
        targets = self.local(ends if order is None else ends[order])
        width = dr.opaque(mi.UInt32, len(ends))
        rows = max(1, RAYS_PER_BATCH // len(ends))
        for first in range(0, len(starts), rows):
            sources = starts[first : first + rows]
            ray = dr.arange(mi.UInt32, len(sources) * len(ends))
            row = ray // width
            traced = self.trace(
                dr.gather(mi.Point3f, self.local(sources), row),
                dr.gather(mi.Point3f, targets, ray - row * width),
                coherent=True,
            )
            free[first : first + rows] = traced.numpy().reshape(len(sources), -1)
        return free if order is None else free.take(np.argsort(order), axis=1)

    def clear_to_lattice(
        self, eyes: FloatArray, centers: FloatArray, axes: FloatArray, lattice: FloatArray
    ) -> BoolArray:
        """Whether eye i sees `centers[i] + lattice[k] @ axes[i]`, shape (n, k).

        Args:
            eyes: Shape (n, 3).
            centers: Shape (n, 3).
            axes: Two vectors for each centre, shape (n, 2, 3).
            lattice: Multiples of those vectors, shape (k, 2).
        """
        free = np.empty((len(eyes), len(lattice)), dtype=bool)
        steps = [floats(column) for column in lattice.T]
        rows = max(1, RAYS_PER_BATCH // len(lattice))
        for first in range(0, len(eyes), rows):
            batch = slice(first, first + rows)
            ray = dr.arange(mi.UInt32, free[batch].size)
            row, column = ray // len(lattice), ray % len(lattice)
            target = dr.gather(mi.Point3f, self.local(centers[batch]), row)
            for axis, step in enumerate(steps):
                direction = dr.gather(mi.Point3f, to_drjit(axes[batch, axis]), row)
                target += direction * dr.gather(mi.Float, step, column)
            eye = dr.gather(mi.Point3f, self.local(eyes[batch]), row)
            free[batch] = self.trace(eye, target).numpy().reshape(-1, len(lattice))
        return free

    def past_panels(self, starts: FloatArray, ends: FloatArray) -> BoolArray:
        """Like `clear`, with the panels as the only obstacles."""
        if self._panels is None or len(starts) == 0:
            return np.ones(len(starts), dtype=bool)
        return ~self.hits_panel(self.ray(self.local(starts), self.local(ends)), True).numpy()

    def local(self, points: FloatArray) -> mi.Point3f:
        """Points of shape (n, 3) as Mitsuba points in the Sionna scene's coordinates."""
        return to_drjit(points - self.origin)

    def trace(
        self, start: mi.Point3f, end: mi.Point3f, wanted: mi.Bool = True, coherent: bool = False
    ) -> mi.Bool:
        """Like `clear`, for Mitsuba points in the Sionna scene's frame. Skips the unwanted."""
        ray = self.ray(start, end)
        free = ~self.hits_scene(ray, wanted, coherent) & wanted
        return free & ~self.hits_panel(ray, free)

    def ray(self, start: mi.Point3f, end: mi.Point3f) -> mi.Ray3f:
        """The ray between two such points, less the slack at both ends."""
        offset = mi.Vector3f(end - start)
        length = dr.norm(offset)
        direction = dr.select(length > 0, offset / length, mi.Vector3f(0, 0, 1))
        slack = dr.opaque(mi.Float, self.slack_m)
        ray = mi.Ray3f(start + slack * direction, direction)
        ray.maxt = dr.maximum(length - 2 * slack, 0)
        return ray

    def hits_scene(self, ray: mi.Ray3f, wanted: mi.Bool, coherent: bool = False) -> mi.Bool:
        return self._obstacles.ray_test(ray, coherent, wanted)

    def hits_panel(self, ray: mi.Ray3f, wanted: mi.Bool) -> mi.Bool:
        if self._panels is None:
            return mi.Bool(False)
        return self._panels.ray_test(ray, False, wanted) & wanted


def _neighbours_together(points: FloatArray) -> IntArray:
    return KDTree(points, leafsize=4).indices


def _panel_scene(panels: list[Panel], origin: FloatArray) -> mi.Scene | None:
    if not panels:
        return None
    corners = np.concatenate([panel.tile_corners for panel in panels]) - origin
    faces = 4 * np.arange(len(corners))[:, None] + np.array([0, 1, 2, 0, 2, 3])
    mesh = triangle_mesh("panels", corners.reshape(-1, 3), faces.reshape(-1, 3))
    return mi.load_dict({"type": "scene", "panels": mesh})
