"""What a surface brings to many points, with ray-traced shadows.

A few elements scout each point's path. Where their rays agree, their mean stands for all. Only
where they do not does every element get a ray of its own.
"""

import numpy as np

from irs_sionna_plugin.model.settings.radio import RadioSettings
from irs_sionna_plugin.model.types import BoolArray, FloatArray
from irs_sionna_plugin.rt.field.coupling import SMOOTH_SHARE, batches, in_view, scouts
from irs_sionna_plugin.rt.field.element_sum import ElementSum, Sums
from irs_sionna_plugin.rt.field.hop import Passed
from irs_sionna_plugin.rt.field.legs import Legs
from irs_sionna_plugin.rt.field.route import PanelField

RAYS_PER_BATCH = 4_000_000


def radiate(field: PanelField, legs: Legs, radio: RadioSettings, steer: bool) -> Sums:
    """The sums at the ends of legs from a surface, for an isotropic antenna."""
    panel, add_up = field.panel, ElementSum(field, radio, steer)
    images, sums = legs.images(), np.zeros((len(Sums._fields), len(legs.ends)))
    ahead = np.flatnonzero(in_view(panel, images - panel.position))
    for batch in batches(ahead, len(scouts(panel)), RAYS_PER_BATCH):
        scouted = legs[batch].passed(scouts(panel))
        mean, agree = _mean_field(np.abs(scouted) if steer else scouted)
        whole = agree & (mean > 0)
        sums[:, batch[whole]] = add_up(images[batch[whole]], mean[whole])
        for part in batches(batch[~agree], len(panel.elements), RAYS_PER_BATCH):
            passed = legs[part].passed(panel.elements)
            sums[:, part] = add_up(images[part], np.abs(passed) if steer else passed)
    return Sums(*sums)


def _mean_field(rays: Passed) -> tuple[FloatArray, BoolArray]:
    """The magnitude of each row's mean, and whether all of the row lies close to that mean."""
    if rays.dtype == bool:
        count = rays.sum(axis=1, dtype=np.uint16)
        return count / rays.shape[1], count % rays.shape[1] == 0
    mean = rays.mean(axis=1)
    return np.abs(mean), np.abs(rays - mean[:, None]).max(axis=1) <= SMOOTH_SHARE * np.abs(mean)
