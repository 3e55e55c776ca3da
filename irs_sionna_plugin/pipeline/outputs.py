"""The files that show a validated plan."""

from collections.abc import Sequence

import numpy as np

from irs_sionna_plugin.geometry.georeference import to_lonlat
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import CoverageMap, Validation
from irs_sionna_plugin.pipeline.folder import OutputFolder
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.report.exports import tables
from irs_sionna_plugin.report.figures.coverage import coverage_figure
from irs_sionna_plugin.report.figures.output import encoded, save_figure
from irs_sionna_plugin.report.html.page import write_report
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.render.picture import render_surfaces
from irs_sionna_plugin.rt.scene.meshes import save_scene, scene_mesh
from irs_sionna_plugin.rt.scene.placement import place


def write_outputs(
    folder: OutputFolder,
    scene: sionna_rt.Scene,
    plan: Plan,
    coverage: CoverageMap,
    validation: Validation,
    *,
    scene_name: str,
    command: str,
    notes: Sequence[str],
) -> None:
    """Write everything but the graph and the plan. A `scene` folder that is an input stays."""
    mesh, lonlat = scene_mesh(scene), None
    if mesh.crs and plan.surfaces:
        lonlat = to_lonlat(mesh, np.array([item.position for item in plan.surfaces]))[:, :2]
    with stage("Writing the report"):
        validation.save(folder / "validation.json")
        coverage.save(folder / "coverage.npz")
        tables.write_surfaces_csv(folder / "surfaces.csv", plan, lonlat)
        tables.write_cells_csv(folder / "cells.csv", plan, validation)
        overview = save_figure(coverage_figure(plan, coverage, validation), folder / "coverage.png")
        rendering = render_surfaces(scene, plan)
        write_report(
            folder / "report.html",
            plan,
            coverage,
            validation,
            scene_name=scene_name,
            command=command,
            notes=notes,
            rendering=encoded(rendering, dpi="figure", pil_kwargs={"compress_level": 3}),
            lonlat=lonlat,
            overview=overview,
        )
        if not folder.holds_input("scene"):
            with place(scene, plan):
                save_scene(scene, folder / "scene/scene.xml")
