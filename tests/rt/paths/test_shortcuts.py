"""What makes districts quick leaves the results as they are."""

import numpy as np
import pytest

import irs_sionna_plugin as irs
from irs_sionna_plugin.rt.field.service import from_stations
from irs_sionna_plugin.rt.field.solver import FieldSolver
from irs_sionna_plugin.rt.paths.search import PathSearch
from irs_sionna_plugin.rt.paths.tracer import PathRules, PathTracer
from irs_sionna_plugin.rt.paths.viewpoints import Viewpoints
from irs_sionna_plugin.rt.scene.radio import configure_scene
from tests.rt.support import box, panel, room, scene_of

POINTS = np.random.default_rng(0).uniform((0.3, 0.3, 1.5), (9.7, 5.7, 1.5), (300, 3))
STATIONS = [(1, 3, 2.5), (5.3, 0.5, 2.5), (9, 5, 2.5)]


def solver_of(stations, panels=(), earlier=None, scene=None):
    scene = scene or scene_of(*room(10, 6), box("partition", (5, 0, 0), (5.1, 4, 3)))
    settings = irs.Settings(
        base_stations=stations, links="multipath", link_depth=3, baseline_depth=3
    )
    configure_scene(scene, settings)
    return FieldSolver(scene, {p.site: p for p in panels}, settings, earlier=earlier)


def test_several_stations_give_each_point_the_best_of_them():
    alone = [from_stations(solver_of([station]), POINTS).after for station in STATIONS]
    together = from_stations(solver_of(STATIONS), POINTS).after
    assert together == pytest.approx(np.max(alone, axis=0), abs=0.02)


def test_the_pairs_that_rays_join_are_few_and_hold_every_path():
    scene = irs.load_scene("munich", frequency_ghz=28)
    settings = irs.Settings(frequency_ghz=28, links="multipath")
    frames = [((x, 60, 5), (1, 0, 0), (0, 0)) for x in (10, 50)]
    viewpoints = Viewpoints.of(settings, frames=frames, range_m=500)
    points = np.random.default_rng(0).uniform((-400, -400, 1.5), (400, 400, 1.5), (4000, 3))
    tracer, among = PathTracer(scene, PathRules.for_links(settings)), np.arange(2)
    search = PathSearch.launched(tracer, viewpoints, among, points, 3000)
    joined = np.zeros((2, len(points)), dtype=bool)
    joined[search.pairs(among, points)] = True
    found = search.strongest(np.repeat(among, len(points)), np.tile(points, (2, 1))).gain > 0
    assert found.sum() > 100 and joined.ravel()[found].mean() > 0.99 and joined.mean() < 0.4


def test_rays_of_an_earlier_plan_serve_a_later_one():
    first, shade = panel("a", (9.9, 5, 2), (-1, 0, 0)), panel("b", (8, 5, 1.8), (-1, 0, 0), tiles=4)
    before = solver_of(STATIONS[:1], [first])
    unshaded = before.legs.paths("a", POINTS).power
    reused, fresh = (
        solver_of(STATIONS[:1], [shade, first], earlier, before.scene).legs.paths("a", POINTS).power
        for earlier in (before, None)
    )
    assert (reused == fresh).all() and (reused < unshaded).any()


@pytest.mark.parametrize("seed", range(3))
def test_a_hop_of_an_earlier_plan_is_taken_over_only_if_no_new_panel_shades_it(seed):
    """The partition hides one panel from the other, so their hop bends."""
    ends = [
        panel("a", (0.1, 1, 2), (1, 0, 0), tiles=4),
        panel("b", (9.9, 1, 2), (-1, 0, 0), tiles=4),
    ]
    before, route = solver_of([(3, 2, 2.5)], ends), ("a", "b")
    (station,) = before.stations

    def last_feed(solver):
        return list(solver.feeds(solver.stations[station], route))[-1]

    old, random = last_feed(before), np.random.default_rng(seed)
    assert old.leg.mirrors.any()
    # Beside the central ray, so that the path stays and only some of the elements lose it.
    on_the_way = old.leg.ends[0] - random.uniform(0.5, 2) * old.leg.geometry.arrival[0]
    for place, shades in ((np.add(on_the_way, (0, 0, 0.3)), True), ((7, 3.5, 0.3), False)):
        panels = [*ends, panel("c", tuple(place), (1, 0, 0))]
        reused, fresh = (
            last_feed(solver_of([(3, 2, 2.5)], panels, earlier, before.scene)).hop
            for earlier in (before, None)
        )
        field = old.hop.strongest_mode
        assert (reused is old.hop) != shades
        assert np.allclose(reused.apply(field), fresh.apply(field), atol=1e-9)
        assert np.allclose(old.hop.apply(field), fresh.apply(field), atol=1e-9) != shades
