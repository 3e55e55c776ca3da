"""Array and coordinate types, and the constant and conversions that go with them."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

FloatArray = NDArray[np.floating[Any]]
ComplexArray = NDArray[np.complexfloating[Any, Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]
Point = tuple[float, float, float]
Kind = Literal["passive", "active"]
MountKind = Literal["wall", "corner", "ceiling", "pole"]

KINDS: tuple[Kind, Kind] = ("passive", "active")
SPEED_OF_LIGHT = 299_792_458.0


def to_db(power: ArrayLike) -> FloatArray:
    """Decibels of a power ratio; zero gives −inf."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.asarray(power, dtype=float))


def from_db(decibels: ArrayLike) -> FloatArray:
    """Power ratio of a value in decibels."""
    return 10 ** (np.asarray(decibels, dtype=float) / 10)


def as_point(values: ArrayLike) -> Point:
    """Three coordinates as plain floats."""
    x, y, z = np.asarray(values, dtype=float).reshape(3).tolist()
    return (x, y, z)


def format_point(values: ArrayLike) -> str:
    """Coordinates for a message: `(4.2, 7.0, 2.0)`."""
    return "(" + ", ".join(str(round(float(v), 2) + 0.0) for v in np.ravel(values)) + ")"


def format_area(area_m2: float) -> str:
    """An area for a message: `39.9 m²`."""
    return f"{area_m2:,.{0 if area_m2 >= 100 else 1}f} m²"
