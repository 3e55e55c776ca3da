"""What a DXF drawing shows, by layer, with its blocks in place.

As in AutoCAD: an entity of a block keeps its layer, unless that is `0`, when it takes its insert's.
What lies on a layer that is off or frozen is not shown. An insert on a frozen layer hides its whole
block, and a clipped one all that lies beyond its boundary.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import shapely
from ezdxf.document import Drawing
from ezdxf.dynblkhelper import get_dynamic_block_definition
from ezdxf.entities import DXFGraphic, Insert
from ezdxf.xclip import XClip

from irs_sionna_plugin.geometry.importers.dxf.entities import FACES, LINES, SWINGS, drawn
from irs_sionna_plugin.geometry.importers.floorplan.layers import fits, role, symbol_role
from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.shapes import edges, lengths, polygons
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.parsing.files import MAX_NESTING

Pieces = dict[tuple[str, str], FloatArray]
"""Points by kind and layer."""

_CLOSED_FORMATS = ("3DSOLID", "BODY", "REGION", "ACAD_PROXY_ENTITY", "AEC")
_INHERITED = ""  # in a block, the layer 0


class DrawingReader:
    """Reads the model space of one document. Layers that a setting names are always shown.

    Attributes:
        unread: The layers that hold solids or program-specific objects.
        missing: Referenced drawings and blocks that the file does not contain.
        left_out: The hidden layers that hold something.
    """

    def __init__(self, document: Drawing, job: ImportJob, *, show_all: bool = False) -> None:
        self._job = job
        self._names = {layer.dxf.name.casefold(): layer.dxf.name for layer in document.layers}
        asked = (*job.settings.wall_layers, *(job.settings.window_layers or ()))
        layers = [] if show_all else [n for n in document.layers if not fits(n.dxf.name, asked)]
        self._frozen = {layer.dxf.name for layer in layers if layer.is_frozen()}
        self._hidden = self._frozen | {layer.dxf.name for layer in layers if layer.is_off()}
        self._blocks: dict[str, Pieces] = {}
        self.unread: set[str] = set()
        self.missing: set[str] = set()
        self.left_out: set[str] = set()
        self.pieces = self._read(document.modelspace(), 0)

    def _read(self, entities: Iterable[DXFGraphic], depth: int) -> Pieces:
        if depth > MAX_NESTING:
            raise self._job.error(f"a block holds itself, or blocks nest over {MAX_NESTING} deep.")
        found, count = defaultdict(list), 0
        for entity in entities:
            for key, points in self._shown(entity, depth):
                found[key].append(points)
                count += len(points)
                self._job.expect_triangles(count)
        return {key: np.concatenate(parts) for key, parts in found.items()}

    def _shown(
        self, entity: DXFGraphic, depth: int
    ) -> Iterator[tuple[tuple[str, str], FloatArray]]:
        kind, layer = entity.dxftype(), getattr(entity.dxf, "layer", "0")
        layer = self._names.setdefault(layer.casefold(), layer)
        layer = _INHERITED if depth and layer == "0" else layer
        if getattr(entity.dxf, "invisible", 0):
            return
        if layer in (self._frozen if kind == "INSERT" else self._hidden):
            self.left_out.add(layer)
        elif kind.startswith(_CLOSED_FORMATS):
            self.unread.add(layer or "0")
        elif kind == "INSERT":
            yield from self._inserted(entity, layer, depth)
        else:
            yield from (((kind, layer), points) for kind, points in drawn(entity) if len(points))

    def _inserted(
        self, insert: Insert, outer: str, depth: int
    ) -> Iterator[tuple[tuple[str, str], FloatArray]]:
        name, block = insert.dxf.name, insert.block()
        if block is None or (block.block.is_xref and not len(block)):
            self.missing.add(name)
            return
        if name not in self._blocks:
            self._blocks[name] = self._read(block, depth + 1)
        content = _clipped(self._blocks[name], XClip(insert))
        self._job.expect_triangles(insert.mcount * max(sum(map(len, content.values())), 1))
        if (original := get_dynamic_block_definition(insert)) is not None:
            name = original.name
        # A door is often a block on the walls' own layer.
        is_symbol = symbol_role(name) and _looks_like_a_symbol(content)
        for copy in insert.multi_insert() if insert.mcount > 1 else [insert]:
            matrix = np.array(list(copy.matrix44().rows()))
            for (kind, own), points in content.items():
                if (layer := own or outer) not in self._hidden:
                    layer = name if is_symbol and role(layer) in ("wall", None) else layer
                    yield (kind, layer), points @ matrix[:3, :3] + matrix[3, :3]


def plan_view(pieces: Pieces, kind: str, layers: Iterable[str] | None = None) -> FloatArray:
    """One kind of piece on some layers or on all, seen from above: shape (n, 2 or 3, 2)."""
    keys = (
        [key for key in pieces if key[0] == kind] if layers is None else [(kind, n) for n in layers]
    )
    nothing = np.empty((0, 2 if kind == LINES else 3, 3))
    return np.concatenate([nothing, *(pieces.get(key, nothing) for key in keys)])[..., :2]


def _looks_like_a_symbol(content: Pieces) -> bool:
    """A few lines, a narrow strip or mostly a door's swing; and not a plan that has doors."""
    lines = plan_view(content, LINES)
    points = np.concatenate([lines.reshape(-1, 2), plan_view(content, FACES).reshape(-1, 2)])
    if len(points) < 8 or not np.isfinite(points).all():
        return True
    spots = shapely.multipoints(points)
    width, radius = shapely.minimum_rotated_rectangle(spots), shapely.minimum_bounding_radius(spots)
    return bool(
        width.area < 1.2 * radius**2 or (lengths(plan_view(content, SWINGS)) > radius / 2).any()
    )


def _clipped(content: Pieces, clip: XClip) -> Pieces:
    """What an insert shows of its block."""
    if not clip.is_clipping_enabled:
        return content
    boundary = clip.get_block_clipping_path()
    region = shapely.make_valid(shapely.Polygon([tuple(p) for p in boundary.inner_polygon()]))
    return within(content, region, inverted=boundary.is_inverted_clip)


def within(content: Pieces, region: shapely.Geometry, *, inverted: bool = False) -> Pieces:
    """The pieces inside a region, or those outside it."""
    result = {}
    for (kind, layer), points in content.items():
        shown = region
        if inverted:
            shown = shapely.multipoints(points.reshape(-1, 3)).envelope.buffer(1, 1) - region
        if kind == LINES:
            parts = shapely.get_parts(shapely.intersection(shapely.linestrings(points), shown))
            parts = parts[shapely.length(parts) > 0]
            kept = np.insert(edges(shapely.multilinestrings(parts)), 2, 0, axis=2)
        elif kind == SWINGS:
            kept = points[shapely.contains_xy(shown, points[:, 0, :2])]
        else:
            kept = _faces_within(points, shown)
        if len(kept):
            result[kind, layer] = kept
    return result


def _faces_within(triangles: FloatArray, region: shapely.Geometry) -> FloatArray:
    from trimesh.intersections import slice_faces_plane

    is_convex = region.convex_hull.area < region.area * (1 + 1e-9)
    parts = [triangles[:0]]
    for cell in polygons(region if is_convex else shapely.constrained_delaunay_triangles(region)):
        vertices, faces = triangles.reshape(-1, 3), np.arange(triangles.size // 3).reshape(-1, 3)
        for start, end in edges(shapely.orient_polygons(cell)):
            inward = np.array([start[1] - end[1], end[0] - start[0], 0])
            vertices, faces, _ = slice_faces_plane(vertices, faces, inward, np.append(start, 0))
        parts.append(vertices[faces].reshape(-1, 3, 3))
    return np.concatenate(parts)
