"""What a face must lose, where its solid lies against or inside other solids.

A stack is the solids that a line meets without leaving matter. A ray pays once for each plane in
it, and which of several faces in one plane it meets is arbitrary. So the invariant has two parts:
all faces in one plane lose the same, and the planes together lose what the stack loses.

Faces are settled from the largest to the smallest. A large wall thus keeps its own loss where it
stands free, and what lies against a part of it carries the difference.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

TOUCH_M = 1e-4
"""Sionna's rays step over a face that is this near to the last one."""

_MOSTLY = 0.85  # of a face, that a smaller solid must cover to change what the face loses


class Slab(NamedTuple):
    """A wall of one radio material, by its name."""

    material: str
    thickness_m: float


Shares = tuple[tuple[Slab, float], ...]
"""A loss, as a sum of factors on the losses of slabs in dB. No shares are no loss."""


class Solid(NamedTuple):
    """Where a line passes through one solid.

    Attributes:
        low_m, high_m: Where it enters and leaves.
        faces: The surface at each of those ends, or None if Sionna's scene leaves it out.
        slab: What the solid loses alone.
        stated_wall: If that thickness is stated, a number for the wall that it is a part of.
    """

    low_m: float
    high_m: float
    faces: tuple[int | None, int | None]
    slab: Slab
    stated_wall: int | None

    @property
    def signature(self) -> tuple[Slab, int, int]:
        """What alike solids have in common. The odd step keeps round sizes off its borders."""
        return self.slab, round(self.low_m / 0.00107), round(self.high_m / 0.00107)

    def overlaps(self, other: "Solid") -> bool:
        return min(self.high_m, other.high_m) - max(self.low_m, other.low_m) > TOUCH_M

    def holds(self, other: "Solid") -> bool:
        return self.low_m - TOUCH_M < other.low_m and other.high_m < self.high_m + TOUCH_M


def usual_stack(
    own: Solid, lines: Sequence[Sequence[Solid]], settled: Mapping[int, Shares]
) -> list[Solid]:
    """The stack that a solid is part of over most of its face.

    Args:
        lines: For each of several lines through that face, the other solids on it.
        settled: The loss of each larger surface.
    """
    counts = Counter(name for line in lines for name in {solid.signature for solid in line})

    def counts_here(solid: Solid) -> bool:
        if any(face in settled for face in solid.faces):
            return True
        # A smaller solid that overlaps this one will allow for that by itself.
        is_apart = not solid.overlaps(own) or (solid.holds(own) and own.holds(solid))
        return is_apart and counts[solid.signature] >= _MOSTLY * len(lines)

    alike = defaultdict(list)
    for line in lines:
        stack = _joined_to(own, filter(counts_here, line))
        alike[frozenset(solid.signature for solid in stack)].append(stack)
    return max(alike.values(), key=lambda same: (len(same), len(same[0])), default=[[own]])[0]


def face_loss(
    face: int, stack: Sequence[Solid], settled: Mapping[int, Shares], usual: Mapping[int, Shares]
) -> Shares:
    """What a face of the stack's first solid must lose.

    Args:
        settled: The loss of each larger surface.
        usual: What each surface loses if its solid stands alone.
    """
    planes, own = _planes(stack), stack[0]
    paid = [next((settled[item] for item in plane if item in settled), None) for plane in planes]
    rest = _sum([(stack_loss(stack), 1.0), *((loss, -1.0) for loss in paid if loss)])
    here = next(number for number, plane in enumerate(planes) if face in plane)
    free = [number for number, loss in enumerate(paid) if loss is None]
    if (loss := paid[here]) is not None:
        # With no plane left to carry the rest, a ray that does meet this face pays for it.
        return loss if free else _sum([(loss, 1.0), (rest, 1.0)])
    # The outer faces are those that reflect, so they stay as they are if others can carry the rest.
    outer = [number for number in free if number in (0, len(planes) - 1)]
    if len(free) == 1 or any(own.overlaps(other) and not own.holds(other) for other in stack[1:]):
        outer = []
    if here in outer:
        return usual[face]
    rest = _sum([(rest, 1.0), *((usual[planes[number][0]], -1.0) for number in outer)])
    return _sum([(rest, 1 / (len(free) - len(outer)))])


def stack_loss(stack: Sequence[Solid]) -> Shares:
    """What solids lose together.

    Measured solids of one material that touch or overlap are one slab. A stated thickness is not
    that of the solid, so such walls add up, but for one that lies wholly within its like.
    """
    walls: list[Solid] = []
    for solid in sorted(stack, key=lambda s: (s.slab.material, s.low_m, -s.high_m)):
        last = walls[-1] if walls and walls[-1].slab.material == solid.slab.material else None
        if last is None or solid.low_m > last.high_m + TOUCH_M:
            walls.append(solid)
        elif solid.holds(last):
            walls[-1] = solid
        elif last.holds(solid):
            continue
        elif solid.stated_wall is None:
            joint = Slab(solid.slab.material, round(solid.high_m - last.low_m, 4))
            walls[-1] = last._replace(high_m=solid.high_m, slab=joint)
        elif solid.stated_wall == last.stated_wall:
            walls[-1] = last._replace(high_m=solid.high_m)
        else:
            walls.append(solid)
    return _sum((((wall.slab, 1.0),), 1.0) for wall in walls)


def _joined_to(own: Solid, others: Iterable[Solid]) -> list[Solid]:
    """A solid, and those that matter joins to it."""
    stack, low_m, high_m, apart = [own], own.low_m, own.high_m, list(others)
    while near := [s for s in apart if s.low_m < high_m + TOUCH_M and s.high_m > low_m - TOUCH_M]:
        stack, apart = stack + near, [solid for solid in apart if solid not in near]
        low_m, high_m = min(s.low_m for s in stack), max(s.high_m for s in stack)
    return stack


def _planes(stack: Sequence[Solid]) -> list[list[int]]:
    """The faces that lie in each plane, along the line."""
    planes: list[list[int]] = []
    ends = (end for s in stack for end in zip((s.low_m, s.high_m), s.faces, strict=True))
    last_m = -float("inf")
    for at_m, face in sorted((at_m, face) for at_m, face in ends if face is not None):
        if at_m > last_m + TOUCH_M:
            planes.append([])
        planes[-1].append(face)
        last_m = at_m
    return planes


def _sum(terms: Iterable[tuple[Shares, float]]) -> Shares:
    """The sum of losses, each with a factor."""
    total: defaultdict[Slab, float] = defaultdict(float)
    for shares, factor in terms:
        for slab, share in shares:
            total[slab] += factor * share
    return tuple(sorted((slab, round(x, 9)) for slab, x in total.items() if abs(x) > 1e-6))
