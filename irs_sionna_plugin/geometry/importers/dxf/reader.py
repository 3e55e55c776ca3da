"""DXF floor plans, through ezdxf: one storey, extruded from the wall layers."""

import io
import logging
from dataclasses import replace

import ezdxf.recover
import numpy as np
import shapely

from irs_sionna_plugin.geometry.importers.dxf.layers import bare, named, role, wall_layers
from irs_sionna_plugin.geometry.importers.dxf.lines import (
    FACES,
    LINES,
    SWINGS,
    EntityReader,
    Pieces,
)
from irs_sionna_plugin.geometry.importers.dxf.openings import Symbols, fill_openings, wall_objects
from irs_sionna_plugin.geometry.importers.dxf.walls import Walls, find_walls, outer_lines, spacing
from irs_sionna_plugin.geometry.importers.frame import from_parts
from irs_sionna_plugin.geometry.importers.job import ImportJob, parsing
from irs_sionna_plugin.geometry.importers.names import list_names
from irs_sionna_plugin.geometry.importers.triangles import MeshPart, cleaned, flat, lengths
from irs_sionna_plugin.geometry.importers.units import METRES, choose_unit, near, within
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.model.types import BoolArray, FloatArray
from irs_sionna_plugin.parsing.decoding import decode

_HEADER_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 21: "ft"}
_BINARY_START = b"AutoCAD Binary DXF"

# Without a handler, ezdxf's resymbols on every oddity of a file would reach standard error.
logging.getLogger("ezdxf").addHandler(logging.NullHandler())


def read(job: ImportJob) -> SceneMesh:
    """The walls of a plan, with a floor and a ceiling; or the faces of a 3D drawing."""
    with parsing(job.path, "DXF"):
        document = _load(job)
        drawing = EntityReader(job)
        pieces = drawing.pieces(document.modelspace())
        hidden = {la.dxf.name.lower() for la in document.layers if la.is_off() or la.is_frozen()}
        unit = _HEADER_UNITS.get(document.header.get("$INSUNITS"))
    if not all((np.abs(points) < 1e13).all() for points in pieces.values()):
        raise job.error("a coordinate is NaN or infinite. Repair the drawing.")
    _report_unread(drawing, job)
    solids = [
        MeshPart(bare(layer), bare(layer), p.reshape(-1, 3), np.arange(p.size // 3).reshape(-1, 3))
        for (kind, layer), p in pieces.items()
        if kind == FACES and len(p) and layer.lower() not in hidden
    ]
    drawn = {n: lengths(p).sum() for (kind, n), p in pieces.items() if kind == LINES}
    drawn = {layer: length for layer, length in drawn.items() if length}
    has_plan = job.settings.wall_layers or any(role(layer) == "wall" for layer in drawn)
    tall = [part for part in solids if np.ptp(part.vertices[:, 2])]
    if any(role(part.name) == "wall" for part in tall) or (tall and not has_plan):
        job.notes.append("The drawing is a 3D model, so its faces are used and its lines are not.")
        return from_parts(solids, unit, job, up="z")
    if not drawn:
        raise job.error("its model space holds no lines. Explode or bind what it shows.")
    return _extrude(pieces, wall_layers(drawn, hidden, job), unit, job)


def _load(job: ImportJob) -> ezdxf.document.Drawing:
    data = job.read(job.path)
    if data.startswith(b"AC10"):
        raise job.error("it is a DWG file. Export it as DXF.")
    if data.startswith(_BINARY_START):
        return ezdxf.readfile(job.path)
    if data.startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff")):
        data = decode(data, job.path).encode()
    if b"EOF" not in data.rstrip(b"\0\x1a \r\n")[-200:].upper():
        raise job.error("it is truncated, or not DXF: it does not end with EOF.")
    return ezdxf.recover.read(io.BytesIO(data.lstrip()))[0]


def _report_unread(drawing: EntityReader, job: ImportJob) -> None:
    if drawing.missing:
        job.warn(
            f"The drawing refers to {list_names(sorted(drawing.missing))}, which it does not "
            "contain. Bind its references if they hold walls."
        )
    layers = [bare(layer) for layer in drawing.unread if role(layer) != "other"]
    if layers:
        job.warn(
            f"Solids and program-specific objects on {list_names(layers)} cannot be read. If they "
            "are walls, explode them, or export the model as IFC or glTF."
        )


def _gather(pieces: Pieces, kind: str, layers: list[str]) -> FloatArray:
    """The plan view of one kind of piece on some layers."""
    nothing = np.empty((0, 2 if kind == LINES else 3, 3))
    return np.concatenate([nothing, *(pieces.get((kind, n), nothing) for n in layers)])[..., :2]


def _extrude(
    pieces: Pieces, layers: list[str], stated_unit: str | None, job: ImportJob
) -> SceneMesh:
    others = [layer for kind, layer in pieces if kind == LINES and layer not in layers]
    by_role = {r: [n for n in others if role(n) == r] for r in ("door", "window", "opening")}
    if job.settings.window_layers is not None:
        by_role["door"] += by_role["opening"]
        by_role["opening"] = []
        by_role["window"] = named(others, job.settings.window_layers, "window_layers", job)
    segments = _gather(pieces, LINES, layers)
    job.add_triangles(4 * len(segments))
    door_swings = _gather(pieces, SWINGS, by_role["door"] + by_role["opening"])
    size = np.ptp(segments, axis=(0, 1))
    scale = METRES[choose_unit(job, _unit_scores(segments, door_swings), size, stated_unit)]
    if not 0.1 < (span_m := size.max() * scale) < 100_000:
        raise job.error(f"its walls span {span_m:g} m. Check `--units` and `wall_layers`.")
    segments = segments * scale
    layer_of = np.repeat(layers, [len(pieces[LINES, layer]) for layer in layers]).tolist()
    is_door, wall_swings = _door_symbols(segments, _gather(pieces, SWINGS, layers) * scale)
    if is_door.all():
        raise job.error("the wall layers hold only doors. Set `wall_layers`.")
    walls = _chosen_lines(find_walls(segments[~is_door]), job)
    lines = {name: _gather(pieces, LINES, found) * scale for name, found in by_role.items()}
    symbols = Symbols(lines, np.concatenate([door_swings * scale, wall_swings]))
    main_layer = bare(max(layers, key=lambda layer: lengths(pieces[LINES, layer]).sum()))
    objects = list(wall_objects(walls, segments, layer_of, job))
    objects += fill_openings(walls, symbols, main_layer, job)
    height_m = job.settings.wall_height_m
    plan = shapely.multipoints(np.concatenate([o.vertices[:, :2] for o in objects])).convex_hull
    plan = plan.buffer(0.1, join_style="mitre", mitre_limit=2)
    for name, level_m in (("floor", 0.0), ("ceiling", height_m)):
        objects.append(job.palette.make_object(name, *flat(plan, level_m), usual="concrete"))
    job.notes.append(
        f"The walls are {height_m:g} m high, between a floor at z = 0 and a ceiling; "
        "`wall_height_m` overrides that."
    )
    return SceneMesh(cleaned(objects, job, own=True), assumed_roof=True)


def _unit_scores(segments: FloatArray, swings: FloatArray) -> dict[str, float]:
    """How believable the plan's size, its walls' thickness or spacing, and its doors are."""
    length, apart = spacing(segments)
    paired = np.isfinite(apart)
    typical = float(np.median(apart[paired])) if paired.any() else None
    is_double = typical is not None and typical < 0.15 * np.median(length[paired])
    scores = {}
    for unit, scale in METRES.items():
        scores[unit] = within(np.ptp(segments, axis=(0, 1)).max() * scale, 3, 2000)
        if typical:
            as_room = near(typical * scale, 4.0, 0.6) - 4 * is_double
            scores[unit] += max(near(typical * scale, 0.18, 0.5) - 4 * (not is_double), as_room)
        if len(swings):
            scores[unit] += max(near(float(np.median(lengths(swings))) * scale, 0.85, 0.2), -5)
    return scores


def _door_symbols(segments: FloatArray, swings: FloatArray) -> tuple[BoolArray, FloatArray]:
    """Which wall lines are a door's arc and leaf, and those doors' swings."""
    is_door, kept = np.zeros(len(segments), dtype=bool), []
    for hinge, *tips in swings:
        radius = np.linalg.norm(tips[0] - hinge)
        reach = np.linalg.norm(segments - hinge, axis=2)
        to_tip = np.minimum(*(np.linalg.norm(segments - tip, axis=2) for tip in tips))
        leaf = (reach.min(axis=1) < 0.06) & (to_tip.min(axis=1) < 0.06)
        if 0.5 < radius < 1.4 and leaf.any():
            toward = (segments.mean(axis=1) - hinge) @ ((tips[0] + tips[1]) / 2 - hinge)
            on_circle = (np.abs(reach - radius) < 0.005 * radius).all(axis=1)
            is_door |= leaf | (on_circle & (toward > 0.45 * radius**2))
            kept.append([hinge, *tips])
    return is_door, np.array(kept).reshape(-1, 3, 2)


def _chosen_lines(walls: Walls, job: ImportJob) -> Walls:
    """The walls, less the single lines that mean something else in a plan of double lines."""
    choice = job.settings.single_lines
    if choice == "walls" or not len(walls.lines) or not len(walls.faces):
        return walls
    dropped = np.ones(len(walls.lines), dtype=bool) if choice else outer_lines(walls)
    if not choice and (length_m := lengths(walls.lines[dropped]).sum()):
        job.notes.append(
            f"{length_m:.1f} m of single lines outside the double walls are "
            'taken as the edges of terraces; `single_lines = "walls"` makes them walls.'
        )
    return replace(walls, lines=walls.lines[~dropped])
