"""Sionna RT, Mitsuba and Dr.Jit, started safely. The rest of `rt` imports them from here."""

from irs_sionna_plugin.errors import SetupError
from irs_sionna_plugin.rt.startup.backend import start

start()

import drjit as dr  # noqa: E402
import mitsuba as mi  # noqa: E402
import sionna.rt as sionna_rt  # noqa: E402

__all__ = ["check_variant", "dr", "mi", "sionna_rt"]


def check_variant() -> None:
    """Refuse a variant that a script has switched to: Sionna is bound to the first."""
    if mi.variant() != start():
        raise SetupError(
            f'the Mitsuba variant is now "{mi.variant()}", but Sionna RT was started with '
            f'"{start()}". Call mi.set_variant("{start()}") first.'
        )
