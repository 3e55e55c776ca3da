"""The lines of a DXF drawing by layer, with its blocks in place."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import shapely
from ezdxf import path
from ezdxf.entities import DXFGraphic, Insert
from ezdxf.render import MeshBuilder

from irs_sionna_plugin.geometry.importers.dxf.layers import role
from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.importers.polygons import triangulate
from irs_sionna_plugin.geometry.importers.triangles import rings_of, segments_of
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.parsing.files import MAX_NESTING

LINES, SWINGS, FACES = "lines", "swings", "faces"
"""Segments (n, 2, 3); a door's hinge and the ends of its arc (n, 3, 3); triangles (n, 3, 3)."""

Pieces = dict[tuple[str, str], FloatArray]
"""Points by kind and layer."""
_Drawn = Iterator[tuple[tuple[str, str], FloatArray]]

_CURVES = ("LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "SOLID", "TRACE")
_CLOSED_FORMATS = ("3DSOLID", "BODY", "REGION", "ACAD_PROXY_ENTITY", "AEC")
_SAGITTA_SHARE = 0.002


@dataclass
class EntityReader:
    """Reads the entities of one document.

    Attributes:
        unread: How many solids and program-specific objects each layer holds.
        missing: Referenced drawings and blocks that the file does not contain.
    """

    job: ImportJob
    unread: Counter[str] = field(default_factory=Counter)
    missing: set[str] = field(default_factory=set)
    _blocks: dict[str, Pieces] = field(default_factory=dict)

    def pieces(self, entities: Iterable[DXFGraphic], depth: int = 0) -> Pieces:
        """All that `entities` draw."""
        if depth > MAX_NESTING:
            raise self.job.error(f"a block holds itself, or blocks nest over {MAX_NESTING} deep.")
        found = defaultdict(list)
        count = 0
        for entity in entities:
            kind = entity.dxftype()
            if kind.startswith(_CLOSED_FORMATS):
                self.unread[getattr(entity.dxf, "layer", kind)] += 1
            elif not getattr(entity.dxf, "invisible", 0):
                drawn = self._inserted(entity, depth) if kind == "INSERT" else _drawn(entity)
                for key, points in drawn:
                    found[key].append(points)
                    count += len(points)
                    self.job.expect_triangles(count)
        return {key: np.concatenate(parts) for key, parts in found.items()}

    def _inserted(self, insert: Insert, depth: int) -> _Drawn:
        name, block = insert.dxf.name, insert.block()
        if block is None or (block.block.is_xref and not len(block)):
            self.missing.add(name)
            return
        if name not in self._blocks:
            self._blocks[name] = self.pieces(block, depth + 1)
        content = self._blocks[name]
        self.job.expect_triangles(insert.mcount * max(sum(map(len, content.values())), 1))
        for copy in insert.multi_insert() if insert.mcount > 1 else [insert]:
            matrix = np.array(list(copy.matrix44().rows()))
            for (kind, layer), points in content.items():
                layer = insert.dxf.layer if layer == "0" else layer
                # A door is often a block on the walls' own layer.
                if role(name) in ("door", "window") and role(layer) in ("wall", None):
                    layer = name
                yield (kind, layer), points @ matrix[:3, :3] + matrix[3, :3]


def _drawn(entity: DXFGraphic) -> _Drawn:
    kind = entity.dxftype()
    layer = getattr(entity.dxf, "layer", "0")
    if kind == "LINE":
        yield (LINES, layer), np.array([[entity.dxf.start.xyz, entity.dxf.end.xyz]])
    elif kind == "MLINE":
        for part in entity.virtual_entities():
            yield from (((key[0], layer), points) for key, points in _drawn(part))
    elif kind in ("3DFACE", "MESH") or (kind == "POLYLINE" and entity.dxf.flags & (16 | 64)):
        yield (FACES, layer), _faces(entity)
    elif kind in ("HATCH", "MPOLYGON"):
        for outline in path.from_hatch(entity):
            yield (LINES, layer), _segments(outline, 0.0)
    elif kind in _CURVES:
        curve = path.make_path(entity)
        yield (LINES, layer), _segments(curve, _width(entity))
        if kind == "ARC" and 60 <= (entity.dxf.end_angle - entity.dxf.start_angle) % 360 <= 100:
            hinge = entity.ocs().to_wcs(entity.dxf.center)
            yield (SWINGS, layer), np.array([[hinge.xyz, curve.start.xyz, curve.end.xyz]])


def _width(entity: DXFGraphic) -> float:
    if entity.dxftype() == "LWPOLYLINE":
        widths = [point[0] for point in entity.get_points("s")]
        return float(entity.dxf.const_width or min(widths[:-1], default=0))
    return float(entity.dxf.default_start_width) if entity.dxftype() == "POLYLINE" else 0.0


def _segments(curve: path.Path, width: float) -> FloatArray:
    corners = np.array([point.xyz for point in curve.control_vertices()]).reshape(-1, 3)
    size = np.ptp(corners, axis=0).max() if len(corners) and np.isfinite(corners).all() else 0
    if size and curve.has_curves:
        corners = np.array([point.xyz for point in curve.flattening(_SAGITTA_SHARE * size)])
    if size and width > 0:  # the polyline's width is the wall's thickness
        is_closed = len(corners) > 3 and np.allclose(corners[0], corners[-1], rtol=0)
        line = (shapely.LinearRing if is_closed else shapely.LineString)(corners[:, :2])
        outline = line.buffer(width / 2, cap_style="flat", join_style="mitre")
        return np.insert(segments_of(rings_of(outline)), 2, 0, axis=2)
    return np.stack([corners[:-1], corners[1:]], axis=1)


def _faces(entity: DXFGraphic) -> FloatArray:
    if (kind := entity.dxftype()) == "3DFACE":
        mesh = MeshBuilder()
        mesh.add_face(entity.wcs_vertices())
    else:
        mesh = (MeshBuilder.from_mesh if kind == "MESH" else MeshBuilder.from_polyface)(entity)
    vertices = np.array([point.xyz for point in mesh.vertices]).reshape(-1, 3)
    corners = np.array([corner for face in mesh.faces for corner in face], dtype=int)
    counts = np.array([len(face) for face in mesh.faces], dtype=int)
    return vertices[triangulate(vertices, corners, counts)[0]]
