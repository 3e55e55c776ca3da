"""Longitude and latitude, to and from the metres of a georeferenced scene."""

from functools import lru_cache
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from irs_sionna_plugin.errors import InputError, warn
from irs_sionna_plugin.geometry.extras import require
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import FloatArray

if TYPE_CHECKING:
    from pyproj import CRS, Geod, Transformer

LONLAT = "OGC:CRS84"
# A position this close to the scene, when read as degrees, is taken as degrees.
_NEAR_DEG = 0.05


def to_lonlat(mesh: SceneMesh, points: ArrayLike) -> FloatArray:
    """Longitude and latitude [deg, WGS 84] of scene points (..., 2 or 3). Heights are kept."""
    projection, unit_m = _projection(mesh.crs)
    result = np.array(points, dtype=float)
    x, y = result[..., 0] / unit_m, result[..., 1] / unit_m
    result[..., 0], result[..., 1] = projection.transform(x, y, direction="INVERSE")
    return result


def from_lonlat(mesh: SceneMesh, points: ArrayLike) -> FloatArray:
    """Scene metres of longitudes and latitudes [deg], shape (..., 2 or 3). Heights are kept."""
    projection, unit_m = _projection(mesh.crs)
    result = np.array(points, dtype=float)
    x, y = projection.transform(result[..., 0], result[..., 1])
    if not (np.isfinite([x, y]).all() and (np.abs(result[..., :2]) <= (360, 90)).all()):
        first = ", ".join(f"{value:g}" for value in result.reshape(-1, result.shape[-1])[0, :2])
        raise InputError(
            f"({first}) is not a longitude and a latitude near the scene. Give the longitude "
            'first, or set `coordinates = "scene"` for metres.'
        )
    result[..., 0], result[..., 1] = x * unit_m, y * unit_m
    return result


def resolve_positions(mesh: SceneMesh, settings: Settings) -> Settings:
    """The settings with every position, region and polygon in the scene's metres."""
    if settings.coordinates == "scene" or (mesh.crs is None and settings.coordinates is None):
        return settings
    centre = to_lonlat(mesh, mesh.bounds.mean(axis=0)[:2])
    reach = np.abs(_turn(to_lonlat(mesh, mesh.bounds[:, :2]) - centre)).max(axis=0) + _NEAR_DEG
    swapped = False

    def is_near(degrees: FloatArray) -> bool:
        valid = (np.abs(degrees) <= (360, 90)).all()
        return bool(valid and (np.abs(_turn(degrees - centre)) <= reach).all())

    def convert(given: ArrayLike | None) -> object:
        nonlocal swapped
        if given is None:
            return None
        points = np.array(given, dtype=float)
        if not is_near(points[..., :2]):
            if is_near(points[..., 1::-1]):
                points[..., :2], swapped = points[..., 1::-1].copy(), True
            elif settings.coordinates is None:
                return given
        metres = from_lonlat(mesh, points).round(3).tolist()
        return tuple(map(tuple, metres)) if points.ndim == 2 else tuple(metres)

    changes: dict[str, object] = {"region": convert(settings.region)}
    for key in ("cells", "exclude_areas", "exclude_site_areas"):
        changes[key] = tuple(map(convert, getattr(settings, key)))
    for key in ("base_stations", "bs_candidates", "sites", "poles", "zones"):
        field = "polygon" if key == "zones" else "position"
        changes[key] = tuple(
            item.replace(**{field: convert(getattr(item, field))})
            for item in getattr(settings, key)
        )
    if swapped:
        warn("Some positions only fit the scene as latitude, then longitude, and are read so.")
    changes = {key: value for key, value in changes.items() if value != getattr(settings, key)}
    return settings.replace(**changes, coordinates="scene") if changes else settings


def read_crs(name: str) -> "CRS":
    """The horizontal `pyproj.CRS` of a name such as `EPSG:25832`."""
    try:
        crs = _pyproj().CRS.from_user_input(name).to_2d()
    except (_pyproj().exceptions.CRSError, UnicodeError):
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise InputError(
            f'the coordinate system "{name[:80]}" is not known. Set `crs`, as in "EPSG:25832".'
        )
    return crs


def transformer(source: str, target: str) -> "Transformer":
    """A `pyproj.Transformer` that takes and gives east before north."""
    try:
        return _pyproj().Transformer.from_crs(read_crs(source), read_crs(target), always_xy=True)
    except _pyproj().exceptions.ProjError:
        raise InputError(f'"{source}" cannot be converted to "{target}". Check `crs`.') from None


def ellipsoid() -> "Geod":
    """WGS 84, for true lengths and bearings."""
    return _pyproj().Geod(ellps="WGS84")


def local_crs(longitude_deg: float, latitude_deg: float) -> str:
    """A projection in true metres east and north of a point."""
    return f"+proj=tmerc +lon_0={longitude_deg:.5f} +lat_0={latitude_deg:.5f} +datum=WGS84"


def _pyproj() -> ModuleType:
    return require("pyproj", "geo", "Longitude and latitude")


@lru_cache(maxsize=8)
def _projection(crs: str | None) -> tuple["Transformer", float]:
    """The transformer from longitude and latitude, and the metres in its unit."""
    if crs is None:
        raise InputError(
            "the scene is not georeferenced, so longitude and latitude cannot be used. "
            'Set `crs` to the coordinate system of its file, as in "EPSG:25832".'
        )
    if not read_crs(crs).is_projected:
        raise InputError(f'crs is "{crs}", which counts degrees, but this scene is in metres.')
    return transformer(LONLAT, crs), read_crs(crs).axis_info[0].unit_conversion_factor


def _turn(degrees: FloatArray) -> FloatArray:
    """Differences of angles, the short way round."""
    with np.errstate(invalid="ignore"):
        return (degrees + 180) % 360 - 180
