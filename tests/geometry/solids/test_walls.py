"""Along a line through a wall, the shares of the faces that it meets add up to the real wall."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import shapely
import trimesh

from irs_sionna_plugin.geometry.importers.materials import Material
from irs_sionna_plugin.geometry.importers.triangles import joined, prism
from irs_sionna_plugin.geometry.mesh import MeshObject
from irs_sionna_plugin.geometry.solids.shells import weld_shells
from irs_sionna_plugin.geometry.solids.walls import LEFT_OUT, wall_faces
from tests.geometry.buildings import box, house, moved, ring, scrambled, subdivided, town

MEASURED = {name: Material(name, name, thickness_of="sheet") for name in ("concrete", "wood")}


def crossed(parts, start, end, definitions=MEASURED):
    """How many slabs of each material and thickness [mm] a ray pays for, and how many sheets."""
    shells = weld_shells(parts)
    faces, kinds = wall_faces(shells, parts, definitions)
    mesh = trimesh.Trimesh(shells.vertices, shells.faces[kinds != LEFT_OUT], process=False)
    kinds = kinds[kinds != LEFT_OUT]
    span = np.subtract(end, start, dtype=float)
    points, _, triangles = mesh.ray.intersects_location([start], [span])
    along = (points - start) @ span / (span @ span)
    first = np.unique(along.round(6), return_index=True)[1]  # faces in one plane count once
    total = Counter()
    for kind in kinds[triangles[first[along[first] < 1]]]:
        for slab, share in faces[kind].shares if kind >= 0 else ():
            total[slab.material, round(slab.thickness_m * 1000)] += share
        total["sheets"] += kind < 0
    return {key: round(value, 6) for key, value in total.items() if round(value, 6)}


def as_one(parts):
    return [MeshObject("all", *joined((part.vertices, part.faces) for part in parts))]


def as_stl(parts):
    triangles = np.concatenate([part.vertices[part.faces] for part in parts])
    return [
        MeshObject("all", triangles.reshape(-1, 3), np.arange(triangles.size // 3).reshape(-1, 3))
    ]


def two_sided(parts):
    return [replace(part, faces=np.vstack([part.faces, part.faces[:, ::-1]])) for part in parts]


FORMS = [list, as_one, as_stl, scrambled, two_sided, subdivided]
ACROSS = (-1, 2.1, 1.3), (2, 2.1, 1.3)


def wall(x0, x1, material="concrete", y1=6):
    return box("wall", x0, 0, x1, y1, material=material)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("degrees", [0, 37])
def test_walls_lintels_and_slabs_count_once(form, degrees):
    parts = [replace(p, vertices=moved(p.vertices, degrees)) for p in form(house(0.24))]
    for start, end in [
        ((6, 1.1, 1), (8, 1.1, 1)),
        ((6, 3.4, 2.6), (8, 3.4, 2.6)),
        ((2, 1, 1), (2, 1, 9)),
    ]:
        assert crossed(parts, *moved([start, end], degrees)) == {("concrete", 240): 1}


@pytest.mark.parametrize("form", FORMS)
def test_a_welded_shell_has_each_of_its_thicknesses_even_behind_one_flat_face(form):
    outline = shapely.box(0, 0, 12, 8) - shapely.box(0.4, 0.15, 11.7, 7.7)
    outline |= shapely.box(8, 0, 12, 0.45) | shapely.box(5, 0, 5.1, 6)
    parts = form([MeshObject("shell", *prism(outline, 0, 3))])
    lines = {400: (-1, 3, 2, 3), 100: (4, 3, 6, 3), 150: (2, -1, 2, 1), 450: (10, -1, 10, 1)}
    for thickness_mm, (x0, y0, x1, y1) in lines.items():
        assert crossed(parts, (x0, y0, 1.2), (x1, y1, 1.2)) == {("concrete", thickness_mm): 1}


@pytest.mark.parametrize("form", [list, as_one, as_stl])
@pytest.mark.parametrize(
    ("spans", "expected"),
    [
        ([(0, 0.3), (0, 0.3)], {300: 1}),
        ([(0, 0.3), (0.2, 0.5)], {500: 1}),
        ([(0, 0.5), (0.1, 0.3)], {500: 1}),
        ([(0, 0.1), (0.1, 0.3)], {300: 1}),
        ([(0, 0.1), (0.1, 0.3), (0.3, 0.35)], {350: 1}),
        ([(0, 0.1), (0.15, 0.35)], {100: 1, 200: 1}),
    ],
)
def test_solids_that_overlap_or_touch_are_one_wall(form, spans, expected):
    found = crossed(form([wall(*span) for span in spans]), *ACROSS)
    assert found == {("concrete", thickness): count for thickness, count in expected.items()}


@pytest.mark.parametrize("lining_mm", [5, 20])
def test_layers_of_two_materials_add_up(lining_mm):
    parts = [wall(-lining_mm / 1000, 0, "wood"), wall(0, 0.3)]
    assert crossed(parts, *ACROSS) == {("wood", lining_mm): 1, ("concrete", 300): 1}


def test_a_solid_that_sticks_out_of_another_is_no_hole():
    parts = [wall(0, 0.5), wall(0.1, 0.3, y1=6.3)]
    assert crossed(parts, (-1, 6.2, 1), (1, 6.2, 1)) == {("concrete", 200): 1}


@pytest.mark.parametrize(
    "parts",
    [
        [box("wall", 0, 0, 0.3, 6, lids=False)],
        as_one([box("a", 0, 0, 0, 6), box("b", 0.3, 0, 0.3, 6)]),
        as_one([box("outside", 0, 0, 9, 6, -0.3, 3.3), box("inside", 0.3, 0.3, 8.7, 5.7)]),
    ],
)
def test_a_wall_needs_no_caps(parts):
    assert crossed(parts, *ACROSS) == {("concrete", 300): 1}


def test_a_curved_wall():
    outline = shapely.Point(5, 2.1).buffer(5, 16) - shapely.Point(5, 2.1).buffer(4.7, 23)
    found = crossed([MeshObject("tower", *prism(outline, 0, 3))], (-1, 2.2, 1), (2, 2.2, 1))
    ((_, thickness_mm), count), *others = found.items()
    assert thickness_mm == pytest.approx(300, abs=6) and count == 1 and not others


@pytest.mark.parametrize("form", [list, as_one, scrambled])
def test_sheets_hulls_and_the_alleys_between_them_are_no_solid_walls(form):
    assert crossed(form([box("sheet", 0, 0, 0, 6)]), *ACROSS) == {"sheets": 1}
    assert crossed(form(ring(0, 0, 9, 6, 0)), *ACROSS) == {"sheets": 1}
    parts = form([*town(), box("neighbour", 40.4, 10, 49, 30, 0, 12)])
    assert crossed(parts, (0, 21, 5), (49.5, 21, 5)) == {"sheets": 4}


def test_a_door_leaf_is_solid_and_a_wardrobe_is_not():
    door, wardrobe = (
        box(n, 0, 1.5, x, 2.5, material="wood") for n, x in (("door", 0.04), ("wardrobe", 0.6))
    )
    assert crossed([door], *ACROSS) == {("wood", 40): 1}
    assert crossed([wardrobe], *ACROSS) == {"sheets": 2}


def test_a_stated_thickness_is_that_of_a_solid_and_of_each_sheet():
    stated = {"concrete": Material("concrete", "concrete", 0.25, thickness_of="wall")}
    assert crossed([wall(0, 0.1)], *ACROSS, stated) == {("concrete", 250): 1}
    assert crossed(as_one([wall(0, 0), wall(0.3, 0.3)]), *ACROSS, stated) == {"sheets": 2}


def test_many_thicknesses_make_few_materials_and_a_box_only_one():
    thicknesses_m = np.random.default_rng(0).uniform(0.05, 0.8, 200)
    parts = [wall(3 * number, 3 * number + t) for number, t in enumerate(thicknesses_m)]
    faces, kinds = wall_faces(weld_shells(parts), parts, MEASURED)
    assert len(faces) <= 14 and (np.ptp(kinds.reshape(-1, 12), axis=1) == 0).all()
    ratios = [faces[kind].wall.thickness_m for kind in kinds[::12]] / thicknesses_m
    assert np.abs(np.log(ratios)).max() < np.log(1.41)


@pytest.mark.parametrize("form", [as_stl, scrambled, two_sided])
def test_welded_solids_are_closed_and_wound_one_way(form):
    shells = weld_shells(form(ring(0, 0, 9, 6)))
    mesh = trimesh.Trimesh(shells.vertices, shells.faces, process=False)
    assert mesh.is_watertight and mesh.is_winding_consistent and len(mesh.faces) == 48
