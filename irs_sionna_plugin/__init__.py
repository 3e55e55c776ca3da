"""Plan intelligent reflecting surfaces in a Sionna RT scene, and prove the plan by ray tracing.

The names in `__all__` are the public API. They load on first use, so Sionna starts only then.
"""

import importlib

from irs_sionna_plugin.model.display import use_display
from irs_sionna_plugin.rt.startup.llvm import watch_for_drjit

__version__ = "0.3.0"

with open(f"{__path__[0]}/__init__.pyi", encoding="utf-8") as _stub:  # noqa: PTH123  (quicker)
    _HOMES = {line.split()[-1]: line.split()[1] for line in _stub if line.startswith("from ")}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


use_display(lambda: importlib.import_module(f"{__name__}.report.notebook"))
watch_for_drjit()
