"""What the validator hands to the closed loop."""

from collections.abc import Mapping
from dataclasses import dataclass

from irs_sionna_plugin.model.types import FloatArray


@dataclass(frozen=True, eq=False)
class Measurement:
    """A plan as ray traced at the weak points of its cells.

    Attributes:
        worst_db: The lowest SNR in each of the plan's cells; +inf in one that is not served.
        worst_uplink_db: The same in the uplink.
        short_share: The share of each cell's points that miss a target.
        collected: By route, the SNR [linear] that each of its surfaces collects in phase.
    """

    worst_db: FloatArray
    worst_uplink_db: FloatArray
    short_share: FloatArray
    collected: Mapping[tuple[str, ...], tuple[float, ...]]
