"""Choose the surfaces for a graph: `irs.optimize(graph, settings=None, **overrides)`.

The package has the name of its main function, `dispatch.optimize`, and is called like it.
"""

import sys
from types import ModuleType
from typing import Any


class _CallablePackage(ModuleType):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        from irs_sionna_plugin.optimize.dispatch import optimize

        return optimize(*args, **kwargs)


sys.modules[__name__].__class__ = _CallablePackage
