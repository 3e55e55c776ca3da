"""Walls files: walls that were found and corrected, or drawings that are stacked as storeys."""

import importlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from irs_sionna_plugin.errors import InputError, IrsError
from irs_sionna_plugin.geometry.importers.floorplan.listed import listed_storey
from irs_sionna_plugin.geometry.importers.floorplan.obstacles import extrude
from irs_sionna_plugin.geometry.importers.floorplan.storey import PlanStorey, stacked
from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.model.floorplan import ListedStorey, WallsFile
from irs_sionna_plugin.parsing.records import with_known_keys

_SCALES = ("scale", "metres_per_pixel", "known_distance")
_READING = (*_SCALES, "page", "page_box", "units", "wall_layers", "window_layers", "single_lines")
_READERS = {".dxf": "dxf", **dict.fromkeys((".pdf", ".png", ".jpg", ".jpeg"), "sheets")}
_WIDEST_M = 100_000


def read(job: ImportJob) -> SceneMesh:
    """The building that a walls file lists."""
    file = WallsFile.load(job.open(job.path))
    job.add_triangles(12 * (len(file.walls) + len(file.doors) + len(file.windows)))
    storeys = [_storey(file, number, job) for number in range(len(file.storeys))]
    return extrude(stacked(storeys, job), job)


def companions(job: ImportJob) -> list[Path]:
    """The drawings that the file names."""
    levels = WallsFile.load(job.open(job.path)).storeys
    return [job.path.parent / level.drawing for level in levels if level.drawing]


def _storey(file: WallsFile, number: int, job: ImportJob) -> PlanStorey:
    level = file.storeys[number]
    shift_m = np.array(level.shift_m or (0.0, 0.0))
    if not any(wall.storey == number for wall in file.walls):
        if not level.drawing:
            raise job.error(f"storey {number} has neither walls nor a drawing.")
        part, kind = _drawing(level, number, job)
        found = importlib.import_module(f"{__package__}.{kind}.reader").storeys(part)
        if len(found) > 1:
            raise job.error(f"storeys[{number}] names several pages or boxes. Give it one.")
        storey = replace(found[0], name=level.name)
        return storey.moved(shift_m) if level.shift_m else storey
    storey = replace(listed_storey(file, number), shift_m=shift_m)
    if not len(storey.outline) or np.ptp(storey.outline, axis=(0, 1)).max() > _WIDEST_M:
        raise job.error(f"the walls of storey {number} make no building. Are they in metres?")
    if level.drawing:
        try:
            part, kind = _drawing(level, number, job)
            if kind == "sheets":
                from irs_sionna_plugin.geometry.importers.sheets.reader import original

                return replace(
                    storey, original=original(part, storey.outline - shift_m).moved(*shift_m)
                )
        except IrsError as error:
            job.warn(f"The maps will not show the original: {error}")
    return storey


def _drawing(level: ListedStorey, number: int, job: ImportJob) -> tuple[ImportJob, str]:
    """The job of reading a storey's drawing, and the package that can."""
    path = job.path.parent / str(level.drawing)
    if path.suffix.lower() not in _READERS:
        raise job.error(f"storeys[{number}].drawing does not end in {', '.join(_READERS)}.")
    try:
        values = with_known_keys(level.settings, _READING)
        unset = dict.fromkeys(_SCALES) if values.keys() & _SCALES else {}
        settings = job.settings.replace(**unset).with_values(values)
    except (ValueError, InputError) as error:
        raise job.error(f"storeys[{number}].settings: {error}") from None
    return job.part(path, settings), _READERS[path.suffix.lower()]
