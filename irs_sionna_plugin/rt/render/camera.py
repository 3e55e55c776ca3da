"""A quick clay rendering of a scene: one ray for each pixel, one for its shadow, and outlines.

Sionna's path tracer takes many seconds to compile, and leaves rooms with a ceiling dark.
"""

from dataclasses import dataclass

import numpy as np

from irs_sionna_plugin.model.panel import panel_axes
from irs_sionna_plugin.model.types import BoolArray, FloatArray
from irs_sionna_plugin.rt.buffers import to_drjit
from irs_sionna_plugin.rt.engine import dr, mi

FLOOR_TINT = np.array([0.95, 0.94, 0.90], dtype=np.float32)
WALL_TINT = np.array([0.90, 0.92, 0.95], dtype=np.float32)
OUTLINE_DARKNESS = 0.5


@dataclass(frozen=True, eq=False)
class Camera:
    """A pinhole camera in the Sionna scene's coordinates.

    Attributes:
        half_width: Tangent of half the horizontal angle of view.
        pixels: Width and height of the image.
        cut_z: Everything above this height is left out.
    """

    eye: FloatArray
    target: FloatArray
    half_width: float
    pixels: tuple[int, int]
    cut_z: float = 1e9

    @property
    def frame(self) -> FloatArray:
        """Unit vectors to the right, up and forward, as rows."""
        backward = (self.eye - self.target) / np.linalg.norm(self.eye - self.target)
        return np.stack([*panel_axes(backward), -backward])

    @property
    def pixel_angle(self) -> float:
        return 2 * self.half_width / self.pixels[0]

    def project(self, points: FloatArray) -> FloatArray:
        """Pixel coordinates, from the bottom left, of points of shape (..., 3). NaN behind."""
        local = (points - self.eye) @ self.frame.T
        depth = np.where(local[..., 2:] > 1e-3, local[..., 2:], np.nan)
        return local[..., :2] / depth / self.pixel_angle + np.array(self.pixels) / 2

    def sees(self, mi_scene: mi.Scene, points: FloatArray) -> BoolArray:
        """Whether each of the points, of shape (n, 3), is in plain view."""
        offsets = self.eye - points
        length = np.linalg.norm(offsets, axis=1)
        rise = np.maximum(offsets[:, 2], 1e-9)
        reach = length * np.clip((self.cut_z - points[:, 2]) / rise, 0, 1)
        return free_distance(mi_scene, points, offsets / length[:, None]) >= reach

    def shoot(self, mi_scene: mi.Scene, shadows: bool) -> FloatArray:
        """RGB values in [0, 1], shape (height, width, 3), with the bottom row first."""
        width, height = self.pixels
        right, up, forward = (_opaque(mi.Vector3f, axis) for axis in self.frame)
        index, columns = dr.arange(mi.UInt32, width * height), dr.opaque(mi.UInt32, width)
        centre = _opaque(mi.Point2f, np.array(self.pixels) / 2 - 0.5)
        slope = (mi.Point2f(index % columns, index // columns) - centre) * dr.opaque(
            mi.Float, self.pixel_angle
        )
        direction = dr.normalize(forward + slope.x * right + slope.y * up)
        eye, cut_z = _opaque(mi.Point3f, self.eye), dr.opaque(mi.Float, self.cut_z)
        skipped = dr.select(eye.z > cut_z, (cut_z - eye.z) / direction.z, 0)
        ray = mi.Ray3f(eye + skipped * direction, direction)
        hit = mi_scene.ray_intersect(ray, mi.RayFlags.Minimal, True)
        normal = dr.select(dr.dot(hit.n, direction) > 0, -hit.n, hit.n)
        depth = dr.select(hit.is_valid(), (hit.t + skipped) * dr.dot(direction, forward), dr.inf)

        sun = dr.normalize(mi.Vector3f(0, 0, 1.5) - 0.5 * forward - 0.75 * right)
        toward_sun = mi.Ray3f(hit.p + normal * depth * 1e-4, sun)
        toward_sun.maxt = (cut_z - hit.p.z) / sun.z
        shaded = mi_scene.ray_test(toward_sun, True, hit.is_valid() & dr.opaque(mi.Bool, shadows))
        light = 0.68 + 0.36 * dr.dot(normal, sun) * dr.select(shaded, 0.45, 1)
        light = dr.select(normal.z < -0.5, 0.8, light)
        dr.eval(depth, light, normal)

        depths, lights = (values.numpy().reshape(height, width) for values in (depth, light))
        normals = normal.numpy().reshape(3, height, width)
        tint = np.where(normals[2, ..., None] > 0.7, FLOOR_TINT, WALL_TINT)
        image = np.where(np.isfinite(depths)[..., None], tint * lights[..., None], np.float32(1))
        outlines = _outlines(depths, normals, self.pixel_angle)
        return np.clip(image * (1 - OUTLINE_DARKNESS * outlines[..., None]), 0, 1)


def free_distance(mi_scene: mi.Scene, starts: FloatArray, directions: FloatArray) -> FloatArray:
    """How far rays of shape (n, 3) travel before they hit something; inf if they never do."""
    ray = mi.Ray3f(to_drjit(starts), mi.Vector3f(to_drjit(directions)))
    return np.array(mi_scene.ray_intersect_preliminary(ray).t, dtype=float)


def _opaque(kind: type[dr.ArrayBase], values: FloatArray) -> dr.ArrayBase:
    """Values that stay out of the kernel's code, so that all views share one compilation."""
    return kind(*(dr.opaque(mi.Float, float(value)) for value in values))


def _outlines(depth: FloatArray, normals: FloatArray, pixel_angle: float) -> FloatArray:
    """Strength in [0, 1] of the line on creases and silhouettes, shape (height, width)."""
    nearness = 1 / depth  # linear across a plane, so its second difference marks a step
    edge = np.zeros(depth.shape, dtype=np.float32)
    for near, normal, line in (
        (nearness, normals, edge),
        (nearness.T, normals.swapaxes(1, 2), edge.T),
    ):
        step = near[:-2] + near[2:] - 2 * near[1:-1] < -3 * pixel_angle * near[1:-1]
        crease = (normal[:, 1:-1] * normal[:, 2:]).sum(axis=0) < 0.85
        line[1:-1][step | (crease & (near[1:-1] > 0))] = 1
    edge[1:-1, 1:-1] = 0.5 * edge[1:-1, 1:-1] + 0.125 * (
        edge[:-2, 1:-1] + edge[2:, 1:-1] + edge[1:-1, :-2] + edge[1:-1, 2:]
    )
    return edge
