"""Plan intelligent reflecting surfaces in a Sionna RT scene, and prove the plan by ray tracing.

The names in `__all__` are the public API. They load on first use, so Sionna starts only then.
"""

import importlib
from typing import Any

from irs_sionna_plugin.model.display import use_display as _use_display
from irs_sionna_plugin.rt.startup import llvm as _llvm

__version__ = "0.1.0"

_MODULES = {
    "errors": ("InputError", "IrsError", "IrsWarning", "SetupError"),
    "model.results.coverage": ("CoverageMap", "Validation"),
    "model.graph": ("LosGraph",),
    "model.results.phases": ("Phases",),
    "model.plan": ("Plan", "Surface"),
    "model.settings": ("Settings",),
    "model.results.sweep": ("Sweep",),
    "studies.tradeoff": ("compare_kinds",),
    "planning.reference.enumeration": ("enumerate_tiles",),
    "planning.reference.paper": ("size_tiles",),
    "studies.schemes": ("SCHEMES",),
    "studies.sweep": ("sweep",),
    "planning.dispatch": ("optimize",),
    "pipeline.live": ("PlanSolver", "load_scene", "validate"),
    "rt.solvers.channel": ("Channel", "ChannelSolver"),
    "rt.graph.solver": ("GraphSolver",),
    "rt.sionna019.placement": ("load_ris_scene", "place_ris"),
    "rt.field.phases": ("compute_phases",),
    "rt.scene.placement": ("PlacedSurfaces", "place"),
    "rt.solvers.coverage": ("CoverageSolver",),
    "rt.scene.meshes": ("save_scene",),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_use_display(lambda: importlib.import_module(f"{__name__}.report.notebook"))
_llvm.watch_for_drjit()
