"""Building footprints in GeoJSON, as blocks on level ground."""

import re

import numpy as np
import shapely
from numpy.typing import NDArray

from irs_sionna_plugin.geometry import georeference
from irs_sionna_plugin.geometry.georeference import LONLAT, read_crs, transformer
from irs_sionna_plugin.geometry.importers.geojson.blocks import stand_up
from irs_sionna_plugin.geometry.importers.geojson.footprints import Footprint, read_footprints
from irs_sionna_plugin.geometry.importers.geojson.tags import members
from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.geometry.importers.names import Identifiers, list_names
from irs_sionna_plugin.geometry.importers.triangles import cleaned, flat, prism
from irs_sionna_plugin.geometry.importers.units import METRES, choose_unit, near, within
from irs_sionna_plugin.geometry.mesh import MeshObject, SceneMesh
from irs_sionna_plugin.model.nodes import Pole
from irs_sionna_plugin.model.types import BoolArray, FloatArray
from irs_sionna_plugin.parsing.decoding import decode
from irs_sionna_plugin.parsing.files import parse_json

GROUND_MARGIN_M = 20.0
LAMP_HEIGHT_M = 6.0
CROP_ABOVE_FOOTPRINTS = 20_000
_LARGEST_BUILDING_DEG = 0.02
_STRAY_DEG = 2.0
_MOST_DISTORTION = 0.005

_Outlines = NDArray[np.object_]
"""The shapely geometry of each footprint; empty for one that is left out."""


def read(job: ImportJob) -> SceneMesh:
    """The buildings of a file, the ground under them, and its lamp posts."""
    features, stated_crs = _features(job)
    buildings, lamps, heights = read_footprints(features, job)
    found = [*buildings, *lamps]
    outlines, crs = _in_metres(found, job.settings.crs or stated_crs, job)
    invalid = ~shapely.is_valid(outlines)
    if invalid.any():
        outlines[invalid] = shapely.make_valid(outlines[invalid], method="structure")
        job.notes.append(f"{invalid.sum():,} invalid footprints are repaired.")
    areas = outlines[: len(buildings)]
    if not shapely.area(areas).any():
        raise job.error("none of its footprints has an area.")
    areas[~_near_region(areas, crs, job)] = shapely.Polygon()
    job.add_triangles(3 * int(shapely.get_num_coordinates(areas).sum()))
    found = [item._replace(outline=outline) for item, outline in zip(found, outlines, strict=True)]
    ground = shapely.box(*shapely.total_bounds(areas) + GROUND_MARGIN_M * np.array([-1, -1, 1, 1]))
    make, usual = job.palette.make_object, job.settings.default_material
    objects = [make("ground", *flat(ground, 0.0), usual="concrete", mountable=False)]
    for item in stand_up(found[: len(buildings)], heights, job.settings):
        shape = prism(item.outline, item.bottom_m, item.top_m)
        objects.append(make(item.name, *shape, item.material, usual=usual, mountable=True))
    job.notes.append(
        f"{len(objects) - 1:,} buildings stand on level ground at z = 0. They are {usual} unless "
        "they state a material; `default_material` overrides that."
    )
    poles = _poles(found[len(buildings) :], ground, job)
    return SceneMesh(cleaned(objects, job, own=True), environment="outdoor", crs=crs, poles=poles)


def _poles(lamps: list[Footprint], ground: shapely.Polygon, job: ImportJob) -> tuple[Pole, ...]:
    standing = [lamp for lamp in lamps if ground.intersects(lamp.outline)]
    if lamps:
        job.notes.append(
            f"{len(standing):,} of {len(lamps):,} street lamps stand among the buildings, and are "
            f"poles for `mounts`. {sum(not lamp.top_m for lamp in standing):,} state no height "
            f"and are taken as {LAMP_HEIGHT_M:g} m high; give `poles` to use your own."
        )
    ids = Identifiers()
    return tuple(
        Pole(
            id=ids.take(lamp.name),
            position=lamp.outline.coords[0],
            height_m=lamp.top_m or LAMP_HEIGHT_M,
        )
        for lamp in standing
    )


def _features(job: ImportJob) -> tuple[list[object], str | None]:
    """The features, and the name of the coordinate system."""
    text = decode(job.read(job.path), job.path).replace("\x1e", "").strip()
    if re.match(r"\{[^\n]*\}[ \t]*\n\s*\{", text):  # one feature a line
        text = "[" + re.sub(r"\}(?=[ \t]*\n\s*\{)", "},", text) + "]"
    content = parse_json(text, job.path)
    if isinstance(content, list):
        return content, None
    top = members(content)
    if str(top.get("format", "")).startswith("irs-"):
        raise job.error(f"it is an {top['format']} file, but a scene is needed here.")
    kind = str(top.get("type")).lower()
    if "elements" in top or kind in ("topology", "cityjson") or "spatialreference" in top:
        raise job.error("it is Overpass, Esri, City or Topo JSON. Export it as GeoJSON.")
    if not top.keys() & {"features", "geometry", "coordinates", "geometries"}:
        raise job.error('it is not GeoJSON: it has no "features".')
    features = top.get("features", top.get("geometries", [top]))
    if not isinstance(features, list):
        raise job.error('"features" is not a list.')
    crs = top.get("crs")
    if isinstance(crs, dict):
        named = members(members(crs).get("properties"))
        crs = named.get("name") or (f"EPSG:{named['code']}" if "code" in named else None)
    return features, str(crs).strip() if crs else None


def _in_metres(
    footprints: list[Footprint], crs: str | None, job: ImportJob
) -> tuple[_Outlines, str | None]:
    """The outlines in the scene's metres, and the projection of those."""
    outlines = np.array([item.outline for item in footprints], dtype=object)
    boxes = shapely.bounds(outlines[shapely.get_dimensions(outlines) == 2])
    centre = np.median(boxes[:, :2], axis=0)
    side = float(np.median((boxes[:, 2:] - boxes[:, :2]).max(axis=1)))
    in_degrees = np.abs(centre).max() <= 360 and side < _LARGEST_BUILDING_DEG
    if crs and read_crs(crs).is_geographic != in_degrees:
        found = "degrees" if in_degrees else "lengths"
        if job.settings.crs:
            raise job.error(f'its coordinates are {found}, which do not fit crs = "{crs}".')
        job.warn(f"The file states {crs}, but its coordinates are {found}. Set `crs`.")
        crs = None
    if in_degrees:
        if abs(centre[1]) > 90:
            job.warn("The file has latitude before longitude, and is read so.")
            outlines = shapely.transform(outlines, lambda points: points[:, ::-1])
        return _projected(outlines, crs or LONLAT, footprints, job)
    unit_m = read_crs(crs).axis_info[0].unit_conversion_factor if crs else 1.0
    if crs and not job.settings.units and _distortion(crs, centre, unit_m) > _MOST_DISTORTION:
        job.warn(f"{crs} distorts lengths here, so the scene does not keep its coordinates.")
        return _projected(outlines, crs, footprints, job)
    stated = min(METRES, key=lambda unit: abs(METRES[unit] - unit_m))
    scores = {u: near(side * m, 18, 1.0) + within(side * m, 2, 400) for u, m in METRES.items()}
    extent = np.ptp(boxes.reshape(-1, 2), axis=0)
    unit = choose_unit(job, scores, extent, stated if crs else None)
    if unit != stated:
        unit_m, crs = METRES[unit], None
    if not crs:
        job.notes.append(
            "The file names no coordinate system; set `crs` to use longitude and latitude."
        )
    return shapely.transform(outlines, lambda points: points * unit_m), crs


def _distortion(crs: str, centre: FloatArray, unit_m: float) -> float:
    """How far a projection's lengths are from true, as a share."""
    longitudes, latitudes = transformer(crs, LONLAT).transform(
        centre[0] + np.array([0, 100]), centre[[1, 1]]
    )
    true_m = georeference.ellipsoid().line_length(longitudes, latitudes)
    return abs(true_m / (100 * unit_m) - 1)


def _projected(
    outlines: _Outlines, crs: str, footprints: list[Footprint], job: ImportJob
) -> tuple[_Outlines, str]:
    degrees = _converted(outlines, crs, LONLAT)
    boxes = shapely.bounds(degrees).reshape(-1, 2, 2)
    is_building = shapely.get_dimensions(outlines) == 2
    middle = np.quantile(boxes[is_building, 0], 0.5, axis=0, method="lower")
    if not (np.abs(middle) <= (360, 90)).all():
        raise job.error(f"its coordinates are no place on Earth in {crs}. Set `crs`.")
    with np.errstate(invalid="ignore"):
        offsets = (boxes - middle + 180) % 360 - 180
    stray = ~((np.abs(offsets) < _STRAY_DEG) & (np.abs(boxes) <= (360, 90))).all(axis=(1, 2))
    kept = offsets[is_building & ~stray]
    if not len(kept):
        raise job.error("its footprints are hundreds of kilometres wide. Set `crs`.")
    if stray.any():
        names = list_names(footprints[index].name for index in np.flatnonzero(stray))
        job.warn(f"{names} lie over {_STRAY_DEG:g}° from the other buildings, and are left out.")
        degrees[stray] = shapely.Polygon()
    centre = middle + (kept.min(axis=(0, 1)) + kept.max(axis=(0, 1))) / 2
    local = georeference.local_crs(*centre)
    job.notes.append(
        f"x and y are metres east and north of longitude {centre[0]:.5f}, latitude "
        f"{centre[1]:.5f}. Positions may also be given as longitude, latitude and height."
    )
    return _converted(degrees, LONLAT, local), local


def _converted(outlines: _Outlines, source: str, target: str) -> _Outlines:
    return shapely.transform(outlines, transformer(source, target).transform, interleaved=False)


def _near_region(outlines: _Outlines, crs: str | None, job: ImportJob) -> BoolArray:
    """Which footprints matter. Only a whole town is cut down to the region."""
    if len(outlines) <= CROP_ABOVE_FOOTPRINTS or job.settings.region is None:
        return np.ones(len(outlines), dtype=bool)
    extent = MeshObject("", *flat(shapely.box(*shapely.total_bounds(outlines)), 0.0))
    settings = georeference.resolve_positions(SceneMesh((extent,), crs=crs), job.settings)
    given = settings.base_stations + settings.bs_candidates + settings.sites + settings.poles
    nodes = [item.position[:2] for item in given if item.position]
    area = shapely.multipoints([*(settings.region or ()), *nodes]).convex_hull
    kept = shapely.dwithin(outlines, area, settings.link_range_m)
    if not kept.any():
        raise job.error("no building lies near the `region`.")
    job.notes.append(
        f"{np.sum(~kept):,} buildings beyond `link_range_m` of the region are left out."
    )
    return kept
