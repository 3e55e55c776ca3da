"""Materials at any frequency, in our scenes, in the user's, and in saved ones."""

import numpy as np
import pytest

import irs_sionna_plugin as irs
from irs_sionna_plugin.rt.engine import mi
from irs_sionna_plugin.rt.engine import sionna_rt as rt
from irs_sionna_plugin.rt.scene.frequency import ITU_TABLE
from irs_sionna_plugin.rt.scene.radio import configured

pytestmark = pytest.mark.filterwarnings("error::irs_sionna_plugin.errors.IrsWarning")
PANEL = irs.Plan(
    snr_target_db=0,
    surfaces=[{"site": "s", "tiles": 1, "position": (0, 0, 2), "normal": (1, 0, 0)}],
)


def room(material):
    scene = rt.load_scene(rt.scene.box)
    before = list(scene.radio_materials)
    for item in scene.objects.values():
        item.radio_material = material
    for name in before:
        scene.remove(name)
    return scene


def imported(tmp_path, kind, frequency_ghz=3.5):
    """One sheet of that ITU material."""
    (tmp_path / "sheet.obj").write_text("v 0 0 0\nv 9 0 0\nv 9 9 0\nv 0 9 3\nf 1 2 3\nf 1 3 4\n")
    stated = {"units": "m", "up": "z", "materials": {"*": kind}, "frequency_ghz": frequency_ghz}
    return irs.load_scene(tmp_path / "sheet.obj", **stated)


def values(scene):
    material = next(iter(scene.objects.values())).radio_material
    return material.relative_permittivity[0], material.conductivity[0]


def reloaded(scene, tmp_path):
    irs.save_scene(scene, tmp_path / "saved.xml")
    return rt.load_scene(str(tmp_path / "saved.xml"))


def test_an_edited_material_is_traced_kept_and_saved(tmp_path):
    scene = room(material := rt.ITURadioMaterial("walls", "concrete", thickness=0.1))
    material.relative_permittivity, material.conductivity = 9.0, 0.5
    with configured(scene, irs.Settings(frequency_ghz=28)), irs.place(scene, PANEL):
        assert values(scene) == (9, 0.5)
    assert values(scene) == values(reloaded(scene, tmp_path)) == (9, 0.5)
    scene.frequency = 1e9  # Sionna's own rule is back
    assert values(scene) == pytest.approx((5.24, 0.0462))


def test_a_substitute_does_not_stay_in_the_users_scene():
    scene = room(rt.ITURadioMaterial("walls", "brick", thickness=0.1))
    before = values(scene)
    with (
        pytest.warns(irs.IrsWarning, match="brick is undefined at 60 GHz"),
        configured(scene, irs.Settings(frequency_ghz=60)),
    ):
        assert values(scene) == pytest.approx((3.91, 0.0238 * 40**0.16 * 1.5))
    assert values(scene) == before
    with pytest.raises(ValueError, match="not defined"):
        scene.frequency = 60e9


@pytest.mark.parametrize("kind", ["marble", "brick", "wet_ground", "floorboard", "glass"])
def test_the_edges_of_a_materials_band_are_in_it(tmp_path, kind):
    (low, high), (a, b, c, d) = next(iter(ITU_TABLE[kind].items()))
    for edge in (low, high):
        scene = imported(tmp_path, kind, edge)
        saved = reloaded(scene, tmp_path)
        saved.frequency = edge * 1e9
        for each in (scene, saved):
            assert values(each) == pytest.approx((a * edge**b, c * edge**d), rel=1e-5)


def test_ground_takes_millimetre_waves_in_our_scene_and_in_the_saved_one(tmp_path):
    scene = imported(tmp_path, "medium_dry_ground")
    saved = reloaded(scene, tmp_path)
    assert values(saved) == pytest.approx(values(scene))
    saved.frequency = 28e9
    with pytest.warns(irs.IrsWarning, match="undefined at 28 GHz"):
        scene.frequency = 28e9


@pytest.mark.skipif(not hasattr(rt, "AbsorberRadioMaterial"), reason="a newer Sionna has it")
def test_the_users_own_absorber_takes_our_frequency_and_is_saved(tmp_path):
    scene = room(rt.AbsorberRadioMaterial("foam"))
    with configured(scene, irs.Settings(frequency_ghz=28)):
        assert scene.frequency[0] == np.float32(28e9)
    reloaded(scene, tmp_path).frequency = 28e9


def test_a_scattering_pattern_that_cannot_be_saved_is_named(tmp_path):
    rough = rt.RadioMaterial("rough", scattering_coefficient=0.3, scattering_pattern="directive")
    with pytest.warns(irs.IrsWarning, match='pattern of "rough"'):
        reloaded(room(rough), tmp_path)


def test_a_variant_that_is_switched_later_is_named():
    scene, variant = rt.load_scene(rt.scene.box), mi.variant()
    mi.set_variant("scalar_rgb")
    try:
        for call in (lambda: irs.load_scene(rt.scene.box), lambda: irs.place(scene, PANEL)):
            with pytest.raises(irs.SetupError, match=f'"scalar_rgb".*{variant}'):
                call()
    finally:
        mi.set_variant(variant)
