"""What single DXF entities draw, as arrays in the drawing's own unit."""

from collections.abc import Iterator

import numpy as np
from ezdxf import path
from ezdxf.entities import DXFGraphic
from ezdxf.render import MeshBuilder, TraceBuilder

from irs_sionna_plugin.geometry.importers.polygons import triangulate
from irs_sionna_plugin.model.types import FloatArray

LINES, SWINGS, FACES = "lines", "swings", "faces"
"""Segments (n, 2, 3); a door's hinge and the ends of its arc (n, 3, 3); triangles (n, 3, 3)."""

_POLYLINES = ("LWPOLYLINE", "POLYLINE")
_CURVES = (*_POLYLINES, "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "SOLID", "TRACE")
_SAGITTA_SHARE = 0.002


def drawn(entity: DXFGraphic) -> Iterator[tuple[str, FloatArray]]:
    """The kinds of pieces that an entity is made of, and their points."""
    kind = entity.dxftype()
    if kind == "LINE":
        yield LINES, np.array([[entity.dxf.start.xyz, entity.dxf.end.xyz]])
    elif kind == "MLINE":
        for part in entity.virtual_entities():
            yield from drawn(part)
    elif kind in ("3DFACE", "MESH") or (kind == "POLYLINE" and entity.dxf.flags & (16 | 64)):
        yield FACES, _faces(entity)
    elif kind in ("HATCH", "MPOLYGON"):
        yield from ((LINES, _segments(outline)) for outline in path.from_hatch(entity))
    elif kind in _CURVES:
        is_flat = kind == "LWPOLYLINE" or (kind == "POLYLINE" and entity.is_2d_polyline)
        is_wide = is_flat and entity.has_width
        yield LINES, _strokes(entity) if is_wide else _segments(path.make_path(entity))
        for part in entity.virtual_entities() if is_flat and entity.has_arc else [entity]:
            yield from _swing(part)


def _segments(curve: path.Path) -> FloatArray:
    corners = np.array([point.xyz for point in curve.control_vertices()]).reshape(-1, 3)
    size = np.ptp(corners, axis=0).max() if len(corners) and np.isfinite(corners).all() else 0
    if size and curve.has_curves:
        corners = np.array([point.xyz for point in curve.flattening(_SAGITTA_SHARE * size)])
    return np.stack([corners[:-1], corners[1:]], axis=1)


def _strokes(polyline: DXFGraphic) -> FloatArray:
    """The outline of each segment of a polyline, whose width there is the wall's thickness."""
    faces = TraceBuilder.from_polyline(polyline).faces_wcs(polyline.ocs(), 0)
    corners = np.array([[point.xyz for point in face] for face in faces]).reshape(-1, 4, 3)
    return np.stack([corners, np.roll(corners, 1, axis=1)], axis=2).reshape(-1, 2, 3)


def _swing(entity: DXFGraphic) -> Iterator[tuple[str, FloatArray]]:
    """An arc of about a quarter turn may be a door's. Exports write mirrored ones as ellipses."""
    if entity.dxftype() == "ARC":
        hinge = entity.ocs().to_wcs(entity.dxf.center)
        turn_deg = entity.dxf.end_angle - entity.dxf.start_angle
    elif entity.dxftype() == "ELLIPSE" and entity.dxf.ratio > 0.9:
        hinge, turn_deg = (
            entity.dxf.center,
            np.degrees(entity.dxf.end_param - entity.dxf.start_param),
        )
    else:
        return
    if 60 <= turn_deg % 360 <= 100:
        yield SWINGS, np.array([[hinge.xyz, entity.start_point.xyz, entity.end_point.xyz]])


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
