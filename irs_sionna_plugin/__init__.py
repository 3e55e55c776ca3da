"""Plan intelligent reflecting surfaces in a Sionna RT scene, and prove the plan by ray tracing.

The names in `__all__` are the public API. They load on first use, so Sionna starts only then.
"""

import importlib
from typing import Any

from irs_sionna_plugin.rt import llvm as _llvm

__version__ = "0.1.0"

_MODULES = {
    "errors": ("InputError", "IrsError", "IrsWarning", "SetupError"),
    "model.coverage": ("CoverageMap", "Validation"),
    "model.graph": ("LosGraph",),
    "model.phases": ("Phases",),
    "model.plan": ("Plan", "Surface"),
    "model.settings": ("Settings",),
    "model.sweep": ("Sweep",),
    "model.tradeoff": ("compare_kinds",),
    "optimize.enumeration": ("enumerate_tiles",),
    "optimize.paper": ("size_tiles",),
    "optimize.schemes": ("SCHEMES",),
    "optimize.sweep": ("sweep",),
    "pipeline.live": ("PlanSolver", "load_scene", "validate"),
    "rt.channel": ("Channel", "ChannelSolver"),
    "rt.graph.solver": ("GraphSolver",),
    "rt.legacy": ("load_ris_scene", "place_ris"),
    "rt.phases": ("compute_phases",),
    "rt.placement": ("PlacedSurfaces", "place"),
    "rt.radio_map_solver": ("CoverageSolver",),
    "rt.scenes": ("save_scene",),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(["optimize", *_HOMES])


def __getattr__(name: str) -> Any:
    if name == "optimize":
        return importlib.import_module(f"{__name__}.optimize")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_llvm.watch_for_drjit()
