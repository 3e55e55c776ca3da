"""Hops that are kept for other routes, and for other plans with some of the same devices.

Invariant: a hop is found again only under all that it depends on: its ends, its path, the
polarisation that is sent, and every panel that is near enough to cast a shadow on it.
"""

from collections import OrderedDict
from collections.abc import Hashable, Iterable

import numpy as np

from irs_sionna_plugin.model.panel import Panel
from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.rt.field.coupling import hop_along
from irs_sionna_plugin.rt.field.hop import Hop
from irs_sionna_plugin.rt.field.legs import Legs
from irs_sionna_plugin.rt.scene.radio import StationArray

_MOST_BYTES = 800_000_000
_SLACK_M = 0.05


class HopStore:
    """The hops among some panels.

    Args:
        earlier: One for other panels, in the same scene and with the same radio and rules.
    """

    def __init__(
        self, panels: Iterable[Panel], radio: RadioSettings, earlier: "HopStore | None" = None
    ) -> None:
        panels, self._radio = list(panels), radio
        self._hops: OrderedDict[Hashable, Hop] = earlier._hops if earlier else OrderedDict()
        self._layouts = [(p.site, p.normal.tobytes(), p.tile_centers.tobytes()) for p in panels]
        self._centers = np.reshape([panel.position for panel in panels], (-1, 3))
        self._radii_m = np.array([_radius_m(panel) for panel in panels])

    def along(self, leg: Legs, sender: StationArray | Panel, receiver: Panel) -> Hop:
        """As `hop_along`."""
        hops, key = self._hops, self._key(leg, sender, receiver)
        if key not in hops:
            hops[key] = hop_along(leg, sender, receiver, self._radio)
            while len(hops) > 1 and sum(hop.nbytes for hop in hops.values()) > _MOST_BYTES:
                hops.popitem(last=False)
        hops.move_to_end(key)
        return hops[key]

    def _key(self, leg: Legs, sender: StationArray | Panel, receiver: Panel) -> Hashable:
        # No ray between two ends strays further from the central one than the larger end is wide.
        width_m = max(_radius_m(end) for end in (sender, receiver) if isinstance(end, Panel))
        near = np.flatnonzero(leg.distances_m(self._centers) <= self._radii_m + width_m + _SLACK_M)
        return (
            sender.site if isinstance(sender, Panel) else sender,
            receiver.site,
            leg.exists and leg.mirrors.tobytes(),
            leg.tracer.depth and leg.sent.tobytes(),  # only faces tell polarisations apart
            *(self._layouts[number] for number in near),
        )


def _radius_m(panel: Panel) -> float:
    return float(np.linalg.norm(panel.tile_corners - panel.position, axis=-1).max())
