import numpy as np
import pytest

from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.rt.field.coupling import in_view
from irs_sionna_plugin.rt.field.radiation import radiate
from tests.rt.field.support import free_space, solver
from tests.rt.support import box, open_space, panel, scene_of


def compare(scene, panels, points, focus, station=(20, -15, 3), **settings):
    """The fast sum and the explicit channel matrix, each as signal and noise power."""
    fields = solver(scene, panels, station, **settings)
    field = fields.focus(fields.configure(("bs", *fields.panels)), np.array(focus, float))[0]
    lit = field.surfaces[-1]
    seen = fields.legs.tracer.sight.clear_between(
        points, lit.panel.elements + 2e-3 * lit.panel.normal
    )
    seen &= in_view(lit.panel, points - lit.panel.position)[:, None]
    outgoing = free_space(lit.panel, points, fields.settings) * seen * lit.coefficients
    sums = radiate(lit, fields.legs_from(lit, points), fields.settings, steer=False)
    return np.transpose(sums[:2]), lit.powers(outgoing).T


def assert_same_pattern(fast, explicit):
    assert explicit[:, 0].max() > 0
    tolerance = 2e-4 * np.sqrt(explicit.max(axis=0))
    assert (np.abs(np.sqrt(fast) - np.sqrt(explicit)) <= tolerance + 2e-3 * np.sqrt(explicit)).all()


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"element_pattern": "cosine", "phase_bits": 1},
        {"preset": "paper", "path_loss_exponent": 2.7},
        {"element_pattern": (3, 2.5, 0.2, 1), "element_spacing": 0.3},
        {"frequency_ghz": 140, "tile_side": 20},
    ],
)
def test_the_pattern_is_that_of_the_explicit_channel(settings):
    surface = panel("s", (0, 0, 3), (1, 0.3, -0.2), 5, settings=Settings(**settings))
    random = np.random.default_rng(3)
    points = random.normal(size=(600, 3)) * (1, 1, 0.1) * np.geomspace(1, 100, 600)[:, None]
    points[0] = (9, 2, 1.5)
    assert_same_pattern(*compare(open_space(), [surface], points, points[0], **settings))


@pytest.mark.parametrize("kinds", [("active", "passive"), ("passive", "active")])
def test_the_amplified_noise_has_its_own_pattern(kinds):
    panels = [
        panel("a", (0, 0, 3), (1, 0, 0), 4, kinds[0]),
        panel("b", (5, 1, 3), (-1, 0, 0), 2, kinds[1]),
    ]
    points = np.random.default_rng(4).uniform((-9, -9, 1), (4, 9, 2), (500, 3))
    fast, explicit = compare(open_space(), panels, points, (1, 5, 1.5))
    assert explicit[:, 1].max() > 0
    assert_same_pattern(fast, explicit)


@pytest.mark.parametrize("tiles", [1, 3, 7, 9])
def test_thin_poles_beams_and_corners_cast_their_shadows(tiles):
    scene = scene_of(
        box("pole", (0.8, 0.07, 0), (0.85, 0.13, 9)),
        box("beam", (2, -9, 2.7), (2.05, 9, 2.75)),
        box("cabinet", (3, 1, 0), (4, 3, 2.4)),
    )
    points = np.random.default_rng(5).uniform((1, -6, 1), (12, 8, 2), (1500, 3))
    surface = panel("s", (0, 0, 3), (1, 0, 0), tiles, "active")
    fast, explicit = compare(scene, [surface], points, (9, 1, 1.5), station=(3, -9, 6))
    free = compare(open_space(), [surface], points, (9, 1, 1.5), station=(3, -9, 6))[1]
    assert np.mean(explicit[:, 1] < 0.98 * free[:, 1]) > 0.2
    # The noise adds in power, so it counts the elements that each point sees.
    error = np.abs(fast[:, 1] - explicit[:, 1]) / np.maximum(free[:, 1], 1e-30)
    assert np.mean(error > 1e-3) < 0.01
    assert error.max() < 0.05
