"""The files that show what was found in a PDF or picture, and let the user correct it."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from irs_sionna_plugin.model.floorplan import ListedStorey, Original, WallsFile
from irs_sionna_plugin.pipeline.folder import OutputFolder
from irs_sionna_plugin.report.figures.found_walls import save_found_walls

WALLS_FILE, WALLS_PICTURE = "walls.json", "walls.png"


def write_found_walls(
    folder: OutputFolder, found: WallsFile | None, originals: Sequence[Original]
) -> list[Path]:
    """Write the picture, and the file if it has walls. One that the user has corrected stays."""
    if found is None:
        return []
    drafts = [folder.unclaimed(WALLS_PICTURE)]
    save_found_walls(drafts[0], found, originals)
    if found.walls:
        drafts.append(folder.unclaimed(WALLS_FILE))
        place = folder.destination
        found.replace(storeys=tuple(_seen_from(place, s) for s in found.storeys)).save(drafts[1])
    return [folder.destination / draft.name for draft in drafts]


def _seen_from(place: Path, level: ListedStorey) -> ListedStorey:
    with suppress(ValueError):  # another drive
        path = os.path.relpath(str(level.drawing), place.resolve())
        return level.replace(drawing=Path(path).as_posix())
    return level
