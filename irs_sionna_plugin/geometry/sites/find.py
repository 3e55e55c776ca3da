"""From the floors and what stands around them to candidate sites.

Flat wall sites are chosen first, and never depend on the other kinds of mount. Then each kind of
bracket adds poses that touch no earlier site. Every choice takes what the survey shows to be of
most use, and fills up evenly. So two sites overlap only if they share a `place`.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from irs_sionna_plugin.errors import InputError, did_you_mean, warn
from irs_sionna_plugin.geometry.density import site_count, wings_for_surfaces
from irs_sionna_plugin.geometry.floor import Floor, users_on
from irs_sionna_plugin.geometry.importers.names import matches
from irs_sionna_plugin.geometry.mesh import SceneMesh
from irs_sionna_plugin.geometry.shapes import lengths
from irs_sionna_plugin.geometry.sites import anchors, choice, walls
from irs_sionna_plugin.geometry.sites.anchors import Anchors
from irs_sionna_plugin.geometry.sites.boxes import Boxes, fit_boxes
from irs_sionna_plugin.geometry.sites.brackets import fit_poses
from irs_sionna_plugin.geometry.sites.mounting import GAP_M, Mounting
from irs_sionna_plugin.geometry.sites.own import check_sites
from irs_sionna_plugin.geometry.sites.supports import Supports
from irs_sionna_plugin.geometry.sites.survey import RayCaster, Surveyor
from irs_sionna_plugin.geometry.sites.useful import most_useful
from irs_sionna_plugin.geometry.walkable.find import positions_of
from irs_sionna_plugin.model.nodes import Site
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import BoolArray, FloatArray, IntArray, MountKind, as_point
from irs_sionna_plugin.progress import stage

STATION_CLEARANCE_M = 1.0
POINTS_PER_WING = 2500

SURVEYED_SHARE = 0.7
"""Of the sites, the most that are chosen by their use; the rest are evenly spread."""

BRACKET_SHARES: dict[MountKind, float] = {"corner": 0.4, "pole": 0.3, "ceiling": 0.25, "wall": 0.25}
"""The kinds of bracket in the order that they are chosen, with their sites for each flat one."""


def find_sites(
    mesh: SceneMesh,
    floors: Sequence[Floor],
    settings: Settings,
    sight: RayCaster | None = None,
    sources: FloatArray | None = None,
) -> tuple[Site, ...]:
    """The user's sites, checked, or sites found on the `mounts`, or both.

    Args:
        sight: With it, found sites favour the places that a signal reaches and that see
            unserved floor. Without it they are only spread evenly.
        sources: Where that signal comes from, shape (n, 3); by default the given stations.

    Raises:
        InputError: One of the user's sites cannot be built, or there are too many sites.
    """
    with stage("Finding candidate sites"):
        if len(settings.sites) > settings.max_sites:
            raise InputError(
                f"sites lists {len(settings.sites):,} sites, more than max_sites = "
                f"{settings.max_sites:,}. List fewer, or raise max_sites."
            )
        mounting = Mounting.of(floors[0].indoor, settings, settings)
        own, taken = check_sites(mesh, floors, mounting, settings)
        if len(own) == settings.max_sites or (own and not settings.add_found_sites):
            return own
        names = [item.name for item in mesh.objects]
        for pattern in settings.exclude_objects:
            if not any(matches(name, [pattern]) for name in names):
                hint = did_you_mean(pattern, names)
                warn(f'exclude_objects: no object is named "{pattern}".{hint}')
        if settings.poles and "pole" not in settings.mounts and not settings.auto_stations:
            warn('your poles carry nothing. Add "pole" to mounts, or give --bs auto.')
        supports = Supports(mesh, floors, mounting, settings, taken)
        sources = positions_of(settings.base_stations) if sources is None else sources
        found = _SiteFinder(supports, settings, sight, sources).find()
        if not found:
            warn(
                f"found no {' or '.join(settings.mounts)} with room for a tile of "
                f"{mounting.width_m:.2f} m. Check site_heights_m, tile_side and the exclusions, or "
                "give sites of your own."
            )
        return own + found


class _SiteFinder:
    """Chooses the sites of all floors together. `room` is how many `max_sites` still allows."""

    def __init__(
        self, supports: Supports, settings: Settings, sight: RayCaster | None, sources: FloatArray
    ) -> None:
        self.supports, self.settings, self.sight = supports, settings, sight
        self.floors, self.mounting = supports.floors, supports.mounting
        self.sources, stations = sources, (*settings.base_stations, *settings.bs_candidates)
        used = {site.id for site in settings.sites} | {station.id for station in stations}
        self.ids = (name for number in itertools.count() if (name := f"s{number}") not in used)
        self.room = settings.max_sites - len(settings.sites)
        self.usual_count = sum(site_count(floor, settings) for floor in self.floors)
        self.wings = [wings_for_surfaces(floor, settings) for floor in self.floors]
        self.wall_m = sum(float(lengths(part.ends).sum()) for part in supports.stretches)

    def find(self) -> tuple[Site, ...]:
        supports, mounts = self.supports, self.settings.mounts
        boxes = self._flat_on_walls() if "wall" in mounts else Boxes.none()
        names = supports.names[supports.probe.owners(boxes.position, boxes.normal)]
        ids = list(itertools.islice(self.ids, len(boxes)))
        held = anchors.on_walls(supports, boxes, names, ids)
        boxes = replace(boxes, anchor=np.arange(len(boxes)))
        basis = max(len(boxes), 50) if len(boxes) else 2 * self.usual_count
        for kind, share in BRACKET_SHARES.items():
            most = min(round(share * basis), self.room - len(boxes))
            if kind in mounts and most:
                held = Anchors.join([held, *self._anchors(kind, most)])
                boxes = Boxes.join([boxes, self._on_brackets(held, kind, boxes, most)])
        ids += itertools.islice(self.ids, len(boxes) - len(ids))
        return self._sites(ids, boxes, held[boxes.anchor])

    def _flat_on_walls(self) -> Boxes:
        supports, mounting, wall_m = self.supports, self.mounting, self.wall_m
        own_spacing_m = self.settings.site_spacing_m
        most = self.room if own_spacing_m else min(self.room, self.usual_count)
        spacing_m = own_spacing_m or max(wall_m / most / 2, mounting.least_spacing_m)
        box_m = mounting.side * mounting.width_m + 2 * GAP_M
        step_m = max(box_m, min(spacing_m, mounting.least_spacing_m), spacing_m / 3)
        if own_spacing_m and wall_m / max(spacing_m, box_m) > 5 * most:
            raise self._too_many(wall_m / max(spacing_m, box_m))
        pools = []
        for index, floor in enumerate(self.floors):
            spots = walls.spots_along(supports.stretches[index], mounting, step_m, 2 * floor.indoor)
            spots = spots[supports.may_relay(shapely.points(spots.point))]
            pool = fit_boxes(spots, supports.facets, supports.probe, floor)
            pools.append(replace(pool, floor=np.full(len(pool), index)))
        pool = Boxes.join(pools)
        pool = pool[self._allowed(pool)]
        if not len(pool):
            return pool
        origin = self.sources[0] if len(self.sources) else pool.position.mean(axis=0)
        pool = choice.by_preference(pool, origin)
        touching, order = choice.overlaps(pool, mounting.tile_m), self._beside_users(pool)
        if own_spacing_m:
            count = len(choice.spread_evenly(pool, touching, spacing_m, [], order))
            if count > most:
                raise self._too_many(count)
            most = count
        pool = pool[self._choose(pool, touching, order, spacing_m, most)]
        distance_m = np.linalg.norm(pool.position - origin, axis=1).round(2)
        return pool[np.argsort(distance_m, kind="stable")]

    def _anchors(self, kind: MountKind, most: int) -> list[Anchors]:
        """Those of a kind for up to `most` sites. A wall's are its flat sites, so none are new."""
        supports, floors = self.supports, list(enumerate(self.floors))
        if kind == "corner":
            return [anchors.at_corners(supports, index) for index, _ in floors]
        if kind == "ceiling":
            # Far enough apart for the largest panels to turn freely.
            step_m = 1.2 * max(self.mounting.side * self.mounting.width_m, 1.25)
            per_wing = 4 * most / sum(self.wings)
            counts = [min(f.area.area / step_m**2, per_wing * self.wings[i]) for i, f in floors]
            return [anchors.under_ceilings(supports, i, max(n, 1)) for i, n in enumerate(counts)]
        if kind == "wall":
            return []
        poles = anchors.on_poles(supports)
        if self.settings.poles and not len(poles):
            warn("none of the poles stands on open ground within reach of the planned area.")
        return [poles]

    def _on_brackets(self, held: Anchors, kind: MountKind, earlier: Boxes, most: int) -> Boxes:
        poses = fit_poses(self.supports, held, kind)
        if not len(poses):
            return poses
        poses = poses[self._allowed(poses)]
        pool = Boxes.join([earlier, poses[np.lexsort((poses.anchor, -poses.tiles, poses.rank))]])
        touching = choice.overlaps(pool, self.mounting.tile_m)
        order = self._beside_users(pool)
        order = order[order >= len(earlier)]
        spacing_m = 2 * self.mounting.least_spacing_m
        chosen = self._choose(pool, touching, order, spacing_m, most, len(earlier))
        return pool[chosen[np.argsort(pool.anchor[chosen], kind="stable")]]

    def _choose(
        self,
        pool: Boxes,
        touching: choice.Neighbours,
        order: IntArray,
        spacing_m: float,
        most: int,
        fixed: int = 0,
    ) -> IntArray:
        """Up to `most` boxes, besides the first `fixed` ones of the pool."""
        taken = list(range(fixed))
        if self.sight is not None and len(self.sources) and most and len(pool) > fixed:
            count = max(5 * most, round(POINTS_PER_WING * sum(self.wings)))
            points = users_on(self.floors, count, self.settings.user_height_m, self.sources[0])
            found = Surveyor(pool, self.floors, self.sight, self.settings)(self.sources, points)
            surveyed = max(round(SURVEYED_SHARE * most), min(most, 20))
            taken = most_useful(found, touching, fixed + surveyed, taken)
            order = order[np.argsort(found.hops[order] == 0, kind="stable")]
        chosen = choice.fill(pool, touching, spacing_m, taken, order, fixed + most)
        return np.array(chosen[fixed:], dtype=np.int64)

    def _beside_users(self, pool: Boxes) -> IntArray:
        close = np.zeros(len(pool), bool)
        for index, floor in enumerate(self.floors):
            own = pool.floor == index
            close[own] = self.supports.beside_users(floor, pool.position[own])
        return np.flatnonzero(close)

    def _allowed(self, pool: Boxes) -> BoolArray:
        """Whether each box keeps out of the excluded areas, and away from the given stations."""
        tile_m = self.mounting.tile_m
        allowed = ~shapely.intersects(self.supports.excluded, pool.footprints(tile_m))
        half_m = np.maximum(pool.columns * tile_m[0], pool.rows * tile_m[1]) / 2
        distance_m = cdist(positions_of(self.settings.base_stations), pool.position)
        return allowed & (distance_m > half_m + STATION_CLEARANCE_M).all(axis=0)

    def _too_many(self, count: float) -> InputError:
        settings = self.settings
        return InputError(
            f"site_spacing_m = {settings.site_spacing_m:g} makes about {count:,.0f} sites, more "
            f"than max_sites = {settings.max_sites:,}. Widen the spacing, plan a smaller region, "
            "or raise max_sites."
        )

    def _sites(self, ids: list[str], boxes: Boxes, held: Anchors) -> tuple[Site, ...]:
        has_place = (np.bincount(boxes.anchor)[boxes.anchor] > 1) | (held.kind != "wall")
        return tuple(
            Site(
                id=name,
                position=as_point(boxes.position[index].round(4) + 0.0),
                normal=as_point(boxes.normal[index].round(6) + 0.0),
                columns=int(boxes.columns[index]),
                rows=int(boxes.rows[index]),
                max_tiles=min(int(boxes.tiles[index]), self.settings.max_tiles),
                mount=held.mount[index],
                mount_kind=held.kind[index].item(),
                mount_cost=float(held.cost[index]) or None,
                place=held.place[index].item() if has_place[index] else None,
                storey=self.floors[boxes.floor[index]].storey,
            )
            for index, name in enumerate(ids)
        )
