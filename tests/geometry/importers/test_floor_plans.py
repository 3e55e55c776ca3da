"""PDF pages and pictures, against the exact geometry that they were drawn from."""

import base64
import io
import itertools
import json
import re
import struct
import sys
import zlib
from pathlib import Path

import ezdxf
import numpy as np
import PIL.Image
import PIL.ImageFilter
import pypdfium2
import pytest
import shapely

from irs_sionna_plugin.errors import InputError, IrsWarning, SetupError
from irs_sionna_plugin.geometry.walkable import find_floors
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.parsing.scales import scales_in
from irs_sionna_plugin.pipeline.jobs import Request
from irs_sionna_plugin.pipeline.jobs.inspection import run_inspect
from tests.geometry.importers.sheets import NAMES, Office, Sheet, pdf

OFFICE = Office()
STYLES = ("filled", "double", "grey", "hatched", "mixed")
slow = pytest.mark.slow


def floor(mesh):
    (only,) = find_floors(mesh, Settings())
    return only


def mismatch(found, wanted):
    return found.symmetric_difference(wanted).area / wanted.area


def lines(entries):
    return shapely.multilinestrings([(entry.start, entry.end) for entry in entries])


def assert_is(office, mesh, openings=True):
    assert mismatch(floor(mesh).free, office.floor) < 0.03
    solid = office.placed(office.shell - office.inside).buffer(0.1)
    assert (lines(mesh.found_walls.walls) - solid).length < 0.5
    for found, drawn in (
        (mesh.found_walls.doors, office.doors),
        (mesh.found_walls.windows, office.windows),
    ):
        middles = [office.placed(each).centroid for each in drawn]
        assert not openings or (
            len(found) == len(drawn) and shapely.dwithin(lines(found), middles, 0.1).all()
        )


@pytest.mark.filterwarnings("error")
def test_a_sheet_gives_its_floor_its_openings_and_its_room_names(read, tmp_path):
    mesh = read(OFFICE.sheet("double").save(tmp_path / "a.pdf", turned=True))
    assert_is(OFFICE, mesh)
    assert re.search(r"as the page states; its doors of 0\.(8[6-9]|9[0-4]) m", mesh.notes[0])
    zones = floor(mesh).zones
    assert sorted(zones) == sorted(NAMES[:3])
    assert all(
        mismatch(zones[n], OFFICE.placed(r)) < 0.03
        for n, r in zip(NAMES, OFFICE.rooms, strict=False)
    )


@slow
@pytest.mark.parametrize("suffix", ["pdf", "png"])
@pytest.mark.parametrize("seed", range(5))
def test_a_random_office_comes_back_in_every_style(seed, suffix, read, tmp_path):
    office, path = Office.random(seed), tmp_path / f"a.{suffix}"
    sheet = office.sheet(STYLES[seed % len(STYLES)])
    if suffix == "pdf":
        assert_is(office, read(sheet.save(path)))
    else:
        sheet.picture(0.02).save(path)
        assert_is(office, read(path, metres_per_pixel=0.02), openings=False)


@pytest.mark.parametrize("name", ["scan.jpg", pytest.param("scan.pdf", marks=slow)])
def test_a_blurred_stained_scan_is_scaled_by_two_points(name, read, tmp_path):
    picture = OFFICE.sheet().picture(0.0127).convert("L").filter(PIL.ImageFilter.GaussianBlur(0.7))
    paper = np.linspace(0.75, 1, picture.width) * np.asarray(picture)
    paper += np.random.default_rng(0).normal(0, 4, paper.shape)
    PIL.Image.fromarray(paper.clip(0, 255).astype(np.uint8)).save(tmp_path / name, resolution=200)
    unit_m = 0.1 if name.endswith("pdf") else 0.0127
    assert_is(OFFICE, read(tmp_path / name, known_distance=[0, 0, 3 / unit_m, 4 / unit_m, 5]))


@slow
@pytest.mark.parametrize("form", ["transparent", "negative", "16 bits", "on its side", "300 dpi"])
def test_however_a_picture_is_stored_it_is_the_same_plan(form, read, tmp_path):
    unit_m, options = 100 * 0.0254 / 300, {}
    picture = OFFICE.sheet().picture(unit_m).convert("L")
    grey = np.asarray(picture)
    if form == "transparent":
        picture = PIL.Image.fromarray(np.dstack([0 * grey, 255 - grey]))
    elif form in ("negative", "16 bits"):
        picture = PIL.Image.fromarray(255 - grey if form == "negative" else grey * np.uint16(257))
    elif form == "on its side":
        picture, options = picture.rotate(90, expand=True), {"exif": PIL.Image.Exif()}
        options["exif"][0x0112] = 6
    picture.save(tmp_path / "a.png", dpi=(300, 300), **options)
    scale = {"scale": "1:100"} if form == "300 dpi" else {"metres_per_pixel": unit_m}
    assert_is(OFFICE, read(tmp_path / "a.png", **scale))


@slow
@pytest.mark.parametrize("shrink", [0.707, 0.35, 2.0])
def test_a_print_of_another_size_is_read_by_its_doors_and_says_so(shrink, read, tmp_path):
    path = OFFICE.sheet().save(tmp_path / "a.pdf", shrink=shrink)
    with pytest.warns(IrsWarning, match=r"states the scale 1:100, but its doors.*print"):
        assert floor(read(path)).free.area == pytest.approx(OFFICE.floor.area, rel=0.1)
    assert_is(OFFICE, read(path, scale=100 / shrink))


def test_without_a_scale_nothing_is_planned_and_the_page_is_drawn(tmp_path):
    OFFICE.sheet().picture(0.03).save(tmp_path / "a.png")
    with pytest.raises(
        InputError, match=r"scale is not known.*doors suggest about 0\.0(29|3|31) m"
    ):
        list(run_inspect(str(tmp_path / "a.png"), Request({}, tmp_path / "out")))
    assert [path.name for path in (tmp_path / "out").glob("walls.*")] == ["walls.png"]


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("M 1 : 50, Detail 1:5", [50, 5]),
        ("SCALE: 3/16” = 1’-0”", [64]),
        ("¼\" = 1' and 1\" = 20'", [48, 240]),
        ("1/48th scale, 1/4 inch to 1 ft", [48]),
        ("Échelle 1/100", [100]),
        ("1/29/2015 11:50, 1:50 PM, 1:20:33, sheet 1/12", []),
    ],
)
def test_scales_are_told_from_dates_and_times(text, numbers):
    assert scales_in(text) == numbers


@slow
@pytest.mark.parametrize(
    ("name", "settings", "inner"),
    [
        ("a.pdf", {"materials": {"*drywall": "plasterboard"}}, "plasterboard"),
        ("a.pdf", {"materials": {"#aa0000": "wood"}, "wall_layers": "0.25mm"}, "wood"),
        ("a.png", {"materials": {"#aa0000": "wood"}, "metres_per_pixel": 0.01}, "wood"),
    ],
)
def test_layers_colours_and_weights_choose_walls_and_materials(
    name, settings, inner, read, tmp_path
):
    sheet = OFFICE.sheet("double", layers=True)
    if name == "a.pdf":  # a shelf that only its pen tells from a wall
        sheet.outline(OFFICE.placed(shapely.box(3.2, 0, 3.0, 3.5)), layer="Shelves")
    sheet.save(tmp_path / name) if name == "a.pdf" else sheet.picture(0.01).save(tmp_path / name)
    mesh = read(tmp_path / name, **settings)
    assert_is(OFFICE, mesh, openings=False)
    for wall in mesh.found_walls.walls:
        outer = "brick" if name == "a.pdf" else None
        assert wall.material == (inner if wall.thickness_m < 0.2 else outer)
    with pytest.raises(InputError, match=r"A-WALL-BRICK|has colours"):
        read(tmp_path / name, **settings | {"wall_layers": "A-WAL"})


def two_plans():
    sheet, upper = Sheet((36, 14)), Office(widths=(3.4, 4.0, 3.2, 3.0), corner=(19, 5))
    OFFICE.draw(sheet)
    upper.draw(sheet)
    sheet.text("1:100", 1, 1)
    return sheet, upper


@slow
def test_one_plan_of_two_is_read_and_the_box_of_the_other_is_named(read, tmp_path):
    sheet, larger = two_plans()
    with pytest.warns(IrsWarning, match="Another plan") as caught:
        assert_is(larger, read(sheet.save(tmp_path / "a.pdf")))
    box = str(caught[-1].message).split("--page-box ")[1].strip("`.")
    assert_is(OFFICE, read(tmp_path / "a.pdf", page_box=box))


@slow
@pytest.mark.parametrize("by", ["pages", "boxes", "drawings"])
def test_storeys_are_stacked_with_their_walls_over_each_other(by, read, tmp_path):
    sheet, upper = two_plans()
    path, settings = tmp_path / "a.pdf", {"page_box": ["0,0,170,140", "170,0,360,140"]}
    sheet.save(path)
    if by == "pages":
        path.write_bytes(pdf([upper.sheet(), Sheet((9, 9)), OFFICE.sheet()]))
        settings = {"page": "3,1"}
    elif by == "drawings":
        OFFICE.sheet().save(path)
        upper.sheet().picture(0.02).save(tmp_path / "b.png")
        levels = [
            {"drawing": "a.pdf"},
            {"drawing": "b.png", "settings": {"metres_per_pixel": 0.02}},
        ]
        path, settings = tmp_path / "both.json", {}
        path.write_text(json.dumps({"format": "irs-walls", "storeys": levels}))
    mesh = read(path, **settings)
    low, high = find_floors(mesh, Settings(storey="all"))
    assert [storey.elevation_m for storey in mesh.storeys] == [0, 3.2]
    assert mismatch(low.free, OFFICE.floor) < 0.03
    assert mismatch(high.free, Office(widths=upper.widths).floor) < 0.05
    assert shapely.box(*mesh.originals[1].corners.ravel()).contains(high.free)


@slow
def test_the_walls_file_gives_the_same_scene_and_a_correction_is_kept(read, tmp_path):
    OFFICE.sheet().picture(0.03).save(source := tmp_path / "a.png")
    request = Request({"metres_per_pixel": 0.03}, tmp_path / "out")
    list(run_inspect(str(source), request))
    path, first = tmp_path / "out/walls.json", read(source, **request.values)
    again = read(path)
    assert np.array_equal(again.triangles, first.triangles)
    assert np.array_equal(again.originals[0].grey, first.originals[0].grey)
    path.write_text(
        corrected := path.read_text().replace(
            '"thickness_m"', '"material": "wood", "thickness_m"', 1
        )
    )
    with pytest.warns(IrsWarning, match="is yours"):
        list(run_inspect(str(source), request))
    source.unlink()
    with pytest.warns(IrsWarning, match="will not show the original"):
        assert "wood" in read(path).definitions
    assert path.read_text() == corrected


def test_a_walls_file_written_by_hand_has_whole_corners_and_doors_that_cut(read, tmp_path):
    corners = [(0, 0), (8, 0), (10, 5), (0, 5)]
    walls = [
        {"start": a, "end": b, "thickness_m": 0.2}
        for a, b in zip(corners, np.roll(corners, -1, 0).tolist(), strict=True)
    ]
    walls.append({"start": (4, 0), "end": (4, 5), "thickness_m": 0.1, "material": "Brick"})
    content = {
        "walls": walls,
        "doors": [{"start": (4, 1), "end": (4, 2)}],
        "rooms": [{"name": "<b>", "at": (1, 1)}],
    }
    (path := tmp_path / "mine.json").write_text(json.dumps(content))
    mesh, outline = read(path), shapely.Polygon(corners)
    partition = shapely.box(3.95, 0, 4.05, 5) - shapely.box(0, 1, 9, 2)
    assert mismatch(floor(mesh).free, outline.buffer(-0.1) - partition) < 0.005
    assert floor(mesh).zones["<b>"].area == pytest.approx(3.85 * 4.8, rel=0.015)
    outer = shapely.multipoints(mesh.objects[0].vertices[:, :2]).convex_hull
    assert mismatch(outer, outline.buffer(0.1, join_style="mitre")) < 1e-3
    assert mesh.materials["brick"] == "brick"
    for change, cause in (
        ({"end": (4, 0)}, r"walls\[4\].*same point"),
        ({"material": "brik"}, 'Did you mean "brick"'),
        ({"storey": 1}, "numbered from 0 to 0"),
    ):
        path.write_text(json.dumps({"walls": [*walls[:4], walls[4] | change]}))
        with pytest.raises(InputError, match=cause):
            read(path)


@pytest.mark.filterwarnings("ignore:Confidence is medium")
@pytest.mark.parametrize("kind", ["hall", pytest.param("sketch", marks=slow)])
def test_an_outer_wall_is_told_from_the_frame_of_the_sheet(kind, read, tmp_path):
    sheet, core = Sheet((20, 15)), shapely.box(8, 6, 12, 9)
    if kind == "hall":  # cropped to its outer wall, and with a core that stands free
        wanted = shapely.box(0.3, 0.3, 19.7, 14.7) - (
            core.buffer(0.2) - core - shapely.box(9, 5, 10, 7)
        )
        sheet.fill(shapely.box(0, 0, 20, 15) - wanted)
    else:
        sheet.outline(shapely.box(0.5, 0.5, 19.5, 14.5), weight=0.8)
        sheet.outline(wanted := shapely.box(5, 5, 15, 10))
        sheet.line((9, 5), (9, 7))
        sheet.line((9, 7.9), (9, 10))
    sheet.picture(0.025).save(tmp_path / "a.png")
    assert mismatch(floor(read(tmp_path / "a.png", metres_per_pixel=0.025)).free, wanted) < 0.03


@slow
@pytest.mark.parametrize("kind", ["scribbles", "noise", "blank", "table", "stripes"])
def test_what_is_no_readable_plan_is_refused(kind, read, tmp_path):
    rng, sheet = (
        np.random.default_rng(1),
        OFFICE.sheet("double") if kind == "scribbles" else Sheet((20, 15)),
    )
    for start in rng.uniform(3, 14, (500, 2)) if kind == "scribbles" else ():
        sheet.line(start, start + rng.normal(0, 1.5, 2))
    for y in range(2, 14) if kind == "table" else ():
        sheet.outline(shapely.box(1, y, 19, y + 1))
        sheet.text("Door schedule, 1:100", 2, y + 0.3)
    if kind == "stripes":  # a bold hatch in an outline, with gaps that pass for doors
        hall = shapely.box(2, 2, 18, 13)
        stripes = [shapely.box(x, 2, x + 0.3, 13) for x in np.arange(2.9, 17.5, 0.9)]
        hatch = shapely.union_all([hall.boundary.buffer(0.15), *stripes])
        sheet.fill(hatch - shapely.box(2.5, 7, 17.5, 7.9))
    picture = sheet.picture(0.02)
    if kind == "noise":
        picture = PIL.Image.fromarray(rng.integers(0, 256, (400, 500), dtype=np.uint8))
    picture.save(tmp_path / "a.png")
    with pytest.raises(InputError, match="nothing is planned on it"):
        read(tmp_path / "a.png", metres_per_pixel=0.02)


def png_header(width, height):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    size = struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", size) + chunk(b"IDAT", zlib.compress(bytes(99)))


KEYS = f"/O <{'1' * 64}> /U <{'2' * 64}>"
LOCK = f"/ID [<00> <00>] /Encrypt << /Filter /Standard /V 1 /R 2 /P -4 {KEYS} >>"
BLANK = pdf([Sheet((20, 15))])


@pytest.mark.parametrize(
    ("name", "content", "settings", "cause"),
    [
        ("a.pdf", b"", {}, "not a PDF"),
        ("a.pdf", BLANK[:150], {}, "truncated"),
        ("a.pdf", pdf([Sheet((20, 15))], trailer=LOCK), {}, "encrypted"),
        ("a.pdf", pdf([Sheet((20, 15))] * 501), {}, "501 pages, above the limit of 500"),
        ("a.pdf", BLANK, {"page": 2}, "no page 2"),
        ("a.pdf", BLANK, {"page_box": "300,0,400,90"}, r"to \(200, 150\) mm"),
        ("a.pdf", BLANK, {"scale": 1}, "which no floor plan is"),
        ("a.pdf", BLANK, {"metres_per_pixel": 0.1}, "has no pixels"),
        ("a.pdf", BLANK, {"scale": 50, "known_distance": "0,0,1,1,1"}, "both give the scale"),
        ("a.jpg", b"%PDF-1.4", {}, "not a PNG or JPEG"),
        ("a.png", png_header(900, 700), {}, "truncated"),
        ("a.png", png_header(13_000, 13_000), {}, "limit of 150 million"),
        ("a.png", png_header(90_000, 90_000), {}, "limit of 150 million"),
        ("a.tif", b"II", {}, "Export it as PNG"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.filterwarnings("error")
def test_faults_are_named(name, content, settings, cause, read, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / name, **settings)


def test_a_missing_library_is_named_as_pip_knows_it(read, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "cv2", None)
    for name in [name for name in sys.modules if "plugin.geometry.importers.sheets" in name]:
        monkeypatch.delitem(sys.modules, name)
    (tmp_path / "a.pdf").write_bytes(BLANK)
    with pytest.raises(SetupError, match="pip install opencv-python-headless"):
        read(tmp_path / "a.pdf")


def test_a_dxf_at_the_size_of_its_print_gets_a_warning_and_a_way_out(read):
    path = Path(__file__).parent / "paper_scale.dxf"
    with pytest.warns(IrsWarning, match=r"doorways are only 0\.11 m.*`--scale 1:8(\.\d)?`"):
        read(path)
    for settings in {"scale": "1:8"}, {"known_distance": "0,0,10,0,80"}:
        mesh = read(path, **settings)
        assert mesh.bounds[1, 0] == pytest.approx(80.9, abs=0.01) and mesh.unit.length_m == 8
        assert not any("doorways" in note for note in mesh.notes)


def test_boxes_stack_the_plans_of_a_dxf(read, tmp_path):
    document = ezdxf.new(units=6)
    for office in OFFICE, Office(corner=(30, 6)):
        for ring in shapely.get_rings(
            shapely.get_parts(office.placed(office.shell - office.inside))
        ):
            document.modelspace().add_lwpolyline(ring.coords, dxfattribs={"layer": "WALLS"})
    document.saveas(tmp_path / "a.dxf")
    mesh = read(tmp_path / "a.dxf", page_box=[[0, 0, 20, 20], [20, 0, 50, 20]])
    floors = find_floors(mesh, Settings(storey="all"))
    assert [mismatch(each.free, OFFICE.floor) < 0.01 for each in floors] == [True, True]


@pytest.fixture
def plans(shared_scenes):
    if not (folder := shared_scenes.parent / "plans").is_dir():
        pytest.skip("the published plans are absent")
    return folder


@slow
@pytest.mark.parametrize(("name", "pixel_m"), [("rmf-hotel_L2", 0.0555), ("rmf-office", 0.00846)])
def test_the_walls_that_its_authors_traced_are_found(name, pixel_m, plans, read):
    mesh = read(plans / f"{name}.png", metres_per_pixel=pixel_m)
    found = mesh.found_walls
    pixels = np.loadtxt(plans / f"{name}.walls.csv", delimiter=",", skiprows=1).reshape(-1, 2, 2)
    with PIL.Image.open(plans / f"{name}.png") as picture:
        traced = shapely.multilinestrings((pixels * (1, -1) + (0, picture.height)) * pixel_m)
    near = shapely.multilinestrings(floor(mesh).walls).buffer(0.3)
    assert (traced & near).length > 0.9 * traced.length
    # The dimension lines are outside the building, and the beds and names inside its rooms.
    if "office" in name:
        assert traced.convex_hull.buffer(0.6).contains(lines(found.walls))
    else:
        assert any("No door was found for 3 of the rooms" in note for note in mesh.notes)
        rooms = [(45, 565, 148, 662), *((x, 565, x + 70, 662) for x in (161, 247, 331, 418, 503))]
        for x0, y0, x1, y1 in [*rooms, (125, 85, 220, 155), (400, 100, 600, 320)]:
            clear = shapely.box(
                *np.multiply((x0, picture.height - y1, x1, picture.height - y0), pixel_m)
            )
            assert not clear.intersects(lines(found.walls))


@slow
def test_a_published_pdf_at_its_stated_scale_and_as_a_reduced_print(plans, read, tmp_path):
    mesh = read(plans / "mit-n51.pdf")
    # The page says that the building is 113 feet wide.
    assert np.ptp(mesh.bounds[:, 0]) == pytest.approx(113 * 0.3048, abs=1.5)
    document = pypdfium2.PdfDocument(plans / "mit-n51.pdf")
    page = document[0]
    for item in page.get_objects(max_depth=1):
        item.transform(pypdfium2.PdfMatrix().scale(0.4, 0.4))
        pypdfium2.raw.FPDFPageObj_TransformClipPath(item, 0.4, 0, 0, 0.4, 0, 0)
    page.gen_content()
    document.save(tmp_path / "small.pdf")
    with pytest.warns(IrsWarning, match="1:48.*reduced print"):
        small = read(tmp_path / "small.pdf")
    assert np.ptp(small.bounds[:, 0]) == pytest.approx(np.ptp(mesh.bounds[:, 0]), rel=0.2)


def test_a_scale_is_not_ignored_in_silence(read):
    with pytest.warns(IrsWarning, match="`scale` is for floor plans"):
        read("office", scale="1:50")


@slow
def test_one_command_plans_a_pdf_and_the_original_lies_under_the_map(cli, tmp_path):
    OFFICE.sheet().save(tmp_path / "a.pdf")
    quick = ("--set", "map_spacing_m=0.4", "--set", "baseline_samples=50000")
    assert cli("plan", "a.pdf", "--bs", "4.5,9.3,2.5", *quick, "-o", "out").status == 0
    assert sorted(path.name for path in Path("out").glob("walls.*")) == ["walls.json", "walls.png"]
    page = Path("out/report.html").read_text(encoding="utf-8")
    data = json.loads(re.search(r'id="map-data"[^>]*>(.*?)</script>', page, re.S)[1])
    original = data["storeys"][0]["original"]
    picture = PIL.Image.open(io.BytesIO(base64.b64decode(original["url"].partition(",")[2])))
    rows, columns = np.nonzero(np.asarray(picture.convert("RGBA"))[..., 3] > 130)
    left, right, bottom, top = original["extent"]
    x = left + (columns + 0.5) / picture.width * (right - left)
    y = top - (rows + 0.5) / picture.height * (top - bottom)
    assert shapely.contains_xy(OFFICE.placed(OFFICE.walls).buffer(0.03), x, y).mean() > 0.85


def test_a_forecourt_is_no_floor_that_is_left_out(read, tmp_path):
    corners = [(0, 0), (5, 0), (5, 20), (15, 20), (15, 0), (20, 0), (20, 25), (0, 25), (0, 0)]
    walls = [{"start": a, "end": b} for a, b in itertools.pairwise(corners)]
    (tmp_path / "u.json").write_text(json.dumps({"walls": walls}))
    found = floor(read(tmp_path / "u.json"))
    assert mismatch(found.free, shapely.Polygon(corners)) < 0.03 and not found.unplanned
