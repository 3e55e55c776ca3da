"""Sionna RT, Mitsuba and Dr.Jit, started safely. The rest of `rt` imports them from here."""

from irs_sionna_plugin.rt.startup.backend import start

start()

import drjit as dr  # noqa: E402
import mitsuba as mi  # noqa: E402
import sionna.rt as sionna_rt  # noqa: E402

__all__ = ["dr", "mi", "sionna_rt"]
