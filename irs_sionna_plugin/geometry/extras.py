"""Optional libraries."""

import importlib
from types import ModuleType

from irs_sionna_plugin.errors import SetupError


def require(module: str, extra: str, purpose: str, package: str = "") -> ModuleType:
    """Import an optional library, or say how to install it. `package` is its name for pip."""
    try:
        return importlib.import_module(module)
    except ImportError:
        library = package or module.partition(".")[0]
        raise SetupError(
            f"{purpose} needs {library}, from the extra irs-sionna-plugin[{extra}]. "
            f"Install it with `pip install {library}`."
        ) from None
