"""A solver over some panels, and the channel written out pair by pair to hold it against."""

import numpy as np

from irs_sionna_plugin.model.panel import Panel
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.types import to_db
from irs_sionna_plugin.rt.field.solver import FieldSolver


def solver(scene, panels, station=(20, 5, 3), **settings):
    """The panels get the hardware of the settings, and keep their tiles' places."""
    settings = Settings(base_stations=[station], **settings)
    by_site = {
        p.site: Panel(p.site, p.kind, p.position, p.normal, p.tile_centers, settings.surface)
        for p in panels
    }
    return FieldSolver(scene, by_site, settings)


def snr_db(fields, route, *points):
    return to_db(fields.steer(fields.configure(route), np.array(points, float)).snr)


def last_hop(fields, *sites):
    return list(fields.feeds(fields.stations["bs"], sites))[-1].hop


def free_space(sender, receiver, settings):
    """Shape (receivers, senders), between panels or arrays of isotropic points."""
    starts, ends = (getattr(end, "elements", end) for end in (sender, receiver))
    offsets = np.atleast_2d(ends)[:, None] - np.atleast_2d(starts)
    distance = np.linalg.norm(offsets, axis=-1)
    gain = settings.reference_gain / distance**settings.path_loss_exponent
    for end, sign in ((sender, 1), (receiver, -1)):
        if isinstance(end, Panel):
            gain = gain * end.hardware.element_gain(sign * offsets @ end.normal / distance)
    return np.sqrt(gain) * np.exp(-2j * np.pi * distance / settings.wavelength_m)
