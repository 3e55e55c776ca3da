"""How many cells, sites and candidate stations a floor gets.

Open floor needs fewer of each for every square metre as it grows, as one device serves much of it.
Rooms do not: walls shut each one off. So a floor of many rooms is counted as several wings of equal
area, and each wing gets what it would get as a floor of its own.
"""

from irs_sionna_plugin.geometry.floor import Floor
from irs_sionna_plugin.model.settings import Settings

ROOMS_PER_WING = 25
FEWEST_SITES, FEWEST_STATIONS = 150, 12


def wing_count(floor: Floor) -> float:
    """At least 1. Outdoors, it is 1."""
    if not floor.indoor or floor.area.is_empty:
        return 1.0
    # This many equal squares have the floor's area and its length of wall, whatever the doorways.
    rooms = floor.area.length**2 / (16 * floor.area.area)
    return max(rooms / ROOMS_PER_WING, 1.0)


def wings_for_surfaces(floor: Floor, settings: Settings) -> float:
    """The wings that sites and cells are counted by.

    A plan of sight lines from given stations has one: its site ids are part of the interface.
    """
    is_plain = settings.base_stations and settings.links == "line-of-sight"
    return 1.0 if is_plain else wing_count(floor)


def site_count(floor: Floor, settings: Settings) -> int:
    """Flat wall sites: 150 for a wing of up to 300 m², and 1,600 for one of 75,000 m²."""
    return _count(floor, wings_for_surfaces(floor, settings), FEWEST_SITES, 0.43)


def station_count(floor: Floor) -> int:
    """Candidate stations: 12 for a wing of up to 300 m², and 63 for one of 75,000 m²."""
    return _count(floor, wing_count(floor), FEWEST_STATIONS, 0.3)


def _count(floor: Floor, wings: float, least: int, exponent: float) -> int:
    return round(wings * least * max(floor.area.area / wings / 300, 1) ** exponent)
