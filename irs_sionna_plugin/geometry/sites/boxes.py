"""Every box of tiles that fits on the walls. They overlap; a choice among them follows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from irs_sionna_plugin.geometry.arrays import ArrayTable, first_of_each
from irs_sionna_plugin.geometry.floor import Floor
from irs_sionna_plugin.geometry.sites.mounting import Mounting
from irs_sionna_plugin.geometry.sites.spans import HeightSpans, WallProbe
from irs_sionna_plugin.geometry.sites.walls import WallSpots
from irs_sionna_plugin.geometry.walkable.facets import Facets
from irs_sionna_plugin.model.panel import panel_axes
from irs_sionna_plugin.model.types import FloatArray, IntArray

TALL_FACADE_M = 24.0


@dataclass(frozen=True, eq=False)
class Boxes(ArrayTable):
    """Boxes of `columns` × `rows` tiles, centred on `position`.

    Attributes:
        tier: 0 for low, 1 for high and 2 for halfway up, or the index of one of the user's heights.
        rank: That of the spot: the lower, the better it keeps an even spacing.
        floor: Index of the floor that it belongs to.
        anchor: Boxes that share one are ways to use the same mount; −1 is a mount of its own.
    """

    position: FloatArray
    normal: FloatArray
    columns: IntArray
    rows: IntArray
    tier: IntArray
    rank: IntArray
    floor: IntArray
    anchor: IntArray

    @classmethod
    def none(cls) -> "Boxes":
        return cls(np.empty((0, 3)), np.empty((0, 3)), *np.empty((6, 0), np.int64))

    @property
    def tiles(self) -> IntArray:
        return self.columns * self.rows

    def corners(self, tile_m: FloatArray) -> FloatArray:
        """Shape (n, 4, 3), for tiles of a width and a height."""
        half_m = np.column_stack([self.columns, self.rows]) * tile_m / 2
        arms = np.stack(panel_axes(self.normal), axis=1) * half_m[..., None]
        return self.position[:, None] + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) @ arms

    def footprints(self, tile_m: FloatArray) -> np.ndarray:
        """The boxes seen from above: Shapely lines if they are upright, or else polygons."""
        return shapely.convex_hull(shapely.linestrings(self.corners(tile_m)[..., :2]))


def fit_boxes(spots: WallSpots, facets: Facets, probe: WallProbe, floor: Floor) -> Boxes:
    """The widest box at each spot, at each height that suits it."""
    found, mounting = [], probe.mounting
    widths = np.unique(np.geomspace(1, mounting.side, 5).round().astype(int))
    for columns in widths[::-1].tolist():
        tried = np.flatnonzero(spots.columns >= columns)
        spans, ground_z = _open_spans(spots[tried], columns, facets, probe, floor)
        if mounting.heights_m:
            tiers = [_at(spans, ground_z + height, mounting) for height in mounting.heights_m]
        else:
            tiers = _default_tiers(spans, ground_z, floor.indoor, mounting)
        waiting = np.ones(len(spots), bool)
        for tier, (spot, z, rows) in enumerate(tiers):
            at = spots[tried[spot]]
            found.append(
                Boxes(
                    position=np.column_stack([at.point + mounting.standoff_m * at.normal, z]),
                    normal=np.column_stack([at.normal, np.zeros(len(at))]),
                    columns=np.full(len(at), columns),
                    rows=rows,
                    tier=np.full(len(at), tier),
                    rank=at.rank,
                    floor=np.zeros(len(at), np.int64),
                    anchor=np.full(len(at), -1),
                )
            )
            waiting[tried[spot]] = False
        spots = spots[waiting]
    return Boxes.join(found)


def widest_spans(
    spots: WallSpots, facets: Facets, probe: WallProbe, floor: Floor
) -> tuple[FloatArray, FloatArray]:
    """The ends in z of the longest free stretch of wall over each spot, or 0 and −inf."""
    spans = _open_spans(spots, 1, facets, probe, floor)[0]
    spans = spans[np.argsort(spans.high - spans.low, kind="stable")]
    low, high = np.zeros(len(spots)), np.full(len(spots), -np.inf)
    low[spans.spot], high[spans.spot] = spans.low, spans.high  # the last of each spot stays
    return low, high


class Tier(NamedTuple):
    """Boxes at one kind of height: the spot of each, the z of its centre and its rows of tiles."""

    spot: IntArray
    z: FloatArray
    rows: IntArray


def _open_spans(
    spots: WallSpots, columns: int, facets: Facets, probe: WallProbe, floor: Floor
) -> tuple[HeightSpans, FloatArray]:
    """The spans in the same air as the spot, not in another storey, and the floor under each."""
    mounting = probe.mounting
    ahead = spots.point + (mounting.standoff_m + mounting.clearance_m) / 2 * spots.normal
    ground_z = floor.ground_z(ahead)
    air_z = np.where(np.isnan(spots.air_z), ground_z + mounting.user_height_m, spots.air_z)
    under, over = facets.lying.columns.around(ahead, air_z)
    if not floor.indoor:
        shapely.prepare(floor.surroundings)
        in_street = shapely.intersects_xy(floor.surroundings, *ahead.T)
        on_roof = np.isinf(over) & (under > ground_z + 2)
        over = np.where(np.where(np.isnan(spots.air_z), in_street, on_roof), over, -np.inf)
    spans = probe.spans(spots, columns)
    low = np.maximum(spans.low, np.maximum(under, ground_z + 0.3)[spans.spot])
    high = np.minimum(spans.high, over[spans.spot])
    spans = HeightSpans(spans.spot, low, high)[high - low >= mounting.height_m]
    return spans, ground_z[spans.spot]


def _at(spans: HeightSpans, z: FloatArray, mounting: Mounting) -> Tier:
    """Boxes that are centred on a height, with as many rows as that allows."""
    rows = (2 * np.minimum(z - spans.low, spans.high - z) // mounting.height_m).astype(np.int64)
    fits = rows > 0
    return Tier(spans.spot[fits], z[fits], np.minimum(rows[fits], mounting.side))


def _default_tiers(
    spans: HeightSpans, ground_z: FloatArray, indoor: bool, mounting: Mounting
) -> list[Tier]:
    """Low boxes, boxes at the top of the wall, and halfway up a tall façade."""
    rows = np.minimum((spans.high - spans.low) // mounting.height_m, mounting.side).astype(np.int64)
    half = rows * mounting.height_m / 2
    lowest, highest = spans.low + half, spans.high - half
    low_z = np.clip(ground_z + mounting.low_m, lowest, highest)
    top_z = np.maximum(highest - mounting.standoff_m, lowest)
    middle_z = np.clip((ground_z + top_z) / 2, lowest, highest)
    slack = 0.3 if indoor else 2.0
    is_low = low_z - ground_z <= mounting.low_m + slack
    wanted = [
        (low_z, is_low & (low_z - ground_z >= mounting.user_height_m - 0.3)),
        (top_z, top_z - ground_z > mounting.low_m + slack),
        (middle_z, (top_z - ground_z > TALL_FACADE_M) & (top_z - middle_z > TALL_FACADE_M / 3)),
    ]
    tiers = []
    for z, usable in wanted:
        order = np.lexsort((-z, -rows))
        order = order[usable[order]]
        best = order[first_of_each(spans.spot[order])]
        tiers.append(Tier(spans.spot[best], z[best], rows[best]))
    return tiers
