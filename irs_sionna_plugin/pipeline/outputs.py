"""The files that show a validated plan."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from irs_sionna_plugin.errors import SetupError, warn
from irs_sionna_plugin.geometry.extras import require
from irs_sionna_plugin.geometry.georeference import to_lonlat
from irs_sionna_plugin.geometry.mesh import FileUnit, SceneMesh
from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.plan import Plan, Surface
from irs_sionna_plugin.model.results.coverage import CoverageMap, Validation
from irs_sionna_plugin.model.types import FloatArray
from irs_sionna_plugin.pipeline.folder import OutputFolder
from irs_sionna_plugin.pipeline.found_walls import write_found_walls
from irs_sionna_plugin.progress import stage
from irs_sionna_plugin.report.exports import tables
from irs_sionna_plugin.report.exports.geojson import write_geojson
from irs_sionna_plugin.report.figures.coverage import coverage_figure
from irs_sionna_plugin.report.figures.output import encoded, save_figure
from irs_sionna_plugin.report.html.page import write_report
from irs_sionna_plugin.report.maps.storeys import PlanMaps
from irs_sionna_plugin.rt.engine import sionna_rt
from irs_sionna_plugin.rt.render.picture import render_surfaces
from irs_sionna_plugin.rt.scene.meshes import save_scene, scene_mesh
from irs_sionna_plugin.rt.scene.placement import place

MAX_RENDERINGS = 8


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
    mesh, lonlat, stations_lonlat = scene_mesh(scene), None, None
    if mesh.crs:
        lonlat, stations_lonlat = _lonlat(mesh, plan.surfaces), _lonlat(mesh, plan.stations)
    with stage("Writing the report"):
        validation.save(folder / "validation.json")
        coverage.save(folder / "coverage.npz")
        tables.write_surfaces_csv(folder / "surfaces.csv", plan, lonlat)
        tables.write_stations_csv(folder.unclaimed("stations.csv"), plan, stations_lonlat)
        if mesh.crs:
            to_degrees = partial(to_lonlat, mesh)
            write_geojson(folder.unclaimed("plan.geojson"), plan, validation, to_degrees)
        if mesh.environment != "outdoor":
            _write_drawing(folder, plan, validation, mesh.unit)
        tables.write_cells_csv(folder / "cells.csv", plan, validation)
        write_found_walls(folder, mesh.found_walls, mesh.originals)
        maps = PlanMaps(plan, coverage, mesh.originals)
        write_report(
            folder / "report.html",
            maps,
            validation,
            scene_name=scene_name,
            command=command,
            overview=save_figure(coverage_figure(maps, validation), folder / "coverage.png"),
            notes=notes,
            renderings=_renderings(scene, maps),
            lonlat=lonlat,
        )
        if not folder.holds_input("scene"):
            with place(scene, plan):
                save_scene(scene, folder / "scene/scene.xml")


def _write_drawing(
    folder: OutputFolder, plan: Plan, validation: Validation, unit: FileUnit
) -> None:
    try:
        require("ezdxf", "dxf", "plan.dxf is not written: it")
    except SetupError as error:
        warn(str(error))
        return
    from irs_sionna_plugin.report.exports.dxf import write_dxf

    write_dxf(folder.unclaimed("plan.dxf"), plan, validation, *unit)


def _lonlat(mesh: SceneMesh, devices: Sequence[Surface | BaseStation]) -> FloatArray:
    places = [device.position or (np.nan,) * 3 for device in devices]
    return to_lonlat(mesh, np.reshape(places, (-1, 3))[:, :2])


def _renderings(scene: sionna_rt.Scene, maps: PlanMaps) -> dict[str | None, bytes]:
    """A PNG of each storey that has a device."""
    levels = {b.storey for b in maps.plan.stations} | {s.storey for s in maps.plan.surfaces}
    shown = [each for each in maps.storeys if each.name is None or levels & {each.name, None}]
    figures = ((s.name, render_surfaces(scene, s.plan, s.name)) for s in shown[:MAX_RENDERINGS])
    quick = {"compress_level": 3}
    return {name: encoded(figure, dpi="figure", pil_kwargs=quick) for name, figure in figures}
