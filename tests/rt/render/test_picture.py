import io

import numpy as np
import pytest
from matplotlib.image import imread

from irs_sionna_plugin.model.hops import Interaction, PlannedHop
from irs_sionna_plugin.model.plan import Plan, PlannedCell
from irs_sionna_plugin.report.figures.output import encoded
from irs_sionna_plugin.rt.render.camera import Camera
from irs_sionna_plugin.rt.render.picture import OVERVIEW_PIXELS, render_surfaces
from irs_sionna_plugin.rt.scene.placement import COLORS, place
from tests.rt.deployments import corridor_plan, corridor_scene
from tests.rt.support import box, scene_of


def picture(scene, plan):
    return imread(io.BytesIO(encoded(render_surfaces(scene, plan), dpi="figure")))[..., :3]


def count(image, kind):
    return int((np.abs(image - COLORS[kind]).max(axis=-1) < 0.02).sum())


def test_a_ceiling_hides_neither_the_floor_nor_the_panels():
    scene, plan = corridor_scene(ceiling=True), corridor_plan(("passive", "active"))
    image = picture(scene, plan)
    overview, close_ups = np.split(image, [OVERVIEW_PIXELS[1]])
    for kind in COLORS:
        assert count(overview, kind) > 400
        assert count(close_ups, kind) > 2000
    open_view = picture(corridor_scene(), plan)[: OVERVIEW_PIXELS[1]]
    middle = np.s_[300:420, 500:700]
    assert np.abs(overview - open_view)[middle].mean() < 0.1
    with place(scene, plan):
        assert count(picture(scene, plan), "active") == pytest.approx(count(image, "active"), 0.1)


def test_a_plan_without_surfaces_or_cells_shows_the_scene():
    image = picture(corridor_scene(), Plan(snr_target_db=10, surfaces=()))
    assert image.shape[:2] == OVERVIEW_PIXELS[::-1]
    assert 0.1 < (image.min(axis=-1) < 0.99).mean() < 0.9


@pytest.mark.filterwarnings("error")
def test_names_stay_text():
    surface = {
        "site": "$\\frac{a\nb$",
        "tiles": 1,
        "position": (19, 1, 2),
        "normal": (-1, 0, 0),
    }
    image = picture(corridor_scene(), Plan(snr_target_db=10, surfaces=[surface]))
    assert count(image, "passive") > 2000


def test_a_point_is_projected_onto_the_pixel_that_shows_it():
    scene = scene_of(box("cube", (1.9, 0.9, 2.9), (2.1, 1.1, 3.1)))
    camera = Camera(np.array([9.0, -4, 6]), np.array([0.0, 0, 1]), 0.5, (300, 200))
    rows, columns = np.nonzero(camera.shoot(scene.mi_scene, shadows=True).min(axis=-1) < 1)
    expected = camera.project(np.array([2.0, 1, 3]))
    assert (columns.mean() + 0.5, rows.mean() + 0.5) == pytest.approx(expected, abs=0.6)


def test_a_route_bends_where_it_reflects_and_other_storeys_are_left_out():
    scene, plan = corridor_scene(), corridor_plan(("passive", "active"))
    first, second = plan.surfaces
    route = (plan.stations[0].id, first.site, second.site)
    wall = Interaction(kind="reflection", object="wall", point=(9, 0, 2), normal=(0, 1, 0))
    plan = plan.replace(
        surfaces=(first.replace(storey="here"), second.replace(storey="above")),
        cells=(PlannedCell(id="c", route=route),),
        hops=(PlannedHop(source=route[0], target=route[1], interactions=[wall]),),
    )
    overview, close_up = render_surfaces(scene, plan, "here").axes
    assert sorted(map(len, overview.collections[0].get_segments())) == [2, 3]
    assert [text.get_text().split(":")[0] for text in close_up.texts] == [first.site]
