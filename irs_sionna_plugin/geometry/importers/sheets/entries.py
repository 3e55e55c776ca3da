"""What was found on a page, as the entries of a walls file."""

from collections.abc import Sequence

import numpy as np

from irs_sionna_plugin.geometry.importers.floorplan.layers import fits, role
from irs_sionna_plugin.geometry.importers.floorplan.listed import listed_storey
from irs_sionna_plugin.geometry.importers.floorplan.walls import Gap
from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.importers.materials import recognise
from irs_sionna_plugin.geometry.importers.sheets.page import COLOUR
from irs_sionna_plugin.geometry.importers.sheets.rooms import room_name
from irs_sionna_plugin.geometry.importers.sheets.strips import Strip
from irs_sionna_plugin.geometry.importers.sheets.view import Reading
from irs_sionna_plugin.model.floorplan import ListedStorey, Opening, Room, Wall, WallsFile
from irs_sionna_plugin.model.types import FloatArray

_MOST_PENS = 12


def walls_file(reading: Reading, level: ListedStorey, job: ImportJob) -> WallsFile:
    """One storey, in metres from the page's corner and rounded to millimetres."""
    view, finding = reading.view, reading.finding

    def placed(item: Strip | Gap) -> dict[str, object]:
        start, end = (item.axis + view.corner_m).round(3).tolist()
        return {"start": start, "end": end, "thickness_m": round(item.thickness_m, 3)}

    walls = [
        Wall.model_validate({**placed(wall), "layer": pen, "material": _material(pen, job)})
        for wall, pen in zip(finding.walls, _pens(reading, job), strict=True)
        if wall.length_m > 0.01
    ]
    glass = (pane for pane in finding.glass if pane.width_m > 0.01)
    walls += [Wall.model_validate({**placed(pane), "material": "glass"}) for pane in glass]
    doors, windows = (
        tuple(Opening.model_validate(placed(gap)) for gap in gaps if gap.width_m > 0.01)
        for gaps in (finding.doors, finding.windows)
    )
    file = WallsFile(storeys=(level,), walls=tuple(walls), doors=doors, windows=windows)
    rooms = []
    for room in listed_storey(file, 0).rooms() if walls and view.page.labels else ():
        if name := room_name(room, view.page.labels, view.unit_m):
            rooms.append(
                Room(name=name, at=np.round(room.point_on_surface().coords[0], 2).tolist())
            )
    return file.replace(rooms=tuple(rooms))


def _pens(reading: Reading, job: ImportJob) -> list[str | None]:
    """For each wall, the pen that tells its material: one that `materials` names, or a layer."""
    page, walls, keys = reading.view.page, reading.finding.walls, list(job.settings.materials)
    named = [pen for pen in page.pens or filter(COLOUR.fullmatch, keys) if fits(pen, keys)]
    layers = [pen for pen in page.pens if role(pen) == "wall" and pen not in named]
    pens = [*named, *layers][:_MOST_PENS]
    if not pens or not walls:
        return [None] * len(walls)
    shares = np.array([reading.view.share_drawn_with(pen, walls) for pen in pens])
    shares[: len(named)] += shares[: len(named)] > 0.6
    return [pens[each.argmax()] if each.max() > 0.6 else None for each in shares.T]


def _material(pen: str | None, job: ImportJob) -> str | None:
    """The ITU material of a pen, so that the file keeps it without the settings."""
    if pen is None:
        return None
    chosen = [choice.type for key, choice in job.settings.materials.items() if fits(pen, [key])]
    return chosen[0] if len(chosen) == 1 and chosen[0] else recognise(pen)


def stacked_file(files: Sequence[WallsFile], shifts_m: Sequence[FloatArray]) -> WallsFile:
    """The files of single storeys as one, each moved by its shift."""
    content: dict[str, list[dict[str, object]]] = {key: [] for key in WallsFile.model_fields}
    for number, (file, shift_m) in enumerate(zip(files, shifts_m, strict=True)):
        entries = file.to_dict()
        content["storeys"].append({**entries.pop("storeys")[0], "shift_m": shift_m.tolist()})
        for key, listed in entries.items():
            for entry in listed:
                points = {
                    k: (entry[k] + shift_m).round(3) for k in entry.keys() & {"start", "end", "at"}
                }
                content[key].append({**entry, **points, "storey": number})
    return WallsFile.model_validate(content)
