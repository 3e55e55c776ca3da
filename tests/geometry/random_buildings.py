"""Random buildings of several rooms, whose partitions are modelled in every way that files have.

    building = random_building(seed)
    scene = irs.load_scene(building.write(folder), **building.settings)

Each partition knows the slabs that it really consists of, so a test can work out its loss.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from tests.geometry.buildings import box, ring
from tests.geometry.exports import export

HEIGHT_M = 3.0
DOOR_M = 1.0
MEASURED = ("plasterboard", "wood", "brick", "concrete")
STATED = {"stud": ("plasterboard", 0.032), "panel": ("wood", 0.05)}
"""By the first word of an object's name, the slab that the settings state for it."""


def _arrangements(rng):
    """By name: the solids as (material, from, to), and the slabs that they stand for."""
    one, two = map(str, rng.choice(MEASURED, 2, replace=False))
    a, b = map(float, rng.choice([0.05, 0.08, 0.12], 2))
    gap, board = float(rng.choice([0.002, 0.008])), float(rng.choice([0.005, 0.0125, 0.025]))
    stud, panel = STATED.values()
    return {
        "single": ([(one, 0, a)], [(one, a)]),
        "touching": ([(one, 0, a), (one, a, a + b)], [(one, a + b)]),
        "overlapping": ([(one, 0, a), (one, a - 0.02, a + b)], [(one, a + b)]),
        "nested": ([(one, 0, a + 0.05), (one, 0.02, a + 0.02)], [(one, a + 0.05)]),
        "flush": ([(one, 0, a + b), (one, 0, a)], [(one, a + b)]),
        "duplicated": ([(one, 0, a), (one, 0, a)], [(one, a)]),
        "layered": ([(one, 0, a), (two, a, a + b)], [(one, a), (two, b)]),
        "lined": (
            [(one, 0, a), (two, -board, 0), (two, a, a + board)],
            [(one, a), (two, board), (two, board)],
        ),
        "hairline": ([(one, 0, a), (two, a + gap, a + gap + b)], [(one, a), (two, b)]),
        "stated": ([("stud", 0, a)], [stud]),
        "stated touching": ([("stud", 0, a), ("stud", a, a + b)], [stud] * 2),
        "stated thrice": ([("stud", n * a, (n + 1) * a) for n in (0, 2, 1)], [stud] * 3),
        "stated overlapping": ([("stud", 0, a), ("stud", a - 0.02, a + b)], [stud] * 2),
        "stated nested": ([("stud", 0, a + 0.05), ("stud", 0.02, a + 0.02)], [stud]),
        "stated duplicated": ([("stud", 0, a), ("stud", 0, a)], [stud]),
        "stated layered": ([("stud", 0, a), ("panel", a, a + b)], [stud, panel]),
        "stated on measured": ([(one, 0, a), ("stud", a, a + b)], [(one, a), stud]),
    }


ARRANGEMENTS = tuple(_arrangements(np.random.default_rng(0)))


@dataclass(frozen=True)
class Crossing:
    """A line at right angles through one partition, and the (material, thickness) on it."""

    arrangement: str
    start: tuple
    end: tuple
    slabs: list


@dataclass(frozen=True)
class Building:
    """Its objects, the (x0, y0, x1, y1) between the axes of each room's walls, and some lines."""

    parts: list
    rooms: list
    crossings: list

    @property
    def settings(self):
        """What `load_scene`, `Settings` and `plan` need to read it."""
        used = {part.name.split("_")[0] for part in self.parts}
        stated = {
            f"{name}_*": {"type": material, "thickness_m": thickness_m}
            for name, (material, thickness_m) in STATED.items()
            if name in used
        }
        return {"units": "m", "up": "z", "materials": stated}

    def write(self, folder):
        return export(self.parts, folder / "building.obj")


def random_building(seed, columns=None, rows=None, arrangements=ARRANGEMENTS):
    """A grid of 2 to 8 rooms, unless its size is given. About half the partitions have a doorway.

    In a third of the partitions, only the first solid has the full length.
    """
    rng = np.random.default_rng(seed)
    counts = columns or rng.integers(2, 5), rows or rng.integers(1, 3)
    xs, ys = (np.r_[0, np.cumsum(rng.uniform(3.5, 6, count).round(1))].tolist() for count in counts)
    parts = [
        *(box(f"concrete_{n}", *p.vertices.min(0)[:2], *p.vertices.max(0)[:2]) for n, p in
          enumerate(ring(0, 0, xs[-1], ys[-1]))),
        box("concrete_floor", -0.2, -0.2, xs[-1] + 0.2, ys[-1] + 0.2, -0.2, 0),
        box("concrete_ceiling", -0.2, -0.2, xs[-1] + 0.2, ys[-1] + 0.2, HEIGHT_M, HEIGHT_M + 0.2),
    ]  # fmt: skip
    crossings = []
    for order, (axes, ends) in ((1, (xs, ys)), (-1, (ys, xs))):
        for at in axes[1:-1]:
            for start, stop in itertools.pairwise(ends):
                name = str(rng.choice(arrangements))
                solids, slabs = _arrangements(rng)[name]
                stop -= (DOOR_M + 0.3) * (rng.random() < 0.5)
                # A thin lining that covers only a part of a wall cannot be told from its face.
                is_partial = rng.random() < 1 / 3 and name not in ("lined", "stated thrice")
                middle = start + (stop - start) * float(rng.choice([0.4, 0.7]))
                for number, (material, low, high) in enumerate(solids):
                    end = middle if is_partial and number else stop
                    corners = *(at + low, start)[::order], *(at + high, end)[::order]
                    parts.append(box(f"{material}_wall_{len(parts)}", *corners))
                material, low, high = solids[0]
                lines = [(middle - 0.3, slabs)]
                if is_partial:
                    lines.append((middle + 0.3, [STATED.get(material, (material, high - low))]))
                for along, met in lines:
                    line = [(*(at + side, along)[::order], 1.3) for side in (-1, 1)]
                    crossings.append(Crossing(name, *line, met))
    rooms = [
        (x0, y0, x1, y1) for x0, x1 in itertools.pairwise(xs) for y0, y1 in itertools.pairwise(ys)
    ]
    return Building(parts, rooms, crossings)
