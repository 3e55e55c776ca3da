"""Bringing a mesh to metres with z up."""

from dataclasses import replace

from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.importers.units import METRES, choose_unit, mesh_unit_scores
from irs_sionna_plugin.geometry.importers.up_axis import choose_up, turned
from irs_sionna_plugin.geometry.mesh import SceneMesh


def to_metres_z_up(
    mesh: SceneMesh, job: ImportJob, *, stated_unit: str | None, usual_up: str, up_confidence: float
) -> SceneMesh:
    """Turn and scale a mesh as the settings say, or as its shape suggests.

    Args:
        stated_unit: The unit that the format prescribes, if any.
        usual_up: The up axis of most files of this format.
        up_confidence: How much evidence it takes to choose another axis.
    """
    up = choose_up(mesh.triangles, job, usual_up, up_confidence)
    triangles = turned(mesh.triangles, up)
    scores, size = mesh_unit_scores(triangles)
    unit = choose_unit(job, scores, size, stated_unit)
    if (unit, up) == ("m", "z"):
        return mesh
    objects = [replace(o, vertices=turned(o.vertices, up) * METRES[unit]) for o in mesh.objects]
    return replace(mesh, objects=tuple(objects))
