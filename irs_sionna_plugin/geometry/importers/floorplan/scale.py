"""The scale that the user gives a floor plan."""

from collections.abc import Sequence

import numpy as np

from irs_sionna_plugin.geometry.importers.job import ImportJob
from irs_sionna_plugin.model.types import FloatArray

USUAL_DOOR_M = 0.9


def corners_of(box: Sequence[float]) -> FloatArray:
    """The lower left and upper right corner of x0, y0, x1, y1 in any order, shape (2, 2)."""
    return np.sort(np.reshape(box, (2, 2)).astype(float), axis=0)


def given_unit_m(job: ImportJob, paper_m: float | None, pixel: float | None) -> float | None:
    """The length of a plan's unit in the building, if a setting gives it.

    Args:
        paper_m: The length of that unit on paper, if that is known.
        pixel: The size of the plan's pixels in that unit, if it has any.
    """
    settings = job.settings
    given = [
        key for key in ("scale", "metres_per_pixel", "known_distance") if getattr(settings, key)
    ]
    if len(given) > 1:
        raise job.error(f"`{given[0]}` and `{given[1]}` both give the scale. Leave one out.")
    if settings.known_distance:
        x0, y0, x1, y1, distance_m = settings.known_distance
        return distance_m / float(np.hypot(x1 - x0, y1 - y0))
    if settings.metres_per_pixel:
        if not pixel:
            raise job.error("it is drawn with lines, and has no pixels. Give `--scale` instead.")
        return settings.metres_per_pixel / pixel
    if settings.scale and not paper_m:
        raise job.error(
            "the picture does not state its size on paper, so `scale` says nothing about it. "
            "Give `--metres-per-pixel` or `--known-distance` instead."
        )
    return settings.scale * paper_m if settings.scale and paper_m else None
