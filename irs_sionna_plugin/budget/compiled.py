"""Kernels that may call the functions of `steps`, which stay plain Python for everyone else."""

import inspect
from collections.abc import Callable

from numba.extending import register_jitable

from irs_sionna_plugin import compiled
from irs_sionna_plugin.budget import steps
from irs_sionna_plugin.compiled import P, R, any_int, awaits_compiling, helper, inlined

__all__ = ["any_int", "awaits_compiling", "helper", "inlined", "kernel"]


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """`compiled.kernel`, compiled anew when a step changes."""
    return compiled.kernel(function, steps.__file__)


for _, _step in inspect.getmembers(steps, inspect.isfunction):
    if _step.__module__ == steps.__name__:
        register_jitable(**compiled.OPTIONS)(_step)
