"""The faces of a scene as rays meet them: their planes, their owners and what they do to a wave.

As in Sionna, every face is a slab of its material's thickness, which reflects a wave or lets it
pass without bending it. Faces in one plane are one mirror, however many triangles they have.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.model.types import FloatArray, IntArray
from irs_sionna_plugin.rt.buffers import floats, indices, to_drjit
from irs_sionna_plugin.rt.engine import dr, mi, sionna_rt
from irs_sionna_plugin.rt.scene.meshes import face_owners, is_panel, scene_mesh, triangle_mesh

NO_MIRROR = 0
"""The number of a plane without a normal, in which mirroring changes nothing."""

_GROUPING_PASSES = 6
_SKEW = np.array([0.5773, 0.6519, 0.4917])  # no usual normal is square to it

_known: WeakKeyDictionary[SceneMesh, "Faces"] = WeakKeyDictionary()


class Faces:
    """All obstacles as one mesh, so that a hit is named by one number.

    Attributes:
        normals: Of each plane, shape (planes, 3). A plane is where normal·x = offset.
        offsets: In the Sionna scene's coordinates, shape (planes,).
        plane: For each face, its plane.
        owner: For each face, its index into the objects of the scene's mesh.
        shape: For each face, its index into `obstacles(scene)`.
    """

    def __init__(self, scene: sionna_rt.Scene, tolerance_m: float) -> None:
        items, owners = obstacles(scene), face_owners(scene)
        shapes = [_triangles(item.mi_mesh) for item in items]
        triangles = np.concatenate(shapes)
        self.shape = np.repeat(np.arange(len(shapes)), [len(part) for part in shapes])
        self.normals, self.offsets, self.plane = group_planes(triangles, tolerance_m)
        self.owner = np.concatenate([owners[item.name] for item in items])
        corners = np.arange(3 * len(triangles)).reshape(-1, 3)
        whole = triangle_mesh("faces", triangles.reshape(-1, 3), corners)
        self._scene = mi.load_dict({"type": "scene", "faces": whole})
        self._normals, self._offsets = to_drjit(self.normals), floats(self.offsets)
        self._plane, self._owner = indices(self.plane), indices(self.owner)

    @classmethod
    def of(cls, scene: sionna_rt.Scene, tolerance_m: float) -> "Faces":
        """The faces of a scene with obstacles, kept for as long as it stays the same."""
        mesh = scene_mesh(scene)
        counts = [item.mi_mesh.face_count() for item in obstacles(scene)]
        if mesh not in _known or np.bincount(_known[mesh].shape).tolist() != counts:
            _known[mesh] = cls(scene, tolerance_m)
        return _known[mesh]

    def first_hit(self, ray: mi.Ray3f, active: mi.Bool) -> tuple[mi.Bool, mi.Float, mi.UInt32]:
        """Whether each ray meets a face, after which distance, and which one."""
        hit = self._scene.ray_intersect_preliminary(ray, active=active)
        found = hit.is_valid() & active
        return found, hit.t, dr.select(found, hit.prim_index, 0)

    def plane_of(self, face: mi.UInt32) -> mi.UInt32:
        return dr.gather(mi.UInt32, self._plane, face)

    def owner_of(self, face: mi.UInt32) -> mi.UInt32:
        return dr.gather(mi.UInt32, self._owner, face)

    def equation(self, plane: mi.UInt32) -> tuple[mi.Vector3f, mi.Float]:
        """The normal and the offset of planes."""
        normal = mi.Vector3f(dr.gather(mi.Point3f, self._normals, plane))
        return normal, dr.gather(mi.Float, self._offsets, plane)


class Slabs:
    """The material of each face, as the scene has it now. What is no slab absorbs."""

    def __init__(self, scene: sionna_rt.Scene, faces: Faces) -> None:
        rows = [_slab_values(item.radio_material) for item in obstacles(scene)]
        self._columns = [floats(column) for column in np.array(rows).T]
        self._shape = indices(faces.shape)
        self._omega = dr.opaque(mi.Float, float(scene.angular_frequency[0]))
        self._wavelength_m = dr.opaque(mi.Float, float(scene.wavelength[0]))

    def coefficients(
        self, face: mi.UInt32, cosine: mi.Float
    ) -> tuple[tuple[mi.Complex2f, mi.Complex2f], tuple[mi.Complex2f, mi.Complex2f]]:
        """Sionna's field coefficients (TE, TM) of the mirrored and of the passing wave."""
        shape = dr.gather(mi.UInt32, self._shape, face)
        permittivity, conductivity, thickness_m, specular, passing = (
            dr.gather(mi.Float, column, shape) for column in self._columns
        )
        eta = sionna_rt.complex_relative_permittivity(permittivity, conductivity, self._omega)
        r_te, r_tm, t_te, t_tm = sionna_rt.itu_coefficients_single_layer_slab(
            dr.maximum(cosine, 1e-4), eta, thickness_m, self._wavelength_m
        )
        return (r_te * specular, r_tm * specular), (t_te * passing, t_tm * passing)


@dataclass
class Wave:
    """An electric field vector, as its real and imaginary parts."""

    real: mi.Vector3f
    imag: mi.Vector3f

    @classmethod
    def launched(cls, direction: mi.Vector3f, up: mi.Vector3f, jones: list[mi.Complex2f]) -> "Wave":
        """The wave with the parts `jones` along θ and φ, which are measured from the axis `up`."""
        phi = _square_to(up, direction)
        return cls._along(jones[0], dr.cross(phi, direction), jones[1], phi)

    def after(
        self,
        incoming: mi.Vector3f,
        outgoing: mi.Vector3f,
        normal: mi.Vector3f,
        coefficients: tuple[mi.Complex2f, mi.Complex2f],
    ) -> "Wave":
        """The wave that leaves a face, given the TE and the TM coefficient."""
        across = _square_to(incoming, normal)
        te, tm = (
            mi.Complex2f(dr.dot(self.real, axis), dr.dot(self.imag, axis))
            for axis in (across, dr.cross(incoming, across))
        )
        return self._along(
            te * coefficients[0], across, tm * coefficients[1], dr.cross(outgoing, across)
        )

    def power(self) -> mi.Float:
        return dr.squared_norm(self.real) + dr.squared_norm(self.imag)

    @classmethod
    def _along(cls, a: mi.Complex2f, u: mi.Vector3f, b: mi.Complex2f, v: mi.Vector3f) -> "Wave":
        return cls(u * a.real + v * b.real, u * a.imag + v * b.imag)


def obstacles(scene: sionna_rt.Scene) -> list[sionna_rt.SceneObject]:
    """The scene's objects, without placed panels."""
    return [item for item in scene.objects.values() if not is_panel(item)]


def group_planes(
    triangles: FloatArray, tolerance_m: float
) -> tuple[FloatArray, FloatArray, IntArray]:
    """Normals and offsets of planes, and the plane of each triangle of shape (n, 3, 3).

    Triangles with like equations are tried against the largest of them, so every triangle lies
    within the tolerance of its plane.
    """
    normals = np.cross(*(triangles[:, 1:] - triangles[:, :1]).transpose(1, 0, 2))
    sizes = np.linalg.norm(normals, axis=1)
    normals *= (np.copysign(1, normals @ _SKEW) / np.maximum(sizes, 1e-30))[:, None]
    offsets = np.einsum("ij,ij->i", normals, triangles.mean(axis=1))
    rounded = np.floor(np.column_stack([normals * 300, offsets / (300 * tolerance_m)]) + 0.37)
    keys = rounded.astype(np.int64) @ 1009 ** np.arange(4)
    leader, waiting = np.arange(len(triangles)), np.argsort(-sizes, kind="stable")
    for _ in range(_GROUPING_PASSES):
        _, first, group = np.unique(keys[waiting], return_index=True, return_inverse=True)
        tried = waiting[first][group]
        heights = np.einsum("ikj,ij->ik", triangles[waiting], normals[tried]) - offsets[tried, None]
        fits = (np.abs(heights).max(axis=1) <= tolerance_m) | (tried == waiting)
        leader[waiting[fits]], waiting = tried[fits], waiting[~fits]
    leaders, plane = np.unique(leader, return_inverse=True)
    return np.vstack([np.zeros(3), normals[leaders]]), np.r_[0, offsets[leaders]], plane + 1


def _square_to(first: mi.Vector3f, second: mi.Vector3f) -> mi.Vector3f:
    """A unit vector square to two others, even where they are parallel."""
    both = dr.cross(first, second)
    is_clear = dr.squared_norm(both) > 1e-10
    return dr.select(is_clear, dr.normalize(both), mi.coordinate_system(second)[1])


def _triangles(mesh: mi.Mesh) -> FloatArray:
    vertices = mesh.vertex_positions_buffer().numpy().reshape(-1, 3).astype(float)
    return vertices[mesh.faces_buffer().numpy().reshape(-1, 3)]


def _slab_values(material: sionna_rt.RadioMaterialBase) -> tuple[float, ...]:
    """Permittivity, conductivity, thickness, and factors on the mirrored and the passing field."""
    if not isinstance(material, sionna_rt.RadioMaterial):
        return 1.0, 0.0, 0.0, 0.0, 0.0
    values = (material.relative_permittivity, material.conductivity, material.thickness)
    smooth = np.sqrt(1 - float(material.scattering_coefficient[0]) ** 2)
    return *(float(value[0]) for value in values), float(smooth), 1.0
