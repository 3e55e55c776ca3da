import warnings
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image, ImageColor

from irs_sionna_plugin.errors import IrsWarning
from irs_sionna_plugin.model.nodes import Site
from irs_sionna_plugin.report.figures import output
from irs_sionna_plugin.report.figures.coverage import coverage_figure
from irs_sionna_plugin.report.figures.output import save_figure
from irs_sionna_plugin.report.figures.style import COLORS
from irs_sionna_plugin.report.figures.top_view import StoreyView, save_top_view
from irs_sionna_plugin.report.html.charts import agreement_chart, distribution_chart
from irs_sionna_plugin.report.maps.raster import BAND_COLORS, NO_SIGNAL_COLOR
from irs_sionna_plugin.report.maps.storeys import storey_raster
from tests.report.samples import AWKWARD, building, corridor, district, drawn, square


@pytest.mark.parametrize("shift", [(0, 0), (500_000, 5_000_000)])
def test_each_place_has_the_colour_of_its_snr(shift):
    figure = coverage_figure(*corridor(shift).shown)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    before, after = figure.axes[:2]
    for ax, place, color in (
        (before, (1, 3.5), BAND_COLORS[-1]),
        (before, (5, 3.5), BAND_COLORS[2]),
        (before, (7.5, 7), NO_SIGNAL_COLOR),
        (before, (1, 7), COLORS["backdrop"]),
        (after, (5, 3.5), BAND_COLORS[5]),
        (after, (7.5, 7), BAND_COLORS[4]),
    ):
        x, y = ax.transData.transform(np.add(place, shift)).astype(int)
        assert tuple(pixels[y, x, :3]) == ImageColor.getrgb(color)
    assert before.get_title().startswith("Before: 25.0%")
    assert after.get_title().startswith("After: 75.0%")


def test_a_failed_plan_marks_the_points_that_miss_the_target():
    figure = coverage_figure(*corridor(loss_db=8).shown)
    (marks,) = [line for line in figure.axes[1].lines if "misses" in line.get_label()]
    assert len(marks.get_xydata()) == 25
    assert shapely.contains_xy(shapely.box(4, 4, 8, 8), marks.get_xydata()).all()
    assert figure.texts[0].get_text().startswith("Failed validation")


def test_a_pixel_never_takes_its_colour_from_another_cell():
    plan, coverage, _ = corridor()
    # The first cell is stretched, so that its neighbour's points lie nearer than its own.
    stretched = plan.cells[0].replace(polygon=((0, 0, 1.5), (4, 0, 1.5), *square(0, 8)[2:]))
    pixels = storey_raster(coverage, plan.replace(cells=(stretched, *plan.cells[1:])), None)
    left_part = pixels.point[:, : int(0.48 * pixels.point.shape[1])]
    assert (left_part >= 0).all() and set(coverage.cell[left_part].ravel()) == {0}


def test_names_are_not_read_as_mathematics(tmp_path):
    content = save_figure(coverage_figure(*corridor(name="$\\nosuch{$").shown), tmp_path / "c.png")
    assert content == (tmp_path / "c.png").read_bytes()
    assert Image.open(tmp_path / "c.png").width > 1000


def test_the_distribution_counts_area_without_signal():
    ax = distribution_chart(corridor().coverage).axes[0]
    shares = {line.get_label(): line.get_data() for line in ax.lines[:3]}
    assert np.interp([-5, 20, 25], *shares["after"]) == pytest.approx([1, 0.75, 0.5])
    assert np.interp([-5, 10, 20], *shares["before"]) == pytest.approx([0.75, 0.5, 0.25])


def test_the_distribution_reaches_down_to_a_signal_far_below_the_target():
    coverage = corridor().coverage
    ax = distribution_chart(replace(coverage, target_db=coverage.target_db + 100)).axes[0]
    assert ax.lines[0].get_ydata()[[0, -1]] == pytest.approx([1, 0])


def test_a_cell_without_signal_stays_in_the_comparison():
    ax = agreement_chart(corridor(loss_db=np.inf).validation).axes[0]
    marks = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
    assert marks["meets its target"] == [[42, 43], [28.02, 29]]
    assert marks["no signal"] == [[22.5, ax.get_ylim()[0]]]


def test_the_top_view_shows_open_and_closed_floor_in_proportion(tmp_path):
    plan, coverage, _ = corridor()
    area = shapely.box(0, 0, 8, 12) - shapely.box(1, 5, 3, 9)
    zones = {"$\\nosuch{$": shapely.box(4, 4, 8, 8)}
    save_top_view(
        tmp_path / "top.png",
        [StoreyView(None, coverage.walls, area, shapely.box(4, 8, 8, 12), zones)],
        base_stations=plan.base_stations,
        sites=[Site(id="s", position=(8, 2, 2), normal=(-1, 0, 0))],
        title=AWKWARD[:-3],
    )
    pixels = np.asarray(Image.open(tmp_path / "top.png").convert("RGB"))
    floor, closed = (
        (pixels == ImageColor.getrgb(COLORS[name])).all(axis=-1).sum()
        for name in ("floor", "closed")
    )
    assert floor / closed == pytest.approx((96 - 8 - 16) / 16, rel=0.05)


def test_the_top_view_of_a_scene_without_floor_shows_its_walls(tmp_path):
    nothing = shapely.MultiPolygon()
    walls = corridor(shift=(300, 300)).coverage.walls
    save_top_view(tmp_path / "top.png", [StoreyView(None, walls, nothing, nothing, {})], (), (), "")
    image = Image.open(tmp_path / "top.png")
    assert image.height > image.width


def test_a_missing_font_is_named_and_an_installed_one_is_used(monkeypatch):
    def picture(name):
        figure = Figure(figsize=(2, 1))
        figure.text(0.1, 0.4, name)
        return output.encoded(figure)

    stix = Path(matplotlib.get_data_path(), "fonts/ttf/STIXGeneral.ttf")
    monkeypatch.setattr(output, "_installed_fonts", lambda: [str(stix)])
    monkeypatch.setattr(output, "_family_with", output._family_with.__wrapped__)
    with pytest.warns(IrsWarning, match="Noto Sans CJK"):
        picture("会議室")
    with warnings.catch_warnings(action="error"):
        assert picture("Ⓐ") != picture("Ⓑ")


def color_at(figure, ax, place):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    x, y = ax.transData.transform(place).astype(int)
    return "#{:02x}{:02x}{:02x}".format(*np.asarray(canvas.buffer_rgba())[::-1][y, x])


def test_each_storey_has_its_own_maps_devices_and_bent_routes():
    figure = coverage_figure(*building().shown)
    _, ground, upper_before, upper, scale = figure.axes
    assert [ax.get_title().split(" meets")[0] for ax in (ground, upper_before, upper)] == [
        "Ground, after: 75.0%",
        "Upper, before: 0%",
        "Upper, after: 100%",
    ]
    assert color_at(figure, ground, (7.5, 3.5)) == BAND_COLORS[5]
    assert color_at(figure, upper, (7.5, 3.5)) == BAND_COLORS[4]
    assert drawn(ground, "link to a surface")[:4] == [[0.5, 1], [4, 0], [4, 0], [8, 1]]
    assert drawn(ground, "link to a cell")[-4:] == [[5, 8], [8, 7], [8, 7], [6, 5]]
    assert drawn(upper, "new station") == [[1, 3]] and not drawn(upper_before, "new station")
    assert drawn(upper, "on another storey") == [[0.5, 1], [8, 1], [5, 8]]
    assert not drawn(ground, "on another storey") and not drawn(upper, "base station")
    assert scale.get_xlabel() == "Throughput (Mbit/s)"
    assert scale.get_xticklabels()[3].get_text() == "399\ntarget"


def test_with_an_uplink_target_blue_means_both_directions():
    figure = coverage_figure(*building(uplink_snr_db=10).shown)
    assert color_at(figure, figure.axes[1], (4.3, 4.3)) == BAND_COLORS[3]
    assert len(drawn(figure.axes[1], "route misses the target")) == 25


def test_a_crowd_gets_a_larger_picture_and_few_names():
    figure = coverage_figure(*district(side=12, num_surfaces=100).shown)
    after = figure.axes[1]
    assert len(drawn(after, "passive surface")) == 100 and len(after.texts) == 10
    assert figure.get_figwidth() == 20 and not drawn(after, "link to a cell")
