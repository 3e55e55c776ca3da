"""However solids are arranged, the faces on a line lose what the walls on it lose."""

import itertools
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from irs_sionna_plugin.geometry.importers import import_scene
from irs_sionna_plugin.geometry.importers.materials import Material
from irs_sionna_plugin.geometry.solids.shells import weld_shells
from irs_sionna_plugin.geometry.solids.walls import LEFT_OUT, wall_faces
from irs_sionna_plugin.model.settings import Settings
from tests.geometry.buildings import box, moved
from tests.geometry.random_buildings import random_building
from tests.geometry.solids.test_walls import ACROSS, as_one, crossed, wall

STUD = {"concrete": Material("concrete", "concrete", 0.03, thickness_of="wall")}


def every_outcome(parts, definitions, lines):
    """For each line, the slabs that a ray pays for, whichever face it meets in each plane."""
    shells = weld_shells(parts)
    faces, kinds = wall_faces(shells, parts, definitions)
    triangles, kinds = shells.vertices[shells.faces[kinds != LEFT_OUT]], kinds[kinds != LEFT_OUT]
    for start, end in lines:
        corners, ahead = triangles - start, (end - start) / np.linalg.norm(end - start)
        turns = np.cross(corners, np.roll(corners, -1, axis=1)) @ ahead
        along_m = corners[:, 0] @ ahead
        met = (abs(np.sign(turns).sum(axis=1)) == 3) & (along_m > 0) & (along_m < 2)
        met = np.flatnonzero(met & (np.ptp(corners @ ahead, axis=1) < 1e-3))
        met = met[np.argsort(along_m[met])]
        gaps_m = np.diff(along_m[met])
        assert not ((gaps_m > 1e-4) & (gaps_m < 0.01)).any(), "Sionna would drop this path"
        outcomes = []
        for choice in itertools.product(*np.split(kinds[met], np.flatnonzero(gaps_m > 1e-4) + 1)):
            total = Counter()
            for slab, share in (term for kind in choice for term in faces[kind].shares):
                total[definitions[slab.material].kind, round(slab.thickness_m, 4)] += share
            outcomes.append({key: round(x, 5) for key, x in total.items() if round(x, 5)})
        yield outcomes


@pytest.mark.parametrize("seed", range(25))
def test_in_a_random_building_each_partition_loses_what_its_walls_lose(seed, tmp_path):
    building, degrees = random_building(seed), 37 * (seed % 2)
    mesh = import_scene(building.write(tmp_path), Settings(**building.settings))
    parts = [replace(part, vertices=moved(part.vertices, degrees)) for part in mesh.objects]
    parts = np.random.default_rng(seed).permutation(parts).tolist()
    lines = [moved([line.start, line.end], degrees) for line in building.crossings]
    found = every_outcome(parts, mesh.definitions, lines)
    for line, outcomes in zip(building.crossings, found, strict=True):
        expected = Counter((material, round(m, 4)) for material, m in line.slabs)
        assert all(outcome == expected for outcome in outcomes), line


def test_the_layers_of_one_object_have_its_stated_thickness_once():
    layers = [wall(0, 0.03), wall(0.03, 0.13), wall(0.13, 0.16)]
    assert crossed(as_one(layers), *ACROSS, STUD) == {("concrete", 30): 1}
    others = [wall(x, x + 0.1) for x in (4, 8, 12)]
    assert crossed(as_one(layers + others), *ACROSS, STUD) == {("concrete", 30): 3}


def test_two_materials_in_one_place_both_count():
    definitions = {name: Material(name, name, thickness_of="sheet") for name in ("brick", "wood")}
    parts = [wall(0, 0.1, "wood"), wall(0, 0.1, "brick")]
    (outcomes,) = every_outcome(parts, definitions, [np.array(ACROSS)])
    assert outcomes == [{("wood", 0.1): 1, ("brick", 0.1): 1}] * 4


@pytest.mark.parametrize("seed", range(20))
def test_a_heap_of_solids_leaves_no_solid_without_faces(seed):
    rng = np.random.default_rng(seed)
    definitions = STUD | {"wood": Material("wood", "wood", thickness_of="sheet")}
    steps_m, parts = [0, 0.004, 0.012, 0.05, 0.1, 0.104, 0.2, 0.3], []
    for _ in range(8):
        x, y = np.sort(rng.choice(steps_m, 2)), np.sort(rng.choice([0, 1, 3, 6], 2, False))
        parts.append(box("wall", x[0], y[0], x[1], y[1], material=rng.choice(list(definitions))))
    shells = weld_shells(parts)
    _, kinds = wall_faces(shells, parts, definitions)
    spans_m = np.ptp(shells.vertices[shells.faces], axis=1)
    blocking = (kinds != LEFT_OUT) & (spans_m[:, 0] == 0)
    assert set(shells.owner[blocking]) == set(range(8))
