from dataclasses import replace

import numpy as np
import pytest

from irs_sionna_plugin.errors import InputError, IrsWarning
from irs_sionna_plugin.geometry.cells.samples import CellSamples
from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import to_db
from irs_sionna_plugin.rt.field.direct import DirectBeams
from irs_sionna_plugin.rt.graph.solver import trace_graph
from irs_sionna_plugin.rt.scene.placement import place
from irs_sionna_plugin.rt.scene.radio import configure_scene, stations
from tests.rt.deployments import rectangle
from tests.rt.paths.judge import beam_gains, path_powers, solve_paths
from tests.rt.support import box, panel, room, scene_of

STATION = (1, 3, 2.5)


def two_rooms(*extra):
    return scene_of(*room(10, 6), box("partition", (5, 0, 0), (5.1, 6, 3)), *extra)


def baseline_of(scene, points, panels=(), station=STATION, **options):
    usual = {"baseline_depth": 3, "baseline_samples": 10_000, "bs_antennas": 1}
    settings = Settings(base_stations=[station], **usual | options)
    configure_scene(scene, settings)
    arrays = list(stations(scene, settings).values())
    return DirectBeams(scene, settings, arrays, np.array(points, float), panels), settings


def gain_db(scene, points, panels=(), **options):
    """Over 1 m of free space: without panels, and with their shadows."""
    baseline, settings = baseline_of(scene, points, panels, **options)
    return to_db(
        np.array(baseline.gain("bs", np.array(points, float))[:2]) / settings.reference_gain
    )


@pytest.mark.parametrize(("polarization", "antennas"), [("V", 1), ("H", 16)])
def test_one_beam_gets_what_sionnas_paths_bring_it(polarization, antennas):
    scene = two_rooms()
    points = [(x, y, 1.5) for x in (2.2, 4.1, 6.3, 8.9) for y in (1.1, 3.3, 4.9)]
    power, (leaving, _) = solve_paths(scene, STATION, points, polarization, 60_000, 3, max_depth=5)
    options = {"bs_polarization": polarization, "bs_antennas": antennas}
    expected = beam_gains(Settings(**options), BaseStation(id="bs"), power, leaving) / antennas
    # We leave out the many paths that are 27 dB below the strongest, which only makes us err low.
    errors_db = gain_db(scene, points, **options)[0] - to_db(expected)
    assert -0.3 < errors_db.min() <= errors_db.max() < 0.02
    assert (to_db(power.sum(axis=1) / expected).min() > 0.3) == (antennas > 1)


@pytest.mark.parametrize("frequency_ghz", [3.5, 28])
def test_a_path_passes_any_number_of_light_walls(frequency_ghz):
    walls = [
        replace(box(f"wall_{x}", (x, -40, -40), (x + 0.02, 40, 40)), material="plasterboard")
        for x in range(2, 9)
    ]
    options = {"frequency_ghz": frequency_ghz, "baseline_depth": 1}
    scene, points = scene_of(*walls, settings=Settings(**options)), [(9.5, 3.5, 1.5)]
    straight = path_powers(scene, STATION, points, samples=200_000, reflections=0, max_depth=14)
    assert gain_db(scene, points, **options)[0] == pytest.approx(to_db(straight.sum()), abs=0.05)


def test_the_antennas_pattern_counts():
    points = [(4, 3, 2.5), (8, 3, 1.5)]
    ours = gain_db(two_rooms(), points, bs_pattern="tr38901", baseline_depth=0)[0]
    assert ours == pytest.approx([8 - to_db(3**2), -np.inf], abs=0.01)


def test_nothing_leaks_through_a_wall_that_the_rays_do_not_pass():
    beside_the_wall = [(x, y, 1.5) for x in (4.99, 5.11) for y in np.linspace(0.1, 5.9, 20)]
    lit, dark = gain_db(two_rooms(), beside_the_wall, baseline_penetration=False)[0].reshape(2, -1)
    assert (lit > -15).all() and np.isneginf(dark).all()


def test_the_edge_of_a_beam_through_a_door_is_sharp():
    walls = box("left", (5, -30, -9), (5.01, 2.5, 9)), box("right", (5, 3.5, -9), (5.01, 30, 9))
    edge = 3 + 0.5 * (9 - 1) / (5.01 - 1)
    points = [(9, edge - 0.002, 1.5), (9, edge + 0.002, 1.5)]
    lit, dark = gain_db(scene_of(*walls), points, baseline_penetration=False, baseline_depth=1)[0]
    assert lit > -19 and np.isneginf(dark)


def test_a_cells_worst_value_bounds_its_points():
    scene = two_rooms(box("pillar", (3, 2.8, 0), (3.3, 3.1, 3)))
    cells = [rectangle(3.6, 0.3, 4.7, 5.7), rectangle(5.4, 0.3, 9.7, 5.7)]
    baseline, _ = baseline_of(scene, np.vstack(cells))
    samples = CellSamples(cells)
    worst = baseline.least_gains("bs", samples, samples.net(0.25), 0.25, steps=4)
    for corners, bound_db in zip(cells, to_db(worst), strict=True):
        points = np.random.default_rng(0).uniform(corners[0], corners[2], (3000, 3))
        least_db = to_db(baseline.gain("bs", points).bare.min())
        assert bound_db - 0.3 <= least_db < bound_db + 2


@pytest.mark.slow
def test_diffraction_lights_the_shadow_of_a_corner():
    scene = scene_of(box("block", (0, -30, -5), (30, 0, 5)))
    points, station = [(6.25, 1.75, 1.5)], (-5, -6, 4)
    options = {"station": station, "baseline_penetration": False, "baseline_depth": 1}
    assert np.isneginf(gain_db(scene, points, **options)).all()
    bent = gain_db(scene, points, **options, baseline_diffraction=True)
    assert list(scene.transmitters) == ["bs"] and not scene.receivers
    expected = path_powers(scene, station, points, max_depth=1, refraction=False, diffraction=True)
    assert bent[:, 0] == pytest.approx([to_db(expected.sum())] * 2, abs=0.1)
    screen = panel("s", (3, 0.85, 2), (1, 0, 0), tiles=36)
    bare, shadowed = gain_db(scene, points, [screen], **options, baseline_diffraction=True)
    assert bare == pytest.approx(bent[0]) and shadowed < bare - 3


def test_panels_shadow_the_paths_as_they_do_in_sionna():
    scene, points = two_rooms(), [(4, 3, 1.5), (7, 3.1, 1.5)]
    first = gain_db(scene, points)[0]
    screen = {"site": "s", "tiles": 9, "position": (2, 3, 2.2), "normal": (1, 0, 0)}
    placed = place(scene, Plan(snr_target_db=0, surfaces=[screen]))
    bare, shadowed = gain_db(scene, points, placed.panels.values())
    assert bare == pytest.approx(first, abs=0.05) and (shadowed < bare - 3).all()
    expected = path_powers(scene, STATION, points, samples=200_000, reflections=3, max_depth=5).sum(
        axis=1
    )
    assert (shadowed < to_db(expected) + 0.02).all() and (shadowed > to_db(expected) - 0.7).all()


def test_too_many_points_are_refused():
    options = {"baseline": "ray-traced", "baseline_spacing_m": 0.01, "max_map_points": 1000}
    with pytest.raises(InputError, match="baseline_spacing_m"):
        trace_graph(two_rooms(), Settings(base_stations=[STATION], **options), sites=())


def test_every_cell_behind_two_thick_partitions_has_its_signal():
    sheets = [box(f"wall_{x}", (x, 0, 0), (x, 8, 3)) for x in (4, 8)]
    scene = scene_of(*room(12, 8), *sheets)
    scene.radio_materials["concrete"].thickness = 0.25
    cells = [np.array(rectangle(x, y, x + 1, y + 1))[:, :2] for x in (8.5, 10.5) for y in (1, 4, 6)]
    options = {"baseline": "ray-traced", "baseline_samples": 1000, "noise_dbm": -90, "cells": cells}
    with pytest.warns(IrsWarning, match="your cells leave out"):
        graph = trace_graph(scene, Settings(base_stations=[(2, 4, 2.5)], **options), sites=())
    corners = np.vstack([cell.polygon for cell in graph.cells])
    straight = path_powers(scene, (2, 4, 2.5), corners, max_depth=2, samples=300_000).max(axis=1)
    expected_db = 130 + to_db(straight.reshape(-1, 4).min(axis=1) * Settings().reference_gain)
    ours_db = np.array([cell.baseline_snr_db for cell in graph.cells])
    assert (expected_db > 15).all() and (expected_db <= ours_db).all()
    assert (ours_db < expected_db + 3).all()  # reflections add a little


@pytest.mark.slow
def test_a_graph_counts_diffraction_into_a_cell_in_a_corners_shadow():
    scene = scene_of(
        box("block", (0, 0, 0), (20, 20, 10)), box("ground", (-20, -20, -1), (40, 40, 0))
    )
    settings = Settings(
        base_stations=[(-10, 10, 4)],
        cells=[[(9, -4), (11, -4), (11, -2), (9, -2)]],
        baseline="ray-traced",
        baseline_spacing_m=2,
        baseline_diffraction=True,
        baseline_penetration=False,
    )
    with pytest.warns(IrsWarning, match="your cells leave out"):
        (cell,) = trace_graph(scene, settings, sites=()).cells
    options = {"max_depth": 1, "refraction": False, "diffraction": True}
    middle = path_powers(scene, (-10, 10, 4), [(10, -3, 1.5)], **options).sum()
    expected_db = 100 + to_db(middle * settings.reference_gain)
    assert cell.baseline_snr_db == pytest.approx(expected_db, abs=0.1) and -5 < expected_db < -3
