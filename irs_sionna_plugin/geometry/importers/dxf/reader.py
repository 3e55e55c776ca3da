"""DXF floor plans, through ezdxf: one storey, extruded from the wall layers."""

import io
import logging

import ezdxf.recover
import numpy as np

from irs_sionna_plugin.geometry.importers.dxf.blocks import DrawingReader, Pieces
from irs_sionna_plugin.geometry.importers.dxf.entities import FACES, LINES
from irs_sionna_plugin.geometry.importers.dxf.plan import plan_storeys
from irs_sionna_plugin.geometry.importers.floorplan.layers import bare, role, wall_layers
from irs_sionna_plugin.geometry.importers.floorplan.obstacles import extrude
from irs_sionna_plugin.geometry.importers.floorplan.storey import PlanStorey, stacked
from irs_sionna_plugin.geometry.importers.frame import from_parts
from irs_sionna_plugin.geometry.importers.job import ImportJob, parsing
from irs_sionna_plugin.geometry.importers.names import list_names
from irs_sionna_plugin.geometry.importers.triangles import LARGEST_COORDINATE, MeshPart
from irs_sionna_plugin.geometry.importers.units import UNITS
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.geometry.shapes import lengths
from irs_sionna_plugin.parsing.decoding import decode

_HEADER_UNITS = dict(enumerate(UNITS, 1))
_BINARY_START = b"AutoCAD Binary DXF"

# Without a handler, ezdxf's remarks on every oddity of a file would reach standard error.
logging.getLogger("ezdxf").addHandler(logging.NullHandler())


def read(job: ImportJob) -> SceneMesh:
    """The walls of a plan, with a floor and a ceiling; or the faces of a 3D drawing."""
    pieces, code = _read(job)
    mesh = _scene(pieces, _HEADER_UNITS.get(code), job)
    # CAD programs scale one drawing to another by their headers, even where those are wrong.
    job.unit = job.unit._replace(dxf_code=code if code in _HEADER_UNITS else 0)
    return mesh


def storeys(job: ImportJob) -> list[PlanStorey]:
    """The storeys of a plan, each where the drawing has it."""
    pieces, code = _read(job)
    return _plan(pieces, _HEADER_UNITS.get(code), job)


def _read(job: ImportJob) -> tuple[Pieces, int]:
    """What the drawing shows, and the code of its unit."""
    with parsing(job.path, "DXF"):
        document = _load(job)
        drawing = DrawingReader(document, job)
        if drawing.left_out and not drawing.pieces:
            job.warn("All that the drawing holds is on layers that are off or frozen. It is read.")
            drawing = DrawingReader(document, job, show_all=True)
        code = int(document.header.get("$INSUNITS", 0))
    _report_unread(drawing, job)
    if not all((np.abs(points) < LARGEST_COORDINATE).all() for points in drawing.pieces.values()):
        raise job.error("a coordinate is NaN or infinite. Repair the drawing.")
    return drawing.pieces, code


def _scene(pieces: Pieces, unit: str | None, job: ImportJob) -> SceneMesh:
    solids = [
        MeshPart(bare(layer), bare(layer), p.reshape(-1, 3), np.arange(p.size // 3).reshape(-1, 3))
        for (kind, layer), p in pieces.items()
        if kind == FACES
    ]
    has_plan = job.settings.wall_layers or any(role(layer) == "wall" for layer in _drawn(pieces))
    tall = [part for part in solids if np.ptp(part.vertices[:, 2])]
    if any(role(part.name) == "wall" for part in tall) or (tall and not has_plan):
        job.notes.append("The drawing is a 3D model, so its faces are used and its lines are not.")
        return from_parts(solids, unit, job, up="z")
    return extrude(stacked(_plan(pieces, unit, job), job), job)


def _drawn(pieces: Pieces) -> dict[str, float]:
    """The length of the lines on each layer that has any."""
    drawn = {n: lengths(p[..., :2]).sum() for (kind, n), p in pieces.items() if kind == LINES}
    return {layer: length for layer, length in drawn.items() if length}


def _plan(pieces: Pieces, unit: str | None, job: ImportJob) -> list[PlanStorey]:
    if not (drawn := _drawn(pieces)):
        raise job.error("its model space holds no lines. Explode or bind what it shows.")
    return plan_storeys(pieces, wall_layers(drawn, job), unit, job)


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
    # ezdxf would take blanks at the end of a line for a part of the name there.
    lines = (line.rstrip() for line in data.lstrip().splitlines())
    return ezdxf.recover.read(io.BytesIO(b"\n".join(lines)))[0]


def _report_unread(drawing: DrawingReader, job: ImportJob) -> None:
    if drawing.missing:
        job.warn(
            f"The drawing refers to {list_names(sorted(drawing.missing))}, which it does not "
            "contain. Bind its references if they hold walls."
        )
    if layers := [bare(layer) for layer in sorted(drawing.left_out) if role(layer) != "other"]:
        job.notes.append(
            f"The layers {list_names(layers)} are off or frozen, and are left out. Those in "
            "`wall_layers` or `window_layers` are always read."
        )
    layers = [bare(layer) for layer in sorted(drawing.unread) if role(layer) != "other"]
    if layers:
        job.warn(
            f"Solids and program-specific objects on {list_names(layers)} cannot be read. If they "
            "are walls, explode them, or export the model as IFC or glTF."
        )
