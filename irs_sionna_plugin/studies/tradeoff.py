"""When an active surface beats a passive one: section III-C of arXiv 2309.11918."""

import math
from dataclasses import dataclass
from typing import Unpack

import numpy as np
from scipy.optimize import brentq

from irs_sionna_plugin.budget.link import LinkBudget
from irs_sionna_plugin.errors import InputError, warn
from irs_sionna_plugin.model.nodes import BaseStation
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.keywords import SettingValues

_NEPERS_TO_DB = 10 / math.log(10)


@dataclass(frozen=True)
class KindComparison:
    """A chain of passive surfaces, against that chain with one of them made active.

    Attributes:
        passive_snr_db: γ_P of (35).
        active_snr_db: γ_A of (36).
        gain_db: γ_A/γ_P of (37).
        active_tiles: What the replaced surface's tiles buy in active ones; not rounded.
        break_even_distance_m: With longer hops the active surface wins; inf if it never does.
    """

    passive_snr_db: float
    active_snr_db: float
    gain_db: float
    active_tiles: float
    break_even_distance_m: float

    @property
    def active_wins(self) -> bool:
        return self.gain_db > 0


def compare_kinds(
    distance_m: float,
    tiles: float,
    num_surfaces: int = 1,
    active_position: int = 1,
    **settings: Unpack[SettingValues],
) -> KindComparison:
    """Say whether an active surface beats a passive one whose tiles cost the same, (35)–(37).

    These are the paper's closed forms: isotropic, lossless elements and far-field hops.

    Args:
        distance_m: Length of every hop, d₀.
        tiles: Tiles of every passive surface, T₀.
        num_surfaces: Surfaces in the chain, L.
        active_position: Which of them becomes active, l; 1 is next to the base station.
        **settings: Powers, prices and sizes that differ from the `paper` preset.
    """
    values = Settings(preset="paper").updated(**settings)
    _check(distance_m, tiles, num_surfaces, active_position, values)
    budget = LinkBudget.from_settings(values)
    price_ratio = values.passive_tile_cost / values.active_tile_cost
    # Logarithms throughout: the powers in a long chain leave the range of a float.
    active, size = budget.stage("active", tiles)
    c0, ca = math.log(budget.station_level(BaseStation(id="bs"))), math.log(active.max_power)
    n0, share = math.log(size), math.log(price_ratio)
    at_one_metre = math.log(values.reference_gain) + 2 * n0
    hop = at_one_metre - values.path_loss_exponent * math.log(distance_m)  # ln (κ₀N₀)²
    if num_surfaces > 1 and hop + max(share, 0) > 0:
        warn(
            f"at {distance_m:g} m, surfaces of {tiles:g} tiles are in each other's near field, "
            "where (35)–(37) promise more than the route model allows."
        )

    def gain(hop: float) -> float:
        hops_after = num_surfaces + 1 - active_position
        terms = [ca + share + n0 + hops_after * hop, c0 + active_position * hop, 2 * n0]
        return ca + 2 * share + 2 * n0 - float(np.logaddexp.reduce(terms))

    break_even_m = math.inf
    if ca + 2 * share > 0:  # the limit of (37) for long hops
        root = brentq(gain, -1000, 1000)
        break_even_m = math.exp((at_one_metre - root) / values.path_loss_exponent)
    passive = c0 + (num_surfaces + 1) * hop - 2 * n0
    return KindComparison(
        passive_snr_db=_NEPERS_TO_DB * passive,
        active_snr_db=_NEPERS_TO_DB * (passive + gain(hop)),
        gain_db=_NEPERS_TO_DB * gain(hop),
        active_tiles=tiles * price_ratio,
        break_even_distance_m=break_even_m,
    )


def _check(
    distance_m: float, tiles: float, num_surfaces: int, position: int, settings: Settings
) -> None:
    positive = {
        "distance_m": distance_m,
        "tiles": tiles,
        "passive_tile_cost": settings.passive_tile_cost,
        "active_tile_cost": settings.active_tile_cost,
    }
    for name, value in positive.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} is {value}, but should be a number above 0.")
    if position not in range(1, int(num_surfaces) + 1) or num_surfaces != int(num_surfaces):
        raise InputError(
            f"active_position is {position} and num_surfaces is {num_surfaces}, but they should "
            "be whole numbers with 1 ≤ active_position ≤ num_surfaces."
        )
    if settings.phase_bits or settings.reflection_loss_db or settings.preset != "paper":
        warn("(35)–(37) leave out element patterns, reflection loss and quantised phases.")
