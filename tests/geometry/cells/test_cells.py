import numpy as np
import pytest
import shapely
from shapely import affinity

from irs_sionna_plugin.errors import InputError, IrsWarning
from irs_sionna_plugin.geometry.cells import cutting
from irs_sionna_plugin.geometry.cells.outlines import Outlines, describe_cells
from irs_sionna_plugin.geometry.cells.partition import CellSizes, FloorCells, own_cells, partition
from irs_sionna_plugin.geometry.cells.samples import CellSamples
from irs_sionna_plugin.geometry.floor import Floor
from irs_sionna_plugin.model.settings import Settings


def floor_of(area, ground=None, **more):
    area = shapely.multipolygons(shapely.get_parts(area))
    heights = ground or (lambda spots: np.zeros(len(spots)))
    walls = np.empty((0, 2, 2))
    return Floor(area, area, shapely.MultiPolygon(), walls, heights, not ground, True, **more)


def cluttered(seed):
    """A hall with straight, slanted and round obstacles, turned and moved far out."""
    random = np.random.default_rng(seed)
    area = shapely.box(0, 0, 24, 16)
    for x, y, width, depth in random.uniform((0, 0, 0.1, 0.1), (22, 14, 6, 4), (9, 4)):
        block = shapely.box(x, y, x + width, y + depth)
        area -= affinity.rotate(block, random.choice([0, 0, 25]))
    area -= shapely.Point(random.uniform(2, 14, 2)).buffer(0.7)
    return affinity.translate(affinity.rotate(area, seed * 17), 5e5 * (seed % 2), 0)


def cells_of(floor, **values):
    settings = Settings(**values)
    return partition(floor, CellSizes.choose(floor, settings), settings)


@pytest.mark.parametrize("kind", ["adaptive", "grid"])
@pytest.mark.parametrize("seed", range(6))
def test_cells_cover_the_area_once_and_have_no_holes(seed, kind):
    floor = floor_of(cluttered(seed))
    cells = cells_of(floor, partition=kind, cell_size_m=2.5)
    union = shapely.union_all(cells, grid_size=1e-6)
    assert shapely.is_valid(cells).all() and not any(cell.interiors for cell in cells)
    assert shapely.area(cells).sum() == pytest.approx(union.area, abs=1e-3)
    assert union.symmetric_difference(floor.area).area < 1e-2
    assert max(cutting.extent_m(cell) for cell in cells) <= 2.5 * (1.01 if kind != "grid" else 1.5)


@pytest.mark.parametrize("margin_m", [0.3, 0.01])
def test_the_pieces_that_are_traced_cover_their_cell(margin_m):
    floor, settings = floor_of(cluttered(2)), Settings(wall_margin_m=margin_m)
    cells = cells_of(floor, partition="grid", cell_size_m=4)
    pieces = Outlines.of([FloorCells(floor, CellSizes(4, 0.5), cells)], settings).pieces
    for index, cell in enumerate(cells):
        quads = shapely.polygons(pieces.rows[pieces.start[index] : pieces.start[index + 1], :, :2])
        assert shapely.area(quads) == pytest.approx(shapely.area(shapely.convex_hull(quads)))
        cover = shapely.union_all(quads)
        assert (cell - cover).area < 1e-4
        assert cell.buffer(margin_m).contains(cover)


def test_turning_the_floor_turns_the_cells():
    area = shapely.box(0, 0, 13, 9) - shapely.box(4, 3.3, 13, 9) - shapely.box(1, 1, 2, 1.5)
    upright, turned = (cells_of(floor_of(affinity.rotate(area, angle))) for angle in (0, 30))
    assert np.sort(shapely.area(turned)) == pytest.approx(np.sort(shapely.area(upright)), abs=1e-3)


def test_no_cell_crosses_the_border_of_a_zone():
    lab, store = shapely.box(1.3, 1.1, 4.2, 3.7), [(6, 0), (9.5, 0), (9.5, 5)]
    floor = floor_of(shapely.box(0, 0, 10, 6), zones={"lab": lab})
    cells = cells_of(floor, zones=[{"name": "store", "polygon": store}])
    for zone in (lab, shapely.Polygon(store)):
        inside = shapely.area(shapely.intersection(cells, zone)) / shapely.area(cells)
        assert np.minimum(inside, 1 - inside).max() < 1e-4
    described = describe_cells({f"c{i}": cell for i, cell in enumerate(cells)}, floor, Settings())
    assert sum(c.area_m2 for c in described if c.zone == "lab") == pytest.approx(lab.area)


def test_cells_follow_uneven_ground():
    def ground(spots):
        return 3 * np.sin(spots[:, 0] / 4)

    floor, settings = floor_of(shapely.box(0, 0, 40, 16), ground), Settings()
    cells = {f"c{i}": cell for i, cell in enumerate(cells_of(floor, cell_size_m=8))}
    samples = CellSamples([cell.polygon for cell in describe_cells(cells, floor, settings)])
    points, _ = samples.scattered(0.5, [0])
    assert np.abs(points[:, 2] - ground(points) - 1.5).max() < 0.6


def test_own_cells_are_clipped_and_what_they_omit_is_said():
    floor = floor_of(shapely.box(0, 0, 10, 4) - shapely.box(1, 1, 2, 2))
    boxes = [[(-1, 0), (5, 0), (5, 4), (-1, 4)], [(5, 0), (8, 0), (8, 4), (5, 4)]]
    with pytest.warns(IrsWarning, match="leave out 8.0 m²"):
        cells = own_cells(floor, Settings(cells=boxes))
    assert {name: cell.area for name, cell in cells.items()} == {
        "c0.0": 5.5,
        "c0.1": 13.5,
        "c1": 12,
    }


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ([[(0, 0), (2, 2), (2, 0), (0, 2)]], "not a simple polygon"),
        ([[(0, 0), (2, 0), (2, 2)], [(1, 0), (3, 0), (3, 2)]], "overlap"),
        ([[(20, 0), (22, 0), (22, 2)]], "wholly outside"),
    ],
)
def test_bad_own_cells_are_named(cells, cause):
    with pytest.raises(InputError, match=cause):
        own_cells(floor_of(shapely.box(0, 0, 10, 4)), Settings(cells=cells))


@pytest.mark.parametrize("size_m", [1e-3, 1e-300, 5e-324])
def test_too_many_cells_or_points_are_refused_with_the_setting(size_m):
    with pytest.raises(InputError, match=r"at least [\d,]+ cells.*cell_size_m"):
        cells_of(floor_of(shapely.box(0, 0, 100, 100)), cell_size_m=size_m)
    samples = CellSamples([[(0, 0, 1), (99, 0, 1), (0, 99, 1)]])
    with pytest.raises(InputError, match=r"at least [\d,]+ of them.*map_spacing_m"):
        samples.spacing_m(Settings(map_spacing_m=size_m))


@pytest.mark.parametrize("kind", ["adaptive", "grid"])
@pytest.mark.parametrize(
    "sizes", [{"cell_size_m": 1e300}, {"min_cell_size_m": 1e300}, {"min_cell_size_m": 1e-300}]
)
def test_absurd_sizes_within_the_limits_still_cover_the_floor(kind, sizes):
    area = shapely.box(0, 0, 5, 4) - shapely.box(2, 2, 5, 4)
    assert shapely.area(cells_of(floor_of(area), partition=kind, **sizes)).sum() == pytest.approx(
        14
    )
    samples = CellSamples([[(0, 0, 1), (9, 0, 1), (0, 9, 1)]])
    assert len(samples.scattered(samples.spacing_m(Settings(map_spacing_m=1e300)), [0])[0]) == 1


def test_sample_points_lie_in_their_cells_and_miss_none():
    floor = floor_of(cluttered(4))
    cells = cells_of(floor)
    described = describe_cells({f"c{i}": cell for i, cell in enumerate(cells)}, floor, Settings())
    samples = CellSamples([cell.polygon for cell in described])
    for points, cell in (samples.scattered(0.7, [1]), samples.probes()):
        assert set(cell) == set(range(len(cells)))
        assert shapely.distance(np.array(cells)[cell], shapely.points(points)).max() < 2e-3
    first, second = (set(map(tuple, samples.scattered(0.7, [1, k])[0])) for k in (0, 1))
    assert first.isdisjoint(second)
