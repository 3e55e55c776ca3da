"""The axis that a format defines holds, unless the scene plainly lies on its side."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from irs_sionna_plugin.errors import IrsWarning
from tests.geometry.buildings import box, house, moved_parts, scrambled, town
from tests.geometry.exports import Y_UP, export


def save(parts, folder, suffix, is_upright=True):
    """With the format's own up axis, or with the other usual one."""
    is_y_up = is_upright == (suffix == ".glb")
    name = "scene.glb" if suffix == ".glb" else "scene.ply"
    path = export(parts, folder / name, lambda v: v @ Y_UP.T if is_y_up else v)
    if suffix == ".xml":
        shape = f'<shape type="ply"><string name="filename" value="{name}"/></shape>'
        path = folder / "scene.xml"
        path.write_text(f'<scene version="2.1.0">{shape}</scene>')
    return path


def size(parts):
    return np.ptp(np.concatenate([part.vertices for part in parts]), axis=0)


AISLE = box("shell", 0, 0, 40, 3, 0, 14)
RACKS = [box("rack", x, 0, x + 2, 0.8, 0, 11) for x in range(6, 34, 4)]
HIGH = {
    "hall": [box("shell", 0, 0, 36, 9, 0, 22)],
    "aisle": [AISLE],
    "aisle with racks": [AISLE, *(replace(r, name=f"rack{n}") for n, r in enumerate(RACKS))],
    "aisle with a partition": [AISLE, box("partition", 20, 0, 20.2, 3, 0, 14)],
    "façade and pavement": [box("a", 0, 8, 40, 8, 0, 25), box("b", 0, 0, 40, 8, 0, 0)],
    "two walls alone": [box("a", 0, 0, 40, 0.2, 0, 15), box("b", 0, 4, 40, 4.2, 0, 15)],
    "shaft": [box("shell", 0, 0, 4, 3, 0, 30)],
}


@pytest.mark.filterwarnings(
    "ignore:Up axis. y.*shape is unusual", "error:Up axis. z", "ignore:Units"
)
@pytest.mark.parametrize("suffix", [".glb", ".xml"])
@pytest.mark.parametrize("name", HIGH)
def test_a_high_space_is_not_laid_on_its_side(name, suffix, read, tmp_path):
    mesh = read(save(HIGH[name], tmp_path, suffix))
    assert size(mesh.objects) == pytest.approx(size(HIGH[name]))


def test_very_unusual_proportions_are_kept_with_a_hint(read, tmp_path):
    with pytest.warns(IrsWarning, match="give `--up z`"):
        mesh = read(save([box("shell", 0, 0, 40, 30, 0, 3)], tmp_path, ".glb", is_upright=False))
    assert size(mesh.objects) == pytest.approx([40, 3, 30])


LOW = {
    "inner walls": scrambled(house()),
    "no ceiling": [p for p in house(ceiling=None) if p.name not in ("partition", "lintel")],
    "turned plan": moved_parts([box("shell", 0, 0, 12, 8)], 25),
    "town": scrambled(town()),
}


@pytest.mark.parametrize("suffix", [".glb", ".xml"])
@pytest.mark.parametrize("name", [*LOW, "office"])
def test_a_scene_on_its_side_is_turned_with_a_warning(name, suffix, office, read, tmp_path):
    parts = LOW.get(name) or scrambled(office.objects)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert size(read(save(parts, tmp_path, suffix)).objects) == pytest.approx(size(parts), 1e-4)
    with pytest.warns(IrsWarning, match="would lie on its side"):
        mesh = read(save(parts, tmp_path, suffix, is_upright=False))
    assert size(mesh.objects) == pytest.approx(size(parts), 1e-4)


def test_a_named_floor_tells_where_no_axis_is_defined(read, tmp_path):
    parts = [AISLE, box("Floor.001", 0, 0, 40, 3, 0, 0)]
    mesh = read(export(parts, tmp_path / "aisle.obj"), units="m")
    assert size(mesh.objects) == pytest.approx([40, 3, 14])
