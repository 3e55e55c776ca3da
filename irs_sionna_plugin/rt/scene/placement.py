"""A plan's panels as objects of the Sionna scene."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Self

import numpy as np

from irs_sionna_plugin.errors import InputError
from irs_sionna_plugin.geometry.importers.materials import ABSORBER, Material
from irs_sionna_plugin.geometry.importers.names import PANEL_PREFIX
from irs_sionna_plugin.model.panel import Panel
from irs_sionna_plugin.model.plan import Plan, require_plan
from irs_sionna_plugin.model.types import FloatArray, Kind
from irs_sionna_plugin.rt.engine import mi, sionna_rt
from irs_sionna_plugin.rt.scene.materials import make_material
from irs_sionna_plugin.rt.scene.meshes import is_panel, require_scene, scene_origin, triangle_mesh

COLORS: Mapping[Kind, tuple[float, float, float]] = {
    "passive": (0.0, 0.45, 0.85),
    "active": (0.95, 0.3, 0.05),
}
_REFUSED = re.compile(r"[^A-Za-z0-9_\-\xa1-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
TILE_FACES = np.array([[0, 1, 2], [0, 2, 3]])


class PlacedSurfaces:
    """The panels that `place` added to a scene.

    In a `with` block, the scene is left as it was found: these panels go, and any that they
    replaced come back.

    Attributes:
        plan: The plan that was placed.
        panels: The layout of each surface in the user's coordinates, by site id.
        objects: The `sionna.rt.SceneObject` of each surface, by site id.
    """

    def __init__(self, scene: sionna_rt.Scene, plan: Plan) -> None:
        self.scene = scene
        self.plan = plan
        self.panels = plan.panels()
        self._replaced = panel_objects(scene)
        origin = scene_origin(scene)
        kinds = {panel.kind for panel in self.panels.values()}
        materials = {kind: _material(scene, kind) for kind in kinds}
        taken = {*scene.transmitters, *scene.receivers, *map(_material_name, COLORS)}
        names = _object_names(self.panels, taken)
        self.objects = {
            site: _scene_object(names[site], panel, origin, materials[panel.kind])
            for site, panel in self.panels.items()
        }
        _swap(scene, self._replaced, list(self.objects.values()))

    @property
    def in_scene(self) -> bool:
        """Whether all the panels are still there: neither removed nor replaced."""
        return len(self._present()) == len(self.objects)

    def remove(self) -> None:
        """Take the panels out of the scene. Doing so again changes nothing."""
        _swap(self.scene, self._present(), [])

    def check_in(self, scene: sionna_rt.Scene) -> None:
        """Raise an `InputError` unless the panels are in `scene`, where the plan has them."""
        if scene is not self.scene or not self.in_scene:
            raise InputError("these surfaces are not in this scene. Call place(scene, plan) first.")
        origin = scene_origin(scene)
        for site, item in self.objects.items():
            found = item.mi_mesh.vertex_positions_buffer().numpy()
            planned = (self.panels[site].tile_corners - origin).ravel()
            if not np.allclose(found, planned, rtol=1e-6, atol=1e-4):
                raise InputError(
                    f'the object of surface "{site}" was moved after it was placed. Change the '
                    "surface in the plan instead, and place that."
                )

    def _present(self) -> list[sionna_rt.SceneObject]:
        current = self.scene.objects
        return [item for item in self.objects.values() if current.get(item.name) is item]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        present = self._present()
        superseded = len(panel_objects(self.scene)) > len(present)
        _swap(self.scene, present, [] if superseded else self._replaced)

    def __len__(self) -> int:
        return len(self.objects)

    def __repr__(self) -> str:
        return f"PlacedSurfaces({len(self)} surfaces{'' if self.in_scene else ', removed'})"


def place(scene: sionna_rt.Scene, plan: Plan) -> PlacedSurfaces:
    """Add a plan's panels to a Sionna scene, in place of any that it holds already.

    To Sionna's own solvers a panel is an absorber that casts a shadow. `CoverageSolver` and
    `ChannelSolver` compute what it reflects.
    """
    require_scene(scene)
    require_plan(plan)
    return PlacedSurfaces(scene, plan)


def panel_objects(scene: sionna_rt.Scene) -> list[sionna_rt.SceneObject]:
    """The scene's panels, also those that Sionna merged and renamed on loading a saved scene."""
    return list(filter(is_panel, scene.objects.values()))


def without_panels(scene: sionna_rt.Scene) -> mi.Scene:
    """The Mitsuba scene of everything but the panels. The scene itself is not changed."""
    panels = panel_objects(scene)
    if not panels:
        return scene.mi_scene
    return sionna_rt.scene_utils.edit_scene_shapes(scene, remove=panels)


def _object_names(sites: Collection[str], taken: Collection[str]) -> dict[str, str]:
    """Names that Mitsuba accepts, in any script, and that each say which site they are for.

    A sign that it refuses becomes "_"; where two names would then be the same, its code point.
    """

    def spelt(site: str, template: str) -> str:
        return PANEL_PREFIX + _REFUSED.sub(lambda sign: template.format(ord(sign[0])), site)

    uses, names = Counter(spelt(site, "_") for site in sites), {}
    used = set(taken)
    for site in sites:
        name = spelt(site, "_" if uses[spelt(site, "_")] == 1 else "_{:x}_")
        while name in used:
            name += "_"
        used.add(name)
        names[site] = name
    return names


def _scene_object(
    name: str, panel: Panel, origin: FloatArray, material: sionna_rt.RadioMaterialBase
) -> sionna_rt.SceneObject:
    corners = panel.tile_corners - origin
    faces = (4 * np.arange(len(corners))[:, None, None] + TILE_FACES).reshape(-1, 3)
    mesh = triangle_mesh(name, corners.reshape(-1, 3), faces)
    return sionna_rt.SceneObject(mi_mesh=mesh, name=name, radio_material=material)


def _material_name(kind: Kind) -> str:
    return f"{PANEL_PREFIX}{kind}-absorber"


def _material(scene: sionna_rt.Scene, kind: Kind) -> sionna_rt.RadioMaterialBase:
    name = _material_name(kind)
    if name in scene.radio_materials:
        return scene.radio_materials[name]
    return make_material(Material(name, ABSORBER, color=COLORS[kind]), name)


def _swap(
    scene: sionna_rt.Scene,
    old: Sequence[sionna_rt.SceneObject],
    new: Sequence[sionna_rt.SceneObject],
) -> None:
    """Exchange objects in one rebuild, and drop the materials that only the old ones used."""
    if not old and not new:
        return
    scene.edit(add=list(new), remove=list(old))
    used = {item.radio_material.name for item in scene.objects.values()}
    for name in {item.radio_material.name for item in old} - used:
        material = scene.get(name)
        while material.is_used:  # Sionna 1 counts the objects that were removed too
            material.remove_object()
        scene.remove(name)
