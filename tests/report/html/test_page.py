"""The page, in headless Chromium, opened as a local file with the network off."""

import re
import shutil
from contextlib import contextmanager

import pytest

from irs_sionna_plugin.model.plan import Plan, Surface
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.report.exports.tables import write_surfaces_csv
from irs_sionna_plugin.report.figures.coverage import coverage_figure
from irs_sionna_plugin.report.figures.output import encoded
from irs_sionna_plugin.report.html.page import write_report
from tests.report.samples import AWKWARD, Result, building, corridor, district

QUIET = ("gpu", "quic", "background-networking", "component-update", "sync")
PHONE = {"viewport": {"width": 375, "height": 720}, "has_touch": True, "is_mobile": True}
COMMAND = "irs-sionna plan office.xml --bs 0.5,1,2.5 --snr-db 20"
PIXEL_OF = """async ([x, y]) => {
    const view = await mapView, box = view.el.getBoundingClientRect();
    await view.ready;
    return [box.x + view.frame.x_scale.compute(x), box.y + view.frame.y_scale.compute(y)];
}"""


@pytest.fixture(scope="module")
def picture():
    return encoded(coverage_figure(*corridor().shown))


@pytest.fixture(scope="module")
def write(tmp_path_factory, picture):
    def write(result, **options):
        path = tmp_path_factory.mktemp("page") / "report.html"
        defaults = {"scene_name": "office", "command": COMMAND, "overview": picture}
        write_report(path, *Result(*result).shown, **defaults | options)
        return path

    return write


@pytest.fixture(scope="module")
def report(write, picture):
    return write(corridor(), renderings={None: picture}, notes=["The units are metres."])


@pytest.fixture(scope="module")
def browser():
    executable = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if executable is None:
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{feature}" for feature in QUIET)]
        yield playwright.chromium.launch(executable_path=executable, args=flags)


@contextmanager
def opened(browser, path, **options):
    """The page, which must neither raise an error nor ask for another file."""
    faults = []
    with browser.new_context(offline=True, **options) as context:
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda sent: sent.url != path.as_uri() and faults.append(sent.url))
        page.goto(path.as_uri())
        yield page
    assert faults == []


@pytest.fixture(scope="module")
def page(browser, report):
    with opened(browser, report, viewport={"width": 1200, "height": 1200}) as page:
        yield page


def pixel_of(page, *place):
    page.locator("#map").scroll_into_view_if_needed()
    return page.evaluate(PIXEL_OF, place)


def picture_of(page):
    page.wait_for_timeout(150)  # an image is decoded after the map is first drawn
    pixel_of(page, 0, 0)
    return page.locator("#map").screenshot()


def details(page, awaited):
    page.locator("#details").get_by_text(awaited).first.wait_for()
    return " ".join(page.inner_text("#details").split())


def prose(path):
    """The words of a page, without a browser."""
    body = path.read_text(encoding="utf-8").split("<body>")[1].split("<script")[0]
    return " ".join(re.sub(r"<[^>]*>", " ", body).split())


def test_the_verdict_comes_first_and_every_part_follows(report):
    parts = [
        "Passed. With 2 surfaces at a cost of 22",
        "Cost 22",
        "Area that reaches 20 dB 75.0% 25.0% without surfaces",
        "The devices in the scene",
        "s0 passive 2 8, 1, 2.5 180° 0.86 × 0.43 7 32 m² east wall",
        "SNR over all the area",
        "far bs → s0 → s1 20 22.50 23.00 +0.50 100%",
        "25.0% 16 m² in 1 cell short by 3.5 dB",
        "3.5 GHz",
        "full array gain of 10 dB",
        "The units are metres.",
        COMMAND,
    ]
    text = prose(report)
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    assert all(f" {name} " in text[places[-1] :] for name in Settings.model_fields)
    assert report.stat().st_size < 2.5e6


def test_the_same_result_gives_the_same_file(write):
    assert write(corridor()).read_bytes() == write(corridor()).read_bytes()


def test_a_failed_plan_leads_with_its_problems(write):
    plan, coverage, validation = corridor(loss_db=float("inf"))
    text = prose(write((plan, coverage, validation.replace(problems=("s1 is shadowed.",)))))
    assert "Failed validation" in text[:100] and "s1 is shadowed." in text[:300]
    assert "far bs → s0 → s1 20 22.50 no signal 0%" in text


def test_a_district_stays_small(write):
    result = district(side=30, num_surfaces=50)
    growth = write(result).stat().st_size - write(corridor()).stat().st_size
    assert growth / len(result.plan.cells) < 1500


@pytest.mark.slow
def test_pointing_at_a_cell_shows_its_route_and_budget(page):
    page.mouse.move(*pixel_of(page, 5, 3))
    text = details(page, "Cell corner")
    assert "Route: bs → s0 " in text and "s0: passive, 2 tiles +46.02" in text
    assert "SNR by the model 28.02 dB" in text and "Ray traced, worst point 29.00 dB" in text
    page.mouse.move(*pixel_of(page, 7, 11))
    assert "Not served: short by 3.5 dB" in details(page, "Cell store")
    page.mouse.move(*pixel_of(page, 5, 8))
    assert "Kind active Tiles 1" in details(page, "Surface s1")


@pytest.mark.slow
def test_a_click_keeps_a_cell_until_the_next(page):
    page.mouse.click(*pixel_of(page, 3, 3))
    page.wait_for_timeout(400)  # Bokeh waits to see whether a click is a double one
    page.mouse.move(*pixel_of(page, 7, 7))
    page.wait_for_timeout(100)
    assert "direct" in details(page, "Cell near")
    page.mouse.click(*pixel_of(page, 1, 9))
    details(page, "Point at a cell")


@pytest.mark.slow
def test_each_layer_changes_the_map(page):
    page.mouse.move(0, 0)
    pictures = []
    for label in ("After", "Cells", "Devices", "Routes", "Not served", "Before", "Line of sight"):
        page.locator("#layers").get_by_text(label, exact=True).click()
        pictures.append(picture_of(page))
    assert len(set(pictures)) == len(pictures)
    page.evaluate("layers.reset(), layers.dispatchEvent(new Event('change'))")


@pytest.mark.slow
def test_the_wheel_zooms_both_axes_alike(page):
    def pixels_per_metre():
        (x0, y0), (x1, y1) = pixel_of(page, 0, 0), pixel_of(page, 1, 1)
        assert x1 - x0 == pytest.approx(y0 - y1, rel=0.01)
        return x1 - x0

    first = pixels_per_metre()
    page.mouse.move(*pixel_of(page, 4, 6))
    page.mouse.wheel(0, -120)
    page.wait_for_timeout(300)
    assert pixels_per_metre() > 1.1 * first
    page.evaluate("mapView.then((view) => view.reset())")


@pytest.mark.slow
def test_the_download_is_surfaces_csv(page, tmp_path):
    with page.expect_download() as download:
        page.get_by_text("Download surfaces.csv").click()
    write_surfaces_csv(tmp_path / "surfaces.csv", corridor().plan)
    assert download.value.path().read_bytes() == (tmp_path / "surfaces.csv").read_bytes()


@pytest.mark.slow
def test_print_has_the_still_picture_in_place_of_the_map(page):
    assert (
        page.evaluate("[...document.images].map((image) => image.naturalWidth > 0)") == [True] * 4
    )
    assert page.is_visible("#map") and not page.is_visible("#overview")
    page.emulate_media(media="print")
    assert page.is_visible("#overview") and not page.is_visible("#map")
    page.emulate_media(media="screen")


@pytest.mark.slow
def test_without_scripts_the_still_picture_stays(browser, report):
    with opened(browser, report, java_script_enabled=False) as page:
        assert page.is_visible("#overview") and not page.is_visible("#layers")


@pytest.mark.slow
def test_on_a_phone_and_far_from_the_origin_names_stay_text(browser, write):
    result = corridor(shift=(500_000, 5_000_000), name=AWKWARD)
    path = write(result, scene_name=AWKWARD, command=AWKWARD, notes=[AWKWARD + "!"])
    with opened(browser, path, **PHONE) as page:
        page.touchscreen.tap(*pixel_of(page, 500_007.5, 5_000_006))
        assert f"Route: {AWKWARD} 0 → {AWKWARD} 1" in details(page, "Route:")
        assert page.inner_text("h1") == page.inner_text("pre") == AWKWARD
        assert page.locator("img").count() == 3 and page.evaluate("window.ran") is None
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]


@pytest.mark.slow
def test_a_plan_with_no_cells_and_no_places_still_has_a_map(browser, write):
    _, coverage, validation = corridor()
    plan = Plan(snr_target_db=20, surfaces=[Surface(site="mine", tiles=2)])
    with opened(browser, write((plan, coverage, validation.replace(cells=())))) as page:
        page.mouse.move(*pixel_of(page, 2, 2))
        assert page.is_visible("#map") and "not given" in page.inner_text("#figures")


@pytest.mark.slow
def test_a_building_has_a_view_for_each_storey_and_quantity(browser, write):
    with opened(browser, write(building(upper=AWKWARD, uplink_snr_db=10))) as page:
        assert "39.9 m² have no room." in page.inner_text("#verdict")
        assert "weaker direction" in page.inner_text("#scale-title")
        page.mouse.move(*pixel_of(page, 7, 5))
        text = details(page, "Cell far")
        assert "bs → s0, 7.8 m, off wall_south" in text and "s1 → cell, off wall_east" in text
        assert "Uplink, worst point 8.00 dB Limited by the uplink" in text
        assert "Lost at the band's edges 4.50 dB" in text
        views = {picture_of(page)}
        for quantity, title, at_target in (
            ("Uplink SNR", "Uplink SNR (dB)", "10"),
            ("Received power", "(dBm)", "-67"),
            ("Throughput", "(Mbit/s)", "399"),
        ):
            page.get_by_label("Quantity").select_option(label=quantity)
            assert title in page.inner_text("#scale-title")
            assert page.inner_text(".bands .target") == at_target
            views.add(picture_of(page))
        page.get_by_label("Storey").select_option(label=f"{AWKWARD}: 100%")
        views.add(picture_of(page))
        assert len(views) == 4  # power and throughput differ only in their scale
        page.mouse.move(*pixel_of(page, 6, 3))
        assert "Route: bs → s0 → s1" in details(page, "Cell attic")
        page.mouse.move(*pixel_of(page, 1, 3))
        assert "Cost 50 Serves 16 m² Alone adds 16 m²" in details(page, "Base station ap")
        assert page.evaluate("window.ran") is None


def test_the_page_lists_devices_paths_and_power(write):
    plan, coverage, validation = building()
    text = prose(write((plan, coverage, validation.replace(routes=validation.routes * 3))))
    for part in (
        "ap Upper 1, 3, 5.9 24 50 16 m² 16 m² 30.0 roof",
        "s1 active 1 Ground 5, 8, 2.5 ceiling 270°, 30° down",
        "off wall_south concrete (guessed) 60.0%",
        "bs → s0 off wall_south 60.0%",
        "bs → s0 → s1 4.50 -1.50",
        "2 more routes",
        "a hop follows one path",
    ):
        assert part in text
    assert "in sight of" not in text


@pytest.mark.slow
def test_zooming_into_a_crowd_brings_out_its_names(browser, write):
    names = """async () => (await mapView).model.renderers.at(-1).data_source.data.text.length"""
    with opened(browser, write(district(side=12, num_surfaces=100))) as page:
        page.mouse.move(*pixel_of(page, 24, 24))
        assert page.evaluate(names) == 0
        for _ in range(40):
            page.mouse.wheel(0, -120)
            page.wait_for_timeout(120)
            if page.evaluate(names):
                break
        assert 0 < page.evaluate(names) <= 20
