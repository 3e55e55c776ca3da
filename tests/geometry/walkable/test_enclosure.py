import re

import numpy as np
import pytest

from irs_sionna_plugin.errors import InputError
from tests.geometry.buildings import box, floor_of, house, scrambled, town

FURNISHED = [*house(), box("shaft", 3, 1, 5, 3), box("cupboard", 9, 6, 11, 6.6, 0, 2.7)]


@pytest.mark.parametrize(
    ("parts", "position", "message"),
    [
        (house(), (7.1, 6, 2), 'is inside "partition"'),
        (house(ceiling=None), (7.1, 6, 2), 'is inside "partition"'),
        (house(1.0), (7.5, 6, 2), 'is inside "partition"'),
        (house(), (-0.1, 4, 2), 'is inside "west"'),
        (house(slab=20), (-0.1, 4, 2), 'is inside "west"'),
        (scrambled(house()), (5, 8.1, 2), 'is inside "all"'),
        (house(), (7.1, 3.5, 2.6), 'is inside "lintel"'),
        (house(0), (7, 6, 2), 'is on "partition"'),
        (house(), (2, 5, 3.1), 'is inside "ceiling"'),
        (house(0), (2, 5, 3), 'is on "ceiling"'),
        (FURNISHED, (4, 2.2, 2), 'is inside "shaft"'),
        (FURNISHED, (10, 6.2, 2), 'is inside "cupboard"'),
        (town(), (20, 20, 5), 'is inside "building_0"'),
        (town(), (20, 20, 12), 'is on "building_0"'),
        (house(), (2, 5, 0), "is on the floor"),
        (house(), (2, 5, -2), "is under the floor"),
        (town(), (45, 38, -3), "is under the floor"),
    ],
)
def test_a_buried_base_station_is_refused_with_a_point_that_works(parts, position, message):
    with pytest.raises(InputError, match=message) as refusal:
        floor_of(parts, position)
    offered = re.findall(r"\(([^)]*)\)", str(refusal.value))[-1]
    free = [float(value) for value in offered.split(",")]
    assert np.linalg.norm(np.subtract(free, position)) < 10.2
    assert floor_of(parts, free).area.area > 50


@pytest.mark.parametrize(
    "position",
    [(6.99, 6, 2), (2, 5, 2.99), (7.1, 3.5, 1.8), (10, 6.3, 2.85), (0.02, 0.02, 2.9), (2, 5, 0.3)],
)
def test_tight_places_in_the_air_are_accepted(position):
    assert floor_of(FURNISHED, position).closed.is_empty


@pytest.mark.parametrize("position", [(2000, 5000, 2500), (2, 5, 500), (1e8, 0, 2)])
def test_a_base_station_far_from_the_scene_is_refused(position):
    with pytest.raises(InputError, match=r"outside the scene, which runs from \(-0.2, -0.2"):
        floor_of(house(), position)


def test_every_base_station_is_checked():
    with pytest.raises(InputError, match=r'\(7.1, 6.0, 2.0\) is inside "partition"'):
        floor_of(house(), (2, 5, 2), (7.1, 6, 2))
