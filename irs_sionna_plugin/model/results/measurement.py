"""What the validator hands to the closed loop."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.results.coverage import CoverageMap, least_margin_db
from irs_sionna_plugin.model.results.verdict import least_per_cell, short_share
from irs_sionna_plugin.model.types import BoolArray, FloatArray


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

    def only(self, cells: BoolArray) -> "Measurement":
        """As if no other cell were served."""
        worst_db, uplink_db = np.where(cells, [self.worst_db, self.worst_uplink_db], np.inf)
        return Measurement(worst_db, uplink_db, self.short_share * cells, self.collected)

    def with_map(self, plan: Plan, coverage: CoverageMap) -> "Measurement":
        """With what a map of the plan found between the probes."""
        served, cell = np.array([cell.served for cell in plan.cells]), coverage.cell
        down_db, up_db = np.where(
            served[cell], np.array([coverage.snr_db, coverage.uplink_snr_db]), np.inf
        )
        margin_db = least_margin_db(down_db, coverage.target_db, up_db, coverage.uplink_target_db)
        return replace(
            self,
            worst_db=np.minimum(self.worst_db, least_per_cell(down_db, cell)),
            worst_uplink_db=np.minimum(self.worst_uplink_db, least_per_cell(up_db, cell)),
            short_share=np.maximum(self.short_share, short_share(margin_db, cell)),
        )
