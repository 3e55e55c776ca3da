"""A corridor with a deployment written by hand, for the tests of what users do with a plan."""

from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.settings import Settings

STATION = (2.0, 1.5, 2.5)
ROUTES = {"south": ("bs",), "east": ("bs", "a"), "north": ("bs", "a", "b")}
WALLS = {
    "floor": ((0, 0, -0.2), (20, 20, 0)),
    "south-wall": ((-0.2, -0.2, 0), (20.2, 0, 3)),
    "north-wall": ((-0.2, 20, 0), (20.2, 20.2, 3)),
    "west-wall": ((-0.2, 0, 0), (0, 20, 3)),
    "east-wall": ((20, 0, 0), (20.2, 20, 3)),
    "core": ((0, 3, 0), (17, 17, 3)),
}
CEILING = {"ceiling": ((-0.2, -0.2, 3), (20.2, 20.2, 3.2))}


def rectangle(x0, y0, x1, y1, z=1.5):
    return [(x0, y0, z), (x1, y0, z), (x1, y1, z), (x0, y1, z)]


def corridor_plan(kinds=("passive", "passive"), **settings):
    """A U-shaped corridor: one arm is served directly, one by a surface, and one by two."""
    cells = {
        "south": rectangle(0.5, 0.5, 17, 2.5),
        "east": rectangle(17.5, 4, 19.5, 17),
        "north": rectangle(0.5, 17.5, 16, 19.5),
    }
    return Plan(
        snr_target_db=20,
        base_stations=[{"id": "bs", "position": STATION}],
        surfaces=[
            {
                "site": "a",
                "kind": kinds[0],
                "tiles": 4,
                "position": (19, 1, 2),
                "normal": (-1, 1, 0),
            },
            {
                "site": "b",
                "kind": kinds[1],
                "tiles": 3,
                "position": (19, 19, 2),
                "normal": (-1, -1, 0),
            },
        ],
        cells=[{"id": name, "route": ROUTES[name], "polygon": cells[name]} for name in cells],
        settings=Settings(base_stations=[{"id": "bs", "position": STATION}], **settings),
    )


def corridor_scene(ceiling=False):
    from tests.rt.support import box, scene_of  # Sionna 0.19 cannot import these

    boxes = WALLS | CEILING if ceiling else WALLS
    return scene_of(*(box(name, *corners) for name, corners in boxes.items()))
