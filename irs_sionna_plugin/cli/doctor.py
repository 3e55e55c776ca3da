"""`doctor`: versions, the back end, and how to mend the install."""

import platform
import subprocess
import sys
from importlib import metadata

from irs_sionna_plugin import __version__
from irs_sionna_plugin.cli.console import say
from irs_sionna_plugin.errors import SetupError

PACKAGES = ("sionna-rt", "mitsuba", "drjit", "numpy", "shapely", "trimesh", "numba", "highspy")
EXTRAS = {"ifcopenshell": "ifc", "ezdxf": "dxf", "pyproj": "geo", "distributed": "dask"}
_TRIAL = "from irs_sionna_plugin.rt.startup.backend import trace_test_scene as t; assert t()"


def doctor() -> None:
    """Show versions and the back end, and how to mend the install."""
    from irs_sionna_plugin.rt.startup import backend

    _row("irs-sionna-plugin", __version__)
    _row("Python", f"{platform.python_version()} on {platform.system()} {platform.machine()}")
    for package in PACKAGES:
        _row(package, _version(package) or "missing")
    if _version("sionna-rt") not in (None, *backend.TESTED_SIONNA_RT):
        tested = " and ".join(backend.TESTED_SIONNA_RT)
        _row("Untested", f"this sionna-rt. The tests ran with {tested}; on trouble, install one.")
    for package, extra in EXTRAS.items():
        hint = f'optional; in a checkout, pip install ".[{extra}]", or pip install {package}'
        _row(package, _version(package) or hint)
    _row("Back end", backend.start())
    _row("LLVM", backend.llvm_description())
    # In a process of its own, as an unfit LLVM aborts without an exception.
    trial = subprocess.run([sys.executable, "-c", _TRIAL], capture_output=True, check=False)
    if trial.returncode != 0:
        last_words = trial.stderr.decode(errors="replace").strip().splitlines()[-1:]
        raise SetupError(
            f"tracing a test scene failed ({''.join(last_words)}). {backend.llvm_fix()}"
        )
    _row("Ray tracing", "works")


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _row(label: str, text: str) -> None:
    say(f"{label:<19}{text}")
