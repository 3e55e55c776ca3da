"""Floor plans in PDF, PNG and JPEG files: a storey for each page or box."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from irs_sionna_plugin.errors import did_you_mean
from irs_sionna_plugin.geometry.importers.floorplan.layers import fits
from irs_sionna_plugin.geometry.importers.floorplan.listed import listed_storey
from irs_sionna_plugin.geometry.importers.floorplan.obstacles import extrude
from irs_sionna_plugin.geometry.importers.floorplan.scale import (
    USUAL_DOOR_M,
    corners_of,
    given_unit_m,
)
from irs_sionna_plugin.geometry.importers.floorplan.storey import PlanStorey, stacked
from irs_sionna_plugin.geometry.importers.floorplan.walls import doorway_m
from irs_sionna_plugin.geometry.importers.job import ImportJob, UnreadPlanError
from irs_sionna_plugin.geometry.importers.names import list_names
from irs_sionna_plugin.geometry.importers.sheets import scale as scales
from irs_sionna_plugin.geometry.importers.sheets.entries import stacked_file, walls_file
from irs_sionna_plugin.geometry.importers.sheets.page import COLOUR, Page, Picture
from irs_sionna_plugin.geometry.importers.sheets.view import PageView, Reading, best_reading
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.model.floorplan import ListedStorey, Original, WallsFile
from irs_sionna_plugin.model.types import FloatArray, format_point

_SHOWN_PIXELS = 2000
_SHEET_M = (3.0, 1500.0)
_LOOK = "`irs-sionna inspect` draws what was found over the original in walls.png"


def read(job: ImportJob) -> SceneMesh:
    """The building on the chosen pages."""
    files, found = zip(*_storeys(job), strict=True)
    placed = stacked(found, job)
    shifts_m = [np.zeros(2) if storey.shift_m is None else storey.shift_m for storey in placed]
    return replace(
        extrude(placed, job), environment="indoor", found_walls=stacked_file(files, shifts_m)
    )


def storeys(job: ImportJob) -> list[PlanStorey]:
    """The storeys, each where its page has it."""
    return [storey for _, storey in _storeys(job)]


def original(job: ImportJob, walls_m: FloatArray) -> Original:
    """The part of the first chosen page around some walls (n, 2, 2), at the scale that is set."""
    _, page, box = _parts(job)[0]
    if (unit_m := given_unit_m(job, page.paper_m, page.detail)) is None:
        raise job.error("its scale is not set.")
    view = PageView(page, box, unit_m).around(walls_m)
    if not np.ptp(view.box, axis=0).all():
        raise job.error("the walls lie beside it.")
    return _shown(page, view.box, unit_m)


def _parts(job: ImportJob) -> list[tuple[int, Page, FloatArray]]:
    """The number, the page and the box of each storey."""
    numbers, boxes = job.settings.page, job.settings.page_box
    pages: list[Page]
    if job.path.suffix.lower() == ".pdf":
        from irs_sionna_plugin.geometry.importers.sheets.pdf import open_pages

        pages = [*open_pages(job, numbers)]
    elif set(numbers) - {1}:
        raise job.error("a picture has only one page. A walls file can stack several pictures.")
    else:
        pages = [Picture(job)]
    count = max(len(pages), len(boxes))
    if len(pages) not in (1, count) or len(boxes) not in (0, 1, count):
        raise job.error(
            f"{len(pages)} pages and {len(boxes)} boxes are given. Give a box for each."
        )
    parts = []
    for index in range(count):
        page = pages[index % len(pages)]
        box = np.array([(0, 0), page.size])
        box = np.clip(corners_of(boxes[index % len(boxes)]), *box) if boxes else box
        if np.ptp(box, axis=0).min() <= max(0.005 * page.size.max(), 8 * page.detail):
            width, height = page.size
            what = (
                "`page_box` holds next to nothing of the page, which"
                if boxes
                else "it is too small: it"
            )
            raise job.error(f"{what} runs from (0, 0) to ({width:.0f}, {height:.0f}) {page.unit}.")
        parts.append(((numbers or (1,))[index % len(pages)], page, box))
    return parts


def _storeys(job: ImportJob) -> Iterator[tuple[WallsFile, PlanStorey]]:
    parts = _parts(job)
    is_by_page = len({number for number, _, _ in parts}) == len(parts) > 1
    scale_by_statement: dict[tuple[float, ...], float] = {}
    for number, page, box in parts:
        _check_pens(page, job)
        name = f"page {number}" if is_by_page else None
        # The doors of two storeys would give two estimates of what is one scale.
        statement = (*page.size.round(), *scales.stated_scales(page))
        reading, file = _read(number, page, box, scale_by_statement.get(statement), job)
        if len(statement) == 3:
            scale_by_statement[statement] = reading.view.unit_m
        file = file.replace(storeys=(file.storeys[0].replace(name=name),))
        confidence, unit_m = reading.finding.confidence, reading.view.unit_m
        if confidence.problem:
            raise UnreadPlanError(
                f'"{job.path}": {confidence.problem}, so nothing is planned on it. {_LOOK}, and '
                "writes walls.json, which you can correct and plan from. Check the scale too "
                f"({scales.in_words(page, unit_m)}). `page_box` and `wall_layers` leave out "
                f"what is not the plan{_pens_in_words(page)}.",
                replace(_shown(page, box, unit_m), verdict=str(confidence)),
                file,
            )
        _report(reading, file, f"On {name}: " if name else "", job)
        storey = listed_storey(file, 0)
        _note_rooms_without_doors(storey, job)
        shown = _shown(page, PageView(page, box, unit_m).around(storey.outline).box, unit_m)
        yield file, replace(storey, original=replace(shown, verdict=str(confidence)))


def _read(
    number: int, page: Page, box: FloatArray, unit_m: float | None, job: ImportJob
) -> tuple[Reading, WallsFile]:
    """The walls in a box, at `unit_m` if that is settled, or else at a scale that is checked."""
    settings = job.settings

    def read_at(unit_m: float) -> tuple[Reading, WallsFile]:
        if not _SHEET_M[0] < (span_m := np.ptp(box, axis=0).max() * unit_m) < _SHEET_M[1]:
            raise job.error(
                f"at {scales.in_words(page, unit_m)} it is {span_m:,.1f} m wide, which no floor "
                f"plan is. Give {scales.HOW_TO_SCALE[page.unit]}."
            )
        reading = best_reading(
            PageView(page, box, unit_m), settings.wall_layers, settings.single_lines
        )
        values = {"page": number, "scale": round(unit_m * 1000, 6)}
        values = values if page.unit == "mm" else {"metres_per_pixel": unit_m}
        return reading, walls_file(
            reading, ListedStorey(drawing=str(job.path.resolve()), settings=values), job
        )

    if unit_m:
        return read_at(unit_m)
    given, stated = given_unit_m(job, page.paper_m, page.detail), scales.stated_scales(page)
    if not (given or stated):
        raise _no_scale(page, box, scales.door_width(page, box), job)
    if not given and len(stated) > 1 and (width := scales.door_width(page, box)):
        stated = [stated[np.abs(np.log(np.multiply(stated, width / USUAL_DOOR_M))).argmin()]]
    result = read_at(unit_m := given or stated[0])
    door = _door_width(*result)
    scale = (
        scales.checked_given(page, given, door)
        if given
        else scales.checked_stated(page, unit_m, door)
    )
    if scale.remark not in job.notes:
        (job.warn if scale.is_doubtful else job.notes.append)(scale.remark)
    if scale.unit_m == unit_m:
        return result
    result = read_at(scale.unit_m)
    if not result[0].finding.confidence.problem and not result[1].doors:
        raise _no_scale(page, box, None, job)
    return result


def _door_width(reading: Reading, file: WallsFile) -> float | None:
    """In the page's unit: by the swings at its walls, else by its doorways or by any swings."""
    view, confidence = reading.view, reading.finding.confidence
    if confidence.door_m and not confidence.problem:
        return confidence.door_m / view.unit_m
    gap_m = doorway_m(listed_storey(file, 0).walls) if not confidence.problem else None
    # A wide gap may be an arch or a window, and says nothing.
    gap = gap_m / view.unit_m if gap_m and gap_m < 1.25 else None
    if gap_m and 0.7 < gap_m < 1.25 and not confidence.swings and len(file.doors) > 2:
        return gap
    return scales.door_width(view.page, view.box) or gap


def _no_scale(page: Page, box: FloatArray, door: float | None, job: ImportJob) -> UnreadPlanError:
    hint = (
        f" Its doors suggest about {scales.in_words(page, USUAL_DOOR_M / door, 2)}." if door else ""
    )
    return UnreadPlanError(
        f'"{job.path}": its scale is not known. Give {scales.HOW_TO_SCALE[page.unit]}.{hint} '
        f"Points are in {page.unit} from the bottom left corner: `irs-sionna inspect` draws the "
        "page with such axes in walls.png.",
        replace(_shown(page, box, None), verdict="The scale is not known."),
        WallsFile(),
    )


def _shown(page: Page, box: FloatArray, unit_m: float | None) -> Original:
    step = max(np.ptp(box, axis=0).max() / _SHOWN_PIXELS, page.detail)
    grey = page.original(box, step)
    corners = np.array([box[0], box[0] + step * np.array(grey.shape[::-1])])
    return Original(grey, corners * (unit_m or 1), page.unit, unit_m)


def _check_pens(page: Page, job: ImportJob) -> None:
    for pattern in job.settings.wall_layers:
        if not page.pens and not COLOUR.fullmatch(pattern):
            raise job.error(
                f'wall_layers: a picture has colours, such as "#ff0000", but no "{pattern}".'
            )
        if page.pens and not any(fits(pen, [pattern]) for pen in page.pens):
            hint = did_you_mean(pattern, page.pens)
            raise job.error(
                f'wall_layers: nothing is drawn with "{pattern}".{hint} '
                f"The layers, colours and line weights are {list_names(page.pens, 30)}."
            )


def _pens_in_words(page: Page) -> str:
    return f"; the page is drawn with {list_names(page.pens, 12)}" if page.pens else ""


def _note_rooms_without_doors(storey: PlanStorey, job: ImportJob) -> None:
    """They are planned like any room, which may cost a station each."""
    rooms, doors = storey.rooms(), shapely.union_all([gap.outline(0.2) for gap in storey.doors])
    sealed = [room for room in rooms if room.area > 2 and not room.intersects(doors)]
    if sealed and len(rooms) > 1:
        places = ", ".join(format_point(room.point_on_surface().coords[0]) for room in sealed[:6])
        job.notes.append(
            f"No door was found for {len(sealed)} of the rooms, such as at {places}. If they are "
            "shafts, list them in `exclude_areas`; otherwise add their doors to walls.json."
        )


def _report(reading: Reading, file: WallsFile, lead: str, job: ImportJob) -> None:
    view, finding = reading.view, reading.finding
    pens = f" in {list_names(finding.pens)}" if finding.pens else ""
    job.notes.append(
        f"{lead}{sum(wall.length_m for wall in finding.walls):,.0f} m of walls were found{pens}, "
        f"drawn as {finding.style}. `wall_layers` chooses them by layer, colour or line weight"
        f"{_pens_in_words(view.page)}."
    )
    remark = f"{lead}{finding.confidence} Compare walls.png with the plan, and correct walls.json."
    (job.notes.append if finding.confidence.level == "high" else job.warn)(remark)
    if closed_m := sum(pane.width_m for pane in finding.glass):
        job.notes.append(
            f"{lead}{closed_m:.1f} m of the outline have no wall but thin lines, and are taken as "
            "glass."
        )
    for corners_m in finding.others[:4]:
        box = (corners_m + view.corner_m + [[-0.3], [0.3]]) / view.unit_m
        job.warn(
            f"{lead}Another plan on the page is left out. To read it, give `--page-box "
            f"{','.join(f'{value:.0f}' for value in box.clip(0).ravel())}`."
        )
